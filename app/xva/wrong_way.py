"""The counterparty's survival given the rank of the netting set's value, under a Gaussian copula."""

import numpy as np
from scipy.special import ndtri

from gpu_kernels.arrays import Floats

from ..market.curves import Curve
from .defaults import bivariate_normal, default_scores


def rank_tables(ranks: Floats, totals: Floats, survival: Curve, periods: Floats, correlation: float) -> Floats:
    """The kernel's tables, for the paths under, between and over these ranks.

    Each survival is the mean over its bin, so the curve is kept however the values bunch. `totals` is what each bin
    adds to discounted EE and ENE: [2, dates, bins + 2]. `periods` is [dates, 2]: the years in which a default counts.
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
