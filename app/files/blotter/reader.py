"""A blotter as a book's trades."""

import re
from collections.abc import Callable
from typing import Any

from ...errors import InputError, TooLargeError
from ...schemas.base import Request
from ...schemas.book import trades as schemas
from ...schemas.files import ContractTerms, FileBookTrade
from ..cells import as_text, currency_code, currency_of, is_missing, shown
from ..fields import MAX_LABEL, NotWantedError, RowError, postable
from ..headers import Column
from ..options import no_effect
from ..sheets import Row
from ..table import Table
from ..vocabulary import same_term
from ..whole_file import date_of, require_alike
from .bonds import Bonds
from .columns import SHARED, currency_in, settle_shared, tag_columns
from .options import Options
from .part import LackingError, Part
from .products import CALLED, ProductFinder
from .protection import Baskets, Indices, Swaps, Tranches

# Options come last, as the other rows can say whether a name is an index.
_SCHEMAS: dict[str, type[Request]] = {
    "cds": schemas.BookCds,
    "index": schemas.BookIndexSwap,
    "tranche": schemas.BookTranche,
    "basket": schemas.BookBasket,
    "bond": schemas.BookBond,
    "option": schemas.BookOption,
}
RowReader = Callable[[Row, str | None], dict[str, Any]]  # given the row's currency


def _currency(part: Part, row: Row) -> str | None:
    """That of its column, its amounts and their headers, which must all agree."""
    amounts = [each for each in ("notional", "premium") if each in part.columns and part.cell(row, each)]
    found = {currency_of(part.cell(row, each)) for each in amounts} | {currency_in(part.columns[e]) for e in amounts}
    if "currency" in part.columns and not is_missing(cell := part.cell(row, "currency")):
        if not (code := currency_code(cell) or (cell if re.fullmatch("[A-Z]{3}", as_text(cell)) else None)):
            raise part.fault(row, "currency", "is not a currency's three letters")
        found.add(str(code))
    codes, wanted = sorted(filter(None, found)), (part.options.currency or "").upper()
    if len(codes) > 1:
        raise RowError(f"it is in {' and '.join(codes)} at once; its amounts must be in its own currency")
    if not codes and "currency" in part.columns and part.whole.values(part.columns["currency"]):
        part.needed(None, "currency")
    if codes and wanted and codes != [wanted]:
        raise NotWantedError(f"its currency is {codes[0]}")
    return codes[0] if codes else wanted or None


