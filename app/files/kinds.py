"""What kind of thing a column holds, judged by its values, whatever its header."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import Literal

from . import cells, vocabulary
from .cells import Cell, as_text, squeezed, words_of
from .vocabulary import meaning_of

Kind = Literal[
    "empty",
    "dates",
    "day counts",
    "numbers",
    "tenors",
    "strikes",
    "currencies",
    "contracts",
    "sides",
    "legs",
    "tiers",
    "clauses",
    "credit forms",
    "rate forms",
    "frequencies",
    "indices",
    "text",
]
SAMPLE = 200  # distinct values
# As ICE Clear Credit names a single-name contract: its ticker, tier, currency, clause, coupon in bp and maturity.
CONTRACT = re.compile(r"(.+)\.([A-Z0-9]+)\.([A-Z]{3})\.([A-Z0-9]+)\.([0-9]+)\.([0-9]{4}-[0-9]{2}-[0-9]{2})")
TWO_WAY = re.compile(r"([-+]?[0-9][0-9.,]* ?(?:%|bps?)?) ?/ ?([-+]?[0-9][0-9.,]* ?(?:%|bps?)?)")  # a bid and an ask


def days_in(cell: Cell) -> set[date]:
    return set(cells.dates(as_text(cell)[:60]).values())


def is_number(cell: Cell) -> bool:
    return cells.is_figure(cell) or bool(TWO_WAY.fullmatch(as_text(cell)))


def is_tenor(cell: Cell) -> bool:
    return isinstance(cell, str) and (cells.tenor_months(cell[:30]) is not None or bool(cells.tenor_days(cell[:30])))


def _is_serial_date(cell: Cell) -> bool:
    """46127 or 20260415."""
    return any(1990 < day.year < 2100 for day in days_in(cell))


def _is_strikes(cell: Cell) -> bool:
    return bool(cells.strikes(text := as_text(cell))) and ("%" in text or not re.search("[_/]|[0-9]{4}", text))


# In order, each with the share of a column's distinct values that must pass. The rest may be typing errors.
_TESTS: tuple[tuple[Kind, float, Callable[[Cell], object]], ...] = (
    ("dates", 0.5, lambda cell: not cells.is_figure(cell) and days_in(cell)),
    ("day counts", 0.5, lambda cell: meaning_of(cell, vocabulary.DAY_COUNTS) or squeezed(cell).startswith("actact")),
    ("numbers", 0.5, is_number),
    ("tenors", 0.5, is_tenor),
    ("contracts", 0.5, lambda cell: CONTRACT.fullmatch(as_text(cell)[:200])),
    ("strikes", 0.5, _is_strikes),
    ("currencies", 0.5, cells.currency_code),
    ("sides", 1, lambda cell: meaning_of(cell, vocabulary.SIDES) or squeezed(cell) in ("long", "short")),
    ("legs", 0.6, lambda cell: meaning_of(cell, vocabulary.PAID)),
    ("tiers", 0.5, lambda cell: vocabulary.TIER.fullmatch(squeezed(cell))),
    ("clauses", 0.6, lambda cell: vocabulary.CLAUSE.fullmatch(squeezed(cell))),
    ("credit forms", 0.5, vocabulary.credit_form),
    ("frequencies", 0.5, lambda cell: len(squeezed(cell)) > 1 and meaning_of(cell, vocabulary.FREQUENCIES)),
    ("indices", 0.6, lambda cell: vocabulary.INDEX_CURRENCIES.keys() & words_of(as_text(cell))),
    ("rate forms", 0.5, lambda cell: meaning_of(cell, vocabulary.RATE_FORMS)),
)


def _passes(sample: Sequence[Cell], share: float, test: Callable[[Cell], object]) -> bool:
    """Most tests fail on every value, so a few from all through the sample are tried first."""
    return any(map(test, sample[:: 1 + len(sample) // 21])) and sum(bool(test(each)) for each in sample) >= share * len(
        sample
    )


def kind_of(values: Sequence[Cell], *, may_be_serial_dates: bool) -> Kind:
    """`values` are distinct, and none is missing."""
    if not (sample := values[:SAMPLE]):
        return "empty"
    if may_be_serial_dates and 2 * sum(map(_is_serial_date, sample)) >= len(sample):
        return "dates"
    for kind, share, test in _TESTS:
        if _passes(sample, share, test):
            return kind
    return "text"


def bare_tenor_unit(numbers: Sequence[float], *, of_cds: bool) -> Literal["years"] | None:
    """Years, if no desk would list these as months."""
    longest = max(numbers, default=0)
    if not 0 < longest <= 60 or (24 in numbers and 23 not in numbers):
        return None
    ends_as_years_do = longest in (5, 7, 10, 15, 20, 25, 30, 40, 50)
    too_short_for_months = of_cds and longest < 6 and {*numbers} != {3}
    return "years" if any(each % 1 for each in numbers) or ends_as_years_do or too_short_for_months else None
