"""European options on cash flows under a one-factor rate model.

Each is exercised on one side of one level of the state, so it is a sum of one term for each flow. This is the
decomposition of Jamshidian (1989), "An Exact Bond Option Formula".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.exposure_job import UNREACHED

from ..errors import InputError
from ..market.dates import DAYS_PER_YEAR
from .book import Option
from .ragged import sums_by
from .rate_market import RateMarket

_PROBES = np.linspace(-1, 1, 29)


@dataclass(frozen=True)
class Strip:
    """Many options' ladders, end to end."""

    expiry_days: Ints
    owners: Ints  # of each flow
    days: Ints
    amounts: Floats

    @classmethod
    def of(cls, options: Sequence[Option]) -> "Strip":
        ladders = [each.flows.ladder for each in options]
        owners = np.arange(len(options)).repeat([len(each.days) for each in ladders])
        keyed = np.concatenate([each.days for each in ladders]) * len(options) + owners
        distinct, index = np.unique(keyed, return_inverse=True)
        amounts = np.bincount(index, np.concatenate([each.amounts for each in ladders])).astype(float)
        days, owners = np.divmod(distinct, len(options))
        order = owners.argsort(kind="stable")
        return cls(np.array([each.expiry_day for each in options]), owners[order], days[order], amounts[order])


@dataclass(frozen=True)
class Exercise:
    """A strip's options are exercised where side x (the state at expiry - level) is positive."""

    strip: Strip
    rate_market: RateMarket
    levels: Floats
    sides: Floats

    @classmethod
    def of(cls, strip: Strip, rate_market: RateMarket) -> "Exercise":
        """Solves sum of A_i P(expiry, T_i | x) = 0 for each option's level x, by Newton's method within a bracket.

        Flows whose value keeps one sign over the state's span are always exercised, or never.
        """
        count, expiries = len(strip.expiry_days), strip.expiry_days[strip.owners]
        slopes = rate_market.model.bond_slopes((strip.days - expiries) / DAYS_PER_YEAR)[:, None]

        def worth(states: Floats) -> Floats:
            return strip.amounts[:, None] * rate_market.bonds(expiries, strip.days, states[strip.owners])

        centres, reaches = rate_market.model.span(strip.expiry_days / DAYS_PER_YEAR)
        probes = centres[:, None] + reaches[:, None] * _PROBES
        taken = sums_by(strip.owners, worth(probes), count) > 0
        changes = np.diff(taken, axis=1)
        if (changes.sum(axis=1) > 1).any():
            raise InputError("is worth exercising over two separate ranges of rates, which cannot be priced")
        low, high = (probes[np.arange(count), changes.argmax(axis=1) + i, None] for i in (0, 1))
        levels = (low + high) / 2
        for _ in range(12):
            terms = worth(levels)
            value, slope = (sums_by(strip.owners, each, count) for each in (terms, terms * slopes))
            levels, before = (
                np.clip(levels - value / np.where(np.abs(slope) < 1e-200, np.inf, slope), low, high),
                levels,
            )
            if np.all(np.abs(levels - before) <= 1e-9 * (high - low)):
                break
        crosses = changes.any(axis=1)
        levels = np.where(crosses, levels[:, 0], np.where(taken[:, 0], -UNREACHED, UNREACHED))
        return cls(strip, rate_market, levels, np.where(crosses & taken[:, 0], -1.0, 1.0))

    def flow_values(self, flows: Ints, seen_days: Ints, states: Floats) -> Floats:
        """[flows, states]: what those flows add to their options' values, on days t before expiry.

        An amount A due at T adds A P(t, T | x) Q(exercise | x), where Q is the measure of the bond that pays at T.
        """
        strip, owners = self.strip, self.strip.owners[flows]
        expiries, days = strip.expiry_days[owners], strip.days[flows]
        waits = (
            (later - earlier)[:, None] / DAYS_PER_YEAR for earlier, later in ((seen_days, expiries), (expiries, days))
        )
        below = self.rate_market.model.chance_below(self.levels[owners, None], states, *waits)
        chances = np.where(self.sides[owners, None] > 0, 1 - below, below)
        return strip.amounts[flows, None] * self.rate_market.bonds(seen_days, days, states) * chances

    def prices(self) -> Floats:
        """Today, to their holders."""
        flows, now = np.arange(len(self.strip.days)), np.full((1, 1), self.rate_market.model.initial_state)
        values = sums_by(self.strip.owners, self.flow_values(flows, 0 * flows, now), len(self.levels))
        return np.maximum(values[:, 0], 0)


def option_prices(options: Sequence[Option], rate_market: RateMarket) -> Floats:
    return Exercise.of(Strip.of(options), rate_market).prices() if options else np.zeros(0)
