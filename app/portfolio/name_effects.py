"""Every name's simulated risk at once, from its effect given the factors and the other names' defaults.

A tranche's value is the sum over dates d of w_d E[f(L_d)], for its share f of each ledger's total L. Given the factors,
name i is independent of the others, whose total is L'. If it adds a on default, and its chance of default by d given
the factors moves from p to q, then

    the change in value = the sum over d of w_d E[(q - p) (f(L' + a) - f(L'))].

That is exact for a move of any size, and a default now is the move to q = 1. Every scenario counts, where pricing again
sees only the few in which the name's own draw lies between its two thresholds. This is conditional Monte Carlo: see
Glasserman (2004), "Monte Carlo Methods in Financial Engineering". `NameEffectsJob` gives the form for two recoveries.

No term needs two dates, so each date has its own stratified scenarios, in proportion to its weight. Most go to the
last, as a loss by an earlier date only adds to the interest on it and to the premium forgone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, tee
from math import ceil, sqrt

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.effects_job import GROUP, LEAST_SCALE, MAX_EFFECTS_BLOCK, SLICE, NameEffectsJob, tabulate_link
from gpu_kernels.simulation_jobs import MAX_LEDGER_TOTAL, TABLE_NORMALS, Latents
from gpu_kernels.sources import table

from ..compute.engine import Engine
from ..compute.simulation import Moments, Sampling, split
from ..dependence.base import Draws, Names, Part, Paths
from ..dependence.elliptical import Full
from .deal import Deal
from .ledger import Ledger
from .risk import BumpedInputs, contract_value
from .standard_errors import rare_event_error

EFFECTS_RUNS = 2  # what they count as, in progress and against the limit on work
_SCENARIOS_PER_WEIGHT = 2.0  # a date's share of a price's scenarios, over its share of the weight
_FEWEST_BLOCKS = 4
_SEED_STEP = 0xD1B54A32D192ED03


@dataclass(frozen=True)
class _Term:
    """One regime on one date, or some of its blocks."""

    number: int
    job: NameEffectsJob
    paths: Paths | None
    blocks: Blocks
    weights: Floats  # [slices]: the value of one unit, in one scenario of a block
    most_rise: Floats  # [groups]: that the move can make in a name's chance
    progress: float  # of one block, as a share of all the terms'

    def tasks(self, engine: Engine) -> Iterator["_Term"]:
        (groups, _, states), latents, slices = self.job.thresholds.shape, self.job.latents, len(self.job.slices)
        steps = len(latents.names) + len(latents.loadings) / 4 + groups * states * (1 + slices / 4)
        work_ns = steps * (3 if self.job.link.size else 1) + (self.paths.work_ns if self.paths else 0)
        held = 80 * groups * slices + 4 * self.blocks.size * (len(latents.names) + latents.factors)
        per_task = engine.items_per_launch(work_ns * self.blocks.size, held, 20 * groups * slices)
        return (replace(self, blocks=each) for each in split(self.blocks, per_task))


def name_effects(engine: Engine, deal: Deal, moves: BumpedInputs, price: Blocks, progress: int) -> Floats:
    """[2, 2, groups, tranches]: the means and then the errors, of one name's curve moved and of its default now.

    `price` are the price's blocks, and `progress` is the scenarios that the monitor expects of this.
    """
    assert moves.recoveries is not None
    taken = [moves.weights * (moves.recoveries if each.from_top else 1 - moves.recoveries) for each in deal.ledgers]
    slices, count = _Slices(deal.ledgers, taken, deal.defaults.names.counts), len(moves.coupons)
    parts = deal.defaults.model.parts(deal.defaults.rows.stacked(deal.on(moves.widened).defaults.rows.hazards))
    by_date = _date_weights(deal, moves.coupons)[slices.rows["ledger"], slices.tranches]
    terms = _terms(parts, deal.defaults.names, slices, by_date, price)
    sent, tasks = tee(task for term in terms for task in term.tasks(engine))
    least_tasks = by_date.shape[1] * sum(part.copula.regimes for part in parts)
    found = engine.distribute(partial(_block_values, slices.tranches, count), sent, least_tasks)

    means, variances = np.zeros((2, 2, len(moves.weights), count))
    heaviest = np.zeros((2, *slices.largest_steps.shape))  # the value of a unit that one scenario can add to a mean
    for _, of_term in groupby(zip(found, tasks, strict=True), lambda pair: pair[1].number):
        moments = Moments()
        for values, task in of_term:
            moments.add(values)
            engine.monitor.advance(ceil(progress * task.progress * len(values)), "scenarios")
        means, variances = means + moments.mean, variances + moments.standard_error**2
        chances = np.array([task.most_rise, np.ones_like(task.most_rise)])
        heaviest = np.maximum(heaviest, chances[:, :, None] * np.abs(task.weights) / moments.count)
    means[1] += _value_at_once(deal, moves.coupons, taken)
    # The blocks' scatter does not show what none of them met.
    errors, one_scenario = np.sqrt(variances), _by_tranche(heaviest * slices.largest_steps, slices.tranches, count)
    return np.array([means, np.hypot(errors, rare_event_error(errors, one_scenario))])


def _terms(parts: list[Part], names: Names, slices: "_Slices", by_date: Floats, price: Blocks) -> Iterator[_Term]:
    """The parts' rows are the names in each state, and then the same again on their moved curves."""
    (groups, dates), ends = names.hazards.shape, names.counts.cumsum()
    sizes = np.abs(by_date[slices.rows["ledger"] == 0])
    wanted = _SCENARIOS_PER_WEIGHT * (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).max(axis=0)
    members = table(GROUP, first_name=ends - names.counts, end_name=ends)
    for regime, (weight, draws) in enumerate(each for part in parts for each in _draws(part, names)):
        latents = draws.all_latents(int(ends[-1]))
        link = tabulate_link(draws.own_link) if draws.own_link else np.zeros(0, np.float32)
        loadings = (np.zeros(groups) if draws.path_loadings is None else draws.path_loadings[:groups]).astype("f4")
        by_group = draws.thresholds.reshape(2, -1, groups, dates).transpose(3, 2, 0, 1)
        own_scales = _least_scale(latents) * latents.names["own_loading"][members["first_name"]].astype(float)
        rises = _most_rises(by_group, own_scales / _highest_density(latents))
        for date, thresholds in enumerate(by_group.astype(np.float32, order="C")):
            job = NameEffectsJob(latents, link, members, thresholds, slices.amounts, loadings, slices.rows)
            number, paths = regime * dates + date, draws.paths and draws.paths.at(date)
            blocks = _share_of(price, weight * wanted[date], number)
            weights = weight / blocks.size * by_date[:, date] / slices.widths
            progress = weight * wanted[date] / (wanted.sum() or 1) / blocks.count
            yield _Term(number, job, paths, blocks, weights, rises[date], progress)


