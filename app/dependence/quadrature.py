"""Nodes for integrating over the common factors of a Gaussian or Student copula with one correlation.

The integrands are analytic and the weights vanish at both ends, so the trapezoidal rule converges faster than any
power of its step. Steps follow the sharpest feature: a strike's kink, blurred by the names' own draws.
"""

from math import ceil, floor, pi, sqrt

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from gpu_kernels.arrays import Floats

from ..errors import InputError
from .base import Nodes

MAX_NODES = 10_000_000
_FACTOR_RANGE = (-8.0, 6.5)  # losses fall with the factor, so its upper tail matters less
_OWN_REACH = 7.5  # own deviations beyond which a name is sure to default or to survive
_FINE_STEP = 0.05
_NEGLIGIBLE_WEIGHT = 1e-16


def too_much_work(method: str, cause: str) -> InputError:
    return InputError(f"{method} would need {cause}; use monte_carlo, or fewer distinct names or dates", "method")


def log_scale(dof: float, normal: Floats) -> Floats:
    """ln W at the quantile of the given normal."""
    half, tail = dof / 2, ndtr(-np.abs(normal))
    return np.log(np.where(normal < 0, gammaincinv(half, tail), gammainccinv(half, tail)) / half) / 2


def own_resolution(correlation: float, names: float) -> float:
    """A safe step in latent values. The share of n names in default blurs over at least 1.25 / sqrt(n) deviations."""
    return sqrt((1 - correlation) / (names / 2.6 + 5))


def scale_nodes(dof: float | None, correlation: float, names: float) -> tuple[Floats, Floats]:
    """Values of W and their weights, evenly spaced in ln W."""
    if dof is None:
        return np.ones(1), np.ones(1)
    low, high = log_scale(dof, np.array([-7.0, 6.5]))
    blur = sqrt(0.8 * correlation + own_resolution(correlation, names) ** 2)
    # W x threshold is at most about 3 where it matters. With no blur a kink is left, and a fine step bounds its error.
    step = 1 / sqrt(25 + 3 * dof + min((3 / blur) ** 2 if blur else np.inf, 1e5 * dof))
    logs = np.arange(floor(low / step), ceil(high / step) + 1) * step
    weights = np.exp(dof * (logs - np.expm1(2 * logs) / 2))
    return np.exp(logs), weights / weights.sum()


def factor_nodes(correlation: float, dof: float | None, thresholds: Floats, names: float) -> Nodes:
    """Nodes over W and X for every date. The correlation is below 1."""
    a, b, count = sqrt(correlation), sqrt(1 - correlation), thresholds.shape[1]
    scales, scale_weights = scale_nodes(dof, correlation, names)
    step = 1 / sqrt(3 + (a / own_resolution(correlation, names)) ** 2)
    if step >= _FINE_STEP:
        factors, weights = normal_grid(step) if a else (np.zeros(1), np.ones(1))
        scale, factor = np.nonzero((joint := np.outer(scale_weights, weights)) > _NEGLIGIBLE_WEIGHT)
        _check_count(count * len(scale))
        slopes, offsets, weights = np.tile([scales[scale] / b, factors[factor] * (-a / b), joint[scale, factor]], count)
        return Nodes(thresholds, np.arange(count, dtype=np.int32).repeat(len(scale)), slopes, offsets, weights)

    parts, total = [], 0
    for date, column in enumerate(thresholds.T):
        finite = np.unique(column[np.isfinite(column)])
        for scale, scale_weight in zip(scales, scale_weights, strict=True):
            factors, weights = _grid_near(finite * (scale / a), _OWN_REACH * b / a, step)
            kept = weights * scale_weight > _NEGLIGIBLE_WEIGHT
            parts.append((date, scale / b, factors[kept] * (-a / b), weights[kept] * scale_weight))
            total += len(parts[-1][2])
            _check_count(total)
    dates, slopes, offsets, node_weights = zip(*parts, strict=True)
    sizes = [len(each) for each in offsets]
    return Nodes(
        thresholds,
        np.repeat(np.array(dates, np.int32), sizes),
        np.repeat(slopes, sizes),
        np.concatenate(offsets),
        np.concatenate(node_weights),
    )


def _check_count(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise too_much_work("semi_analytic", f"over {MAX_NODES:,} quadrature nodes at this correlation")


def normal_grid(step: float) -> tuple[Floats, Floats]:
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
