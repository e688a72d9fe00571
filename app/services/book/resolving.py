"""Sorting a book's trades into pricers, by currency and by what they depend on."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np

from ...cds.market import Terms
from ...errors import matured
from ...schemas.book.market import Book
from ...schemas.book.trades import BookBasket, BookBond, BookCds, BookOption
from ...schemas.fields import Period
from ..names import warn_of_near_matches, warn_of_repeats
from ..single_name.cds import trade_terms
from ..warnings import Warnings
from .baskets import add_baskets
from .indices import add_index
from .options import add_name_options
from .resolved import Relocation, ResolvedBook, Unpriced
from .single_names import add_single_names


class _Ending(NamedTuple):
    """The dates of a trade that is no single-name CDS."""

    maturity: Period | date | float
    accrual_start: None = None
    trade_date: None = None


def resolve_book(request: Book, warnings: Warnings) -> ResolvedBook:
    book, trades, monitor = ResolvedBook(request, warnings), request.trades, warnings.engine.monitor
    book.resolve_markets()
    warn_of_repeats(warnings, [each.id for each in trades], lambda row: ("trades", row, "id"), "both were counted")
    warn_of_near_matches(warnings, book.names[: len(request.curves)], lambda row: ("curves", row, "name"), "curves")
    numbers = {code: number for number, code in enumerate(request.currencies)} | {None: 0}
    of_index = {each.name: each.currency for each in request.indices}
    codes = (each.currency or of_index.get(vars(each).get("index", "")) for each in trades)
    book.currency_of, book.terms = np.array([numbers[each] for each in codes]), [Terms(0.0)] * len(trades)

    for currency, market in enumerate(book.markets):
        rows = np.flatnonzero(book.currency_of == currency).tolist()
        dated = [
            each if isinstance(each, BookCds) else _Ending(each.maturity) for each in map(trades.__getitem__, rows)
        ]
        with warnings.relocated(Relocation(rows)) as own:
            terms = trade_terms(dated, market, own)
        running = {each for each in set(terms) if market.years(each.maturity) > 0}
        names, options, baskets, by_index = list[int](), list[int](), list[int](), defaultdict[str, list[int]](list)
        for row, its in monitor.checked(zip(rows, terms, strict=True)):
            trade, book.terms[row] = trades[row], its
            if not isinstance(trade, BookOption | BookBond):
                _check_coupon(trade.coupon_bp, "coupon_bp" in trade.model_fields_set, row, warnings)
            if its not in running:
                book.unpriced.append(Unpriced([row], matured(its.maturity)))
            elif isinstance(trade, BookCds | BookBond):
                names.append(row)
            elif isinstance(trade, BookBasket):
                baskets.append(row)
            else:
                (options if trade.index is None else by_index[trade.index]).append(row)
        add_single_names(book, names, currency)
        add_name_options(book, options, currency)
        add_baskets(book, baskets, currency)
        for name, its_rows in monitor.checked(by_index.items()):
            add_index(book, book.number_of[name], its_rows, currency)
    return book


def _check_coupon(coupon_bp: float, is_given: bool, row: int, warnings: Warnings) -> None:
    if not is_given:
        warnings.add("no coupon", ("trades", row, "coupon_bp"), "was not given, so the trade pays no running premium")
    warnings.from_bp(coupon_bp, ("trades", row, "coupon_bp"))
