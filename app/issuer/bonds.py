"""Fixed-coupon bullet bonds, per unit of face value, for settlement on the valuation date."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from gpu_kernels.arrays import Floats

from ..market.curves import Credit, Curve
from ..market.dates import (
    DAYS_PER_YEAR,
    Calendar,
    as_days,
    days_after,
    months_back,
    period_ends,
    year_fractions,
)

BondDayCount = Literal["ACT/ACT", "30/360", "30E/360"]
FLOATING_MONTHS = 3


@dataclass(frozen=True)
class Bond:
    """The flows still to come, and the floating leg of the bond's asset swap."""

    years: Floats
    amounts: Floats
    accrued: float
    floating_years: Floats
    floating_accruals: Floats

    def value(self, curve: Curve) -> float:
        return float((self.amounts * curve.factor(self.years)).sum())

    def floating_annuity(self, discount: Curve) -> float:
        return float((self.floating_accruals * discount.factor(self.floating_years)).sum())

    def surviving_value(self, discount: Curve, credit: Credit) -> float:
        """The sum of amount * discount factor * survival, which is the bond's value if nothing is recovered."""
        return float((self.amounts * discount.factor(self.years) * credit.survival.factor(self.years)).sum())

    def z_spread(self, discount: Curve, dirty_price: float) -> float:
        """The spread z at which the sum of amount * P(t) exp(-z t) is the dirty price. NaN for a price of zero."""
        if dirty_price <= 0:
            return np.nan
        paying = self.amounts > 0
        years = self.years[paying]
        logs = np.log(self.amounts[paying]) - discount.integral(years) - np.log(dirty_price)

        def miss(spread: float) -> float:
            return np.logaddexp.reduce(logs - spread * years)

        # The miss falls at a slope of at least the first flow's time, which bounds the root.
        reach = abs(miss(0.0)) / years[0] + 1e-6
        return brentq(miss, -reach, reach, xtol=1e-14, maxiter=500)


def _amounts(coupon: float, coupons_per_year: int, count: int) -> Floats:
    return coupon / coupons_per_year + (np.arange(count) == count - 1)


def textbook_bond(maturity_years: float, coupon: float, coupons_per_year: int, floating_per_year: int) -> Bond:
    years, floating = (period_ends(0.0, maturity_years, each) for each in (coupons_per_year, floating_per_year))
    accrued = coupon * max(0.0, 1 / coupons_per_year - float(years[0]))
    return Bond(years, _amounts(coupon, coupons_per_year, len(years)), accrued, floating, np.diff(floating, prepend=0))


def dated_bond(
    today: date, maturity: date, coupon: float, coupons_per_year: int, day_count: BondDayCount, calendar: Calendar
) -> Bond:
    """Every coupon is a regular one. Its date is not moved for accrual, but its payment is."""
    edges, now = months_back(maturity, 12 // coupons_per_year, today), as_days([today])
    if day_count == "ACT/ACT":
        elapsed = (now[0] - edges[0]) / (edges[1] - edges[0]) / coupons_per_year
    else:
        elapsed = year_fractions(day_count, edges[:1], now)[0]
    paid = calendar.following(edges[1:])
    resets = calendar.modified_following(months_back(maturity, FLOATING_MONTHS, today)[1:-1])
    floating = np.hstack([now, resets[resets > now], paid[-1]])
    return Bond(
        years=days_after(today, paid) / DAYS_PER_YEAR,
        amounts=_amounts(coupon, coupons_per_year, len(paid)),
        accrued=coupon * float(elapsed),
        floating_years=days_after(today, floating[1:]) / DAYS_PER_YEAR,
        floating_accruals=year_fractions("ACT/360", floating[:-1], floating[1:]),
    )
