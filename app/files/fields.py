"""A row's fields as text, numbers and dates, in the units and spellings that the rest of its file settles."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar

from pydantic import ValidationError

from ..errors import InputError
from ..schemas.base import Request
from ..schemas.fields import FIRST_DATE, LAST_DATE
from ..schemas.files import FileOptions, Unit
from . import cells
from .cells import IN_DECIMALS, Cell, Figure, as_text, is_missing, shown
from .headers import FILTERS, Column
from .kinds import TWO_WAY, bare_tenor_unit
from .sheets import Row
from .vocabulary import meaning_of

Choice = TypeVar("Choice")
MAX_LABEL = 200
BARE_TENOR = re.compile(r"[0-9]{1,3}([.,][0-9]{1,20})?|[.,][0-9]{1,20}")
_NOT_FIGURES = {"id", "name", "counterparty", "netting_set", "tranche", "quote_type", *FILTERS}
_DATES = "date", "maturity", "tenor", "start", "trade_date", "accrual_start", "fixing_date"


class RowError(Exception):
    """Why a row is skipped."""


class NotWantedError(RowError):
    """The row is sound, and is no part of what is asked for."""


class FieldReader:
    def __init__(
        self,
        options: FileOptions,
        columns: dict[str, Column],
        separator: str | None,
        warn: Callable[[str, str], None],
        check: Callable[[], None],
    ) -> None:
        self.options, self.columns, self.warn = options, columns, warn
        self._separator, self._check = separator, check
        self._bare_units: dict[str, str] = {}
        self.units_used: set[str] = set()
        self.units_overruled: dict[str, str] = {}  # by option, with its warning
        self.dates_in_headers: set[str] = set()
        self.body: list[Row] = []  # all the rows under the header, since one cell can settle how the others are read

    def cell(self, row: Row, field: str) -> Cell:
        column = self.columns.get(field)
        if not column or column.place >= len(row.cells):
            return ""
        return column.part(row.cells[column.place]) if column.part else row.cells[column.place]

    def fault(self, row: Row, field: str, why: str) -> RowError:
        return RowError(f"{shown(self.cell(row, field))} under {shown(self.columns[field].header)} {why}")

    def needed(self, value: Choice | None, field: str) -> Choice:
        if value is None:
            raise RowError(f"it has nothing under {shown(self.columns[field].header)}")
        return value

    def text(self, row: Row, field: str) -> str | None:
        """NA is a ticker, so only a spreadsheet's own marks count as missing."""
        if len(text := as_text(self.cell(row, field))) > MAX_LABEL:
            raise self.fault(row, field, f"is over {MAX_LABEL} characters")
        return None if not text or (text.startswith("#") and is_missing(text)) else text

    def key(self, row: Row, field: str) -> str:
        return (self.text(row, field) or "").casefold()

    def choice(self, row: Row, field: str, spellings: Mapping[Choice, str]) -> Choice | None:
        if is_missing(cell := self.cell(row, field)):
            return None
        if (meaning := meaning_of(cell, spellings)) is not None:
            return meaning
        raise self.fault(row, field, f"is not {' or '.join(map(str, spellings))}")

    def checked(self, items: Iterable[Choice]) -> Iterator[Choice]:
        for each in items:
            self._check()
            yield each

    def _texts(self, fields: set[str]) -> set[str]:
        # A series' own fields are numbered, as in "date 3".
        places = {column.place for name, column in self.columns.items() if name.partition(" ")[0] in fields}
        found = (row.cells[place] for row in self.checked(self.body) for place in places if place < len(row.cells))
        return {cell for cell in found if isinstance(cell, str)}

    def figure_texts(self) -> set[str]:
        """Those that can settle the decimal mark."""
        return self._texts({name.partition(" ")[0] for name in self.columns} - {*_NOT_FIGURES, *_DATES})

    def date_texts(self) -> set[str]:
        """Those that can settle the order of day and month."""
        return self._texts(set(_DATES)) | self.dates_in_headers

    @cached_property
    def _decimal_mark(self) -> str | None:
        texts = self.figure_texts()
        texts |= {half for each in texts if (both := TWO_WAY.fullmatch(each)) for half in both.groups()}
        readings = [cells.figures(each, amount=True) for each in self.checked(texts)]
        is_plain = self._separator == "," and not any(list(each) == ["comma"] for each in readings)
        return cells.proven(readings) or ("point" if is_plain and not any("," in each for each in texts) else None)

    @cached_property
    def _date_order(self) -> str | None:
        return cells.proven(map(cells.dates, self.checked(self.date_texts())))

    def date_in(self, row: Row, text: str) -> date | None:
        day = self._settled(row, text, cells.dates(text), "date_order")
        return day if day and FIRST_DATE <= day <= LAST_DATE else None

    def _settled(self, row: Row, text: str, readings: Mapping[str, Choice], option: str) -> Choice | None:
        """None if the text has no reading that the option allows."""
        if stated := getattr(self.options, option):
            return readings.get(stated)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if way := self._decimal_mark if option == "decimal" else self._date_order:
            return readings[way]
        ways = " or ".join(f"{option}={way}" for way in readings)
        raise InputError(f"line {row.line}: {shown(text)} can be read in two ways; give {ways}", option)

    def figure(self, row: Row, field: str, cell: Cell | None = None, *, amount: bool = False) -> Figure | None:
        """With the unit of its cell or of its header, if either has one."""
        if is_missing(cell := self.cell(row, field) if cell is None else cell):
            return None
        found = (
            self._settled(row, cell, cells.figures(cell, amount=amount), "decimal") if isinstance(cell, str) else cell
        )
        if not isinstance(found, Figure):
            mark = self.options.decimal
            raise self.fault(row, field, f"is not a number{f' with a decimal {mark}' if mark else ''}")
        if (headed := self.columns[field].unit) and found.unit not in (None, headed):
            raise self.fault(row, field, "has another unit than its header")
        return Figure(found.value, found.unit or headed)

    def rate(
        self, row: Row, field: str, option: str = "unit", to: Unit = "decimal", found: Figure | None = None
    ) -> float | None:
        """`option` is the one that gives its unit where the file does not. `found` is its figure, if already read."""
        if (found := found or self.figure(row, field)) is None:
            return None
        stated, header = getattr(self.options, option), self.columns[field].header
        unit = found.unit or self._unit_of(row)
        if not (unit or stated) and found.value:
            cause = f"line {row.line}: {shown(self.cell(row, field))} under {shown(header)} has no unit"
            raise InputError(f"{cause}; give {option}=bp, percent or decimal", option)
        if stated and not unit:
            self.units_used.add(option)
        elif stated and unit != stated:
            self.units_overruled.setdefault(
                option, f"{option}={stated} was not used under {shown(header)}, which is in {unit}"
            )
        return float(found.value * IN_DECIMALS[unit or stated or "decimal"] / IN_DECIMALS[to])

    def _unit_of(self, row: Row) -> Unit | None:
        if is_missing(cell := self.cell(row, "unit")):
            return None
        if not (unit := cells.UNITS.get(cells.squeezed(cell) or as_text(cell))):
            raise self.fault(row, "unit", "is not bp or percent or decimal")
        return unit

    def extra(self, row: Row, field: str, option: str, to: Unit = "decimal") -> float | None:
        """A rate that a row may do without. A blank says that it has none, but #N/A that it is not known."""
        if is_missing(cell := self.cell(row, field)) and any(map(str.isalpha, str(cell))):
            raise self.fault(row, field, "is missing; leave it blank if there is none")
        return self.rate(row, field, option, to)

    def amount(self, row: Row, field: str) -> float:
        """With its sign."""
        found, multiple = self.needed(self.figure(row, field, amount=True), field), self.columns[field].multiple
        if found.unit or not found.value:
            raise self.fault(row, field, "is not a positive amount")
        if multiple > 1 and as_text(self.cell(row, field)).lower().endswith(tuple(cells.MULTIPLES)):
            raise self.fault(row, field, "has a multiple, and so has its header")
        if abs(amount := float(found.value * Decimal(multiple))) < 1000:
            self.warn(
                "small", f"line {row.line} has a {field} of only {amount:g}; for millions, put (mm) in the header"
            )
        return amount

    def day(self, row: Row, field: str) -> date | None:
        if is_missing(cell := self.cell(row, field)):
            return None
        if not (day := self.date_in(row, as_text(cell))):
            raise self.fault(row, field, "is not a date")
        return day

    def bare_unit(self, numbers: Iterable[float], what: str, *, of_cds: bool) -> str:
        """Of tenors that are only numbers: "y" or "m"."""
        if not (unit := self.options.tenor_unit):
            if not (unit := bare_tenor_unit(list(numbers), of_cds=of_cds)):
                cause = f"the numbers {what} are neither a tenor such as 5Y nor a date, and may be years or months"
                raise InputError(f"{cause}; give tenor_unit=years or tenor_unit=months", "tenor_unit")
            self.warn(
                "bare tenors", f"the tenors {what} have no unit, and were read as years; tenor_unit= sets another"
            )
        return unit[0]

    def tenor_unit(self, row: Row, field: str, *, of_cds: bool = True) -> str:
        """Of a bare number: "y", "m", "w" or "d"."""
        if "tenor_unit" in self.columns:
            return self.needed(self.key(row, "tenor_unit") or None, "tenor_unit")[0]
        if field not in self._bare_units:
            column = self.columns[field]
            if column.says(r".*(years?|yrs?)|y|t|ttm|time"):
                self._bare_units[field] = "y"
            elif column.says(r".*(months?|mths?)|m"):
                self._bare_units[field] = "m"
            elif column.says(r".*days?"):
                self._bare_units[field] = "d"
            else:
                texts = {as_text(self.cell(each, field)).replace(",", ".") for each in self.checked(self.body)}
                numbers = (float(each) for each in texts if BARE_TENOR.fullmatch(each))
                self._bare_units[field] = self.bare_unit(numbers, f"under {shown(column.header)}", of_cds=of_cds)
        return self._bare_units[field]

    def tenor_or_date(self, row: Row, field: str) -> int | date:
        """A tenor is in months."""
        text = self.needed(self.text(row, field), field)
        tenor = (
            f"{float(text.replace(',', '.')):g}{self.tenor_unit(row, field)}" if BARE_TENOR.fullmatch(text) else text
        )
        if (months := cells.tenor_months(tenor)) is not None:
            return months
        if not cells.dates(text):
            raise self.fault(row, field, "is neither a tenor such as 5Y nor a date")
        return self.needed(self.day(row, field), field)


def postable(schema: type[Request], fields: dict[str, Any]) -> Any:
    """The row as its route would take it."""
    try:
        return schema.from_json(fields)
    except ValidationError as failure:
        first = failure.errors()[0]
        cause = first.get("ctx", {}).get("error")
        fields_at_fault = [part for part in (*first["loc"], *getattr(cause, "loc", ())) if isinstance(part, str)]
        raise RowError(": ".join([*fields_at_fault[-1:], str(cause or first["msg"])])) from None
