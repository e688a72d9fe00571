"""Blocks' mean tranche losses, merged into estimates with standard errors."""

import numpy as np

from gpu_kernels.arrays import Floats

from ..compute.simulation import Moments
from .estimates import Errors, Estimates
from .jumps import Jumps
from .legs import TrancheLegs

FEW_BLOCKS = 20  # a tranche that loses in fewer blocks than this has a doubtful error


def rare_event_error(standard_error: Floats, whole: Floats, jump: Floats | None = None) -> Floats:
    """What is added to an error, in quadrature, for events that the blocks may not have shown.

    `whole` is the most that one different scenario could change, and `jump` is what the model makes likely, if less. A
    Poisson count of k jumps shows a variance of k, where the truth may be several more. So the variance of four more is
    added, which makes this 2 |jump|. Where the error is under |whole| / 1000, the loss was too rare to be seen, and
    this is at least |whole|. It takes the sign of `whole`, for covariances. The rule is the project's own.
    """
    size, step = np.abs(whole), np.abs(whole if jump is None else jump)
    return np.sign(whole) * np.maximum(size * (standard_error < 1e-3 * size), 2 * step)


def capped_jumps(jumps: list[Floats], largest: list[Floats]) -> list[Floats]:
    """For each ledger of `largest`. One that `jumps` lacks can be taken whole by one default, as a basket is."""
    return [np.minimum(each, jumps[i]) if i < len(jumps) else each for i, each in enumerate(largest)]


class BlockMoments:
    """The legs' means over blocks, and their errors.

    Scenarios in a block are stratified, but blocks are independent. So a leg's error is the deviation of its block
    means over sqrt(blocks), with `rare_event_error` added in quadrature. The covariance of protection P and annuity A
    is (Var(P + A) - Var(P) - Var(A)) / 2.
    """

    def __init__(self, legs: TrancheLegs, largest: list[Floats], jumps: Jumps, block_size: int) -> None:
        """`largest` is each ledger's share of each tranche by date, if every name that can default does."""
        self._legs, self._largest, self._jumps, self._block_size = legs, largest, jumps, block_size
        self._values, self._losses, self._write_downs = Moments(), Moments(), Moments()
        self._blocks_hit = np.zeros(len(largest[0]), int)

    @property
    def blocks(self) -> int:
        return self._values.count

    def add(self, fractions: list[Floats]) -> None:
        """For each ledger, [blocks, tranches, dates]."""
        protection, annuity = self._legs.value(fractions)
        self._values.add(np.stack([protection, annuity, protection + annuity], axis=1))
        self._losses.add(fractions[0])
        if len(fractions) > 1:
            self._write_downs.add(fractions[1])
        self._blocks_hit += (fractions[0][..., -1] > 0).sum(axis=0)

    def estimates(self) -> Estimates:
        weight, jumps = (
            self._jumps.block_weight / self.blocks,
            capped_jumps(self._jumps.shares(self.blocks), self._largest),
        )
        best = np.array(self._legs.value([0 * each for each in self._largest]))
        whole, jump = (weight * (self._legs.value(each) - best) for each in (self._largest, jumps))
        protection, annuity, both = self._values.standard_error
        rare_protection, rare_annuity = rare_event_error(np.array([protection, annuity]), whole, jump)
        losses = self._losses.standard_error
        errors = Errors(
            scenarios=self.blocks * self._block_size,
            protection_variance=protection**2 + rare_protection**2,
            annuity_variance=annuity**2 + rare_annuity**2,
            covariance=(both**2 - protection**2 - annuity**2) / 2 + rare_protection * rare_annuity,
            losses=np.hypot(losses, rare_event_error(losses, weight * self._largest[0], weight * jumps[0])),
            rarely_hit=(self._blocks_hit < FEW_BLOCKS) & (self._largest[0][:, -1] > 0),
        )
        write_downs = self._write_downs.mean if self._write_downs.count else None
        return Estimates(self._values.mean[0], self._values.mean[1], self._losses.mean, errors, write_downs)
