"""E[min(total, strike)] when each name stands for infinitely many, so that the factors alone fix the loss.

This is the limit of Vasicek (1991), "Limiting Loan Loss Probability Distribution", for names that may differ. Under a
Student copula, the Gaussian result on thresholds scaled by W is integrated over W.
"""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, owens_t

from gpu_kernels.arrays import Floats, Ints

from ..compute.progress import ProgressMonitor
from ..dependence.elliptical import Uniform
from ..dependence.quadrature import scale_nodes, too_much_work
from ..errors import NumericalError

MAX_TERMS = 3e8  # distinct names x dates x strikes x values of W
_REACH = 9.0
_CHUNK_CELLS = 2**18


def capped_totals(
    copula: Uniform, thresholds: Floats, amounts: Floats, counts: Ints, strikes: Floats, monitor: ProgressMonitor
) -> Floats:
    """[1 + strikes, dates]: the mean, then the mean capped at each strike. The correlation is below 1."""
    scales, weights = scale_nodes(copula.dof, copula.correlation, np.inf)
    if thresholds.size * len(strikes) * len(scales) > MAX_TERMS:
        raise too_much_work("large_pool", f"over {MAX_TERMS:.0e} terms")
    groups, dates = thresholds.shape
    totals = np.zeros((1 + len(strikes), dates))
    chunk = max(1, _CHUNK_CELLS // (groups * len(strikes)))
    for start in range(0, dates * len(scales), chunk):
        monitor.check()
        date, node = np.divmod(np.arange(start, min(start + chunk, dates * len(scales))), len(scales))
        levels = np.clip(thresholds.T[date] * scales[node, None], -40, 40)
        for total, row in zip(totals, _gaussian(copula, levels, amounts * counts, strikes), strict=True):
            total += np.bincount(date, row * weights[node], dates)
    return totals


def _gaussian(copula: Uniform, levels: Floats, sizes: Floats, strikes: Floats) -> Floats:
    """For rows of Gaussian thresholds c. With loadings a and b, the loss is L(X) = sum of size * Phi((c - a X) / b).

    It falls with the factor X and crosses each strike K once, at x. So

        E[min(L, K)] = sum of size * (Phi(c) - Phi2(c, x; a)) + K Phi(x).
    """
    a, b = copula.factor_loading, copula.own_loading
    mean = np.einsum("rg,g->r", ndtr(levels), sizes)
    if a == 0:
        return np.minimum(mean, np.r_[np.inf, strikes][:, None])

    def excess(factor: Floats, row: Ints, strike: Floats) -> Floats:
        return np.einsum("...g,g->...", ndtr((levels[row.astype(int)] - a * factor[..., None]) / b), sizes) - strike

    root = find_root(excess, (-_REACH, _REACH), args=(np.arange(len(levels)), strikes[:, None]), tolerances=_close(b))
    outside = root.status == -1
    if not np.all(root.success | outside):
        raise NumericalError("the large-pool solve for a strike's factor level did not converge")
    crossing = np.where(outside, np.where(root.f_bracket[0] > 0, _REACH, -_REACH), root.x)
    in_tail = np.einsum("srg,g->sr", _bivariate_normal(levels, crossing[..., None], a, b), sizes)
    return np.vstack([mean, mean - in_tail + strikes[:, None] * ndtr(crossing)])


def _close(own_loading: float) -> dict[str, float]:
    """The answer is stationary in the crossing, so this much error in it is squared."""
    return {"xatol": 1e-7 * own_loading, "xrtol": 1e-14}


def _bivariate_normal(h: Floats, k: Floats, correlation: float, complement: float) -> Floats:
    """P(U < h, V < k), by Owen's (1956) T function. `complement` is sqrt(1 - correlation^2)."""
    h, k = (np.where(np.abs(x) < 1e-100, 1e-100, x) for x in (h, k))
    first = owens_t(h, (k - correlation * h) / (h * complement))
    second = owens_t(k, (h - correlation * k) / (k * complement))
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - first - second
