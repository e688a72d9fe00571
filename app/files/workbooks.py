"""An .xlsx workbook as rows of cells. Its number formats are read too, since a % there is the file's unit."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from functools import lru_cache, partial
from itertools import repeat
from math import isfinite
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from app.errors import InputError, TooLargeError
from app.files.cells import Cell, Figure, tidy
from app.files.sheets import Row, Sheet, capped
from app.schemas.files import Unit

MAX_UNPACKED_BYTES, MAX_PARTS = 64 * 2**20, 1000
warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it leaves out


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


@contextmanager
def _intact() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # zip, XML and openpyxl have no common class for their errors
        raise InputError("the file is a damaged workbook, or another kind of zip; save it as .xlsx or CSV") from None


def unpacked_bytes(content: bytes) -> int:
    """As declared, which is all that the zip reader will ever give."""
    with _intact():
        parts = ZipFile(io.BytesIO(content)).infolist()
    if (size := sum(each.file_size for each in parts)) > MAX_UNPACKED_BYTES or len(parts) > MAX_PARTS:
        raise TooLargeError(f"the workbook unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB or {MAX_PARTS:,} parts")
    return size


def workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    """The one that is wanted, or else those that are not hidden."""
    unpacked_bytes(content)
    with _intact():
        archive = ZipFile(io.BytesIO(content))
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", archive.read(each)) for each in archive.namelist())
        load = partial(load_workbook, read_only=True, keep_links=False)
        values = load(io.BytesIO(content), data_only=True)
        formulas = load(io.BytesIO(content)) if has_formulas else None
        sheets = [
            Sheet(each.title, partial(_rows, each, formulas and formulas[each.title]))
            for each in values.worksheets
            if (each.title.casefold() == wanted.casefold() if wanted else each.sheet_state == "visible")
        ]
    if not sheets:
        raise InputError(f"must be one of {', '.join(map(repr, values.sheetnames))}", "sheet")
    return sheets


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    def rows() -> Iterator[Row]:
        with _intact():
            for each in filter(None, (values, formulas)):
                each.reset_dimensions()  # writers often state them wrongly
            for line, (row, written) in enumerate(zip(values, formulas or repeat(()), strict=False), 1):
                for cell, source in zip(row, written, strict=False):
                    if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                        cure = "open the workbook in a spreadsheet, and save it"
                        raise InputError(f"the formula in {source.coordinate} has no saved value; {cure}")
                yield Row(line, list(map(_cell, row)))

    return capped(rows())


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value) and abs(value) < 1e99:
        scale, unit = _shown_as(cell.number_format)
        return Figure((scale * Decimal(f"{value:.15g}")).normalize(), unit)  # Excel's own precision
    return "" if value is None else tidy(str(value))


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> tuple[int, Unit | None]:
    """A bare % multiplies what is shown by 100. One in quotes is only a label."""
    if "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format):
        return 100, "percent"
    labels = re.sub(r"_.|\\", "", number_format).lower()
    return 1, "percent" if "%" in labels else "bp" if "bp" in labels else None
