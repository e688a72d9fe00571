"""The twin of path_program.cu."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from cpu_fallback.draws import OWN_STREAM, SHIFT_STREAM, four_normals, philox, quantiles, scenario_numbers
from cpu_fallback.square_root_step import with_moments
from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks
from gpu_kernels.program_job import LEAST_DIVISOR, MOST_COUNTED, Counts, Kind, PathProgramJob

_HASH = 0x6C50B47C, 0xB82F1E52, 0xC7AFE638, 0x8D22F6E6


def reversed_bits(words: NDArray[np.uint32]) -> NDArray[np.uint32]:
    for shift, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF)):
        words = (((words >> shift) & np.uint32(mask)) | ((words & np.uint32(mask)) << shift)).astype(np.uint32)
    return words


def sobol_words(job: PathProgramJob, seed: int, scenarios: NDArray[np.uint32], dimension: int) -> NDArray[np.uint32]:
    """Each net has its own nested scramble, so its points are uniform and it is independent of the others.

    The hash is from Laine and Karras (2011), "Stratified Sampling for Stochastic Transparency".
    """
    words = np.zeros_like(scenarios)
    for bit in range(job.net_bits):
        words ^= ((scenarios >> bit) & 1) * job.directions[dimension, bit]
    nets = scenarios >> job.net_bits
    words += philox(seed, np.arange(nets[0], int(nets[-1]) + 1), dimension, SHIFT_STREAM, 1)[0][nets - nets[0]]
    for multiplier in _HASH:
        words ^= words * np.uint32(multiplier)
    return reversed_bits(words)


def _table_places(x: Floats, size: int) -> tuple[NDArray[np.int64], Floats]:
    places = np.clip(x, 0, size - 1.000001)
    feet = places.astype(np.int64)
    return feet, places - feet


def _result(kind: int, x: Floats, table: Floats) -> Floats:
    match kind:
        case Kind.EXP:
            return np.exp(np.clip(x, -700, 700))
        case Kind.POSITIVE:
            return np.maximum(x, 0)
        case Kind.RAMP:
            return np.clip(x, 0, 1)
        case Kind.STEP:
            return (x > 0).astype(float)
        case Kind.ROOT:
            return np.sqrt(np.maximum(x, 0))
        case Kind.INVERSE:
            return 1 / np.where(np.abs(x) > LEAST_DIVISOR, x, np.inf)
        case Kind.NORMAL_CDF:
            return ndtr(x)
        case Kind.TABLE:
            feet, shares = _table_places(x, len(table))
            return table[feet] + (table[feet + 1] - table[feet]) * shares
        case Kind.LOOK_UP:
            return table[np.clip(x, 0, len(table) - 1).astype(np.int64)]
    return x


def _slope(kind: int, x: Floats, result: Floats, table: Floats) -> Floats | NDArray[np.bool_] | float:
    match kind:
        case Kind.EXP:
            return result
        case Kind.POSITIVE:
            return x > 0
        case Kind.RAMP:
            return (x > 0) & (x < 1)
        case Kind.STEP | Kind.LOOK_UP:
            return 0.0
        case Kind.ROOT:
            return (x > 0) * 0.5 / np.maximum(result, LEAST_DIVISOR)
        case Kind.INVERSE:
            return -result * result
        case Kind.NORMAL_CDF:
            return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
        case Kind.TABLE:
            return np.diff(table)[_table_places(x, len(table))[0]] * ((x > 0) & (x < len(table) - 1))
    return 1.0


class _Run:
    """All the paths at once, an instruction at a time."""

    def __init__(self, job: PathProgramJob, blocks: Blocks) -> None:
        self.job, self.blocks, self.steps = job, blocks, job.instructions.tolist()
        self.slots = np.zeros((job.slots, blocks.scenarios))
        self.sums = np.zeros((blocks.count, job.cells(blocks.size)))
        self.counts = np.zeros(job.counts_shape, np.uint64)
        self.weights, self.sources, self.adjoints = (job.operands[name] for name in ("weight", "slot", "adjoint"))

    def argument(self, constant: float, first: int, end: int) -> Floats:
        return constant + np.einsum("k,kp->p", self.weights[first:end], self.slots[self.sources[first:end]])

    def by_block(self, values: Floats) -> Floats:
        return values.reshape(*values.shape[:-1], self.blocks.count, self.blocks.size).sum(axis=-1)

    def forward(self) -> None:
        job, slots, seed, scenarios = self.job, self.slots, self.blocks.seed, scenario_numbers(self.blocks)
        for at, (constant, kind, slot, adjoint, first, end, factor, _, address, size, _) in enumerate(self.steps):
            if kind == Kind.NORMALS:
                for i, normal in enumerate(four_normals(philox(seed, scenarios, address, OWN_STREAM, 0))):
                    slots[job.instructions["slot"][at + i]] = normal
            elif kind == Kind.SOBOL:
                slots[slot] = quantiles(sobol_words(job, seed, scenarios, address))
            elif kind == Kind.COUNT:
                bins = np.minimum(self.argument(constant, first, end), job.bins)
                units = None if factor < 0 else np.floor(np.clip(slots[factor][bins >= 0], 0, MOST_COUNTED))
                self.counts[address] += np.bincount(bins[bins >= 0].astype(int), units, job.bins + 1).astype(np.uint64)
            elif kind != Kind.DRAWN:
                if kind == Kind.MOMENTS:
                    result = with_moments(*slots[self.sources[first:end]])
                else:
                    result = _result(kind, self.argument(constant, first, end), job.tables[address : address + size])
                self.put(kind, slot, address, result if factor < 0 else result * slots[factor])
                if adjoint >= 0:
                    slots[adjoint] = kind == Kind.SUM

    def put(self, kind: int, slot: int, address: int, result: Floats) -> None:
        if kind == Kind.SUM:
            self.sums[:, address] += self.by_block(result)
        elif kind == Kind.SAMPLE:
            start = self.job.sample_cell + address * self.blocks.size
            self.sums[:, start : start + self.blocks.size] = result.reshape(self.blocks.count, -1)
        else:
            self.slots[slot] = result

    def backward(self) -> None:
        slots = self.slots
        for constant, kind, _, adjoint, first, end, factor, factor_adjoint, address, size, cell in self.steps[::-1]:
            if cell < 0:
                continue
            x, table, pull = self.argument(constant, first, end), self.job.tables[address:][:size], slots[adjoint]
            result = _result(kind, x, table)
            if factor_adjoint >= 0:
                slots[factor_adjoint] += pull * result
            if factor >= 0:
                pull = pull * slots[factor]
            if kind == Kind.TABLE:
                self.scatter(self.job.table_cell + address, size, x, pull)
            pull = pull * _slope(kind, x, result, table)
            self.sums[:, cell] += self.by_block(pull)
            self.sums[:, cell + 1 : cell + 1 + end - first] += self.by_block(pull * slots[self.sources[first:end]]).T
            for weight, target in zip(self.weights[first:end], self.adjoints[first:end], strict=True):
                if target >= 0:
                    slots[target] += weight * pull

    def scatter(self, cell: int, size: int, x: Floats, amounts: Floats) -> None:
        (feet, shares), count = _table_places(x, size), self.blocks.count
        feet += size * np.arange(count).repeat(self.blocks.size)
        added = np.bincount(np.r_[feet, feet + 1], np.r_[amounts * (1 - shares), amounts * shares], count * size)
        self.sums[:, cell : cell + size] += added.reshape(count, size)


def path_program(job: PathProgramJob, blocks: Blocks) -> tuple[Floats, Counts]:
    run = _Run(job, blocks)
    run.forward()
    run.backward()
    return run.sums, run.counts
