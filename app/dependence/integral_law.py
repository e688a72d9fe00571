"""The law of Z, the integral of a square-root intensity with jumps, from its Laplace transform."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import ceil, expm1, sqrt
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.fft import next_fast_len
from scipy.special import log_ndtr, ndtri

from gpu_kernels.arrays import Floats

from ..market.short_rate import SquareRoot
from .panels import gauss_legendre

SURE_HAZARD = 21.0  # survival beyond this is under 1e-9
LATTICE_PER_HAZARD = 200
_LATTICE_RANGE = 512, 2**16
_FINEST_POOL = 1e4
_NIL_CHANCE = 1e-8  # the inversion is good to about this
_NARROW_SPREAD = 0.005  # a deviation over the mean
_QUANTILE_LATTICES = 8


def law_of_integral(process: SquareRoot, years: Floats, betas: Floats, size: float) -> tuple[Floats, Floats]:
    """Values of Z, and their weights by date: [dates, values]. Some weights are a little negative.

    Paths with a jump range far wider than those with none, so each kind is inverted on a lattice of its own.
    """
    calm, size, sure = replace(process, jump_rate=0.0), min(size, _FINEST_POOL), SURE_HAZARD / max(betas.min(), 1e-12)
    jumps = process.jump_rate * process.jump_mean > 0
    fences = _fences(min(_reach(process, years[-1]), sure), betas, size)
    per_unit = LATTICE_PER_HAZARD * betas.max() * sqrt(max(size / 125, 1))

    weights = []
    for time in years.tolist():
        kinds = [(_with_no_jump, calm, 4 * per_unit), (_with_jumps, process, per_unit)][: 1 + jumps]
        lattices = [
            _lattice(partial(law, process, time), min(_reach(its, time), sure), fine) for law, its, fine in kinds
        ]
        values, masses = np.hstack(lattices)
        weights.append(_onto_nodes(values, masses, fences))
    return gauss_legendre(fences[:-1], fences[1:])[0], np.array(weights)


def _with_no_jump(process: SquareRoot, years: float, weight: Any) -> Any:
    """E[exp(-weight x Z); no jump]"""
    jump_rate = process.jump_rate * (process.jump_mean > 0)
    return np.exp(-replace(process, jump_rate=0.0).exponent(weight, years) - jump_rate * years)


def _with_jumps(process: SquareRoot, years: float, weight: Any) -> Any:
    return np.exp(-process.exponent(weight, years)) - _with_no_jump(process, years, weight)


def quantile_tables(process: SquareRoot, years: float, most: float) -> list[tuple[float, Floats]]:
    """For paths with no jump, and for the rest: their chance, and Z's values against their normal quantiles."""
    calm, tables = replace(process, jump_rate=0.0), []
    kinds = [(_with_no_jump, calm), (_with_jumps, process)][: 1 + (process.jump_rate * process.jump_mean > 0)]
    for law, its in kinds:
        transform, reach = partial(law, process, years), min(_reach(its, years), most)
        if (chance := float(transform(0.0))) < _NIL_CHANCE:
            continue
        mean = float(its.exponent(1e-30j, years).imag * 1e30)
        spread = sqrt(max(2 * float(its.exponent(1j / mean, years).real), 0)) if mean else 0.0
        if spread < _NARROW_SPREAD:
            # A lattice would ring around so narrow a law. A lognormal has its mean, variance and nearly its skew.
            normals = np.linspace(-9, 9, 181)
            tables.append((chance, np.array([normals, mean * np.exp(spread * normals - spread**2 / 2)])))
            continue
        # Each lattice serves from an eighth of its reach, so its steps are small beside the values read from it.
        columns = []
        for _ in range(_QUANTILE_LATTICES):
            values, masses = _lattice(transform, reach, np.inf)[:, :-1]
            below = (masses.cumsum() - masses / 2) / chance
            columns.append(np.array([below, values])[:, len(values) // 8 :: 4])
            if columns[-1][0, 0] < _NIL_CHANCE:
                break
            reach /= 8
        below, values = np.hstack(columns[::-1])
        normals = ndtri(np.clip(np.maximum.accumulate(below), _NIL_CHANCE, 1 - _NIL_CHANCE))
        rising = np.flatnonzero(np.diff(normals) > 0)
        kept = np.union1d(rising[:1], rising + 1) if rising.size else np.array([-1 if below[0] < 0.5 else 0])
        tables.append((chance, np.array([normals[kept], values[kept]])))
    return tables


def rough_quantiles(process: SquareRoot, years: Floats, normals: Floats) -> Floats:
    """Z at the quantile of -normal, to a factor of a few. It shows how far the rarest paths reach."""
    mean = process.exponent(1e-30j, years).imag * 1e30
    span, log_tail = -np.expm1(-process.mean_reversion * years) / process.mean_reversion, log_ndtr(normals)
    jump, diffusion = process.jump_mean * span, process.volatility**2 * span * years / 4
    # Both kinds of excursion are nearly exponential in size, once the tail is rarer than they are.
    counts = process.jump_rate * years, np.minimum(mean / np.maximum(diffusion, 1e-300), 1)
    jumps, excursions = (np.maximum(np.log(np.maximum(each, 1e-300)) - log_tail, 0) for each in counts)
    return mean + jump * jumps + diffusion * excursions


def _reach(process: SquareRoot, years: float) -> float:
    """A value that the integral has next to no chance of passing."""
    span, jump = (
        -expm1(-process.mean_reversion * years) / process.mean_reversion,
        process.jump_mean * (process.jump_rate > 0),
    )
    mean = (max(process.initial, process.long_run) + process.jump_rate * jump * span) * years
    tail = jump * span + process.volatility**2 * span**2 / 2
    return 1.05 * mean + 8 * sqrt(tail * mean) + 20 * tail + 1e-9


def _lattice(transform: Callable[[Any], Any], reach: float, least_per_unit: float) -> Floats:
    """Even values up to `reach`, and their weights. The last takes whatever lies beyond.

    For a step h, weight n is the coefficient of s^n in transform(((1 - s) + (1 - s)^2 / 2) / h), found by FFT on a
    circle inside |s| = 1. It needs either the integrand or the law to be smooth, not both. See Lubich (1988),
    "Convolution Quadrature and Discretized Operational Calculus".
    """
    count = 2 * next_fast_len(int(np.clip(0.75 * reach * least_per_unit, *_LATTICE_RANGE)), real=True)
    damping, kept = 1e-9 ** (1 / count), np.arange(2 * count // 3)
    rest, per_unit = 1 - damping * np.exp(-2j * np.pi * np.arange(count // 2 + 1) / count), kept[-1] / reach
    weights = np.fft.irfft(transform(per_unit * (rest + rest**2 / 2)), count)[kept] / damping**kept
    weights[-1] += transform(0.0) - weights.sum()
    return np.array([kept / per_unit, weights])


def _fences(top: float, betas: Floats, size: float) -> Floats:
    """Panels follow the blur of the riskiest name's default rate, and then widen for the others."""
    edges = list(-np.log(np.cos(np.linspace(0, 1.3, ceil(0.9 * sqrt(size)) + 4)) ** 2) / betas.max())
    while edges[-1] < top:
        edges.append(edges[-1] * (1 + (min(4 / sqrt(size), 0.3) if edges[-1] * betas.min() < 2.6 else 0.3)))
    return np.array([*(edge for edge in edges if edge < 0.99 * top), top])


def _onto_nodes(values: Floats, weights: Floats, fences: Floats) -> Floats:
    """The weights on each panel's Gauss-Legendre nodes that have the same moments there."""
    standard, _ = gauss_legendre(np.array([-1.0]), np.array([1.0]))
    degree, panel = len(standard) - 1, fences[1:-1].searchsorted(values)
    within = 2 * (values - fences[panel]) / np.diff(fences)[panel] - 1
    moments = [np.bincount(panel, weights * each, len(fences) - 1) for each in legvander(within, degree).T]
    return np.linalg.solve(legvander(standard, degree).T, moments).T.ravel().astype(float)
