"""What a list says of a trade beyond its terms that are read: that it has ended, or that it has others."""

import re

from . import cells
from .cells import Cell, as_text, shown, squeezed, words_of
from .fields import RowError
from .headers import Column
from .sheets import Row
from .table import Table
from .unread import MATURITY_WORDS, is_flag, says_something, stop_rows
from .vocabulary import NOT_LIVE

# What a system has worked out from a trade, and is no term of it.
RESULTS = r"mtm|n?pv|value|pnl|dv|cs|delta|risk|market|mkt|current|par|fair|accrued|exposure|implied|equiv\w*"
ENDINGS = (
    r"unw[io]u?nd|closed?|closeout|terminated|cancel(l?ed|lation)?|novat\w*|default(ed)?|creditevent\w*|matured|expired"
    r"|deleted|dead|inactive"
)
_DEAD_STATUS = re.compile(
    r"canc|cxl|term$|terminat|dead|unw|closed|reject|compress|revers|replaced|supersed|draft|simul|whatif|hypothet|error"
    rf"|indicative|exercised|{NOT_LIVE.pattern}"
)
_LIVE_STATUS = re.compile(
    r"live|alive|active|open|new|amend|modif|conf|affirm|ver|valid|book|match|clear|approv|done|exec|trade|ok$|pend"
    r"|unconf|unmatch|current|outstanding|accept|novatedin|stepin|settle"
)
_MULTIPLES = r"factor|leverage|gearing|multiplier|quantity|qty|lots|contracts|ofindex"
_PLAIN_TERMS = re.compile("bullet|vanilla|plain|constant|standard|regular|uncollaterali[sz]ed|unsecured|nocsa")
_ABOUT_A_TERM = r"dates?|type|lag|amount|cash|next|ccy|currency"  # such a column is not the term itself


def check_status(table: Table, row: Row) -> None:
    if not (status := squeezed(table.key(row, "status"))) or table.columns["status"].place in table.in_where:
        return
    if _LIVE_STATUS.match(status) and not re.search("cancel|terminat|reject", status):
        return
    if _DEAD_STATUS.match(status) or re.search("cancel|terminat|reject", status):
        raise table.fault(row, "status", "says that it is not live")
    cell, header = table.cell(row, "status"), table.columns["status"].header
    table.warn(
        "status", f"line {row.line}: {shown(cell)} under {shown(header)} was taken for live; where= chooses rows"
    )


def stop_ended(table: Table) -> None:
    """Skips rows that a flag, a date or a heading above them says have ended."""
    for column in table.unread():
        values = table.values(column)
        if table.kind(column) == "dates" and column.says(ENDINGS) and not column.says("option|break|scheduled|cob"):
            stop_rows(table, column, set(values), "says that it ended early")
        elif is_flag(table, column) and (column.says(ENDINGS) or column.says("active|live|alive|open|outstanding")):
            ended = {each for each in values if says_something(each) == column.says(ENDINGS)}
            stop_rows(table, column, ended, "says that it is not live")
    heading, under = "", dict[int, str]()
    for row in table.checked(table.body):
        if row.cells[0] and len(set(filter(None, row.cells))) == 1:
            heading = as_text(row.cells[0]) if NOT_LIVE.match("".join(words_of(as_text(row.cells[0]))[:1])) else ""
        elif heading:
            under[row.line] = heading

    def guard(row: Row) -> None:
        if row.line in under:
            raise RowError(f"it is under the heading {shown(under[row.line])}")

    table.guards.append(guard)


def _is_size(table: Table, column: Column) -> bool:
    """What is left of the notional, or how many times it is held."""
    if column.says("current"):
        return column.says(r"notional\w*|nominal|face|principal")
    is_time = column.says(rf"{MATURITY_WORDS}|tenor|term|life|time|years?|yrs?|months?|days?|coupons?|payments?")
    is_figure = table.kind(column) in ("numbers", "tenors")  # 4m could be either
    return (
        is_figure and column.says("remaining|outstanding|residual|unwound|quantity|qty|lots|contracts") and not is_time
    )


def is_plain_term(column: Column, cell: Cell) -> bool:
    """Whether it is what a trade with no such term would have. A floor at zero is still a floor."""
    if column.says(_MULTIPLES):
        whole = 100 if column.unit == "percent" or "%" in as_text(cell) else 1
        return any(each.value == whole for each in cells.figures(as_text(cell)).values())
    if column.says("floor") and cells.is_figure(cell):
        return False
    return not says_something(cell) or bool(_PLAIN_TERMS.fullmatch(squeezed(cell)))


def _is_harmless(table: Table, column: Column) -> bool:
    is_converted = "currency" in table.columns and any(map(cells.currency_code, column.words))
    is_timing = column.says("fixing|upfront") and (table.kind(column) == "dates" or column.says("lag|days"))
    return column.says(RESULTS) or is_converted or is_timing


def refuse_terms(table: Table, pattern: str, *fields: str) -> None:
    """For unread columns whose headers have such a word, unless they say nothing or repeat a column that is read."""
    for column in table.unread():
        is_size = _is_size(table, column)
        if (
            (is_size or (column.says(pattern) and not _is_harmless(table, column)))
            and not all(is_plain_term(column, each) for each in table.values(column))
            and not _repeats(table, column)
        ):
            fits = [each for each in fields if {*each.split("_")} & column.words and not column.says(_ABOUT_A_TERM)]
            if is_size:
                fits = ["notional"] * (not column.says(f"unwound|{_MULTIPLES}"))
            raise table.unsettled(column, "could change a price, and was not read", *fits[:1])


def _repeats(table: Table, column: Column) -> bool:
    def digits(row: Row, its: Column) -> str:
        return squeezed(table.under(row, its)).strip("0")

    alike = (
        each
        for name, each in table.columns.items()
        if column.words & {*each.words, *name.split("_")} or (name == "notional" and _is_size(table, column))
    )
    return any(
        all(
            digits(row, column) == digits(row, read) != ""
            for row in table.checked(table.body)
            if table.under(row, column)
        )
        for read in alike
    )
