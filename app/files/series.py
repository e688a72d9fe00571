"""A file's columns of quotes, each with the name, tenor, date or tranche that its heading gives it.

A long file has one series, whose rows say the rest. A wide one has a series for each tenor, and a history has one for
each name.
"""

import re
from dataclasses import dataclass, field, replace
from datetime import date

from ..errors import InputError
from . import cells
from .cells import Cell, as_text, is_missing, shown, squeezed
from .fields import BARE_TENOR, NotWantedError
from .finding import bare_tenors
from .headers import NAMES, Column
from .headings import Heading, heading_of
from .kinds import days_in, is_number
from .options import no_effect
from .sheets import Row
from .table import Table

# The fields that `columns` can name, with the form and side of each.
QUOTE_FIELDS = {
    "spread": ("spread", ""),
    "quoted_spread": ("quoted_spread", ""),
    "upfront": ("upfront", ""),
    "price": ("price", ""),
    "bid": ("", "bid"),
    "ask": ("", "ask"),
}
_MOST_HEADER_ROWS = 12
_ROW_LABELS = f"{NAMES} code tenor term maturity currency ccy tier field fields unit units type tranche description"
_STATED = 10  # a column that `columns` names is trusted above any other


@dataclass
class Series:
    heading: Heading
    months: int | None = None  # None where its rows, or the `tenor` option, give the maturity
    maturity: date | None = None
    day: date | None = None
    date_field: str = "date"
    fields: dict[tuple[str, str], str] = field(default_factory=dict)  # by form and side


def _rows_above(table: Table, columns: list[Column]) -> list[list[Cell]]:
    """The rows that are part of the header, nearest first, each with a cell for every column."""
    found = []
    for row in reversed(table.titles[-_MOST_HEADER_ROWS:]):
        label = row.cells[0]
        if label and squeezed(label) not in _ROW_LABELS.split() and not heading_of(as_text(label)).tenor:
            continue
        # A merged cell, or a name written once, runs on over the columns after it.
        starts_blocks = not label or squeezed(label) in _ROW_LABELS.split()
        carried: list[Cell] = ["" if starts_blocks else label]
        for cell in row.cells[1:]:
            carried.append(cell or carried[-1])
        over = [carried[min(each.place, len(carried) - 1)] for each in columns]
        found.append(["" if is_number(each) or days_in(each) else each for each in over])
    return found


def _headings(table: Table, columns: list[Column], *, with_strikes: bool) -> list[Heading]:
    found = [heading_of(as_text(table.under(table.header, each)), with_strikes=with_strikes) for each in columns]
    for place, number in bare_tenors(table.header.cells).items():
        for at in (at for at, each in enumerate(columns) if each.place == place):
            found[at] = Heading(name=f"{number:g}", is_quote=True)
    says_all = all(each.tenor for each in found) and len(set(found)) == len(found)
    has_twins = len({each for each in found if each.side}) < sum(bool(each.side) for each in found)
    are_names = len(found) > 1 and all(each.name and not (each.is_quote or each.is_other) for each in found)
    has_axis = table.columns.keys() & {"tenor", "maturity"}
    for over in _rows_above(table, columns) if "name" not in table.columns or with_strikes or has_twins else ():
        is_title = len(set(over)) == 1  # it tells no two columns apart, so it counts only for what they all lack
        if not (is_title and (says_all or has_axis) and len(table.titles[-1].cells) < 2):
            above = [heading_of(as_text(cell), with_strikes=with_strikes) for cell in over]
            if is_title and (with_strikes or are_names):  # it names an index, or the file itself
                above = [replace(each, name="") for each in above]
            found = [own.under(each) for own, each in zip(found, above, strict=True)]
    return _with_bare_tenors(table, found)


def _with_bare_tenors(table: Table, headings: list[Heading]) -> list[Heading]:
    """As in "Spread_5", or a header of 1, 3, 5, 7 and 10."""
    bare = [each for each in headings if each.is_quote and not each.tenor and BARE_TENOR.fullmatch(each.name)]
    if not bare:
        return headings
    unit = table.bare_unit((float(each.name.replace(",", ".")) for each in bare), "in the header", of_cds=True)
    return [replace(each, name="", tenor=each.name + unit) if each in bare else each for each in headings]


def _is_ticker(table: Table, column: Column) -> bool:
    """3M, LOW and PX are companies too. A column of fractions under such a header is a probability or a factor."""
    largest = max(
        (
            min(abs(f.value) for f in its.values())
            for each in table.values(column)[:50]
            if (its := cells.figures(as_text(each)))
        ),
        default=0,
    )
    return bool(re.fullmatch("[A-Z0-9]{1,5}", column.header)) and column.header != "CDS" and largest > 1


