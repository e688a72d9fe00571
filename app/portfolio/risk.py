"""What tranches' values do when curves or correlations move, or a name defaults. Values are the buyer's, per unit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks

from ..compute.engine import Engine
from ..compute.simulation import Sampling
from ..dependence.base import Model
from ..dependence.elliptical import Full, Loaded, Sectored, Uniform
from ..dependence.quadrature import too_much_work
from ..dependence.regimes import Mixture, OrdinalSum
from ..dependence.skewed import DoubleT, LocalCorrelation, Stressed
from .analytic import Analytic, across_tranches
from .base_correlation import Mapping
from .deal import BaseCorrelations, Deal, Defaults
from .estimates import Estimates
from .jumps import Jumps
from .ledger import Ledger
from .legs import TrancheLegs
from .marginal import marginal_changes
from .monte_carlo import TrancheSampler
from .remapping import remapped_by_name
from .standard_errors import BlockMoments, held_to, rare_event_error

MAX_REPRICED_NAMES = 500
MAX_MARGINAL_CELLS = 1e7  # names x tranches x dates


@dataclass(frozen=True)
class BumpedInputs:
    coupons: Floats
    widened: Floats  # the cumulative hazards once every quote has moved
    model: Model | None  # with its correlations moved
    recoveries: Floats | None  # by group; None if single names are not wanted
    weights: Floats
    mapping: Mapping | None = None  # to map base correlations again after each move
    left: float = 1.0  # the height of the capital structure

    def mapped(self, deal: Deal, newly_lost: float = 0.0) -> Deal:
        return self.mapping.again(deal, newly_lost) if self.mapping else deal


@dataclass(frozen=True)
class Changes:
    """In the clean value at the valuation date; or their standard errors."""

    value: Floats  # before any move
    spread: Floats
    correlation: Floats  # NaN with no moved model
    by_name: Floats  # [2, groups, tranches]: one name's curve moved, and its default now
    errors: "Changes | None" = None  # where they are simulated
    scenarios: int | None = None  # of each run


def with_more_correlation(model: Model, step: float) -> Model | None:
    """None if the model has no correlation, or if one would leave [0, 1]."""
    changes: dict[str, Floats | float]
    match model:
        case Mixture():
            moved = [(weight, with_more_correlation(part, step)) for weight, part in model.components]
            kept = tuple((weight, part) for weight, part in moved if part)
            return Mixture(kept) if len(kept) == len(moved) else None
        case Loaded():
            squares = model.loadings**2 + step
            allowed = squares.min() >= 0 and squares.max() <= 1
            return replace(model, loadings=np.copysign(np.sqrt(squares), model.loadings)) if allowed else None
        case Full():
            matrix = model.matrix + step * (1 - np.eye(len(model.matrix)))
            return replace(model, matrix=matrix) if np.linalg.eigvalsh(matrix)[0] >= 0 else None
        case Uniform() | DoubleT() | LocalCorrelation() | Stressed():
            changes = {"correlation": model.correlation + step}
        case Sectored():
            changes = {"within": model.within + step, "between": model.between + step}
        case OrdinalSum():
            changes = {"upper_correlation": model.upper_correlation + step}
        case BaseCorrelations():
            changes = {"at_attachments": model.at_attachments + step, "at_detachments": model.at_detachments + step}
        case _:
            return None
    allowed = all(np.min(each) >= 0 and np.max(each) <= 1 for each in changes.values())
    return replace(model, **changes) if allowed else None  # type: ignore[arg-type]


def analytic_risk(method: Analytic, deal: Deal, shares: list[Floats], moves: BumpedInputs) -> Changes:
    """`shares` are the deal's fractions."""

    def value(each: Deal) -> Floats:
        return _value(each.legs, method.fractions(each), moves.coupons, _taken_now(each.ledgers))

    base = _value(deal.legs, shares, moves.coupons)
    by_name = np.zeros((2, 0, len(base))) if moves.recoveries is None else _in_few_passes(method, deal, shares, moves)
    if by_name is None:
        pairs = _one_at_a_time(deal, moves)
        by_name = np.array([[value(each) for each in pair] for pair in pairs]).swapaxes(0, 1) - base
    correlation = value(deal.under(moves.model)) - base if moves.model else np.full(len(base), np.nan)
    return Changes(base, value(moves.mapped(deal.on(moves.widened))) - base, correlation, by_name)


