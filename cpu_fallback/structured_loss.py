"""The twin of structured_loss.cu."""

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.capped_sums import capped_sums
from cpu_fallback.latents import latent_chunks
from gpu_kernels.blocks import Blocks
from gpu_kernels.simulation_jobs import Latents, Singles, StructuredLossJob


def latent_values(job: Latents, blocks: Blocks) -> Singles:
    return np.hstack([chunk.latents for chunk in latent_chunks(job, blocks, len(job.names))])


def structured_loss(job: StructuredLossJob, blocks: Blocks, paths: Singles | None) -> NDArray[np.uint64]:
    dates = job.thresholds.shape[1]
    sums = np.zeros((blocks.count, dates, len(job.strikes)), np.uint64)
    rows = max(len(job.latents.names), len(job.members))
    for block, columns, latents, _, _ in latent_chunks(job.latents, blocks, rows):
        totals = np.zeros((2, dates, latents.shape[1]), np.int64)
        for child in job.children:
            taken = _taken(job, job.members[child["first_member"] : child["end_member"]], latents, paths, columns)
            totals[child["ledger"]] += np.clip(taken - int(child["low"]), 0, int(child["width"]))
        sums[block] += capped_sums(list(totals), job.strikes, job.strike_ledgers)
    return sums


def _taken(
    job: StructuredLossJob, members: NDArray[np.void], latents: Singles, paths: Singles | None, columns: slice
) -> NDArray[np.int64]:
    """[dates, scenarios]: one child's total. Levels never fall, so only those under their last one count."""
    levels, own = job.thresholds[members["row"]], latents[members["name"]]
    last = levels[:, -1:] if paths is None else levels[:, -1:] + members["path_loading"][:, None] * paths[-1, columns]
    member, scenario = np.nonzero(own < last)
    reached = levels[member]
    if paths is not None:
        reached += members["path_loading"][member, None] * paths[:, columns].T[scenario]
    dates, scenarios = levels.shape[1], latents.shape[1]
    cell = (reached <= own[member, scenario, None]).sum(axis=1) * scenarios + scenario
    by_period = np.bincount(cell, members["amount"].astype(np.int32)[member], dates * scenarios)
    return by_period.astype(np.int64).reshape(dates, scenarios).cumsum(axis=0)
