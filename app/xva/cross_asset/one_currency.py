"""What options on one currency's rates need: its state y, which is u less its mean under that day's forward measure.

A payment of present value A and duration B is worth A exp(-B y - B^2 v / 2), where v is the variance of y. That is in
units of the currency's discounted exchange rate over its mean, as every value here is. Neither it nor the law of y
depends on any other currency.
"""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from .market import CrossAssetMarket
from .payments import Payments

REACH = 6.5  # deviations of the state
LEAST_DEVIATION = 1e-9


@dataclass(frozen=True)
class Bonds:
    """Payments that have not fixed, netted for each of their owners."""

    owners: Ints
    due_days: Ints
    extras: Floats  # as in `Payments.as_bonds`
    values: Floats

    @classmethod
    def of(cls, payments: Payments, owners: Ints, market: CrossAssetMarket) -> "Bonds":
        keys = np.array([owners, *payments.as_bonds(market.dynamics)])
        order = np.lexsort(keys[::-1])
        firsts = np.flatnonzero(np.append(True, np.diff(keys[:, order]).any(axis=0)))
        owners, due_days, extras = keys[:, order[firsts]]
        values = np.add.reduceat(payments.values(market)[order], firsts)
        return cls(owners.astype(np.int64), due_days.astype(np.int64), extras, values)


@dataclass(frozen=True)
class RateState:
    market: CrossAssetMarket
    currency: int
    last_day: int  # of the payments

    def variances(self, days: Ints) -> Floats:
        return self.market.dynamics.rate_variances(self.currency, days)

    def means(self, days: Ints) -> Floats:
        """Of u, which y leaves out."""
        return self.market.dynamics.forward_means(self.currency, days)

    def deviations(self, days: Ints) -> Floats:
        return np.maximum(np.sqrt(self.variances(days)), LEAST_DEVIATION)

    def reaches(self, days: Ints) -> Floats:
        """How far from zero it can be, under any measure that matters."""
        tilts = self.market.dynamics.durations(self.currency, self.last_day - days) * self.variances(days)
        return REACH * self.deviations(days) + tilts + np.abs(self.means(days))

    def durations(self, bonds: Bonds, rows: Ints, days: Ints) -> Floats:
        model, waits = self.market.dynamics, bonds.due_days[rows] - days
        return model.durations(self.currency, waits) + model.decays(self.currency, waits) * bonds.extras[rows]

    def worth(self, durations: Floats, days: Ints, states: Floats) -> Floats:
        """[bonds, states], for each unit of present value."""
        return np.exp(-durations[:, None] * (states + (durations * self.variances(days) / 2)[:, None]))

    def law(self, days: Ints, later_days: Ints, states: Floats) -> tuple[Floats, Floats]:
        """The mean, [days, states], and the variance of the later state, under the later day's forward measure."""
        model, waits, variances = self.market.dynamics, later_days - days, self.variances(days)
        decays, shifts = model.decays(self.currency, waits), model.durations(self.currency, waits) * variances
        left = np.maximum(self.variances(later_days) - decays**2 * variances, LEAST_DEVIATION**2)
        return decays[:, None] * (states + shifts[:, None]), left
