"""Write a path program a column at a time, then put it in order and give its values their slots.

A value is known by its number. Each call adds one instruction for each row of its arguments, at that row's `when`.
Instructions run in order of `when`, and then in the order that they were added.
"""

from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpu_fallback.path_program import reversed_bits
from gpu_kernels.arrays import Floats, Ints, require
from gpu_kernels.program_job import INSTRUCTION, OPERAND, SOBOL_BITS, Kind, PathProgramJob
from gpu_kernels.sources import table

NONE = -1  # as an operand it is zero, and as a factor it is one
SOBOL_DIMENSIONS = 64
_OUTPUTS = Kind.SUM, Kind.COUNT, Kind.SAMPLE


class ProgramTooLargeError(ValueError):
    """It has passed its limit on instructions and operands."""


@cache
def sobol_directions() -> NDArray[np.uint32]:
    """Joe and Kuo's, from SciPy. Its points 1, 2, 4 and so on span the same nets as the direction numbers."""
    from scipy.stats import qmc  # it takes half a second to import

    sequence, points = qmc.Sobol(SOBOL_DIMENSIONS, scramble=False, bits=32), []
    for bit in range(SOBOL_BITS):
        points.append(sequence.random(2**bit if bit else 2)[0 if bit else 1].copy())
    return reversed_bits((np.transpose(points) * 2**32).astype(np.uint32))


@dataclass(frozen=True)
class _Column:
    kinds: ArrayLike
    whens: Ints
    constants: ArrayLike
    factors: ArrayLike
    addresses: ArrayLike
    size: int
    lengths: Ints
    sources: Ints
    weights: Floats
    pulled: bool

    @cached_property
    def parameters(self) -> Floats:
        """Each instruction's constant, and then its weights."""
        found = np.empty(len(self.lengths) + len(self.weights))
        is_weight = np.ones(len(found), bool)
        is_weight[(self.lengths + 1).cumsum() - self.lengths - 1] = False
        found[is_weight], found[~is_weight] = self.weights, self.constants
        return found


