"""A leg's conventions where one cell holds several, as "Semi ACT/365" and "SOFR + 50bp" do."""

import re

from .cells import Cell, as_text, plainly_signed, words_of
from .headers import Column
from .table import Table
from .vocabulary import FREQUENCIES

_DAY_COUNT = re.compile(r"\b(?:act(?:ual)?|a|30[eu]?) ?/ ?(?:36[05](?: ?f(?:ixed)?)?|act(?:ual)?)\b", re.I)
_SPREAD = re.compile(r"(?:\+ ?|(?<= )- ?|-(?=[0-9.,]+ ?(?:bp|%)))[0-9][0-9.,]* ?(?:bps?|%)?$", re.I)


def day_count_in(cell: Cell) -> Cell:
    return found[0] if (found := _DAY_COUNT.search(as_text(cell)[:200])) else ""


def frequency_in(cell: Cell) -> Cell:
    rest = _DAY_COUNT.sub(" ", as_text(cell)[:200])
    if found := re.search(r"\b[0-9]{1,2} ?[my]\b", rest, re.I):
        return found[0]
    words = "".join(words_of(rest))
    spelt = (
        each for its in FREQUENCIES.values() for each in its.split() if each == words or (each[3:] and each in words)
    )
    return max(spelt, key=lambda each: (each.startswith("semi"), len(each)), default="")


def spread_in(cell: Cell) -> Cell:
    return found[0] if (found := _SPREAD.search(plainly_signed(as_text(cell)[-200:]))) else ""


def without_spread(cell: Cell) -> str:
    return _SPREAD.sub("", plainly_signed(as_text(cell)[-200:]))


def with_day_counts(table: Table) -> list[Column]:
    """The unread columns that have a day count among other words."""
    found = table.unread("text", "indices", "rate forms")
    return [each for each in found if any(map(day_count_in, table.values(each)[:200]))]
