"""Tranches or baskets of one pool and maturity, under scenarios."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...book.moves import Moves
from ...book.pool_curves import MovedCurves
from ...book.revaluation import Fault, Revalued
from ...book.sheets import settlement_years
from ...compute.engine import Engine
from ...errors import InputError, NumericalError, RowFailure
from ...portfolio.analytic import Analytic
from ...portfolio.estimates import Estimates
from ...portfolio.legs import TrancheLegs
from ...portfolio.pool import Pool
from ...portfolio.risk import with_more_correlation
from ..correlation.timing import on_enough_dates, timing_errors, within_limits
from ..market.pools import ResolvedPool
from ..warnings import Warnings
from .slices import Slices

NEAR = 0.35  # in the logarithm of the pool's expected defaults, on every date
_BAD_CORRELATION = RowFailure("out_of_range", "its model has no correlation to move, or one would leave [0, 1]")
_BAD_RECOVERY = RowFailure("out_of_range", "a name's recovery would leave the two states of stochastic_recovery")


def on_own_dates(
    resolved: ResolvedPool, slices: Slices, coupons: Floats, warnings: Warnings
) -> tuple[ResolvedPool, tuple[Estimates, float]]:
    """As the trades' own route prices them; with the largest error in the timing of their losses, in tolerances."""
    method = Analytic(warnings.engine)

    def price(dated: ResolvedPool) -> tuple[tuple[Estimates, float], Floats]:
        legs, hazards = slices.legs(dated.legs), dated.pool.names(dated.years).hazards[:, None]
        shares = [each[0] for each in slices.shares(method, lambda _: dated.pool, hazards, dated.years)]
        found = Estimates.of(legs, shares)
        errors = timing_errors(legs, shares, found, coupons)
        return (found, float(errors.sum(axis=1).max())), errors

    return within_limits(resolved, partial(on_enough_dates, price, ("tranches",)), warnings)


def corrections(dated: ResolvedPool, slices: Slices, engine: Engine) -> list[Floats]:
    """By ledger: today's shares, less those that fewer nodes give."""
    hazards = dated.pool.names(dated.years).hazards[:, None]
    exact, rough = (
        slices.shares(Analytic(engine), lambda _: dated.pool, hazards, dated.years, rough=each)
        for each in (False, True)
    )
    return [its - theirs for its, theirs in zip(exact, rough, strict=True)]


