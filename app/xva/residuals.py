"""What interpolating a coupon's fixing between two nodes leaves out: its sensitivity times the state's miss."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import DAYS_PER_YEAR
from .book import NEVER
from .paths import Timeline
from .ragged import sums_by
from .rate_market import RateMarket

_NUDGE = 1e-3


@dataclass(frozen=True)
class LinearTerms:
    """For each piece, a constant and a slope in the centred state; then slopes in nodes' distances from the state."""

    series: Floats  # [pieces, 2]
    pieces: Ints
    nodes: Ints
    slopes: Floats


@dataclass(frozen=True)
class Residuals:
    """A coupon's miss is x(fixing) - l x(node before) - r x(node after), with l and r the bridge's weights.

    To first order a piece lacks the sum of sensitivity * miss over its coupons. This correction is the project's own.
    """

    pieces: Ints
    sensitivities: Floats
    days: Ints  # [3, coupons]: the node before, the fixing, and the node after
    weights: Floats  # [3, coupons]: of the states on those days, in the miss

    def deviations(self, count: int) -> Floats:
        """Of each piece's total, from each day's shock to the bridges. For a state of unit volatility.

        As noise, this is all that one date's exposure needs. A matched book's whole exposure can be in it.
        """
        before, fixed_on, after = self.days
        share, pieces, days = (fixed_on - before) / (after - before), np.tile(self.pieces, 3), self.days.ravel()
        jumps = (self.sensitivities * np.array([1 - share, -np.ones(len(share)), share])).ravel()
        order = np.argsort(pieces * (NEVER + 1) + days, kind="stable")
        # A piece's jumps add up to nothing, so the running total starts afresh with the next.
        lasting = np.diff(days[order], append=0) * (np.diff(pieces[order], append=-1) == 0)
        return np.sqrt(sums_by(pieces[order], jumps[order].cumsum() ** 2 * lasting, count) / DAYS_PER_YEAR)

    def on_paths(self, rate_market: RateMarket, line: Timeline, years: Floats, centres: Floats) -> LinearTerms:
        """From a node on every fixing, less their mean. `years` and `centres` are by piece."""
        count, pieces, slopes = len(years), np.tile(self.pieces, 3), (self.sensitivities * self.weights).ravel()
        keys, index = np.unique(
            pieces * len(line.days) + line.days.searchsorted(self.days.ravel()), return_inverse=True
        )
        slopes, (pieces, nodes) = np.bincount(index, slopes).astype(float), np.divmod(keys, len(line.days))
        up, down = (
            rate_market.model.log_joint_mean(0 * slopes, years[pieces], np.full(len(slopes), nudge), line.years[nodes])
            for nudge in (_NUDGE, -_NUDGE)
        )
        constants = slopes * (centres[pieces] - (up - down) / (2 * _NUDGE))
        return LinearTerms(sums_by(pieces, np.column_stack([constants, slopes]), count), pieces, nodes, slopes)
