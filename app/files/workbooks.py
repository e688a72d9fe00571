"""An .xlsx workbook as rows of cells. Its number formats are read too, since a % there is the file's unit."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from math import isfinite
from typing import Any
from zipfile import ZipFile

from openpyxl.utils import range_boundaries

from ..errors import InputError, StoppedError, TooLargeError
from ..schemas.files import Unit
from .cells import Cell, Figure, tidy
from .sheets import Row, Sheet, capped
from .workbook_archive import Archive

MAX_UNPACKED_BYTES, MAX_PARTS = 64 * 2**20, 1000
_MOST_SPANNED = 30_000_000  # cells up to each row's last, though they may hold only a format
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it leaves out


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


@contextmanager
def intact() -> Iterator[None]:
    try:
        yield
    except (InputError, StoppedError):
        raise
    except Exception:  # zip, XML and openpyxl have no common class for their errors
        raise InputError("the file is a damaged workbook, or no workbook at all; save it as .xlsx or CSV") from None


def unpacked_bytes(content: bytes) -> int:
    """As declared, which is all that the zip reader will ever give."""
    with intact():
        parts = ZipFile(io.BytesIO(content)).infolist()
    if (size := sum(each.file_size for each in parts)) > MAX_UNPACKED_BYTES or len(parts) > MAX_PARTS:
        raise TooLargeError(f"the workbook unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB or {MAX_PARTS:,} parts")
    return size


def workbook_sheets(content: bytes, wanted: str | None, check: Callable[[], None]) -> list[Sheet]:
    """The one that is wanted, or else those that are not hidden. `check` may raise, to stop the work."""
    unpacked_bytes(content)
    with intact():
        archive = Archive(content, check)
        values = archive.workbook(values=True)
        formulas = archive.workbook(values=False) if archive.has(_FORMULA) else None
        sheets = [
            _sheet(each, formulas and formulas[each.title], archive)
            for each in values.worksheets
            if (each.title.casefold() == wanted.casefold() if wanted else each.sheet_state == "visible")
        ]
    if not sheets:
        raise InputError(f"must be one of {', '.join(map(repr, values.sheetnames))}", "sheet")
    return sheets


def _sheet(values: Any, formulas: Any, archive: Archive) -> Sheet:
    """Reading as a stream, openpyxl tells nothing of merged cells or hidden rows."""
    xml, merged = archive.read(values._worksheet_path), defaultdict(list)
    for place in re.findall(rb'mergeCell ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"', xml):
        archive.check()
        column, first, _, last = range_boundaries(place.decode())
        merged[first].append(((column or 1) - 1, last or 0))
    hidden = set[int]()
    for tag in re.finditer(rb"<(?:\w+:)?row [^<>]*", xml):
        archive.check()
        if re.search(rb'hidden="[1t]', tag[0]):
            hidden.update(map(int, re.findall(rb' r="([0-9]{1,7})"', tag[0])))
    return Sheet(values.title, lambda: capped(filled_down(_rows(values, formulas), merged)), hidden=frozenset(hidden))


def filled_down(rows: Iterator[Row], merged: Mapping[int | None, list[tuple[int, int]]]) -> Iterator[Row]:
    """`merged` has each range's column and last line, by its first. The value is in its top cell alone."""
    carried: dict[int, tuple[Cell, int]] = {}
    for row in rows:
        carried = {column: each for column, each in carried.items() if each[1] >= row.line}
        for column, (cell, _) in carried.items() if row.cells else ():
            row.cells.extend([""] * (column + 1 - len(row.cells)))
            row.cells[column] = cell
        carried |= {at: (row.cells[at], last) for at, last in merged.get(row.line, ()) if at < len(row.cells)}
        yield row


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    spanned = 0
    with intact():
        for each in filter(None, (values, formulas)):
            each.reset_dimensions()  # writers often state them wrongly
        for line, (row, written) in enumerate(zip(values, formulas or repeat(()), strict=False), 1):
            if (spanned := spanned + len(row) + 10) > _MOST_SPANNED:
                raise TooLargeError(f"by line {line} the sheet spans too many cells; clear the formats of empty ones")
            for cell, source in zip(row, written, strict=False):
                if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                    cure = "open the workbook in a spreadsheet, and save it"
                    raise InputError(f"the formula in {source.coordinate} has no saved value; {cure}")
            width = max((place for place, cell in enumerate(row, 1) if cell.value is not None), default=0)
            yield Row(line, list(map(_cell, row[:width])))


def _cell(cell: Any) -> Cell:
    return as_cell(cell.value, cell.number_format) if cell.value is not None else ""


def as_cell(value: object, number_format: str) -> Cell:
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value) and abs(value) < 1e99:
        scale, unit = _shown_as(number_format)
        return Figure((scale * Decimal(f"{value:.15g}")).normalize(), unit)  # Excel's own precision
    return tidy(str(value))


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> tuple[int, Unit | None]:
    """A bare % multiplies what is shown by 100. One in quotes is only a label."""
    if "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format):
        return 100, "percent"
    labels = re.sub(r"_.|\\", "", number_format).lower()
    return 1, "percent" if "%" in labels else "bp" if "bp" in labels else None
