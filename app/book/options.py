"""Options under scenarios. Those that share their rates are valued together, as more options on more curves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..cds.bootstrap import Quotes, bootstrap
from ..cds.families import Curves, Family
from ..cds.forward import ForwardContract, market_on, rows_by_key
from ..cds.market import Market, Terms
from ..cds.options import MAX_VOLATILITY, Options, Underlyings, curve_terms
from ..cds.risk import MAX_RECOVERY
from ..compute.engine import Engine
from ..errors import RowFailure
from .moves import Moves
from .pool_curves import MovedCurves, PoolLegs
from .revaluation import Fault, Revalued

_LEAST_FACTOR = 1e-6
_NO_PRICE = RowFailure("no_root", "the option's model has no price for this forward and strike")
_BAD_VOLATILITY = RowFailure("out_of_range", f"its volatility would leave the range from 0 to {MAX_VOLATILITY:g}")
_Moved = Callable[[Ints, Market], tuple[Curves, Options]]  # for some scenarios: their curves, and the options in each


@dataclass(frozen=True)
class HeldOptions:
    """Each keeps its volatility at its strike. A forward that the caller gave moves by as much as the curve's own."""

    options: Options
    contracts: list[tuple[date, date, bool]]  # expiry, maturity, and whether it is an index
    forward_offsets: Floats
    volatilities: Floats
    amounts: Floats  # negative where the option was sold
    market: Market

    @classmethod
    def of(
        cls, underlyings: Underlyings, kept: Ints, volatilities: Floats, amounts: Floats, market: Market
    ) -> "HeldOptions":
        options = underlyings.options
        offsets = underlyings.payoffs.forwards - curve_terms(options, underlyings.legs)[1]
        contracts = [(each.at_expiry.today, each.maturity, each.is_index) for each in underlyings.contracts]
        options = replace(options, given_forwards=np.full_like(offsets, np.nan))
        return cls(options[kept], contracts, offsets[kept], volatilities[kept], amounts[kept], market)

    @property
    def work_ns(self) -> float:
        return 1e5 * len(self.contracts) + (1.2e4 if self.options.is_index.any() else 2e3) * len(self.amounts)

    def revalue(self, moves: Moves, wanted: Ints, moved: _Moved, engine: Engine) -> Revalued:
        count = len(self.amounts)
        found = Revalued(np.zeros((count, moves.scenarios)))
        volatilities = self.volatilities[:, None] * moves.volatility_factors + moves.volatility_shifts
        allowed = np.clip(volatilities, 0, MAX_VOLATILITY + 0.01)  # vega is bumped from the highest too
        for at in engine.monitor.checked(rows_by_key(moves.discount_of[wanted])):
            scenarios = wanted[at]
            rates = int(moves.discount_of[scenarios[0]])
            market = replace(self.market, discount=moves.discounts[rates]) if rates else self.market
            at_expiry = cache(lambda expiry, market=market: market_on(expiry, market))
            contracts = [ForwardContract(at_expiry(day), ends, is_index) for day, ends, is_index in self.contracts]
            curves, options = moved(scenarios, market)
            payoffs = Underlyings.of(options, contracts, curves, market).payoffs
            payoffs = replace(payoffs, forwards=payoffs.forwards + np.tile(self.forward_offsets, len(at)))
            values = payoffs.values(allowed[:, scenarios].T.ravel(), engine.monitor)
            found.values[:, scenarios] = self.amounts[:, None] * values.reshape(-1, count).T
        for failed, cause in ((np.isnan(found.values), _NO_PRICE), (allowed != volatilities, _BAD_VOLATILITY)):
            for scenario in np.intersect1d(np.flatnonzero(failed.any(axis=0)), wanted).tolist():
                found.fail(Fault(scenario, np.flatnonzero(failed[:, scenario]), cause))
        return found

    def repeated(self, scenarios: int, curves_each: int) -> Options:
        options = self.options[np.tile(np.arange(len(self.amounts)), scenarios)]
        return replace(options, sources=options.sources + curves_each * np.arange(scenarios).repeat(len(self.amounts)))


