"""Payments that have begun to fix, or that reset. Each is lognormal in the states of a few days, and is exact."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, Program
from ...market.cross_asset import FX, RATE, LogBonds
from ..ragged import ranges, sums_by
from .ledger import Ledger
from .payments import Column, Payments
from .readings import Reading, Slopes
from .states import States


def running_ranges(payments: Payments, days: Ints) -> tuple[Ints, Ints]:
    """Of the days on which each is valued so."""
    firsts = np.maximum(payments.bond_end_days, payments[Column.FIRST])
    return days.searchsorted(firsts), days.searchsorted(payments.end_days)


class RunningPayments:
    """With L the sum of a payment's factors as they stand, it is worth its value today x exp(L - Var(L) / 2)."""

    def __init__(self, program: Program, states: States, payments: Payments) -> None:
        model, days = states.model, states.line.seen_days
        self._owners, self._seen = ranges(*running_ranges(payments, days))
        running, whens = payments.where(self._owners), days[self._seen]
        self._payments = payments
        self._parts, self._gates, self._model = running[Column.PART], running[Column.GATE], model
        self._factors = [each for each in running.factors() if len(each[0])]
        known = [(rows, sign, bonds.by(whens[rows])) for rows, sign, bonds in self._factors]

        variances = np.zeros(len(whens))
        for one, other in combinations_with_replacement(known, 2):
            rows, *places = np.intersect1d(one[0], other[0], assume_unique=True, return_indices=True)
            pair = (_some(each[2], its) for each, its in zip((one, other), places, strict=True))
            variances[rows] += (1 if one is other else 2) * one[1] * other[1] * model.covariance(*pair)

        sources, weights = np.full((len(whens), 2 * len(known)), NONE), np.zeros((len(whens), 2 * len(known)))
        for i, (rows, sign, bonds) in enumerate(known):
            sources[rows, 2 * i : 2 * i + 2], its = states.operands(bonds)
            weights[rows, 2 * i : 2 * i + 2] = sign * its
        for later in range(2, sources.shape[1]):  # a state that several factors read is read once
            for earlier in range(later % 2, later, 2):
                same = sources[:, later] == sources[:, earlier]
                weights[same, earlier] += weights[same, later]
                sources[same, later], weights[same, later] = NONE, 0
        sources[weights == 0] = NONE
        self._growths = program.add(Kind.EXP, whens, sources, weights, -variances / 2)

    def enter(self, ledger: Ledger, values: Floats, gates: Ints) -> None:
        values, gates = values[self._owners], gates[self._gates]
        ledger.value(self._parts, self._seen, self._growths, values, gates)
        ledger.readings.add(self._readings)
        for rows, sign, bonds in self._factors if ledger.keeps_deltas else ():
            moving = bonds.seen_days > ledger.days[self._seen[rows]]
            rows, bonds = rows[moving], _some(bonds, np.flatnonzero(moving))
            seen, growths, weights = self._seen[rows], self._growths[rows], sign * values[rows]
            durations = self._model.durations(bonds.currencies, bonds.due_days - ledger.days[seen])
            ledger.delta(RATE, bonds.currencies, seen, growths, -weights * durations, gates[rows])
            if bonds.fx:
                ledger.delta(FX, bonds.currencies, seen, growths, weights, gates[rows])

    def _readings(self, slopes: Slopes) -> Iterator[Reading]:
        """A payment's value multiplies its growth, so the slope in its log is that in the growth's constant."""
        return self._payments.readings(sums_by(self._owners, slopes(self._growths, 0), len(self._payments)))


def _some(bonds: LogBonds, rows: Ints) -> LogBonds:
    return LogBonds(bonds.currencies[rows], bonds.seen_days[rows], bonds.due_days[rows], bonds.fx)
