"""Finding a file's header: by the names of its columns, or else as the row of words above its columns of numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from ..errors import InputError
from .cells import Cell, as_text, figures, is_figure, is_missing, shown
from .headers import Column, Layout
from .kinds import days_in, is_number
from .sheets import Row, Sheet

HEADER_WITHIN_ROWS = 50
_ROWS_BENEATH = 30  # in which a column's first few values are looked for


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: Row
    fields: dict[str, list[Column]]  # more than one column for a field means that their headers are alike
    is_complete: bool
    columns_of_numbers: int


def bare_tenors(cells: Sequence[Cell]) -> dict[int, float]:
    """By place, if a row ends in rising numbers that could be tenors, such as 1, 3, 5, 7, 10."""
    found = {}
    for place, cell in enumerate(cells):
        if readings := figures(as_text(cell)[:20]):
            found[place] = float(min(each.value for each in readings.values()))
            if any(each.unit for each in readings.values()):
                return {}
    numbers = list(found.values())
    are_round = all(0 < each <= 600 and (each % 0.25 == 0 or each < 1) for each in numbers)
    is_rising = len(numbers) > 1 and all(low < high for low, high in pairwise(numbers))
    return found if is_rising and are_round and numbers[0] <= 12 and min(found) > 0 else {}


def _columns_of_numbers(header: Row, beneath: list[Row], *, may_be_bare: bool) -> int:
    """How many of its words have numbers straight under them."""
    bare, count = bare_tenors(header.cells) if may_be_bare else {}, 0
    for place, cell in enumerate(header.cells):
        if not is_missing(cell) and (place in bare or not is_figure(cell) or days_in(cell)):
            under = (row.cells[place] for row in beneath if place < len(row.cells))
            firsts = list(islice((each for each in under if not is_missing(each)), 3))
            count += bool(firsts) and is_number(firsts[0]) and 2 * sum(map(is_number, firsts)) >= len(firsts)
    return count if sum(map(is_figure, header.cells)) <= len(bare) + (count if _are_dates(header) else 0) else 0


def _are_dates(row: Row) -> bool:
    return all(days_in(each) for each in row.cells if is_figure(each))


def _candidates(
    sheet: Sheet, layout: Layout, chosen: Mapping[str, str], ignored: Sequence[str], check: Callable[[], None]
) -> list[Header]:
    rows, found = list(islice(sheet.rows(), HEADER_WITHIN_ROWS + _ROWS_BENEATH)), list[Header]()
    for place, (above, given) in enumerate(pairwise([Row(0, []), *rows[:HEADER_WITHIN_ROWS]])):
        check()
        row = Row(given.line, layout.under_bands(above.cells * (above.line == given.line - 1), given.cells))
        fields = layout.fields(row.cells, chosen, ignored)
        # A long file's rows hold tenors too, but beside numbers.
        is_complete = layout.complete(set(fields)) and len(fields) > sum(map(is_figure, row.cells))
        # Bare tenors look like a row of quotes, so they are a header only where no header has come before.
        may_be_bare = not any(each.columns_of_numbers for each in found) and (bool(fields) or not row.cells[0])
        beneath = rows[place + 1 : place + 1 + _ROWS_BENEATH]
        numbers = _columns_of_numbers(row, beneath, may_be_bare=may_be_bare) if len(row.cells) > 1 else 0
        found.append(Header(sheet, row, fields, is_complete, numbers))
    return found


def _best(candidates: list[Header]) -> Header:
    named = max(candidates, key=lambda each: (each.is_complete, len(each.fields)))
    shaped = max(candidates, key=lambda each: (each.columns_of_numbers, len(each.fields)))
    if not shaped.columns_of_numbers:
        return named
    # A row of units, or of data with an error in it, can pass for the words above one column of numbers.
    is_next = shaped.sheet is named.sheet and shaped.row.line == named.row.line + 1
    is_all_words = not any(is_figure(each) or days_in(each) for each in named.row.cells)
    if is_next and is_all_words and len(named.fields) > 1 and not shaped.fields and shaped.columns_of_numbers == 1:
        return named
    if is_next and not named.columns_of_numbers and shaped.fields.keys() >= {"bid", "ask"}:  # under a row of tenors
        return shaped
    # A row of data whose numbers are all missing can pass for a header of tenors.
    is_under = shaped.sheet is named.sheet and shaped.row.line < named.row.line and not named.columns_of_numbers
    return named if named.is_complete and not is_under else shaped


def find_header(
    sheets: list[Sheet], layout: Layout, chosen: Mapping[str, str], ignored: Sequence[str], check: Callable[[], None]
) -> Header:
    """It may lack fields, which its columns' values can still supply."""
    candidates, failures = list[Header](), list[InputError]()
    for sheet in sheets:
        try:
            candidates += _candidates(sheet, layout, chosen, ignored, check)
        except InputError as failure:  # another separator may suit the text
            failures.append(failure)
    if not candidates:
        raise failures[0] if failures else InputError("the file is empty")
    best = _best(candidates)
    if not (best.is_complete or best.columns_of_numbers):
        if failures and len(best.fields) < 2:
            raise failures[0]
        if not any(sum(map(bool, each.row.cells)) > 1 for each in candidates):
            cause = (
                "no line is split by commas, semicolons, tabs or bars" if best.sheet.separator else "it has one column"
            )
            first = candidates[0].row
            raise InputError(
                f"the file is not a table: {cause}. Line {first.line} is {shown(max(first.cells, key=bool))}"
            )
        if len(best.fields) < 2 and not any(is_number(cell) for each in candidates for cell in each.row.cells):
            cause = f"there is no number in its first {HEADER_WITHIN_ROWS} lines"
            raise InputError(f"the file is not a table of quotes or trades: {cause}")
    rivals = (each for each in candidates if (each.is_complete if best.is_complete else each.columns_of_numbers))
    if len(names := dict.fromkeys(each.sheet.name for each in rivals)) > 1:
        cure = f"choose one, as in sheet={best.sheet.name}"
        raise InputError(f"the sheets {' and '.join(map(repr, names))} could each be read; {cure}", "sheet")
    return best
