"""What each column of a file of rates holds, whichever way round it is laid out."""

import re
from dataclasses import dataclass
from datetime import timedelta

from ..errors import InputError
from . import cells
from .cells import as_text, shown, words_of
from .conventions import day_count_in, frequency_in, with_day_counts
from .finding import bare_tenors
from .headers import FILTERS, Column, Layout
from .headings import heading_of
from .kinds import days_in
from .rate_curves import Term
from .table import Table
from .unread import LABELS, MATURITY_WORDS, adopt_tenor_units, adopt_terms, prefer_valuation_date, stop_rows
from .vocabulary import INDEX_CURRENCIES, RATE_FORMS, meaning_of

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
FORM_WORDS = {
    "discount_factor": r"\b(df|dfs|discountfactors?|discount(?! (rate|curve|margin)))\b",
    "zero_rate": r"\b(zero\w*|spot|zc)\b",
    "ois": r"\b(ois\w*|sofr|estr|ester|eonia|sonia|saron|tonar?)\b",
    "swap": r"\b(swap\w*|irs)\b",
    "deposit": r"\b(depo\w*|cash|money market)\b",
    "par_yield": r"\bpar yields?\b",
}
_PREFERRED = "discount_factor", "ois", "swap", "deposit", "", "zero_rate", "par_yield"
_NO_RATES = r"f(or)?wa?r?d|change|chg|days|shift|dv|pv|spread|years?|t|ttm|time|yf|fraction|volume|no|id|index|prev\w*"
NOT_ON_CURVES = re.compile(
    r"fut|fra\b|forward|fwd|basis|^[ts]/?n$|xccy|cross|ccs|\bfx|inflation|[cr]pi|cms|swaption|spread|asset|default",
    re.I,
)
_STARTS = "start|effective|expiry|forward|fwd"
_SPOT_WITHIN = timedelta(7)


@dataclass(frozen=True)
class RateSeries:
    field: str
    term: Term | None  # None where its rows give it


def first_match(patterns: dict[str, str], text: str) -> str:
    spaced = " ".join(words_of(text))
    return next((meaning for meaning, pattern in patterns.items() if re.search(pattern, spaced)), "")


def currency_in(text: str) -> str:
    return next(filter(None, (cells.currency_code(each) or INDEX_CURRENCIES.get(each) for each in words_of(text))), "")


def term_of(text: str) -> Term | None:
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
    table.adopt(
        "tenor", [each for each in table.unread("tenors") if not each.says(rf"freq\w*|index|float\w*|{_STARTS}")]
    )
    if ends := prefer_valuation_date(table):
        table.adopt("maturity", [ends])
    table.adopt(
        "maturity", [each for each in table.unread("dates") if each.says(f"{MATURITY_WORDS}|pillar|pay(ment)?")]
    )
    table.adopt("date", [each for each in table.unread("dates") if not each.says(rf"{_STARTS}|spot|settle\w*")])
    if "maturity" in table.columns and table.kind(table.columns["maturity"]) != "dates":
        table.adopt("tenor", [table.columns.pop("maturity")])
    table.adopt(
        "tenor",
        [
            each
            for each in table.unread("numbers")
            if each.says(r"t|ttm|time|years?|yrs?|months?|tenor|term|matur\w*")
            and not (heading_of(each.header).tenor or term_of(each.header))
            and not each.says("rate|yield")
        ],
    )
    if not table.columns.keys() & {"tenor", "maturity"}:
        days = [each for each in table.unread("numbers") if each.says("days") and not heading_of(each.header).tenor]
        table.adopt("tenor", [each for each in days if not each.says(r"spot|settle\w*|lag|fixing")])
    adopt_tenor_units(table)
    table.adopt("quote_type", [each for each in table.unread(*LABELS, "sides", "clauses") if _are_forms(table, each)])
    table.adopt("day_count", table.unread("day counts"))
    table.adopt("frequency", [each for each in table.unread() if each.says(r"freq\w*") and not each.says(r"float\w*")])
    joined = [each for each in with_day_counts(table) if not each.says(r"float\w*")]
    table.adopt("day_count", joined, day_count_in)
    table.adopt("frequency", joined, frequency_in)
    _stop_forward_starts(table)


