"""Nodes over one factor of any shape: Gauss-Legendre panels, halved wherever the names' chances change quickly."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from gpu_kernels.arrays import Floats, Ints

from .quadrature import MAX_NODES, too_much_work

_POINTS, _WEIGHTS = leggauss(8)
_NORMAL_EDGES = np.array([-8.5, -7, -5.6, -4.2, -2.8, -1.4, 0, 1.4, 2.8, 4.2, 5.6, 7])
_NEGLIGIBLE = 1e-10  # a panel's weight x the change across it in a name's chance
_CHUNK_CELLS = 2**16


@dataclass(frozen=True)
class Factor:
    """The variable of integration: panels that suit its density alone, and that density up to a constant."""

    edges: Floats
    density: Callable[[Floats], Floats]


def normal_factor(cut: float = np.inf) -> Factor:
    """A standard normal, or one known to be under `cut`."""
    edges = np.append(_NORMAL_EDGES[cut > _NORMAL_EDGES], cut) if cut < _NORMAL_EDGES[-1] else _NORMAL_EDGES
    if cut < 0:
        edges = cut - np.array([24, 16, 10, 6, 4, 2, 0]) / (2 - cut)
    return Factor(edges, lambda x: np.exp(-(x**2) / 2) / (sqrt(2 * pi) * ndtr(cut)))


def adaptive_nodes(
    factor: Factor,
    levels: Callable[[Ints, Floats], Floats],
    shape: tuple[int, int],
    size: float,
    negligible: float = _NEGLIGIBLE,
    longest_stride: float = 1.0,
) -> tuple[Ints, Floats, Floats]:
    """Each node's case, its point and its weight. A case is a date, say, and its weights add up to 1.

    `levels(cases, points)` is [rows, points], of which Phi is each row's chance; `shape` is (rows, cases).
    """
    rows, count = shape
    cases = np.repeat(np.arange(count), len(factor.edges) - 1)
    lows, highs = np.tile(factor.edges[:-1], count), np.tile(factor.edges[1:], count)
    done, total, chunk = [], 0, max(1, _CHUNK_CELLS // rows)
    while len(cases):
        if (total + len(cases)) * len(_POINTS) > MAX_NODES:
            raise too_much_work("this method", f"over {MAX_NODES:,} quadrature nodes for this model")
        split = np.zeros(len(cases), bool)
        for start in range(0, len(cases), chunk):
            part = slice(start, start + chunk)
            ends = lows[part], (lows[part] + highs[part]) / 2, highs[part]  # a level can turn inside a panel
            z = np.clip([levels(cases[part], points) for points in ends], -7, 7)
            # The share of n names in default blurs over 1.25 / sqrt(n) at even odds, and more in the tails.
            stride = np.abs(np.diff(z / 2 + 0.4 * sqrt(size) * np.tanh(z / 2), axis=0)).sum(axis=0)
            weight = (highs - lows)[part] * np.maximum(factor.density(lows[part]), factor.density(highs[part]))
            nearest = np.maximum(np.maximum(z.min(axis=0), -z.max(axis=0)), 0)
            split[part] = ((stride > longest_stride) & (weight * np.exp(-(nearest**2) / 2) > negligible)).any(axis=0)
        done.append((cases[~split], lows[~split], highs[~split]))
        total += len(done[-1][0])
        middles = (lows[split] + highs[split]) / 2
        cases, lows, highs = np.tile(cases[split], 2), np.r_[lows[split], middles], np.r_[middles, highs[split]]

    cases, lows, highs = (np.concatenate(column) for column in zip(*done, strict=True))
    order = np.lexsort((lows, cases))  # neighbours are alike, which suits vector lanes
    points, weights = gauss_legendre(lows[order], highs[order])
    cases, weights = cases[order].repeat(len(_POINTS)), weights * factor.density(points)
    return cases, points, weights / np.bincount(cases, weights)[cases]


def gauss_legendre(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    halves = (highs - lows)[:, None] / 2
    return (lows[:, None] + halves * (1 + _POINTS)).ravel(), (halves * _WEIGHTS).ravel()
