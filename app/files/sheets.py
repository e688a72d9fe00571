"""A file's bytes as rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ..errors import InputError, TooLargeError
from .cells import Cell, shown, tidy

MAX_FILE_BYTES, MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 32 * 2**20, 500_000, 1000, 5_000_000
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMS = {
    rb"PAR1": "Parquet; send CSV or a workbook",
    rb"\x1f\x8b": "compressed; unpack it first",
    rb"%PDF": "a PDF; send CSV or a workbook",
    rb"--[^\n]{1,80}\n[Cc]ontent-": "a form upload; send its bytes alone, as curl --data-binary does",
}
_SOON = "(?s:.{0,2000}?)"
_OTHER_TEXT = {
    rf"\s*<\?xml{_SOON}urn:schemas-microsoft-com:office:spreadsheet": "an XML spreadsheet; save it as .xlsx or CSV",
    rf"\s*<{_SOON}(?i:!doctype html|\bhtml\b[^<>]{{0,200}}>)|\s*<(?i:table)": "a web page; save it as .xlsx or CSV",
    rf"\s*<{_SOON}interestRateCurve": "ISDA's XML of rates, which only the reader of rates takes",
    r"\s*<(\?xml|!|[\w:]+( [^<>]{0,2000})?>\s*<)": "XML, and the only XML that is read is ISDA's daily rates",
    r"""\s*(\{\s*["}]|\[\s*[\[{])""": "JSON; post a request to its own route, or send CSV or a workbook",
}
# No Western text has a run of accents, a symbol within a word, or an accented capital after a small letter.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[a-zA-Z][\xa1-\xb3\xb5\xb6\xb8-\xbf\u0192\u201a-\u2021]+[a-z]|[a-z][À-ÞŠŒŽŸ]"
)


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet; or text, as one of the separators would cut it."""

    name: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    hidden: frozenset[int] = frozenset()  # lines


def capped(rows: Iterable[Row]) -> Iterator[Row]:
    """Without the empty ones."""
    cells = 0
    for row in rows:
        cells += len(row.cells) or 1
        if (row.line > MAX_ROWS and row.cells) or cells > MAX_CELLS:
            raise TooLargeError(f"the file is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        if any(row.cells[MAX_COLUMNS:]):
            raise TooLargeError(f"line {row.line} is over the limit of {MAX_COLUMNS:,} columns")
        if any(row.cells):
            yield row


def text_sheets(content: bytes, encoding: str | None, warn: Callable[[str], None]) -> list[Sheet]:
    for start, what in _OTHER_FORMS.items():
        if re.match(start, content):
            raise InputError(f"the file is {what}")
    text = _decoded(content, encoding, warn).rstrip("\x00\x1a")
    for pattern, what in _OTHER_TEXT.items():
        if re.match(pattern, text[:5000]):
            raise InputError(f"the file is {what}")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"line {line} holds a NUL, so the file is neither text nor a workbook")
    return [Sheet("", partial(_rows, text, each), each) for each in ",;\t|"]


def _decoded(content: bytes, encoding: str | None, warn: Callable[[str], None]) -> str:
    marked = next((name for mark, name in _BOMS if content.startswith(mark)), None)
    evens, odds = content[:200:2].count(0), content[1:200:2].count(0)
    unmarked = ("utf-16-le" if odds > evens else "utf-16-be") if 4 * (evens + odds) > len(content[:200]) else "utf-8"
    name = marked or encoding or unmarked
    try:
        # The other codecs are not character sets, and some take very long.
        if re.search("escape|idna|punycode|undefined", codecs.lookup(name).name):
            raise LookupError
        return content.decode(name)
    except UnicodeDecodeError as failure:
        line = content.count(b"\n", 0, failure.start) + 1
        if marked or encoding or name != "utf-8":
            raise InputError(f"line {line} is not valid {name}") from None
    except (LookupError, ValueError):
        raise InputError("is not the name of a character set, such as cp1250 or shift_jis", "encoding") from None
    if re.search("[^\x00-\x7f]{1}[a-z]", content.decode("utf-8", "ignore")) and b"\xc3" in content:
        raise InputError(f"the file is UTF-8 but for line {line}; save it again in one encoding")
    text = content.decode("cp1252", "replace")
    if "\ufffd" in text or _NOT_WESTERN.search(text):
        cure = "name its code page, as in encoding=cp1250, or save it as UTF-8"
        raise InputError(f"from line {line} the file is not Unicode, nor Western text; {cure}", "encoding")
    if word := re.search(r"\w*[^\W\x00-\x7f]\w*", text[:100_000]):
        warn(
            f"the file is not Unicode, so it was read as Windows-1252, as in {shown(word[0])}; encoding= names another"
        )
    return text


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        line = 1
        try:
            for cells in reader:
                # An open quote would swallow the rows after it.
                if reader.line_num > line and any(_holds_rows(each, separator, len(cells)) for each in cells):
                    raise csv.Error
                yield Row(line, list(map(tidy, cells)))
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(f"line {line} has a quotation mark that is not closed, or too long a cell") from None

    return capped(rows())


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    lines = cell.splitlines()
    return len(lines) > 1 and any(each.count(separator) >= max(width - 1, 1) for each in lines)