def _quote_columns(table: Table, *, with_strikes: bool) -> dict[Column, Heading]:
    stated = {name: table.columns[name] for name in QUOTE_FIELDS if name in table.chosen}
    for name in [each for each in table.columns if each in QUOTE_FIELDS or each[0].isdigit()]:
        del table.columns[name]
    used = {each.place for each in table.columns.values()}
    columns = [
        each for each in table.offered if each.place not in used and table.kind(each) in ("numbers", "empty", "text")
    ]
    found = dict(zip(columns, _headings(table, columns, with_strikes=with_strikes), strict=True))
    # Under a heading that is plainly a quote's, text is a fault in its rows, to be told of.
    quoted = {each.tenor for column, each in found.items() if table.kind(column) == "numbers" and _is_plain(each)}
    found = {
        column: each
        for column, each in found.items()
        if column in stated.values()
        or table.kind(column) == "numbers"
        or (table.kind(column) == "empty" and table.under(table.header, column))
        or (not each.name and (each.form or (each.tenor and each.tenor not in quoted)))
    }
    for name, column in stated.items():
        form, side = QUOTE_FIELDS[name]
        own = found.get(column, Heading())
        found[column] = Heading(
            tenor=own.tenor, form=form or own.form, side=side, trust=_STATED, unit=own.unit, is_quote=True
        )
    if with_strikes:
        return {column: replace(each, name="") for column, each in found.items() if each.strikes or _is_plain(each)}
    if stated:
        return {column: found[column] for column in stated.values()}
    return _across(table, found)


def _is_plain(heading: Heading) -> bool:
    return not heading.name and bool(heading.is_quote or heading.tenor)


def _across(table: Table, found: dict[Column, Heading]) -> dict[Column, Heading]:
    """Either the columns that say only what they hold, or else those that each name a credit."""
    if dated := _dates_across(table, found):
        return dated
    if "name" in table.columns:  # a currency that starts a heading is then no name
        found = {
            c: replace(h, name="", currency=code) if (code := cells.currency_code(h.name)) else h
            for c, h in found.items()
        }
    plain = _without_changes(table, {column: each for column, each in found.items() if _is_plain(each)})
    named = {column: each for column, each in found.items() if each.name and not each.is_other}
    if "name" in table.columns:
        prefixes = {each.name for each in named.values() if each.tenor}
        if plain or len(prefixes) != 1:
            return plain
        table.warn(
            "prefix",
            f"the columns like {shown(next(c for c, h in named.items() if h.tenor).header)} were taken for the quotes",
        )
        return {column: replace(each, name="") for column, each in named.items() if each.tenor}
    tickers = {
        column: Heading(name=column.header) for column in found if column not in named and _is_ticker(table, column)
    }
    if (
        not named
        or any(each not in tickers for each in plain)
        or sum(bool(each.tenor) for each in plain.values()) >= len(named)
    ):
        return plain
    if any(each.tenor for each in named.values()) and not table.columns.keys() & {"tenor", "maturity"}:
        return {column: each for column, each in named.items() if each.tenor or table.options.tenor}
    return {column: each for column in found if (each := named.get(column) or tickers.get(column))}


def _without_changes(table: Table, found: dict[Column, Heading]) -> dict[Column, Heading]:
    """After a 5Y, the columns 1W, 1M and 3M are its changes over those times."""
    longest = 0
    for at, (column, heading) in enumerate(found.items()):
        months = cells.tenor_months(heading.tenor) if heading.tenor else 0
        if longest >= 12 and (months == 1 or cells.tenor_days(heading.tenor)):
            table.warn("changes", f"the tenors from {shown(column.header)} on were taken for changes, and not read")
            return dict(list(found.items())[:at])
        longest = max(longest, months or 0)
    return found


def _dates_across(table: Table, found: dict[Column, Heading]) -> dict[Column, Heading]:
    dated = [column for column in found if days_in(table.under(table.header, column))]
    table.dates_in_headers = {each.header for each in dated}
    return {column: Heading(name=column.header, is_quote=True) for column in dated}


def stated_months(table: Table) -> int | None:
    if table.options.tenor is None:
        return None
    months = cells.tenor_months(table.options.tenor)
    if months is None or months % 3 or months > 600:
        raise InputError("must be a standard CDS tenor, such as 6M or 5Y", "tenor")
    return months