@dataclass(frozen=True)
class NameOptions:
    """An option's source is its curve's place in the pool. On a default, only a payer with no knock-out gains."""

    held: HeldOptions
    exercise_years: Floats  # when each exercise settles

    @property
    def work_ns(self) -> float:
        return self.held.work_ns

    def revalue(self, engine: Engine, moves: Moves, curves: MovedCurves, wanted: Ints) -> Revalued:
        held, options = self.held, self.held.options

        def moved(scenarios: Ints, _: Market) -> tuple[Curves, Options]:
            return curves.stacked(scenarios), held.repeated(len(scenarios), len(curves.recoveries))

        found, recoveries = held.revalue(moves, wanted, moved, engine), curves.default_recoveries[options.sources]
        protected = (held.amounts * (options.is_payer & ~options.knocks_out))[:, None]
        paid = protected * (1 - recoveries) * np.exp(-moves.discount_integrals(self.exercise_years))
        return Revalued(np.where(np.isnan(paid), found.values, paid), np.nan_to_num(paid), found.faults)


@dataclass(frozen=True)
class IndexCurve:
    """The one curve that gives an index's value on some contracts: those it is quoted on, or an option's underlying."""

    legs: PoolLegs
    terms: tuple[Terms, ...]
    coupons: Floats
    weights: Floats
    recovery: float
    name: int  # the index's, among those of the moves

    def quotes(self, engine: Engine, moves: Moves, curves: MovedCurves, market: Market) -> Quotes:
        """A row for each scenario. An index with no name left keeps them all."""
        live = self.weights[:, None] * (curves.is_live | ~curves.is_live.any(axis=0))
        protection, annuity = self.legs.total(engine.kernels, moves, curves, live / live.sum(axis=0))
        discount = moves.discount_factors(market.years(market.settlement_date or 0.0))
        accrued = self.coupons * [market.schedule(each).accrued_years for each in self.terms]
        upfronts = ((protection - self.coupons[:, None] * annuity) / discount).T + accrued
        recoveries = np.clip(self.recovery + moves.recovery_shifts[self.name], 0, MAX_RECOVERY)
        return Quotes(self.terms, np.broadcast_to(self.coupons, upfronts.shape), upfronts, recoveries)


@dataclass(frozen=True)
class IndexOptions:
    """A name that defaults leaves the factor, and its loss is settled when the option is exercised."""

    held: HeldOptions
    curve: IndexCurve
    index_factor: float

    @property
    def work_ns(self) -> float:
        return self.held.work_ns + self.curve.legs.work_ns

    def revalue(self, engine: Engine, moves: Moves, curves: MovedCurves, wanted: Ints) -> Revalued:
        held, count = self.held, len(self.held.amounts)
        quotes, shares = self.curve.quotes(engine, moves, curves, held.market), self.index_factor * self.curve.weights
        lost = np.nansum(shares[:, None] * (1 - curves.default_recoveries), axis=0)
        factors = held.options.factors[:, None] - (shares[:, None] * ~curves.is_live).sum(axis=0)
        faults = list[Fault]()

        def moved(scenarios: Ints, market: Market) -> tuple[Curves, Options]:
            its = Quotes(
                quotes.terms, quotes.coupons[scenarios], quotes.upfronts[scenarios], quotes.recoveries[scenarios]
            )
            (solved,) = bootstrap([its], market, engine)
            faults.extend(
                Fault(scenarios[row], np.arange(count), cause, self.curve.name)
                for row, cause in solved.failures.items()
            )
            family = Family(
                its.terms, its.pillars_years(market), np.nan_to_num(solved.hazards, nan=0.01), its.recoveries, None
            )
            options = held.repeated(len(scenarios), 1)
            options = replace(
                options,
                factors=np.maximum(factors[:, scenarios].T.ravel(), _LEAST_FACTOR),
                realised_losses=options.realised_losses + lost[scenarios].repeat(count),
            )
            return Curves([family], np.zeros(len(scenarios), np.int64), np.arange(len(scenarios)), {}), options

        found = held.revalue(moves, wanted, moved, engine)
        emptied = RowFailure("out_of_range", "the defaults leave nothing of the option's index")
        for scenario in np.flatnonzero((factors < _LEAST_FACTOR).any(axis=0)).tolist():
            faults.append(Fault(scenario, np.flatnonzero(factors[:, scenario] < _LEAST_FACTOR), emptied))
        for fault in faults:
            found.fail(fault)
        return found
