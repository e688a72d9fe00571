"""Sums over time from exposures on some dates, and the choice of dates on which such a sum is that of a daily grid."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import DAYS_PER_YEAR
from .defaults import Parties
from .ragged import ranges

# What interpolating a profile may cost, as shares of its integral: net, and with every gap's error as positive.
NET_TOLERANCE, GROSS_TOLERANCE = 0.0015, 0.01
_MOST_ROUNDS = 24
_SPLIT_SHARE = 0.6  # each round splits the worst gaps, which hold this much of the gross error


@dataclass(frozen=True)
class Quadrature:
    """Each date stands for the time since the one before.

    Or, if `daily`, each day up to the last date stands for itself, and its exposure is linear between the dates.
    """

    days: Ints
    daily: bool = False

    @property
    def years(self) -> Floats:
        return self.days / DAYS_PER_YEAR

    @property
    def default_periods(self) -> Floats:
        """[dates, 2]: the years between which the counterparty defaults, for each date's exposure at default."""
        return (
            np.column_stack([self.days - 1 if self.daily else np.append(0, self.days[:-1]), self.days]) / DAYS_PER_YEAR
        )

    def loss_weights(self, parties: Parties) -> Floats:
        """[dates, 2]: of discounted EE in CVA, and of discounted ENE in DVA."""
        return np.column_stack([self._on_dates(each) for each in parties.loss_weights(self._period_ends).T])

    def funded_years(self, parties: Parties) -> Floats:
        """The time that each date stands for, times the chance that both parties are alive, by Simpson's rule."""
        ends = self._period_ends
        starts = np.append(0, ends[:-1])
        survivals, middles = parties.survival(np.append(0, ends)), parties.survival((starts + ends) / 2)
        return self._on_dates((ends - starts) * (survivals[:-1] + 4 * middles + survivals[1:]) / 6)

    def margined_years(self, parties: Parties) -> Floats:
        """The time that each date stands for, times the chance that both parties are alive at its end."""
        return self._on_dates(np.diff(self._period_ends, prepend=0.0) * parties.survival(self._period_ends))

    @property
    def _period_ends(self) -> Floats:
        return np.arange(1, self.days[-1] + 1) / DAYS_PER_YEAR if self.daily else self.years

    def _on_dates(self, by_period: Floats) -> Floats:
        if not self.daily:
            return by_period
        count = len(self.days)
        places = np.interp(np.arange(1, len(by_period) + 1), self.days, np.arange(count))
        before = places.astype(np.int64)
        later = by_period * (places - before)
        return np.bincount(np.r_[before, before + 1], np.r_[by_period - later, later], count)[:count].astype(float)


def refined(days: Ints, profiles: Floats, weights: Floats, most_dates: int) -> Ints:
    """These dates and as few more as make a daily `Quadrature` of each profile good to the tolerances.

    `profiles` and `weights` are [profiles, days from 1], scaled so that an error of one is all of the integral. `days`
    run from the first of those days to the last. A gap is split on the day that leaves the least error on both sides,
    so one date usually deals with a jump. A spike that no one date helps is found by its distance from the chord.
    """
    numbers = np.arange(profiles.shape[1])
    mass, moment, exact = ((weights * each).cumsum(axis=1) for each in (1, numbers, profiles))

    def errors(firsts: Ints, lasts: Ints) -> Floats:
        between, start = mass[:, lasts] - mass[:, firsts], profiles[:, firsts]
        later = (moment[:, lasts] - moment[:, firsts] - firsts * between) / (lasts - firsts)
        return start * between + (profiles[:, lasts] - start) * later - (exact[:, lasts] - exact[:, firsts])

    nodes = days - 1
    for _ in range(_MOST_ROUNDS):
        by_gap = errors(nodes[:-1], nodes[1:]) * (np.diff(nodes) > 1)
        failing = (np.abs(by_gap.sum(axis=1)) > NET_TOLERANCE) | (np.abs(by_gap).sum(axis=1) > GROSS_TOLERANCE)
        if not failing.any() or len(nodes) >= most_dates:
            break
        sizes = np.abs(by_gap[failing]).sum(axis=0)
        worst = np.argsort(-sizes, kind="stable")
        count = sizes[worst].cumsum().searchsorted(_SPLIT_SHARE * sizes.sum()) + 1
        gaps = worst[: min(count, most_dates - len(nodes))]

        gap, inner = ranges(nodes[gaps] + 1, nodes[gaps + 1])
        firsts, lasts = nodes[gaps][gap], nodes[gaps + 1][gap]
        left = (np.abs(errors(firsts, inner)) + np.abs(errors(inner, lasts))).sum(axis=0)
        chords = profiles[:, firsts] + (profiles[:, lasts] - profiles[:, firsts]) * (inner - firsts) / (lasts - firsts)
        distances = (np.abs(profiles[:, inner] - chords) * weights[:, inner]).sum(axis=0)
        starts = np.flatnonzero(np.diff(gap, prepend=-1))
        best, furthest = (np.lexsort((scores, gap))[starts] for scores in (left, -distances))
        helps = left[best] < 0.7 * np.abs(by_gap[:, gaps]).sum(axis=0)
        nodes = np.union1d(nodes, inner[np.where(helps, best, furthest)])
    return nodes + 1