def _share_of(price: Blocks, share: float, number: int) -> Blocks:
    """A light term has few blocks. The error is a sum over terms, and so is as well known as a price's."""
    scenarios = ceil(min(share, 1) * price.scenarios)
    sampling = Sampling(scenarios, (price.seed + (1 + number) * _SEED_STEP) % 2**64, price.stratified)
    blocks = sampling.blocks(min(price.size, MAX_EFFECTS_BLOCK))
    return blocks.part(0, max(ceil(scenarios / blocks.size), _FEWEST_BLOCKS))


class _Slices:
    """The slices of the ledgers that defaults can reach, in the kernel's whole units."""

    def __init__(self, ledgers: list[Ledger], taken: list[Floats], counts: Ints) -> None:
        """`taken` is what each group's default now adds to each ledger."""
        self.amounts = np.zeros((len(counts), 2, len(ledgers[0].amounts) + 1), np.uint32)
        found = []
        for number, (ledger, now) in enumerate(zip(ledgers, taken, strict=True)):
            amounts = np.vstack([ledger.amounts, now if len(ledger.amounts) > 1 else ledger.amounts])
            unit = (amounts.max(axis=0) @ counts or 1.0) / (MAX_LEDGER_TOTAL - counts.sum())
            self.amounts[:, number] = np.round(amounts.T / unit)
            most = self.amounts[:, number].max(axis=1) @ counts
            lows = np.round(ledger.lows / unit)
            widths = np.maximum(np.round(ledger.highs / unit) - lows, 1)
            # Every tranche keeps its slice of the losses, so that there is always one.
            (kept,) = np.nonzero((lows < most) | (number == 0))
            edges = np.clip([lows, lows + widths], 0, most)
            found.append(np.array([*edges, widths, np.full(len(lows), number), np.arange(len(lows))])[:, kept])
        lows, highs, self.widths, numbers, tranches = np.hstack(found)
        self.rows, self.tranches = table(SLICE, low=lows, high=highs, ledger=numbers), tranches.astype(np.int64)
        self.largest_steps = np.minimum(self.amounts.max(axis=2)[:, self.rows["ledger"]], highs - lows)  # by group


