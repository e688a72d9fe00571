"""A netting set: its trades, its terms and its parties."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..market.cir_plus_plus import CirPlusPlus
from ..market.dates import DAYS_PER_YEAR
from .book import NEVER, Book, CashFlows, Coupons, net
from .collateral import Collateral
from .defaults import Parties
from .options import option_prices
from .paths import Timeline, timeline
from .rate_market import RateMarket


@dataclass(frozen=True)
class RankCopula:
    """On each date, a Gaussian copula joins the default time to the rank of the value. Positive is the wrong way."""

    correlation: float


@dataclass(frozen=True)
class Intensity:
    """SSRD (Brigo and Alfonsi): a CIR++ intensity whose shocks are correlated with the short rate's."""

    model: CirPlusPlus
    correlation: float


@dataclass(frozen=True)
class NettingSet:
    trades: list[Book]
    parties: Parties
    netted: bool = True
    collateral: Collateral | None = None
    wrong_way: RankCopula | Intensity | None = None
    break_day: int = NEVER

    @cached_property
    def book(self) -> Book:
        return net(self.trades)

    @property
    def has_correlated_cds(self) -> bool:
        return any(each.correlation for each in self.book.protections)

    @property
    def default_depends_on_exposure(self) -> bool:
        return self.wrong_way is not None or self.has_correlated_cds

    @cached_property
    def last_exposed_day(self) -> int:
        """Zero if it has no exposure. Collateral outlasts the trades, until a call has returned it."""
        if not (last_day := self.book.last_day(less=1)):
            return 0
        if terms := self.collateral:
            last_day = terms.returned_on(last_day) - 1
        return max(min(last_day, self.break_day), 0)

    def timeline(self, grid_days: Ints, *rate_markets: RateMarket, shared_days: Ints | None = None) -> Timeline | None:
        """Up to the last date with any exposure, if there is one. `shared_days` makes it a sample of a daily grid."""
        live = grid_days[grid_days <= self.last_exposed_day]
        if not len(live):
            return None
        models = [rate_market.square_root for rate_market in rate_markets]
        models += [self.wrong_way.model] if isinstance(self.wrong_way, Intensity) else []
        step = min((each.max_step_days for each in models if each), default=None)
        # Coupons that offset in the whole book still have to fix for the trades one by one.
        gross = Book(options=self.book.options, flows=_all_coupons(self.trades))
        # Noise can stand in for crowded fixings only in one Gaussian total, taken one date at a time.
        plain = self.netted and not (self.collateral or any(rate_market.square_root for rate_market in rate_markets))
        plain = plain and not any(each.lasts for each in self.book.options)
        return timeline(gross, live, self.collateral, step, every_fixing=not plain, shared_days=shared_days)

    def closing_days(self) -> list[int]:
        """Those that a grid needs so as not to lose the end of an exposure that stops short, or outlasts the trades."""
        last_day, seen = self.book.last_day(), self.book.last_day(less=1)
        days = [seen] if seen == last_day else []
        if terms := self.collateral:
            returned = terms.returned_on(seen)
            days += [seen, returned - 1] if returned > last_day else []
        return [day for day in days if last_day and 0 < day <= self.break_day]

    def values_today(self, rate_market: RateMarket) -> Floats:
        """Of each trade, without default."""
        owners = np.arange(len(self.trades))
        ladders, signs = [each.flows.ladder for each in self.trades], [each.sign for each in self.book.options]
        days, amounts = (np.concatenate(x) for x in zip(*((each.days, each.amounts) for each in ladders), strict=True))
        known = amounts * rate_market.discount.factor(days / DAYS_PER_YEAR)
        values = np.bincount(owners.repeat([len(each.days) for each in ladders]), known, len(owners))
        options = signs * option_prices(self.book.options, rate_market)
        values = values + np.bincount(owners.repeat([len(each.options) for each in self.trades]), options, len(owners))
        return values + [sum(cds.value for cds in each.protections) for each in self.trades]

    def value_today(self, rate_market: RateMarket) -> float:
        options = [each.sign for each in self.book.options] * option_prices(self.book.options, rate_market)
        protections = sum(each.value for each in self.book.protections)
        return self.book.flows.ladder.value(rate_market.discount) + float(options.sum()) + protections

    def exposure_today(self, rate_market: RateMarket) -> float:
        if not self.netted:
            return float(np.maximum(self.values_today(rate_market), 0).sum())
        value, terms = self.value_today(rate_market), self.collateral
        return max(value - (terms.first_balance(value) + terms.margin.independent_amount if terms else 0.0), 0.0)

    def can_be_owed(self, side: int) -> bool:
        """False where it is plain that no path leaves us (1) or the counterparty (-1) with anything to lose."""
        if terms := self.collateral:
            margin, daily = terms.margin, terms.call_days[0] == 1
            unsecured = (margin.counterparty_threshold if side > 0 else margin.own_threshold) + margin.minimum_transfer
            return bool(terms.period_days or not daily or unsecured > side * margin.independent_amount)
        books = [self.book] if self.netted else self.trades
        return any(
            (side * book.flows.ladder.amounts > 0).any()
            or len(book.flows.coupons.notionals)
            or book.protections
            or any(each.sign == side or (each.until >= each.expiry_day and each.lasts) for each in book.options)
            for book in books
        )


def _all_coupons(trades: list[Book]) -> CashFlows:
    coupons = [each.flows.coupons for each in trades]
    fixing_days, payment_days = (
        np.concatenate(x) for x in zip(*((c.fixing_days, c.payment_days) for c in coupons), strict=True)
    )
    return CashFlows(coupons=Coupons(fixing_days, payment_days))
