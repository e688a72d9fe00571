"""What every list of trades has, and what it must pass."""

import re
from dataclasses import replace
from typing import NamedTuple

from ..errors import InputError, TooLargeError
from . import cells
from .cells import as_text, currency_of
from .fields import NotWantedError
from .headers import FILTERS, Column
from .kinds import Kind
from .sheets import Row
from .sides import Sides
from .table import Table
from .trade_stops import ENDINGS, check_status, stop_ended
from .unread import (
    MATURITY_WORDS,
    adopt_terms,
    is_other_product,
    product_words,
    stop_other_products,
)
from .vocabulary import meaning_of
from .whole_file import require_alike

TRADE_HEADERS = {
    "id": "id tradeid dealid tradeno tradenumber traderef trade deal ticket swapid",
    "product": "product producttype instrument instrumenttype tradetype type",
    "other_side": "",  # only `columns` can say that a side is the other party's
    "status": "status tradestatus state",
    "currency": FILTERS["currency"],
    "date": "asof asofdate valuationdate businessdate cobdate reportdate positiondate",
    "notional": "notional notionalamount nominal amount principal size",
    "maturity": "maturity maturitydate enddate end terminationdate scheduledterminationdate tenor tenoryears term",
}
BOOKINGS = r"new|outright|assignment|amend\w*|trade|otc|cleared|bilateral"  # a "Trade Type" may hold these
_SCALE = re.compile(r"\b(thousands|millions)\b|\bin \w{0,3} ?['\u2019]?(000s?|mm|mn|mio)\b|['\u2019](000)s?\b", re.I)


class Products(NamedTuple):
    """Patterns: for the words of the product that is read, for those of others, and for what means another anywhere."""

    plain: str
    other: str
    anywhere: str


def adopt_common(table: Table) -> None:
    """The columns of any list of trades that their values and a word of their headers show."""
    adopt_terms(table, "currency")
    ends = [
        each
        for each in table.unread("dates")
        if each.says(MATURITY_WORDS) and not each.says(f"break|call|option|early|{ENDINGS}")
    ]
    if (
        ends
        and "maturity" in table.columns
        and "maturity" not in table.chosen
        and table.kind(table.columns["maturity"]) != "dates"
    ):
        del table.columns["maturity"]  # a tenor runs from a date that the file may not give
    table.adopt("maturity", ends)
    table.adopt(
        "maturity",
        [
            each
            for each in table.unread("tenors", "numbers")
            if each.says(f"{MATURITY_WORDS}|tenor|term") and not each.says(r"float\w*|index|fixed")
        ],
    )
    notionals = [each for each in table.unread("numbers", "tenors") if each.says(r"notional\w*|nominal")]
    if len(notionals) == 1:
        table.adopt("notional", notionals)
    table.adopt(
        "id",
        [
            each
            for each in table.unread("text", "numbers")
            if each.says("id|ref|reference|no|number") and each.says("trade|deal|swap|contract|position|ticket")
        ],
    )


def scale_by_title(table: Table, field: str = "notional") -> None:
    """As in "Notionals in thousands"."""
    column = table.columns[field]
    for row in table.titles if column.multiple == 1 else ():
        if found := _SCALE.search(" ".join(map(as_text, row.cells))[:2000]):
            multiple = Column.of(0, f"in notional {found[found.lastindex or 0]}").multiple
            table.columns[field] = replace(column, multiple=multiple)
            table.warn("scale", f"notionals were multiplied by {multiple:,}, as line {row.line} says")


def require(table: Table, needs: dict[str, tuple[Kind, ...]]) -> None:
    """Each field that a trade needs, with the kinds of column that could be it."""
    for field, kinds in needs.items():
        if field not in table.columns:
            raise table.lacking(field, *kinds)


class TradeChecks:
    """What every list of trades must pass. A request has one currency, and one curve for a name."""

    def __init__(self, table: Table, products: Products, most: int, sides: Sides) -> None:
        self._table, self._products, self._most, self._sides = table, products, most, sides
        self._firsts, self._lines, self._count = dict[str, Row](), dict[str, int](), 0
        self._currency = ""
        self._known_signs: set[tuple[str, bool]] | None = None
        stop_other_products(table, *products)
        stop_ended(table)
        scale_by_title(table)
        if any(map(currency_of, table.values(table.columns["notional"])[:200])):
            table.in_headers.add("currency")
        if table.options.date and "date" not in table.columns and "date" not in table.in_headers:
            table.warn(
                "date", f"the list has no column of dates that it is as of, so date={table.options.date} chose nothing"
            )

    def product(self, row: Row) -> None:
        table, product = self._table, self._table.cell(row, "product")
        is_plain = all(re.fullmatch(f"{self._products.plain}|{BOOKINGS}", each) for each in product_words(product))
        if not is_plain or is_other_product(product, *self._products):
            raise table.fault(
                row, "product", f"is another product; ignore={table.columns['product'].header} passes over that column"
            )
        check_status(table, row)

    def notional(self, row: Row) -> float:
        """A minus sign must only repeat the side: every trade of that side has one, and no other trade does."""
        if (amount := self._table.amount(row, "notional")) > 0:
            return amount
        side, spellings, signs = self._sides.written(row), self._sides.spellings, self._signs()
        # A sale is what is usually negative. A negative purchase needs positive sales beside it to be believed.
        if signs - {(side, True), *((other, False) for other in spellings if other != side)} or (
            side == "buy" and len(signs) < 2
        ):
            raise self._table.fault(row, "notional", "is not a positive amount, and its sign does not follow the side")
        return -amount

    def _signs(self) -> set[tuple[str, bool]]:
        """Each side that the file has, with whether its notionals are negative."""
        if self._known_signs is None:
            table, self._known_signs = self._table, set()
            for row in table.checked(table.body):
                readings = cells.figures(as_text(table.cell(row, "notional")), amount=True)
                if readings and (side := meaning_of(table.cell(row, self._sides.field), self._sides.spellings)):
                    self._known_signs.add((side, next(iter(readings.values())).value < 0))
        return self._known_signs

    def add(self, row: Row, name: str = "") -> None:
        table = self._table
        for only in ("currency", "date"):
            require_alike(table, "the trades are", self._firsts.setdefault("", row), row, only)
        require_alike(table, f"{name!r} is", self._firsts.setdefault(name.casefold(), row), row)
        if currency := currency_of(table.cell(row, "notional")):
            if currency != (table.options.currency or currency).upper() and "currency" not in table.columns:
                raise NotWantedError(f"its currency is {currency}")
            self._currency = self._currency or currency
            if currency != self._currency:
                cure = f"send each by itself, or give currency={self._currency}"
                raise InputError(f"line {row.line} is in {currency}, and others in {self._currency}; {cure}")
        if (label := table.text(row, "id")) and self._lines.setdefault(label, row.line) != row.line:
            table.warn("id", f"lines {self._lines[label]} and {row.line} have the same id, and both were read")
        self._count += 1
        if self._count > self._most:
            raise TooLargeError(f"the file has over {self._most:,} trades, which is the limit")
