"""An answer as CSV or as a workbook, in which no name can become a formula."""

import csv
import io
import re
from collections.abc import Callable
from datetime import date
from typing import Any

from xlsxwriter import Workbook

from app.errors import TooLargeError
from app.files.flat import Record, columns_of, one_table, tables_of

MAX_WORKBOOK_CELLS, MAX_SHEET_ROWS = 5_000_000, 1_048_575
_DATE_COLUMNS = re.compile(r"(^|[._])(date|maturity|start|end|expiry|as_of|settlement)$")
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return str(value).lower() if isinstance(value, bool) else value


def as_csv(answer: Record, table: str | None = None, check: Callable[[], None] = lambda: None) -> bytes:
    rows, text = one_table(answer, table), io.StringIO()
    # Where the list separator is a semicolon, Excel would start a new cell at one that is not within quotes.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    csv.writer(text).writerow(columns := columns_of(rows))
    for row in rows:
        check()
        writer.writerow([_csv_cell(row.get(name)) for name in columns])
    written = text.getvalue()
    return written.encode("utf-8" if written.isascii() else "utf-8-sig")  # without the mark, Excel misreads accents


def as_xlsx(answer: Record, table: str | None = None, check: Callable[[], None] = lambda: None) -> bytes:
    """A sheet for each table, unless one is named."""
    tables = {table: one_table(answer, table)} if table else tables_of(answer)
    columns = {name: columns_of(rows) for name, rows in tables.items()}
    cells = sum(len(rows) * len(columns[name]) for name, rows in tables.items())
    if cells > MAX_WORKBOOK_CELLS or max(map(len, tables.values())) > MAX_SHEET_ROWS:
        raise TooLargeError(f"the workbook would be over the limit of {MAX_WORKBOOK_CELLS:,} cells; ask for CSV")
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, rows in tables.items():
            sheet = book.add_worksheet(name[-31:])
            sheet.freeze_panes(1, 0)
            for place, column in enumerate(columns[name]):
                check()
                sheet.write_string(0, place, column, bold)
                sheet.set_column(place, place, max(len(column) + 2, 14))
                is_date = _DATE_COLUMNS.search(column)
                for line, row in enumerate(rows, 1):
                    if not isinstance(value := row.get(column), str):
                        sheet.write(line, place, value)
                    elif is_date and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
                        sheet.write_datetime(line, place, date.fromisoformat(value))
                    else:
                        sheet.write_string(line, place, value)
    return content.getvalue()


WRITERS = {"csv": as_csv, "xlsx": as_xlsx}
MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