def find_series(table: Table, *, with_strikes: bool = False) -> list[Series]:
    """In the file's order. Each of their columns becomes one of the table's fields."""
    columns = _quote_columns(table, with_strikes=with_strikes)
    if table.columns.keys() & {"tenor", "maturity"} and not all(each.tenor for each in columns.values()):
        # Beside a column of tenors, "3M" is a name, or a figure of some other kind.
        columns = {column: each for column, each in columns.items() if not each.tenor}
    elif any(each.tenor for each in columns.values()):
        columns = {c: each for c, each in columns.items() if each.tenor or each.name or each.form == "coupon"}
        table.columns.pop("tenor", None)
        table.columns.pop("maturity", None)
    axes = [each for each in table.offered if table.kind(each) == "dates" and table.twins.get("date", []).count(each)]
    axes = axes or [
        each for each in table.offered if table.kind(each) == "dates" and not table.under(table.header, each)
    ]
    found, trusts, are_maturities = (
        dict[tuple[object, ...], Series](),
        dict[tuple[object, ...], int](),
        _are_maturities(table),
    )
    for column, heading in columns.items():
        series = Series(heading, cells.tenor_months(heading.tenor) if heading.tenor else None)
        if heading.tenor and (series.months is None or series.months % 3 or series.months > 600):
            table.warn("tenor", f"{shown(column.header)} is no standard CDS tenor, so it was not read")
            continue
        if column.header in table.dates_in_headers:
            day = table.date_in(table.header, column.header)
            series = Series(Heading(), maturity=day) if are_maturities else Series(Heading(), day=day)
        if len(axes) > 1:  # a terminal gives each series its own dates, on its left
            axis = max(
                (each for each in axes if each.place < column.place), key=lambda each: each.place, default=axes[0]
            )
            series.date_field = f"date {axis.place}"
            table.columns[series.date_field] = axis
        about = series.heading
        key = (
            about.name.casefold(),
            about.tier,
            about.currency,
            about.clause,
            about.strikes,
            series.months,
            series.maturity,
            series.day,
        )
        series, slot = found.setdefault(key, series), (heading.form, heading.side)
        if (rival := series.fields.get(slot)) and heading.trust == trusts[key, slot]:
            raise table.alike(table.columns[rival], column)
        if not rival or heading.trust > trusts[key, slot]:
            table.columns.pop(rival or "", None)
            series.fields[slot], trusts[key, slot] = f"quote {column.place}", heading.trust
            table.columns[series.fields[slot]] = replace(column, unit=heading.unit)
    if len(axes) > 1 and found:
        table.columns.pop("date", None)
    return _chosen(table, list(found.values()))


def _are_maturities(table: Table) -> bool:
    has_tenors = table.options.tenor or table.columns.keys() & {"tenor", "maturity"}
    return not has_tenors and all(any(map(cells.is_roll_date, days_in(each))) for each in table.dates_in_headers)


def _chosen(table: Table, series: list[Series]) -> list[Series]:
    """Those that the options let through."""
    months = stated_months(table)
    choices: list[tuple[str, object, list[object]]] = [
        ("tenor", months, [each.months for each in series]),
        ("date", table.options.date, [each.day for each in series]),
    ]
    for name in ("tier", "currency", "clause"):
        wanted = getattr(table.options, name)
        choices.append(
            (name, wanted and wanted.upper(), [getattr(each.heading, name).upper() or None for each in series])
        )
    kept = set(range(len(series)))
    for name, wanted, has in choices:
        if any(each is not None for each in has):
            table.in_headers.add(name)
            kept -= {place for place, each in enumerate(has) if wanted is not None and each not in (None, wanted)}
            if not kept:
                offered = (
                    cells.tenor_text(each) if isinstance(each, int) else str(each) for each in has if each is not None
                )
                raise InputError(
                    f"is not that of any column; they have {', '.join(list(dict.fromkeys(offered))[:12])}", name
                )
    for each in (each for place, each in enumerate(series) if place not in kept):
        for name in each.fields.values():
            table.offered = [column for column in table.offered if column.place != table.columns[name].place]
            del table.columns[name]
    return [each for place, each in enumerate(series) if place in kept]


def keep_only(table: Table, series: list[Series], kept: list[Series]) -> list[Series]:
    """The others' columns go back to being unread."""
    chosen = set(map(id, kept))
    for name in (name for each in series if id(each) not in chosen for name in each.fields.values()):
        del table.columns[name]
    return kept


def maturity_of(table: Table, row: Row, series: Series, months: int | None) -> int | date | None:
    """In months or as a date. `months` is the `tenor` option's, which a row's own tenor must match."""
    if series.months is not None or series.maturity:
        return series.maturity or series.months
    given = [name for name in ("maturity", "tenor") if not is_missing(table.cell(row, name))]
    ends = [table.tenor_or_date(row, name) for name in (given if months is not None else given[:1])]
    if months is not None and any(isinstance(each, int) and each != months for each in ends):
        raise NotWantedError(f"its tenor is {shown(table.cell(row, given[-1]))}")
    if not ends and (columns := [name for name in ("tenor", "maturity") if name in table.columns]):
        table.needed(None, columns[0])
    return ends[0] if ends else months


def check_tenor_option(table: Table) -> None:
    columns = [table.columns[name] for name in ("tenor", "maturity") if name in table.columns]
    if table.options.tenor and columns and all(table.kind(each) == "dates" for each in columns):
        raise no_effect("tenor", f"the file gives maturity dates, under {shown(columns[0].header)}")
