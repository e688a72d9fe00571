"""A desk file's header and rows. What one row gets wrong skips that row; what the file leaves open refuses it."""

import re
from collections.abc import Callable
from datetime import date

from ..errors import InputError, TooLargeError
from ..schemas.files import DeskFile, Skipped
from . import cells
from .cells import as_text, is_missing, shown
from .fields import MAX_LABEL, FieldReader, NotWantedError, RowError
from .headers import FILTERS, Column, Layout, find_header
from .sheets import MAX_FILE_BYTES, Row, text_sheets
from .workbooks import is_workbook, workbook_sheets

_COMMENT = re.compile(r"#(?![0-9]|[A-Z/0]+[!?]$)")  # #1001 is an id, and #REF! an error


class Table(FieldReader):
    def __init__(
        self, file: DeskFile, layout: Layout, warn: Callable[[str, str], None], check: Callable[[], None]
    ) -> None:
        """`warn` takes a kind and a message. `check` may raise, to stop the work."""
        if len(file.content) > MAX_FILE_BYTES:
            raise TooLargeError(f"the file is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
        if is_workbook(file.content):
            sheets = workbook_sheets(file.content, file.sheet, check)
        else:
            sheets = text_sheets(file.content, file.encoding, lambda message: warn("encoding", message))
        self._layout, self._chosen = layout, layout.chosen(file.columns)
        self._sheet, self.header, columns = find_header(sheets, layout, self._chosen)
        super().__init__(file, columns, self._sheet.separator, warn, check)
        self._width = max(place for place, cell in enumerate(self.header.cells, 1) if cell)
        self.titles: list[Row] = []
        self.skipped: list[Skipped] = []
        for row in self._checked(self._sheet.rows()):
            if row.line > self.header.line:
                self.body.append(row)
            elif row.line < self.header.line:
                self.titles.append(row)
        for row in self.titles:
            if sum(map(cells.is_figure, row.cells)) > 1:
                self.skip(row, "it is above the header")

    @property
    def unused_columns(self) -> list[str]:
        used = {column.place for column in self.columns.values()}
        return [as_text(cell)[:MAX_LABEL] for place, cell in enumerate(self.header.cells) if cell and place not in used]

    def skip(self, row: Row, reason: str, *, by_option: bool = False) -> None:
        self.skipped.append(Skipped(line=row.line, reason=reason, by_option=by_option))

    def read(self, take: Callable[[Row], None]) -> None:
        """Hands over each row that the options let through. One that raises RowError is skipped."""
        filters = {name: wanted for name in FILTERS if (wanted := getattr(self.options, name))}
        for name in filters.keys() - self.columns.keys() - {"date"}:
            self.warn(name, f"the file has no {name} column, so {name}= chose nothing")
        for header in self.unused_columns:
            if re.search(self._layout.telling, Column.of(0, header).key):
                self.warn(header, f"the column {shown(header)} was not read; columns=field:header reads one")
        taken = 0
        for row in self._checked(self.body):
            try:
                self._check_shape(row)
                if unlike := next((name for name in filters if not self._has(row, name, filters[name])), None):
                    self.skip(row, f"its {unlike} is {shown(self.cell(row, unlike))}", by_option=True)
                    continue
                take(row)
                taken += 1
                if row.line in self._sheet.hidden:
                    self.warn(
                        "hidden", f"line {row.line} is hidden in the workbook, and was read; delete it to leave it out"
                    )
            except RowError as fault:
                if not self._is_header(row):
                    self.skip(row, str(fault), by_option=isinstance(fault, NotWantedError))
        if not taken:
            first = min(self.skipped, key=lambda each: each.by_option, default=None)
            cause = (
                f"line {first.line}: {first.reason}" if first else f"none follows the header on line {self.header.line}"
            )
            raise InputError(f"no row could be read: {cause}")

    def _has(self, row: Row, name: str, wanted: str | date) -> bool:
        if name not in self.columns:
            return True
        return self.day(row, name) == wanted if name == "date" else self.key(row, name) == str(wanted).casefold()

    def _check_shape(self, row: Row) -> None:
        if isinstance(first := row.cells[0], str) and _COMMENT.match(first) and not is_missing(first):
            raise RowError("it is a comment")
        if self._sheet.separator and any(row.cells[self._width :]):
            raise RowError(f"it has more cells than the header's {self._width}: is a separator in a name or a number?")
        if self._sheet.separator and 1 < len(row.cells) < self._width:
            self.warn(
                "short", f"line {row.line} has {len(row.cells)} of {self._width} cells; the last were taken as blank"
            )

    def _is_header(self, row: Row) -> bool:
        """Files that were joined repeat it. Under a different one, the rest would be misread."""
        if any(map(cells.is_figure, row.cells)):
            return False
        fields, ours = (self._layout.fields(each.cells, self._chosen) for each in (row, self.header))
        is_alike = "name" in fields or len(fields.keys() & ours.keys()) > 1
        if not (is_alike and self._layout.complete(set(fields))):
            return False
        meanings = [
            {name: (its[0].place, its[0].unit, its[0].multiple) for name, its in each.items()}
            for each in (fields, ours)
        ]
        if meanings[0] != meanings[1]:
            raise InputError(f"line {row.line} is a header unlike line {self.header.line}; send each table by itself")
        return True
