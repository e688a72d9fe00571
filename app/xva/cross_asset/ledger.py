"""What each trade adds to a netting set's discounted value, and to its deltas, on each day that it is valued."""

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, Program
from ...market.cross_asset import FX, RATE
from .readings import Readings


class Ledger:
    """Its accounts are the parts' values; and then, if it keeps deltas, two for each currency.

    A rate delta is the slope in u, and an FX delta that in F. An observation is a place among `days`.
    """

    def __init__(self, program: Program, days: Ints, parts: int, currencies: int, *, keeps_deltas: bool) -> None:
        self.program, self.days, self.keeps_deltas, self.readings = program, days, keeps_deltas, Readings()
        self._parts, self._accounts = parts, parts + 2 * currencies * keeps_deltas
        self._entries = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]

    def _enter(self, accounts: ArrayLike, seen: Ints, values: Ints, weights: ArrayLike, gates: ArrayLike) -> None:
        cells = np.multiply(accounts, len(self.days)) + seen
        self._entries.append((cells, np.add(gates, 0 * seen), values, np.add(weights, 0.0 * seen)))

    def value(
        self, parts: ArrayLike, seen: Ints, values: Ints, weights: ArrayLike = 1.0, gates: ArrayLike = NONE
    ) -> None:
        """Each is multiplied by its gate, if it has one."""
        self._enter(parts, seen, values, weights, gates)

    def delta(
        self, driver: int, currencies: ArrayLike, seen: Ints, values: Ints, weights: ArrayLike, gates: ArrayLike = NONE
    ) -> None:
        if self.keeps_deltas:
            self._enter(self._parts + 2 * np.asarray(currencies) + driver, seen, values, weights, gates)

    def bond(
        self,
        parts: ArrayLike,
        currencies: ArrayLike,
        seen: Ints,
        values: Ints,
        weights: Floats,
        durations: Floats,
        gates: ArrayLike = NONE,
    ) -> None:
        """Values that move as bonds of those durations do."""
        self.value(parts, seen, values, weights, gates)
        self.delta(FX, currencies, seen, values, weights, gates)
        self.delta(RATE, currencies, seen, values, -weights * durations, gates)

    def closed(self, factors: Ints) -> tuple[Ints, Ints]:
        """Values, [parts, days], and deltas, [currencies x 2, days], each times its day's factor. NONE is zero."""
        cells, gates, values, weights = (np.concatenate(each) for each in zip(*self._entries, strict=True))
        if (gated := gates != NONE).any():
            keys, span = cells[gated] * (gates.max() + 1) + gates[gated], gates.max() + 1
            distinct = np.unique(keys)
            sums = self._sums(distinct, distinct // span, keys, values[gated], weights[gated], distinct % span)
            cells, values = np.r_[cells[~gated], distinct // span], np.r_[values[~gated], sums]
            weights = np.r_[weights[~gated], np.ones(len(sums))]
        found, distinct = np.full(self._accounts * len(self.days), NONE), np.unique(cells)
        found[distinct] = self._sums(distinct, distinct, cells, values, weights, factors[distinct % len(self.days)])
        by_account = found.reshape(-1, len(self.days))
        return by_account[: self._parts], by_account[self._parts :]

    def _sums(self, distinct: Ints, cells: Ints, keys: Ints, values: Ints, weights: Floats, factors: Ints) -> Ints:
        order, whens = keys.argsort(kind="stable"), self.days[cells % len(self.days)]
        rows = distinct.searchsorted(keys[order])
        return self.program.ragged(Kind.LINEAR, whens, rows, values[order], weights[order], factors=factors)
