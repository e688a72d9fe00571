"""A netting set whose trades are positions in several currencies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..book import NEVER, Book, CashFlows, Coupons, Ladder
from ..netting import Intensity, NettingSet
from ..paths import timeline
from ..rate_market import RateMarket
from .fx_options import FxOptions
from .initial_margin import InitialMargin
from .market import CrossAssetMarket
from .payments import Column, Payments
from .position import FxOption, Position, RateOption
from .rate_options import RateOptions, exercised_payments
from .states import StateTimeline


@dataclass(frozen=True)
class Holdings:
    """Trades taken apart, each piece with the part of the set that it belongs to."""

    parts: int
    owned: Payments  # netted
    rate_options: list[RateOption]
    rate_parts: Ints
    fx_options: list[FxOption]
    fx_parts: Ints

    @classmethod
    def of(cls, positions: list[Position], *, by_trade: bool) -> "Holdings":
        parts = np.arange(len(positions)) * by_trade
        rate_options, fx_options = [each.rate_options for each in positions], [each.fx_options for each in positions]
        return cls(
            int(parts[-1]) + 1,
            Payments.joined([each.payments for each in positions], part=parts).netted(),
            [option for each in rate_options for option in each],
            parts.repeat([len(each) for each in rate_options]),
            [option for each in fx_options for option in each],
            parts.repeat([len(each) for each in fx_options]),
        )

    @cached_property
    def payments(self) -> Payments:
        """With those that exercise would bring."""
        if not self.rate_options:
            return self.owned
        return Payments.joined([self.owned, exercised_payments(self.rate_options, self.rate_parts.tolist())]).netted()

    def options_by_currency(
        self, market: CrossAssetMarket, check: Callable[[], None]
    ) -> Iterator[tuple[Ints, RateOptions]]:
        currencies = np.array([each.currency for each in self.rate_options])
        for rows in (np.flatnonzero(currencies == each) for each in np.unique(currencies)):
            yield rows, RateOptions([self.rate_options[row] for row in rows], market, check)

    def values(self, market: CrossAssetMarket, check: Callable[[], None]) -> Floats:
        """Of each part, today."""
        found = np.bincount(self.owned[Column.PART], self.owned.values(market), self.parts).astype(float)
        for rows, options in self.options_by_currency(market, check):
            found += np.bincount(self.rate_parts[rows], options.values(), self.parts)
        if self.fx_options:
            found += np.bincount(self.fx_parts, FxOptions(self.fx_options).values(market), self.parts)
        return found


@dataclass(frozen=True, kw_only=True)
class CrossAssetSet(NettingSet):
    market: CrossAssetMarket
    initial_margin: InitialMargin | None = None
    check: Callable[[], None] = field(default=lambda: None, compare=False)

    @property
    def positions(self) -> list[Position]:
        return cast(list[Position], self.trades)

    @cached_property
    def whole(self) -> Holdings:
        return Holdings.of(self.positions, by_trade=False)

    @cached_property
    def by_trade(self) -> Holdings:
        return Holdings.of(self.positions, by_trade=True)

    def holdings(self, *, allocated: bool) -> Holdings:
        return self.by_trade if allocated or not self.netted else self.whole

    @cached_property
    def gross(self) -> Payments:
        """Before any netting, since what offsets in the whole still counts for the trades one by one."""
        options = self.whole.rate_options
        return Payments.joined(
            [*(each.payments for each in self.positions), exercised_payments(options, [0] * len(options))]
        )

    @cached_property
    def book(self) -> Book:
        """An outline, for choosing dates: when the set pays, and roughly how much in the base currency."""
        whole, gross, market = self.whole, self.gross, self.market
        shares = np.where(gross[Column.GATE] < 0, 1.0, 0.5)
        days, values, untils = [gross[Column.PAID]], [shares * gross.forward_values(market)], [gross[Column.LAST]]
        for option in whole.rate_options:
            if not option.physical:
                days.append(np.array(option.exercise_days))
                values.append(np.full(len(days[-1]), 0.01 * np.abs(option.payments.forward_values(market)).max()))
                untils.append(np.full(len(days[-1]), min(option.until, option.exercise_days[-1] - 1)))
        if whole.fx_options:
            days.append(np.array([each.expiry_day for each in whole.fx_options]))
            values.append(FxOptions(whole.fx_options).values(market))
            untils.append(np.array([each.until for each in whole.fx_options]))
        paid = np.concatenate(days)
        ladder = Ladder(paid, np.concatenate(values) / market.prices(0 * paid, paid), np.concatenate(untils))
        starts, ends, amounts = (np.concatenate(x) for x in zip(*(each.spans for each in self.trades), strict=True))
        protections = tuple(cds for each in self.trades for cds in each.protections)
        return Book(CashFlows(ladder), protections=protections, spans=(starts, ends, amounts))

    @cached_property
    def last_days(self) -> dict[int, int]:
        """Of each currency that it needs, the base currency first."""
        gross, found = self.gross, np.zeros(len(self.market.spots), np.int64)
        np.maximum.at(found, gross[Column.CURRENCY], gross[Column.PAID])
        np.maximum.at(found, gross[Column.RESET_CURRENCY][gross.resets], gross[Column.PAID][gross.resets])
        ends = [(each.currency, int(each.payments.table[Column.PAID].max())) for each in self.whole.rate_options]
        ends += [
            (c, each.expiry_day) for each in self.whole.fx_options for c in (each.taken_currency, each.given_currency)
        ]
        ends += [
            (each.cds_currency, int(cds.schedule.payment_days[-1]))
            for each in self.positions
            for cds in each.protections
        ]
        for currency, day in ends:
            found[currency] = max(found[currency], day)
        return {0: int(found.max())} | {int(each): int(found[each]) for each in np.flatnonzero(found) if each}

    @cached_property
    def _read_days(self) -> Coupons:
        """The days whose states are read later, and the first days on which they no longer are."""
        gross, options = self.gross, self.whole.rate_options
        days = [bonds.seen_days for _, _, bonds in gross.factors()[1:]]
        ends = [gross.end_days[rows] for rows, _, _ in gross.factors()[1:]]
        days.append(np.array([day for each in options for day in each.exercise_days], np.int64))
        ends.append(np.full(len(days[-1]), NEVER))
        return Coupons(np.concatenate(days), np.concatenate(ends))

    def timeline(
        self, grid_days: Ints, *rate_markets: RateMarket, shared_days: Ints | None = None
    ) -> StateTimeline | None:
        live = grid_days[grid_days <= self.last_exposed_day]
        if not len(live):
            return None
        models = [each.spread_model.intensity for each in self.positions if each.spread_model]
        models += [self.wrong_way.model] if isinstance(self.wrong_way, Intensity) else []
        step = min((each.max_step_days for each in models), default=None)
        own = [cross_asset(each).dynamics.currencies[c] for each in rate_markets for c in self.last_days]
        knots, read = np.array(sorted(set[int]().union(*(each.knot_days for each in own))), np.int64), self._read_days
        needed = Coupons(np.r_[read.fixing_days, knots], np.r_[read.payment_days, 0 * knots + NEVER])
        line = timeline(
            Book(CashFlows(coupons=needed)), live, self.collateral, step, every_fixing=True, shared_days=shared_days
        )
        compounded = np.unique(self.gross[Column.CURRENCY][self.gross[Column.OVERNIGHT] > 0])
        return StateTimeline(
            **vars(line), currencies=tuple(self.last_days), compounded=tuple(compounded[compounded > 0].tolist())
        )

    def _cds_values(self) -> Floats:
        return np.array([sum(cds.value for cds in each.protections) for each in self.trades], float)

    def values_today(self, rate_market: RateMarket) -> Floats:
        return self.by_trade.values(cross_asset(rate_market), self.check) + self._cds_values()

    @cached_property
    def _value(self) -> float:
        return float(self.whole.values(self.market, self.check)[0] + self._cds_values().sum())

    def value_today(self, rate_market: RateMarket) -> float:
        if rate_market is self.market:
            return self._value
        return float(self.whole.values(cross_asset(rate_market), self.check)[0] + self._cds_values().sum())

    def can_be_owed(self, side: int) -> bool:
        if self.collateral:
            return super().can_be_owed(side)
        held = self.holdings(allocated=False)
        return bool(
            (side * held.owned.amounts > 0).any()
            or self.book.protections
            or any(each.sign == side for each in held.fx_options)
            or any(
                each.sign == side or (each.physical and each.payments.floats.sum() > 1) for each in held.rate_options
            )
        )


def cross_asset(market: RateMarket) -> CrossAssetMarket:
    assert isinstance(market, CrossAssetMarket)
    return market
