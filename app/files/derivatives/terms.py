"""A trade's cells, by term. Each is marked as it is read, so that one which nothing read can stop its trade."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache

from ..cells import (
    CURRENCY_CODES,
    Cell,
    as_text,
    currency_code,
    currency_of,
    is_missing,
    plainly_signed,
    squeezed,
    tenor_months,
)
from ..fields import Choice, RowError
from ..sheets import Row
from ..table import Table
from ..vocabulary import FREQUENCIES, meaning_of
from .columns import field_of

_FLAGS = {"yes": "y yes true 1", "no": "n no false 0 none"}
_NEVER_OVERRULED = "rate", "index", "spread", "fixing", "fx_fixing"  # two that differ leave the trade in doubt
_MAY_BE_NONE = "business_day", "calendar", "exchange", "initial_exchange", "final_exchange"  # elsewhere it is a blank
_ONCE = "once", "term", "1t", "t", "atmaturity", "maturity", "bullet"


@cache
def _fields(scopes: tuple[str, ...], term: str) -> list[str]:
    return [field_of(scope, term) for scope in scopes]


@dataclass(frozen=True)
class Terms:
    """Of a trade, or of one of its legs. `scopes` are where a term is looked for, in order."""

    table: Table
    row: Row
    scopes: tuple[str, ...] = ("",)
    used: set[tuple[int, str]] = field(default_factory=set)  # lines and fields

    def within(self, *scopes: str) -> "Terms":
        return Terms(self.table, self.row, scopes, self.used)

    def filled(self, term: str) -> list[str]:
        """The fields that hold it, without marking them. A spreadsheet's error is a value that is not known."""
        if not (fields := [each for each in _fields(self.scopes, term) if each in self.table.columns]):
            return []
        cells = {each: self.table.cell(self.row, each) for each in fields}
        return [
            x for x, cell in cells.items() if is_filled(cell) or (term in _MAY_BE_NONE and squeezed(cell) == "none")
        ]

    def peek(self, term: str) -> Cell:
        return next((self.table.cell(self.row, each) for each in self.filled(term)), "")

    def field(self, term: str) -> str | None:
        if not (fields := self.filled(term)):
            return None
        first = self.table.cell(self.row, fields[0])
        if as_text(first).startswith("#"):
            raise self.table.fault(self.row, fields[0], "is missing; leave it blank if there is none")
        for each in fields:
            if term not in _NEVER_OVERRULED or self.table.cell(self.row, each) == first:
                self.used.add((self.row.line, each))
        return fields[0]

    def is_shared(self, term: str) -> bool:
        """Whether a leg has it only from a column that serves the whole trade."""
        return self.filled(term) == [field_of("", term)]

    def fault(self, term: str, why: str) -> RowError:
        return self.table.fault(self.row, self.filled(term)[0], why)

    def warn(self, kind: str, message: str) -> None:
        self.table.warn(kind, f"line {self.row.line} {message}")

    def needed(self, value: Choice | None, term: str) -> Choice:
        if value is None:
            leg = self.scopes[0].replace("leg", "leg ").replace("float", "floating")
            whose = "it" if not leg else leg if leg.startswith("leg") else f"its {leg} leg"
            column = field_of(self.scopes[0], term)
            cure = f"; if a column has it, give columns={column.removeprefix('trade_')}:header"
            has_column = any(field_of(each, term) in self.table.columns for each in self.scopes)
            raise RowError(f"{whose} has no {term.replace('_', ' ')}{cure * (not has_column)}")
        return value

    def text(self, term: str) -> str:
        return as_text(self.table.cell(self.row, its)) if (its := self.field(term)) else ""

    def choice(self, term: str, spellings: Mapping[Choice, str]) -> Choice | None:
        if not (its := self.field(term)):
            return None
        return meaning_of(self.table.cell(self.row, its), spellings) or self.table.choice(self.row, its, spellings)

    def flag(self, term: str) -> bool | None:
        return None if (found := self.choice(term, _FLAGS)) is None else found == "yes"

    def day(self, term: str) -> date | None:
        return self.table.day(self.row, its) if (its := self.field(term)) else None

    def rate(self, term: str) -> float | None:
        return self.table.rate(self.row, its) if (its := self.field(term)) else None

    def price(self, term: str) -> float | None:
        """Of a currency."""
        if not (found := self.table.figure(self.row, its) if (its := self.field(term)) else None):
            return None
        if found.unit or found.value <= 0:
            raise self.fault(term, "is no exchange rate")
        return float(found.value)

    def currency(self, term: str = "currency") -> str | None:
        if not (text := self.text(term)):
            return None
        if not (code := currency_code(text)):
            raise self.fault(term, "is no currency that is known")
        return code

    def months(self, term: str) -> int | None:
        """Of a period. A single one is 0."""
        if not (text := self.text(term)):
            return None
        if squeezed(text) in _ONCE:
            return 0
        if months := tenor_months(text):
            return months
        if text.isdigit():
            raise self.fault(term, "may be months, or payments a year; write it as a period, such as 6M")
        return tenor_months(self.needed(self.choice(term, FREQUENCIES), term))

    def lag_days(self, term: str) -> int | None:
        """A fixing's is before its period whichever sign it has. A payment's cannot be."""
        if not (text := self.text(term)):
            return None
        text = plainly_signed(f"-{text[1:-1]}" if text[0] + text[-1] == "()" else text)
        found = re.fullmatch(r"t? ?([-+]?) ?([0-9]{1,2})(?:\.0*)? ?(?:b?d|(?:business )?days?)?", text.lower())
        if not found or (found[1] == "-" and term == "payment_lag" and int(found[2])):
            raise self.fault(term, "is no lag in business days")
        return int(found[2])

    def notional(self, currency: str | None, *, may_be_negative: bool = False) -> float:
        its = self.needed(self.field("notional"), "notional")
        if currency and (written := self.amount_currency()) not in (None, currency):
            raise self.fault("notional", f"is in {written}, and not in {currency}")
        if (amount := self.table.amount(self.row, its)) < 0 and not may_be_negative:
            raise self.fault("notional", "is not a positive amount, and only a leg that is paid may be negative")
        return abs(amount)

    def amount_currency(self) -> str | None:
        """As the notional's cell or header gives it. Several currencies have a dollar sign, or a yen sign."""
        for its in self.filled("notional")[:1]:
            in_header = {each.upper() for each in self.table.columns[its].words} & CURRENCY_CODES
            return currency_of(re.sub("[$¥]", "", as_text(self.peek("notional")))) or min(in_header, default=None)
        return None


def is_filled(cell: Cell) -> bool:
    return cell != "" and (not is_missing(cell) or as_text(cell).startswith("#"))
