"""Cut an exposure job into tasks of a few hundredths of a second, so that requests share the threads and stop at once.

One block of long paths can take seconds. Paths are then cut into stages, and carry their memory from one to the next.
Where that memory is large, a block is cut into slices of fewer paths too. Only slices change the order of any sum, and
their size depends on the job and the backend alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.exposure_job import COLUMNS, ExposurePathsJob, Stage

from ..compute.engine import Engine
from ..compute.simulation import split

Counts = NDArray[np.uint64]
_ROW_BYTES, _GPU_ROW_BYTES = 130, 386  # for each block
_CARRIED_BYTES = 2**23  # by one task, unless the smallest slice needs more
_CARRYING_NS = 4.0  # to take one slot of one path from a stage to the next
_CARRYING_SHARE = 0.15  # the most of a stage's time that this may take
_COUNT_NS = 6.0  # to make and add up one bin, which every task does for each of its dates
_UNGROUPED_COST = 3.0  # beside other kernels: only the native one gains by walking groups of lanes together
_NUMPY_PATHS = 2**13  # fewer would spend their time in the interpreter
_NUMPY_CALL_PATHS = 2500  # a NumPy call costs as much as this many more paths


def observation_work(job: ExposurePathsJob) -> Floats:
    """Nanoseconds of one native thread, for one path. A date's first observation bears its nodes and its sums."""
    pieces, seen, grid, parts = job.pieces, job.observations, job.grid, job.plan.parts
    fixings = np.append(0, 0.15 + 0.035 * job.fixings["powers"] * job.fixings["terms"]).cumsum()
    own = np.where(pieces["tabulated"], 4.0, 0.4 + 0.05 * pieces["terms"] + 0.1 * pieces["moments"])
    by_piece = np.append(0, own + fixings[pieces["end_fixing"]] - fixings[pieces["first_fixing"]]).cumsum()
    work = (
        by_piece[seen["end_piece"]] - by_piece[seen["first_piece"]] + parts * (0.2 + 0.5 * (seen["balance_slot"] >= 0))
    )
    processes = bool(len(job.rate.steps)) + bool(len(job.intensity.steps))
    work[grid["first_observation"]] += (
        4.0 * (1 + bool(job.dependence) + 2 * job.counts_value)
        + 1.2 * (grid["end_node"] - grid["first_node"])
        + 6.0 * processes * (grid["end_link"] - grid["first_link"])
        + parts * (1.5 * job.allocated + 0.4 * (not job.netted))
    )
    return work


@dataclass(frozen=True)
class TaskPlan:
    """How a job's blocks become tasks."""

    slice_size: int  # paths
    slices_per_task: int
    edges: list[int]  # the stages' first observations, and the end of the last


