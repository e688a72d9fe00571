"""What a header's columns are called, and the fields that those names mean."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from ..errors import InputError
from ..schemas.files import Unit
from .cells import MULTIPLES, UNITS, Cell, as_text, folded, is_figure, tidy, words_of

_MULTIPLES = MULTIPLES | {"000": 10**3, "000s": 10**3, "thousands": 10**3, "millions": 10**6, "million": 10**6}
_FILLERS = "in", "usd", "eur", "gbp", "jpy", "chf", "en"
_NOT_SPREADS = re.compile(r"prob|surviv|change|\u03b4|upfront|price|quoted|conv|rating|\b(pd|chg|bid|ask|offer)\b")
FILTERS = {
    "tier": "tier seniority debttier rank",
    "currency": "currency ccy curr crncy devise wahrung",
    "clause": "docclause clause restructuring restructuringclause doc",
    "date": "date dates asof asofdate quotedate pricedate pricingdate valuationdate businessdate "
    "closedate clearingdate cobdate datum",
}
NAMES = "ticker name referenceentity refentity reference entity issuer obligor shortname company security nom"


@dataclass(frozen=True)
class Column:
    place: int
    header: str
    key: str  # its words run together in lower case, without those of a unit
    unit: Unit | None
    multiple: int
    part: Callable[[Cell], Cell] | None = None  # picks a field out of a cell that holds several

    @property
    def words(self) -> set[str]:
        return set(words_of(self.header))

    def says(self, pattern: str) -> bool:
        """Whether any word of its header is that pattern."""
        return any(re.fullmatch(pattern, each) for each in (*self.words, self.key))

    def is_named(self, given: str) -> bool:
        """In an option, by its header or as "column 3"."""
        return folded(tidy(given)) in (folded(self.header), f"column {self.place + 1}")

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
        return cls(
            place,
            as_text(cell) or f"column {place + 1}",
            "".join(words[: -1 if multiple > 1 else None]),
            unit,
            multiple,
        )


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of file can have."""

    wanted: str  # for a message
    spellings: Mapping[str, str]  # of each field's header, the most trusted first
    complete: Callable[[set[str]], bool]  # whether these fields are enough
    options: str  # those that it takes, besides the ones that every file does
    other: Callable[[str], str | None] = field(default=lambda _: None)  # the field of any other header
    bands: str = "(?!)"  # the pattern of a band that is part of every header beneath it
    of_legs: Mapping[str, str] = field(default_factory=dict)  # fields that several legs may each have, by spelling

    def fields(
        self, cells: list[Cell], chosen: Mapping[str, str], ignored: Sequence[str] = ()
    ) -> dict[str, list[Column]]:
        """More than one column for a field means that their headers are alike."""
        columns = [Column.of(*each) for each in enumerate(cells) if each[1] or chosen]
        columns = [each for each in columns if not any(map(each.is_named, ignored))]
        found = {name: [each for each in columns if each.is_named(header)] for name, header in chosen.items()}
        free = [each for each in columns if cells[each.place] and not any(each in its for its in found.values())]
        by_key: dict[str, list[Column]] = {}
        for column in free:
            by_key.setdefault(column.key, []).append(column)
        for name, spellings in self.spellings.items():
            if name not in chosen:
                found[name] = next(filter(None, map(by_key.get, spellings.split())), [])
        for column in free:
            if other := self.other(column.key):
                found.setdefault(other, []).append(column)
            elif (its := self.of_legs.get(column.key)) and its not in chosen:
                found.setdefault(its, []).append(column)
        return {name: its for name, its in found.items() if its}

    def under_bands(self, above: list[Cell], cells: list[Cell]) -> list[Cell]:
        """A header of two rows, as one. A band such as "Spread (bp)" or "Change" runs on over the tenors beneath it."""
        joined, band = list(cells), ""
        for place, (over, cell) in enumerate(zip_longest(above[: len(cells)], cells, fillvalue="")):
            band = as_text(over) or band
            if cell and re.fullmatch(self.bands, folded(band)) and not is_figure(cell):
                joined[place] = f"{band} {as_text(cell)}"
            elif band and (its := self.other(Column.of(place, cell).key)):
                both = Column.of(place, f"{band} {as_text(cell)}")
                if (both.unit and self.other(both.key) == its) or _NOT_SPREADS.search(folded(band)):
                    joined[place] = both.header
        if joined == cells:
            return cells
        return [cell or over for over, cell in zip_longest(above, joined, fillvalue="")]

    def chosen(self, given: str | None) -> dict[str, str]:
        # A header may hold a comma, so only one that comes before a field's name ends a pair.
        pairs = [each.partition(":") for each in re.split(r",(?=[^,]*:)", given)] if given else []
        chosen = {name.strip(): header.strip() for name, _, header in pairs}
        if not (chosen.keys() <= {*self.spellings, *self.of_legs.values()} and all(chosen.values())):
            legs = "; or a leg's, such as leg1_notional, pay_index or fixed_rate" * bool(self.of_legs)
            raise InputError(f"must be field:header pairs, of the fields {', '.join(self.spellings)}{legs}", "columns")
        return chosen