def _by_tranche(by_slice: Floats, tranches: Ints, count: int) -> Floats:
    """Along the last axis. A slice of the losses for each tranche comes first, and then some of the write-downs."""
    found = by_slice[..., :count].copy()
    found[..., tranches[count:]] += by_slice[..., count:]
    return found


def _block_values(tranches: Ints, count: int, kernels: Kernels, term: _Term) -> Floats:
    """[blocks, 2, groups, tranches]"""
    sums = kernels.name_effects(term.job, term.blocks, term.paths(kernels, term.blocks) if term.paths else None)
    return _by_tranche(sums.transpose(0, 3, 1, 2) * term.weights, tranches, count)


def _date_weights(deal: Deal, coupons: Floats) -> Floats:
    """[ledgers, tranches, dates]: what the value gains for each unit of a ledger's share by that date alone."""
    alone = np.eye(len(deal.defaults.names.years))[:, None]
    ledgers = np.eye(len(deal.ledgers))
    values = [contract_value(deal.legs, [each * alone for each in row], coupons) for row in ledgers]
    return (values - contract_value(deal.legs, [0 * alone], coupons)).transpose(0, 2, 1)


def _value_at_once(deal: Deal, coupons: Floats, taken: list[Floats]) -> Floats:
    """[groups, tranches]: what a default gains by coming now, where the dates' weights put it in the first period."""
    now = [ledger.shares(each).T for ledger, each in zip(deal.ledgers, taken, strict=True)]
    none = [np.zeros((1, 1, len(deal.defaults.names.years)))] * len(now)
    whole = [np.ones_like(none[0][..., 0]), np.zeros_like(none[0][..., 0])]
    base = contract_value(deal.legs, none, coupons)
    gains = [contract_value(deal.legs, none, coupons, each[: len(now)]) - base for each in (whole, whole[::-1])]
    return np.sum([shares * gain for shares, gain in zip(now, gains, strict=False)], axis=0)


def _draws(part: Part, counted: Names) -> Iterator[tuple[float, Draws]]:
    """Each regime, with its weight.

    A matrix M leaves a name no draw of its own. For its least eigenvalue v, the same law is that of sqrt(1 - v) times
    the latent values of (M - v I) / (1 - v), plus sqrt(v) times an own normal.
    """
    copula, own = part.copula, 0.0
    if isinstance(copula, Full):
        own = float(np.clip(np.linalg.eigvalsh(copula.matrix)[0], 0, 0.99))
        copula = replace(copula, matrix=(copula.matrix - own * np.eye(len(copula.matrix))) / (1 - own))
    for draws in copula.draws(part.names, counted):
        if own and (latents := draws.latents):
            latents.names["own_loading"] = sqrt(own)
            latents.loadings["weight"] *= sqrt(1 - own)
        yield part.weight * draws.weight, draws


def _least_scale(latents: Latents) -> float:
    """Of the own draws, while the factor is within four deviations."""
    tables = latents.common.tables
    return float(tables[1, 0, np.abs(TABLE_NORMALS) < 4].min()) if tables.size else latents.common.own_loading


def _highest_density(latents: Latents) -> float:
    """Of an own draw. One that is not a plain normal is taken to peak as an exponential does."""
    other = latents.own_exponential or latents.own_table.size or latents.common.log_scale.size
    return 1.0 if other else 1 / sqrt(2 * np.pi)


def _most_rises(thresholds: Floats, widths: Floats) -> Floats:
    """[dates, groups], from [dates, groups, 2, states]. A name's latent value has a density of at most 1 / width."""
    before, after = np.moveaxis(np.clip(thresholds, -1e30, 1e30), 2, 0)
    return np.minimum(np.abs(after - before).max(axis=2) / np.maximum(widths, LEAST_SCALE), 1)
