"""An index's name, where its series has a column of its own."""

import re

from .cells import as_text, is_missing
from .sheets import Row
from .table import Table

SERIES = "series indexseries"
_SERIES = re.compile(r"(?:s|series)? ?([0-9]{1,3})(?:\.0+)?", re.I)


def with_series(table: Table, row: Row, name: str) -> str:
    """Each series has its own names and quotes, so "CDX IG" of series 45 is "CDX IG S45"."""
    if is_missing(cell := table.cell(row, "series")):
        return name
    if not (found := _SERIES.fullmatch(as_text(cell))):
        raise table.fault(row, "series", "is not the number of a series")
    if (series := str(int(found[1]))) in re.findall(r"(?<![0-9vV])[0-9]+(?![0-9]| ?[yY])", name):
        return name
    cure = f"ignore={table.columns['series'].header} leaves it out"
    table.warn("series", f"line {row.line}: the index was named {f'{name} S{series}'!r}, with its series; {cure}")
    return f"{name} S{series}"
