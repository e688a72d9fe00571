"""What only all of a file's rows together can tell: its date, and the unit of its shares."""

import re
from collections.abc import Iterable, Mapping
from datetime import date

from ..errors import InputError
from ..schemas.fields import FIRST_DATE, LAST_DATE
from ..schemas.files import ContractTerms
from . import cells
from .cells import IN_DECIMALS, Figure, as_text
from .fields import RowError
from .headers import FILTERS
from .options import no_effect
from .sheets import Row
from .table import Table

_DATE_IN_TEXT = re.compile(r"\b(?:\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4})\b")
_OTHER_DATES = re.compile(r"matur|expir|\b(run|print|creat|export|generat|effective|start|end|roll)", re.I)
_RECOVERY_IN_TEXT = re.compile(
    r"\brecovery(?: rate| of)?[ :=]+([0-9]{1,2}(?:[.,][0-9]+)?)(?![0-9]) ?(%?)(?! ?[0-9.,])", re.I
)
OR_HISTORY = ", or give history=true for them all"
MAX_HISTORY_QUOTES = 500_000
_PLURALS = {"tier": "tiers", "currency": "currencies", "clause": "clauses", "date": "dates"}


def variant(table: Table, row: Row) -> tuple[object, ...]:
    """Its tier, currency, clause and date. A date that reads two ways is still one date."""
    if table.options.date or table.options.history:
        return tuple(table.key(row, name) for name in FILTERS if name != "date")
    keys = [table.key(row, name) for name in FILTERS]
    return *keys[:-1], frozenset(cells.dates(keys[-1]).values()) or keys[-1]


def require_dates(table: Table) -> None:
    """Of a file that is to be read as a history."""
    if table.options.history and table.options.date:
        raise InputError("cannot be given with date", "history")
    if table.options.history and not (
        any(name.startswith("date") for name in table.columns) or "date" in table.in_headers
    ):
        raise no_effect("history", "no column holds dates")


def terms_of(table: Table, rows: Mapping[str, Row]) -> dict[str, ContractTerms]:
    """From a row for each name."""
    fields = ContractTerms.model_fields
    if not table.columns.keys() & fields:
        return {}
    return {name: ContractTerms(**{each: table.text(row, each) for each in fields}) for name, row in rows.items()}


def require_alike(
    table: Table, what: str, first: Row, second: Row, only: str | None = None, *, dated: bool = False
) -> None:
    for name, one, other in zip(FILTERS, variant(table, first), variant(table, second), strict=False):
        if one != other and only in (None, name):
            texts = [as_text(table.cell(each, name)) for each in (first, second)]
            example = min(one) if isinstance(one, frozenset) else texts[0] or texts[1]
            both = f"{texts[0]!r} on line {first.line} and {texts[1]!r} on line {second.line}"
            cause = f"{what} under two {_PLURALS[name]}: {both}"
            raise InputError(
                f"{cause}; choose one, as in {name}={example}{OR_HISTORY * (name == 'date' and dated)}", name
            )


def date_of(table: Table, rows: Iterable[Row]) -> date | None:
    """The rows' own, or else the title's. One that is unclear is left out, so that a caller has to state it."""
    if "date" in table.columns:
        try:
            days = {table.day(row, "date") for row in rows}
        except (InputError, RowError) as unclear:
            table.warn("date", f"the file's date is left out: {unclear}")
            return None
        if len(days) > 1:
            table.warn("date", f"the rows are of {len(days):,} dates; date= keeps those of one")
        return days.pop() if len(days) == 1 else None
    titles = (" ".join(map(as_text, row.cells))[:2000] for row in table.titles)
    texts = [found for title in titles if not _OTHER_DATES.search(title) for found in _DATE_IN_TEXT.findall(title)]
    order, wanted = table.options.date_order, table.options.date
    days = {day for text in texts for way, day in cells.dates(text).items() if order in (None, way)}
    titled = days.pop() if len(days) == 1 else None
    if titled and wanted and titled != wanted:
        raise InputError(f"is {wanted}, but the file has only its title's date, {titled}; leave it out", "date")
    return titled if titled and FIRST_DATE <= titled <= LAST_DATE else wanted


def shares(table: Table, what: str, found: list[Figure]) -> list[float]:
    """As fractions. None can pass 1, so bare numbers of which any does are all percentages."""
    in_percent = any(each.value > 1 for each in found if not each.unit)
    if in_percent:
        table.warn(what, f"{what} have no unit and pass 1, so they were read as percentages")
    return [float(each.value * IN_DECIMALS[each.unit or ("percent" if in_percent else "decimal")]) for each in found]


def recovery_in_title(table: Table) -> float | None:
    for row in table.titles:
        if found := _RECOVERY_IN_TEXT.search(" ".join(map(as_text, row.cells))[:2000]):
            number = float(found[1].replace(",", "."))
            return number / 100 if found[2] or number >= 1 else number
    return None
