"""CIR++: a square-root process, dx = kappa (theta - x) dt + sigma sqrt(x) dW, plus a shift that fits a curve.

The shift is the curve's forward rate less the process's own. With h = sqrt(kappa^2 + 2 sigma^2), the log-price of a
bond with t years to run falls, for each unit of x, by

    B(t) = 2 (exp(h t) - 1) / (2 h + (kappa + h) (exp(h t) - 1)).

See Brigo and Mercurio (2006), "Interest Rate Models: Theory and Practice".
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any, Literal

import numpy as np
from scipy.special import chndtr, ndtr

from gpu_kernels.arrays import Floats

from .curves import Curve
from .short_rate import SquareRoot

Scheme = Literal["quadratic_exponential", "euler", "milstein"]
_LOG_ODDS = 25.0  # against a path leaving the span
_NEARLY_NORMAL = 2e4  # degrees of freedom plus non-centrality


@dataclass(frozen=True)
class CirPlusPlus:
    """A `RateModel`, or an intensity. The state is the square-root process."""

    process: SquareRoot
    scheme: Scheme = "quadratic_exponential"
    max_step_days: int = 31

    @property
    def volatility(self) -> float:
        return self.process.volatility

    @property
    def initial_state(self) -> float:
        return self.process.initial

    @property
    def feller(self) -> bool:
        """Whether the state never reaches zero."""
        return 2 * self.process.mean_reversion * self.process.long_run >= self.volatility**2 * (1 - 1e-9)

    @property
    def _root(self) -> float:
        return sqrt(self.process.mean_reversion**2 + 2 * self.volatility**2)

    @property
    def _freedom(self) -> float:
        return 4 * self.process.mean_reversion * self.process.long_run / self.volatility**2

    def forward_terms(self, years: Floats) -> tuple[Floats, Floats]:
        """The process's own forward rate is its initial level x the first, plus reversion x its mean x the second."""
        duration = -self.bond_slopes(years)
        return 1 - self.process.mean_reversion * duration - self.volatility**2 * duration**2 / 2, duration

    def forwards(self, years: Floats) -> Floats:
        now, later = self.forward_terms(years)
        return self.process.initial * now + self.process.mean_reversion * self.process.long_run * later

    def least_shift(self, curve: Curve, horizon_years: float) -> tuple[float, float]:
        """The lowest value of the function that fits the curve, and when."""
        years, rates, _ = curve_rates(curve, horizon_years)
        shifts = rates - self.forwards(years)
        return float(shifts.min()), float(years[shifts.argmin()])

    def _transform(self, weights: Floats | float, years: Floats) -> tuple[Floats, Floats]:
        """E[exp(-the integral - weight x the last state)] is exp(-the first - the second x the state now)."""
        root, variance = self._root, self.volatility**2
        grown, excess = -np.expm1(-root * years), 2 * variance / (root + self.process.mean_reversion)
        change = (weights * variance - excess) * grown / (2 * root)
        slope = (weights * (2 * root - (2 * root - excess) * grown) + 2 * grown) / (2 * root * (1 + change))
        return self._freedom / 2 * (np.log1p(change) + excess * years / 2), slope

    def _exponent(self, weights: Floats | float, years: Floats) -> Floats:
        constant, slope = self._transform(weights, years)
        return constant + slope * self.process.initial

    def bond_slopes(self, years: Floats) -> Floats:
        return -self._transform(0.0, years)[1]

    def log_forward_mean(self, slopes: Floats, years: Floats, at: Any = ...) -> Floats:
        return self._exponent(0.0, years)[at] - self._exponent(-slopes, years[at])

    def log_joint_mean(self, slopes: Floats, years: Floats, earlier_slopes: Floats, earlier_years: Floats) -> Floats:
        constant, slope = self._transform(-slopes, years - earlier_years)
        return self._exponent(0.0, years) - constant - self._exponent(slope - earlier_slopes, earlier_years)

    def _scale(self, years: Floats) -> Floats:
        """The state is this times a non-central chi-square."""
        return self.volatility**2 * -np.expm1(-self.process.mean_reversion * years) / (4 * self.process.mean_reversion)

    def _mean(self, years: Floats) -> Floats:
        own = self.process
        return own.long_run + (own.initial - own.long_run) * np.exp(-own.mean_reversion * years)

    def span(self, years: Floats) -> tuple[Floats, Floats]:
        # Birge's bounds on a non-central chi-square.
        mean, scale = self._mean(years), self._scale(years)
        spread = 2 * np.sqrt(_LOG_ODDS * scale * (2 * mean - self._freedom * scale))
        low, high = np.maximum(mean - spread, 0), mean + spread + 2 * _LOG_ODDS * scale
        return (low + high) / 2, (high - low) / 2

    def furthest_move(self, years: Floats, since_years: Floats) -> Floats:
        high = np.maximum(np.add(*self.span(years)), np.add(*self.span(years - since_years)))
        drift = np.maximum(high, self.process.long_run) * -np.expm1(-self.process.mean_reversion * since_years)
        return np.minimum(high, drift + 7 * self.volatility * np.sqrt(high * since_years))

    def blur(self, years: Floats) -> Floats:
        return self.volatility * np.sqrt(years) / 2

    def chance_below(self, levels: Floats, states: Floats, years: Floats, bond_years: Floats) -> Floats:
        """A non-central chi-square distribution function, at 2 q * level.

        It has 4 kappa theta / sigma^2 degrees of freedom, and its non-centrality is 2 rho^2 exp(h t) * state / q, where
        t is `years` and

            rho = 2 h / (sigma^2 (exp(h t) - 1)),    q = rho + (kappa + h) / sigma^2 + B(bond_years).
        """
        root, variance = self._root, self.volatility**2
        pull = 2 * root / (variance * -np.expm1(-root * years))
        near = pull * np.exp(-root * years)
        total = near + (self.process.mean_reversion + root) / variance - self.bond_slopes(bond_years)
        points, centres = np.broadcast_arrays(2 * total * np.clip(levels, 0, 1e6), 2 * near * pull * states / total)
        chances, exact = _sankaran(points, self._freedom, centres), self._freedom + centres < _NEARLY_NORMAL
        # Far from the bulk the series is slow, and has nothing to add.
        exact &= np.abs(np.sqrt(points) - np.sqrt(self._freedom + centres)) < 9
        chances[exact] = chndtr(points[exact], self._freedom, centres[exact])
        return chances

    def log_discount_variance(self, years: float) -> float:
        return 0.0  # the state is never negative, so discount factors are bounded


