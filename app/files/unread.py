"""Columns whose headers are not known, judged by their values. One that could change a price is never passed by."""

import re
from functools import partial

from . import cells
from .cells import Cell, as_text, is_missing, shown, squeezed, words_of
from .fields import RowError
from .headers import FILTERS, Column
from .kinds import Kind, days_in
from .sheets import Row
from .table import DATE_WORDS, Table
from .vocabulary import NOT_LIVE

MATURITY_WORDS = r"matur\w*|mat|expir\w*|end|terminat\w*|echeance"
# Labels of the desk's own making, which say nothing of a contract.
OWN_LABELS = (
    r"book|desk|trader|portfolio|strategy|sector|industry|country|region|rating|broker|venue|source|system|sales"
)
_OTHER_DATES = rf"{MATURITY_WORDS}|start|effective|issue|coupon|roll|next|accru\w*|default|created|updated?|fixing|spot"
_OTHER_CURRENCIES = r"report\w*|base|mtm|n?pv|pnl|pl|collateral|csa|account|funding"
_TERMS: dict[str, Kind] = {"currency": "currencies", "tier": "tiers", "clause": "clauses"}
_NOTHING = "0", "00", "000", "n", "no", "false", "none"
_FLAGS = "y", "n", "yes", "no", "true", "false", "0", "1"
_TENOR_UNITS = re.compile("(d)(?:ays?)?|(w)(?:ks?|eeks?)?|(m)(?:os?|ths?|onths?)?|(y)(?:rs?|ears?)?")
LABELS: tuple[Kind, ...] = "text", "indices", "rate forms", "credit forms"


def stop_rows(table: Table, column: Column, values: set[Cell], why: str) -> None:
    """Skips each row that has one of these values in the column."""

    def guard(row: Row) -> None:
        if (cell := table.under(row, column)) in values:
            cure = f"ignore={column.header} passes over that column"
            raise RowError(f"{shown(cell)} under {shown(column.header)} {why}; {cure}")

    if values:
        table.guards.append(guard)


def says_something(cell: Cell) -> bool:
    """Not a zero or a no."""
    return squeezed(cell).strip("0").removesuffix("bp") not in ("", *_NOTHING)


def is_flag(table: Table, column: Column) -> bool:
    return all(squeezed(each) in _FLAGS for each in table.values(column))


def adopt_terms(table: Table, *fields: str) -> None:
    """Currencies, tiers and clauses. A second column of one must agree with the first."""
    for field in fields:
        found = [each for each in table.unread(_TERMS[field]) if not each.says(f"{_OTHER_CURRENCIES}|{OWN_LABELS}")]
        found = found[table.adopt(field, found) :]
        for column in found if field == "currency" else ():
            table.guards.append(partial(_require_one_currency, table, column))
        for column in found if field != "currency" else ():
            # Tiers have many spellings, so it is enough that the one column follows the other.
            pairs = {(table.cell(row, field), table.under(row, column)) for row in table.body}
            if len(pairs) > len({first for first, _ in pairs}):
                raise table.unsettled(column, f"differs from {shown(table.columns[field].header)}", field)


def _require_one_currency(table: Table, column: Column, row: Row) -> None:
    own, other = table.cell(row, "currency"), table.under(row, column)
    if not is_missing(other) and (cells.currency_code(other) or other) != (cells.currency_code(own) or own):
        both = f"{shown(own)} and, under {shown(column.header)}, {shown(other)}"
        raise RowError(f"it has two currencies, {both}; ignore={column.header} passes over the second")


def holds_maturities(table: Table, column: Column) -> bool:
    """By its header; or, where that says nothing, as all of its dates are those on which CDS end."""
    if column.says(f"{MATURITY_WORDS}|tenor|term|pillar"):
        return True
    days = [days_in(each) for each in table.values(column)[:200]]
    is_open = not column.says(DATE_WORDS) or (column.key == "date" and "date" in table.columns)
    return is_open and all(any(map(cells.is_roll_date, each)) for each in days if each)


