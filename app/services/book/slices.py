"""Tranches and baskets' ranks: what defaults take from them, and their expected losses in many scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...dependence.base import Model, Names, Nodes
from ...dependence.elliptical import Uniform
from ...portfolio.analytic import Analytic
from ...portfolio.baskets import basket_shares
from ...portfolio.deal import BaseCorrelations, BaseLosses, Defaults
from ...portfolio.ledger import CapitalStructure, ledgers
from ...portfolio.legs import TrancheLegs
from ...portfolio.pool import Pool

_FACTOR_REACH, _LEAST_WEIGHT = 5.7, 1e-8  # beyond that reach the factor has a chance of 1.2e-8
PoolOf = Callable[[int], Pool]  # in each of some scenarios, which share their recoveries and defaults


class Taken(NamedTuple):
    """Shares of each contract's original notional."""

    left: Floats
    lost: Floats  # paid to the buyer
    ended: Floats  # lost or written down, so that it earns no more premium


class _AnyOrder(Uniform):
    """For columns that are several scenarios' dates, along which a name's threshold does not always rise."""

    def thresholds(self, cumulative_hazards: Floats) -> Floats:
        return self.quantiles(cumulative_hazards)


class _FewerNodes(_AnyOrder):
    """A third fewer, which leaves a tranche's expected loss within about 1e-7 of its notional."""

    def nodes(self, names: Names, size: float) -> Nodes:
        nodes = super().nodes(names, size / 2)
        is_near = np.abs(nodes.offsets) * self.own_loading <= _FACTOR_REACH * self.factor_loading
        kept = is_near | (nodes.weights > _LEAST_WEIGHT)
        return Nodes(nodes.thresholds, nodes.dates[kept], nodes.slopes[kept], nodes.offsets[kept], nodes.weights[kept])


@dataclass(frozen=True)
class _SideBySide(Analytic):
    copula: type[_AnyOrder] = _AnyOrder

    def capped(self, defaults: Defaults, amounts: Floats, edges: Floats) -> Floats:
        model = defaults.model
        assert isinstance(model, Uniform)
        return super().capped(replace(defaults, model=self.copula(model.correlation, dof=model.dof)), amounts, edges)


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

    def shares(
        self, method: Analytic, pool_of: PoolOf, hazards: Floats, years: Floats, *, rough: bool = False
    ) -> list[Floats]:
        """For each ledger, [scenarios, tranches, dates]. `hazards` are cumulative: [names, scenarios, dates]."""
        pool = pool_of(0)
        its_ledgers, _ = ledgers(pool, self.structure, *self.strikes.T, writes_down=True)

        def found(how: Analytic, columns: Floats, times: Floats) -> Floats:
            defaults = Defaults(self.model, Names(columns, times, pool.counts, pool.places), pool.deep_shares)
            return np.array([how.of_ledger(defaults, each) for each in its_ledgers])

        if not isinstance(self.model, Uniform | BaseCorrelations) or not hazards[:, :, -1].all():
            return list(np.stack([found(method, each, years) for each in hazards.swapaxes(0, 1)], axis=1))
        # Each date is worked out alone, so the scenarios' dates can stand side by side, and share their launches.
        names, count, _ = hazards.shape
        side_by_side = _SideBySide(method.engine, copula=_FewerNodes if rough else _AnyOrder)
        together = found(side_by_side, hazards.reshape(names, -1), np.tile(years, count))
        return list(together.reshape(*together.shape[:2], count, -1).swapaxes(1, 2))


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

    def shares(
        self, method: Analytic, pool_of: PoolOf, hazards: Floats, years: Floats, *, rough: bool = False
    ) -> list[Floats]:
        found = [
            basket_shares(method, self.model, pool_of(each), self.ranks, years) for each in range(hazards.shape[1])
        ]
        return list(np.stack(found, axis=1))


Slices = TrancheSlices | BasketRanks
