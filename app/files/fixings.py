"""Past fixings: a row for each, or dates down the side and a column for each index or pair of currencies."""

import re
from collections import defaultdict
from datetime import date

from ..errors import InputError, TooLargeError
from .cells import CURRENCY_CODES, as_text, shown
from .derivatives.indices import known_index
from .fields import NotWantedError, RowError
from .headers import Column, Layout
from .sheets import Row
from .table import Table
from .whole_file import MAX_HISTORY_QUOTES

Fixings = dict[str, dict[date, float]]  # by an index's name, or by a pair such as "EURUSD"
LAYOUT = Layout(
    "a date, and either an index and its rate or a column for each index",
    {
        "date": "date fixingdate dates effectivedate",
        "name": "index name reference indexname benchmark ticker",
        "rate": "fixing rate value fixingrate level",
    },
    lambda fields: fields >= {"date", "name", "rate"},
    "",
)


def _pair(text: str) -> str | None:
    found = re.fullmatch("([A-Z]{3})[ /._-]?([A-Z]{3})", text.upper())
    return found[1] + found[2] if found and {*found.groups()} <= CURRENCY_CODES else None


def _series(text: str) -> str | None:
    index = known_index(text)
    return index.name if index and (index.is_overnight or index.months) else _pair(text)


def _series_across(table: Table) -> dict[str, str]:
    """Each one's name, by the field that its column is given."""
    found = {}
    for column in table.unread("numbers"):
        if name := _series(_without_unit(column)):
            table.adopt(field := f"rate {column.place}", [column])
            found[field] = name
    if not found:
        raise InputError(f"no column is headed by an index, such as SOFR or EURIBOR 6M. The file needs {LAYOUT.wanted}")
    return found


def _without_unit(column: Column) -> str:
    return re.sub(r"\(.*\)|%|\b(in|fixing|bps?|percent)\b", "", column.header, flags=re.I).strip()


def _value(table: Table, row: Row, field: str, name: str) -> float | None:
    if not _pair(name):
        rate = table.rate(row, field)
        if rate is not None and not -0.05 <= rate <= 1:
            raise table.fault(row, field, f"would be a rate of {rate:.0%} a year")
        return rate
    if (found := table.figure(row, field)) and (found.unit or found.value <= 0):
        raise table.fault(row, field, "is no exchange rate")
    return float(found.value) if found else None


def read_fixings(table: Table) -> Fixings:
    table.adopt("date", table.unread("dates"))
    if "date" not in table.columns:
        raise table.lacking("date", "dates")
    if "name" in table.columns and "rate" not in table.columns:
        raise table.lacking("rate", "numbers")
    across, found = {} if "name" in table.columns else _series_across(table), defaultdict[str, dict[date, float]](dict)

    def take(row: Row) -> None:
        text = as_text(table.cell(row, "name"))
        if not (series := across or {"rate": _series(text) or ""}).get("rate", True):
            raise NotWantedError(f"{shown(text)} is no index that is known") if text else RowError("it has no index")
        day = table.needed(table.day(row, "date"), "date")
        for name, value in [(name, _value(table, row, field, name)) for field, name in series.items()]:
            if value is not None and found[name].setdefault(day, value) != value:
                raise InputError(f"line {row.line}: {name} has two fixings on {day}; remove one")
        if sum(map(len, found.values())) > MAX_HISTORY_QUOTES:
            raise TooLargeError(f"the file has over {MAX_HISTORY_QUOTES:,} fixings, which is the limit")

    table.read(take)
    return dict(found)
