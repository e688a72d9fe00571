"""The dates of a standard CDS."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import DAYS_PER_YEAR, Calendar, as_days

SEMIANNUAL_ROLL_FROM = date(2015, 12, 20)
SETTLEMENT_BUSINESS_DAYS = 3
ACCRUAL_DAYS_PER_YEAR = 360.0
_EPOCH = date(1970, 1, 1)
# Wide enough for any valuation date, and the longest contract from it.
_TWENTIETHS = as_days(np.arange(np.datetime64("1900-03"), np.datetime64("2400-01"), 3)) + 19


@lru_cache(maxsize=1024)
def standard_maturity(trade_date: date, tenor_months: int) -> date:
    """The last roll date, plus the tenor and three months. Rolls are on 20 March and September, once quarterly."""
    month = 12 * trade_date.year + trade_date.month - 1 - (trade_date.day < 20)
    month -= (month - 2) % (6 if trade_date >= SEMIANNUAL_ROLL_FROM else 3)
    year, month = divmod(month + tenor_months + 3, 12)
    return date(year, month + 1, 20)


def zero_tenor_has_matured(trade_date: date) -> bool:
    """0M ends on 20 June or December, three months before the next semiannual roll."""
    return standard_maturity(trade_date, 0) <= trade_date


def cash_settlement(trade_date: date, calendar: Calendar) -> date:
    return calendar.business_days_after(trade_date, SETTLEMENT_BUSINESS_DAYS)


@dataclass(frozen=True)
class Schedule:
    """The coupon periods still to be paid, in days from the valuation date."""

    start_days: Ints
    end_days: Ints  # exclusive; the last is the day after maturity
    payment_days: Ints
    settlement_days: int
    scheduled_days: int  # the first period's coupon date before it was moved

    @property
    def accrued_days(self) -> int:
        """Up to the step-in date, the day after valuation."""
        return max(0, 1 - int(self.start_days[0]))

    @property
    def accrued_years(self) -> float:
        return self.accrued_days / ACCRUAL_DAYS_PER_YEAR

    @property
    def accruals(self) -> Floats:
        return (self.end_days - self.start_days) / ACCRUAL_DAYS_PER_YEAR

    @property
    def protected_from_years(self) -> float:
        return max(0, int(self.start_days[0]) - 1) / DAYS_PER_YEAR

    @property
    def observed_years(self) -> Floats:
        """A coupon is earned by surviving to the end of its period's last day."""
        return (self.end_days - 1) / DAYS_PER_YEAR

    @property
    def payment_years(self) -> Floats:
        return self.payment_days / DAYS_PER_YEAR


@lru_cache(maxsize=8)
def _coupon_dates(calendar: Calendar) -> tuple[Ints, Ints]:
    """As scheduled, and as moved, in days from 1970."""
    moved, first = np.unique(calendar.following(_TWENTIETHS), return_index=True)
    return _TWENTIETHS[first].view(np.int64), moved.view(np.int64)


def cds_schedule(
    valuation_date: date, maturity: date, calendar: Calendar, accrual_start: date | None = None
) -> Schedule:
    """Coupons fall on the 20th of March, June, September and December, moved forward. Maturity is not moved."""
    scheduled, moved = _coupon_dates(calendar)
    today, last = (valuation_date - _EPOCH).days, (maturity - _EPOCH).days
    end = int(moved.searchsorted(last))
    running = min(int(moved.searchsorted(today + 1, "right")), end) - 1
    start = moved[running]
    # A start between a coupon's scheduled date and its moved one opens the period, and makes no stub of its own.
    if accrual_start is not None and (given := (accrual_start - _EPOCH).days) >= scheduled[running]:
        start, running = given, int(scheduled.searchsorted(given, "right")) - 1
    days = np.concatenate([[start], moved[running + 1 : end], [last + 1]]) - today
    payment_days = days[1:].copy()
    payment_days[-1] = (calendar.following_date(maturity) - valuation_date).days
    return Schedule(
        start_days=days[:-1],
        end_days=days[1:],
        payment_days=payment_days,
        scheduled_days=int(scheduled[running]) - today,
        settlement_days=(cash_settlement(valuation_date, calendar) - valuation_date).days,
    )
