"""A contract cut into stretches of flat hazard and flat forward rate, where the ISDA legs have closed forms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from app.cds.schedule import ACCRUAL_DAYS_PER_YEAR, Schedule
from app.market.curves import Curve
from app.market.dates import DAYS_PER_YEAR
from gpu_kernels.contract import SEGMENT, Floats, Ints, Rows
from gpu_kernels.sources import table


@dataclass(frozen=True)
class CutContract:
    segments: Rows
    edges_years: Floats
    periods: Ints  # each segment's coupon period
    settlement_discount: float
    accrued_years: float

    @property
    def rebate(self) -> float:
        """The accrued premium that the seller hands back at settlement, per unit coupon, discounted."""
        return self.accrued_years * self.settlement_discount


def cut_contract(schedule: Schedule, discount: Curve, hazard_knots_years: ArrayLike) -> CutContract:
    observed = schedule.observed_days / DAYS_PER_YEAR
    protected_from = max(0, int(schedule.start_days[0]) - 1) / DAYS_PER_YEAR
    knots = np.asarray(hazard_knots_years, float)
    times = np.unique(np.concatenate([[0, protected_from], observed, discount.knots(observed[-1]), knots]))
    times = times[times <= observed[-1]]
    starts, ends = times[:-1], times[1:]
    periods = observed.searchsorted(ends)

    integrals = discount.integral(times)
    growth = integrals[1:] - integrals[:-1]
    accruals = (schedule.end_days - schedule.start_days) / ACCRUAL_DAYS_PER_YEAR
    coupons = accruals * discount.factor(schedule.payment_days / DAYS_PER_YEAR)
    # Curve time d is the end of day d, so accrual runs from the day before its start; ISDA adds half a day.
    accrued_days = starts * DAYS_PER_YEAR - (schedule.start_days[periods] - 1) + 0.5
    segments = table(
        SEGMENT,
        years=ends - starts,
        discount=np.exp(-integrals[:-1]),
        forward_growth=growth,
        forward_decay=np.exp(-growth),
        protects=starts >= protected_from,
        accrued=accrued_days / ACCRUAL_DAYS_PER_YEAR,
        accrual=(ends - starts) * DAYS_PER_YEAR / ACCRUAL_DAYS_PER_YEAR,
        coupon=np.where(ends == observed[periods], coupons[periods], 0.0),
        piece=knots.searchsorted(ends),
    )
    settlement_discount = float(discount.factor(schedule.settlement_days / DAYS_PER_YEAR))
    return CutContract(segments, times, periods, settlement_discount, schedule.accrued_days / ACCRUAL_DAYS_PER_YEAR)
