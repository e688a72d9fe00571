"""Tranches' legs and expected losses by simulation, with standard errors from independent blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log2

import numpy as np

from cpu_fallback.draws import piece_of
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.simulation_jobs import PortfolioLossJob

from ..compute.engine import Engine
from ..compute.progress import Estimate, Estimator
from ..compute.simulation import MIN_BLOCKS, Sampling
from ..dependence.base import Draws
from ..errors import InputError
from .deal import Defaults
from .estimates import Estimates
from .jumps import Jumps
from .ledger import Ledger
from .legs import TrancheLegs
from .loss_jobs import IntegerLedgers
from .standard_errors import BlockMoments

BLOCK_SIZE = 4096
_LONGEST_BLOCK, _LEAST_LONG_BLOCKS = 2**15, 1024
_LONGEST_BLOCK_NS = 2e7
_LEAST_VISITED = 0.2  # what a name that never defaults costs a compiled kernel, as a share of one that always does
_BLOCK_DRAWS = 2**26  # the NumPy twins hold a whole block's
MAX_WORK = 1e13  # scenarios x names x dates
MAX_THRESHOLDS = 1e8  # regimes x names x dates
_LAUNCH_NS = 1e5
_STRIKE_NS = 0.2  # for one scenario and date
_HOST_TASK_NS = 3e7
_COPY_NS = 1.0  # of a path's value, from one kernel to the next
_SEED_STEP = 0x9E3779B97F4A7C15


def check_work(work: float) -> None:
    if work > MAX_WORK:
        message = f"scenarios x names x dates is {work:.1e}, and the limit is {MAX_WORK:.0e}"
        raise InputError(message, "method", "scenarios")


@dataclass(frozen=True)
class _Launch:
    """One regime's scenarios in a block, or one of some equal pieces of them."""

    number: int
    size: int
    piece: int = 0
    pieces: int = 1


def _added(totals: list[Floats], shares: list[Floats]) -> list[Floats]:
    return [total + each for total, each in zip(totals, shares, strict=True)] if totals else shares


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
        self._paths_ns = max((each.paths.work_ns for each in self.draws if each.paths), default=0.0)
        self.columns = 0  # of a block's results, for each date
        self.ledgers: list[Ledger] = []  # none where one default takes a whole contract
        self._counts = defaults.names.counts
        self.steps = float(self.names)  # of one scenario, for each date

    def shares(self, kernels: Kernels, number: int, blocks: Blocks) -> list[Floats]:
        """For each ledger, [blocks, tranches, dates], from the draws of this number."""
        raise NotImplementedError

    def plan(self, sampling: Sampling, *, as_cap: bool = False, runs: int = 1, lengthened: bool = False) -> Blocks:
        """The host's work is by the block, so a long run that is `lengthened` has fewer and longer blocks."""
        largest = self._largest_block()
        while lengthened and 2 * largest <= min(self._longest_block(), sampling.scenarios / _LEAST_LONG_BLOCKS):
            largest *= 2
        blocks = sampling.blocks(largest, as_cap=as_cap)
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

    def jumps(self, blocks: Blocks) -> Jumps:
        sizes = [self._size(draws, blocks) for draws in self.draws]
        return Jumps(self.draws, sizes, blocks.count, self.ledgers, self._counts)

    def run(self, engine: Engine, blocks: Blocks, estimator: Estimator | None = None) -> Iterator[list[Floats]]:
        """Blocks' mean shares, a few blocks at a time."""
        scenarios, tasks = self.block_scenarios(blocks), self._tasks_of_block(engine, blocks)
        runs = self._in_parts(engine, blocks, tasks) if len(tasks) > 1 else self._whole(engine, blocks)
        for shares in runs:
            yield shares
            engine.monitor.advance(len(shares[0]) * scenarios, "scenarios", estimator)

    def _whole(self, engine: Engine, blocks: Blocks) -> Iterator[list[Floats]]:
        launches = [_Launch(number, self._size(draws, blocks)) for number, draws in enumerate(self.draws)]
        scenarios = self.block_scenarios(blocks)
        work = scenarios * self._work_on_ns(engine, blocks) + len(launches) * self._results_ns
        block_bytes = 64 * self.dates * self.columns + self._bytes_per_scenario() * scenarios
        per_task = engine.items_per_launch(work, block_bytes, len(launches) * self._results_ns + 1)
        if host_work := sum(self._host_ns(each.number) * each.size for each in launches):
            per_task = min(per_task, max(1, int(_HOST_TASK_NS / host_work)))
        return engine.spread(partial(self._task, launches), blocks, per_task)

    def _tasks_of_block(self, engine: Engine, blocks: Blocks) -> list[list[_Launch]]:
        """More than one where a block is too long for a task. The scenarios are the same however it is cut."""
        most = engine.items_per_launch(self._work_ns, max(self._bytes_per_scenario(), 1), self._host_ns(0) + 1)
        fixed = (_LAUNCH_NS + self._results_ns) / self._work_ns  # of a launch, in scenarios
        tasks, room = list[list[_Launch]](), 0.0
        for number, draws in enumerate(self.draws):
            size, pieces = self._size(draws, blocks), 1
            while size // pieces > max(most, fixed, MIN_BLOCK_SIZE):
                pieces *= 2
            for piece in range(pieces):
                if not tasks or room < size / pieces + fixed:
                    tasks.append([])
                    room = most
                tasks[-1].append(_Launch(number, size, piece, pieces))
                room -= size / pieces + fixed
        return tasks

    def _in_parts(self, engine: Engine, blocks: Blocks, tasks: list[list[_Launch]]) -> Iterator[list[Floats]]:
        """The engine counts in blocks, so each task is given to it as one."""

        def run(kernels: Kernels, numbered: Blocks) -> list[Floats]:
            block, task = divmod(numbered.first, len(tasks))
            return self._task(tasks[task], kernels, blocks.part(block, 1))

        numbers = replace(blocks, size=MIN_BLOCK_SIZE).part(blocks.first * len(tasks), blocks.count * len(tasks))
        totals: list[Floats] = []
        for done, shares in enumerate(engine.spread(run, numbers, 1), 1):
            totals = _added(totals, shares)
            if done % len(tasks) == 0:
                yield totals
                totals = []

    def _task(self, launches: list[_Launch], kernels: Kernels, blocks: Blocks) -> list[Floats]:
        totals: list[Floats] = []
        for each in launches:
            draws = self.draws[each.number]
            own = replace(blocks, seed=(blocks.seed + each.number * _SEED_STEP) % 2**64, size=each.size)
            if each.pieces > 1:
                own = piece_of(own, each.piece, each.pieces, draws.common.dimensions)
            shares = self.shares(kernels, each.number, own)
            totals = _added(totals, [draws.weight / each.pieces * ledger for ledger in shares])
        return totals

    @property
    def _work_ns(self) -> float:
        """Of one scenario, on a native thread, if every step is taken."""
        return self._work_of_ns(self.steps)

    def _work_of_ns(self, steps: float) -> float:
        return (steps + 10) * (1 + self.dates / 20) + _STRIKE_NS * self.columns * self.dates + self._paths_ns

    def _work_on_ns(self, engine: Engine, blocks: Blocks) -> float:
        """As `_work_ns`, less any steps that this engine skips."""
        return self._work_ns

    @property
    def _results_ns(self) -> float:
        """Of one regime's results for one block."""
        return 15 * self.dates * self.columns

    def _host_ns(self, number: int) -> float:
        """Of one scenario: the work that no backend takes over."""
        return _COPY_NS * self.dates if self.draws[number].paths else 0.0

    def _bytes_per_scenario(self) -> float:
        return 8 * self.names + 32 * self.dates

    def _largest_block(self) -> int:
        most = float(min(BLOCK_SIZE, _BLOCK_DRAWS / self.names))
        return int(2 ** int(log2(max(most, MIN_BLOCK_SIZE))))

    def _longest_block(self) -> float:
        """How far a long run may lengthen its blocks."""
        return 0

    @staticmethod
    def _size(draws: Draws, blocks: Blocks) -> int:
        return 2 ** ceil(log2(max(min(draws.weight, 1) * blocks.size, MIN_BLOCK_SIZE)))


