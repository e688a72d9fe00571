"""Small jobs that take the name-effects and intensity-paths kernels through their branches."""

from dataclasses import replace
from typing import Literal

import numpy as np

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.effects_job import GROUP, SLICE, NameEffectsJob, tabulate_link
from gpu_kernels.intensity_job import INTENSITY_STEP, POLE, IntensityPathsJob
from gpu_kernels.simulation_jobs import LATENT, LOADING, TABLE_NORMALS, Common, Latents, Singles, tabulate
from gpu_kernels.sources import table

OwnDraw = Literal["normal", "tabulated", "exponential"]


def effects_job(own: OwnDraw = "normal", states: int = 2, groups: int = 5) -> NameEffectsJob:
    """Groups of one and of two names on three factors, and more slices than are taken at once.

    The last group cannot default until it is moved.
    """
    counts = 1 + np.arange(groups) % 2
    ends, order, nothing = counts.cumsum(), np.arange(counts.sum()), np.zeros(0, np.float32)
    latents = Latents(
        Common(log_scale=np.array([0.1, -0.8], np.float32)),
        table(LATENT, first_loading=2 * order, end_loading=2 * order + 2, own_loading=0.7),
        table(LOADING, factor=np.ravel([0 * order, 1 + order % 2], "F"), weight=np.linspace(0.2, 0.5, 2 * len(order))),
        tabulate(np.sinh(TABLE_NORMALS)) if own == "tabulated" else nothing,
        own == "exponential",
    )
    thresholds = np.linspace(-1.2, 0.2, groups)[:, None, None] + [[0, -0.6], [0.4, -0.3]]
    thresholds[-1, 0] = -np.inf
    amounts = (
        np.array([[600, 1000, 800], [400, 0, 200]])[:, [0, 1, 2] if states > 1 else [0, 0]]
        + np.arange(groups)[:, None, None]
    )
    lows = 100 * groups * np.arange(7)
    return NameEffectsJob(
        latents,
        tabulate_link(np.arcsinh) if own == "tabulated" else nothing,
        table(GROUP, first_name=ends - counts, end_name=ends),
        thresholds[..., :states].astype(np.float32),
        amounts.astype(np.uint32),
        np.linspace(0.5, 1, groups, dtype=np.float32),
        table(SLICE, low=lows, high=lows + 900, ledger=np.arange(7) % 3 // 2),
    )


def one_date_path(blocks: Blocks) -> Singles:
    return np.cos(np.arange(blocks.scenarios), dtype=np.float32)[None] ** 2


def effects_results(kernels: Kernels, blocks: Blocks) -> Floats:
    plain = replace(blocks, stratified=False)
    return np.array(
        [
            kernels.name_effects(effects_job(), blocks, None),
            kernels.name_effects(effects_job("tabulated", 1), plain, None),
            kernels.name_effects(effects_job("exponential", 1), plain, one_date_path(blocks)),
            kernels.name_effects(effects_job("exponential"), blocks, one_date_path(blocks)),
        ]
    )


def intensity_job() -> IntensityPathsJob:
    """Poisson means and gamma shapes both large and small, jumps, and a date of two steps."""
    steps = table(
        INTENSITY_STEP,
        years=[0.05, 0.5, 0.5],
        rest=0.05,
        first_pole=[0, 1, 1],
        end_pole=[1, 3, 2],
        matches_moments=[1, 0, 1],
        date=[0, 1, 1],
    )
    poles = table(POLE, square=[0.095, 0.02, 0.1], weight=[1.2, 2.0, 1.0])
    return IntensityPathsJob(0.04, 0.5, 0.01, 0.3, 0.8, 0.3, steps, poles)


def intensity_results(kernels: Kernels, blocks: Blocks) -> Floats:
    """Each block's mean survival: one rounding can change a count, and with it the rest of that path."""
    paths = kernels.intensity_paths(intensity_job(), blocks).reshape(-1, blocks.count, blocks.size)
    return np.exp(-np.array([400, 20])[:, None, None] * paths).mean(axis=2)