def plan_tasks(engine: Engine, job: ExposurePathsJob, blocks: Blocks) -> TaskPlan:
    work, path_bytes, size = observation_work(job).cumsum(), 8 * job.plan.carried_size, blocks.size
    whole = [0, len(work)]
    if engine.name != "native":
        work *= _UNGROUPED_COST
    if engine.name == "cuda":  # a GPU needs every path that it can get, and takes hardly longer over them than over one
        block_bytes = _GPU_ROW_BYTES * job.rows + size * path_bytes
        return TaskPlan(
            size, engine.items_per_launch(size * work[-1], block_bytes, host_work_each=20 * job.rows), whole
        )

    task_ns, numpy = engine.items_per_task(1, 1e-9), engine.name == "numpy"
    most_paths = _CARRIED_BYTES * (4 if numpy else 1) // path_bytes
    while size > MIN_BLOCK_SIZE and size > most_paths and (numpy or size * work[-1] > task_ns):
        size //= 2
    # A task has enough paths to outweigh what it spends on its counts, or in the interpreter.
    fewest_paths = max(10 * _COUNT_NS * np.prod(job.counts_shape) / work[-1], _NUMPY_PATHS * numpy)
    fitting = engine.items_per_task(size * work[-1], _ROW_BYTES * job.rows + size * path_bytes * numpy)
    count = max(fitting, int(min(fewest_paths, most_paths, blocks.scenarios / 2)) // size)
    paths = min(count * size, blocks.scenarios) + _NUMPY_CALL_PATHS * numpy
    stage_ns = max(task_ns / paths, 0 if numpy else _CARRYING_NS * job.plan.carried_size / _CARRYING_SHARE)
    stages = max(round(work[-1] / stage_ns), 1)
    inner = work.searchsorted(work[-1] * np.arange(1, min(stages, len(work))) / min(stages, len(work))) + 1
    return TaskPlan(size, count, np.union1d(whole, inner).tolist())


def block_sums(engine: Engine, job: ExposurePathsJob, blocks: Blocks, counts: Counts) -> Iterator[Floats]:
    """[blocks, rows, 4] for each run of consecutive blocks, in order. The paths' counts are added to `counts`."""
    plan = plan_tasks(engine, job, blocks)
    per_block = blocks.size // plan.slice_size
    slices = replace(blocks, size=plan.slice_size, first=blocks.first * per_block, count=blocks.count * per_block)
    stages = [Stage(job, *edges, blocks.size) for edges in pairwise(plan.edges)]
    # A cluster's engine has no threads. Paths' memory is not worth sending, so a worker takes them through every stage.
    run = _in_turns if engine.workers and len(stages) > 1 else _at_once
    waiting = np.zeros((0, job.rows, COLUMNS))
    for sums in run(engine, stages, slices, plan.slices_per_task, counts):
        if per_block == 1:
            yield sums
            continue
        waiting = np.concatenate([waiting, sums])
        ready, waiting = np.split(waiting, [len(waiting) // per_block * per_block])
        if len(ready):
            yield ready.reshape(-1, per_block, job.rows, COLUMNS).sum(axis=1)


def _at_once(engine: Engine, stages: list[Stage], slices: Blocks, per_task: int, counts: Counts) -> Iterator[Floats]:
    for sums, added in engine.spread(partial(_all_stages, stages), slices, per_task, _together):
        counts += added
        yield sums


def _all_stages(stages: list[Stage], kernels: Kernels, slices: Blocks) -> tuple[Floats, Counts]:
    job = stages[0].job
    if len(stages) == 1:
        return kernels.exposure_paths(job if slices.size == stages[0].strata_size else stages[0], slices)
    group, counts = _PathGroup.of(job, slices), np.zeros(job.counts_shape, np.uint64)
    for stage in stages:
        counts[:, stage.dates] += group.through(stage, kernels)
    return group.sums, counts


def _together(results: list[tuple[Floats, Counts]]) -> tuple[Floats, Counts]:
    sums, counts = zip(*results, strict=True)
    return np.concatenate(sums), np.sum(counts, axis=0)


def _in_turns(engine: Engine, stages: list[Stage], slices: Blocks, per_task: int, counts: Counts) -> Iterator[Floats]:
    """Two groups of paths for each thread go through the stages side by side."""
    parts = split(slices, per_task)
    while groups := [_PathGroup.of(stages[0].job, each) for each in islice(parts, 2 * engine.threads)]:
        for stage in stages:
            for added in engine.map(partial(_PathGroup.through, stage=stage, kernels=engine.kernels), groups):
                counts[:, stage.dates] += added
        yield from (group.sums for group in groups)


@dataclass(frozen=True)
class _PathGroup:
    """Some paths on their way through the stages."""

    slices: Blocks
    carried: Floats
    sums: Floats

    @classmethod
    def of(cls, job: ExposurePathsJob, slices: Blocks) -> "_PathGroup":
        return cls(
            slices, np.zeros(slices.scenarios * job.plan.carried_size), np.zeros((slices.count, job.rows, COLUMNS))
        )

    def through(self, stage: Stage, kernels: Kernels) -> Counts:
        sums, counts = kernels.exposure_paths(replace(stage, carried=self.carried), self.slices)
        self.sums[:, stage.rows] += sums
        return counts
