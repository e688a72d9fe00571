"""Tranche risk by simulation, with standard errors."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks

from ..compute.engine import Engine
from ..compute.simulation import Sampling
from .deal import Deal
from .estimates import Estimates
from .jumps import Jumps
from .monte_carlo import TrancheSampler
from .name_effects import EFFECTS_RUNS, name_effects
from .risk import BumpedInputs, Sensitivities, contract_value
from .standard_errors import BlockMoments, capped_jumps, rare_event_error


@dataclass(frozen=True)
class BaseRun:
    """The simulation with no move."""

    blocks: Blocks
    estimates: Estimates
    fractions: list[Floats]  # their means, by ledger
    values: Floats  # [blocks, tranches]
    jumps: Jumps


def base_run(engine: Engine, deal: Deal, coupons: Floats, sampling: Sampling, runs: int, *, by_name: bool) -> BaseRun:
    """`runs` counts this one and those of the whole pool's moves."""
    sampler = TrancheSampler(deal.defaults, deal.ledgers)
    runs += EFFECTS_RUNS * by_name
    blocks = sampler.plan(sampling, runs=runs)
    jumps = sampler.jumps(blocks)
    moments = BlockMoments(deal.legs, deal.largest_shares, jumps, sampler.block_scenarios(blocks))
    engine.monitor.expect(blocks.count * sampler.block_scenarios(blocks) * runs, "scenarios")
    values, totals = [], np.zeros((len(deal.ledgers), len(coupons), sampler.dates))
    for shares in sampler.run(engine, blocks):
        moments.add(shares)
        values.append(contract_value(deal.legs, shares, coupons))
        totals += np.sum(shares, axis=1)
    return BaseRun(blocks, moments.estimates(), list(totals / blocks.count), np.vstack(values), jumps)


def simulated_risk(engine: Engine, deal: Deal, run: BaseRun, moves: BumpedInputs) -> Sensitivities:
    """The whole pool's moves are priced on the same scenarios as the deal. Single names' come from `name_effects`."""
    blocks, base, errors = run.blocks, run.values, run.estimates.errors
    assert errors is not None

    def one_scenario(shares: list[Floats]) -> Floats:
        taken, none = (contract_value(deal.legs, each, moves.coupons) for each in (shares, [0 * shares[0]]))
        return np.abs(taken - none) * run.jumps.block_weight / blocks.count

    def summary(values: Floats, jumps: list[Floats]) -> Floats:
        """A move seldom matters in any one scenario, so a lack of scatter does not show that it never does."""
        error, largest = values.std(axis=0, ddof=1) / np.sqrt(len(values)), deal.largest_shares
        jump = one_scenario(capped_jumps(jumps, largest))
        return np.array([values.mean(axis=0), np.hypot(error, rare_event_error(error, jump))])

    def change(moved: Deal) -> Floats:
        sampler = TrancheSampler(moved.defaults, moved.ledgers)
        values = np.vstack([contract_value(moved.legs, each, moves.coupons) for each in sampler.run(engine, blocks)])
        return summary(values - base, run.jumps.changes(sampler.jumps(blocks), blocks.count))

    spread = change(deal.on(moves.widened))
    correlation = change(deal.under(moves.model)) if moves.model else spread * np.nan
    by_name = np.zeros((2, 2, 0, base.shape[1]))
    if moves.recoveries is not None:
        by_name = name_effects(engine, deal, moves, blocks, EFFECTS_RUNS * errors.scenarios)
    value = base.mean(axis=0), errors.of_contract(moves.coupons)
    found, their_errors = (Sensitivities(value[i], spread[i], correlation[i], by_name[i]) for i in (0, 1))
    return replace(found, errors=their_errors, scenarios=errors.scenarios)
