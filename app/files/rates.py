"""A curve of rates: quotes, zero rates, discount factors or par yields."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from ..errors import InputError, TooLargeError
from ..schemas.file_options import RateForm
from ..schemas.files import RatesDay
from . import cells
from .cells import as_text, is_missing, shown, words_of
from .fields import BARE_TENOR, NotWantedError, RowError
from .finding import bare_tenors
from .headers import FILTERS, Column, Layout
from .headings import heading_of
from .options import no_effect
from .rate_curves import Point, Term, discount_curve
from .sheets import Row
from .table import Table
from .unread import LABELS, MATURITY_WORDS, adopt_terms
from .vocabulary import DAY_COUNTS, FREQUENCIES, INDEX_CURRENCIES, RATE_FORMS, meaning_of
from .whole_file import MAX_HISTORY_QUOTES, date_of, require_alike, require_dates

LAYOUT = Layout(
    "tenors or dates, and rates or discount factors",
    {
        "date": f"{FILTERS['date']} curvedate",
        "currency": FILTERS["currency"],
        "name": "curve curvename curveid name",
        "tenor": "tenor term period tenoryears",
        "maturity": "maturity maturitydate enddate",
        "rate": "rate parrate oisrate swaprate zerorate discountfactor df mid quote",
        "bid": "bid",
        "ask": "ask offer",
        "quote_type": "type instrument instrumenttype quotetype",
        "day_count": "daycount dcc basis",
        "frequency": "frequency fixedfrequency",
        "unit": "unit units",
    },
    lambda fields: "rate" in fields and bool(fields & {"tenor", "maturity"}),
    "date tenor_unit quote compounding history",
)
# In the order in which they are preferred, where a file has the same curve in several forms.
_FORM_WORDS = {
    "discount_factor": r"\b(df|dfs|discountfactors?|discount(?! (rate|curve|margin)))\b",
    "zero_rate": r"\b(zero\w*|spot|zc)\b",
    "ois": r"\b(ois\w*|sofr|estr|ester|eonia|sonia|saron|tonar?)\b",
    "swap": r"\b(swap\w*|irs)\b",
    "deposit": r"\b(depo\w*|cash|money market)\b",
    "par_yield": r"\bpar yields?\b",
}
_PREFERRED = "discount_factor", "ois", "swap", "deposit", "", "zero_rate", "par_yield"
_COMPOUNDINGS = {"semiannual": r"\b(semi\w*|sa)\b", "continuous": r"\b(cont\w*|cc)\b", "annual": r"\bannual\w*"}
_NO_RATES = r"f(or)?wa?r?d|change|chg|days|shift|dv|pv|spread|years?|t|ttm|time|yf|fraction|volume|no|id|index|prev\w*"
_NOT_ON_CURVES = re.compile(r"fut|fra\b|forward|basis|^[ts]/?n$", re.I)


@dataclass(frozen=True)
class _Series:
    field: str
    term: Term | None  # None where its rows give it


def _first_match(patterns: dict[str, str], text: str) -> str:
    spaced = " ".join(words_of(text))
    return next((meaning for meaning, pattern in patterns.items() if re.search(pattern, spaced)), "")


def _currency_in(text: str) -> str:
    return next(filter(None, (cells.currency_code(each) or INDEX_CURRENCIES.get(each) for each in words_of(text))), "")


def _term_of(text: str) -> Term | None:
    months, days = cells.tenor_months(text), cells.tenor_days(text)
    if (
        months is None
        and not days
        and (found := re.fullmatch(r"([0-9]+[.,][0-9]+) ?(y|yrs?|years?|m|mo|months?)", text.lower()))
    ):
        return Term(years=float(found[1].replace(",", ".")) / (1 if found[2][0] == "y" else 12))
    return Term(months=months) if months is not None else Term(days=days) if days else None


def _settle_axes(table: Table) -> None:
    if (
        "quote_type" in table.columns
        and "quote_type" not in table.chosen
        and not _are_forms(table, table.columns["quote_type"])
    ):
        del table.columns["quote_type"]
    adopt_terms(table, "currency")
    table.adopt("tenor", [each for each in table.unread("tenors") if not each.says(r"freq\w*|index|float\w*")])
    table.adopt(
        "maturity", [each for each in table.unread("dates") if each.says(f"{MATURITY_WORDS}|pillar|pay(ment)?")]
    )
    table.adopt("date", [each for each in table.unread("dates") if not each.says("start|spot|effective|settle\\w*")])
    if "maturity" in table.columns and table.kind(table.columns["maturity"]) != "dates":
        table.adopt("tenor", [table.columns.pop("maturity")])
    table.adopt(
        "tenor",
        [
            each
            for each in table.unread("numbers")
            if each.says(r"t|ttm|time|years?|yrs?|months?|tenor|term|matur\w*")
            and not heading_of(each.header).tenor
            and not each.says("rate|yield")
        ],
    )
    table.adopt("quote_type", [each for each in table.unread(*LABELS, "sides", "clauses") if _are_forms(table, each)])
    table.adopt("day_count", table.unread("day counts"))
    table.adopt("frequency", [each for each in table.unread() if each.says(r"freq\w*") and not each.says(r"float\w*")])


def _are_forms(table: Table, column: Column) -> bool:
    values = table.values(column)[:200]
    return any(meaning_of(each, RATE_FORMS) or _first_match(_FORM_WORDS, as_text(each)) for each in values)


def _across(table: Table) -> list[_Series]:
    """Where each column is a tenor."""
    columns, bare = table.unread("numbers"), bare_tenors(table.header.cells)
    unit = table.bare_unit(bare.values(), "in the header", of_cds=False) if bare else ""
    found: dict[Term, _Series] = {}
    for column in columns:
        heading = heading_of(column.header)
        term = _term_of(f"{bare[column.place]:g}{unit}" if column.place in bare else column.header) or _term_of(
            heading.tenor
        )
        if term and not column.says("change|chg|forward|fwd") and _wanted_currency(table, column):
            if term in found:
                raise table.alike(table.columns[found[term].field], column)
            found[term] = _Series(f"rate {column.place}", term)
            table.columns[found[term].field] = column
    return list(found.values())


def _wanted_currency(table: Table, column: Column) -> bool:
    if own := _currency_in(column.header):
        table.in_headers.add("currency")
    return not own or own == (table.options.currency or own).upper()


def _down(table: Table) -> list[_Series]:
    """Where one column has the whole curve."""
    if "rate" not in table.chosen:
        table.columns.pop("rate", None)
        table.twins.pop("rate", None)
        columns = [
            each for each in table.unread("numbers") if not each.says(_NO_RATES) and _wanted_currency(table, each)
        ]
        forms = {each: _first_match(_FORM_WORDS, each.header) for each in columns}
        stated = [each for each in columns if forms[each] == table.options.quote]
        best = stated or [each for each in columns if forms[each] == min(forms.values(), key=_PREFERRED.index)]
        best = [each for each in best if each.says("mid")] or best
        if best[1:]:
            currencies = [_currency_in(each.header) for each in best]
            cure = (
                f"currency={currencies[0]}"
                if all(currencies) and len({*currencies}) > 1
                else f"columns=rate:{best[0].header}"
            )
            both = " and ".join(shown(each.header) for each in best[:2])
            raise InputError(f"{both} could each be the curve; choose one, as in {cure}", cure.partition("=")[0])
        table.adopt("rate", best)
        if best and len(columns) > 1:
            table.warn("rate", f"the curve was read from {shown(best[0].header)}; columns=rate:header chooses another")
    if "rate" not in table.columns and not table.columns.keys() >= {"bid", "ask"}:
        raise table.lacking("rate", "numbers")
    return [_Series("rate" if "rate" in table.columns else "bid", None)]


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table, stated = table, table.options.quote
        if stated not in (None, *get_args(RateForm)):
            raise InputError(f"must be one of {', '.join(get_args(RateForm))} for this kind of file", "quote")
        _settle_axes(table)
        self._series = [] if table.columns.keys() & {"tenor", "maturity"} else _across(table)
        if not self._series:
            if not table.columns.keys() & {"tenor", "maturity"}:
                if "date" not in table.columns:
                    raise table.lacking("tenor", "numbers", "text")
                table.columns["maturity"] = table.columns.pop("date")  # with no tenor, dates are where the points are
            elif "date" in table.columns and "maturity" not in table.columns and self._dates_follow_tenors():
                table.columns["maturity"] = table.columns.pop("date")
            self._series = _down(table)
        if stated and "quote_type" in table.columns:
            raise no_effect("quote", f"the file says what each is, under {shown(table.columns['quote_type'].header)}")
        require_dates(table)
        headers = " ".join(table.columns[each.field].header for each in self._series[:1])
        self._titles = " ".join(as_text(cell) for row in table.titles[:10] for cell in row.cells[:5])
        self._said = [headers, self._titles]
        self.first: Row | None = None
        self.points = defaultdict[Any, list[Point]](list)
        self._count = 0

    def _dates_follow_tenors(self) -> bool:
        """Each tenor has a date of its own, so those are maturities and not a history."""
        table = self._table
        counts = [len(table.values(table.columns[name])) for name in ("date", "tenor")]
        return "date" not in table.chosen and counts[0] == counts[1] == len(table.body) > 1

    def said(self, find: Callable[[str], str], row: Row | None = None) -> str:
        """By the header of the rates, by the curve's name, or by the file's title."""
        name = as_text(self._table.cell(row or self.first or self._table.header, "name"))
        return next(filter(None, map(find, (self._said[0], name, self._said[1]))), "")

    def _form(self, row: Row) -> str:
        table = self._table
        if "quote_type" in table.columns:
            cell = table.needed(table.text(row, "quote_type"), "quote_type")
            if _NOT_ON_CURVES.search(cell) or not (
                form := meaning_of(cell, RATE_FORMS) or _first_match(_FORM_WORDS, cell)
            ):
                raise table.fault(row, "quote_type", "is no deposit, swap, OIS, zero rate or discount factor")
            # A SOFR curve's swaps are overnight ones, whatever its rows call them.
            return "ois" if form == "swap" and self.said(partial(_first_match, _FORM_WORDS), row) == "ois" else form
        if form := table.options.quote or self.said(partial(_first_match, _FORM_WORDS), row):
            return form
        header = table.columns[self._series[0].field].header
        cure = "give quote=ois, or one of swap, deposit, deposits_and_swaps, zero_rate, discount_factor and par_yield"
        raise InputError(f"nothing says what kind of rate is under {shown(header)}; {cure}", "quote")

    def _term(self, row: Row, form: str) -> Term:
        table = self._table
        # A quote is for its tenor, from spot. A factor or a zero rate is to its date.
        needs_tenor = form not in ("discount_factor", "zero_rate") or is_missing(table.cell(row, "maturity"))
        if "tenor" not in table.columns or not needs_tenor:
            if form not in ("discount_factor", "zero_rate", "par_yield"):
                cause = f"{shown(table.columns['maturity'].header)} holds dates, and quotes need tenors such as 5Y"
                raise InputError(f"{cause}; add a column of them, or for zero rates give quote=zero_rate")
            return Term(day=table.needed(table.day(row, "maturity"), "maturity"))
        text = table.needed(table.text(row, "tenor"), "tenor")
        if BARE_TENOR.fullmatch(text):
            return Term(
                years=float(text.replace(",", ".")) / (1 if table.tenor_unit("tenor", of_cds=False) == "y" else 12)
            )
        if term := _term_of(text):
            return term
        if _NOT_ON_CURVES.search(text):
            raise NotWantedError(f"{shown(text)} starts after today, and the curve's quotes start at spot")
        if not cells.dates(text) or form not in ("discount_factor", "zero_rate", "par_yield"):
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
    currency = (table.text(first, "currency") or reader.said(_currency_in) or table.options.currency or "").upper()
    compounding = reader.said(partial(_first_match, _COMPOUNDINGS)) or _compounding_column(table, first)
    made = partial(
        discount_curve,
        currency=cells.currency_code(currency) or currency,
        compounding=compounding or table.options.compounding,
        warn=table.warn,
    )
    if not table.options.history:
        day = date_of(table, [first])
        return {"discount_curve": made(reader.points[None], day), "date": day}
    history = [
        RatesDay(valuation_date=day, discount_curve=made(reader.points[day], day))
        for day in table.checked(sorted(reader.points))
    ]
    return {"discount_curve": history[-1].discount_curve, "date": history[-1].valuation_date, "history": history}


def _compounding_column(table: Table, row: Row) -> str:
    columns = [each for each in table.unread() if each.says(r"compound\w*")]
    return _first_match(_COMPOUNDINGS, as_text(table.under(row, columns[0]))) if columns else ""
