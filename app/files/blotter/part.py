"""The rows of one product, as a table of their own."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from ...errors import InputError
from ..cells import is_missing, shown
from ..fields import NotWantedError, RowError
from ..headers import Column
from ..index_names import SERIES
from ..kinds import Kind
from ..sheets import Row
from ..table import Table
from ..unread import says_something
from .columns import INDEX, NAME, SHARED, currency_in

_TRADED = r"traded?|deal|entry|execution|exec|cost|paid|purchased?|original|orig|avg|average|initial|open(ing)?"
_TODAYS = r"market|mkt|mark|current|mid|close|closing|eod|today|last|live"


class LackingError(InputError):
    """A product's rows need a column that the file lacks. The other products can still be read."""


class Part(Table):
    """Its columns are judged by its own rows, so a strike that only options fill does not stop a CDS."""

    def __init__(self, whole: Table, rows: list[Row], hidden: set[int], is_under_index: bool) -> None:
        """`hidden` are the places of columns that have been dealt with."""
        vars(self).update(vars(whole))
        for cached in ("_decimal_mark", "_date_order"):
            vars(self).pop(cached, None)
        self.whole, self.body, self.guards, self.twins = whole, rows, [], {}
        self.is_under_index = is_under_index
        self._values, self._kinds, self._bare_units = {}, {}, {}
        self.in_headers = whole.in_headers | {"date"}  # the whole has answered that option
        self.columns = {name: whole.columns[name] for name in SHARED if name in whole.columns}
        self.offered = [each for each in whole.offered if each.place not in hidden and self.values(each)]

    def find(self, spellings: Mapping[str, str], borrowed: Mapping[str, str] | None = None) -> None:
        """Gives fields their columns, among those that these rows fill. `borrowed` are other fields' choices."""
        named = {name: self.whole.chosen.get(name) for name in spellings}
        named |= {name: self.whole.chosen.get(other) or named[name] for name, other in (borrowed or {}).items()}
        self.chosen = {name: its for name, its in named.items() if its and any(c.is_named(its) for c in self.offered)}
        taken = {each.place for name, each in self.whole.columns.items() if name in self.whole.chosen or name in SHARED}
        free = {each.place for each in self.offered if each.place not in taken or self._is_chosen(each)}
        headers = [cell if place in free else "" for place, cell in enumerate(self.header.cells)]
        for name, found in replace(self._layout, spellings=spellings).fields(headers, self.chosen).items():
            # "Notional (USD)" beside "Notional" is the same amount, converted.
            own = [each for each in found if not currency_in(each)] if "currency" in self.columns else []
            first, *others = own or found
            if others:
                raise self.alike(first, others[0])
            self.columns[name] = first

    def find_named(self, spellings: Mapping[str, str]) -> None:
        """For a product that may be on an index, which has a column of its own or stands among the single names."""
        name = INDEX if self.is_under_index else f"{NAME} instrument"
        self.find({**spellings, "name": name, "series": SERIES}, {"name": "index"} if self.is_under_index else None)

    def _is_chosen(self, column: Column) -> bool:
        return any(map(column.is_named, self.chosen.values()))

    def pass_over(self, pattern: str) -> None:
        """Unread columns whose headers have such a word, and which change no value."""
        gone = [each for each in self.unread() if each.says(pattern)]
        self.offered = [each for each in self.offered if each not in gone]

    def drop_if_zeros(self, *fields: str) -> None:
        """Systems fill a column that does not apply with zeros."""
        for field in fields:
            if field in self.columns and not any(map(says_something, self.values(self.columns[field]))):
                self.offered.remove(self.columns.pop(field))

    def settle_mark(self, field: str, pattern: str) -> None:
        """A price or a premium sets today's value, so one that was paid on the trade date must not be read."""
        if field in self.chosen:
            return
        found = [self.columns.pop(field)] if field in self.columns else []
        found += [each for each in self.unread("numbers") if each.says(pattern) and each not in found]
        found = [each for each in found if not each.says(rf"{_TRADED}|strike|call|put|prev\w*|prior|change|chg")]
        if not found:
            return
        column = min(found, key=lambda each: (each.says("dirty|full|bid|ask|offer"), not each.says(_TODAYS)))
        if column.says("dirty|full"):
            raise self.unsettled(column, "is not a clean price")
        has_trade_dates = any(
            each.says("traded?|deal|execution") for each in self.offered if self.kind(each) == "dates"
        )
        if column.says("bid|ask|offer") or (has_trade_dates and not column.says(_TODAYS)):
            raise self.unsettled(column, f"may be today's {field}, which sets the value, or another", field)
        if not column.says(_TODAYS):
            cure = f"if it is what was paid, give ignore={column.header}"
            self.warn(f"mark {field}", f"{shown(column.header)} was taken for today's, and sets the value; {cure}")
        self.columns[field] = column

    def is_blank(self, row: Row, field: str) -> bool:
        """A blank says that it has none, but #N/A that it is not known."""
        if is_missing(cell := self.cell(row, field)) and str(cell).startswith("#"):
            raise self.fault(row, field, "is missing; leave it blank if there is none")
        return is_missing(cell)

    def lacking(self, field: str, *kinds: Kind) -> InputError:
        return LackingError(super().lacking(field, *kinds).message.partition(". The file needs")[0])

    def figure_texts(self) -> set[str]:
        return super().figure_texts() | self.whole.figure_texts()

    def date_texts(self) -> set[str]:
        return super().date_texts() | self.whole.date_texts()

    def read(self, take: Callable[[Row], None]) -> None:
        """The whole has already checked each row's shape, and applied the options that choose rows."""
        for row in self.checked(self.body):
            try:
                for guard in self.guards:
                    guard(row)
                take(row)
            except RowError as fault:
                self.skip(row, str(fault), by_option=isinstance(fault, NotWantedError))
