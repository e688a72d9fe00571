"""The Hull-White model, r(t) = (a function that fits the curve) + sigma u(t), with du = -a u dt + dW and u(0) = 0.

The state u has unit volatility, and mean zero under the risk-neutral measure. Its variance is
v(t) = (1 - exp(-2 a t)) / (2 a). With P today's discount factors and B(t) = (1 - exp(-a t)) / a, a bond is worth

    P(t, T) = P(T) / P(t) * exp(b u(t) - b m - b^2 v(t) / 2),    b = -sigma B(T - t),    m = -sigma B(t)^2 / 2.

See Hull and White (1990), "Pricing Interest-Rate-Derivative Securities", and Brigo and Mercurio (2006), "Interest Rate
Models: Theory and Practice".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from gpu_kernels.arrays import Floats, Ints

from .cross_asset import Piecewise, duration
from .dates import DAYS_PER_YEAR

REACH = 7.0  # deviations of the state


@dataclass(frozen=True)
class HullWhite:
    """A `RateModel`."""

    mean_reversion: float
    volatility: float
    initial_state = 0.0

    def decay(self, years: ArrayLike) -> Floats:
        return np.exp(-self.mean_reversion * np.asarray(years))

    def duration(self, years: ArrayLike) -> Floats:
        """B = (1 - exp(-a t)) / a: a bond's log-price falls by volatility x B per unit of state."""
        return np.asarray(years) * exprel(-self.mean_reversion * np.asarray(years))

    def variance(self, years: ArrayLike) -> Floats:
        """Of the state, that long after it was known."""
        return self.duration(2 * np.asarray(years)) / 2

    def forward_mean(self, years: ArrayLike, horizon_years: ArrayLike) -> Floats:
        """The mean of u(t) under the measure of the bond that pays at T: -sigma (B(t)^2 / 2 + v(t) B(T - t))."""
        ahead = self.duration(np.asarray(horizon_years) - np.asarray(years))
        return -self.volatility * (self.duration(years) ** 2 / 2 + self.variance(years) * ahead)

    def bridge(self, since_years: Floats, until_years: Floats) -> tuple[Floats, Floats, Floats]:
        """Weights on the known states s years before a time and h years after it, and the deviation that they leave.

        They are exp(-a s) v(h) / v(s + h), exp(-a h) v(s) / v(s + h), and sqrt(v(s) v(h) / v(s + h)).
        """
        before, after = self.variance(since_years), self.variance(until_years)
        total = self.variance(since_years + until_years)
        left, right = self.decay(since_years) * after / total, self.decay(until_years) * before / total
        return left, right, np.sqrt(before * after / total)

    def integral_weight(self, years: Floats) -> Floats:
        """Given the state at both ends of a step, its integral has mean (their sum) x this."""
        return self.duration(years) / (1 + self.decay(years))

    def bond_slopes(self, years: Floats) -> Floats:
        return -self.volatility * self.duration(years)

    def log_forward_mean(self, slopes: Floats, years: Floats, at: Any = ...) -> Floats:
        return slopes * (self.forward_mean(years, years)[at] + slopes * (self.variance(years) / 2)[at])

    def log_joint_mean(self, slopes: Floats, years: Floats, earlier_slopes: Floats, earlier_years: Floats) -> Floats:
        shared = self.variance(earlier_years) * (earlier_slopes / 2 + slopes * self.decay(years - earlier_years))
        return self.log_forward_mean(slopes, years) + earlier_slopes * (
            self.forward_mean(earlier_years, years) + shared
        )

    def span(self, years: Floats) -> tuple[Floats, Floats]:
        return 0 * years, REACH * np.sqrt(self.variance(years)) - self.forward_mean(years, years)

    def furthest_move(self, years: Floats, since_years: Floats) -> Floats:
        return REACH * np.sqrt(since_years) + self.span(years)[1] * (1 - self.decay(since_years))

    def blur(self, years: Floats) -> Floats:
        return np.sqrt(years)

    def chance_below(self, levels: Floats, states: Floats, years: Floats, bond_years: Floats) -> Floats:
        means = states * self.decay(years) + self.forward_mean(years, years + bond_years)
        return ndtr((levels - means) / np.sqrt(self.variance(years)))

    def log_discount_variance(self, years: float) -> float:
        """Of the log of a path's discount factor, by quadrature: the closed form cancels at low reversion."""
        times = np.linspace(0, years, 401)
        return float(self.volatility**2 * np.trapezoid(self.duration(times) ** 2, times))


@dataclass(frozen=True)
class PiecewiseHullWhite:
    """For options' prices today. Its paths are those of a `CrossAssetModel`."""

    mean_reversion: float
    volatility: Piecewise

    def variances(self, days: Ints) -> Floats:
        """Of the short rate on each day t: the integral up to t of sigma(s)^2 exp(-2 a (t - s))."""
        speed, starts = 2 * self.mean_reversion, np.array((0, *self.volatility.until_days))
        squares, lengths = np.square(self.volatility.values), np.diff(starts) / DAYS_PER_YEAR
        at_starts = [0.0]
        for decay, added in zip(np.exp(-speed * lengths), squares[:-1] * duration(speed, lengths), strict=True):
            at_starts.append(at_starts[-1] * decay + added)
        pieces = starts.searchsorted(days, "right") - 1
        since = (days - starts[pieces]) / DAYS_PER_YEAR
        return np.array(at_starts)[pieces] * np.exp(-speed * since) + squares[pieces] * duration(speed, since)
