"""The list's rows as trades: one row each, or one for each leg. A trade is read whole, or not at all."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import TypeAdapter

from ...errors import InputError, TooLargeError
from ...schemas.base import Request
from ...schemas.counterparty.cva import MAX_TRADES
from ...schemas.counterparty.fx_trades import FxForwardTrade, FxOptionTrade
from ...schemas.counterparty.legs import LegsTrade
from ...schemas.counterparty.trades import SwaptionTrade, SwapTrade
from ...schemas.files import FileTrade, NeededCurrency, NeededIndex
from ..cells import as_text, shown, squeezed, tenor_text
from ..fields import NotWantedError, RowError, postable
from ..headers import Column
from ..netting_sets import NettingSets
from ..sheets import Row
from ..table import Table
from ..trade_stops import check_status
from ..unread import says_something
from ..whole_file import require_alike
from .columns import LABELS, changes_nothing, settle_columns
from .fx_trades import fx_forward, fx_option
from .indices import rate_index
from .products import product_of
from .rate_trades import Fields, rate_trades
from .terms import Terms, is_filled

_SCHEMAS: dict[str, type[Request]] = {
    "swap": SwapTrade,
    "swaption": SwaptionTrade,
    "legs": LegsTrade,
    "fx_forward": FxForwardTrade,
    "fx_option": FxOptionTrade,
}
_AS_ANSWER = TypeAdapter[FileTrade](FileTrade)
_OF_THE_WHOLE = "counterparty", "netting_set", "product", "subtype"
_MOST_NAMED = 10


def currencies_of(trade: Mapping[str, Any]) -> list[str]:
    parts = [trade, *trade.get("legs", ()), *(trade[each] for each in ("buy", "sell") if each in trade)]
    named = (part.get(field) for part in parts for field in ("currency", "notional_currency", "strike_currency"))
    return list(dict.fromkeys(filter(None, named)))


def indices_of(trade: Mapping[str, Any]) -> list[str]:
    return [part["index"] for part in (trade, *trade.get("legs", ())) if part.get("index")]


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table, self._unknown = table, settle_columns(table)
        self.sets, self._count = NettingSets(table), 0
        self.currencies, self.indices = dict[str, str](), dict[str, str]()  # each with its first trade
        self._without_currency: Row | None = None
        ids = Counter(filter(None, map(self._id, table.checked(table.body))))
        has_legs_across = any(each.startswith(("leg1_", "leg2_", "receive_")) for each in table.columns)
        repeats = 2 * sum(count > 1 for count in ids.values()) > len(ids) and "direction" in table.columns
        self.by_leg = not has_legs_across and ("leg" in table.columns or repeats)
        if self.by_leg and "id" not in table.columns:
            raise table.lacking("id", "text", "numbers")

    def _id(self, row: Row) -> str:
        return as_text(self._table.cell(row, "id")) if row.cells != self._table.header.cells else ""

    def groups(self) -> Iterator[list[Row]]:
        """The rows of each id, and any that Strata's "Variable" rows add to the one above them."""
        table, found, key = self._table, defaultdict[object, list[Row]](list), object()
        for row in table.checked(table.body):
            if squeezed(table.cell(row, "product")) != "variable":
                key = (as_text(table.cell(row, "counterparty")) * (not self.by_leg), self._id(row))
                key = key if self._id(row) else row.line
            found[key].append(row)
        return iter(found.values())

    def check(self, row: Row) -> None:
        """What a row must pass by itself."""
        check_status(self._table, row)
        if squeezed(self._table.cell(row, "product")) == "variable":
            raise self._table.fault(row, "product", "changes the notional or the rate of a trade, which is not read")
        product_of(Terms(self._table, row))
        cells = ((column, self._table.under(row, column)) for column in self._unknown)
        if found := [column for column, cell in cells if is_filled(cell) and not changes_nothing(column, cell)]:
            raise RowError(self._not_understood(row, found[:_MOST_NAMED]))

    def _not_understood(self, row: Row, columns: list[Column]) -> str:
        held = " and ".join(f"{shown(self._table.under(row, each))} under {shown(each.header)}" for each in columns)
        headers = ",".join(each.header for each in columns)
        cure = f"read a column with columns=field:header, or pass over it with ignore={headers}"
        return f"{held} could change its price, and {'were' if columns[1:] else 'was'} not understood; {cure}"

    def _require_whole(self, rows: list[Row]) -> None:
        if rows[1:] and not self.by_leg:
            raise RowError(f"lines {rows[0].line} and {rows[1].line} have the same id, and a row must be a whole trade")
        if self.by_leg and not rows[1:] and product_of(Terms(self._table, rows[0])).kind in ("swap", "swaption"):
            raise RowError("the list has a row for each leg, and no other row has its id")
        for row in rows[1:]:
            for field in (
                each for each in _OF_THE_WHOLE if self._table.key(row, each) != self._table.key(rows[0], each)
            ):
                raise RowError(f"its legs, on lines {rows[0].line} and {row.line}, differ in their {field}")
        labels = [label for row in rows if (label := self._table.key(row, "leg")).isdigit()]
        if len({*labels}) < len(labels):
            raise RowError("one of its legs has several rows")

    def _require_all_read(self, rows: list[Terms], kind: str) -> None:
        table, first = self._table, rows[0]
        for terms in rows:
            for field in table.columns.keys() - LABELS:
                cell = table.cell(terms.row, field)
                if (terms.row.line, field) in first.used or not (is_filled(cell) and says_something(cell)):
                    continue
                if (first.row.line, field) not in first.used or cell != table.cell(first.row, field):
                    raise table.fault(terms.row, field, f"has no place in this {kind.replace('fx_', 'FX ')}")

    def take(self, rows: list[Row]) -> None:
        table, used = self._table, set[tuple[int, str]]()
        self._require_whole(rows)
        terms = [Terms(table, row, used=used) for row in rows]
        product, label = product_of(trade := terms[0]), table.text(rows[0], "id") or f"line {rows[0].line}"
        if product.kind in ("swap", "swaption"):
            parts = rate_trades(terms, product)
        else:
            parts = [fx_forward(terms) if product.kind == "fx_forward" else fx_option(terms, product)]
        break_date = trade.day("break_date")
        if says_something(trade.text("premium")):
            trade.warn("premium", "has a premium, which was taken to have been paid and is no part of its value")
        self._require_all_read(terms, product.kind)
        named = [code for part in parts for code in currencies_of(part)]
        if (wanted := table.options.currency) and {*named} != {wanted.upper()}:
            raise NotWantedError(f"it is in {' and '.join(dict.fromkeys(named))}")
        labels = [f"{label} leg {place}" for place, _ in enumerate(parts, 1)] if parts[1:] else [label]
        parts = [part | {"id": its, "break_date": break_date} for part, its in zip(parts, labels, strict=True)]
        self._add(rows[0], [{name: each for name, each in part.items() if each is not None} for part in parts])
        self._without_currency = self._without_currency or (None if named else rows[0])

    def _add(self, row: Row, parts: list[Fields]) -> None:
        for part in parts:
            postable(_SCHEMAS[part["type"]], part)
        self.sets.add(row, *map(_AS_ANSWER.validate_python, parts))
        for part in parts:
            for found, names in ((self.currencies, currencies_of(part)), (self.indices, indices_of(part))):
                for name in names:
                    found.setdefault(name, part["id"])
        self._count += len(parts)
        if self._count > MAX_TRADES:
            raise TooLargeError(f"the file has over {MAX_TRADES:,} trades, which is the limit")

    def require_currencies(self) -> None:
        if self._without_currency and self.currencies:
            cause = f"line {self._without_currency.line} names no currency, and others are in {min(self.currencies)}"
            raise InputError(f"{cause}; give each trade its own")


