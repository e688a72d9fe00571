"""Tranches and baskets' ranks: what defaults take from them, and their expected losses in many scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...dependence.base import Model, Names
from ...dependence.elliptical import Uniform
from ...portfolio.analytic import Analytic
from ...portfolio.baskets import basket_shares
from ...portfolio.deal import BaseCorrelations, BaseLosses, Defaults
from ...portfolio.ledger import CapitalStructure, ledgers
from ...portfolio.legs import TrancheLegs
from ...portfolio.pool import Pool

PoolOf = Callable[[int], Pool]  # in each of some scenarios, which share their recoveries and defaults


class Taken(NamedTuple):
    """Shares of each contract's original notional."""

    left: Floats
    lost: Floats  # paid to the buyer
    ended: Floats  # lost or written down, so that it earns no more premium


class _AnyOrder(Uniform):
    """For columns that are several scenarios' dates, along which a name's threshold does not always rise."""

    def thresholds(self, cumulative_hazards: Floats) -> Floats:
        return super().thresholds(cumulative_hazards.reshape(-1, 1)).reshape(cumulative_hazards.shape)


class _SideBySide(Analytic):
    def capped(self, defaults: Defaults, amounts: Floats, edges: Floats) -> Floats:
        model = defaults.model
        assert isinstance(model, Uniform)
        return super().capped(replace(defaults, model=_AnyOrder(model.correlation, dof=model.dof)), amounts, edges)


@dataclass(frozen=True)
class TrancheSlices:
    model: Model
    strikes: Floats  # [tranches, 2]
    structure: CapitalStructure

    @staticmethod
    def legs(legs: TrancheLegs) -> TrancheLegs:
        return legs

    def after(self, weights: Floats, recoveries: Floats) -> tuple["TrancheSlices", Taken]:
        """Once names of these shares of the live pool have defaulted at these recoveries."""
        before, (lows, highs) = self.structure, self.structure.edges(self.strikes).T
        loss, recovered = float((weights * (1 - recoveries)).sum()), float((weights * recoveries).sum())
        lost, written_down = np.clip([loss - lows, recovered - (before.left - highs)], 0, highs - lows)
        amounts = highs - lows - lost - written_down, lost, lost + written_down
        taken = Taken(*(each / (np.diff(self.strikes)[:, 0] * before.size) for each in amounts))
        live, model = max(1 - loss - recovered, 1e-300), self.model
        if isinstance(model, BaseLosses):
            model = replace(model, skews=tuple(replace(each, edges=(each.edges - loss) / live) for each in model.skews))
        sizes = before.size, before.lost + loss, before.written_down + recovered
        return TrancheSlices(model, self.strikes, CapitalStructure(*(each / live for each in sizes))), taken

    def shares(self, method: Analytic, pool_of: PoolOf, hazards: Floats, years: Floats) -> list[Floats]:
        """For each ledger, [scenarios, tranches, dates]. `hazards` are cumulative: [scenarios, names, dates]."""
        pool = pool_of(0)
        its_ledgers, _ = ledgers(pool, self.structure, *self.strikes.T, writes_down=True)

        def found(how: Analytic, columns: Floats, times: Floats) -> Floats:
            defaults = Defaults(self.model, Names(columns, times, pool.counts, pool.places), pool.deep_shares)
            return np.array([how.of_ledger(defaults, each) for each in its_ledgers])

        if not isinstance(self.model, Uniform | BaseCorrelations) or not hazards[:, :, -1].all():
            return list(np.stack([found(method, each, years) for each in hazards], axis=1))
        # Each date is worked out alone, so the scenarios' dates can stand side by side, and share their launches.
        together = found(_SideBySide(method.engine), np.hstack([*hazards]), np.tile(years, len(hazards)))
        return list(together.reshape(*together.shape[:2], len(hazards), -1).swapaxes(1, 2))


@dataclass(frozen=True)
class BasketRanks:
    model: Model
    ranks: Ints

    @staticmethod
    def legs(legs: TrancheLegs) -> TrancheLegs:
        return legs.for_baskets

    def after(self, weights: Floats, recoveries: Floats) -> tuple["BasketRanks", Taken]:
        """Names that default together are in no order, so a rank that they reach pays their mean loss."""
        reached = (self.ranks <= len(weights)).astype(float)
        lost = reached * (1 - recoveries).sum() / max(len(weights), 1)
        return replace(self, ranks=np.maximum(self.ranks - len(weights), 1)), Taken(1 - reached, lost, reached)

    def shares(self, method: Analytic, pool_of: PoolOf, hazards: Floats, years: Floats) -> list[Floats]:
        found = [basket_shares(method, self.model, pool_of(each), self.ranks, years) for each in range(len(hazards))]
        return list(np.stack(found, axis=1))


Slices = TrancheSlices | BasketRanks
