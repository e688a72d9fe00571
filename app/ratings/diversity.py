"""Moody's diversity score: how many independent, equal assets a pool is like."""

import numpy as np

from gpu_kernels.arrays import Floats, Ints


def diversity(notionals: Floats, obligors: Ints, groups: Ints) -> tuple[Floats, Floats]:
    """Each group's equivalent count of obligors n, and its score (sqrt(1 + 8 n) - 1) / 2.

    An obligor counts for min(its notional / the mean obligor's, 1), and `groups` has one entry for each obligor. This
    closed form of Moody's score is equation 13 of Chu, Kodad and Nedev, "CDO: Collateralized Debt Obligations".
    """
    sizes = np.bincount(obligors, notionals)
    counts = np.bincount(groups, np.minimum(sizes / sizes.mean(), 1)).astype(float)
    return counts, (np.sqrt(1 + 8 * counts) - 1) / 2
