"""The twin of loss_recursion.cu: Andersen, Sidenius and Basu's recursion over names."""

import numpy as np
from scipy.special import ndtr

from gpu_kernels.contract import Floats, LossRecursionJob

NORMAL_REACH = 9.0
NEGLIGIBLE_MASS = 1e-20
_CHUNK_NODES = 128
_TRIM_EVERY = 8  # names; looking for empty buckets costs as much as adding a name


def loss_recursion(job: LossRecursionJob) -> Floats:
    results = np.empty((2 + len(job.strikes), len(job.node_dates)))
    for start in range(0, len(job.node_dates), _CHUNK_NODES):
        part = slice(start, start + _CHUNK_NODES)
        z = job.thresholds[:, job.node_dates[part]] * job.slopes[part] + job.offsets[part]
        probabilities = np.where(z > -NORMAL_REACH, ndtr(z), 0.0)
        results[0, part] = np.einsum("g,gn->n", job.counts * job.amounts, probabilities)
        results[1, part] = np.einsum("g,gn,gn->n", job.counts * job.amounts**2, probabilities, 1 - probabilities)
        if job.strikes.size:
            masses = _distribution(job, probabilities)
            for row, strike in enumerate(job.strikes, 2):
                shortfall = strike - np.arange(np.ceil(strike))
                results[row, part] = strike - np.einsum("b,bn->n", shortfall, masses[: len(shortfall)])
    return results


def _distribution(job: LossRecursionJob, probabilities: Floats) -> Floats:
    """[buckets, nodes]: the chance of each loss below the top strike. Only rows low to end - 1 are not zero."""
    buckets = job.buckets
    masses = np.zeros((buckets, probabilities.shape[1]))
    masses[:1] = 1
    low, end = 0, 1
    for added, group in enumerate(np.repeat(np.arange(len(job.counts)), job.counts * probabilities.any(axis=1)), 1):
        whole = int(job.amounts[group])
        part = job.amounts[group] - whole
        moved = masses[low:end] * probabilities[group]
        masses[low:end] -= moved
        for offset, share in ((whole, 1 - part), (whole + 1, part)) if part else ((whole, 1.0),):
            target = masses[low + offset : end + offset]
            target += moved[: len(target)] * share if part else moved[: len(target)]
        end = min(end + whole + bool(part), buckets)
        if added % _TRIM_EVERY == 0:
            filled = masses[low:end].max(axis=1) > NEGLIGIBLE_MASS
            masses[low:end][~filled] = 0
            if not filled.any():
                break
            low, end = low + int(filled.argmax()), end - int(filled[::-1].argmax())
    return masses
