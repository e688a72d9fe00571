"""Everything that a method needs in order to price tranches."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..dependence.base import Model, Names
from .ledger import Ledger
from .legs import TrancheLegs


@dataclass(frozen=True)
class BaseCorrelations(Model):
    """Not one model, but a Gaussian copula for each edge of each tranche. From A to D, the expected share lost is

        (E[min(L, D)] at D's correlation - E[min(L, A)] at A's correlation) / (D - A).

    See McGinty, Beinstein, Ahluwalia and Watts (2004), "Introducing Base Correlations".
    """

    at_attachments: Floats
    at_detachments: Floats


@dataclass(frozen=True)
class Knots:
    """A skew whose strikes are distances up what is left of a pool, and its weight among others."""

    weight: float
    edges: Floats
    correlations: Floats


@dataclass(frozen=True)
class BaseLosses(BaseCorrelations):
    """Base correlations at knots alone. Between them it is E[min(L, K)] that is interpolated, by `concave_losses`.

    Several skews give the weighted mean of their losses, which is concave if each is. The correlations at the tranches'
    own edges serve only for the recoveries that write a pool down from the top.
    """

    skews: tuple[Knots, ...]

    def after_loss(self, lost: float) -> "BaseLosses":
        return replace(self, skews=tuple(replace(each, edges=each.edges - lost) for each in self.skews))


@dataclass(frozen=True)
class Defaults:
    """A model and its names. With `deep_shares`, recovery has two states.

    A name recovers the low amount when its latent value is under a second threshold, which a share
    (high - mean recovery) / (high - low) of its defaults pass. So recoveries fall with the common factor, and its
    chance of default and expected loss are both kept. See Krekel (2008), "Pricing Distressed CDOs with Base Correlation
    and Stochastic Recovery".
    """

    model: Model
    names: Names
    deep_shares: Floats | None = None

    @property
    def rows(self) -> Names:
        """The names; then, with two states, the same names on the curves of their deep defaults."""
        if self.deep_shares is None:
            return self.names
        return self.names.stacked(
            self.names.with_probabilities(self.deep_shares[:, None] * self.names.probabilities).hazards
        )


@dataclass(frozen=True)
class Deal:
    defaults: Defaults
    ledgers: list[Ledger]
    legs: TrancheLegs

    def under(self, model: Model) -> "Deal":
        return replace(self, defaults=replace(self.defaults, model=model))

    def on(self, hazards: Floats) -> "Deal":
        return replace(self, defaults=replace(self.defaults, names=replace(self.defaults.names, hazards=hazards)))

    def take(self, tranches: Ints) -> "Deal":
        return replace(self, ledgers=[ledger.take(tranches) for ledger in self.ledgers])

    def equities(self, edges: Floats, left: float) -> "Deal":
        """The tranches from zero to each edge, in a capital structure of height `left`.

        Any other tranche is the difference of two of these, each times its width.
        """
        ledgers = [
            replace(each, lows=left - edges, highs=np.full(len(edges), left))
            if each.from_top
            else replace(each, lows=0 * edges, highs=edges)
            for each in self.ledgers
        ]
        return replace(self, ledgers=ledgers)

    @property
    def expected_losses(self) -> Floats:
        """The whole pool's, by date, under any model that keeps the curves."""
        steps = np.diff(self.ledgers[0].amounts, axis=0, prepend=0.0) * self.defaults.names.counts
        return np.einsum("g,gd->d", steps.ravel(), self.defaults.rows.probabilities)

    @property
    def largest_shares(self) -> list[Floats]:
        names = self.defaults.names
        return [ledger.largest_shares(names.counts, np.asarray(names.hazards > 0)) for ledger in self.ledgers]
