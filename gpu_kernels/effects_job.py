"""What the name-effects kernel is given, and its launch. Its rows are set out in name_effects.cu."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats, Rows, require, within
from gpu_kernels.blocks import Blocks
from gpu_kernels.launch import MAX_LANES, THREADS, Device, Zeros, launch
from gpu_kernels.simulation_jobs import MAX_LEDGER_TOTAL, Latents, Singles, Words32
from gpu_kernels.sources import layout

GROUP, SLICE = (layout("name_effects", struct) for struct in ("Group", "Slice"))
LINK_STEPS, LINK_REACH, LINK_STRETCH = 4096, 16.0, 4.0
LEAST_SCALE = 1e-12
MAX_EFFECTS_BLOCK = 2**16  # a larger block's sums could overflow
_SUM_UNITS = 2**16
_SCENARIO_ROWS = 4
_HOST_COLUMNS = 256 + MAX_LANES  # the host's tile; the spare vector spreads rows over the cache's sets


def tabulate_link(link: Callable[[Floats], Floats]) -> Singles:
    """[3, points]: a function's value, slope and half its curvature, in even steps of asinh(stretch x own draw)."""
    values = link(np.sinh(np.linspace(-LINK_REACH, LINK_REACH, LINK_STEPS + 1)) / LINK_STRETCH)
    return np.array([values, np.gradient(values), np.pad(np.diff(values, 2), 1) / 2], np.float32)


@dataclass(frozen=True)
class NameEffectsJob:
    """On one date, a name adds to each ledger the amount of the last state whose threshold its latent value is under.

    For the first name of each group, let T be the other names' total, and f(x) the total T + x held within a slice.
    Its amounts are a_1 and any a_2, with a_0 = 0, and that of a default now is b. Given the factors, it is under the
    threshold of state j with chance p_j, and under the moved one with chance q_j. Its two effects on the slice are

        moved = the sum over j of (q_j - p_j) (f(a_j) - f(a_(j-1))),
        jump = f(b) - f(0) - the sum over j of p_j (f(a_j) - f(a_(j-1))).
    """

    latents: Latents
    link: Singles  # from a tabulated own draw to the normal of the same quantile; otherwise empty
    groups: Rows
    thresholds: Singles  # [groups, 2, states]: as they are, and moved. Any path raises them.
    amounts: Words32  # [groups, 2 ledgers, states + 1]
    path_loadings: Singles
    slices: Rows

    def __post_init__(self) -> None:
        (groups, _, states), firsts, ends = self.thresholds.shape, self.groups["first_name"], self.groups["end_name"]
        require(np.array_equal(np.r_[firsts, len(self.latents.names)], np.r_[0, ends]), "groups take the names in turn")
        require(np.all(firsts < ends) and self.path_loadings.shape == firsts.shape, "names and a loading per group")
        require(states in (1, 2) and self.thresholds.shape == (len(firsts), 2, states), "two thresholds per state")
        require(self.amounts.shape == (groups, 2, states + 1), "an amount per ledger and state, and one of a jump")
        require(states > 1 or np.array_equal(*self.amounts.T), "one state's jump is its amount")
        require(((ends - firsts) @ self.amounts.max(axis=2)).max() <= MAX_LEDGER_TOTAL, "a total is under 2^30")
        require(len(self.slices) > 0 and within(self.slices["ledger"], 2), "slices name a ledger")
        require(np.all(self.slices["low"] <= self.slices["high"]), "slices run upwards")
        require(self.link.shape == ((3, LINK_STEPS + 1) if self.latents.own_table.size else (0,)), "a table's link")


def launch_effects(
    device: Device, job: NameEffectsJob, blocks: Blocks, path: Singles | None, drawing: Callable[[int], dict[str, Any]]
) -> Floats:
    """`drawing` gives the arguments of latents.cuh, for a stride of the scratch."""
    require(path is None or path.shape == (1, blocks.scenarios), "a path value per scenario")
    require(blocks.size <= MAX_EFFECTS_BLOCK, "a block whose sums fit")
    tiles, (groups, _, states) = blocks.count * ceil(blocks.size / THREADS), job.thresholds.shape
    stride = max(device.concurrent_lanes(tiles * THREADS), _HOST_COLUMNS)
    scratch = Zeros((len(job.latents.names) + job.latents.factors + _SCENARIO_ROWS, stride), returned=False)
    (sums,) = launch(
        device,
        "name_effects",
        tiles,
        variant=f"_{states}",
        groups=job.groups,
        group_count=groups,
        slices=job.slices,
        slice_count=len(job.slices),
        thresholds=job.thresholds,
        amounts=job.amounts,
        path_loadings=job.path_loadings,
        path=np.zeros(0, np.float32) if path is None else path,
        has_path=int(path is not None),
        link=job.link,
        sums=Zeros((blocks.count, groups, len(job.slices), 2)),
        **drawing(stride) | {"scratch": scratch},
    )
    return sums.view(np.int64) / _SUM_UNITS
