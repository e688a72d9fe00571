"""Trades that share a pool's curves, which are calibrated once in each scenario for them all."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.contract import Kernels
from gpu_kernels.launch import MAX_LANES

from ..cds.market import Market
from ..compute.engine import Engine
from ..errors import RowFailure
from .index_basis import IndexBasis
from .moves import Moves
from .pool_curves import MovedCurves, PoolCurves, PoolLegs
from .revaluation import Fault, Pricer, Revalued
from .sheets import settlement_years

_LONGEST_TASK_NS = 1e8
_LONGEST_GPU_TASK_NS = 1e9  # by a CPU's time: it takes many scenarios' recursions to fill a GPU


class Product(Protocol):
    """Some trades of one kind."""

    @property
    def work_ns(self) -> float: ...

    def revalue(self, engine: Engine, moves: Moves, curves: MovedCurves, wanted: Ints) -> Revalued:
        """Only the wanted scenarios need a value: the pool has no curves in the rest."""


@dataclass(frozen=True)
class MarketPool:
    curves: PoolCurves
    weights: Floats  # they add up to one
    basis: IndexBasis | None = None

    @property
    def work_ns(self) -> float:
        return self.curves.work_ns + (self.basis.work_ns(self.curves) if self.basis else 0)

    def moved(self, kernels: Kernels, moves: Moves) -> tuple[MovedCurves, list[tuple[int, int, RowFailure]]]:
        """With each failure's scenario, name and cause."""
        curves = self.curves.moved(kernels, moves)
        failures = [(scenario, int(self.curves.names[place]), cause) for scenario, place, cause in curves.failures]
        if self.basis:
            curves, own = self.basis.matched(kernels, moves, self.curves, curves, self.weights)
            failures += [(scenario, int(self.basis.own.names[0]), cause) for scenario, cause in own]
        return curves, failures


@dataclass(frozen=True, kw_only=True)
class PoolPricer(Pricer):
    """Its trades are its products', in turn."""

    pool: MarketPool
    products: list[Product]

    @property
    def work_ns(self) -> float:
        return self.pool.work_ns + sum(each.work_ns for each in self.products)

    def scenarios_per_task(self, engine: Engine) -> int:
        """A few more than other tasks would have, if they are quick, because each task has a millisecond of set-up."""
        longest_ns = _LONGEST_GPU_TASK_NS if engine.name == "cuda" else _LONGEST_TASK_NS
        return max(super().scenarios_per_task(engine), min(2 * MAX_LANES, int(longest_ns / self.work_ns)))

    def revalue(self, engine: Engine, moves: Moves) -> Revalued:
        curves, failures = self.pool.moved(engine.kernels, moves)
        every, wanted = np.arange(len(self.trades)), np.arange(moves.scenarios)
        if self.name_of is None:
            wanted = np.setdiff1d(wanted, [each[0] for each in failures])
        found, first = Revalued(np.zeros((len(every), moves.scenarios))), 0
        found.settlements = settlements = np.zeros_like(found.values)
        for product in engine.monitor.checked(self.products):
            its = product.revalue(engine, moves, curves, wanted)
            rows = slice(first, first + len(its.values))
            found.values[rows], settlements[rows] = its.values, 0 if its.settlements is None else its.settlements
            found.faults += [each._replace(rows=each.rows + first) for each in its.faults]
            first = rows.stop
        for scenario, name, cause in failures:
            found.fail(Fault(scenario, every if self.name_of is None else every[self.name_of == name], cause, name))
        return found


@dataclass(frozen=True)
class IndexSwaps:
    """Each is its names' contracts, in proportion. A name that defaults settles as its own CDS would."""

    legs: PoolLegs
    weights: Floats
    contract_of: Ints
    amounts: Floats  # the notional outstanding, negative where protection was sold
    coupons: Floats
    accrued_years: Floats
    market: Market

    @property
    def work_ns(self) -> float:
        return self.legs.work_ns + 30 * len(self.amounts)

    def revalue(self, engine: Engine, moves: Moves, curves: MovedCurves, wanted: Ints) -> Revalued:
        weights, amounts, coupons = self.weights[:, None], self.amounts[:, None], self.coupons[:, None]
        protection, annuity = self.legs.total(engine.kernels, moves, curves, weights * curves.is_live)[
            :, self.contract_of
        ]
        lost, gone = (
            np.nansum(weights * (1 - curves.default_recoveries), axis=0),
            (weights * ~curves.is_live).sum(axis=0),
        )
        settled = amounts * (lost - coupons * self.accrued_years[:, None] * gone)
        settled *= moves.discount_factors(settlement_years(self.market))
        return Revalued(amounts * (protection - coupons * annuity) + settled, settled)
