"""A request's pool, calibrated, with its legs and its tranches' slices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.market import Market, Terms, When
from ...cds.schedule import Schedule, standard_maturity
from ...cds.textbook import TextbookSchedule, textbook_legs
from ...compute.engine import Engine
from ...compute.progress import ProgressMonitor
from ...errors import InputError, Loc
from ...market.dates import add_months, as_date
from ...portfolio.deal import Deal
from ...portfolio.ledger import CapitalStructure, Children, Ledger, ledgers
from ...portfolio.legs import TrancheLegs, isda_legs
from ...portfolio.pool import Pool
from ...portfolio.timing import pool_dates
from ...schemas.correlation.models import StochasticRecovery
from ...schemas.market.pools import PoolRequest, Slice
from ..warnings import Warnings
from .constituents import Constituents, constituents_of
from .conventions import maturity_of, resolve_market
from .credit import CreditBatch, flat_curves

MAX_MATURITY_MONTHS = 360


@dataclass(frozen=True)
class ResolvedPool:
    market: Market
    maturity: When
    constituents: Constituents
    pool: Pool
    rows: int  # in the request, live or not
    monitor: ProgressMonitor
    chosen_years: Floats | None = None  # in place of the pool's own dates
    may_add_dates: bool = True

    @cached_property
    def schedule(self) -> Schedule | TextbookSchedule:
        return self.market.schedule(Terms(self.maturity))

    @cached_property
    def years(self) -> Floats:
        """When tranches are observed: at each period's end and, under `isda`, between them where losses come fast."""
        if self.chosen_years is not None:
            return self.chosen_years
        ends = self.schedule.observed_years
        return ends if self.market.textbook else pool_dates(self.pool, ends, self.monitor.check)

    def on(self, years: Floats) -> "ResolvedPool":
        return replace(self, chosen_years=years)

    @cached_property
    def legs(self) -> TrancheLegs:
        if isinstance(self.schedule, Schedule):
            return isda_legs(self.schedule, self.market.discount, self.pool, self.years, self.monitor.check)
        return TrancheLegs(textbook_legs(self.schedule, self.market.discount))

    def dated(self, deal: Deal) -> Deal:
        """The same deal, observed on this pool's dates."""
        if deal.legs is self.legs:
            return deal
        return Deal(replace(deal.defaults, names=self.pool.names(self.years)), deal.ledgers, self.legs)

    @property
    def structure(self) -> CapitalStructure:
        return self.constituents.structure_of(1.0, self.constituents.defaulted, writes_down=not self.market.textbook)

    def slices(
        self, tranches: Sequence[Slice], parent: tuple[CapitalStructure, Children] | None = None
    ) -> tuple[list[Ledger], Floats]:
        """The ledgers, and the share of each tranche that is outstanding."""
        structure, children = parent or (self.structure, None)
        return ledgers(
            self.pool, structure, *strikes_of(tranches).T, writes_down=not self.market.textbook, children=children
        )


def strikes_of(tranches: Sequence[Slice]) -> Floats:
    """[tranches, 2]"""
    return np.array([(each.attachment, each.detachment) for each in tranches])


def require_pool_maturity(maturity: When, market: Market) -> None:
    if isinstance(maturity, date):
        today = market.today
        latest = max(standard_maturity(today, MAX_MATURITY_MONTHS), as_date(add_months(today, MAX_MATURITY_MONTHS)))
        if not today < maturity <= latest:
            message = f"is {maturity}, but must be after the valuation date and no later than {latest}"
            raise InputError(message, "maturity")


def resolve_pool(
    request: PoolRequest, recovery: StochasticRecovery | None, engine: Engine, warnings: Warnings
) -> ResolvedPool:
    market = resolve_market(request, warnings)
    maturity = maturity_of(request.maturity, market)
    require_pool_maturity(maturity, market)
    constituents = constituents_of(request.pool, request.defaulted)
    pool = calibrated_pool(constituents, ("pool",), recovery, Terms(maturity), market, engine, warnings)
    return ResolvedPool(market, maturity, constituents, pool, len(request.pool.names), engine.monitor)


def calibrated_pool(
    constituents: Constituents,
    loc: Loc,
    recovery: StochasticRecovery | None,
    terms: Terms,
    market: Market,
    engine: Engine,
    warnings: Warnings,
) -> Pool:
    names = list(constituents.live.values())
    for row, name in constituents.live.items():
        if recovery and not recovery.low <= name.recovery <= recovery.high:
            message = f"must be from {recovery.low:g} to {recovery.high:g}, the two states of stochastic_recovery"
            raise InputError(message, *loc, "names", row, "recovery")
    if (curves := flat_curves(names, terms, market, engine)) is None:
        batch = CreditBatch(market, warnings)
        for row, name in constituents.live.items():
            batch.add(name, (*loc, "names", row), terms)
        curves = batch.require(engine)
    return Pool(
        curves=curves,
        notionals=np.array([name.notional for name in names]),
        counts=np.array([name.count for name in names]),
        places=np.array(list(constituents.live)),
        recovery_states=(recovery.high, recovery.low) if recovery else None,
    )
