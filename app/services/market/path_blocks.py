"""Run a short rate's or an intensity's paths on the host, in independent blocks."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks

from ...compute.engine import Engine
from ...compute.progress import Estimator
from ...market.short_rate import MeanReverting, block_generator, walk

BLOCK_SIZE = 2048
CIR_STEP_YEARS = 1 / 24  # the level is exact at any step, but its integral is not

Summary = TypeVar("Summary")


def block_summaries(
    process: MeanReverting,
    years: Floats,
    step_years: float,
    blocks: Blocks,
    engine: Engine,
    summarise: Callable[[Floats, Floats], Summary],
    so_far: Estimator | None = None,
) -> Iterator[Summary]:
    """One for each block, in order. `summarise` takes the block's levels and their integrals, each [times, paths]."""

    def run(block: int) -> Summary:
        random = block_generator(blocks.seed, block)
        return summarise(*walk(process, years, step_years, blocks.size, random, engine.monitor.check))

    engine.monitor.expect(blocks.scenarios, "scenarios")
    for summary in engine.map(run, range(blocks.count)):
        yield summary
        engine.monitor.advance(blocks.size, "scenarios", so_far)
