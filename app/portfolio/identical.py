"""Identical names under a Gaussian or Student copula, where every date and every W can share one grid.

Given the factors, all that matters is z, the normal quantile of a name's chance of default. Given W, z is normal.
"""

from math import ceil, pi, sqrt

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats

from ..compute.engine import Engine
from ..dependence.base import Names, Nodes
from ..dependence.elliptical import Uniform
from ..dependence.quadrature import own_resolution, scale_nodes
from .semi_analytic import Recursion

SMALLEST_CORRELATION = 0.01  # under this z hardly varies, and a grid over all its range is wasted
_REACH = 9.0
_CHUNK_CELLS = 2**14


def identical_names(engine: Engine, copula: Uniform, names: Names, amount: float, strikes: Floats) -> Floats:
    """[1 + strikes, dates]: the mean, then the mean capped at each strike.

    For a threshold c and loadings a and b, z has mean c W / b and deviation a / b. The capped mean of a
    Binomial(n, Phi(z)) count is worked out once on a grid of z, and the trapezoidal rule weighs it by that density.
    """
    count, a, b = int(names.counts[0]), copula.factor_loading, copula.own_loading
    step = a / b / sqrt(3 + (a / own_resolution(copula.correlation, count)) ** 2)
    z = np.arange(-ceil(_REACH / step), ceil(_REACH / step) + 1, dtype=np.float64) * step
    grid = Nodes(np.zeros((1, 1)), np.zeros(len(z), np.int32), np.ones(len(z)), z, np.ones(len(z)))
    recursion = Recursion(engine, grid, np.ones((1, 1)), names.counts, (1.0, True))
    caps = strikes / amount
    capped = np.hstack([rows[2:] for rows, _ in recursion.at_nodes(caps, recursion.all_nodes, caps.max())])
    # Less cap x Phi(z), whose mean is known, each vanishes at both ends of the grid.
    rest = capped - caps[:, None] * ndtr(z)

    scales, weights = scale_nodes(copula.dof, copula.correlation, count)
    levels, totals = np.clip(copula.thresholds(names.hazards)[0], -1e30, 1e30)[:, None] * scales, []
    for some in np.array_split(levels, min(ceil(levels.size * len(z) / _CHUNK_CELLS), len(levels))):
        density = np.exp(np.maximum(-0.5 * np.square(z * (b / a) - some[..., None] / a), -100))
        chance, weighted = np.einsum("dw,w->d", ndtr(some), weights), np.einsum("dwz,w->dz", density, weights)
        rests = np.einsum("sz,dz->sd", rest, weighted) * (step * b / a / sqrt(2 * pi))
        totals.append(np.vstack([count * chance, caps[:, None] * chance + rests]))
    return amount * np.hstack(totals)
