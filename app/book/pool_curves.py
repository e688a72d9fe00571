"""A pool's curves in each scenario, for the trades that need more of them than the kernel's holdings give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.book_job import HOLDING
from gpu_kernels.contract import Kernels
from gpu_kernels.sources import table

from ..cds.families import Curves, Family
from ..cds.forward import rows_by_key
from ..cds.market import Market, Terms
from ..compute.engine import Engine
from ..errors import RowFailure
from ..market.curves import stepped_integrals
from .moves import Flags, Moves
from .sheets import Contracts, Layout, QuotedCurves, quoted_contracts, some_of


@dataclass(frozen=True)
class MovedCurves:
    """A curve that failed or defaulted keeps its unmoved hazards, so that the arithmetic on it stays finite."""

    places: list[Ints]  # by family: its curves' places in the pool
    pillars_years: list[tuple[float, ...]]
    hazards: list[Floats]  # by family: [pillars, curves, scenarios]
    recoveries: Floats  # [pool, scenarios]
    default_recoveries: Floats  # the same; NaN for a name that lives
    failures: list[tuple[int, int, RowFailure]]  # the scenario, the place in the pool, and the cause

    @property
    def is_live(self) -> Flags:
        return np.isnan(self.default_recoveries)

    def with_pillars(self, more_years: Sequence[float]) -> "MovedCurves":
        finer = [tuple(np.union1d(each, more_years).tolist()) for each in self.pillars_years]
        pieces = (np.searchsorted(own[:-1], its) for own, its in zip(self.pillars_years, finer, strict=True))
        return replace(
            self, pillars_years=finer, hazards=[each[at] for each, at in zip(self.hazards, pieces, strict=True)]
        )

    def cumulative_hazards(self, scenarios: Ints, years: Floats) -> Floats:
        """[pool, scenarios, times]"""
        found = np.empty((len(self.recoveries), len(scenarios), len(years)))
        for at, pillars, hazards in zip(self.places, self.pillars_years, self.hazards, strict=True):
            found[at] = np.tensordot(
                hazards[..., scenarios], stepped_integrals(pillars, np.eye(len(pillars)), years), (0, 0)
            )
        return found

    def stacked(self, scenarios: Ints, kept: Ints | None = None) -> Curves:
        """The pool, or the places of it that are kept, in each of these scenarios in turn."""
        family_of, members, sizes = np.empty((3, len(self.recoveries)), np.int64)
        families = []
        for number, (at, pillars, hazards) in enumerate(
            zip(self.places, self.pillars_years, self.hazards, strict=True)
        ):
            family_of[at], members[at], sizes[at] = number, np.arange(len(at)), len(at)
            by_row = hazards[..., scenarios].T.reshape(-1, len(pillars))
            families.append(Family((), pillars, by_row, self.recoveries[at][:, scenarios].T.ravel(), None))
        live = slice(None) if kept is None else kept
        rows = members[live] + np.arange(len(scenarios))[:, None] * sizes[live]
        return Curves(families, np.tile(family_of[live], len(scenarios)), rows.ravel(), {})


@dataclass(frozen=True)
class _Sheet:
    places: Ints
    curves: QuotedCurves
    layout: Layout
    pillars_years: tuple[float, ...]
    hazards: Floats  # unmoved: [pillars, curves]


@dataclass(frozen=True)
class PoolCurves:
    sheets: list[_Sheet]
    names: Ints  # each curve's, among those of the moves

    @classmethod
    def of(cls, curves: Curves, sources: Ints, names: Ints, market: Market, engine: Engine) -> "PoolCurves":
        sheets = []
        for places in rows_by_key(curves.family_of[sources]):
            family = some_of(curves.families[curves.family_of[sources[places[0]]]], curves.members[sources[places]])
            quoted = QuotedCurves.of(family, names[places], market, engine)
            layout = quoted_contracts(family, market).layout(len(places), quoted.quotes)
            pillars = tuple(map(market.years, quoted.maturities))
            sheets.append(_Sheet(places, quoted, layout, pillars, family.hazards.T))
        return cls(sheets, names)

    @property
    def work_ns(self) -> float:
        return sum(each.layout.work_ns for each in self.sheets)

    def moved(self, kernels: Kernels, moves: Moves) -> MovedCurves:
        recoveries, settled = np.empty((2, len(self.names), moves.scenarios))
        hazards, failures = [], []
        for sheet in self.sheets:
            (_, misses, found), its = sheet.curves.revalue(sheet.layout, kernels, moves, hazards=True)
            assert found is not None
            recoveries[sheet.places] = its
            settled[sheet.places] = rates = moves.default_recoveries(sheet.curves.names, its)
            hazards.append(np.where((misses != 0) | ~np.isnan(rates), sheet.hazards[..., None], found))
            for curve, scenario in np.argwhere((misses < 0) | ((misses > 0) & np.isnan(rates))).tolist():
                failures.append((scenario, sheet.places[curve], sheet.curves.failure(int(misses[curve, scenario]))))
        places, pillars = zip(*((each.places, each.pillars_years) for each in self.sheets), strict=True)
        return MovedCurves([*places], [*pillars], hazards, recoveries, settled, failures)


@dataclass(frozen=True)
class PoolLegs:
    """Standard contracts on each name of a pool."""

    layouts: list[Layout]  # by family
    count: int

    @classmethod
    def of(cls, like: MovedCurves, terms: Sequence[Terms], market: Market) -> "PoolLegs":
        """For curves that have the pillars of `like`."""
        layouts = []
        for places, pillars in zip(like.places, like.pillars_years, strict=True):
            contracts = Contracts(market, pillars)
            numbers = np.array([contracts.cds(each) for each in terms])
            leg, which, curve = np.indices((2, len(terms), len(places))).reshape(3, -1)
            amounts = {"on_default": 1 - leg, "on_recovery": leg - 1, "premium": leg}
            holdings = table(HOLDING, contract=numbers[which], row=np.arange(len(leg)), **amounts)
            layouts.append(contracts.layout(len(places)).holding(holdings, curve, len(leg)))
        return cls(layouts, len(terms))

    @property
    def work_ns(self) -> float:
        return sum(each.work_ns for each in self.layouts)

    def total(self, kernels: Kernels, moves: Moves, curves: MovedCurves, weights: Floats) -> Floats:
        """[2, contracts, scenarios]: protection and the dirty annuity, summed with weights of [pool, scenarios]."""
        found = np.zeros((2, self.count, moves.scenarios))
        for layout, places, hazards in zip(self.layouts, curves.places, curves.hazards, strict=True):
            legs = layout.run(kernels, moves, hazards, curves.recoveries[places], hazards=False).values
            found += (legs.reshape(2, self.count, len(places), -1) * weights[places]).sum(axis=2)
        return found