class TrancheSampler(Sampler):
    def __init__(self, defaults: Defaults, ledgers: list[Ledger]) -> None:
        super().__init__(defaults)
        self._ledgers = IntegerLedgers(ledgers, defaults.names.counts)
        self._jobs = [self._ledgers.job(draws) for draws in self.draws]
        self.columns = max(len(self._ledgers.strikes), len(ledgers[0].lows))
        self.ledgers = ledgers
        structured = [job for job in self._jobs if not isinstance(job, PortfolioLossJob)]
        self.steps = max(
            [self.steps, *(len(job.members) + len(job.latents.loadings) / self.dates for job in structured)]
        )
        self._needs_scratch = bool(structured)
        self._visited = float(np.sum((_LEAST_VISITED + defaults.rows.probabilities[:, -1]) * defaults.rows.counts))

    def shares(self, kernels: Kernels, number: int, blocks: Blocks) -> list[Floats]:
        job, paths = self._jobs[number], self.draws[number].paths
        if isinstance(job, PortfolioLossJob):
            return self._ledgers.shares(kernels.portfolio_loss(job, blocks), blocks.size)
        drawn = paths(kernels, blocks) if paths else None
        return self._ledgers.shares(kernels.structured_loss(job, blocks, drawn), blocks.size)

    def _bytes_per_scenario(self) -> float:
        return super()._bytes_per_scenario() * self._needs_scratch

    def _work_on_ns(self, engine: Engine, blocks: Blocks) -> float:
        """Under stratified sampling, the compiled `portfolio_loss` visits little more than the defaults."""
        skips = blocks.stratified and engine.name != "numpy" and not self._needs_scratch
        return self._work_of_ns(self._visited) if skips else self._work_ns

    def _longest_block(self) -> float:
        if self._needs_scratch:
            return 0
        return min(_LONGEST_BLOCK, _BLOCK_DRAWS / self.names, _LONGEST_BLOCK_NS / self._work_ns)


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
    blocks = sampler.plan(sampling, as_cap=target_error is not None, lengthened=target_error is None)
    moments = BlockMoments(legs, largest, sampler.jumps(blocks), sampler.block_scenarios(blocks))
    engine.monitor.expect(blocks.count * sampler.block_scenarios(blocks), "scenarios")

    def so_far() -> Estimate | None:
        return interim(moments.estimates()) if moments.blocks >= MIN_BLOCKS else None

    for end in _checkpoints(blocks.count) if target_error is not None else [blocks.count]:
        for shares in sampler.run(engine, blocks.part(moments.blocks, end - moments.blocks), so_far):
            moments.add(shares)
        estimates = moments.estimates()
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