class Program:
    def __init__(self, most_size: float = np.inf, *, differentiated: bool = False) -> None:
        """`most_size` limits its instructions, operands and table points together."""
        self.differentiated, self._room = differentiated, most_size
        self._columns, self._tables, self._aliases = list[_Column](), list[Floats](), list[Ints]()
        self._count = self._points = self._addresses = 0
        self._rows = dict.fromkeys(_OUTPUTS, 0)

    def copy(self) -> "Program":
        other = copy(self)
        other._columns, other._tables, other._aliases = [*self._columns], [*self._tables], [*self._aliases]
        other._rows = dict(self._rows)
        return other

    def ragged(
        self,
        kind: ArrayLike,
        whens: Ints,
        rows: Ints,
        sources: Ints,
        weights: Floats,
        constants: ArrayLike = 0.0,
        *,
        factors: ArrayLike = NONE,
        addresses: ArrayLike = 0,
        size: int = 0,
        pulled: bool = True,
    ) -> Ints:
        """`rows` ascend, and give each operand's instruction. The gradient stops at one that is not `pulled`."""
        count = len(whens)
        self._take(count + len(sources))
        lengths, pulled = np.bincount(rows, minlength=count), pulled and self.differentiated
        self._columns.append(
            _Column(kind, whens, constants, factors, addresses, size, lengths, sources, weights, pulled)
        )
        self._count += count
        return np.arange(self._count - count, self._count)

    def add(
        self,
        kind: Kind,
        whens: Ints,
        sources: ArrayLike,
        weights: ArrayLike = 1.0,
        constants: ArrayLike = 0.0,
        *,
        factors: ArrayLike = NONE,
        addresses: ArrayLike = 0,
        size: int = 0,
        pulled: bool = True,
    ) -> Ints:
        """`sources` is [rows] or [rows, operands], and `weights` broadcasts to it. A look-up has no gradient."""
        pulled = pulled and kind != Kind.LOOK_UP
        given = np.asarray(sources, np.int64)
        there = given != NONE
        operands = there.nonzero()[0], given[there], np.broadcast_to(np.asarray(weights, float), given.shape)[there]
        return self.ragged(
            kind, whens, *operands, constants, factors=factors, addresses=addresses, size=size, pulled=pulled
        )

    def store(self, tables: Floats) -> Ints:
        """The addresses of [tables, points]."""
        self._take(tables.size // 8)
        self._tables.append(tables.ravel())
        self._points += tables.size
        return self._points - tables.size + tables.shape[1] * np.arange(len(tables))

    def output(
        self,
        kind: Kind,
        whens: Ints,
        sources: ArrayLike,
        weights: ArrayLike = 1.0,
        constants: ArrayLike = 0.0,
        *,
        factors: ArrayLike = NONE,
        objective: bool = False,
        rows: Ints | None = None,
    ) -> Ints:
        """Sums, counts or samples, each in a new row unless `rows` says which, from 0, it adds to. Gives those rows."""
        rows = self._rows[kind] + (np.arange(len(whens)) if rows is None else rows)
        self._rows[kind] = int(rows.max(initial=self._rows[kind] - 1)) + 1
        self.add(kind, whens, sources, weights, constants, factors=factors, addresses=rows, pulled=objective)
        return rows

    def normals(self, whens: Ints, each: int) -> Ints:
        """[rows, each], all independent."""
        fours = -(-each // 4)
        addresses = self._addresses + np.arange(len(whens) * fours).repeat(4)
        self._addresses += len(whens) * fours
        kinds, nothing = np.resize([Kind.NORMALS, *3 * [Kind.DRAWN]], len(addresses)), np.zeros(0, np.int64)
        drawn = self.ragged(
            kinds, whens.repeat(4 * fours), nothing, nothing, np.zeros(0), addresses=addresses, pulled=False
        )
        return drawn.reshape(len(whens), 4 * fours)[:, :each]

    def sobol(self, count: int) -> Ints:
        """The leading dimensions, before anything else runs."""
        whens = np.zeros(count, np.int64)
        return self.add(Kind.SOBOL, whens, whens + NONE, addresses=np.arange(count), pulled=False)

    def promised(self, count: int) -> Ints:
        """Stand-ins for values that are added later but run sooner, as in a recurrence. `keep` says which they are."""
        first = sum(map(len, self._aliases))
        self._aliases.append(np.full(count, NONE))
        return NONE - 1 - np.arange(first, first + count)

    def keep(self, promised: Ints, values: Ints) -> None:
        aliases = np.concatenate(self._aliases)
        aliases[NONE - 1 - promised] = values
        self._aliases = [aliases]

    def _take(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise ProgramTooLargeError

    def _joined(self, name: str, kind: type = np.int64) -> NDArray[Any]:
        found: NDArray[Any] = np.empty(self._count, kind)
        start = 0
        for column in self._columns:
            found[start : (start := start + len(column.whens))] = getattr(column, name)
        return found

    def cells(self) -> Ints:
        """Of the gradient in each value's constant, which those in its weights follow; -1 where there is none."""
        sizes = (1 + self._joined("lengths")) * self._joined("pulled")
        return np.where(sizes > 0, self._rows[Kind.SUM] + sizes.cumsum() - sizes, -1)

    def parameters(self) -> Floats:
        """The constants, weights and tables that the gradient is in, in the order of its cells."""
        parts = [np.zeros(self._rows[Kind.SUM])]
        parts += [column.parameters for column in self._columns if column.pulled]
        return np.concatenate([*parts, *self._tables])

    def job(self, net_bits: int, bins: int) -> PathProgramJob:
        count, lengths, kinds, cells = self._count, self._joined("lengths"), self._joined("kinds"), self.cells()
        order = self._joined("whens").argsort(kind="stable")
        turns = np.empty(count, np.int64)
        turns[order] = np.arange(count)
        sources = self._resolved(np.concatenate([each.sources for each in self._columns]))
        factors = self._resolved(self._joined("factors"))
        multiplied = np.flatnonzero(factors != NONE)
        read, readers = np.r_[sources, factors[multiplied]], np.r_[np.arange(count).repeat(lengths), multiplied]
        require(np.all(read >= 0) and np.all(turns[read] < turns[readers]), "values are made before they are read")

        # What the way back reads must last to the end.
        pulled, last_turns = cells >= 0, turns.copy()
        np.maximum.at(last_turns, read, np.where(pulled[readers], count, turns[readers]))
        last_turns[pulled & (kinds == Kind.EXP)] = count
        slots = np.append(_slots(last_turns[order])[turns], NONE)
        adjoints = np.append(np.where(pulled, slots.max() + pulled[order].cumsum()[turns], NONE), NONE)
        ends = lengths.cumsum()
        steps = table(
            INSTRUCTION,
            constant=self._joined("constants", float),
            kind=kinds,
            slot=slots[:-1],
            adjoint=adjoints[:-1],
            first_operand=ends - lengths,
            end_operand=ends,
            factor=slots[factors],
            factor_adjoint=adjoints[factors],
            address=self._joined("addresses"),
            size=self._joined("size"),
            cell=cells,
        )
        weights = np.concatenate([each.weights for each in self._columns])
        return PathProgramJob(
            steps[order],
            table(OPERAND, weight=weights, slot=slots[sources], adjoint=adjoints[sources]),
            np.concatenate([np.zeros(0), *self._tables]),
            sobol_directions() if (kinds == Kind.SOBOL).any() else np.zeros((0, SOBOL_BITS), np.uint32),
            net_bits,
            int(max(slots.max(), adjoints.max())) + 1,
            bins,
        )

    def _resolved(self, values: Ints) -> Ints:
        if self._aliases:
            values[values < NONE] = np.concatenate(self._aliases)[NONE - 1 - values[values < NONE]]
        return values


def _slots(last_turns: Ints) -> Ints:
    """A linear scan: each value takes the slot that was freed last, and frees it after the turn that last reads it."""
    dying = last_turns.argsort(kind="stable")
    deaths, dead = [*last_turns[dying].tolist(), len(dying)], dying.tolist()
    slots, free, used, gone = list[int](), list[int](), 0, 0
    for turn in range(len(dead)):
        while deaths[gone] < turn:
            free.append(slots[dead[gone]])
            gone += 1
        slots.append(free.pop() if free else (used := used + 1) - 1)
    return np.array(slots)
