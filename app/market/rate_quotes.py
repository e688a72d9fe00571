"""Discount curves from instruments that are worth par, with flat forward rates between their maturities."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from gpu_kernels.arrays import Floats

from ..errors import InputError
from .curves import Curve, SteppedCurve
from .dates import (
    DAYS_PER_YEAR,
    Calendar,
    DayCount,
    add_months,
    as_days,
    days_after,
    period_ends,
    year_fractions,
)

FORWARD_RANGE = (-1.0, 2.0)
TOLERANCE = 1e-12  # of notional


@dataclass(frozen=True)
class ParInstrument:
    """Lends 1 at the first time, earns `rate` on each period's accrual, and is repaid at the last."""

    years: Floats
    accruals: Floats
    rate: float

    def value(self, curve: SteppedCurve) -> float:
        factors = curve.factor(self.years)
        return float(self.rate * (self.accruals * factors[1:]).sum() + factors[-1] - factors[0])


@dataclass(frozen=True)
class ProjectedSwap(ParInstrument):
    """A swap whose floating rates are the curve's, Q, and whose payments are discounted on another, P. It is at par if

    rate * sum of accrual_i P(t_i) = sum of (Q(s_(j-1)) / Q(s_j) - 1) P(s_j).
    """

    floating_years: Floats
    discount: Curve

    @cached_property
    def _discounted(self) -> tuple[float, Floats]:
        annuity = (self.accruals * self.discount.factor(self.years[1:])).sum()
        return self.rate * annuity, self.discount.factor(self.floating_years[1:])

    def value(self, curve: SteppedCurve) -> float:
        fixed, factors = self._discounted
        return float(fixed - np.expm1(np.diff(curve.integral(self.floating_years))) @ factors)


@dataclass(frozen=True)
class SpotMarket:
    """Where deposits and swaps start, and how their dates move."""

    valuation_date: date
    spot: date
    calendar: Calendar

    def instrument(self, months: int, days: int, period_months: int, day_count: DayCount, rate: float) -> ParInstrument:
        """A tenor is in months or in days. A period of 0 makes one payment; others roll back, so a stub comes first."""
        if days:
            ends = self.calendar.following(as_days([self.spot + timedelta(days)]))
        else:
            counts = np.arange(months, 0, -period_months)[::-1] if period_months else [months]
            ends = self.calendar.modified_following(add_months(self.spot, counts))
        edges = np.append(as_days(self.spot), ends)
        years = days_after(self.valuation_date, edges) / DAYS_PER_YEAR
        return ParInstrument(years, year_fractions(day_count, edges[:-1], edges[1:]), rate)


def par_bond(maturity_years: float, coupons_per_year: int, par_yield: float) -> ParInstrument:
    years = np.append(0.0, period_ends(0.0, maturity_years, coupons_per_year))
    return ParInstrument(years, np.diff(years), par_yield)


def bootstrap_discount(instruments: Sequence[ParInstrument]) -> SteppedCurve:
    """Flat forward rates between the maturities, as in the ISDA CDS Standard Model's discount curve.

    In order of maturity, Brent's method finds the forward rate at which each instrument is worth par:

        rate * sum of accrual_i P(t_i) + P(t_last) - P(t_start) = 0.

    The instruments may come in any order. An InputError's place is the instrument's position.
    """
    ends: tuple[float, ...] = ()
    forwards: tuple[float, ...] = ()

    def value(forward: float, instrument: ParInstrument) -> float:
        return instrument.value(SteppedCurve(ends, (*forwards, forward)))

    before = -1
    for index, instrument in sorted(enumerate(instruments), key=lambda pair: pair[1].years[-1]):
        if instrument.years[-1] <= instrument.years[0]:
            raise InputError("matures on the day that it starts", index)
        if ends and instrument.years[-1] == ends[-1]:
            raise InputError(f"matures on the same day as quotes[{before}]; give one quote per maturity", index)
        before = index
        ends += (float(instrument.years[-1]),)
        low, high = FORWARD_RANGE
        if value(low, instrument) * value(high, instrument) > 0:
            raise InputError("needs a forward rate outside -100% to 200%, given the quotes before it", index)
        forward = brentq(value, low, high, args=(instrument,), xtol=1e-17, rtol=1e-15, maxiter=200, disp=False)
        if not abs(value(forward, instrument)) <= TOLERANCE:
            raise InputError(f"no forward rate reprices it to {TOLERANCE:g}, given the quotes before it", index)
        forwards += (forward,)
    return SteppedCurve(ends, forwards)