@dataclass(frozen=True)
class BaseRun:
    """The simulation with no move."""

    blocks: Blocks
    estimates: Estimates
    fractions: list[Floats]  # their means, by ledger
    values: Floats  # [blocks, tranches]
    jumps: Jumps


def base_run(engine: Engine, deal: Deal, coupons: Floats, sampling: Sampling, runs: int) -> BaseRun:
    """`runs` counts this one and those of the moves."""
    sampler = TrancheSampler(deal.defaults, deal.ledgers)
    blocks = sampler.plan(sampling, runs=runs)
    jumps = sampler.jumps(blocks)
    moments = BlockMoments(deal.legs, deal.largest_shares, jumps, sampler.block_scenarios(blocks))
    engine.monitor.expect(blocks.count * sampler.block_scenarios(blocks) * runs, "scenarios")
    values, totals = [], np.zeros((len(deal.ledgers), len(coupons), sampler.dates))
    for shares in sampler.run(engine, blocks):
        moments.add(shares)
        values.append(_value(deal.legs, shares, coupons))
        totals += np.sum(shares, axis=1)
    return BaseRun(blocks, moments.estimates(), list(totals / blocks.count), np.vstack(values), jumps)


def simulated_risk(engine: Engine, deal: Deal, run: BaseRun, moves: BumpedInputs) -> Changes:
    """Every move is priced on the same scenarios."""
    groups, blocks, base = 0 if moves.recoveries is None else len(moves.weights), run.blocks, run.values
    scenarios = blocks.count * TrancheSampler(deal.defaults, deal.ledgers).block_scenarios(blocks)

    def one_scenario(shares: list[Floats]) -> Floats:
        taken, none = (_value(deal.legs, each, moves.coupons) for each in (shares, [0 * shares[0]]))
        return np.abs(taken - none) * run.jumps.block_weight / blocks.count

    def summary(values: Floats, jumps: list[Floats]) -> Floats:
        """A move seldom matters in any one scenario, so a lack of scatter does not show that it never does."""
        error, largest = values.std(axis=0, ddof=1) / np.sqrt(len(values)), deal.largest_shares
        jump = one_scenario(held_to(jumps, largest))
        return np.array([values.mean(axis=0), np.hypot(error, rare_event_error(error, jump))])

    def change(moved: Deal) -> Floats:
        sampler, now = TrancheSampler(moved.defaults, moved.ledgers), _taken_now(moved.ledgers)
        values = np.vstack([_value(moved.legs, shares, moves.coupons, now) for shares in sampler.run(engine, blocks)])
        return summary(values - base, run.jumps.changes(sampler.jumps(blocks), blocks.count))

    spread, errors = change(deal.on(moves.widened)), run.estimates.errors
    correlation = change(deal.under(moves.model)) if moves.model else spread * np.nan
    pairs = _one_at_a_time(deal, moves) if groups else ()
    by_name = np.reshape([list(map(change, pair)) for pair in pairs], (groups, 2, 2, base.shape[1]))
    assert errors is not None
    value = base.mean(axis=0), errors.of_contract(moves.coupons)
    found, their_errors = (
        Changes(value[i], spread[i], correlation[i], by_name[:, :, i].swapaxes(0, 1)) for i in (0, 1)
    )
    return replace(found, errors=their_errors, scenarios=scenarios)


def _value(legs: TrancheLegs, shares: list[Floats], coupons: Floats, now: list[Floats] | None = None) -> Floats:
    """`now` is the part of each ledger's share that is taken at once: it is paid undiscounted, and earns no premium."""
    if now is None:
        protection, annuity = legs.value(shares)
        return protection - coupons * annuity
    protection, annuity = legs.value([later - first[..., None] for later, first in zip(shares, now, strict=True)])
    return now[0] + protection - coupons * (annuity - np.sum(now, axis=0) * (legs.losses.coupon.sum() - legs.rebate))


