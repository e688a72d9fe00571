"""Volatility by expiry and strike, and the arbitrage that it may admit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from gpu_kernels.arrays import Floats, Ints

from ..compute.progress import ProgressMonitor
from .options import MAX_VOLATILITY, Flags, Options, Payoffs, struck

ArbitrageKind = Literal["vertical", "butterfly", "calendar"]
_SPREAD_STEP, _PRICE_STEP = 2e-3, 2e-4  # in the logarithm of the strike
_SLOPE_NOISE = 1e-6


@dataclass(frozen=True)
class Slice:
    """One expiry's variance, through its points by a monotone cubic in the logarithm of the strike.

    See Fritsch and Butland (1984), "A Method for Constructing Local Monotone Piecewise Cubic Interpolants". A wing goes
    on in a straight line if it is rising, and flat if not. Flattening a rising wing would make a butterfly negative.
    """

    years: float
    strikes: Floats  # ascending: spreads as decimals, or prices as fractions
    volatilities: Floats

    @cached_property
    def _cubic(self) -> PchipInterpolator:
        return PchipInterpolator(np.log(self.strikes), self.volatilities**2)

    def variances(self, strikes: Floats) -> Floats:
        if len(self.strikes) == 1:
            return np.full_like(strikes, self.volatilities[0] ** 2)
        logs = np.log(strikes)
        inside = np.clip(logs, *self._cubic.x[[0, -1]])
        wings = np.maximum(self._cubic(inside, 1) * (logs - inside), 0)
        return np.minimum(self._cubic(inside) + wings, MAX_VOLATILITY**2)


@dataclass(frozen=True)
class Surface:
    """At one strike, total variance is linear in time between expiries. Outside them the nearest one's smile holds."""

    slices: list[Slice]  # by ascending expiry

    @cached_property
    def _years(self) -> Floats:
        return np.array([each.years for each in self.slices])

    def _neighbours(self, years: Floats) -> tuple[Ints, Ints]:
        """The last expiry before each time and the first not before it, or else the nearest."""
        after = self._years.searchsorted(years)
        return np.maximum(after - 1, 0), np.minimum(after, len(self.slices) - 1)

    def _total_variances(self, numbers: Ints, strikes: Floats) -> Floats:
        totals = np.empty_like(strikes)
        for number in set(numbers.tolist()):
            own, rows = self.slices[number], numbers == number
            totals[rows] = own.years * own.variances(strikes[rows])
        return totals

    def _later_weights(self, years: Floats) -> Floats:
        start, end = (self._years[each] for each in self._neighbours(years))
        return np.where(end > start, (years - start) / np.where(end > start, end - start, 1), 1)

    def volatilities(self, years: Floats, strikes: Floats) -> Floats:
        earlier, later = (self._total_variances(each, strikes) for each in self._neighbours(years))
        weights = self._later_weights(years)
        return np.sqrt(((1 - weights) * earlier + weights * later) / np.clip(years, *self._years[[0, -1]]))

    def variance_falls(self, years: Floats, strikes: Floats) -> Flags:
        earlier, later = (self._total_variances(each, strikes) for each in self._neighbours(years))
        return later < earlier * (1 - 1e-9)

    def extrapolates(self, years: Floats, strikes: Floats) -> Flags:
        """Past the first or last expiry, or past the strikes of an expiry that has weight."""
        ranges = np.array([each.strikes[[0, -1]] for each in self.slices])
        earlier, later = ((strikes < ranges[at, 0]) | (strikes > ranges[at, 1]) for at in self._neighbours(years))
        outside = (years < self._years[0]) | (years > self._years[-1])
        return outside | later | (earlier & (self._later_weights(years) < 1))


def arbitrage(
    surface: Surface, options: Options, payoffs: Payoffs, strikes: Floats, monitor: ProgressMonitor
) -> dict[ArbitrageKind, Flags]:
    """Where the smile admits each kind, on these options' underlyings and expiries at these strikes.

    Let C(k) be the undiscounted payer, in the strike k that its payoff is linear in. By Breeden and Litzenberger
    (1978), -dC/dk is the probability of exercise and d2C/dk2 is a density. A vertical spread is mispriced where the
    first is outside [0, 1], and a butterfly where the second is negative. Both are taken from three close strikes.
    """
    in_price, years = np.isnan(options.strike_spreads), payoffs.expiry_years
    ones, edges, payers = np.ones_like(strikes), [], []
    for shift in (-1, 0, 1):
        moved = strikes * np.exp(shift * np.where(in_price, -_PRICE_STEP, _SPREAD_STEP))
        restruck = replace(
            options,
            strike_spreads=np.where(in_price, np.nan, moved),
            exercise_upfronts=np.where(in_price, 1 - moved, np.nan),
        )
        _, edge, levels = struck(restruck, payoffs.converters)
        payer = replace(payoffs, signs=ones, scales=ones, front_ends=0 * ones, strikes=edge, strike_levels=levels)
        edges.append(edge)
        payers.append(payer.values(surface.volatilities(years, moved), monitor))
    steps = np.diff(edges, axis=0)
    below, above = np.diff(payers, axis=0) / np.where(steps > 0, steps, np.nan)
    return {
        "vertical": (above > _SLOPE_NOISE) | (below < -1 - _SLOPE_NOISE),
        "butterfly": above < below - _SLOPE_NOISE,
        "calendar": surface.variance_falls(years, strikes),
    }
