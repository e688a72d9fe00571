"""The twin of latents.cuh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cpu_fallback.draws import (
    MORE_FACTORS_STREAM,
    OWN_STREAM,
    latin_words,
    philox,
    quantiles,
    scenario_numbers,
    whole_hypercubes,
)
from cpu_fallback.factors import draw_common, look_up, normals
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.simulation_jobs import Latents, Singles, Words32

_CHUNK_CELLS = 2**18


class Chunk(NamedTuple):
    """Some scenarios of one block."""

    block: int  # its number in the launch
    columns: slice
    latents: Singles  # [names, scenarios]
    centres: Singles  # the part of them that the factors make
    scales: Singles  # by scenario: of every own draw


def uniforms(words: Words32) -> Floats:
    return ((words >> 1) + 0.5) / 2**31


def exponential_quantiles(words: Words32) -> Floats:
    return -np.log1p(-uniforms(words))


def latent_chunks(job: Latents, blocks: Blocks, rows: int) -> Iterator[Chunk]:
    """Small enough for arrays with this many rows."""
    bounds = np.append(job.names["first_loading"], len(job.loadings))
    loadings = csr_array((job.loadings["weight"], job.loadings["factor"], bounds), (len(job.names), job.factors))
    size = whole_hypercubes(_CHUNK_CELLS // rows)
    for row in range(blocks.count):
        block = blocks.part(blocks.first + row, 1)
        scenarios, (shift, scale, multiplier) = scenario_numbers(block), draw_common(job.common, block)
        for start in range(0, block.size, size):
            part = slice(start, min(start + size, block.size))
            more = normals(block.seed, scenarios[part], job.factors, MORE_FACTORS_STREAM)[:-1] * multiplier[part]
            centres = loadings @ np.vstack([shift[part], more])
            own = _own_draws(job, block, scenarios[part]) * scale[part] * job.names["own_loading"][:, None]
            columns = slice(row * block.size + part.start, row * block.size + part.stop)
            yield Chunk(row, columns, own + centres, centres, scale[part])


def _own_draws(job: Latents, block: Blocks, scenarios: Words32) -> Singles:
    names = len(job.names)
    if block.stratified:
        quantile = exponential_quantiles if job.own_exponential else quantiles
        own = quantile(latin_words(block.seed, scenarios, names)).astype(np.float32)
    elif job.own_exponential:
        words = np.stack(philox(block.seed, scenarios, np.arange((names + 3) // 4)[:, None], OWN_STREAM, 0), axis=1)
        own = exponential_quantiles(words.reshape(-1, len(scenarios))[:names]).astype(np.float32)
    else:
        own = normals(block.seed, scenarios, names)
    return look_up(job.own_table, own) if job.own_table.size else own
