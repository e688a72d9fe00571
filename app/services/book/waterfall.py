"""The values of a book's running trades as the start's market turns into the end's, one cause at a time."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gpu_kernels.arrays import Floats

from ...errors import InputError, RowFailure, path
from ...schemas.book.explain import BookExplainRequest
from ...schemas.book.market import Book, BookMarket
from ...schemas.book.trades import BookBasket, BookIndexSwap, BookOption, BookTrade, BookTranche
from .between_dates import book_of, dated, have_same_rates, rolled, unmarked, with_rates_of
from .credit_events import CreditEvents
from .fates import Fate
from .resolved import ResolvedBook
from .resolving import resolve_book
from .valuing import each_trade, failures_by_row, values_today

_UNSETTLED = RowFailure("no_root", "its defaults cannot be settled, as the start's quotes give it no value at the end")


class Steps(NamedTuple):
    """By the start's trade, at its size and in its currency. Each step keeps the changes of those before."""

    time: Floats
    rates: Floats
    defaults: Floats  # without what they paid
    settlements: Floats
    spreads: Floats  # only correlations and volatilities are still the start's


class Waterfall:
    """A step at which a trade has no value leaves it as it was, with a warning, so its change falls to the next."""

    def __init__(self, request: BookExplainRequest, start: ResolvedBook, events: CreditEvents, fates: list[Fate]):
        self._request, self._start, self._events, self._fates = request, start, events, fates
        self._ratios = np.array([start.price_ratios.get(row, 1.0) for row in range(len(start.terms))])

    def steps(self, rows: list[int], first: Floats, last: Floats) -> Steps:
        """For those rows, which have the `first` values at the start and the `last` at the end."""
        start, end = self._start, self._request.end
        trades = [unmarked(dated(start, row), start.volatilities.get(row)) for row in rows]
        later = book_of(rolled(start.request, end.valuation_date), trades)
        time, moved = first, with_rates_of(later, end)
        if end.valuation_date > start.today:
            time = self._valued(later, rows, first, "roll_down", self._ratios[rows])
        rates = time if have_same_rates(later, moved) else self._valued(moved, rows, time, "rates", self._ratios[rows])
        touched = [at for at, each in enumerate(trades) if self._events.touch(each)]
        left, paid = rates.copy(), np.zeros_like(rates)
        if touched:
            self._settle(book_of(moved, [trades[at] for at in touched]), [rows[at] for at in touched], left, paid)
        return Steps(time, rates, left, paid, self._at_start_models(rows, last))

    def _valued(self, book: Book, rows: list[int], otherwise: Floats, part: str, scales: Floats) -> Floats:
        values, warnings = otherwise.copy(), self._start.warnings
        try:
            resolved = resolve_book(book, warnings.attempt()) if rows else None
        except InputError as error:
            causes = dict.fromkeys(range(len(rows)), f"{path(error.loc)} {error.message}")
        else:
            if resolved is None:
                return values
            found = values_today(resolved) * scales
            values[rows] = np.where(np.isnan(found), otherwise[rows], found)
            causes = {at: each.message for at, each in failures_by_row(resolved).items()}
        for at, cause in sorted(causes.items()):
            into = "spreads" if part != "roll_down" else "the later parts"
            message = f"has no value partway between the markets, so its {part} is counted in {into}: {cause}"
            warnings.add(f"no {part}", ("trades", rows[at]), message)
        return values

    def _settle(self, moved: Book, rows: list[int], left: Floats, paid: Floats) -> None:
        """Names default as in a scenario. An index that has no constituents takes its losses from the end's list."""
        events, ends = self._events, {each.name: each for each in self._request.end.indices}
        bare = {each.name for each in moved.indices if each.name in events.indices and not each.constituents}
        indices = [
            each.model_copy(update={"defaulted": ends[each.name].defaulted}) if each.name in bare else each
            for each in moved.indices
        ]
        trades = [(vars(each).get("index") in bare and events.after(each)) or each for each in moved.trades]
        book = resolve_book(
            moved.model_copy(update={"indices": indices, "trades": trades}), self._start.warnings.attempt()
        )
        scenario, codes = book.still(1), [1 + events.recoveries.get(each, -1) for each in book.names]
        scenario.defaults, values, cash = csr_array([codes]), np.full(len(rows), np.nan), np.zeros(len(rows))
        for (pricer, _), found in each_trade(book, scenario):
            cash[pricer.trades] = 0 if found.settlements is None else found.settlements[:, 0]
            values[pricer.trades] = found.values[:, 0] - cash[pricer.trades]
        for at, trade in enumerate(trades):
            if isinstance(trade, BookIndexSwap) and trade.index in bare:
                market, (_, ended, lost) = book.markets[book.currency_of[at]], events.indices[trade.index]
                rebate = trade.coupon_bp / 1e4 * market.schedule(book.terms[at]).accrued_years * ended
                cash[at] = book.amounts[at] * (lost - rebate) * market.settlement_discount
        left[rows], paid[rows] = values * self._ratios[rows], cash
        for at in np.flatnonzero(np.isnan(values)).tolist():
            self._fates[rows[at]].failure = _UNSETTLED

    def _at_start_models(self, rows: list[int], last: Floats) -> Floats:
        """The end's market, for the trades whose model or volatility changed."""
        start, end = self._start, self._request.end
        models = {each.name: each.model for each in start.request.indices}
        changed = {each.name for each in end.indices if models.get(each.name) not in (None, each.model)}
        indices = [
            each.model_copy(update={"model": models[each.name]}) if each.name in changed else each
            for each in end.indices
        ]
        by_part = {"correlation": dict[int, BookTrade](), "volatility": dict[int, BookTrade]()}
        for row in rows:
            before, trade = start.request.trades[row], self._fates[row].later
            if isinstance(trade, BookOption) and trade.volatility != start.volatilities[row]:
                by_part["volatility"][row] = unmarked(trade, start.volatilities[row])
            elif isinstance(trade, BookTranche) and trade.index in changed:
                by_part["correlation"][row] = trade
            elif isinstance(trade, BookBasket) and trade.model != vars(before)["model"]:
                by_part["correlation"][row] = trade.model_copy(update={"model": vars(before)["model"]})
        market: BookMarket = end.model_copy(update={"indices": indices})
        for part, trades in by_part.items():
            scales = np.array([1 / (self._fates[row].scale or 1.0) for row in trades])
            last = self._valued(book_of(market, [*trades.values()]), [*trades], last, part, scales)
        return last
