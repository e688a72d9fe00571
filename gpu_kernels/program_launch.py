"""The path-program kernel on a device."""

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks
from gpu_kernels.launch import THREADS, Device, Zeros, launch
from gpu_kernels.program_job import Counts, PathProgramJob


def path_program(device: Device, job: PathProgramJob, blocks: Blocks) -> tuple[Floats, Counts]:
    # The host works on a whole tile of paths at once.
    stride, cells = max(device.concurrent_lanes(blocks.count * THREADS), MIN_BLOCK_SIZE), job.cells(blocks.size)
    sums, counts = launch(
        device,
        "path_program",
        blocks.count,
        instructions=job.instructions,
        operands=job.operands,
        tables=job.tables,
        directions=job.directions,
        scratch=Zeros((job.slots, stride), returned=False),
        sums=Zeros((blocks.count, cells)),
        counts=Zeros(job.counts_shape),
        seed=blocks.seed,
        length=len(job.instructions),
        differentiates=job.differentiates,
        table_cell=job.table_cell,
        sample_cell=job.sample_cell,
        cells=cells,
        bins=job.bins,
        net_bits=job.net_bits,
        scratch_stride=stride,
        first_block=blocks.first,
        blocks=blocks.count,
        block_size=blocks.size,
    )
    return sums, counts
