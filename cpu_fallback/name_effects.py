"""The twin of name_effects.cu."""

import numpy as np
from scipy.special import ndtr

from cpu_fallback.latents import latent_chunks
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.effects_job import LEAST_SCALE, LINK_REACH, LINK_STEPS, LINK_STRETCH, NameEffectsJob
from gpu_kernels.simulation_jobs import Singles


def name_effects(job: NameEffectsJob, blocks: Blocks, path: Singles | None) -> Floats:
    firsts, states = job.groups["first_name"], job.thresholds.shape[2]
    group_of = np.arange(len(firsts)).repeat(job.groups["end_name"] - firsts)
    amounts = job.amounts.astype(np.int32).transpose(1, 2, 0)[..., None]  # [ledgers, states + 1, groups, 1]
    thresholds = job.thresholds.transpose(1, 2, 0)[..., None]
    own_loadings = np.maximum(job.latents.names["own_loading"][firsts, None], LEAST_SCALE).astype(float)
    sums = np.zeros((blocks.count, len(firsts), len(job.slices), 2))
    for chunk in latent_chunks(job.latents, blocks, 4 * len(group_of)):
        raised = job.path_loadings[:, None] * (np.float32(0) if path is None else path[0, chunk.columns])
        taken = np.zeros((2, *chunk.latents.shape), np.int32)
        for state in range(states):
            under = chunk.latents - raised[group_of] < thresholds[0, state, group_of]
            taken = np.where(under, amounts[:, state, group_of], taken)
        others = taken.sum(axis=1, keepdims=True, dtype=np.int32) - taken[:, firsts]
        scales = own_loadings * np.maximum(chunk.scales, LEAST_SCALE)
        chances, moved = _chances_under(job, (thresholds - (chunk.centres[firsts] - raised)) / scales)
        rises = moved - chances
        for column, (low, high, ledger) in enumerate(job.slices.tolist()):
            without = np.clip(others[ledger], low, high)
            added = np.clip(others[ledger] + amounts[ledger], low, high) - without
            steps = np.diff(added[:states], axis=0, prepend=0).astype(float)
            sums[chunk.block, :, column, 0] += np.einsum("jgs,jgs->g", rises, steps)
            sums[chunk.block, :, column, 1] += added[states].sum(axis=1) - np.einsum("jgs,jgs->g", chances, steps)
    return sums


def _chances_under(job: NameEffectsJob, own: Floats) -> Floats:
    if job.latents.own_exponential:
        return -np.expm1(-np.maximum(own, 0))
    if not job.link.size:
        return ndtr(own)
    place = np.arcsinh(np.clip(own * LINK_STRETCH, -4e6, 4e6)) * (LINK_STEPS / (2 * LINK_REACH))
    nearest = np.rint(place)
    values, slopes, bends = job.link.take(nearest.astype(np.intp) + LINK_STEPS // 2, axis=1)
    return ndtr(values + (place - nearest) * (slopes + (place - nearest) * bends))