def _sankaran(points: Floats, freedom: float, centres: Floats) -> Floats:
    """The non-central chi-square distribution function, taking a power of the variable to be normal.

    See Sankaran (1963), "Approximations to the Non-Central Chi-Square Distribution". Under _NEARLY_NORMAL it is needed
    only far in the tails, and is 0 or 1.
    """
    mean, spread = freedom + centres, freedom + 2 * centres
    power, share = 1 - 2 * mean * (freedom + 3 * centres) / (3 * spread**2), spread / mean**2
    skew = (power - 1) * (1 - 3 * power)
    centre = 1 + power * share * (power - 1 - (2 - power) * skew * share / 2)
    score = ((points / mean) ** power - centre) / (power * np.sqrt(2 * share) * (1 + skew * share / 2))
    return np.where(mean < _NEARLY_NORMAL, points > mean, ndtr(score))


def curve_rates(curve: Curve, horizon_years: float) -> tuple[Floats, Floats, Floats]:
    """Times at both ends of short stretches up to the horizon; and for each time, its stretch's rate and length."""
    edges = np.union1d(np.linspace(0, horizon_years, 241), curve.knots(horizon_years))
    edges = edges[np.diff(edges, prepend=-1.0) > 1e-6]
    lengths = np.diff(edges)
    return np.r_[edges[:-1], edges[1:]], np.tile(np.diff(curve.integral(edges)) / lengths, 2), np.tile(lengths, 2)
