"""A desk file's header and rows. What one row gets wrong skips that row; what the file leaves open refuses it."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cached_property, partial

from ..errors import InputError, TooLargeError
from ..schemas.files import DeskFile, Skipped
from . import cells
from .cells import Cell, as_text, folded, is_missing, shown
from .fields import MAX_LABEL, FieldReader, NotWantedError, RowError
from .finding import find_header
from .headers import FILTERS, Column, Layout
from .kinds import Kind, days_in, kind_of
from .old_workbooks import is_old_workbook, old_workbook_sheets
from .options import check_options, headers_in, no_effect
from .sheets import MAX_FILE_BYTES, Row, Sheet, text_sheets
from .workbooks import is_workbook, workbook_sheets

_COMMENT = re.compile(r"#(?![0-9]|[A-Z/0]+[!?]$)")  # #1001 is an id, and #REF! an error
_STALE = r"prev\w*|prior|yesterday|original|change|chg|type|unnamed|next|mtm|n?pv"  # no cure should offer such a column
DATE_WORDS = r"\w*dates?|datum|day|dt|asof|cob|time(stamp)?|matur\w*|expiry"


def _sheets(file: DeskFile, warn: Callable[[str, str], None], check: Callable[[], None]) -> list[Sheet]:
    if len(file.content) > MAX_FILE_BYTES:
        raise TooLargeError(f"the file is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    if is_workbook(file.content):
        return workbook_sheets(file.content, file.sheet, check)
    if is_old_workbook(file.content):
        return old_workbook_sheets(file.content, file.sheet, check)
    if file.sheet:
        raise no_effect("sheet", "the file is text, and no workbook")
    return text_sheets(file.content, file.encoding, partial(warn, "encoding"))


class Table(FieldReader):
    def __init__(
        self, file: DeskFile, layout: Layout, warn: Callable[[str, str], None], check: Callable[[], None]
    ) -> None:
        """`warn` takes a kind and a message. `check` may raise, to stop the work."""
        check_options(file, layout.options, warn)
        self._layout, self.chosen, self._ignored = layout, layout.chosen(file.columns), headers_in(file.ignore)
        found = find_header(_sheets(file, warn, check), layout, self.chosen, self._ignored, check)
        self._sheet, self.header = found.sheet, found.row
        super().__init__(file, {name: its[0] for name, its in found.fields.items()}, found.sheet.separator, warn, check)
        self.twins = {name: its for name, its in found.fields.items() if its[1:]}
        self._width = max(place for place, cell in enumerate(self.header.cells, 1) if cell)
        self.titles: list[Row] = []
        self.skipped: list[Skipped] = []
        self.guards: list[Callable[[Row], None]] = []  # each raises RowError for a row that must not be read
        self.in_headers: set[str] = set()  # the filters that the columns of quotes answer, each for itself
        self.in_where: set[int] = set()  # the places of the columns that `where` holds to one value
        self._values: dict[int, list[Cell]] = {}
        self._kinds: dict[int, Kind] = {}
        for row in self.checked(self._sheet.rows()):
            if row.line > self.header.line:
                self.body.append(row)
            elif row.line < self.header.line:
                self.titles.append(row)
        self._all = [Column.of(*each) for each in enumerate(self.header.cells[: self._width])]
        self._check_named_columns()
        self.offered = [each for each in self._all if not any(map(each.is_named, self._ignored))]
        self._add_where()
        for row in self.titles:
            if sum(map(cells.is_figure, row.cells)) > 1:
                self.skip(row, "it is above the header")

    def _lacks(self, header: str, option: str) -> InputError:
        seen = ", ".join(shown(each.header) for each in self._all[:12])
        return InputError(f"the header, on line {self.header.line}, has no {shown(header)}; it has {seen}", option)

    def _check_named_columns(self) -> None:
        for header in (header for name, header in self.chosen.items() if name not in self.columns):
            raise self._lacks(header, "columns")
        self.named_in("ignore")

    def named_in(self, option: str) -> list[Column]:
        """The columns whose headers an option lists between commas."""
        given = getattr(self.options, option)
        found = [each for each in headers_in(given) if any(column.is_named(each) for column in self._all)]
        for piece in given.split(",") if given else ():
            if not any(piece in each.split(",") for each in found):
                raise self._lacks(piece.strip(), option)
        return [column for column in self._all if any(map(column.is_named, found))]

    def _add_where(self) -> None:
        for pair in re.split(r",(?=[^,]*:)", self.options.where) if self.options.where else ():
            header, colon, wanted = (each.strip() for each in pair.partition(":"))
            if not colon:
                raise InputError("must be header:value pairs, as in where=Series:41", "where")
            if not (column := next((each for each in self._all if each.is_named(header)), None)):
                raise self._lacks(header, "where")
            self.in_where.add(column.place)
            self.guards.append(partial(self._require_value, column, wanted))

    def _require_value(self, column: Column, wanted: str, row: Row) -> None:
        if folded(as_text(cell := self.under(row, column))) != folded(wanted):
            raise NotWantedError(f"its {shown(column.header)} is {shown(cell)}")

    def under(self, row: Row, column: Column) -> Cell:
        return row.cells[column.place] if column.place < len(row.cells) else ""

    def values(self, column: Column) -> list[Cell]:
        """Each once, without the missing ones or a repeated header."""
        if column.place not in self._values:
            found = dict.fromkeys(self.under(row, column) for row in self.checked(self.body))
            found.pop(self.under(self.header, column) if self._repeats_header else "", None)
            self._values[column.place] = [each for each in self.checked(found) if not is_missing(each)]
        return self._values[column.place]

    @cached_property
    def _repeats_header(self) -> bool:
        return any(row.cells == self.header.cells for row in self.body)

    def kind(self, column: Column) -> Kind:
        if column.place not in self._kinds:
            may_be_serial = column.says(DATE_WORDS) or column.place == 0
            self._kinds[column.place] = kind_of(self.values(column), may_be_serial_dates=may_be_serial)
        return self._kinds[column.place]

    def unread(self, *kinds: Kind) -> list[Column]:
        """The columns of these kinds, or of any, that hold something and that no field has yet."""
        used = {column.place for column in self.columns.values()}
        left = (each for each in self.offered if each.place not in used and self.kind(each) != "empty")
        return [each for each in left if not kinds or self.kind(each) in kinds]

    def adopt(self, field: str, columns: list[Column], part: Callable[[Cell], Cell] | None = None) -> bool:
        """Reads the first of them as that field, unless it has a column already."""
        if taken := bool(columns) and field not in self.columns:
            self.columns[field] = replace(columns[0], part=part)
        return taken

    def unsettled(self, column: Column, why: str, *fields: str) -> InputError:
        """The refusal of an unread column that could change a price."""
        held = ", ".join(map(shown, self.values(column)[:3]))
        reads = "".join(f"read it with columns={each}:{column.header}, or " for each in fields)
        cure = f"{reads}pass over it with ignore={column.header}"
        return InputError(
            f"the column {shown(column.header)}, which holds {held}, {why}; {cure}", "columns" if fields else "ignore"
        )

    def lacking(self, field: str, *kinds: Kind) -> InputError:
        """The refusal of a file that has no column for a field. Its cure names an unread one of these kinds."""
        seen = ", ".join(shown(each.header) for each in self._all[:12])
        likely = [each for each in self.unread(*kinds) if self.under(self.header, each) and not each.says(_STALE)]
        likely.sort(key=lambda each: not each.says(f"{field.replace('_', '|')}|current|today|entity"))
        cure = f"if it is {shown(likely[0].header)}, give columns={field}:{likely[0].header}" if likely else "add one"
        cause = f"no column was found for the {field.replace('_', ' ')}; {cure}"
        return InputError(f"{cause}. The file needs {self._layout.wanted}, and line {self.header.line} has {seen}")

    def alike(self, first: Column, second: Column) -> InputError:
        both = f"{first.place + 1} and {second.place + 1}, {shown(first.header)} and {shown(second.header)}"
        name = f"column {second.place + 1}" if first.is_named(second.header) else second.header
        return InputError(f"line {self.header.line}: columns {both}, mean the same; remove one, or give ignore={name}")

    @property
    def unused_columns(self) -> list[str]:
        used = {column.place for column in self.columns.values()}
        return [as_text(cell)[:MAX_LABEL] for place, cell in enumerate(self.header.cells) if cell and place not in used]

    def skip(self, row: Row, reason: str, *, by_option: bool = False) -> None:
        self.skipped.append(Skipped(line=row.line, reason=reason, by_option=by_option))

    def read(self, take: Callable[[Row], None]) -> None:
        """Hands over each row that the options let through. One that raises RowError is skipped."""
        for first, second, *_ in (its for name, its in self.twins.items() if name in self.columns):
            raise self.alike(first, second)
        filters, taken = self._filters(), 0
        for row in self.checked(self.body):
            try:
                self._check_shape(row)
                for name in (name for name in filters if not self.has(row, name, filters[name])):
                    raise NotWantedError(f"its {name} is {shown(self.cell(row, name))}")
                for guard in self.guards:
                    guard(row)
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
            raise self.nothing_read()
        self.warn_of_units()

    def warn_of_units(self) -> None:
        for option, message in self.units_overruled.items():
            if option not in self.units_used:
                self.warn(f"unit {option}", message)

    def _filters(self) -> dict[str, str | date]:
        filters = {name: wanted for name in FILTERS if (wanted := getattr(self.options, name))}
        for name in sorted(filters.keys() - self.columns.keys() - self.in_headers - {"date"}):
            if name != "currency":
                raise no_effect(name, f"no column holds a {name}")
            self.warn(name, f"the file names no currency, so all of it was taken to be in {filters[name]}")
        return {name: wanted for name, wanted in filters.items() if name in self.columns}

    def nothing_read(self) -> InputError:
        first = min(self.skipped, key=lambda each: (each.by_option, each.line < self.header.line), default=None)
        if not first:
            return InputError(f"no row could be read: none follows the header on line {self.header.line}")
        days = [days_in(each) for each in self.values(self.columns["date"])] if "date" in self.columns else []
        if self.options.date and (dated := set().union(*days)) and self.options.date not in dated:
            clear = {min(each) for each in days if len(each) == 1} or dated
            return InputError(
                f"no row is of {self.options.date}; the file runs from {min(clear)} to {max(clear)}", "date"
            )
        others = (each for each in self.skipped if each.line > first.line and not each.by_option)
        second = next((each for each in others if each.reason[-20:] != first.reason[-20:]), None)
        reasons = ". And ".join(f"line {each.line}: {each.reason}" for each in (first, second) if each)
        return InputError(f"no row could be read: {reasons}")

    def has(self, row: Row, field: str, wanted: str | date) -> bool:
        if not isinstance(wanted, date):
            return self.key(row, field) == wanted.casefold()
        # Most of a history is passed over, and those rows' dates need not be clear.
        days = days_in(self.cell(row, field))
        return (wanted in days or not days) and self.day(row, field) == wanted

    def _check_shape(self, row: Row) -> None:
        if isinstance(first := row.cells[0], str) and _COMMENT.match(first) and not is_missing(first):
            raise RowError("it is a comment")
        if row.cells == self.header.cells:
            raise RowError("it repeats the header")
        # A spreadsheet pads every line, the header's too, to the width of any notes beside the table.
        has_notes = len(row.cells) == len(self.header.cells) > self._width + 1
        if self._sheet.separator and any(row.cells[self._width :]) and not has_notes:
            raise RowError(f"it has more cells than the header's {self._width}: is a separator in a name or a number?")
        if self._sheet.separator and 1 < len(row.cells) < self._width:
            self.warn(
                "short", f"line {row.line} has {len(row.cells)} of {self._width} cells; the last were taken as blank"
            )

    def _is_header(self, row: Row) -> bool:
        """Files that were joined repeat it. Under a different one, the rest would be misread."""
        if row.cells == self.header.cells or any(map(cells.is_figure, row.cells)):
            return row.cells == self.header.cells
        fields, ours = (self._layout.fields(each.cells, self.chosen) for each in (row, self.header))
        is_alike = "name" in fields or len(fields.keys() & ours.keys()) > 1
        starts_alike = row.cells[0] and row.cells[0] == self.header.cells[0] and any(row.cells[1:])
        if not (starts_alike or (is_alike and self._layout.complete(set(fields)))):
            return False
        meanings = [
            {name: (its[0].place, its[0].unit, its[0].multiple) for name, its in each.items()}
            for each in (fields, ours)
        ]
        if meanings[0] != meanings[1] or not self._layout.complete(set(fields)):
            raise InputError(f"line {row.line} is a header unlike line {self.header.line}; send each table by itself")
        return True
