"""A curve of rates: quotes, zero rates, discount factors or par yields."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, get_args

from ..errors import InputError, TooLargeError
from ..schemas.file_options import RateForm
from ..schemas.files import RatesDay
from . import cells
from .cells import as_text, is_missing, shown
from .fields import BARE_TENOR, NotWantedError, RowError
from .options import no_effect
from .rate_columns import FORM_WORDS, NOT_ON_CURVES, currency_in, first_match, settle_columns, term_of
from .rate_curves import Point, Term, discount_curve
from .sheets import Row
from .table import Table
from .vocabulary import DAY_COUNTS, FREQUENCIES, RATE_FORMS, meaning_of
from .whole_file import MAX_HISTORY_QUOTES, date_of, require_alike, require_dates

_COMPOUNDINGS = {"semiannual": r"\b(semi\w*|s ?a)\b", "continuous": r"\b(cont\w*|cc)\b", "annual": r"\bannual\w*"}


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table, stated = table, table.options.quote
        if stated not in (None, *get_args(RateForm)):
            raise InputError(f"must be one of {', '.join(get_args(RateForm))} for this kind of file", "quote")
        self._series = settle_columns(table)
        if stated and "quote_type" in table.columns:
            raise no_effect("quote", f"the file says what each is, under {shown(table.columns['quote_type'].header)}")
        require_dates(table)
        headers = " ".join(table.columns[each.field].header for each in self._series[:1])
        self._titles = " ".join(as_text(cell) for row in table.titles[:10] for cell in row.cells[:5])
        self._said = [headers, self._titles]
        self.first: Row | None = None
        self.points = defaultdict[Any, list[Point]](list)
        self._count = 0

    def said(self, find: Callable[[str], str], row: Row | None = None) -> str:
        """By the header of the rates, by the curve's name, or by the file's title."""
        name = as_text(self._table.cell(row or self.first or self._table.header, "name"))
        return next(filter(None, map(find, (self._said[0], name, self._said[1]))), "")

    def _form(self, row: Row) -> str:
        table = self._table
        if "quote_type" in table.columns:
            cell = table.needed(table.text(row, "quote_type"), "quote_type")
            if NOT_ON_CURVES.search(cell) or not (
                form := meaning_of(cell, RATE_FORMS) or first_match(FORM_WORDS, cell)
            ):
                raise table.fault(row, "quote_type", "is no deposit, swap, OIS, zero rate or discount factor")
            # A SOFR curve's swaps are overnight ones, whatever its rows call them.
            return "ois" if form == "swap" and self.said(partial(first_match, FORM_WORDS), row) == "ois" else form
        if form := table.options.quote or self.said(partial(first_match, FORM_WORDS), row):
            return form
        header = table.columns[self._series[0].field].header
        cure = "give quote=ois, or one of swap, deposit, deposits_and_swaps, zero_rate, discount_factor and par_yield"
        raise InputError(f"nothing says what kind of rate is under {shown(header)}; {cure}", "quote")

    def _term(self, row: Row, form: str) -> Term:
        table = self._table
        # A quote is for its tenor, from spot. A factor or a zero rate is to its date.
        needs_tenor = form not in ("discount_factor", "zero_rate") or is_missing(table.cell(row, "maturity"))
        if "tenor" not in table.columns or not needs_tenor:
            return Term(day=table.needed(table.day(row, "maturity"), "maturity"))
        text = table.needed(table.text(row, "tenor"), "tenor")
        if BARE_TENOR.fullmatch(text) or (re.fullmatch("[0-9]{4,5}", text) and table.columns["tenor"].says("days")):
            count, unit = float(text.replace(",", ".")), table.tenor_unit(row, "tenor", of_cds=False)
            if unit in "ym":
                return Term(years=count / (1 if unit == "y" else 12))
            if count % 1:
                raise table.fault(row, "tenor", "is not a whole number")
            return Term(days=int(count) * (7 if unit == "w" else 1))
        if term := term_of(text):
            return term
        if NOT_ON_CURVES.search(text):
            raise NotWantedError(f"{shown(text)} starts after today, and the curve's quotes start at spot")
        if not cells.dates(text):
            raise table.fault(row, "tenor", "is not a tenor such as 5Y")
        return Term(day=table.day(row, "tenor"))

    def _value(self, row: Row, field: str, form: str) -> float | None:
        table = self._table
        if form == "discount_factor":
            if (found := table.figure(row, field)) and not 0 < (
                factor := float(found.value) / (100 if found.unit == "percent" else 1)
            ) <= 2:
                raise table.fault(row, field, "is no discount factor")
            return factor if found else None
        rates = [table.rate(row, each) for each in (("bid", "ask") if field == "bid" else (field,))]
        if any(each is None for each in rates):
            return None
        if not -0.5 <= (rate := round(sum(filter(None, rates)) / len(rates), 15)) <= 1:
            raise table.fault(row, field, f"would be a rate of {rate:.0%} a year")
        if not -0.05 <= rate <= 0.25:
            table.warn("level", f"line {row.line} has a rate of {rate:.0%} a year; is the unit right?")
        return rate

    def take(self, row: Row) -> None:
        table, form = self._table, self._form(row)
        day = table.needed(table.day(row, "date"), "date") if table.options.history else None
        found = [(each, value) for each in self._series if (value := self._value(row, each.field, form)) is not None]
        if not found:
            raise (NotWantedError if table.options.history else RowError)("it has no rate")
        months = cells.tenor_months(table.key(row, "frequency"))
        frequency = (
            cells.tenor_text(months)
            if months
            else table.choice(row, "frequency", FREQUENCIES)
            if form in ("swap", "par_yield", "deposits_and_swaps")
            else None
        )
        day_count = (
            table.choice(row, "day_count", DAY_COUNTS)
            if form not in ("discount_factor", "zero_rate", "par_yield")
            else None
        )
        if form == "zero_rate" and table.choice(row, "day_count", DAY_COUNTS) not in (None, "ACT/365F"):
            cure = f"ignore={table.columns['day_count'].header} reads it as that"
            raise table.fault(row, "day_count", f"is not a zero rate's ACT/365F; {cure}")
        points = [
            Point(row.line, form, each.term or self._term(row, form), value, day_count, frequency)
            for each, value in found
        ]
        first = self.first = self.first or row
        require_alike(table, "the rates are", first, row, dated=True)
        if table.key(first, "name") != table.key(row, "name"):
            self._require_one_name(first, row)
        self.points[day] += points
        self._count += len(points)
        if self._count > MAX_HISTORY_QUOTES:
            raise TooLargeError(f"the file has over {MAX_HISTORY_QUOTES:,} rates, which is the limit")

    def _require_one_name(self, first: Row, row: Row) -> None:
        table, column = self._table, self._table.columns["name"]
        if len(table.values(column)) < len(table.body) or column.says("curve\\w*"):  # or else it names each instrument
            both = " and ".join(f"{shown(table.cell(each, 'name'))} on line {each.line}" for each in (first, row))
            cure = f"choose one, as in where={column.header}:{as_text(table.cell(first, 'name'))}"
            raise InputError(f"the file has two curves, {both}; {cure}", "where")


def read_rates(table: Table) -> dict[str, Any]:
    reader = _Reader(table)
    for column in table.unread("indices", "text"):  # two curves' points could otherwise be taken for one's
        if table.kind(column) == "indices" or column.says(r"curve\w*|index"):
            table.adopt("name", [column])
    table.read(reader.take)
    first = reader.first
    assert first is not None
    currency = (table.text(first, "currency") or reader.said(currency_in) or table.options.currency or "").upper()
    currency = cells.currency_code(currency) or currency
    compounding = reader.said(partial(first_match, _COMPOUNDINGS)) or _compounding_column(table, first)
    if compounding and table.options.compounding not in (None, compounding):
        raise no_effect("compounding", f"the file says {compounding}")
    made = partial(
        discount_curve,
        currency=currency,
        compounding=compounding or table.options.compounding,
        warn=table.warn,
    )
    if not table.options.history:
        day = date_of(table, [first])
        return {"discount_curve": made(reader.points[None], day), "date": day, "currency": currency or None}
    history = [
        RatesDay(valuation_date=day, discount_curve=made(reader.points[day], day))
        for day in table.checked(sorted(reader.points))
    ]
    last = {"discount_curve": history[-1].discount_curve, "date": history[-1].valuation_date}
    return last | {"currency": currency or None, "history": history}


def _compounding_column(table: Table, row: Row) -> str:
    columns = [each for each in table.unread() if each.says(r"compound\w*")]
    for column in columns[:1]:
        if (
            len({first_match(_COMPOUNDINGS, as_text(each)) for each in table.values(column)} - {""}) > 1
            and column.place not in table.in_where
        ):
            cure = f"choose one, as in where={column.header}:{as_text(table.under(row, column))}"
            raise InputError(f"a curve compounds in one way, and {shown(column.header)} has several; {cure}", "where")
        return first_match(_COMPOUNDINGS, as_text(table.under(row, column)))
    return ""
