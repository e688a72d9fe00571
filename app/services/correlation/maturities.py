"""Rows that have maturities of their own. Those of each maturity are answered as a request of their own would be."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar

from ...cds.market import When
from ...cds.schedule import standard_maturity
from ...errors import InputError, Loc
from ...schemas.base import Meta
from ...schemas.correlation.tranches import TrancheRequest
from ...schemas.fields import Period
from ..warnings import Warnings

Request = TypeVar("Request", bound=TrancheRequest)
Row = TypeVar("Row")
Given = Period | When


@dataclass(frozen=True)
class MaturityGroup:
    maturity: Given
    rows: list[int]  # their places in the request
    is_own: bool  # whether the first row states the maturity itself

    def relocated(self, loc: Loc, rows_at: Loc) -> Loc:
        """From a field of the group's own request to that of the whole, whose list of rows is at `rows_at`."""
        depth = len(rows_at)
        if loc[:depth] == rows_at and len(loc) > depth and isinstance(row := loc[depth], int):
            return (*rows_at, self.rows[row], *loc[depth + 1 :])
        return (*rows_at, self.rows[0], "maturity") if loc == ("maturity",) and self.is_own else loc

    @contextmanager
    def reporting(self, field: str, warnings: Warnings, within: Loc = ()) -> Iterator[Warnings]:
        """Warnings and refusals inside it name rows by their places in the whole request."""
        own = Warnings(warnings.engine, lambda loc: self.relocated(loc, (*within, field)))
        try:
            yield own
        except InputError as error:
            error.loc = self.relocated(error.loc, (field,))
            raise
        warnings.adopt(own)


def resolved_maturity(given: Given, today: date | None) -> Given:
    return standard_maturity(today, given.months) if isinstance(given, Period) and today else given


def maturity_groups(own: Sequence[Given | None], shared: Given, today: date | None) -> list[MaturityGroup]:
    """In the order of their first rows. A tenor and the date on which it ends are one maturity."""
    groups: dict[Given, MaturityGroup] = {}
    ends = {each: resolved_maturity(shared if each is None else each, today) for each in set(own)}
    for row, each in enumerate(own):
        group = MaturityGroup(shared if each is None else each, [], each is not None)
        groups.setdefault(ends[each], group).rows.append(row)
    return list(groups.values())


def by_maturity(request: Request) -> list[tuple[MaturityGroup, Request]]:
    own = [each.maturity for each in request.tranches]
    if all(each is None for each in own):
        return [(MaturityGroup(request.maturity, list(range(len(own))), False), request)]
    groups = maturity_groups(own, request.maturity, request.valuation_date)
    changes: list[dict[str, Any]] = [
        {"maturity": group.maturity, "tranches": [request.tranches[row] for row in group.rows]} for group in groups
    ]
    return [(group, request.model_copy(update=its)) for group, its in zip(groups, changes, strict=True)]


def answer_by_maturity(
    request: Request, answer: Callable[[Request, Warnings], tuple[list[Row], Meta]], warnings: Warnings
) -> tuple[When, list[Row], Meta]:
    """The request's own maturity, the rows in its order, and a `meta` with the fewest scenarios that any was run on."""
    rows, metas = dict[int, Row](), []
    for group, its in warnings.engine.monitor.checked(by_maturity(request)):
        with group.reporting("tranches", warnings) as own:
            found, meta = answer(its, own)
        rows |= zip(group.rows, found, strict=True)
        metas.append(meta)
    maturity = resolved_maturity(request.maturity, request.valuation_date)
    assert not isinstance(maturity, Period)  # a tenor with no valuation date has been refused
    scenarios = min((each.scenarios for each in metas if each.scenarios), default=None)
    return maturity, [rows[row] for row in sorted(rows)], warnings.meta(scenarios, metas[0].seed)
