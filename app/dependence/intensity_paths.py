"""Paths of a square-root intensity's integral, with no bias from the length of a step.

Over a step of h years from level u, the level v at its end is a gamma whose shape is s = 2 kappa theta / sigma^2 plus a
Poisson count m. Given those, the integral I is Glasserman and Kim's (2011) series of gammas, whose transform is

    -ln E[exp(-w I)] = F(x) - F(a),    F(x) = 2 (u + v) / (sigma^2 h) x coth x + (s + 2 m) ln(sinh x / x),

with a = kappa h / 2 and x^2 = a^2 + w sigma^2 h^2 / 2. Each pole of x coth x is one gamma of that series, which
converges slowly. Lambert's continued fraction stands in for x coth x, and needs only a few poles.

A step with one pole weighs its gamma by some t in the transform. A squared normal of the same mean and variance differs
in its third cumulant by at most twice that mean, and so in the exponent by t^2 / 3 of itself. It stands in for the
gamma where that is under half the tolerance.

Their paper is "Gamma Expansion of the Heston Stochastic Volatility Model". Shortening its series by the continued
fraction, and that stand-in, are this project's own steps.
"""

from dataclasses import dataclass
from functools import cache
from itertools import count
from math import ceil, sqrt, tanh

import numpy as np
from scipy.linalg import eigh_tridiagonal

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.intensity_job import INTENSITY_STEP, LEAST_VOLATILITY, LEAST_YEARS, POLE, IntensityPathsJob
from gpu_kernels.launch import MAX_LANES
from gpu_kernels.simulation_jobs import Singles

from ..market.short_rate import SquareRoot

TOLERANCE = 1e-6  # of the transform's exponent, relative to itself
_LONGEST_STEP_YEARS = 1.0  # bounds the poles and the jumps of one step
_NIL_SURVIVAL_HAZARD = 25.0
_GAMMA_NS = 15  # a Poisson count and a gamma, with their arithmetic


@dataclass(frozen=True)
class Poles:
    """x coth x is nearly 1 + 2 x^2 (rest + the sum of weight x square / (1 + square x^2))."""

    squares: Floats
    weights: Floats
    rest: float

    def x_coth_x(self, x: float) -> float:
        return 1 + 2 * x**2 * (self.rest + float((self.weights * self.squares / (1 + self.squares * x**2)).sum()))


@cache
def _poles(terms: int) -> Poles:
    """Of 1 + x^2 / (3 + x^2 / (5 + ...)), from the eigenvectors of that fraction's tridiagonal matrix."""
    odd = 2.0 * np.arange(1, 2 * terms + 1) + 1
    values, vectors = eigh_tridiagonal(np.zeros(2 * terms + 1), 1 / np.sqrt(odd * (odd + 2)))
    squares = values[terms + 1 :] ** 2
    return Poles(squares, vectors[0, terms + 1 :] ** 2 / (3 * squares), float(vectors[0, terms] ** 2 / 6))


def poles_for(process: SquareRoot, years: float, weight: float) -> Poles:
    """The fewest that keep a step's transform within the tolerance, for weights up to this one."""
    x = years * sqrt(process.mean_reversion**2 + 2 * process.volatility**2 * weight) / 2
    if x < 0.1:
        return _poles(1)
    exact = x / tanh(x)
    # The error grows as a high power of x, so its slope, which sets the mean, is some times its size.
    candidates = map(_poles, count(max(1, int(1.3 * sqrt(x)))))
    return next(each for each in candidates if abs(each.x_coth_x(x) - exact) <= 0.1 * TOLERANCE * (exact - 1))


class IntegralPaths:
    def __init__(self, process: SquareRoot, years: Floats, total_beta: float) -> None:
        """`total_beta` is the sum over the pool: the weight on the integral in the chance that no name defaults."""
        self._process, self._years, self._total_beta = process, years, total_beta
        weights, steps, poles = total_beta * 0.5 ** np.arange(40), [], list[tuple[float, float]]()
        # Weights at which the transform has vanished by a date need not be matched.
        vanished = process.exponent(weights, years[:, None]) > _NIL_SURVIVAL_HAZARD
        for date, span in enumerate(np.diff(years, prepend=0.0).tolist()):
            parts = max(ceil(span / _LONGEST_STEP_YEARS - 1e-2), 1)
            step_years, weight = max(span / parts, LEAST_YEARS), weights[vanished[date]].min(initial=total_beta)
            its = poles_for(process, step_years, weight)
            pull = its.squares[0] * weight * (process.volatility * step_years) ** 2 / 2
            matched = len(its.squares) == 1 and pull**2 / 3 <= TOLERANCE / 2
            steps += [(step_years, its.rest, len(poles), len(poles) + len(its.squares), matched, date)] * parts
            poles += zip(its.squares.tolist(), its.weights.tolist(), strict=True)
        self.job = IntensityPathsJob(
            process.initial,
            process.mean_reversion,
            process.long_run,
            max(process.volatility, LEAST_VOLATILITY),
            process.jump_rate,
            process.jump_mean,
            np.array(steps, INTENSITY_STEP),
            np.array(poles, POLE),
        )

    @property
    def work_ns(self) -> float:
        """Of one path. A vector of paths takes as many jumps in a step as any one of them does."""
        steps = self.job.steps
        jumps = self.job.jump_rate * steps["years"]
        rounds = 1 + np.minimum(MAX_LANES * jumps, 1 + 2 * jumps)
        return float(_GAMMA_NS * (1 + steps["end_pole"] - steps["first_pole"]) @ rounds)

    def __call__(self, kernels: Kernels, blocks: Blocks) -> Singles:
        """[dates, scenarios]"""
        return kernels.intensity_paths(self.job, blocks)

    def at(self, date: int) -> "IntegralPaths":
        return IntegralPaths(self._process, self._years[date : date + 1], self._total_beta)
