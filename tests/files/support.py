"""Making desk files, and reading them with no HTTP."""

import io
import json
from datetime import date
from pathlib import Path

import openpyxl
import pytest
import xlwt

import app
from app.errors import InputError, path
from app.services.json_body import encode
from app.services.operations import READERS

SAMPLES = Path(app.__file__).with_name("web") / "samples"


def read(engine, content, kind="spreads", **options):
    reader = READERS[f"files/{kind}"]
    request = reader.parse(content.encode() if isinstance(content, str) else content, options)
    return json.loads(encode(reader.run(request, engine)))


def refusal(engine, content, kind="spreads", **options):
    with pytest.raises(InputError) as caught:
        read(engine, content, kind, **options)
    return f"{path(caught.value.loc)}: {caught.value.message}"


def workbook(**sheets):
    """A cell is its value, or (value, number format)."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for line, row in enumerate(rows, 1):
            for place, cell in enumerate(row, 1):
                value, form = cell if isinstance(cell, tuple) else (cell, None)
                written = sheet.cell(line, place, value)
                written.number_format = form or written.number_format
    book.save(content)
    return content.getvalue()


def old_workbook(**sheets):
    """The same as an .xls."""
    book, content = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for place, cell in enumerate(row):
                value, form = (
                    cell if isinstance(cell, tuple) else (cell, "dd/mm/yy" if isinstance(cell, date) else "General")
                )
                sheet.write(line, place, value, xlwt.easyxf(num_format_str=form))
    book.save(content)
    return content.getvalue()
