"""An option's time value, which a payer and a receiver at one strike share, and its slope in the deviation.

The deviation v is the volatility times the square root of the years to expiry.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import ndtr, roots_legendre

from gpu_kernels.arrays import Floats, Ints

from ..compute.progress import ProgressMonitor
from .converter_table import LOWEST_LEVEL, UPFRONT_TOLERANCE, Converters
from .forward import rows_by_key
from .roots import rising_roots

_REACH = 8.25  # standard deviations; the upfront is bounded, so less than 1e-15 lies beyond
_NODES = 24  # for each `_DEVIATION_STEP`, since the upfront bends over about one unit of the log spread
_DEVIATION_STEP = 0.5
_CHUNK_CELLS = 2**13


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def black(forwards: Floats, strikes: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The option that is out of the money, by Black (1976), "The Pricing of Commodity Contracts":

        w (F N(w d) - K N(w (d - v))),    d = ln(F / K) / v + v / 2,

    where w is 1 if K > F and -1 otherwise. It is nil unless F and K are both positive.
    """
    nil = (forwards <= 0) | (strikes <= 0)
    forwards, strikes = np.where(nil, 1.0, forwards), np.where(nil, 1.0, strikes)
    d, side = np.log(forwards / strikes) / deviations + deviations / 2, np.where(strikes > forwards, 1.0, -1.0)
    values = side * (forwards * ndtr(side * d) - strikes * ndtr(side * (d - deviations)))
    return np.where(nil, 0.0, np.maximum(values, 0)), np.where(nil, 0.0, forwards * _density(d))


@cache
def _whole_line(count: int) -> tuple[Floats, Floats]:
    """The trapezium rule, which converges geometrically against a normal density."""
    z = np.linspace(-_REACH, _REACH, count)[:, None]
    return z, _density(z) / _density(z).sum()


@cache
def _unit_interval(count: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_legendre(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _chunks(deviations: Floats, monitor: ProgressMonitor) -> Iterator[tuple[Ints, int]]:
    """Rows with their count of nodes, which depends on no other row."""
    counts = _NODES * 2 ** np.ceil(np.log2(np.maximum(deviations / _DEVIATION_STEP, 1))).astype(np.int64)
    for rows in rows_by_key(counts):
        size = max(1, _CHUNK_CELLS // (count := int(counts[rows[0]])))
        for start in monitor.checked(range(0, len(rows), size)):
            yield rows[start : start + size], count


def median_levels(
    converters: Converters, forwards: Floats, deviations: Floats, monitor: ProgressMonitor
) -> tuple[Floats, Floats]:
    """The level u at which E[U(u + v z)] is the forward upfront, and du/dv. NaN where there is none."""
    first, alike = converters.distinct(forwards, deviations)  # neither the strike nor the right has a say
    converters, forwards, deviations = converters[first], forwards[first], deviations[first]
    drifts = np.full_like(forwards, np.nan)

    def miss(rows: Ints, medians: Floats) -> tuple[Floats, Floats]:
        means, slopes = np.empty((2, len(rows)))
        for part, count in _chunks(deviations[rows], monitor):
            (z, weights), own = _whole_line(count), rows[part]
            upfronts, rises = converters[own].upfronts(medians[part] + deviations[own] * z)
            rises *= weights
            means[part], slopes[part] = (weights * upfronts).sum(0), rises.sum(0)
            drifts[own] = -(rises * z).sum(0) / np.where(slopes[part] > 0, slopes[part], np.nan)
        return means - forwards[rows], slopes

    guess = converters.levels(forwards) - np.minimum(deviations**2 / 2, 2 * deviations)
    low, high = LOWEST_LEVEL - _REACH * deviations, converters.top_levels + _REACH * deviations
    return rising_roots(miss, guess, low, high, UPFRONT_TOLERANCE)[alike], drifts[alike]


def lognormal_spread(
    converters: Converters,
    forwards: Floats,
    strikes: Floats,
    strike_levels: Floats,
    deviations: Floats,
    monitor: ProgressMonitor,
) -> tuple[Floats, Floats, Floats]:
    """The index option of Pedersen (2003), "Valuation of Portfolio Credit Default Swaptions"; and the median level.

    The spread at expiry is lognormal, and stands for defaults before then too. With U the converter, z standard
    normal, and F and K the forward and the strike as upfronts,

        payer = E[max(U(u + v z) - K, 0)],    where u solves E[U(u + v z)] = F.

    The tail beyond the strike's level is integrated by Gauss-Legendre, and parity gives the other option. A strike
    that no spread reaches has an infinite level.
    """
    medians, drifts = median_levels(converters, forwards, deviations, monitor)
    edges = (strike_levels - medians) / deviations
    values, slopes = np.tile(np.where(np.isnan(edges), np.nan, 0.0), (2, 1))
    live = np.flatnonzero(np.isfinite(edges))
    for part, count in _chunks(deviations[live], monitor):
        (nodes, weights), rows = _unit_interval(count), live[part]
        edge = edges[rows]
        side = np.where(edge < 0, -1.0, 1.0)
        width = np.hypot(edge, _REACH) - np.abs(edge)
        z = edge + side * width * nodes
        upfronts, rises = converters[rows].upfronts(medians[rows] + deviations[rows] * z)
        masses = weights * _density(z)
        tail = side * width * (masses * (upfronts - strikes[rows])).sum(0)
        values[rows] = np.maximum(tail - np.maximum(side * (forwards[rows] - strikes[rows]), 0), 0)
        slopes[rows] = side * width * (masses * rises * (z + drifts[rows])).sum(0)
    return values, slopes, medians
