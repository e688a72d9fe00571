"""The twin of intensity_paths.cu.

The counter is (scenario, step + 1, INTENSITY_STREAM, 16 x draw + attempt). A step's draws are its level and each of its
poles; then, for each jump in turn, its size and the wait for the next, its level, and each pole. A draw's four words
give a Poisson count, a gamma's normal, the uniform that accepts it, and the normal of a pole whose moments are matched.
The first wait is at (scenario, 0, INTENSITY_STREAM, 0).
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from cpu_fallback.draws import INTENSITY_STREAM, Words, philox, quantiles, scenario_numbers
from cpu_fallback.latents import exponential_quantiles, uniforms
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.intensity_job import LEAST_YEARS, IntensityPathsJob
from gpu_kernels.simulation_jobs import Singles, Words32

_LARGE_MEAN, _MOST_SEARCHED, _MOST_TRIES = 16.0, 48, 16
# Term j, over mean^(j / 2), is a polynomial in the normal's square, times the normal if j is odd.
_POISSON_SERIES = (
    (1 / 3, 1 / 6),
    (-1 / 36, -1 / 72),
    (-8 / 405, 7 / 810, 1 / 270),
    (0.0172582305, -0.00352366255, -0.00133101852),
    (-0.000627082109, -0.0127106604, 0.00165343915, 0.000558495003),
    (0.00187027103, 0.00900855229, -0.000846004597, -0.00025805133),
)


@dataclass(frozen=True)
class _Address:
    seed: int
    scenarios: Words32
    step: int
    draw: int = 0

    def words(self, attempt: int = 0) -> Words:
        return philox(self.seed, self.scenarios, self.step, INTENSITY_STREAM, self.draw * _MOST_TRIES + attempt)

    def after(self, draws: int) -> "_Address":
        return replace(self, draw=self.draw + draws)


def intensity_paths(job: IntensityPathsJob, blocks: Blocks) -> Singles:
    scenarios, paths = scenario_numbers(blocks), np.empty((job.dates, blocks.scenarios), np.float32)
    levels, integrals = np.full(len(scenarios), float(job.initial)), np.zeros(len(scenarios))
    with np.errstate(divide="ignore", over="ignore"):
        waits = exponential_quantiles(_Address(blocks.seed, scenarios, 0).words()[0]) / job.jump_rate
    for number, step in enumerate(job.steps, 1):
        address, years = _Address(blocks.seed, scenarios, number), float(step["years"])
        draws = 1 + int(step["end_pole"] - step["first_pole"])
        levels, areas = _advance(job, step, years, job.shape, address, levels)
        integrals += areas
        waits -= years
        address = address.after(draws)
        while (hit := np.flatnonzero(waits < 0)).size:
            address = replace(address, scenarios=scenarios[hit])
            wait, size = map(exponential_quantiles, address.words()[:2])
            since = np.maximum(-waits[hit], LEAST_YEARS)
            left, areas = _advance(job, step, since, 0.0, address.after(1), size * job.jump_mean)
            levels[hit] += left
            integrals[hit] += areas
            waits[hit] += wait / job.jump_rate
            address = address.after(1 + draws)
        paths[step["date"]] = integrals
    return paths


def _advance(
    job: IntensityPathsJob, step: np.void, years: Floats | float, shape: float, address: _Address, levels: Floats
) -> tuple[Floats, Floats]:
    """The levels at the step's end, and their integrals over it."""
    variance, reversion, words = job.volatility**2, job.speed * years, address.words()
    scale = -np.expm1(-reversion) * variance / (2 * job.speed)
    mixing = poisson_quantiles(levels * (np.exp(-reversion) / scale), words[0])
    after = scale * _gammas(shape + mixing, address, words)

    ends, shapes = (levels + after) * (4 / (variance * years)), shape + 2 * mixing
    total = float(step["rest"]) * (ends + shapes)
    for square, weight in job.poles[step["first_pole"] : step["end_pole"]].tolist():
        address, damping = address.after(1), 1 / (1 + square * (reversion / 2) ** 2)
        means, own = ends * (weight * damping), weight * shapes
        drawn, exact = np.zeros(len(means)), np.ones(len(means), bool)
        if step["matches_moments"]:
            drawn, exact = _squared_normals(own + means, own + 2 * means, words[3])
        drawn[exact] = _pole_gammas(own[exact], means[exact], replace(address, scenarios=address.scenarios[exact]))
        total += drawn * (square * damping)
    return after, total * (variance * years**2 / 2)


