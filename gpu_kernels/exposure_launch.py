"""The exposure kernel on a device."""

from dataclasses import asdict, replace
from math import ceil, sqrt

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import MIN_BLOCK_SIZE, Blocks, strata
from gpu_kernels.exposure_job import COLUMNS, ExposureWork, stage_of
from gpu_kernels.launch import THREADS, Device, Zeros, launch


def exposure_paths(device: Device, work: ExposureWork, blocks: Blocks) -> tuple[Floats, NDArray[np.uint64]]:
    stage = stage_of(work, blocks)
    job, plan, rows = stage.job, stage.job.plan, len(stage.rows)
    layout = "square_root_rate", "parts", "constants", "state_slot", "constant_slot", "moment_slot", "value_slot"
    tiles = blocks.count * ceil(blocks.size / THREADS)
    stride = max(device.concurrent_lanes(tiles * THREADS), MIN_BLOCK_SIZE)  # a CPU walks up to that many at once
    sums, counts, *carried = launch(
        device,
        "exposure_paths",
        tiles,
        grid=job.grid[stage.dates],
        nodes=job.nodes,
        links=job.links,
        rate_steps=job.rate.steps,
        intensity_steps=job.intensity.steps,
        observations=job.observations,
        pieces=job.pieces,
        fixings=job.fixings,
        coefficients=job.coefficients,
        first_balances=job.first_balances,
        rank_tables=job.rank_tables[stage.dates],
        windows=job.windows[stage.dates],
        scratch=Zeros((plan.size, stride), returned=False),
        sums=Zeros((blocks.count, rows, COLUMNS)),
        tile_sums=Zeros((stride // THREADS, rows, COLUMNS), returned=False),
        tiles_ended=Zeros((blocks.count,), returned=False),
        counts=Zeros(stage.counts_shape),
        carried_in=stage.carried,
        carried_out=Zeros((0,) if stage.ends else stage.carried.shape, returned=not stage.ends),
        initial_rate=job.rate.initial,
        initial_intensity=job.intensity.initial,
        intensity_correlation=job.intensity_correlation,
        intensity_own_share=sqrt(1 - job.intensity_correlation**2),
        **asdict(job.margin),
        **{name: getattr(plan, name) for name in (*layout, "share_slot", "first_balance_slot")},
        **{name: getattr(job, name) for name in ("dependence", "netted", "allocated", "counts_value")},
        slots=plan.size,
        first_observation=stage.first_observation,
        end_observation=stage.end_observation,
        observation_count=len(job.observations),
        rows=rows,
        dates=stage.counts_shape[1],
        bins=job.bins,
        scratch_stride=stride,
        seed=blocks.seed,
        strata=strata(stage.strata_size, 1),
        strata_size=stage.strata_size,
        strata_mask=replace(blocks, size=stage.strata_size, first=0, count=1).strata_mask,
        first_block=blocks.first,
        blocks=blocks.count,
        block_size=blocks.size,
    )
    if carried:
        stage.carried[:] = carried[0]
    return sums, counts