@dataclass(frozen=True)
class PoolSwaps:
    """A scenario that is near today's market keeps today's dates, and the timing of losses between them.

    Its expected losses are worked out afresh, on fewer nodes, and `corrections` make those of today's market exact.
    One that is further, or whose timing is in doubt, is priced as by its own route.
    """

    resolved: ResolvedPool  # on today's dates
    slices: Slices
    slice_coupons: Floats  # the highest on each, which sets its dates
    timing_error: float
    corrections: list[Floats]  # by ledger
    slice_of: Ints
    amounts: Floats  # the original notionals, negative where protection was sold
    coupons: Floats
    work_ns: float

    def revalue(self, engine: Engine, moves: Moves, curves: MovedCurves, wanted: Ints) -> Revalued:
        found = Revalued(np.zeros((len(self.amounts), moves.scenarios)))
        found.settlements = settlements = np.zeros_like(found.values)
        alike, discounts = defaultdict(list), moves.discount_factors(settlement_years(self.resolved.market))
        traits = np.vstack([moves.correlation_shifts, curves.recoveries, curves.default_recoveries]).T
        for scenario in wanted.tolist():
            alike[traits[scenario].tobytes()].append(scenario)
        amounts, coupons = self.amounts[:, None], self.coupons[:, None]
        for scenarios in engine.monitor.checked(map(np.array, alike.values())):
            is_live = curves.is_live[:, scenarios[0]]
            recoveries = curves.default_recoveries[~is_live, scenarios[0]]
            slices, taken = self.slices.after(self.resolved.pool.weights[~is_live], recoveries)
            left, lost, ended = np.array(taken)[:, self.slice_of, None]
            paid = amounts * (lost - coupons * self.resolved.legs.accrued_years * ended) * discounts[scenarios]
            found.values[:, scenarios] = settlements[:, scenarios] = paid
            if not (is_live.any() and left.any()):
                continue
            legs = self._legs_or_failure(slices, scenarios, np.flatnonzero(is_live), engine, moves, curves)
            if isinstance(legs, RowFailure):
                for scenario in scenarios.tolist():
                    found.fail(Fault(scenario, np.arange(len(amounts)), legs))
            else:
                protection, annuity = legs[:, self.slice_of]
                found.values[:, scenarios] += amounts * left * (protection - coupons * annuity)
        return found

    def _legs_or_failure(
        self, slices: Slices, scenarios: Ints, live: Ints, engine: Engine, moves: Moves, curves: MovedCurves
    ) -> Floats | RowFailure:
        if shift := float(moves.correlation_shifts[scenarios[0]]):
            if (model := with_more_correlation(slices.model, shift)) is None:
                return _BAD_CORRELATION
            slices = replace(slices, model=model)
        if states := self.resolved.pool.recovery_states:
            recoveries = curves.recoveries[live, scenarios[0]]
            if recoveries.min() < states[1] - 1e-12 or recoveries.max() > states[0] + 1e-12:
                return _BAD_RECOVERY
        try:
            return self._legs(slices, scenarios, live, engine, moves, curves)
        except (InputError, NumericalError) as fault:
            return RowFailure("no_root", f"its model cannot price the moved pool: {fault}")

    def _legs(
        self, slices: Slices, scenarios: Ints, live: Ints, engine: Engine, moves: Moves, curves: MovedCurves
    ) -> Floats:
        """[2, slices, scenarios]: protection and the dirty annuity, per unit of what is left of each."""
        today, years = self.resolved.pool, self.resolved.years
        found = np.empty((2, len(self.slice_coupons), len(scenarios)))

        def pool_in(scenario: int) -> Pool:
            kept = {name: getattr(today, name)[live] for name in ("notionals", "counts", "places")}
            return replace(today, curves=curves.stacked(np.array([scenario]), live), **kept)

        hazards = curves.cumulative_hazards(scenarios, years)[live]
        before, weights = today.weights @ today.names(years).probabilities, today.weights[live]
        after = np.einsum("n,nsd->sd", weights / weights.sum(), -np.expm1(-hazards))
        is_near = ((after <= before * np.exp(NEAR)) & (after >= before * np.exp(-NEAR))).all(axis=1)
        if len(near := np.flatnonzero(is_near)):
            rough = len(live) == len(today.weights) and not moves.correlation_shifts[scenarios[0]]
            shares = slices.shares(
                Analytic(engine), lambda at: pool_in(scenarios[near[at]]), hazards[:, near], years, rough=rough
            )
            shares = [each + rough * its for each, its in zip(shares, self.corrections, strict=True)]
            for rates in np.unique(moves.discount_of[scenarios[near]]).tolist():
                at = moves.discount_of[scenarios[near]] == rates
                legs = slices.legs(self._under(rates, moves).legs)
                found[..., near[at]], errors = self._on_legs(legs, [each[at] for each in shares])
                is_near[near[at]] = errors <= max(1.0, 2 * self.timing_error)
        for at in engine.monitor.checked(np.flatnonzero(~is_near).tolist()):
            moved = self._under(int(moves.discount_of[scenarios[at]]), moves)
            moved = replace(moved, pool=pool_in(scenarios[at]), chosen_years=None)
            dated, (its, _) = on_own_dates(moved, slices, self.slice_coupons, Warnings(engine))
            found[..., at] = its.protection, its.annuity + dated.legs.rebate
        return found

    def _under(self, rates: int, moves: Moves) -> ResolvedPool:
        if not rates:
            return self.resolved
        market = replace(self.resolved.market, discount=moves.discounts[rates])
        return replace(self.resolved, market=market, chosen_years=self.resolved.years)

    def _on_legs(self, legs: TrancheLegs, shares: list[Floats]) -> tuple[Floats, Floats]:
        """With each scenario's largest error of timing."""
        count, rows = len(shares[0]), [each.reshape(-1, each.shape[-1]) for each in shares]
        found = Estimates.of(legs, rows)
        errors = timing_errors(legs, rows, found, np.tile(self.slice_coupons, count)).sum(axis=1)
        both = np.reshape([found.protection, found.annuity + legs.rebate], (2, count, -1))
        return both.swapaxes(1, 2), errors.reshape(count, -1).max(axis=1)
