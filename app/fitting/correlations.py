"""The one number that reprices each quote: a compound correlation, or a cut of the factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from gpu_kernels.arrays import Floats

from ..dependence.elliptical import Uniform
from ..dependence.skewed import Stressed
from .quotes import TrancheQuotes

TOLERANCE = 1e-9  # of the tranche's notional
LOWEST_CUT, HIGHEST_CUT = -6.0, 7.0
# Correlations are searched as sin^2 of an angle, in which prices are smooth at both ends.
RIGHT_ANGLE = np.pi / 2
_ANGLES = np.linspace(0, RIGHT_ANGLE, 21)
STEEPEST = RIGHT_ANGLE - 1e-3  # nearer to 1, the nodes for unlike names grow without bound


def correlation_of(angle: float) -> float:
    return 1.0 if angle > STEEPEST else float(np.sin(angle) ** 2)


@dataclass(frozen=True)
class Roots:
    found: list[float]
    nearest: float  # the error at the first root, or else the least over the search, as a running spread
    flat: bool = False  # nothing that was tried moved it


def compound_correlations(quotes: TrancheQuotes, dof: float | None) -> list[Roots]:
    """Every root in [0, 1], ascending: at each change of sign on a grid, and round any turn that crosses zero."""
    found: list[Roots] = []

    def errors(some: TrancheQuotes, angle: float) -> Floats:
        quotes.method.engine.monitor.advance(
            1, "evaluations", lambda: {"quotes": [{"compound_correlations": each.found} for each in found]}
        )
        return some.errors(*some.legs(Uniform(correlation_of(angle), dof=dof)))

    def error(row: int, angle: float) -> float:
        return float(errors(quotes.take(np.array([row])), angle)[0])

    for row, on_grid in enumerate(np.transpose([errors(quotes, angle) for angle in _ANGLES])):
        found.append(_all_roots(partial(error, row), on_grid))
    return found


def _all_roots(error: Callable[[float], float], errors: Floats) -> Roots:
    if np.ptp(errors) < 1e-12:
        return Roots([], float(errors[0]), flat=True)
    points = dict(zip(_ANGLES.tolist(), errors.tolist(), strict=True))
    sizes = np.r_[np.inf, np.abs(errors), np.inf]
    for i in np.flatnonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] < sizes[2:])):
        near, sign = slice(max(i - 1, 0), i + 2), np.sign(errors[i])
        if np.all(np.sign(errors[near]) == sign) and abs(errors[i]) < np.ptp(errors[near]):
            bounds = _ANGLES[near][[0, -1]]
            turn = minimize_scalar(lambda x, s=sign: s * error(x), bounds=bounds, options={"xatol": 1e-5})
            points[float(turn.x)] = sign * turn.fun

    def known_or_new(angle: float) -> float:
        return points[angle] if angle in points else error(angle)

    roots = [angle for angle, value in points.items() if value == 0]
    roots += [brentq(known_or_new, a, b, xtol=1e-10) for a, b in pairwise(sorted(points)) if points[a] * points[b] < 0]
    return Roots(sorted(map(correlation_of, roots)), error(min(roots)) if roots else min(points.values(), key=abs))


def implied_cut(quote: TrancheQuotes, correlation: float) -> Roots:
    """The cut on the factor that reprices one quote. Lower cuts only add losses."""

    @cache
    def error(cut: float) -> float:
        quote.method.engine.monitor.advance(1, "evaluations")
        return float(quote.errors(*quote.legs(Stressed(correlation, cut)))[0])

    if abs(error(HIGHEST_CUT)) < 10 * TOLERANCE:
        return Roots([HIGHEST_CUT], error(HIGHEST_CUT))
    if error(HIGHEST_CUT) > 0 or error(LOWEST_CUT) < 0:
        return Roots([], min(error(HIGHEST_CUT), error(LOWEST_CUT), key=abs))
    cut = brentq(error, LOWEST_CUT, HIGHEST_CUT, xtol=1e-10)
    return Roots([cut], error(cut))
