"""The dates that stand in for a netting set's daily grid, and a grid's error against that one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import DAYS_PER_YEAR
from .exposure import Exposure
from .netting import Intensity, NettingSet
from .normal_exposure import NormalMixture, is_nearly_normal, normal_mixture
from .quadrature import Quadrature, refined
from .rate_market import RateMarket

_GROWTH = 1.3  # from one early date to the next: exposure grows as the root of time
_LONGEST_GAP_DAYS, _FEWEST_GAPS = 92, 12
_NEGLIGIBLE_SHARE = 1e-4  # of the exposure on both sides
_DOUBTS = 0.0, -1.0, 1.5  # in deviations: how far the mean of a value that is not normal may be out
_RATIO_FLOOR = 0.02  # of the mean exposure; under it, a simulated one says little about the approximation


@dataclass(frozen=True)
class DailyGrid:
    """Every day on which a netting set can have exposure."""

    groups: tuple[NettingSet, ...]  # the set, and then the same with any new trades
    rate_market: RateMarket
    last_day: int

    @property
    def quadrature(self) -> Quadrature:
        return Quadrature(np.arange(1, self.last_day + 1))

    @cached_property
    def mixtures(self) -> list[NormalMixture]:
        return [normal_mixture(each, self.rate_market, self.last_day) for each in self.groups]

    @property
    def nearly_normal(self) -> bool:
        return all(is_nearly_normal(each, self.rate_market) for each in self.groups)

    def dates(self, given_days: Ints, most_dates: int) -> Ints:
        """Those given and the last day, with others up to `most_dates` in all."""
        needed = np.union1d(given_days, [self.last_day])
        days = np.union1d(needed, self._regular_days(needed))
        if len(days) <= most_dates:
            return refined(days, *self._profiles, most_dates)
        spare = np.setdiff1d(days, needed)
        return np.union1d(needed, spare[np.linspace(0, len(spare) - 1, max(most_dates - len(needed), 0)).astype(int)])

    def _regular_days(self, given_days: Ints) -> Ints:
        """What any smooth profile needs, less those that a given date is near enough to stand in for."""
        longest, days = min(_LONGEST_GAP_DAYS, self.last_day / _FEWEST_GAPS), [1]
        for given in given_days.tolist():
            while given - days[-1] > (gap := max(min((_GROWTH - 1) * days[-1], longest), 1)):
                days.append(days[-1] + max(round(min(gap, (given - days[-1]) / 2)), 1))
            days.append(given)
        group = self.groups[0]
        if isinstance(group.wrong_way, Intensity):  # the exposure at default jumps where the hazard rate does
            knots = np.round(group.parties.counterparty.survival.knots(self.last_day / DAYS_PER_YEAR) * DAYS_PER_YEAR)
            days += np.clip(np.r_[knots, knots + 1], 1, self.last_day).astype(int).tolist()
        return np.array(days)

    @cached_property
    def _profiles(self) -> tuple[Floats, Floats]:
        """Each side's exposure, under its default's weights and under those of funding."""
        parties, profiles, weights = self.groups[0].parties, [], []
        defaults = self.quadrature.loss_weights(replace(parties, correlation=0.0)).T
        alive = replace(parties, correlation=0.0).survival(self.quadrature.years)
        for mixture in self.mixtures:
            for shift in _DOUBTS[: 1 if self.nearly_normal else None]:
                sides = mixture.exposure(1, shift), mixture.exposure(-1, shift)
                for profile, its_weights in zip(2 * sides, (*defaults, alive, alive), strict=True):
                    if (scale := its_weights @ (profile + _NEGLIGIBLE_SHARE * sum(sides))) > 1e-100:
                        profiles.append(profile)
                        weights.append(its_weights / scale)
        return np.reshape(profiles, (-1, self.last_day)), np.reshape(weights, (-1, self.last_day))

    def filled_in(self, number: int, days: Ints, means: Exposure) -> Exposure:
        """A group's exposure on every day, from its simulated means on some. Both are one batch.

        With N the normal approximation and I[.] linear interpolation between the simulated days, it is

            I[simulated] + I[simulated / N] * (N - I[N]),

        floored at zero. Both sides of the ratio are raised by 2% of N's mean. The method is this project's own.
        """
        every, sides = self.quadrature.days, []
        normals = {side: self.mixtures[number].exposure(side) for side in (1, -1)}
        by_date = means.positive_given_default, means.positive_given_survival, means.negative_given_survival
        for side, (simulated,) in zip((1, 1, -1), by_date, strict=True):
            profile = normals[side]
            if len(days):
                normal, floor = profile[days - 1], _RATIO_FLOOR * profile.mean() + 1e-100
                scales = np.interp(every, days, (simulated + floor) / (normal + floor))
                profile = np.interp(every, days, simulated) + scales * (profile - np.interp(every, days, normal))
            sides.append(np.maximum(profile, 0)[None])
        return Exposure(sides[1], sides[2], sides[0] * np.nan, sides[0], sides[1], sides[2])