def _stop_forward_starts(table: Table) -> None:
    for column in (each for each in table.unread() if each.says(_STARTS)):
        values = table.values(column)
        later = {each for each in table.checked(values) if cells.tenor_months(as_text(each)[:30])}
        if table.kind(column) == "dates" and not table.options.history and "date" not in table.columns:
            # A date that reads two ways counts as early, so that only a plain forward start is stopped.
            days = {each: days_in(each) for each in table.checked(values) if days_in(each)}
            spot = min(map(max, days.values()))
            later = {each for each, its in days.items() if min(its) - spot > _SPOT_WITHIN}
        stop_rows(table, column, later, "starts after spot, and the curve's quotes start at spot")


def _are_forms(table: Table, column: Column) -> bool:
    values = table.values(column)[:200]
    return any(meaning_of(each, RATE_FORMS) or first_match(FORM_WORDS, as_text(each)) for each in values)


def _across(table: Table) -> list[RateSeries]:
    """Where each column is a tenor."""
    columns, bare = table.unread("numbers"), bare_tenors(table.header.cells)
    unit = table.bare_unit(bare.values(), "in the header", of_cds=False) if bare else ""
    found: dict[Term, RateSeries] = {}
    for column in columns:
        heading = heading_of(column.header)
        term = term_of(f"{bare[column.place]:g}{unit}" if column.place in bare else column.header) or term_of(
            heading.tenor
        )
        if term and not column.says("change|chg|forward|fwd") and _wanted_currency(table, column):
            if term in found:
                raise table.alike(table.columns[found[term].field], column)
            found[term] = RateSeries(f"rate {column.place}", term)
            table.columns[found[term].field] = column
    return list(found.values())


def _wanted_currency(table: Table, column: Column) -> bool:
    if own := currency_in(column.header):
        table.in_headers.add("currency")
    return not own or own == (table.options.currency or own).upper()


def _down(table: Table) -> list[RateSeries]:
    """Where one column has the whole curve."""
    if "rate" not in table.chosen:
        table.columns.pop("rate", None)
        table.twins.pop("rate", None)
        columns = [
            each for each in table.unread("numbers") if not each.says(_NO_RATES) and _wanted_currency(table, each)
        ]
        forms = {each: first_match(FORM_WORDS, each.header) for each in columns}
        stated = [each for each in columns if forms[each] == table.options.quote]
        best = stated or [each for each in columns if forms[each] == min(forms.values(), key=_PREFERRED.index)]
        for words in ("mid", "rates?|yields?|quotes?"):
            best = [each for each in best if each.says(words)] or best
        best = [each for each in best if table.under(table.header, each)] or best  # an unnamed column counts the rows
        if best[1:]:
            currencies = [currency_in(each.header) for each in best]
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
        for column in (each for each in table.unread("numbers") if not _wanted_currency(table, each)):
            raise InputError(
                f"is not that of {shown(column.header)}, which is in {currency_in(column.header)}", "currency"
            )
        raise table.lacking("rate", "numbers")
    return [RateSeries("rate" if "rate" in table.columns else "bid", None)]


def _dates_follow_tenors(table: Table) -> bool:
    """Each tenor has a date of its own, so those are maturities and not a history."""
    counts = [len(table.values(table.columns[name])) for name in ("date", "tenor")]
    return "date" not in table.chosen and counts[0] == counts[1] == len(table.body) > 1


def settle_columns(table: Table) -> list[RateSeries]:
    _settle_axes(table)
    if not table.columns.keys() & {"tenor", "maturity"}:
        if series := _across(table):
            return series
        if "date" not in table.columns:
            raise table.lacking("tenor", "numbers", "text")
        table.columns["maturity"] = table.columns.pop("date")  # with no tenor, dates are where the points are
    elif "date" in table.columns and "maturity" not in table.columns and _dates_follow_tenors(table):
        table.columns["maturity"] = table.columns.pop("date")
    return _down(table)
