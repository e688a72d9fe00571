"""Affine intensities: each name's own part, plus beta times one common square-root process with jumps.

An own part is independent of all else, so only its survival curve matters. It is therefore taken as deterministic: the
shift A that gives the name its curve back. Given Z, the common process's integral, names are independent, and

    P(survival to t | Z) = exp(-A(t) - beta Z(t)),    A(t) = -ln survival(t) + ln E[exp(-beta Z(t))].

See Duffie and Garleanu (2001), "Risk and Valuation of Collateralized Debt Obligations".
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.simulation_jobs import Common

from ..errors import InputError
from ..market.short_rate import SquareRoot
from .base import Copula, Draws, Names, Nodes, OneFactorMixture, level_of_hazard, needs_simulation, one_factor
from .integral_law import SURE_HAZARD, law_of_integral, quantile_tables, rough_quantiles
from .intensity_paths import IntegralPaths

_MISSED_SURVIVAL = 1e-5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Affine(Copula):
    process: SquareRoot
    betas: Floats  # by row of the pool

    def traits(self, names: Names) -> Floats:
        return self.betas[names.places]

    def own_hazards(self, names: Names) -> Floats:
        own = names.hazards - self.process.exponent(self.traits(names)[:, None], names.years)
        if (falls := np.diff(own, prepend=0.0) < -_ROUNDING).any():
            row, date = np.argwhere(falls)[0]
            most = largest_betas(self.process, names.take(np.array([row])))[0]
            cause = f"the common intensity alone is more than pool.names[{names.places[row]}]'s hazard rate"
            message = f"{cause} before {names.years[date]:.3g} years, so its own would be negative"
            raise InputError(f"{message}; its beta can be at most {most:.6g}", "model")
        return np.maximum.accumulate(np.maximum(own, 0), axis=1)

    def nodes(self, names: Names, size: float) -> Nodes:
        own, betas, dates = self.own_hazards(names), self.traits(names), len(names.years)
        points, weights = np.zeros(1), np.ones((dates, 1))
        if betas.max() > _ROUNDING:
            points, weights = law_of_integral(self.process, names.years, betas[betas > 0], size)
        # The shift is fitted again to these nodes, so that they keep each curve exactly.
        distinct, back = np.unique(betas, return_inverse=True)
        missed = np.einsum("bp,dp->bd", np.exp(-distinct[:, None] * points), weights)[back] - np.exp(
            own - names.hazards
        )
        if np.abs(missed).max() > _MISSED_SURVIVAL:
            raise needs_simulation(
                "the common intensity's law is too wide, beside its betas, to be inverted accurately"
            )
        own = own + np.log1p(missed / np.maximum(np.exp(own - names.hazards), 1e-3))
        date, point = np.nonzero(np.abs(weights) > 1e-12)
        return Nodes(
            own, date.astype(np.int32), np.ones(len(date)), points[point], weights[date, point], betas, level_of_hazard
        )

    def draws(self, names: Names, counted: Names) -> list[Draws]:
        common, ones = Common(0.0, 1.0), np.ones(counted.counts.sum())
        exponential = replace(one_factor(common, ones, ones), own_exponential=True)
        own, betas = self.own_hazards(names), self.traits(names)
        paths = IntegralPaths(self.process, names.years, float((self.traits(counted) * counted.counts).sum()))

        def chances(rows: Ints, dates: Ints, normals: Floats) -> Floats:
            integrals = rough_quantiles(self.process, names.years[dates], normals)
            return -np.expm1(-own[rows][:, dates] - betas[rows, None] * integrals)

        return [Draws(own, common, chances, exponential, paths, betas)]

    def as_one_factor(self, names: Names, counted: Names) -> list[OneFactorMixture]:
        own, betas = self.own_hazards(names), self.traits(names)[:, None]

        def chances(table: Floats, rows: Ints, cases: Ints, normals: Floats) -> Floats:
            return -np.expm1(-own[rows] - betas[rows] * np.interp(-normals, *table))

        tables = quantile_tables(self.process, float(names.years[0]), SURE_HAZARD / _least_beta(betas))
        return [OneFactorMixture(np.array([weight]), partial(chances, table)) for weight, table in tables]


def largest_betas(process: SquareRoot, names: Names) -> Floats:
    """For each row, the beta at which its own intensity first touches zero, from below; at most 10,000."""
    low, high, room = (
        np.zeros(len(names.counts)),
        np.full(len(names.counts), np.log1p(1e4)),
        np.diff(names.hazards, prepend=0.0),
    )
    for _ in range(36):
        middle = (low + high) / 2
        fits = np.all(np.diff(process.exponent(np.expm1(middle)[:, None], names.years), prepend=0.0) <= room, axis=1)
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return np.expm1(low)


def _least_beta(betas: Floats) -> float:
    return float(betas[betas > _ROUNDING].min(initial=1e4))
