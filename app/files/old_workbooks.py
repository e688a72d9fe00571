"""An .xls workbook, of Excel 97 to 2003, as rows of cells."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import xlrd

from ..errors import InputError, TooLargeError
from .cells import Cell
from .sheets import MAX_CELLS, Row, Sheet, capped
from .workbooks import as_cell, filled_down, intact

MAX_XLS_BYTES = 16 * 2**20
# The records that hold a cell (MS-XLS, section 2.3): the first few one, and the last two a run of them.
_ONE_CELL, _RUNS = {0x0006, 0x00FD, 0x0201, 0x0203, 0x0204, 0x0205, 0x027E}, {0x00BD, 0x00BE}
_MERGED_CELLS = 0x00E5
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def is_old_workbook(content: bytes) -> bool:
    return content.startswith(b"\xd0\xcf\x11\xe0")


def old_workbook_sheets(content: bytes, wanted: str | None, check: Callable[[], None]) -> list[Sheet]:
    """The one that is wanted, or else those that are not hidden. `check` may raise, to stop the work."""
    if len(content) > MAX_XLS_BYTES:
        raise TooLargeError(f"an .xls workbook's limit is {MAX_XLS_BYTES // 2**20} MiB; save it as .xlsx or CSV")
    locked = InputError("the workbook has a password; save it without one")
    if _ENCRYPTED in content:
        raise locked
    with intact():
        try:
            options = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
            book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options)
        except xlrd.XLRDError as failure:
            raise locked if "encrypted" in str(failure) else failure from None
        _limit_records(book, check)
        places = [
            place
            for place, name in enumerate(book.sheet_names())
            if (name.casefold() == wanted.casefold() if wanted else not book._sheet_visibility[place])
        ]
        sheets = [_sheet(book, book.sheet_by_index(place)) for place in places]
    if not sheets:
        raise InputError(f"must be one of {', '.join(map(repr, book.sheet_names()))}", "sheet")
    return sheets


def _limit_records(book: Any, check: Callable[[], None]) -> None:
    """xlrd reads a sheet in one call, and pads each row to its last cell. This is where it asks for each record."""
    next_record, spanned, line, width = book.get_record_parts, 0, b"", 0

    def counted() -> tuple[int, int, bytes]:
        nonlocal spanned, line, width
        check()
        code, length, data = next_record()
        if code in _ONE_CELL or code in _RUNS:
            last = int.from_bytes(data[-2:] if code in _RUNS else data[2:4], "little") + 1
            if data[:2] != line:  # rows before it are padded too
                spanned += max(int.from_bytes(data[:2], "little") - int.from_bytes(line, "little"), 0) * 10
                line, width = data[:2], 0
            spanned, width = spanned + max(last - width, 0), max(last, width)
        elif code == _MERGED_CELLS:
            spanned += 10 * max((int.from_bytes(data[at : at + 2], "little") for at in range(4, length, 8)), default=0)
        if spanned > MAX_CELLS:
            raise TooLargeError(f"the workbook spans over {MAX_CELLS:,} cells; clear the formats of empty ones")
        return code, length, data

    book.get_record_parts = counted


def _sheet(book: Any, sheet: Any) -> Sheet:
    formats = [getattr(book.format_map.get(each.format_key), "format_str", "") or "" for each in book.xf_list]
    merged: dict[int | None, list[tuple[int, int]]] = defaultdict(list)
    for first, end, column, _ in sheet.merged_cells:
        merged[first + 1].append((column, end))

    def as_value(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 < cell.value < 10**6:
            return as_cell(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return as_cell(value, formats[cell.xf_index]) if value != "" else ""

    def rows() -> Iterator[Row]:
        with intact():
            for line in range(sheet.nrows):
                cells = list(map(as_value, sheet.row(line)))
                yield Row(line + 1, cells[: max((place for place, each in enumerate(cells, 1) if each), default=0)])

    hidden = frozenset(line + 1 for line, row in sheet.rowinfo_map.items() if row.hidden)
    return Sheet(sheet.name, lambda: capped(filled_down(rows(), merged)), hidden=hidden)
