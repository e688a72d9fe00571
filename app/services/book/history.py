"""A history, as moves of a book's market."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from gpu_kernels.arrays import Floats

from ...book.moves import TENOR_MONTHS, Scenarios
from ...errors import InputError
from ...schemas.book.stresses import MoveHistory, SpreadLevels
from ...schemas.fields import Period
from ...schemas.market.curves import Quote
from .resolved import ResolvedBook
from .stresses import MAX_MOVES, currency_number, moving_name, shift_rates

_Column = tuple[int, int]  # a name, and a tenor in months
_SUSPECT_FACTOR = 5.0


def scenario_ids(history: MoveHistory) -> list[str]:
    later_days = [str(each.valuation_date) for each in (history.days or [])[history.horizon_days :]]
    return history.ids or later_days or [*map(str, range(history.scenarios))]


def historical(book: ResolvedBook, history: MoveHistory) -> Scenarios:
    found = book.still(count := history.scenarios)
    if history.days:
        columns, factors = _ratios(book, history.days, history.horizon_days)
    else:
        names = (moving_name(book, name, ("history", "names", at)) for at, name in enumerate(history.names or ()))
        columns = [
            *zip(names, [each.months for each in history.tenors or ()] or [0] * len(history.names or ()), strict=True)
        ]
        factors = np.array(history.spread_factors or np.ones((count, 1)))
    found.own_changes = _after_still_column(factors - 1, len(columns))
    found.own_shifts = _after_still_column(
        np.array(history.spread_shifts_bp or np.zeros((count, 1))) / 1e4, len(columns)
    )
    _place_columns(book, columns, found)
    if factors.max() > _SUSPECT_FACTOR or factors.min() < 1 / _SUSPECT_FACTOR:
        row, column = np.unravel_index(np.abs(np.log(factors)).argmax(), factors.shape)
        which = f"{book.names[columns[column][0]]!r} in scenario {scenario_ids(history)[row]!r}"
        book.warnings.add(
            "wild move", ("history",), f"multiplies the spread of {which} by {factors[row, column]:.3g}; check it"
        )

    for field in ("correlation_shifts", "volatility_factors"):
        if given := getattr(history, field):
            setattr(found, field, np.array(given))
    for code, its in (history.fx_factors or {}).items():
        found.fx_factors[:, currency_number(book, code, True, ("history", "fx_factors", code))] = its
    if history.rate_shifts_bp:
        shifts_bp = np.outer(history.rate_shifts_bp, np.ones(len(book.markets)))
        shift_rates(book, found, shifts_bp, lambda row: ("history", "rate_shifts_bp", row))
    return found


def _after_still_column(table: Floats, columns: int) -> csr_array:
    """Laid out directly, since nearly every cell of a history is filled."""
    shape = len(table), 1 + columns
    if not table.any():
        return csr_array(shape)
    places, starts = np.tile(np.arange(1, 1 + columns, dtype=np.int32), len(table)), np.arange(len(table) + 1) * columns
    return csr_array((table.ravel(), places, starts.astype(np.int32)), shape=shape)


def _place_columns(book: ResolvedBook, columns: Sequence[_Column], found: Scenarios) -> None:
    """Each tenor of a name takes that name's nearest column."""
    by_name, ladder = defaultdict(list), np.array([*TENOR_MONTHS.values()])[:, None]
    for column, (name, months) in enumerate(columns, 1):
        by_name[name].append((months, column))
    for name, its in by_name.items():
        months, numbers = np.array(sorted(its)).T
        found.columns[name], found.is_stated[name] = numbers[np.abs(ladder - months).argmin(axis=1)], True
    used = np.unique(np.concatenate([np.zeros(0, np.int64), *(each.names for each in book.pricers)]))
    follows = {book.number_of[each.name] for each in book.request.indices if each.constituents}
    if still := [book.names[each] for each in used[~found.is_stated[used]].tolist() if each not in follows]:
        others = f" and {len(still) - 1:,} more of the book's names, so they" if len(still) > 1 else ", so it"
        book.warnings.add(
            "no history", ("history",), f"has no moves for {still[0]!r}{others} stood still in every scenario"
        )


def _ratios(book: ResolvedBook, days: Sequence[SpreadLevels], apart: int) -> tuple[list[_Column], Floats]:
    """A quote that either day lacks moves as its name's nearest tenor that both have, or else stands still."""
    numbers, cells = dict[_Column, int](), list[tuple[int, int, float]]()
    intrinsic = {each.name for each in book.request.indices if not each.quotes}
    for row, day in enumerate(book.warnings.engine.monitor.checked(days)):
        for at, curve in enumerate(day.curves):
            loc = "history", "days", row, "curves", at
            if curve.name is None:
                raise InputError("is required, to find the book's curve by", *loc, "name")
            if (name := book.number_of.get(curve.name)) is None or curve.name in intrinsic:
                continue
            if not curve.quotes and curve.spread_bp is None:
                raise InputError("must have quotes or a spread_bp, as a history is of spreads", *loc)
            for place, quote in enumerate(curve.quotes or [Quote(spread_bp=curve.spread_bp)]):
                if not (spread := quote.get("spread_bp") or quote.get("quoted_spread_bp")):
                    message = "must be a positive spread_bp or quoted_spread_bp, for a move to be a ratio of two"
                    raise InputError(message, *loc, "quotes", place)
                ends = quote.get("tenor") or quote.get("maturity") or Period(60)
                if isinstance(ends, float):
                    raise InputError("must be a date", *loc, "quotes", place, "maturity")
                months = ends.months if isinstance(ends, Period) else _nearest_months((ends - day.valuation_date).days)
                cells.append((row, numbers.setdefault((name, months), len(numbers)), spread))
    if not numbers:
        raise InputError("have none of the names in curves or indices", "history", "days")
    if len(days) * len(numbers) > MAX_MOVES:
        raise InputError(f"x names x tenors is over {MAX_MOVES:,}; send fewer", "history", "days")
    levels, (rows, places, spreads) = np.full((len(days), len(numbers)), np.nan), zip(*cells, strict=True)
    levels[rows, places] = spreads
    ratios, columns = levels[apart:] / levels[:-apart], np.array([*numbers])
    filled = ratios.copy()
    for column in book.warnings.engine.monitor.checked(np.flatnonzero(np.isnan(ratios).any(axis=0)).tolist()):
        others = np.flatnonzero(columns[:, 0] == columns[column, 0])
        for other in others[np.argsort(np.abs(columns[others, 1] - columns[column, 1]), kind="stable")]:
            filled[:, column] = np.where(np.isnan(filled[:, column]), ratios[:, other], filled[:, column])
    for name in np.unique(columns[np.isnan(filled).any(axis=0), 0]).tolist():
        gaps = np.isnan(filled[:, columns[:, 0] == name]).any(axis=1).sum()
        message = f"lack {book.names[name]!r} on some dates, so it stood still in {gaps:,} of {len(filled):,} scenarios"
        book.warnings.add("gaps", ("history", "days"), message)
    if (np.isnan(ratios) & ~np.isnan(filled)).any():
        book.warnings.add(
            "tenor gaps", ("history", "days"), "lack some tenors, which moved as their name's nearest did"
        )
    return [*numbers], np.nan_to_num(filled, nan=1.0)


def _nearest_months(days: int) -> int:
    return min(TENOR_MONTHS.values(), key=lambda months: abs(months * 30.44 - days))
