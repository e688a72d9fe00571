"""The twin of loss_recursion.cu: the loss distribution of independent names, built up one name at a time.

A name that loses a buckets with chance p turns the distribution P into

    P'(k) = (1 - p) P(k) + p P(k - a).

An amount that is not whole is split between its two neighbours, keeping its mean. Only buckets under the top strike are
needed, since E[min(L, K)] = K - the sum over k < K of (K - k) P(k). See Andersen, Sidenius and Basu (2003), "All Your
Hedges in One Basket".
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats
from gpu_kernels.contract import LossRecursionJob

NORMAL_REACH = 9.0
_CHUNK_NODES = 128
_TRIM_EVERY = 8  # names; looking for empty buckets costs as much as adding a name


def loss_recursion(job: LossRecursionJob) -> Floats:
    """[2 + strikes, nodes], in buckets: the loss's mean, its variance, then E[min(L, K)] at each strike."""
    results = np.empty((2 + len(job.strikes), len(job.node_dates)))
    for part, chances in _chances(job):
        means = np.einsum("sg,sgn->gn", job.amounts, chances)
        results[0, part] = np.einsum("g,gn->n", job.counts, means)
        results[1, part] = np.einsum("g,gn->n", job.counts, np.einsum("sg,sgn->gn", job.amounts**2, chances) - means**2)
        if job.strikes.size:
            band = _Band.empty_pool(job, chances).adding(np.repeat(np.arange(len(job.counts)), job.counts))
            results[2:, part] = job.strikes[:, None] - band.shortfalls(job.strikes)
    return results


def marginal_losses(job: LossRecursionJob) -> Floats:
    """[groups, moves + 1, 1 + strikes, nodes]: the change in the mean loss, then in each E[min(loss, K)].

    One name of a group takes each set of moved thresholds, and last defaults for sure. With L the other names' loss,
    the change is the sum over the name's amounts a of

        (its new chance of a - its old chance of a) * (E[min(L + a, K)] - E[min(L, K)]).

    With two states, a sure default is of a third amount, the name's jump, which is not split between buckets.
    L is built up without the name. The kernel undoes the name's step instead, wherever that is stable.
    """
    results, (states, groups) = np.empty((*job.marginal_rows, len(job.node_dates))), job.amounts.shape
    outcomes = job.amounts if states == 1 else np.vstack([job.amounts, job.jumps])
    for part, chances in _chances(job):
        changes = np.zeros((len(job.moved) + 1, len(outcomes), *chances.shape[1:]))
        for move, thresholds in enumerate(job.moved):
            changes[move, :states] = _chances_at(job, thresholds, part)
        changes[-1, -1] = 1
        changes[:, :states] -= chances
        results[:, :, 0, part] = np.einsum("mogn,og->gmn", changes, outcomes)
        if not job.strikes.size:
            continue
        for group, band in _leaving_out(_Band.empty_pool(job, chances), np.arange(groups)):
            wholes, fractions = np.divmod(job.amounts[:, group], 1)
            shifts = np.concatenate([[0], wholes, wholes + 1, outcomes[states:, group]])
            shortfalls = band.shortfalls(job.strikes - shifts[:, None])
            now, near, far, jumped = np.split(shortfalls, [1, 1 + states, 1 + 2 * states])
            added = now - np.concatenate([near + fractions[:, None, None] * (far - near), jumped])
            results[group, :, 1:, part] = np.einsum("mon,osn->msn", changes[:, :, group], added)
    return results


def _chances(job: LossRecursionJob) -> Iterator[tuple[slice, Floats]]:
    for start in range(0, len(job.node_dates), _CHUNK_NODES):
        part = slice(start, start + _CHUNK_NODES)
        yield part, _chances_at(job, job.thresholds, part)


def _chances_at(job: LossRecursionJob, thresholds: Floats, part: slice) -> Floats:
    """[states, groups, nodes]: the chance of each amount. A second state takes its chance from the first's."""
    z = thresholds[..., job.node_dates[part]] * job.slopes[part] + job.offsets[part]
    chances = np.where(z > -NORMAL_REACH, ndtr(z), 0.0)
    chances[:-1] -= chances[1:]
    return chances


@dataclass(frozen=True)
class _Band:
    job: LossRecursionJob
    chances: Floats
    masses: Floats  # [buckets, nodes], below the top strike. Only rows low to end - 1 are not zero.
    low: int
    end: int

    @classmethod
    def empty_pool(cls, job: LossRecursionJob, chances: Floats) -> "_Band":
        return cls(job, chances, np.eye(job.buckets, 1).repeat(chances.shape[2], axis=1), 0, 1)

    def adding(self, groups: Iterable[int]) -> "_Band":
        """With one more name of each."""
        masses, low, end = self.masses.copy(), self.low, self.end
        for added, group in enumerate(groups, 1):
            before = masses[low:end]
            moves = [before * chance for chance in self.chances[:, group]]
            for moved, amount in zip(moves, self.job.amounts[:, group].tolist(), strict=True):
                before -= moved
                whole, part = int(amount), amount % 1
                for offset, share in ((whole, 1 - part), (whole + 1, part)) if part else ((whole, 1.0),):
                    target = masses[low + offset : low + offset + len(moved)]
                    target += moved[: len(target)] * share if part else moved[: len(target)]
                    end = max(end, min(low + offset + len(moved), len(masses)))
            if added % _TRIM_EVERY == 0:
                filled = masses[low:end].max(axis=1) > self.job.negligible_mass
                masses[low:end][~filled] = 0
                if not filled.any():
                    break
                low, end = low + int(filled.argmax()), end - int(filled[::-1].argmax())
        return replace(self, masses=masses, low=low, end=end)

    def shortfalls(self, strikes: Floats) -> Floats:
        """E[max(strike - loss, 0)], with nodes on a last axis."""
        at_most = self.masses.cumsum(axis=0)
        bucket = np.maximum(np.ceil(strikes) - 1, 0).astype(int)
        return (at_most.cumsum(axis=0) - at_most)[bucket] + np.maximum(strikes - bucket, 0)[..., None] * at_most[bucket]


def _leaving_out(outside: _Band, groups: np.ndarray) -> Iterator[tuple[int, _Band]]:
    """For each group, the pool less one of its names. Each half is added once for the whole of the other."""
    counts = outside.job.counts
    if len(groups) == 1:
        yield groups[0], outside.adding(groups.repeat(counts[groups] - 1))
        return
    first, second = np.array_split(groups, 2)
    for kept, added in ((first, second), (second, first)):
        yield from _leaving_out(outside.adding(added.repeat(counts[added])), kept)
