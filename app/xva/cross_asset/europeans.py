"""European options on one currency's payments, by Jamshidian (1989), "An Exact Bond Option Formula"."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats, Ints

from ...errors import InputError
from ..ragged import sums_by
from .one_currency import Bonds, RateState
from .payments import Column, Payments
from .position import RateOption

_PROBES = np.linspace(-1, 1, 29)
_NEWTON_STEPS = 8  # from within a twenty-eighth of the range, on a sum that is all but straight there
_NEVER_REACHED = 1e3


class Europeans:
    """Each is exercised where its side x (the state at expiry - its level) is positive."""

    def __init__(self, options: Sequence[RateOption], state: RateState) -> None:
        payments = Payments.joined([each.payments for each in options], part=np.arange(len(options)))
        self.state, self.bonds = state, Bonds.of(payments, payments[Column.PART], state.market)
        self.expiries = np.array([each.exercise_days[0] for each in options])
        owners, count = self.bonds.owners, len(options)
        self._durations = state.durations(self.bonds, np.arange(len(owners)), self.expiries[owners])

        def worth(states: Floats) -> Floats:
            return self.bonds.values[:, None] * state.worth(self._durations, self.expiries[owners], states[owners])

        probes = state.reaches(self.expiries)[:, None] * _PROBES
        taken = sums_by(owners, worth(probes), count) > 0
        changes = np.diff(taken, axis=1)
        if (changes.sum(axis=1) > 1).any():
            raise InputError("is worth exercising over two separate ranges of rates, which cannot be priced")
        low, high = (probes[np.arange(count), changes.argmax(axis=1) + i, None] for i in (0, 1))
        levels = (low + high) / 2
        for _ in range(_NEWTON_STEPS):
            terms = worth(levels)
            value, fall = (sums_by(owners, each, count) for each in (terms, terms * self._durations[:, None]))
            levels = np.clip(levels + value / np.where(np.abs(fall) < 1e-200, np.inf, fall), low, high)
        crosses = changes.any(axis=1)
        self.levels = np.where(crosses, levels[:, 0], np.where(taken[:, 0], -_NEVER_REACHED, _NEVER_REACHED))
        self.sides = np.where(crosses & taken[:, 0], -1.0, 1.0)

    def bond_values(self, rows: Ints, days: Ints, states: Floats) -> Floats:
        """[rows, states]: what those bonds add to their options, which is their worth x their chance of exercise."""
        owners = self.bonds.owners[rows]
        means, variances = self.state.law(days, self.expiries[owners], states)
        beyond = means - (self._durations[rows] * variances + self.levels[owners])[:, None]
        chances = ndtr(beyond * (self.sides[owners] / np.sqrt(variances))[:, None])
        worth = self.state.worth(self.state.durations(self.bonds, rows, days), days, states)
        return self.bonds.values[rows, None] * worth * chances

    def prices(self) -> Floats:
        """Today, to their holders."""
        rows = np.arange(len(self.bonds.owners))
        values = self.bond_values(rows, 0 * rows, np.zeros((1, 1)))
        return np.maximum(sums_by(self.bonds.owners, values, len(self.levels))[:, 0], 0)
