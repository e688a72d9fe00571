"""A Bermudan option, by backward induction on a grid of its own currency's state.

On each exercise day it is worth the greater of the payments that it would take and of holding on. Holding on is worth
the bond to the next such day, times the mean of the value then under that bond's measure. The mean is a convolution
with a Gaussian, by the trapezium rule. See Andersen and Piterbarg (2010), "Interest Rate Modeling", volume 3.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from gpu_kernels.arrays import Floats

from .one_currency import Bonds, RateState
from .payments import Column
from .position import RateOption

GRID = np.linspace(-1, 1, 2049)
_LENGTH = next_fast_len(2 * len(GRID), real=True)
_BENDS = np.arange(_LENGTH // 2 + 1) * 2 * np.pi / _LENGTH
_FEW_POINTS = 3.0  # in a deviation; under it, the differences' own heat kernel is used, which cannot ring


class Bermudan:
    def __init__(self, option: RateOption, state: RateState, check: Callable[[], None]) -> None:
        self._state, self._days = state, np.array(option.exercise_days)
        lasts = np.searchsorted(option.entry_days, option.payments[Column.ACCRUES_FROM], "right") - 1
        bonds = Bonds.of(option.payments, lasts, state.market)
        self._grids = state.reaches(self._days)[:, None] * GRID
        self._spectra = np.zeros((len(self._days), len(_BENDS)), complex)
        self.gains = np.zeros(self._grids.shape)  # of exercising over holding on
        for k in reversed(range(len(self._days))):
            check()
            rows, day = np.flatnonzero(bonds.owners >= k), self._days[k : k + 1]
            taken = bonds.values[rows] @ state.worth(state.durations(bonds, rows, day), day, self._grids[k])
            self.gains[k] = taken - (held := self.held(int(day[0]), self._grids[k]))
            values, spare = np.maximum(taken, held), _LENGTH - len(GRID)
            self._spectra[k] = rfft(np.r_[values, np.repeat(values[[-1, 0]], [spare // 2, spare - spare // 2])])

    def held(self, day: int, states: Floats) -> Floats:
        """Its value on a day, if it is not exercised by the end of it."""
        k, state, days = int(self._days.searchsorted(day, "right")), self._state, np.array([day])
        if k == len(self._days):
            return np.zeros(len(states))
        (means,), (variance,) = state.law(days, self._days[k : k + 1], states)
        spread = variance / (self._grids[k, 1] - self._grids[k, 0]) ** 2
        exponents = _BENDS**2 / 2 if spread > _FEW_POINTS**2 else 1 - np.cos(_BENDS)
        smoothed = irfft(self._spectra[k] * np.exp(-np.minimum(spread * exponents, 600)), _LENGTH)[: len(GRID)]
        (bond,) = state.worth(state.market.dynamics.durations(state.currency, self._days[k] - days), days, states)
        return bond * np.maximum(np.interp(means, self._grids[k], smoothed), 0)

    def price(self) -> float:
        """Today, to its holder."""
        return float(self.held(0, np.zeros(1))[0])
