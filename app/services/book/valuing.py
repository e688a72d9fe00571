"""A resolved book's values by trade."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from gpu_kernels.arrays import Floats, Ints

from ...book.moves import Scenarios
from ...book.revaluation import Revalued, Run, revalued
from ...errors import InputError, Loc, RowFailure
from ...schemas.book.trades import Tags
from .resolved import ResolvedBook, Unpriced

MAX_LABELS = 100_000
Label = tuple[str, str | None]  # a tag, and its value


def each_trade(
    book: ResolvedBook, scenarios: Scenarios, runs: Sequence[Run] | None = None
) -> Iterator[tuple[Run, Revalued]]:
    """Every pricer under every scenario, unless other runs are given. Its rows are its trades."""
    engine = book.warnings.engine
    runs = [Run(each, np.arange(len(scenarios))) for each in book.pricers] if runs is None else runs
    for each in revalued(runs, scenarios, engine):
        engine.monitor.advance(1, "evaluations")
        yield each


def values_today(book: ResolvedBook) -> Floats:
    """In each trade's own currency. NaN for a trade with no value, which is then among the book's `unpriced`."""
    values = np.full(len(book.terms), np.nan)
    for (pricer, _), found in each_trade(book, book.still(1)):
        values[pricer.trades] = found.values[:, 0]
        for _, rows, failure, place in found.faults:
            name = None if place is None else int(pricer.names[place])
            names = pricer.names if pricer.name_of is None else pricer.names[pricer.name_of[rows]]
            book.unpriced.append(
                Unpriced(pricer.trades[rows].tolist(), book.naming(name, failure), name, names.tolist())
            )
    return values


def failures_by_row(book: ResolvedBook) -> dict[int, RowFailure]:
    """A trade keeps its first."""
    return {row: each.failure for each in reversed(book.unpriced) for row in each.rows}


def labels_of(tagged: Sequence[Tags | None], tags: Sequence[str] | None, loc: Loc) -> tuple[list[Label], Ints]:
    """Each label of those tags, or of all; and each row's label for each tag, as [tags, rows]."""
    if tags is None:
        tags = [*dict.fromkeys(tag for each in tagged if each for tag in each)]
    if len(tags) * len(tagged) > 100 * MAX_LABELS:
        raise InputError(
            f"have {len(tags):,} different tags, and the limit for so many is {100 * MAX_LABELS // len(tagged):,}", *loc
        )
    numbers: dict[Label, int] = {}
    rows = [
        [numbers.setdefault((tag, each.get(tag) if each else None), len(numbers)) for each in tagged] for tag in tags
    ]
    if len(numbers) > MAX_LABELS:
        raise InputError(f"have {len(numbers):,} different labels in their tags, and the limit is {MAX_LABELS:,}", *loc)
    return [*numbers], np.array(rows, np.int64).reshape(len(tags), len(tagged))


def membership(group_of: Ints, groups: int) -> csr_array:
    """[groups, rows], from each row's groups as [any, rows]. A sum through it is NaN only where a member is."""
    columns = np.broadcast_to(np.arange(group_of.shape[1]), group_of.shape)
    return csr_array((np.ones(group_of.size), (group_of.ravel(), columns.ravel())), shape=(groups, group_of.shape[1]))
