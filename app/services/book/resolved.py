"""A book with its market resolved, and its trades sorted into pricers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...book.moves import Scenarios
from ...book.revaluation import Pricer
from ...cds.market import Market, Terms
from ...errors import Loc, RowFailure
from ...market.curves import Curve
from ...schemas.book.market import Book
from ...schemas.book.trades import BookBond, BookOption, BookTrade
from ..market.dates import business_days
from ..market.discount import discount_curve
from ..warnings import Warnings


class Unpriced(NamedTuple):
    """Trades that have no value today, for one cause."""

    rows: Sequence[int]
    failure: RowFailure
    name: int | None = None  # of the curve or index at fault
    depends_on: Sequence[int] = ()  # the names whose risk is then unknown


@dataclass
class ResolvedBook:
    """Names are numbered as the curves, and then the indices."""

    request: Book
    warnings: Warnings
    markets: list[Market] = field(default_factory=list)  # by currency
    currency_of: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    terms: list[Terms] = field(default_factory=list)  # by trade
    pricers: list[Pricer] = field(default_factory=list)
    unpriced: list[Unpriced] = field(default_factory=list)
    volatilities: dict[int, float] = field(default_factory=dict)  # of options, by row
    price_ratios: dict[int, float] = field(default_factory=dict)  # bonds' prices over their curves' values, by row
    outstanding: dict[int, float] = field(default_factory=dict)  # the factors of indices and tranches, by row

    @cached_property
    def names(self) -> list[str]:
        return [each.name or "" for each in self.request.curves] + [each.name for each in self.request.indices]

    @cached_property
    def number_of(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def recoveries(self) -> dict[str | None, float]:
        return {each.name: each.recovery for each in self.request.curves}

    @cached_property
    def fx_spots(self) -> Floats:
        return np.array([1.0, *(each.fx_spot for each in self.request.foreign)])

    @cached_property
    def amounts(self) -> Floats:
        """Each trade's notional, negative where it was sold."""
        return np.array([signed_notional(each) for each in self.request.trades])

    @property
    def today(self) -> date:
        return self.request.valuation_date

    def still(self, scenarios: int) -> Scenarios:
        return Scenarios.still(scenarios, len(self.names), [each.discount for each in self.markets])

    def discount(self, currency: int, warnings: Warnings, shift: float = 0.0) -> Curve:
        given = self.request.foreign[currency - 1] if currency else self.request
        with warnings.relocated(lambda loc: (*_place(currency), *loc)) as own:
            return discount_curve(given.discount_curve, self.today, own, shift=shift)

    def resolve_markets(self) -> None:
        for currency, given in enumerate((self.request, *self.request.foreign)):
            calendar = business_days(given, self.today, _place(currency), self.warnings)
            discount = self.discount(currency, self.warnings)
            self.markets.append(Market(self.today, discount, calendar, monitor=self.warnings.engine.monitor))

    def curve_failed(self, rows: Sequence[int], name: int, failure: RowFailure, depends_on: Iterable[int] = ()) -> None:
        self.unpriced.append(Unpriced(rows, self.naming(name, failure), name, [name, *depends_on]))

    def naming(self, name: int | None, failure: RowFailure) -> RowFailure:
        return failure if name is None else RowFailure(failure.code, f"{self.names[name]}: {failure.message}")

    def label(self, row: int) -> str:
        return self.request.trades[row].id or f"trades[{row}]"


def _place(currency: int) -> Loc:
    return ("foreign", currency - 1) if currency else ()


def signed_notional(trade: BookTrade) -> float:
    is_sold = trade.position == "short" if isinstance(trade, BookOption | BookBond) else trade.side == "sell"
    return -trade.notional if is_sold else trade.notional


@dataclass(frozen=True)
class Relocation:
    """From a field of a request for some of the book's trades alone, to that field of the book."""

    rows: Sequence[int]
    listed_as: str = "trades"
    others_at: Loc = ()

    def __call__(self, loc: Loc) -> Loc:
        if loc[:1] != (self.listed_as,):
            return (*self.others_at, *loc)
        return ("trades", self.rows[int(loc[1]) if len(loc) > 1 else 0], *loc[2:])
