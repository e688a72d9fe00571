"""What the intensity-paths kernel is given, and its launch. Its rows are set out in intensity_paths.cu."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from gpu_kernels.arrays import Rows, require, within
from gpu_kernels.blocks import Blocks
from gpu_kernels.launch import THREADS, Device, Zeros, launch
from gpu_kernels.simulation_jobs import Singles
from gpu_kernels.sources import layout

POLE, INTENSITY_STEP = (layout("intensity_paths", struct) for struct in ("Pole", "IntensityStep"))
LEAST_YEARS = 1e-7
LEAST_VOLATILITY = 1e-6
_MOST_JUMPS = 1e4  # expected in one step


@dataclass(frozen=True)
class IntensityPathsJob:
    """dx = speed (long_run - x) dt + volatility sqrt(x) dW, plus exponential jumps."""

    initial: float
    speed: float
    long_run: float
    volatility: float
    jump_rate: float
    jump_mean: float
    steps: Rows
    poles: Rows

    def __post_init__(self) -> None:
        steps, sizes = self.steps, np.array([self.initial, self.long_run, self.jump_rate, self.jump_mean])
        require(
            self.speed > 0 and self.volatility >= LEAST_VOLATILITY and np.all(sizes >= 0), "a process that diffuses"
        )
        require(len(steps) > 0 and steps["date"][0] == 0 and within(np.diff(steps["date"]), 2), "steps to every date")
        require(np.all((steps["years"] > 0) & (steps["years"] * self.jump_rate < _MOST_JUMPS)), "steps with few jumps")
        require(within(np.r_[steps["first_pole"], steps["end_pole"]], len(self.poles) + 1), "steps name their poles")
        matched = steps[steps["matches_moments"] != 0]
        require(np.all(matched["end_pole"] - matched["first_pole"] == 1), "moments are matched for one pole")

    @property
    def dates(self) -> int:
        return int(self.steps["date"][-1]) + 1

    @property
    def shape(self) -> float:
        return 2 * self.speed * self.long_run / self.volatility**2


def launch_intensity_paths(device: Device, job: IntensityPathsJob, blocks: Blocks) -> Singles:
    (paths,) = launch(
        device,
        "intensity_paths",
        ceil(blocks.scenarios / THREADS),
        steps=job.steps,
        step_count=len(job.steps),
        poles=job.poles,
        paths=Zeros((job.dates, blocks.scenarios)),
        initial=float(job.initial),
        speed=float(job.speed),
        variance=float(job.volatility**2),
        shape=float(job.shape),
        jump_rate=float(job.jump_rate),
        jump_mean=float(job.jump_mean),
        seed=blocks.seed,
        first_block=blocks.first,
        blocks=blocks.count,
        block_size=blocks.size,
    )
    return paths
