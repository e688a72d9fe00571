"""The dates of a standard CDS."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from app.market.dates import Calendar, as_days, days_after
from gpu_kernels.contract import Ints

SEMIANNUAL_ROLL_FROM = date(2015, 12, 20)
SETTLEMENT_BUSINESS_DAYS = 3
ACCRUAL_DAYS_PER_YEAR = 360.0


def standard_maturity(trade_date: date, tenor_months: int) -> date:
    """The last roll date, plus the tenor and three months. Rolls are on 20 March and September, once quarterly."""
    month = 12 * trade_date.year + trade_date.month - 1 - (trade_date.day < 20)
    month -= (month - 2) % (6 if trade_date >= SEMIANNUAL_ROLL_FROM else 3)
    year, month = divmod(month + tenor_months + 3, 12)
    return date(year, month + 1, 20)


@dataclass(frozen=True)
class Schedule:
    """The coupon periods still to be paid, in days from the valuation date."""

    start_days: Ints
    end_days: Ints  # exclusive; the last is the day after maturity
    payment_days: Ints
    settlement_days: int

    @property
    def accrued_days(self) -> int:
        """Up to the step-in date, the day after valuation."""
        return max(0, 1 - int(self.start_days[0]))

    @property
    def observed_days(self) -> Ints:
        """A coupon is earned by surviving to the end of its period's last day."""
        return self.end_days - 1


def cds_schedule(
    valuation_date: date, maturity: date, calendar: Calendar, accrual_start: date | None = None
) -> Schedule:
    """Coupons fall on the 20th of March, June, September and December, moved forward. Maturity is not moved."""
    months = np.arange(np.datetime64(f"{valuation_date.year - 1}-03"), np.datetime64(maturity, "M") + 1, 3)
    last = (maturity - valuation_date).days
    coupons = np.unique(days_after(valuation_date, calendar.following(as_days(months) + 19)))
    coupons = coupons[coupons < last]
    first = int(coupons[coupons <= 1].max(initial=(date(valuation_date.year - 1, 3, 20) - valuation_date).days))
    if accrual_start is not None:
        first = max(first, (accrual_start - valuation_date).days)
    inner = coupons[coupons > first]
    return Schedule(
        start_days=np.append(first, inner),
        end_days=np.append(inner, last + 1),
        payment_days=np.append(inner, days_after(valuation_date, calendar.following(as_days(maturity)))),
        settlement_days=(calendar.business_days_after(valuation_date, SETTLEMENT_BUSINESS_DAYS) - valuation_date).days,
    )
