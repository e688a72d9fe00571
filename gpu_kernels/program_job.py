"""What the path-program kernel is given. Its rows are set out in path_program.cu."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Rows, require, within
from gpu_kernels.sources import layout

OPERAND, INSTRUCTION = (layout("path_program", struct) for struct in ("Operand", "Instruction"))
SOBOL_BITS, MOST_COUNTED, LEAST_DIVISOR = 16, 4e9, 1e-100
Counts = NDArray[np.uint64]


class Kind(IntEnum):
    """What an instruction makes of its argument x. Those before MOMENTS, and SUM, can be differentiated."""

    LINEAR = 0
    EXP = 1
    POSITIVE = 2  # max(x, 0)
    RAMP = 3  # x, held from 0 to 1
    STEP = 4  # 1 if x > 0
    ROOT = 5  # of max(x, 0)
    INVERSE = 6  # 1 / x, or 0 where x is 0
    NORMAL_CDF = 7
    TABLE = 8  # linear between the points of a table, of which x counts the steps
    LOOK_UP = 9  # the point at or under x
    MOMENTS = 10  # a square-root process's next level, from three operands: its mean, its variance and a normal
    NORMALS = 11  # four independent normals, for this instruction and the next three
    DRAWN = 12  # one of those three
    SOBOL = 13  # a normal from one dimension of a scrambled Sobol net
    SUM = 14  # over the paths
    COUNT = 15  # adds the factor, in whole units, or else 1, to bin x of a row; nothing if x < 0
    SAMPLE = 16  # keeps every path's x


@dataclass(frozen=True)
class PathProgramJob:
    """A block's cells are its sums; then the gradient of their objective, in instructions and in tables; then samples.

    The objective is the total of the SUM instructions that have a `cell`.
    """

    instructions: Rows
    operands: Rows
    tables: Floats
    directions: NDArray[np.uint32]  # [dimensions, SOBOL_BITS]
    net_bits: int
    slots: int
    bins: int

    def __post_init__(self) -> None:
        steps, operands = self.instructions, self.operands
        kinds, lengths = steps["kind"], steps["end_operand"] - steps["first_operand"]
        require(len(steps) > 0 and within(kinds, len(Kind)) and self.bins > 0, "instructions of known kinds")
        require(lengths.min() >= 0 and steps["first_operand"].min() >= 0, "operands in order")
        require(steps["end_operand"].max() <= len(operands), "operands exist")
        require(within(steps["slot"], self.slots) and within(operands["slot"], self.slots), "slots exist")
        for slots in (steps["adjoint"], steps["factor"], steps["factor_adjoint"], operands["adjoint"]):
            require(within(slots + 1, self.slots + 1), "slots exist, or are -1")
        pulled = steps["cell"] >= 0
        require(np.array_equal(pulled, steps["adjoint"] >= 0), "an adjoint for each instruction with a cell")
        require(np.all((kinds[pulled] < Kind.MOMENTS) | (kinds[pulled] == Kind.SUM)), "gradients of functions only")
        require(np.all(lengths[kinds == Kind.MOMENTS] == 3), "a mean, a variance and a normal")
        after = np.flatnonzero(kinds == Kind.NORMALS)[:, None] + np.arange(1, 4)
        require(np.array_equal(after.ravel(), np.flatnonzero(kinds == Kind.DRAWN)), "normals come in fours")
        require(steps["address"].min() >= 0 and 0 <= self.net_bits <= SOBOL_BITS, "addresses, and a net that fits")
        require(self.directions.shape[1:] == (SOBOL_BITS,), "a direction for each bit")
        require(within(steps["address"][kinds == Kind.SOBOL], len(self.directions)), "dimensions exist")
        tabled = (kinds == Kind.TABLE) | (kinds == Kind.LOOK_UP)
        require(np.all(np.where(tabled, steps["size"] > 1, steps["size"] == 0)), "tables have two points")
        require(within((steps["address"] + steps["size"])[tabled], len(self.tables) + 1), "tables exist")
        require(np.all(steps["cell"][pulled] >= self.rows(Kind.SUM)), "the gradient follows the sums")

    def rows(self, kind: Kind) -> int:
        return self._rows[kind]

    @cached_property
    def _rows(self) -> dict[Kind, int]:
        kinds, addresses = self.instructions["kind"], self.instructions["address"]
        return {kind: int(addresses[kinds == kind].max(initial=-1)) + 1 for kind in (Kind.SUM, Kind.COUNT, Kind.SAMPLE)}

    @cached_property
    def differentiates(self) -> bool:
        return bool(self.instructions["cell"].max() >= 0)

    @cached_property
    def table_cell(self) -> int:
        steps = self.instructions[self.instructions["cell"] >= 0]
        return int((steps["cell"] + 1 + steps["end_operand"] - steps["first_operand"]).max(initial=self.rows(Kind.SUM)))

    @property
    def sample_cell(self) -> int:
        return self.table_cell + len(self.tables) * self.differentiates

    def cells(self, block_size: int) -> int:
        return self.sample_cell + self.rows(Kind.SAMPLE) * block_size

    @property
    def counts_shape(self) -> tuple[int, int]:
        return self.rows(Kind.COUNT), self.bins + 1
