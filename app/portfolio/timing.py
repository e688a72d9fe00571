"""The dates on which a tranche is observed: enough for its expected loss to be interpolated between them."""

from collections.abc import Callable

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from .curvature import POLYNOMIAL_DATES
from .pool import Pool

SHORTEST_STEP_YEARS = 1e-7
_LONGEST_DISTANCE = 0.75
_RESOLVED_NAMES = 25, 128
_LONGEST_RATIO = 2.5  # of a step's end to its start, once defaults are likely
_MOST_ADDED_DATES = 120
_CHUNK_CELLS = 2**18


def pool_dates(pool: Pool, period_ends_years: Floats, check: Callable[[], None]) -> Floats:
    """The periods' ends, and dates between them wherever the pool changes fast. No model or strike has a say.

    Correlation blurs a large pool's loss as if it had fewer names, and a large-pool limit may be given just one.
    """
    names = float(np.clip(pool.counts.sum(), *_RESOLVED_NAMES))
    years = halved_until_near(pool, period_ends_years, names, _LONGEST_DISTANCE, check)
    while len(years) < POLYNOMIAL_DATES - 1:
        lengths = np.diff(np.sqrt(years), prepend=0.0)
        years = divided(years, 1 + (np.arange(len(years)) == lengths.argmax()))
    return years


def halved_until_near(pool: Pool, years: Floats, names: float, distance: float, check: Callable[[], None]) -> Floats:
    """With steps halved until the laws of defaults at their ends are within that distance, for a pool of so many names.

    It is Fisher and Rao's distance for independent names, 2 sqrt(sum of (change in arcsin sqrt(p))^2). It bounds the
    change in the mean of anything that depends on their defaults, in standard deviations.
    """
    counts, most = pool.counts * (names / pool.counts.sum()), len(years) + _MOST_ADDED_DATES
    while len(years) < most:
        squares, times = np.zeros(len(years)), np.append(0, years)
        starts = times[:-1]
        chunk = max(1, _CHUNK_CELLS // len(years))
        for first in range(0, len(counts), chunk):
            check()
            groups = slice(first, first + chunk)
            angles = np.arccos(np.exp(-pool.curves.cumulative_hazards(times, groups) / 2))
            squares += np.einsum("g,gd->d", counts[groups], (angles[:, 1:] - angles[:, :-1]) ** 2)
        distances = 2 * np.sqrt(squares)
        split = distances > distance
        split |= (distances.cumsum() - distances > distance) & (years > _LONGEST_RATIO * starts)
        if not (split := split & (years - starts > SHORTEST_STEP_YEARS)).any():
            break
        years = divided(years, 1 + split)
    return years


def divided(years: Floats, parts: Ints) -> Floats:
    """With each step cut into that many, evenly in the square root of time."""
    step, lasts, roots = np.arange(len(years)).repeat(parts), parts.cumsum() - 1, np.sqrt(np.append(0, years))
    found = (roots[step + 1] - np.diff(roots)[step] * (lasts[step] - np.arange(len(step))) / parts[step]) ** 2
    found[lasts] = years
    return found
