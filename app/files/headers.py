"""Finding the header, and what each of its columns means."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise, zip_longest

from ..errors import InputError
from ..schemas.files import Unit
from .cells import MULTIPLES, UNITS, Cell, as_text, folded, is_figure, shown
from .sheets import Row, Sheet

HEADER_WITHIN_ROWS = 50
_MULTIPLES = MULTIPLES | {"000": 10**3, "000s": 10**3, "thousands": 10**3, "millions": 10**6, "million": 10**6}
_FILLERS = "in", "usd", "eur", "gbp", "jpy", "chf", "en"
_NOT_SPREADS = re.compile(r"prob|surviv|change|\u03b4|upfront|rating|\b(pd|chg|bid|ask|offer)\b")
FILTERS = {
    "tier": "tier seniority debttier rank",
    "currency": "currency ccy curr crncy devise wahrung",
    "clause": "docclause clause restructuring restructuringclause doc",
    "date": "date asof asofdate quotedate pricedate pricingdate valuationdate businessdate closedate cobdate datum",
}
NAMES = "ticker name referenceentity refentity reference entity issuer obligor shortname company security nom"


@dataclass(frozen=True)
class Column:
    place: int
    header: str
    key: str  # its words run together in lower case, without those of a unit
    unit: Unit | None
    multiple: int

    @classmethod
    def of(cls, place: int, cell: Cell) -> "Column":
        words = re.findall(
            r"[%+±\u03b4\u2206]|[0-9]+[.,][0-9]+|[a-z0-9]+", folded(as_text(cell)[:200]).replace("basis points", "bp")
        )
        if {"upfront", "uf", "puf"} & {*words}:  # points are a unit of nothing else
            words = ["%" if each in ("pts", "points") else each for each in words]
        unit = next((UNITS[each] for each in words if each in UNITS), None)
        words = [each for each in words if each not in UNITS and each not in _FILLERS]
        # The m of "Spread 6 m" is months.
        multiple = _MULTIPLES.get(words[-1], 1) if len(words) > 1 and not words[-2][-1].isdigit() else 1
        return cls(place, as_text(cell), "".join(words[: -1 if multiple > 1 else None]), unit, multiple)


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of file can have."""

    wanted: str  # for a message
    spellings: Mapping[str, str]  # of each field's header, the most trusted first
    complete: Callable[[set[str]], bool]  # whether these fields are enough
    telling: str = "$^"  # a pattern for headers that would change a price, were they read
    other: Callable[[str], str | None] = field(default=lambda _: None)  # the field of any other header

    def fields(self, cells: list[Cell], chosen: Mapping[str, str]) -> dict[str, list[Column]]:
        """More than one column for a field means that their headers are alike."""
        columns = [Column.of(*each) for each in enumerate(cells) if each[1]]
        found = {name: [c for c in columns if folded(c.header) == folded(header)] for name, header in chosen.items()}
        free = [each for each in columns if not any(each in taken for taken in found.values())]
        for name, spellings in self.spellings.items():
            if name not in chosen:
                found[name] = next(filter(None, ([c for c in free if c.key == s] for s in spellings.split())), [])
        for column in free:
            if other := self.other(column.key):
                found.setdefault(other, []).append(column)
        return {name: its for name, its in found.items() if its}

    def under_bands(self, above: list[Cell], cells: list[Cell]) -> list[Cell]:
        """A header of two rows, as one. A band such as "Spread (bp)" or "Change" runs on over the tenors beneath it."""
        joined, band = list(cells), ""
        for place, (over, cell) in enumerate(zip_longest(above[: len(cells)], cells, fillvalue="")):
            band = as_text(over) or band
            if band and (its := self.other(Column.of(place, cell).key)):
                both = Column.of(place, f"{band} {as_text(cell)}")
                if (both.unit and self.other(both.key) == its) or _NOT_SPREADS.search(folded(band)):
                    joined[place] = both.header
        if joined == cells:
            return cells
        return [cell or over for over, cell in zip_longest(above, joined, fillvalue="")]

    def chosen(self, given: str | None) -> dict[str, str]:
        pairs = [each.partition(":") for each in given.split(",")] if given else []
        chosen = {name.strip(): header.strip() for name, _, header in pairs}
        if not (chosen.keys() <= self.spellings.keys() and all(chosen.values())):
            raise InputError(f"must be field:header pairs, of the fields {', '.join(self.spellings)}", "columns")
        return chosen


def find_header(sheets: list[Sheet], layout: Layout, chosen: Mapping[str, str]) -> tuple[Sheet, Row, dict[str, Column]]:
    candidates, failures = [], []
    for sheet in sheets:
        try:
            for above, given in pairwise([Row(0, []), *islice(sheet.rows(), HEADER_WITHIN_ROWS)]):
                row = Row(given.line, layout.under_bands(above.cells * (above.line == given.line - 1), given.cells))
                fields = layout.fields(row.cells, chosen)
                # A long file's rows hold tenors too, but beside numbers.
                complete = layout.complete(set(fields)) and len(fields) > sum(map(is_figure, row.cells))
                candidates.append((complete, len(fields), sheet, row, fields))
        except InputError as failure:  # another separator may suit the text
            failures.append(failure)
    if not candidates:
        raise failures[0] if failures else InputError("the file is empty")
    complete, _, sheet, row, fields = max(candidates, key=lambda each: each[:2])
    if not complete:
        if failures and not fields:
            raise failures[0]
        seen = ", ".join(map(shown, islice(filter(None, row.cells), 12)))
        lacks = [name for name in layout.spellings if layout.complete({*fields, name})] or ["field"]
        cure = f"rename them, or name them as in columns={lacks[0]}:header"
        raise InputError(f"no header has {layout.wanted}. The nearest is line {row.line}, with {seen}; {cure}")
    if len(names := dict.fromkeys(each[2].name for each in candidates if each[0])) > 1:
        cure = f"choose one, as in sheet={sheet.name}"
        raise InputError(f"the sheets {' and '.join(map(repr, names))} could each be read; {cure}", "sheet")
    if absent := [header for name, header in chosen.items() if name not in fields]:
        raise InputError(f"the header, on line {row.line}, has no {shown(absent[0])}", "columns")
    for first, *others in fields.values():
        if others:
            both = f"{first.place + 1} and {others[0].place + 1}, {shown(first.header)} and {shown(others[0].header)}"
            raise InputError(f"line {row.line}: columns {both}, mean the same; remove or rename one")
    return sheet, row, {name: its[0] for name, its in fields.items()}
