"""A netting set's expected exposure on every day, in closed form, taking its value to be normal.

Linear trades under Hull-White are nearly so. For other books it is rough, but it jumps on the right days and by about
the right amounts. It places a grid's dates and judges a grid's error, and is never itself a price.

To first order in the rate's state x, the discounted value on day t is

    m(t) + L(t) x(t) + the sum over running coupons of c x(fixing),

where m is the sum of the present values still to be paid, L = -sigma * the sum of present value * B(T - t), and
c = sigma N P(fixing) B(T - fixing). B is `HullWhite.duration`. Each term lasts for a range of days, so all the days
together take a few running sums. Bachelier's formula then gives EE and ENE. The approximation is this project's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import DAYS_PER_YEAR
from ..market.hull_white import HullWhite
from .book import Book, CashFlows, Option, Protection, net, net_flows
from .closed_forms import positive_part
from .collateral import Collateral
from .netting import NettingSet
from .options import Exercise, Strip
from .ragged import ranges
from .rate_market import RateMarket

_LEAST_REVERSION = 1e-4
_MOST_DECAY = 20.0  # mean reversion x years; beyond it, the running sums would cancel
_MOST_PAIRS = 500_000  # of coupons that run together
_MOST_PARTS = 8  # of a set without netting
_SURE_SCORE = 8.0


@dataclass(frozen=True)
class NormalMixture:
    """The discounted value, net of collateral, on days 1 and on: a sum of weighted normals, each [normals, days]."""

    weights: Floats
    means: Floats
    deviations: Floats

    def exposure(self, side: int, shift: float = 0.0) -> Floats:
        """Discounted EE (1) or ENE (-1), with the means moved by `shift` deviations."""
        return (self.weights * positive_part(side * self.means + shift * self.deviations, self.deviations)).sum(axis=0)


def is_nearly_normal(group: NettingSet, rate_market: RateMarket) -> bool:
    book, terms = group.book, group.collateral
    linear = group.netted and not (book.options or book.protections or group.wrong_way or rate_market.square_root)
    gentle = rate_market.driver.mean_reversion * book.last_day() / DAYS_PER_YEAR <= _MOST_DECAY
    margin = terms.margin if terms else None
    return (
        linear
        and gentle
        and not (margin and (margin.minimum_transfer or margin.counterparty_threshold or margin.own_threshold))
    )


def normal_mixture(group: NettingSet, rate_market: RateMarket, last_day: int) -> NormalMixture:
    if terms := group.collateral:
        return _collateralised(
            _LinearisedValue(group.book, rate_market, last_day), terms, group.value_today(rate_market)
        )
    values = [
        _LinearisedValue(book, rate_market, last_day)
        for book in ([group.book] if group.netted else _parts(group.trades))
    ]
    means, deviations = np.array([[each.means, np.sqrt(each.variances)] for each in values]).swapaxes(0, 1)[..., 1:]
    return NormalMixture(np.ones(means.shape), means, deviations)


def _parts(trades: Sequence[Book]) -> Sequence[Book]:
    """Many trades that do not net are taken together where they move the same way."""
    if len(trades) <= _MOST_PARTS:
        return trades
    kinds: dict[tuple[int, bool], list[Book]] = {}
    for trade in trades:
        ladder = (trade.options[0] if trade.options else trade).flows.ladder
        rising = bool(ladder.amounts[ladder.days == ladder.days.max(initial=0)].sum() < 0)
        kinds.setdefault((trade.options[0].sign if trade.options else 0, rising), []).append(trade)
    return [net(each) for each in kinds.values()]


class _LinearisedValue:
    """One book's, by day from the valuation date."""

    def __init__(self, book: Book, rate_market: RateMarket, last_day: int) -> None:
        self.days = np.arange(last_day + 1)
        self.years, self.factors = self.days / DAYS_PER_YEAR, rate_market.factors[self.days]
        self.model = _gaussian(rate_market, max(book.last_day(), last_day) / DAYS_PER_YEAR)
        self.state_variances = self.model.variance(self.years)
        flows, self.means = book.flows, np.zeros(len(self.days))
        if book.options:
            flows = net_flows([flows, *self._add_options(book.options, rate_market)])
        for cds in book.protections:
            self._add_protection(cds, rate_market)

        ladder, coupons = flows.ladder, flows.coupons
        order = coupons.fixing_days.argsort(kind="stable")
        self.fixed_on, due = coupons.fixing_days[order], coupons.payment_days[order]
        self.ends_on = np.maximum(np.minimum(due, coupons.until[order] + 1), self.fixed_on)
        fixed = coupons.notionals[order] * rate_market.factors[self.fixed_on]
        self.fixing_loadings = -fixed * self.model.bond_slopes((due - self.fixed_on) / DAYS_PER_YEAR)

        starts, ends = (
            np.r_[0 * ladder.days, self.fixed_on],
            np.r_[np.minimum(ladder.days, ladder.until + 1), self.ends_on],
        )
        present_values = np.r_[ladder.amounts * rate_market.factors[ladder.days], fixed]
        worth = self.running(starts, ends, present_values)
        decayed = self.running(starts, ends, present_values * self.model.decay(np.r_[ladder.days, due] / DAYS_PER_YEAR))
        self.means += worth
        self.loadings = (
            (decayed / self.model.decay(self.years) - worth) * self.model.volatility / self.model.mean_reversion
        )

    def running(self, starts: Ints, ends: Ints, amounts: Floats) -> Floats:
        """By day, the sum of the amounts that have started and not ended."""
        size = len(self.days)
        added, taken = (
            np.bincount(np.minimum(days, size), amounts, size + 1) for days in (starts, np.maximum(starts, ends))
        )
        return (added - taken)[:size].cumsum(dtype=float)

    @cached_property
    def variances(self) -> Floats:
        return self.variance_of(self.loadings, self.days, self.fixed_on, self.ends_on)

    def variance_of(self, loadings: Floats, state_days: Ints, starts: Ints, ends: Ints) -> Floats:
        """Of the loading x the state on its day, plus the fixings' terms over these ranges of days."""
        years, sizes = self.fixed_on / DAYS_PER_YEAR, self.fixing_loadings
        early, late = sizes * self.model.variance(years) / self.model.decay(years), sizes * self.model.decay(years)
        shared = self.running(starts, ends, early) * self.model.decay(self.years[state_days])
        firsts, lasts = np.arange(len(sizes)), np.minimum.accumulate(starts[::-1])[::-1].searchsorted(ends)
        if np.maximum(lasts - firsts, 0).sum() > _MOST_PAIRS:  # so many that their own scatter is slight
            own = self.running(starts, ends, sizes * np.sqrt(self.model.variance(years))) ** 2
        else:
            first, second = ranges(firsts, lasts)
            together = np.maximum(starts[first], starts[second]), np.minimum(ends[first], ends[second])
            own = self.running(*together, early[first] * late[second] * (1 + (first != second)))
        return np.maximum(loadings * (loadings * self.state_variances[state_days] + 2 * shared) + own, 0)

    def _add_options(self, options: Sequence[Option], rate_market: RateMarket) -> list[CashFlows]:
        """Each is its flows times its chance of exercise. The rest of its price runs off as its coupons are paid."""
        exercise, signs = Exercise.of(Strip.of(options), rate_market), np.array([each.sign for each in options])
        strip, today = exercise.strip, np.full(len(options), rate_market.model.initial_state)
        below = rate_market.model.chance_below(exercise.levels, today, strip.expiry_days / DAYS_PER_YEAR, 0 * today)
        chances = np.where(exercise.sides > 0, 1 - below, below)
        forwards = np.bincount(strip.owners, strip.amounts * rate_market.factors[strip.days])
        ends = [np.minimum(each.flows.coupons.payment_days, each.until + 1) for each in options]
        counts = np.array([len(each) for each in ends])
        rest = (signs * (exercise.prices() - chances * forwards) / counts).repeat(counts)
        self.means += self.running(np.zeros(len(rest), np.int64), np.concatenate(ends), rest)
        return [each.flows.times(size).ending(each.until) for each, size in zip(options, signs * chances, strict=True)]

    def _add_protection(self, cds: Protection, rate_market: RateMarket) -> None:
        """Its mean alone. A default pays about half a coupon of accrued premium."""
        schedule, credit = cds.schedule, cds.reference.credit
        days = np.arange(1, max(int(schedule.end_days[-1]), 1))
        defaults = -np.diff(credit.survival.factor(days / DAYS_PER_YEAR), prepend=1.0)
        premiums = -cds.coupon * schedule.accruals * credit.survival.factor(schedule.observed_years)
        amounts, days = (
            np.r_[(1 - credit.recovery - cds.coupon / 8) * defaults, premiums],
            np.r_[days, schedule.payment_days],
        )
        self.means += cds.notional * self.running(
            0 * days, np.minimum(days, cds.until + 1), amounts * rate_market.factors[days]
        )


