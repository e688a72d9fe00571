"""Addressed random draws: the twin of draws.cuh.

The key is the seed. The counter is one of:

    (scenario, name // 4, OWN_STREAM, 0)          four names' own normals
    (name // 4, scenario // 32, LATIN_STREAM, 0)  or their places in a Latin hypercube of 32 scenarios
    (scenario, grid date, OWN_STREAM, node // 4)  four path nodes of that date
    (scenario, 0, FACTOR_STREAM, 0)               where the common factors fall inside their strata
    (block, 0, SHIFT_STREAM, 0)                   the block's random shift of its strata
    (scenario, k // 4, MORE_FACTORS_STREAM, 0)    four more common factors, from number k + 1
    (scenario, k, MORE_FACTORS_STREAM, 0)         or a path's constant normal k
    (scenario, grid date, INTENSITY_STREAM, step // 2)  two steps of the intensity's own normal
    (scenario, address, OWN_STREAM, 0)            four normals of a path program
    (net, dimension, SHIFT_STREAM, 1)             the scramble of one dimension of a Sobol net
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks

OWN_STREAM, FACTOR_STREAM, SHIFT_STREAM, MORE_FACTORS_STREAM, INTENSITY_STREAM, LATIN_STREAM = range(6)
LATIN_BITS = 5
Words = list[NDArray[np.uint32]]


def philox(seed: int, *counter: ArrayLike) -> Words:
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11) over four counter words, which broadcast."""
    a, b, c, d = (np.atleast_1d(word).astype(np.uint32) for word in counter)
    key0, key1 = seed & 0xFFFFFFFF, seed >> 32
    for _ in range(10):
        high_a, low_a = _multiply(a, 0xD2511F53)
        high_c, low_c = _multiply(c, 0xCD9E8D57)
        a, b, c, d = high_c ^ b ^ np.uint32(key0), low_c, high_a ^ d ^ np.uint32(key1), low_a
        key0, key1 = (key0 + 0x9E3779B9) & 0xFFFFFFFF, (key1 + 0xBB67AE85) & 0xFFFFFFFF
    return [a, b, c, d]


def _multiply(word: NDArray[np.uint32], by: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    wide = word.astype(np.uint64)
    wide *= np.uint64(by)
    wide >>= np.uint64(32)
    return wide.astype(np.uint32), word * np.uint32(by)


def four_normals(words: Words) -> list[NDArray[np.float32]]:
    """Box-Muller on each pair of words. The angle spans half a turn, and a spare bit picks the half."""
    normals = []
    for radial, angular in (words[:2], words[2:]):
        uniform = (radial >> 1).view(np.int32).astype(np.float32) * 2.0**-31 + 2.0**-32
        radius = (np.sqrt(-2 * np.log(uniform)).view(np.uint32) ^ (radial << 31)).view(np.float32)
        angle = angular.view(np.int32).astype(np.float32) * (np.pi * 2.0**-32)
        normals += [radius * np.cos(angle), radius * np.sin(angle)]
    return normals


def whole_hypercubes(scenarios: int) -> int:
    return max(scenarios >> LATIN_BITS, 1) << LATIN_BITS


def latin_words(seed: int, scenarios: NDArray[np.uint32], names: int) -> NDArray[np.uint32]:
    """[names, scenarios], for whole hypercubes. In one, a name has a uniform in each 32nd of the range.

    It starts anywhere and moves by an odd number of 32nds, so within one scenario the names are still independent.
    """
    cubes, quads = scenarios.reshape(-1, 2**LATIN_BITS), np.arange((names + 3) // 4)[:, None]
    shared = np.stack(philox(seed, quads, cubes[:, 0] >> LATIN_BITS, LATIN_STREAM, 0), axis=1)
    starts = shared.reshape(-1, len(cubes), 1)[:names]
    return (cubes * ((starts | 1) << (32 - LATIN_BITS)) + starts).reshape(names, -1)


def quantiles(words: NDArray[np.uint32]) -> Floats:
    return ndtri((words + 0.5) / 2**32)


def scenario_numbers(blocks: Blocks) -> NDArray[np.uint32]:
    return (blocks.first * blocks.size + np.arange(blocks.scenarios)).astype(np.uint32)


def common_normals(blocks: Blocks, dimensions: int) -> list[Floats]:
    """Each scenario's common factors: uniforms led by the bits of a shifted stratum, through the normal quantile."""
    words = philox(blocks.seed, scenario_numbers(blocks), 0, FACTOR_STREAM, 0)
    shifts = philox(blocks.seed, blocks.first + np.arange(blocks.count), 0, SHIFT_STREAM, 0)
    mask = np.uint32(blocks.strata_mask)
    normals = []
    for i in range(dimensions):
        leading = (blocks.strata(dimensions)[i] ^ shifts[i][:, None]).ravel()
        normals.append(quantiles((leading & mask) | (words[i] & ~mask)))
    return normals


def piece_of(block: Blocks, piece: int, pieces: int, dimensions: int) -> Blocks:
    """Some of one block's scenarios, which any kernel draws just as it would in the whole block.

    A kernel shifts the strata by the number of the block that it is given. So the piece's strata carry that shift,
    which cancels it, and the whole block's.
    """
    size, number = block.size // pieces, block.first * pieces + piece
    shifts = np.array(philox(block.seed, [block.first, number], 0, SHIFT_STREAM, 0)[:2])
    strata = block.strata(dimensions)[:, piece * size : (piece + 1) * size] ^ shifts[:, :1] ^ shifts[:, 1:]
    return replace(block, size=size, first=number, pieces=pieces, piece_strata=strata)
