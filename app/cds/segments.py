"""A contract cut into stretches of flat hazard and flat forward rate, where its legs have closed forms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cpu_fallback.curve_bootstrap import contract_legs
from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.contract import SEGMENT
from gpu_kernels.sources import table

from ..market.curves import Curve
from ..market.dates import DAYS_PER_YEAR
from .schedule import ACCRUAL_DAYS_PER_YEAR, Schedule
from .textbook import TextbookSchedule

_NIL_ANNUITY = 1e-9  # below this a par spread is rounding error
_CHUNK_CELLS = 2**13  # keeps NumPy's temporaries in cache, and too small to be mapped afresh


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

    def legs(self, hazards: Floats) -> tuple[Floats, Floats]:
        """Protection per unit loss and the clean annuity, for each curve of `hazards`: [curves, pillars].

        With D the discount factor, S the survival, and a(t) the years of premium accrued at t,

            protection = integral of D(t) (-dS(t))
            annuity = sum over periods of accrual * D(payment) * S(end) + integral of a(t) D(t) (-dS(t)) - rebate.

        `cpu_fallback.curve_bootstrap.segment_legs` gives each segment's integrals in closed form, and their source.
        """
        protection, annuity = np.empty((2, len(hazards)))
        size = max(1, _CHUNK_CELLS // len(self.segments))
        for start in range(0, len(hazards), size):
            rows = slice(start, start + size)
            protection[rows], annuity[rows] = contract_legs(self.segments, self.by_segment(hazards[rows]))
        return protection, annuity - self.rebate

    def by_segment(self, hazards: Floats) -> Floats:
        return hazards.take(self.segments["piece"], axis=1)

    def upfronts(self, hazards: Floats, recoveries: Floats, coupons: Floats) -> Floats:
        protection, annuity = self.legs(hazards)
        return ((1 - recoveries) * protection - coupons * annuity) / self.settlement_discount

    def par_spreads(self, hazards: Floats, recoveries: Floats) -> Floats:
        protection, annuity = self.legs(hazards)
        return par_spreads((1 - recoveries) * protection, annuity)


def par_spreads(protection: Floats, annuity: Floats) -> Floats:
    """NaN where no premium is earned."""
    return protection / np.where(annuity > _NIL_ANNUITY, annuity, np.nan)


def cut_contract(schedule: Schedule | TextbookSchedule, discount: Curve, hazard_knots_years: ArrayLike) -> CutContract:
    """Cuts a contract at its periods' ends, at the hazard's knots and, for a standard one, at the discount curve's.

    A standard contract follows the ISDA CDS Standard Model: a loss is paid when it falls, with the premium accrued up
    to then and half a day more. A textbook contract pays a loss at one fixed time in its period.
    """
    observed, knots = schedule.observed_years, np.asarray(hazard_knots_years, float)
    rate_knots = discount.knots(observed[-1]) if isinstance(schedule, Schedule) else np.zeros(0)
    times = np.array(
        sorted({0.0, schedule.protected_from_years, *observed.tolist(), *rate_knots.tolist(), *knots.tolist()})
    )
    times = times[times <= observed[-1]]
    starts, ends = times[:-1], times[1:]
    periods = observed.searchsorted(ends)

    if isinstance(schedule, Schedule):
        # The curve is read once, as each reading costs far more than a point does.
        read = discount.integral(
            np.concatenate([times, schedule.payment_years, [schedule.settlement_days / DAYS_PER_YEAR]])
        )
        discounts, last = np.exp(-read), len(starts)
        factors, growth = discounts[:last], read[1 : last + 1] - read[:last]
        paid, settlement_discount = discounts[last + 1 : -1], float(discounts[-1])
        # Curve time d is the end of day d, so accrual runs from the day before its start; ISDA adds half a day.
        accrued = (starts * DAYS_PER_YEAR - (schedule.start_days[periods] - 1) + 0.5) / ACCRUAL_DAYS_PER_YEAR
        accrual = (ends - starts) * DAYS_PER_YEAR / ACCRUAL_DAYS_PER_YEAR
    else:
        # Whenever in its period a default falls, it pays the same amounts at the same time.
        factors, accrued = discount.factor(schedule.loss_years)[periods], schedule.accruals_at_default[periods]
        growth = accrual = np.zeros_like(starts)
        paid, settlement_discount = discount.factor(schedule.payment_years), 1.0

    coupons = schedule.accruals * paid
    segments = table(
        SEGMENT,
        years=ends - starts,
        discount=factors,
        forward_growth=growth,
        forward_decay=np.exp(-growth),
        protects=starts >= schedule.protected_from_years,
        accrued=accrued,
        accrual=accrual,
        coupon=np.where(ends == observed[periods], coupons[periods], 0.0),
        piece=knots.searchsorted(ends),
    )
    return CutContract(segments, times, periods, settlement_discount, schedule.accrued_years)
