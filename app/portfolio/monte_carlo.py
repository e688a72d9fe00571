"""Tranches' legs and expected losses by simulation, with standard errors from independent blocks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, log2

import numpy as np

from app.compute.engine import Engine
from app.compute.simulation import MIN_BLOCKS, Sampling
from app.compute.watch import Estimate, Estimator
from app.dependence.base import Draws
from app.errors import InputError
from app.portfolio.deal import Defaults
from app.portfolio.estimates import Estimates
from app.portfolio.ledger import Ledger
from app.portfolio.legs import TrancheLegs
from app.portfolio.loss_jobs import IntegerLedgers
from app.portfolio.tally import Tally
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.simulation_jobs import PortfolioLossJob

BLOCK_SIZE = 4096
_BLOCK_DRAWS = 2**26  # the NumPy twins hold a whole block's
MAX_WORK = 1e13  # scenarios x names x dates
MAX_THRESHOLDS = 1e8  # regimes x names x dates
_SEED_STEP = 0x9E3779B97F4A7C15


def check_work(work: float) -> None:
    if work > MAX_WORK:
        message = f"scenarios x names x dates is {work:.1e}, and the limit is {MAX_WORK:.0e}"
        raise InputError(message, "method", "scenarios")


class Sampler:
    """Each block gives every regime of a model its share of the scenarios, and a rare one at least 64.

    So the regime adds no scatter, and the losses of a rare one are still seen.
    """

    def __init__(self, defaults: Defaults) -> None:
        parts = defaults.model.parts(defaults.rows)
        self.names, self.dates = int(defaults.names.counts.sum()), len(defaults.names.years)
        if sum(part.copula.regimes for part in parts) * self.names * self.dates > MAX_THRESHOLDS:
            raise InputError(f"regimes x names x dates is over the limit of {MAX_THRESHOLDS:.0e}", "model")
        self.draws = [
            replace(each, weight=part.weight * each.weight)
            for part in parts
            for each in part.copula.draws(part.names, defaults.names)
        ]
        self.columns = 0  # of a block's results, for each date
        self.one_name = np.ones(1)  # the most of each contract that one default can take
        self.steps = float(self.names)  # of one scenario, for each date

    def shares(self, kernels: Kernels, number: int, blocks: Blocks) -> list[Floats]:
        """For each ledger, [blocks, tranches, dates], from the draws of this number."""
        raise NotImplementedError

    def plan(self, sampling: Sampling, *, as_cap: bool = False, runs: int = 1) -> Blocks:
        blocks = sampling.blocks(min(BLOCK_SIZE, 2 ** int(log2(_BLOCK_DRAWS / self.names))), as_cap=as_cap)
        while (
            as_cap and blocks.size > MIN_BLOCK_SIZE and MIN_BLOCKS * self.block_scenarios(blocks) > sampling.scenarios
        ):
            blocks = replace(blocks, size=blocks.size // 2)
        each = self.block_scenarios(blocks)
        if as_cap and MIN_BLOCKS * each > sampling.scenarios:
            raise InputError(f"as a cap, must be at least {MIN_BLOCKS * each:,} for this model", "method", "scenarios")
        check_work(float(sampling.scenarios) * self.steps * self.dates * runs)
        count = sampling.scenarios // each if as_cap else -(-sampling.scenarios // each)
        return blocks.part(0, max(count, MIN_BLOCKS))

    def block_scenarios(self, blocks: Blocks) -> int:
        return sum(self._size(draws, blocks) for draws in self.draws)

    def run(self, engine: Engine, blocks: Blocks, estimator: Estimator | None = None) -> Iterator[list[Floats]]:
        """Blocks' mean shares, a few blocks at a time."""
        scenarios = self.block_scenarios(blocks)
        work = scenarios * (self.steps + 2 * self.columns + 10) * (1 + self.dates / 20)
        per_task = engine.items_per_task(work, 64 * self.dates * self.columns + self._bytes_per_scenario() * scenarios)
        for shares in engine.spread(self._task, blocks, per_task):
            yield shares
            engine.watch.advance(len(shares[0]) * scenarios, "scenarios", estimator)

    def _bytes_per_scenario(self) -> float:
        return 8 * self.names + 32 * self.dates

    def _task(self, kernels: Kernels, blocks: Blocks) -> list[Floats]:
        totals: list[Floats] = []
        for number, draws in enumerate(self.draws):
            own = replace(blocks, seed=(blocks.seed + number * _SEED_STEP) % 2**64, size=self._size(draws, blocks))
            shares = [draws.weight * each for each in self.shares(kernels, number, own)]
            totals = [total + each for total, each in zip(totals, shares, strict=True)] if totals else shares
        return totals

    @staticmethod
    def _size(draws: Draws, blocks: Blocks) -> int:
        return 2 ** ceil(log2(max(min(draws.weight, 1) * blocks.size, MIN_BLOCK_SIZE)))


class TrancheSampler(Sampler):
    def __init__(self, defaults: Defaults, ledgers: list[Ledger]) -> None:
        super().__init__(defaults)
        self._ledgers = IntegerLedgers(ledgers, defaults.names.counts)
        self._jobs = [self._ledgers.job(draws) for draws in self.draws]
        self.columns = max(len(self._ledgers.strikes), len(ledgers[0].lows))
        self.one_name = ledgers[0].amounts.max() / (ledgers[0].highs - ledgers[0].lows)
        structured = [job for job in self._jobs if not isinstance(job, PortfolioLossJob)]
        self.steps = max(
            [self.steps, *(len(job.members) + len(job.latents.loadings) / self.dates for job in structured)]
        )
        self._needs_scratch = bool(structured)

    def shares(self, kernels: Kernels, number: int, blocks: Blocks) -> list[Floats]:
        job, paths = self._jobs[number], self.draws[number].paths
        if isinstance(job, PortfolioLossJob):
            return self._ledgers.shares(kernels.portfolio_loss(job, blocks), blocks.size)
        return self._ledgers.shares(kernels.structured_loss(job, blocks, paths(blocks) if paths else None), blocks.size)

    def _bytes_per_scenario(self) -> float:
        return super()._bytes_per_scenario() * self._needs_scratch


def simulate(
    engine: Engine,
    sampler: Sampler,
    legs: TrancheLegs,
    largest: list[Floats],
    sampling: Sampling,
    target_error: float | None,
    interim: Callable[[Estimates], Estimate],
) -> Estimates:
    """With a target, in the par spread as a decimal, the scenarios are a cap."""
    blocks = sampler.plan(sampling, as_cap=target_error is not None)
    tally = Tally(legs, largest, sampler.one_name, sampler.block_scenarios(blocks))
    engine.watch.expect(blocks.count * sampler.block_scenarios(blocks), "scenarios")

    def so_far() -> Estimate | None:
        return interim(tally.estimates()) if tally.blocks >= MIN_BLOCKS else None

    for end in _checkpoints(blocks.count) if target_error is not None else [blocks.count]:
        for shares in sampler.run(engine, blocks.part(tally.blocks, end - tally.blocks), so_far):
            tally.add(shares)
        estimates = tally.estimates()
        if target_error is not None and estimates.meets(target_error):
            break
    return estimates


def _checkpoints(cap: int) -> Iterator[int]:
    """Block counts at which to look at the error. They are fixed, so every backend stops at the same one."""
    count = MIN_BLOCKS
    while count < cap:
        yield count
        count += 8 * max(1, count // 48)
    yield cap