def _needed_index(name: str, first_trade: str) -> NeededIndex:
    index = rate_index(name)
    frequency = None if index.is_overnight else tenor_text(index.months)
    return NeededIndex(name=name, currency=index.currency, frequency=frequency, first_trade=first_trade)


def read_derivatives(table: Table) -> dict[str, Any]:
    reader, passed = _Reader(table), dict[int, Row]()

    def check(row: Row) -> None:
        reader.check(row)
        require_alike(table, "the trades are", next(iter(passed.values()), row), row, "date")
        passed[row.line] = row

    table.read(check)
    stopped = {each.line: each for each in table.skipped}
    for group in table.checked(reader.groups()):
        rows = [row for row in group if row.line in passed]
        # Another day's copy of a trade may be left out by an option, but one leg may not.
        lost = [stopped[row.line] for row in group if row.line in stopped]
        lost = [each for each in lost if not each.reason.startswith("its date is")]
        try:
            if rows and lost and (reader.by_leg or not all(each.by_option for each in lost)):
                raise RowError(f"line {lost[0].line} is part of the same trade, and was not read")
            if rows:
                reader.take(rows)
        except RowError as fault:
            for row in rows:
                table.skip(row, str(fault), by_option=isinstance(fault, NotWantedError))
    if not reader.sets.found:
        raise table.nothing_read()
    reader.require_currencies()
    table.warn_of_units()
    return {
        "netting_sets": reader.sets.found,
        "currencies": [NeededCurrency(currency=code, first_trade=its) for code, its in reader.currencies.items()],
        "indices": [_needed_index(*each) for each in reader.indices.items()],
    }
