"""Discount and survival curves, in years of 365 days from the valuation date."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats


class Curve:
    def integral(self, years: ArrayLike) -> Floats:
        """The forward rate or hazard, integrated from now."""
        raise NotImplementedError

    def knots(self, horizon_years: float) -> Floats:
        """Times before the horizon between which the rate can be taken as flat."""
        raise NotImplementedError

    def factor(self, years: ArrayLike) -> Floats:
        """The discount factor, or the probability of survival."""
        return np.exp(-self.integral(years))


def stepped_integrals(ends_years: tuple[float, ...], rates: Floats, years: ArrayLike) -> Floats:
    """For one curve, or for rows of curves that share their steps."""
    if len(ends_years) == 1:
        return np.multiply.outer(rates[..., 0], np.asarray(years, float)) + 0.0
    starts, times, before = np.array((0.0, *ends_years[:-1])), np.asarray(years, float), np.zeros_like(rates)
    before[..., 1:] = ((starts[1:] - starts[:-1]) * rates[..., :-1]).cumsum(axis=-1)
    piece = starts[1:].searchsorted(times)
    return before[..., piece] + rates[..., piece] * (times - starts[piece])


def survivals_at_ends(ends_years: tuple[float, ...], hazards: Floats) -> Floats:
    """[curves, steps]"""
    return np.exp(-(hazards * np.subtract(ends_years, (0.0, *ends_years[:-1]))).cumsum(axis=1))


@dataclass(frozen=True)
class SteppedCurve(Curve):
    """Rate i applies up to `ends_years[i]`, and the last is carried on."""

    ends_years: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "SteppedCurve":
        return cls((1.0,), (rate,))

    @classmethod
    def through(cls, years: tuple[float, ...], integrals: ArrayLike) -> "SteppedCurve":
        return cls(years, tuple((np.diff(integrals, prepend=0.0) / np.diff(years, prepend=0.0)).tolist()))

    def integral(self, years: ArrayLike) -> Floats:
        return stepped_integrals(self.ends_years, np.array(self.rates), years)

    def rates_to(self, ends_years: tuple[float, ...]) -> list[float]:
        """The rate just before each time."""
        return [self.rates[bisect_left(self.ends_years, end, hi=len(self.rates) - 1)] for end in ends_years]

    def knots(self, horizon_years: float) -> Floats:
        return np.array([end for end in self.ends_years[:-1] if end < horizon_years])


@dataclass(frozen=True)
class ZeroCurve(Curve):
    """Zero rates, linear between their times and flat outside them."""

    years: tuple[float, ...]
    rates: tuple[float, ...]
    periods_per_year: int  # of compounding; 0 for continuous

    def integral(self, years: ArrayLike) -> Floats:
        times = np.asarray(years, float)
        rate = np.interp(times, self.years, self.rates)
        periods = self.periods_per_year
        return (periods * np.log1p(rate / periods) if periods else rate) * times

    def knots(self, horizon_years: float) -> Floats:
        # Forwards slope here. Weekly steps leave a CDS leg within a few parts in 1e8 of notional.
        times = np.union1d(self.years, np.arange(self.years[0], min(self.years[-1], horizon_years), 7 / 365))
        return times[(times > 0) & (times < horizon_years)]


@dataclass(frozen=True)
class ShiftedCurve(Curve):
    curve: Curve
    shift: float

    def integral(self, years: ArrayLike) -> Floats:
        return self.curve.integral(years) + self.shift * np.asarray(years, float)

    def knots(self, horizon_years: float) -> Floats:
        return self.curve.knots(horizon_years)


@dataclass(frozen=True)
class SumOfCurves(Curve):
    first: Curve
    second: Curve

    def integral(self, years: ArrayLike) -> Floats:
        return self.first.integral(years) + self.second.integral(years)

    def knots(self, horizon_years: float) -> Floats:
        return np.union1d(self.first.knots(horizon_years), self.second.knots(horizon_years))


@dataclass(frozen=True)
class Credit:
    survival: SteppedCurve
    recovery: float