def adopt_tenor_units(table: Table) -> None:
    """Where a tenor is split in two, as 3 and "Months"."""
    tenors = table.columns.get("tenor")
    for column in table.offered if tenors and table.kind(tenors) == "numbers" else ():
        words = [squeezed(each) for each in table.values(column)[:200]]
        if words and all(map(_TENOR_UNITS.fullmatch, words)) and (words != ["m"] or column.says("units?|period")):
            table.columns = {name: each for name, each in table.columns.items() if each.place != column.place}
            table.adopt("tenor_unit", [column])


def prefer_valuation_date(table: Table) -> Column | None:
    """Beside a "Valuation Date", a mere "Date" is something else. It is given back."""
    stated = [each for each in table.unread("dates") if each.key in FILTERS["date"].split()]
    plain = table.columns.get("date")
    if not (stated and plain and plain.key in ("date", "dates")) or "date" in table.chosen:
        return None
    if len(table.values(stated[0])) >= len(table.values(plain)) > 1:
        return None
    table.columns["date"] = stated[0]
    return plain


def adopt_dates(table: Table) -> None:
    """A maturity date, which comes before any tenor; and the date of the quotes, which may be the axis of a history."""
    prefer_valuation_date(table)
    found = table.unread("dates")
    ends = [each for each in found if holds_maturities(table, each)]
    if (
        "maturity" in table.columns
        and "maturity" not in table.chosen
        and ends
        and table.kind(table.columns["maturity"]) != "dates"
    ):
        table.adopt("tenor", [table.columns.pop("maturity")])
    if "tenor" not in table.chosen:
        table.adopt("maturity", ends)
    found = [each for each in found if each not in ends and not each.says(_OTHER_DATES)]
    found.sort(key=lambda each: len(table.values(each)) < 2)
    if table.adopt("date", found) and not (found[0].says(DATE_WORDS) or found[0].place == 0):
        table.warn("dates", f"{shown(found[0].header)} was taken for the quotes' date; ignore= passes over it")


def stop_other_products(table: Table, plain: str, other: str, anywhere: str) -> None:
    """Skips rows that any unread column calls another product, or dead.

    A cell counts if it has the pattern `anywhere`; or if all its words are `plain` or `other`, and some are `other`.
    """
    for column in table.unread(*LABELS):
        if not column.says(rf"{OWN_LABELS}|comments?|notes?|remarks?|hedged"):
            values = table.values(column)
            others = {each for each in table.checked(values) if is_other_product(each, plain, other, anywhere)}
            stop_rows(table, column, others, "is another product")
            dead = {each for each in table.checked(values) if NOT_LIVE.match(squeezed(each))}
            stop_rows(table, column, dead, "says that it is not live")


def product_words(cell: Cell) -> list[str]:
    """Without tenors, numbers and currencies."""
    words = words_of(re.sub(r"[0-9.]+ ?[YyMm]\b", " ", as_text(cell)[:200]))
    return [each for each in words if not each.isdigit() and not cells.currency_code(each)]


def is_other_product(cell: Cell, plain: str, other: str, anywhere: str) -> bool:
    if re.search(anywhere, squeezed(cell)):
        return True
    unusual = [each for each in product_words(cell) if not re.fullmatch(plain, each)]
    return bool(unusual) and all(re.fullmatch(other, each) for each in unusual)


def stop_tranches(table: Table) -> None:
    """Skips rows that have strikes, other than those of the whole pool."""
    for column in table.unread("strikes"):
        pairs = {each: cells.strikes(as_text(each)) for each in table.values(column)}
        if column.says(r"tranche\w*|strikes?") or all("%" in as_text(each) for each, pair in pairs.items() if pair):
            parts = {each for each, pair in pairs.items() if pair and not (_is_zero(pair[0]) and is_whole(pair[1]))}
            stop_rows(table, column, parts, "is a tranche")
    for column in table.unread("numbers"):
        if column.says(r"attach\w*|strike|ap|att|k1|subordination"):
            stop_rows(table, column, set(filter(says_something, table.values(column))), "is a strike")
        elif column.says(r"detach\w*|dp|det|k2|exhaust\w*"):
            parts = {each for each in table.values(column) if says_something(each) and not is_whole(as_text(each))}
            stop_rows(table, column, parts, "is a strike")


def _is_zero(text: str) -> bool:
    return not says_something(text)


def is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"(100([.,]0*)? ?%?|1([.,]0*)?)", text))
