"""Blocks' mean tranche losses, merged into estimates with standard errors."""

import numpy as np

from app.compute.simulation import Moments
from app.portfolio.estimates import Errors, Estimates
from app.portfolio.legs import TrancheLegs
from gpu_kernels.arrays import Floats

FEW_BLOCKS = 20  # a tranche that loses in fewer blocks than this has a doubtful error


def unseen(standard_error: Floats, one_scenario: Floats, one_default: Floats | float = 1.0) -> Floats:
    """What is added to an error, in quadrature, for events that the blocks may not have shown.

    A figure with next to no scatter is uncertain by what one different scenario could change: its loss was too rare to
    be seen, or a stratum fell the same way in every block. And none is surer than two more defaults, where one is that
    share of it: stratified draws can give a name the same number of defaults in nearly every block.
    """
    size = np.abs(one_scenario)
    shortfall = np.sqrt(np.maximum((2 * size * one_default) ** 2 - standard_error**2, 0))
    return np.sign(one_scenario) * np.maximum(size * (standard_error < 1e-3 * size), shortfall)


class Tally:
    def __init__(self, legs: TrancheLegs, largest: list[Floats], one_name: Floats, block_size: int) -> None:
        """`largest` is each ledger's share of each tranche by date, if every name that can default does.

        `one_name` is the most of each tranche that one default can take.
        """
        self._one_default = np.minimum(one_name / np.maximum(largest[0][:, -1], 1e-300), 1)
        self._legs, self._largest, self._block_size = legs, largest, block_size
        self._values, self._losses = Moments(), Moments()
        self._blocks_hit = np.zeros(len(largest[0]), int)

    @property
    def blocks(self) -> int:
        return self._values.count

    def add(self, fractions: list[Floats]) -> None:
        """For each ledger, [blocks, tranches, dates]."""
        protection, annuity = self._legs.value(fractions)
        self._values.add(np.stack([protection, annuity, protection + annuity], axis=1))
        self._losses.add(fractions[0])
        self._blocks_hit += (fractions[0][..., -1] > 0).sum(axis=0)

    def estimates(self) -> Estimates:
        scenarios = self.blocks * self._block_size
        worst, best = self._legs.value(self._largest), self._legs.value([0 * each for each in self._largest])
        protection, annuity, both = self._values.standard_error
        unseen_protection = unseen(protection, (worst[0] - best[0]) / scenarios, self._one_default)
        unseen_annuity = unseen(annuity, (worst[1] - best[1]) / scenarios, self._one_default)
        losses = self._losses.standard_error
        errors = Errors(
            scenarios=scenarios,
            protection_variance=protection**2 + unseen_protection**2,
            annuity_variance=annuity**2 + unseen_annuity**2,
            covariance=(both**2 - protection**2 - annuity**2) / 2 + unseen_protection * unseen_annuity,
            losses=np.hypot(losses, unseen(losses, self._largest[0] / scenarios, self._one_default[:, None])),
            rarely_hit=(self._blocks_hit < FEW_BLOCKS) & (self._largest[0][:, -1] > 0),
        )
        return Estimates(self._values.mean[0], self._values.mean[1], self._losses.mean, errors)
