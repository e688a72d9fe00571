"""A batch of curves that are all par spreads by tenor, read from its JSON as arrays.

Most batches are so, and checking and making an object for each of their quotes would be most of their time. This never
refuses or warns: whatever might need either is left to the schema and to `CreditBatch`.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, pairwise
from operator import itemgetter
from typing import Annotated, Any

import numpy as np
from pydantic import FailFast, TypeAdapter

from gpu_kernels.arrays import Floats, Ints

from ...schemas.base import Request
from ...schemas.fields import BasisPoints, Label, Recovery, Tenor
from ...schemas.market.curves import DEFAULT_RECOVERY, MAX_CURVES, MAX_QUOTES
from ..warnings import DOUBTFUL_BELOW_BP

CURVES_PER_STEP = 64  # so that their quotes stay in the processor's cache from one pass to the next


def _column_of(kind: Any) -> Callable[[list[Any]], list[Any]]:
    return TypeAdapter(Annotated[list[kind], FailFast()], config=Request.model_config).validate_python


_NAMES, _RECOVERIES, _TENORS, _SPREADS = map(_column_of, (Label | None, Recovery, Tenor, BasisPoints))


@dataclass(frozen=True)
class SpreadSheet:
    """The curves that are quoted at the same tenors."""

    rows: Ints  # their places in the batch
    tenors_months: list[int]  # ascending
    spreads_bp: Floats  # [curves, tenors]


@dataclass(frozen=True)
class ParSpreads:
    names: list[str | None]
    recoveries: list[float]
    sheets: list[SpreadSheet]


def par_spreads(curves: Any, check: Callable[[], None]) -> ParSpreads | None:
    """None unless each curve is valid, and has only `quotes` of a `tenor` and a `spread_bp`, a name and a recovery."""
    if type(curves) is not list or len(curves) > MAX_CURVES or set(map(type, curves)) != {dict}:
        return None
    try:
        return _read(curves, check) if {"name", "recovery", "quotes"}.issuperset(chain.from_iterable(curves)) else None
    except (KeyError, TypeError, ValueError):  # a field is missing, of another type, or out of range
        return None


def _read(curves: list[dict[str, Any]], check: Callable[[], None]) -> ParSpreads | None:
    by_curve = list(map(itemgetter("quotes"), curves))
    counts = np.array(list(map(len, by_curve)))
    if set(map(type, by_curve)) != {list} or counts.min() < 1 or counts.max() > MAX_QUOTES:
        return None
    tenors, levels_bp = list[Any](), []
    for start in range(0, len(curves), CURVES_PER_STEP):
        check()
        quotes = list(chain.from_iterable(by_curve[start : start + CURVES_PER_STEP]))
        tenors += map(itemgetter("tenor"), quotes)
        levels_bp.append(np.fromiter(_SPREADS(list(map(itemgetter("spread_bp"), quotes))), float))
        if sum(map(len, quotes)) != 2 * len(quotes):
            return None
    if (spreads_bp := np.concatenate(levels_bp)).min() < DOUBTFUL_BELOW_BP:
        return None
    spellings = list(set(tenors))
    months_of = {text: tenor.months for text, tenor in zip(spellings, _TENORS(spellings), strict=True)}
    months = np.fromiter(map(months_of.__getitem__, tenors), np.int64, len(tenors))
    places = np.repeat(np.arange(len(curves)) * (months.max() + 1), counts) + months
    order = places.argsort(kind="stable")  # by curve, and then by tenor
    if not np.diff(places[order]).all():  # a curve has a tenor twice
        return None
    check()
    ascending, spreads_bp, starts = months[order].tolist(), spreads_bp[order], np.append(0, counts.cumsum())
    alike = defaultdict[tuple[int, ...], list[int]](list)
    for row, (start, end) in enumerate(pairwise(starts.tolist())):
        alike[tuple(ascending[start:end])].append(row)
    sheets = [
        SpreadSheet(np.array(rows), list(its), spreads_bp[starts[rows, None] + np.arange(len(its))])
        for its, rows in alike.items()
    ]
    names = _NAMES([each.get("name") for each in curves])
    return ParSpreads(names, _RECOVERIES([each.get("recovery", DEFAULT_RECOVERY) for each in curves]), sheets)
