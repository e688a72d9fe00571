"""The counterparty's survival given the rank of the netting set's value, under a Gaussian copula."""

import numpy as np
from scipy.special import ndtri

from gpu_kernels.arrays import Floats

from ..market.curves import Curve
from .defaults import bivariate_normal, default_scores


def rank_tables(ranks: Floats, totals: Floats, survival: Curve, periods: Floats, correlation: float) -> Floats:
    """[dates, 5, bins + 2]: survival to each period's start and end, and three `_effect`s, for each bin of ranks.

    With z(t) the normal quantile of the chance of default by t, a path whose value ranks between u and v survives with

        S(t | u, v) = 1 - (C(v) - C(u)) / (v - u),    C(u) = Phi2(z(t), Phi^-1(u); -correlation).

    So a positive correlation joins high values to early defaults, and the curve is kept however the values bunch. The
    copula on ranks follows Rosen and Saunders (2012), "CVA the Wrong Way"; here paths are ranked afresh on each date.

    The first and last bins are for paths under and over `ranks`. `totals` is what each bin adds to discounted EE and
    ENE: [2, dates, bins + 2]. `periods` is [dates, 2]: the years in which a default counts.
    """
    edges = np.pad(ranks, ((0, 0), (1, 1)), constant_values=(0, 1))
    scores = default_scores(survival, periods)[..., None]
    joint, masses = bivariate_normal(scores, ndtri(edges)[:, None], -correlation), np.diff(edges)
    sizes = np.where(masses > 0, masses, 1.0)
    before, after = np.clip(1 - np.diff(joint) / sizes[:, None], 0, 1).swapaxes(0, 1)
    positive, negative = totals / sizes
    effects = (_effect(*pair, masses) for pair in ((positive, before - after), (positive, after), (negative, after)))
    return np.stack([before, after, *effects], axis=1)


def _effect(means: Floats, weights: Floats, masses: Floats) -> Floats:
    """What a path in each bin takes off the mean of means x weights, by lowering the ranks of the paths under it.

    It averages to zero over the paths that set the ranks. Without it, their scatter is no measure of the error.
    """
    filled = np.maximum.accumulate(
        np.where(masses > 0, np.arange(masses.shape[1]), (masses > 0).argmax(axis=1)[:, None]), axis=1
    )
    means, weights = (np.take_along_axis(each, filled, axis=1) for each in (means, weights))
    effects = np.pad((means[:, 1:] + means[:, :-1]) / 2 * np.diff(weights), ((0, 0), (1, 0))).cumsum(axis=1)
    return effects - (effects * masses).sum(axis=1, keepdims=True)
