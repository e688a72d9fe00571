"""What every list of trades has, and what it must pass."""

import re

from ..errors import InputError, TooLargeError
from .cells import currency_of
from .headers import FILTERS
from .sheets import Row
from .table import Table
from .whole_file import require_alike

TRADE_HEADERS = {
    "id": "id tradeid dealid tradeno tradenumber traderef trade deal ticket swapid",
    "product": "product producttype instrument instrumenttype tradetype type",
    "status": "status tradestatus state",
    "currency": FILTERS["currency"],
    "notional": "notional notionalamount nominal amount principal size",
    "maturity": "maturity maturitydate enddate end terminationdate scheduledterminationdate",
}


class TradeChecks:
    """What every list of trades must pass. A request has one currency, and one curve for a name."""

    def __init__(self, table: Table, products: str, most: int) -> None:
        self._table, self._products, self._most = table, products, most
        self._firsts, self._lines, self._count = dict[str, Row](), dict[str, int](), 0
        self._currency = ""

    def product(self, row: Row) -> None:
        if not re.fullmatch(f"|{self._products}", re.sub(r"\W|_", "", self._table.key(row, "product"))):
            raise self._table.fault(row, "product", "is another product")
        if re.match(
            "cancel|terminat|matured|expired|dead|void|delet|unw|closed|novated", self._table.key(row, "status")
        ):
            raise self._table.fault(row, "status", "says that it is not live")

    def add(self, row: Row, name: str = "") -> None:
        table = self._table
        require_alike(table, "the trades are", self._firsts.setdefault("", row), row, only="currency")
        require_alike(table, f"{name!r} is", self._firsts.setdefault(name.casefold(), row), row)
        if currency := currency_of(table.cell(row, "notional")):
            self._currency = self._currency or currency
            if currency != self._currency:
                raise InputError(
                    f"line {row.line} is in {currency}, and others in {self._currency}; send each by itself"
                )
        if (label := table.text(row, "id")) and self._lines.setdefault(label, row.line) != row.line:
            table.warn("id", f"lines {self._lines[label]} and {row.line} have the same id, and both were read")
        self._count += 1
        if self._count > self._most:
            raise TooLargeError(f"the file has over {self._most:,} trades, which is the limit")
