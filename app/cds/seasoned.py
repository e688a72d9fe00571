"""What a running contract has paid so far, compounded to the valuation date."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from gpu_kernels.arrays import Floats

from ..market.dates import DAYS_PER_YEAR, SAME_TIME_YEARS, period_ends
from .market import Market
from .schedule import ACCRUAL_DAYS_PER_YEAR, cds_schedule
from .textbook import Textbook


@dataclass(frozen=True)
class Funding:
    """Simple money-market rates, each in force from its time until the next."""

    starts_years: Floats
    rates: Floats

    def growth(self, paid_years: Floats, accrual_per_year: float) -> Floats:
        """What 1 paid at each time has grown to, rolled over at each later one. What is still to pay does not grow."""
        times = np.minimum(paid_years, 0)
        in_force = self.rates[np.maximum(self.starts_years.searchsorted(times + SAME_TIME_YEARS) - 1, 0)]
        steps: Floats = 1 + in_force * np.diff(times, append=0.0) * accrual_per_year
        return steps[::-1].cumprod()[::-1]


@dataclass(frozen=True)
class Past:
    coupons_paid: int
    coupons: float  # compounded, per unit coupon
    rebate: float  # the accrued premium handed back at the start, compounded, per unit coupon
    upfront_growth: float


def standard_past(
    market: Market,
    funding: Funding,
    trade_date: date | None,
    accrual_start: date | None,
    maturity: date,
    running_from: date,
) -> Past:
    """The coupons that ended by `running_from`. With no trade date, the trade stepped in as it began to accrue."""
    traded = trade_date or (accrual_start or market.today) - timedelta(1)
    then = cds_schedule(traded, maturity, market.calendar, accrual_start)
    paid = then.end_days <= (running_from - traded).days
    days = np.append(then.settlement_days, then.payment_days[paid]) - (market.today - traded).days
    order = days.argsort(kind="stable")  # a coupon can fall before the trade settles
    growth = np.empty(len(days))
    growth[order] = funding.growth(days[order] / DAYS_PER_YEAR, DAYS_PER_YEAR / ACCRUAL_DAYS_PER_YEAR)
    coupons = float((then.accruals[paid] * growth[1:]).sum())
    return Past(int(paid.sum()), coupons, then.accrued_years * float(growth[0]), float(growth[0]))


def textbook_past(textbook: Textbook, funding: Funding, start_years: float, maturity_years: float) -> Past:
    ends = period_ends(start_years, maturity_years, textbook.payments_per_year)
    times = np.append(start_years, ends[ends <= 0])
    growth = funding.growth(times, 1.0)
    return Past(len(times) - 1, float((np.diff(times) * growth[1:]).sum()), 0.0, float(growth[0]))
