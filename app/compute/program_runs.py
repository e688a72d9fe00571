"""Cut a path program's run into tasks, and add their results up by batch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.launch import THREADS
from gpu_kernels.program_job import Counts, Kind, PathProgramJob

from .engine import Engine
from .simulation import Batches

# Nanoseconds of one native thread for one path, by kind, and for each operand.
_KIND_NS = {Kind.EXP: 1.2, Kind.NORMALS: 2.0, Kind.SOBOL: 3.0, Kind.TABLE: 2.0, Kind.MOMENTS: 8.0, Kind.COUNT: 1.5}
_OTHER_NS, _OPERAND_NS, _BACKWARD_SHARE = 0.3, 0.08, 3.0
_NUMPY_PATHS, _NUMPY_BYTES = 2**12, 2**27  # fewer paths would spend their time in the interpreter


def path_nanoseconds(job: PathProgramJob) -> float:
    counts = np.bincount(job.instructions["kind"], minlength=len(Kind))
    forward = counts @ [_KIND_NS.get(kind, _OTHER_NS) for kind in Kind] + _OPERAND_NS * len(job.operands)
    return float(forward) * (1 + _BACKWARD_SHARE * job.differentiates)


def _slices(engine: Engine, job: PathProgramJob, blocks: Blocks) -> tuple[Blocks, int]:
    """Equal parts of the blocks, and how many make a task. Both depend on the job and the backend alone."""
    work, size, path_bytes = path_nanoseconds(job), blocks.size, 8 * job.slots
    if engine.name == "cuda":  # a CUDA block takes one slice, and a GPU needs many
        size, cells = min(size, THREADS), job.cells(THREADS)
        count = engine.items_per_launch(size * work, THREADS * path_bytes + 8 * cells, host_work_each=2 * cells + 1)
    else:
        paths = engine.items_per_task(work, path_bytes if engine.name == "numpy" else 1)
        paths = max(paths, min(_NUMPY_PATHS, _NUMPY_BYTES // path_bytes) * (engine.name == "numpy"), MIN_BLOCK_SIZE)
        size = min(size, 2 ** (paths.bit_length() - 1))
        count = min(paths // size, engine.items_per_task(1e-9, 8 * job.cells(size) + 1))
    parts = blocks.size // size
    return replace(blocks, size=size, first=blocks.first * parts, count=blocks.count * parts), count


def _task(job: PathProgramJob, kernels: Kernels, slices: Blocks) -> tuple[Floats, Counts]:
    return kernels.path_program(job, slices)


def _together(results: list[tuple[Floats, Counts]]) -> tuple[Floats, Counts]:
    return np.concatenate([sums for sums, _ in results]), np.sum([counts for _, counts in results], axis=0)


def _results(engine: Engine, job: PathProgramJob, blocks: Blocks) -> Iterator[tuple[int, Floats, Counts]]:
    slices, per_task = _slices(engine, job, blocks)
    for sums, counts in engine.spread(partial(_task, job), slices, per_task, _together):
        yield slices.size, sums, counts


@dataclass(frozen=True)
class Totals:
    means: Floats  # [batches, cells]
    counts: Counts


def run_program(
    engine: Engine,
    job: PathProgramJob,
    blocks: Blocks,
    on_task: Callable[[int, int, Floats], None] | None = None,
    batches: Batches | None = None,
) -> Totals:
    """`on_task` is given the paths that a task added, the blocks that are whole, and the sums by batch so far."""
    sizes, done = (batches or Batches(blocks)).sizes, 0
    totals, counts = np.zeros((len(sizes), job.sample_cell)), np.zeros(job.counts_shape, np.uint64)
    for size, sums, added in _results(engine, job, blocks):
        counts += added
        for row in sums:
            totals[done // blocks.size % len(sizes)] += row
            done += size
        if on_task:
            on_task(size * len(sums), done // blocks.size, totals)
    totals /= sizes[:, None]
    return Totals(totals, counts)


def samples(engine: Engine, job: PathProgramJob, blocks: Blocks) -> Floats:
    """[rows, paths]"""
    rows = job.rows(Kind.SAMPLE)
    parts = [sums[:, job.sample_cell :].reshape(-1, rows, size) for size, sums, _ in _results(engine, job, blocks)]
    return np.concatenate(parts).swapaxes(0, 1).reshape(rows, -1)
