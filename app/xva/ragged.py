"""Arrays whose rows differ in length, held flat."""

from itertools import pairwise

import numpy as np

from gpu_kernels.arrays import Floats, Ints


def ranges(firsts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """For every index in each range, in order: the range's number, and the index."""
    counts = np.maximum(ends - firsts, 0)
    return np.arange(len(counts)).repeat(counts), np.arange(counts.sum()) + (firsts + counts - counts.cumsum()).repeat(
        counts
    )


def sums_by(groups: Ints, terms: Floats, count: int) -> Floats:
    """Over the first axis, for ascending group numbers."""
    found, firsts = np.zeros((count, *terms.shape[1:])), np.flatnonzero(np.diff(groups, prepend=-1))
    if len(firsts):
        found[groups[firsts]] = np.add.reduceat(terms, firsts)
    return found


def chunks(sizes: Ints, most: int) -> list[slice]:
    """Runs of items whose sizes add up to about `most`."""
    ends = np.flatnonzero(np.diff((sizes.cumsum() - sizes) // most, append=-1)) + 1
    return [slice(start, end) for start, end in pairwise([0, *ends.tolist()])]