def _gaussian(rate_market: RateMarket, horizon_years: float) -> HullWhite:
    model = rate_market.driver
    if rate_market.square_root:
        process = rate_market.square_root.process
        model = HullWhite(process.mean_reversion, process.volatility * sqrt((process.initial + process.long_run) / 2))
    return replace(model, mean_reversion=min(max(model.mean_reversion, _LEAST_REVERSION), _MOST_DECAY / horizon_years))


def _collateralised(value: _LinearisedValue, terms: Collateral, value_today: float) -> NormalMixture:
    """Exposure is what the last call left unsecured, plus the value's change since.

    That call found the value under, between or over the thresholds, and each case is one normal. A minimum transfer is
    taken as half its amount more on each threshold. Amounts are undiscounted until the end.
    """
    days, factors, margin = value.days, value.factors, terms.margin
    called = terms.last_honoured(days)
    means, variances = value.means / factors, value.variances / factors**2

    # The change is the state's new shocks, and the older terms that have begun or ended since the call.
    shocks = np.append(0, value.loadings[:-1] ** 2).cumsum() / DAYS_PER_YEAR
    fixed = value.running(
        value.fixed_on, np.minimum(called.searchsorted(value.fixed_on), value.ends_on), value.fixing_loadings
    )
    moved = (value.loadings + fixed) * value.model.decay(value.years - value.years[called])
    moved -= value.loadings[called] * factors / factors[called]
    paid = value.variance_of(-moved, called, value.ends_on, called.searchsorted(value.ends_on))
    change = (shocks - shocks[called] + paid) / factors**2
    spread = np.sqrt(variances[called]) + 1e-100
    along = np.clip((variances - variances[called] - change) / (2 * spread), -np.sqrt(change), np.sqrt(change))

    low, high = (each + margin.minimum_transfer / 2 for each in (margin.own_threshold, margin.counterparty_threshold))
    low, high = -min(low, 1e100), min(high, 1e100)
    offset = means - means[called] - margin.independent_amount
    offset += (called == 0) * (value_today - terms.first_balance(value_today) - np.clip(means[0], low, high))
    if low == high:
        return NormalMixture(
            np.ones((1, len(days) - 1)), (offset * factors)[None, 1:], (np.sqrt(change) * factors)[None, 1:]
        )

    sure = np.full(len(days), _SURE_SCORE)
    edges = np.clip([-sure, (low - means[called]) / spread, (high - means[called]) / spread, sure], -sure, sure)
    densities, weights = np.exp(-(edges**2) / 2) / sqrt(2 * np.pi), np.diff(ndtr(edges), axis=0)
    first, second = (-np.diff(each, axis=0) / np.maximum(weights, 1e-12) for each in (densities, edges * densities))
    unsecured = np.array([0 * sure + low, np.clip(means[called] + spread * first[1], low, high), 0 * sure + high])
    slopes = along + np.array([0 * sure, spread, 0 * sure])
    scatter = slopes**2 * np.clip(1 + second - first**2, 0, 1) + np.maximum(change - along**2, 0)
    centres = np.where(weights > 0, unsecured + offset + along * first, 0)
    return NormalMixture(weights[:, 1:], (centres * factors)[:, 1:], (np.sqrt(scatter) * factors)[:, 1:])
