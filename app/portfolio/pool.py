"""A pool of names."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..cds.families import Curves
from ..dependence.base import Names


@dataclass(frozen=True)
class Pool:
    """Groups of identical names."""

    curves: Curves  # of each group
    notionals: Floats  # of each name in the group
    counts: Ints
    places: Ints  # each group's position in the request
    recovery_states: tuple[float, float] | None = None  # high and low, where recovery is stochastic

    @property
    def recoveries(self) -> Floats:
        return self.curves.recoveries

    @cached_property
    def weights(self) -> Floats:
        """One name's share of the pool."""
        return self.notionals / (self.notionals * self.counts).sum()

    def names(self, years: Floats) -> Names:
        return Names(self.curves.cumulative_hazards(years), years, self.counts, self.places)

    @property
    def recoveries_by_state(self) -> Floats:
        """[states, groups]"""
        if self.recovery_states is None:
            return self.recoveries[None]
        return np.outer(self.recovery_states, np.ones(len(self.counts)))

    @property
    def deep_shares(self) -> Floats | None:
        """The share of each name's defaults that recover the low amount, which keeps its mean recovery."""
        if self.recovery_states is None:
            return None
        high, low = self.recovery_states
        return (high - self.recoveries) / (high - low)


def common_unit(amounts: Floats, smallest: float) -> float | None:
    """The largest unit that divides every amount, if there is one no less than `smallest`."""
    amounts = amounts[amounts > 0]
    unit = float(amounts.min())
    while unit >= smallest:
        ratios = amounts / unit
        off = np.abs(ratios - np.round(ratios)) > 1e-13 * ratios
        if not off.any():
            return unit
        denominator = Fraction(ratios[off.argmax()]).limit_denominator(int(unit / smallest)).denominator
        if denominator == 1:
            break
        unit /= denominator
    return None