def _taken_now(ledgers: list[Ledger]) -> list[Floats]:
    return [ledger.shares(np.zeros(1))[:, 0] for ledger in ledgers]


def _in_few_passes(method: Analytic, deal: Deal, shares: list[Floats], moves: BumpedInputs) -> Floats | None:
    """As `Changes.by_name`, or None where each name has to be priced again."""
    defaults = deal.defaults
    one_factor = isinstance(defaults.model, BaseCorrelations) or not any(
        isinstance(part.copula, Sectored) for part in defaults.model.parts(defaults.names)
    )
    if not one_factor or defaults.deep_shares is not None or method.large_pool:
        return None
    if moves.mapping is None:
        return _all_at_once(method.engine, deal, shares, moves) - _value(deal.legs, shares, moves.coupons)
    both = np.array([0.0, 1.0])[:, None, None]  # a value is linear in its coupon, and equities share none

    def values(equities: Deal) -> Floats:
        its_shares = method.fractions(equities)
        moved = _all_at_once(method.engine, equities, its_shares, replace(moves, coupons=both))
        return np.concatenate([_value(equities.legs, its_shares, both), *moved], axis=1)

    found = remapped_by_name(deal, moves.mapping, moves.left, moves.widened, values)
    return None if found is None else found[0] + moves.coupons * (found[1] - found[0])


def _all_at_once(engine: Engine, deal: Deal, shares: list[Floats], moves: BumpedInputs) -> Floats:
    names = deal.defaults.names
    if names.hazards.size * len(shares[0]) > MAX_MARGINAL_CELLS:
        raise too_much_work("risk by name", f"over {MAX_MARGINAL_CELLS:.0e} names x tranches x dates")

    def changes(ledger: Ledger) -> Floats:
        def capped(defaults: Defaults, edges: Floats) -> Floats:
            parts = defaults.model.parts(names.stacked(moves.widened))
            return np.sum(
                [marginal_changes(engine, part, len(names.counts), ledger.amounts, edges) for part in parts], axis=0
            )

        return np.moveaxis(across_tranches(deal.defaults, ledger, capped), 0, 2)

    moved = [base + changes(ledger) for base, ledger in zip(shares, deal.ledgers, strict=True)]
    now = [ledger.shares(ledger.amounts[0]).T for ledger in deal.ledgers]
    widened = _value(deal.legs, [each[0] for each in moved], moves.coupons)
    return np.array([widened, _value(deal.legs, [each[1] for each in moved], moves.coupons, now)])


def _one_at_a_time(deal: Deal, moves: BumpedInputs) -> Iterator[tuple[Deal, Deal]]:
    """For each group, the deal with one of its names moved, and with that name's default taken at its mean recovery.

    The name keeps its place, and so every name keeps its draws.
    """
    defaults, groups = deal.defaults, len(moves.weights)
    if groups > MAX_REPRICED_NAMES:
        raise too_much_work("risk by name", f"a new price for each of over {MAX_REPRICED_NAMES} names under this model")
    for group, recovery in enumerate(moves.recoveries if moves.recoveries is not None else []):
        shared = int(defaults.names.counts[group] > 1)
        rows = np.insert(np.arange(groups), group, [group] * shared)
        names = defaults.names.take(rows)
        names.counts[group : group + 1 + shared] = [1, names.counts[group] - 1][: 1 + shared]
        apart = Defaults(defaults.model, names, None if defaults.deep_shares is None else defaults.deep_shares[rows])
        ledgers = [replace(ledger, amounts=ledger.amounts[:, rows]) for ledger in deal.ledgers]
        is_it = np.arange(len(rows)) == group
        after = []
        for ledger in ledgers:
            taken = moves.weights[group] * (recovery if ledger.from_top else 1 - recovery)
            after.append(
                replace(ledger, amounts=ledger.amounts * ~is_it, lows=ledger.lows - taken, highs=ledger.highs - taken)
            )
        widened = np.where(is_it[:, None], moves.widened[rows], names.hazards)
        yield (
            moves.mapped(Deal(apart, ledgers, deal.legs).on(widened)),
            moves.mapped(Deal(apart, after, deal.legs), moves.weights[group] * (1 - recovery)),
        )
