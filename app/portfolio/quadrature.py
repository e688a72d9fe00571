"""Nodes for integrating over the copula's common factors.

The integrands are analytic and the weights vanish at both ends, so the trapezoidal rule converges faster than any
power of its step. Steps follow the sharpest feature: a strike's kink, blurred by the names' own draws.
"""

from dataclasses import dataclass
from math import ceil, floor, pi, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from app.errors import InputError
from app.portfolio.copula import Copula, log_scale
from gpu_kernels.contract import Floats

MAX_NODES = 10_000_000
_FACTOR_RANGE = (-8.0, 6.5)  # losses fall with the factor, so its upper tail matters less
_OWN_REACH = 7.5  # own deviations beyond which a name is sure to default or to survive
_FINE_STEP = 0.05
_NEGLIGIBLE_WEIGHT = 1e-16


@dataclass(frozen=True)
class Nodes:
    """At each node a name defaults with chance Phi(threshold x slope + offset). Each date's weights add up to 1."""

    dates: NDArray[np.int32]
    slopes: Floats
    offsets: Floats
    weights: Floats


def too_much_work(method: str, cause: str) -> InputError:
    return InputError(f"{method} would need {cause}; use monte_carlo, or fewer distinct names or dates", "method")


def _own_resolution(copula: Copula, names: float) -> float:
    """A safe step in latent values. The share of n names in default blurs over at least 1.25 / sqrt(n) deviations."""
    return copula.own_loading / sqrt(names / 2.6 + 5)


def scale_nodes(copula: Copula, names: float) -> tuple[Floats, Floats]:
    """Values of W and their weights, evenly spaced in ln W."""
    if copula.dof is None:
        return np.ones(1), np.ones(1)
    low, high = log_scale(copula.dof, np.array([-7.0, 6.5]))
    blur = sqrt(0.8 * copula.correlation + _own_resolution(copula, names) ** 2)
    # W x threshold is at most about 3 where it matters. With no blur a kink is left, and a fine step bounds its error.
    step = 1 / sqrt(25 + 3 * copula.dof + min((3 / blur) ** 2 if blur else np.inf, 1e5 * copula.dof))
    logs = np.arange(floor(low / step), ceil(high / step) + 1) * step
    weights = np.exp(copula.dof * (logs - np.expm1(2 * logs) / 2))
    return np.exp(logs), weights / weights.sum()


def factor_nodes(copula: Copula, thresholds: Floats, names: int) -> Nodes:
    """Nodes over W and X for every date. The correlation is below 1."""
    a, b = copula.factor_loading, copula.own_loading
    scales, scale_weights = scale_nodes(copula, names)
    step = 1 / sqrt(3 + (a / _own_resolution(copula, names)) ** 2)
    whole = None if step < _FINE_STEP else _whole_grid(step) if a else (np.zeros(1), np.ones(1))

    parts, total = [], 0
    for date, column in enumerate(thresholds.T):
        finite = np.unique(column[np.isfinite(column)])
        for scale, scale_weight in zip(scales, scale_weights, strict=True):
            factors, weights = whole or _grid_near(finite * (scale / a), _OWN_REACH * b / a, step)
            kept = weights * scale_weight > _NEGLIGIBLE_WEIGHT
            parts.append((date, scale / b, factors[kept] * (-a / b), weights[kept] * scale_weight))
            total += len(parts[-1][2])
            if total > MAX_NODES:
                raise too_much_work("semi_analytic", f"over {MAX_NODES:,} quadrature nodes at this correlation")
    dates, slopes, offsets, node_weights = zip(*parts, strict=True)
    sizes = [len(each) for each in offsets]
    return Nodes(
        np.repeat(np.array(dates, np.int32), sizes),
        np.repeat(slopes, sizes),
        np.concatenate(offsets),
        np.concatenate(node_weights),
    )


def _whole_grid(step: float) -> tuple[Floats, Floats]:
    factors = np.arange(floor(_FACTOR_RANGE[0] / step), ceil(_FACTOR_RANGE[1] / step) + 1, dtype=np.float64) * step
    weights = np.exp(-(factors**2) / 2)
    return factors, weights / weights.sum()


def _grid_near(centres: Floats, reach: float, step: float) -> tuple[Floats, Floats]:
    """The grid's points within reach of some centre. The integrand is flat elsewhere, so one point stands for a gap."""
    lows = np.floor(np.clip(centres - reach, *_FACTOR_RANGE) / step)
    highs = np.ceil(np.clip(centres + reach, *_FACTOR_RANGE) / step)
    lows[1:] = np.maximum(lows[1:], highs[:-1] + 1)
    sizes = (highs - lows + 1).astype(int)
    if not sizes.any():
        return np.zeros(1), np.ones(1)
    factors = (np.repeat(lows - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())) * step
    # The rule's weight up to each point, by the Euler-Maclaurin formula.
    x = factors[:-1] + step / 2
    density = np.exp(-(x**2) / 2) / sqrt(2 * pi)
    below = ndtr(x) + density * x * (step**2 / 24 + (3 - x**2) * (7 * step**4 / 5760))
    return factors, np.diff(below, prepend=0.0, append=1.0)