def _squared_normals(means: Floats, variances: Floats, words: Words32) -> tuple[Floats, NDArray[np.bool_]]:
    """(a + b Z)^2, with a^4 = mean^2 - variance / 2 and b^2 = mean - a^2; and where there is no such a."""
    held = np.maximum(means, 1e-30)
    halves = variances / (2 * held)
    parts = np.sqrt(np.maximum(1 - halves / held, 0))
    return (np.sqrt(means * parts) + np.sqrt(halves / (1 + parts)) * quantiles(words)) ** 2, means <= halves


def _pole_gammas(own: Floats, means: Floats, address: _Address) -> Floats:
    """Of shape `own` plus a Poisson count. With a shape of 1/2 that is half a squared normal, so most need no count."""
    words, counted, shapes = address.words(), own < 0.5, own - 0.5
    shapes[counted] = own[counted] + poisson_quantiles(means[counted], words[0][counted])
    return _gammas(shapes, address, words) + (quantiles(words[0]) + np.sqrt(2 * means)) ** 2 / 2 * ~counted


def poisson_quantiles(means: Floats, words: Words32) -> Floats:
    """By search; or for a large mean, by the gamma's Cornish-Fisher expansion solved for its shape."""
    counts, large = np.zeros(len(means)), means >= _LARGE_MEAN
    normals, roots = quantiles(words[large]), np.sqrt(means[large])
    series = 0 * roots
    for j, terms in reversed(list(enumerate(_POISSON_SERIES))):
        series = series / roots + polyval(normals * normals, terms) * (normals if j % 2 else 1)
    counts[large] = np.floor(np.maximum(means[large] + roots * normals + series, 0))

    going = np.flatnonzero(~large)
    left, chances = uniforms(words[going]), np.exp(-means[going])
    for k in range(1, _MOST_SEARCHED + 1):
        more = np.flatnonzero(left > chances)
        if not more.size:
            break
        going = going[more]
        left, chances, counts[going] = (left - chances)[more], chances[more] * means[going] / k, k
    return counts


def _gammas(shapes: Floats, address: _Address, words: Words) -> Floats:
    """By Marsaglia and Tsang (2000), "A Simple Method for Generating Gamma Variables".

    A shape under 1 is drawn as one more, times exp(-E / shape). The exponential E is the margin by which the draw was
    accepted, as an exponential has no memory.
    """
    boosted, (found, margins) = shapes < 1, np.zeros((2, len(shapes)))
    heights, going = shapes + boosted - 1 / 3, np.arange(len(shapes))
    for attempt in range(1, _MOST_TRIES + 1):
        y = quantiles(words[1]) / np.sqrt(9 * heights[going])
        roots, squares = np.maximum(1 + y, 1e-10), y * y
        series = squares * squares * polyval(y, (-1 / 4, 1 / 5, -1 / 6, 1 / 7, -1 / 8))
        rest = np.where(squares < 0.01, series, np.log(roots) - y * polyval(y, (1, -1 / 2, 1 / 3)))
        margins[going] = 3 * heights[going] * rest - np.log(uniforms(words[2]))
        found[going] = heights[going] * roots * roots * roots
        if not (going := going[margins[going] <= 0]).size:
            break
        words = replace(address, scenarios=address.scenarios[going]).words(attempt)
    found[boosted] *= np.exp(-np.maximum(margins[boosted], 0) / np.maximum(shapes[boosted], 1e-30))
    return found