class _Blotter:
    def __init__(self, table: Table) -> None:
        settle_shared(table)
        self._table, (self._tags, self._hidden) = table, tag_columns(table)
        offered, table.offered = table.offered, [each for each in table.offered if each.place not in self._hidden]
        self._finder, table.offered = ProductFinder(table), offered
        self._hidden |= {each.place for each in self._finder.columns}
        self.used: list[Column] = [*self._tags.values(), *self._finder.columns]
        self.rows: dict[tuple[str, bool], list[Row]] = {}  # by product, and by which column has the name
        self.trades: dict[int, FileBookTrade] = {}  # by line
        self.terms: dict[str, dict[str, tuple[str, int]]] = {}  # by name and field, a value and its line
        self._names, self._underlyings, self._ids = dict[str, str](), dict[str, str](), dict[str, int]()
        self._first: Row | None = None
        self._count = 0

    def sort(self, row: Row) -> None:
        product = self._finder.of(row)
        self.rows.setdefault((product, self._finder.is_under_index(row, product)), []).append(row)
        self._first = self._first or row
        if "date" in self._table.columns:
            require_alike(self._table, "the trades are", self._first, row, "date")
        self._count += 1
        if self._count > schemas.MAX_BOOK_TRADES:
            raise TooLargeError(f"the file has over {schemas.MAX_BOOK_TRADES:,} trades, which is the limit")

    def _reader(self, product: str, part: Part) -> RowReader:
        if product == "bond":
            return Bonds(part).fields
        reader: Swaps | Options
        if product == "option":
            reader = Options(part, self._finder, self._underlyings)
        elif product == "basket":
            reader = Baskets(part, self._finder.columns)
        else:
            reader = {"cds": Swaps, "index": Indices, "tranche": Tranches}[product](part)
        return lambda row, _: reader.fields(row)

    def read(self, product: str, is_under_index: bool) -> None:
        part = Part(self._table, self.rows[product, is_under_index], self._hidden, is_under_index)
        try:
            reader = self._reader(product, part)
        except LackingError as lack:
            for row in part.checked(part.body):
                part.skip(row, f"it is {CALLED[product]}, and {lack.message}")
            return
        except InputError as fault:
            place = f"where a row is {CALLED[product]}, as on line {part.body[0].line}"
            raise InputError(f"{place}, {fault.message}", *fault.loc) from None
        self.used += part.columns.values()

        def take(row: Row) -> None:
            currency = _currency(part, row)
            fields = {"type": product, "currency": currency, "tags": self._labels(row)} | reader(row, currency)
            fields = {name: each for name, each in fields.items() if each is not None or name == "id"}
            postable(_SCHEMAS[product], fields)
            self._note(part, row, fields)
            self.trades[row.line] = FileBookTrade(**fields)

        part.read(take)

    def _labels(self, row: Row) -> dict[str, str] | None:
        found = {tag: as_text(self._table.under(row, column)) for tag, column in self._tags.items()}
        for tag in (tag for tag, label in found.items() if len(label) > MAX_LABEL):
            raise RowError(f"its {shown(self._tags[tag].header)} is over {MAX_LABEL} characters")
        # NA is a region, so only a spreadsheet's own marks count as missing.
        return {tag: its for tag, its in found.items() if its and not (its[0] in "#-" and is_missing(its))} or None

    def _note(self, part: Part, row: Row, fields: dict[str, Any]) -> None:
        if (label := fields["id"]) and self._ids.setdefault(label, row.line) != row.line:
            first, second = sorted((self._ids[label], row.line))
            part.warn("id", f"lines {first} and {second} have the same id, and both were read")
        if "index" in fields:
            self._underlyings[part.key(row, "name")] = "index"
        if "credit_curve" not in fields:
            return
        name = self._names.setdefault(fields["credit_curve"].casefold(), fields["credit_curve"])
        self._underlyings.setdefault(name.casefold(), "single_name")
        for field in ("tier", "clause"):
            if not is_missing(cell := part.cell(row, field)):
                its, line = self.terms.setdefault(name, {}).setdefault(field, (as_text(cell)[:MAX_LABEL], row.line))
                if not same_term(field, its, as_text(cell)[:MAX_LABEL]):
                    both = f"{its!r} on line {line} and {shown(cell)} on line {row.line}"
                    cure = f"give each the name of its own curve, or ignore={part.columns[field].header} to share one"
                    raise InputError(f"{name!r} is under two {field}s: {both}; {cure}", "ignore")


def _require_currencies(table: Table, trades: dict[int, FileBookTrade]) -> None:
    """Where only the amounts have currencies, one without could be in any of them."""
    if any(each.currency for each in trades.values()):
        for line in [line for line, each in trades.items() if each.currency is None]:
            del trades[line]
            table.skip(Row(line, []), "it has no currency, and other rows have one; add a column of them")


def read_blotter(table: Table) -> dict[str, Any]:
    blotter = _Blotter(table)
    table.in_headers.add("currency")  # each row answers that option, by its amounts if it has no column
    table.read(blotter.sort)
    if table.options.quote and all(product != "option" for product, _ in blotter.rows):
        raise no_effect("quote", "the file has no options, whose strikes it is for")
    for key in sorted(blotter.rows, key=lambda each: list(_SCHEMAS).index(each[0])):
        blotter.read(*key)
    _require_currencies(table, blotter.trades)
    if not blotter.trades:
        raise table.nothing_read()
    table.warn_of_units()
    day = date_of(table, (row for rows in blotter.rows.values() for row in table.checked(rows)))
    shared = [each for name, each in table.columns.items() if name in SHARED]
    table.columns = {f"column {each.place}": each for each in (*shared, *blotter.used)}  # for `unused_columns`
    lines = sorted(blotter.trades)
    terms = {
        name: ContractTerms(
            **dict.fromkeys(ContractTerms.model_fields) | {field: its[0] for field, its in each.items()}
        )
        for name, each in blotter.terms.items()
    }
    return {"date": day, "trades": [blotter.trades[line] for line in lines], "lines": lines, "terms": terms}
