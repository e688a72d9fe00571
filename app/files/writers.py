"""An answer as CSV or as a workbook, in which no name can become a formula."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date
from tempfile import TemporaryDirectory
from typing import Any

from xlsxwriter import Workbook

from ..errors import InputError, TooLargeError
from ..tables.flat import Check, Record, columns_of, one_table, tables_of

Style = Callable[[str, list[Record]], tuple[int, str | None]]  # a column's width and number format, given its rows
MAX_WORKBOOK_CELLS, MAX_SHEET_ROWS = 5_000_000, 1_048_575
_DATE_COLUMNS = re.compile(r"(^|[._])(date|maturity|start|end|expiry|as_of|settlement)$")
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return str(value).lower() if isinstance(value, bool) else value


def as_csv(answer: Record, table: str | None = None, check: Check = lambda: None) -> bytes:
    rows = one_table(answer, table, check)
    return csv_of(rows, columns_of(rows), check)


def csv_of(rows: list[Record], columns: list[str], check: Check = lambda: None) -> bytes:
    text = io.StringIO()
    # Where the list separator is a semicolon, Excel would start a new cell at one that is not within quotes.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    csv.writer(text).writerow(columns)
    for row in rows:
        check()
        writer.writerow([_csv_cell(row.get(name)) for name in columns])
    written = text.getvalue()
    return written.encode("utf-8" if written.isascii() else "utf-8-sig")  # without the mark, Excel misreads accents


class _CheckedOutput(io.BytesIO):
    """XlsxWriter packs the sheets in one call, which can be stopped only where it writes."""

    def __init__(self, check: Check) -> None:
        super().__init__()
        self._check = check

    def write(self, data: Any) -> int:
        check, self._check = self._check, lambda: None  # once it has raised, the zip must be left to close
        check()
        self._check = check
        return super().write(data)


def _spooling(cleanup: ExitStack) -> dict[str, Any]:
    """XlsxWriter's options. Rows go to a private folder as they come; in memory they take a kilobyte for five cells."""
    try:
        return {"constant_memory": True, "tmpdir": cleanup.enter_context(TemporaryDirectory(prefix="tranchet-"))}
    except OSError:  # the machine has no folder to write in
        return {"in_memory": True}


def _plain_style(column: str, rows: list[Record]) -> tuple[int, str | None]:
    return max(len(column) + 2, 14), None


def _write_sheet(sheet: Any, rows: list[Record], columns: list[str], header_format: Any, check: Check) -> None:
    sheet.freeze_panes(1, 0)
    for place, column in enumerate(columns):
        sheet.write_string(0, place, column, header_format)
    dated = set(filter(_DATE_COLUMNS.search, columns))
    for line, row in enumerate(rows, 1):
        check()
        for place, column in enumerate(columns):
            if (value := row.get(column)) is None:
                continue
            if not isinstance(value, str):
                sheet.write(line, place, value)
            elif column in dated and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
                sheet.write_datetime(line, place, date.fromisoformat(value))
            else:
                sheet.write_string(line, place, value)


def as_xlsx(answer: Record, table: str | None = None, check: Check = lambda: None) -> bytes:
    """A sheet for each table, unless one is named."""
    tables = {table: one_table(answer, table, check)} if table else tables_of(answer, check)
    return workbook_of(tables, {name: columns_of(rows) for name, rows in tables.items()}, _plain_style, check)


def workbook_of(
    tables: dict[str, list[Record]], columns: dict[str, list[str]], style: Style, check: Check = lambda: None
) -> bytes:
    cells = sum(len(rows) * len(columns[name]) for name, rows in tables.items())
    if cells > MAX_WORKBOOK_CELLS or max(map(len, tables.values())) > MAX_SHEET_ROWS:
        raise TooLargeError(f"the workbook would be over the limit of {MAX_WORKBOOK_CELLS:,} cells; ask for CSV")
    content = _CheckedOutput(check)
    with ExitStack() as cleanup:
        book = Workbook(content, _spooling(cleanup) | {"default_date_format": "yyyy-mm-dd"})
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, rows in tables.items():
            sheet = book.add_worksheet(name[-31:])
            if sheet.row_data_fh:
                cleanup.callback(sheet.row_data_fh.close)
            for place, column in enumerate(columns[name]):
                width, numbers = style(column, rows)
                sheet.set_column(place, place, width, numbers and book.add_format({"num_format": numbers}))
            _write_sheet(sheet, rows, columns[name], bold, check)
        book.close()
    return content.getvalue()


WRITERS = {"csv": as_csv, "xlsx": as_xlsx}
MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}


def named_form(asked: str) -> str:
    """Of an answer, by `?format=`."""
    if (form := asked.lower()) not in ("json", *WRITERS):
        raise InputError(f"must be one of json, {', '.join(WRITERS)}", "format")
    return form
