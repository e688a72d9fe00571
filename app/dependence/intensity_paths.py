"""Paths of a square-root intensity's integral, with no bias from the length of a step.

Over a step of h years from level u, the level v at its end is a gamma whose shape is s = 2 kappa theta / sigma^2 plus a
Poisson count m. Given those, the integral I is Glasserman and Kim's (2011) series of gammas, whose transform is

    -ln E[exp(-w I)] = F(x) - F(a),    F(x) = 2 (u + v) / (sigma^2 h) x coth x + (s + 2 m) ln(sinh x / x),

with a = kappa h / 2 and x^2 = a^2 + w sigma^2 h^2 / 2. Each pole of x coth x is one gamma of that series, which
converges slowly. Lambert's continued fraction stands in for x coth x, and needs only a few poles.

Their paper is "Gamma Expansion of the Heston Stochastic Volatility Model". Shortening its series by the continued
fraction is this project's own step.
"""

from dataclasses import dataclass
from functools import cache
from itertools import count
from math import ceil, sqrt, tanh

import numpy as np
from scipy.linalg import eigh_tridiagonal

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.simulation_jobs import Singles

from ..market.short_rate import SquareRoot, block_generator

TOLERANCE = 1e-6  # of the transform's exponent, relative to itself
_LONGEST_STEP_YEARS = 1.0  # bounds the jumps that one step holds in memory
_NIL_VOLATILITY = 1e-6
_NIL_SURVIVAL_HAZARD = 25.0
_SURE_COUNT = 1e12  # a Poisson count this large is its mean, to a millionth
_GAMMA_NS = 110  # a Poisson count and a gamma, with their arithmetic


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


@dataclass(frozen=True)
class _Period:
    step_years: float
    steps: int
    poles: Poles


class IntegralPaths:
    def __init__(self, process: SquareRoot, years: Floats, total_beta: float) -> None:
        """`total_beta` is the sum over the pool: the weight on the integral in the chance that no name defaults."""
        self._process, self._periods = process, list[_Period]()
        weights = total_beta * 0.5 ** np.arange(40)
        for end, span in zip(years.tolist(), np.diff(years, prepend=0.0).tolist(), strict=True):
            steps = max(ceil(span / _LONGEST_STEP_YEARS - 1e-2), 1)
            # Weights at which the transform has vanished by this date need not be matched.
            vanished = weights[process.exponent(weights, end) > _NIL_SURVIVAL_HAZARD]
            poles = poles_for(process, span / steps, vanished.min(initial=total_beta))
            self._periods.append(_Period(span / steps, steps, poles))

    @property
    def work_ns(self) -> float:
        """Of one path."""
        jump_rate = self._process.jump_rate
        return sum(
            _GAMMA_NS * each.steps * (1 + len(each.poles.squares)) * (1 + jump_rate * each.step_years)
            for each in self._periods
        )

    def __call__(self, blocks: Blocks) -> Singles:
        """[dates, scenarios]"""
        randoms = (block_generator(blocks.seed, blocks.first + block) for block in range(blocks.count))
        return np.hstack([self._integrals(blocks.size, random) for random in randoms])

    def _integrals(self, paths: int, random: np.random.Generator) -> Singles:
        process, found = self._process, np.empty((len(self._periods), paths), np.float32)
        levels, integrals = np.full(paths, process.initial), np.zeros(paths)
        for row, period in zip(found, self._periods, strict=True):
            years = period.step_years
            for _ in range(period.steps):
                levels, areas = self._step(levels, years, process.long_run, period.poles, random)
                integrals += areas
                if jumps := random.poisson(process.jump_rate * years * paths):
                    # The process is additive, so each jump decays from its own time as one with no long-run level.
                    hit, sizes = random.integers(paths, size=jumps), random.exponential(process.jump_mean, jumps)
                    left, areas = self._step(sizes, years * (1 - random.random(jumps)), 0.0, period.poles, random)
                    levels += np.bincount(hit, left, paths)
                    integrals += np.bincount(hit, areas, paths)
            row[:] = integrals
        return found

    def _step(
        self, levels: Floats, years: Floats | float, long_run: float, poles: Poles, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The levels at the step's end, and their integrals over it."""
        speed, variance = self._process.mean_reversion, self._process.volatility**2
        decay, span = np.exp(-speed * years), -np.expm1(-speed * years) / speed
        if self._process.volatility < _NIL_VOLATILITY:
            return long_run + (levels - long_run) * decay, long_run * (years - span) + levels * span
        scale, shape = variance * span / 2, 2 * speed * long_run / variance
        mixing = _poisson(levels * (decay / scale), random)
        after = scale * random.standard_gamma(shape + mixing)

        ends, shapes = (levels + after) * (4 / (variance * years)), shape + 2 * mixing
        total = poles.rest * (ends + shapes)
        for square, weight in zip(poles.squares.tolist(), poles.weights.tolist(), strict=True):
            damping = 1 / (1 + square * (speed * years / 2) ** 2)
            gammas = random.standard_gamma(_poisson(ends * (weight * damping), random) + weight * shapes)
            total += gammas * (square * damping)
        return after, total * (variance * years**2 / 2)


def _poisson(means: Floats, random: np.random.Generator) -> Floats:
    return np.where(means > _SURE_COUNT, means, random.poisson(np.minimum(means, _SURE_COUNT)))
