"""Split a book's profit and loss between two dates into its causes."""

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...errors import InputError, Loc
from ...schemas.base import RowError
from ...schemas.book.explain import BookExplainAnswer, BookExplainRequest, ExplainedLabel, ExplainedTrade, PnlParts
from ...schemas.book.trades import BookOption
from ..figures import nullable
from ..operation import Operation
from ..single_name.cds_rows import Columns, as_rows
from ..warnings import Warnings
from .between_dates import book_of
from .costs import explain_cost
from .credit_events import credit_events
from .examples import BOOK, BOOK_MARKET, curves
from .fates import Fate, fates_of
from .income import income
from .resolved import ResolvedBook
from .resolving import resolve_book
from .valuing import failures_by_row, labels_of, membership, values_today
from .waterfall import Waterfall

_Figures = dict[str, Floats]


def explain_book(request: BookExplainRequest, engine: Engine) -> BookExplainAnswer:
    """Full revaluation after each cause in turn: time, rates, defaults, spreads, correlation and volatility, then FX.

    Each part is the difference of two values in that chain, so the parts add up with nothing left unexplained.
    """
    warnings, events = Warnings(engine), credit_events(request)
    with warnings.relocated(
        lambda loc: loc if loc[:1] in (("start",), ("end",), ("payments",)) else ("start", *loc)
    ) as own:
        start = resolve_book(request.start, own)
        first = values_today(start)
        fates = fates_of(request, start, events, warnings)
        last, later_spots = _end_values(request, start, fates, warnings)
        for row, failure in failures_by_row(start).items():
            fates[row].failure = failure
        figures = _parts(request, start, fates, Waterfall(request, start, events, fates), first, last, later_spots)
    tagged = [(each.later or request.start.trades[each.start_row or 0]).tags for each in fates]
    labels, label_of = labels_of(tagged, None, ("start", "trades"))
    is_whole = np.array([each.failure is None for each in fates])
    if not is_whole.all():
        counts = f"{np.count_nonzero(~is_whole):,} of {len(fates):,} trades have no P&L"
        warnings.add("unpriced", (), f"{counts}, so the total is null; `priced` has the total of the rest")
    by_label = {name: nullable(membership(label_of, len(labels)) @ each) for name, each in figures.items()}
    by_trade: Columns = {name: nullable(each) for name, each in figures.items()} | {
        "id": [each.id for each in fates],
        "status": [each.status for each in fates],
        "error": [each.failure and RowError.of(each.failure) for each in fates],
    }
    return BookExplainAnswer(
        currency=request.start.currency,
        total=_total(figures, slice(None)),
        priced=None if is_whole.all() else _total(figures, is_whole),
        trades=list(engine.monitor.checked(as_rows(ExplainedTrade, by_trade))),
        tags=list(as_rows(ExplainedLabel, by_label | {"tag": [a for a, _ in labels], "label": [b for _, b in labels]})),
        meta=warnings.meta(),
    )


def _total(figures: _Figures, rows: slice | np.ndarray) -> PnlParts:
    return PnlParts(**{name: nullable(each[rows].sum()) for name, each in figures.items()})


def _end_values(
    request: BookExplainRequest, start: ResolvedBook, fates: list[Fate], warnings: Warnings
) -> tuple[Floats, Floats]:
    """By fate: its value in its own currency, and the price of that currency. Nil and NaN for a trade that ended."""
    values, spots = np.zeros(len(fates)), np.full(len(fates), np.nan)
    rows = [row for row, each in enumerate(fates) if each.later]
    book = book_of(request.end, [each.later for each in fates if each.later])

    def place(loc: Loc) -> Loc:
        return (*fates[rows[int(loc[1])]].later_loc, *loc[2:]) if loc[:1] == ("trades",) and loc[1:] else ("end", *loc)

    try:
        book.check_trades(book.trades)
    except InputError as error:
        if error.loc[0] != "trades":
            raise InputError(error.message, "end", *error.loc) from None
        raise InputError(f"is still held at the end, where {error.message}", *place(error.loc)) from None
    if not rows:
        return values, spots
    with warnings.relocated(place) as own:
        end = resolve_book(book, own)
        values[rows], spots[rows] = values_today(end), end.fx_spots[end.currency_of]
    for at, failure in failures_by_row(end).items():
        fates[rows[at]].failure = failure
    if request.end.trades is None:
        values[: len(start.terms)] *= [start.price_ratios.get(row, 1.0) for row in range(len(start.terms))]
    return values, spots


def _spots_at_end(request: BookExplainRequest, start: ResolvedBook) -> Floats:
    """For each of the start's trades."""
    later = {each.currency: each.fx_spot for each in request.end.foreign}
    spots = np.array([1.0, *(later.get(each.currency, np.nan) for each in request.start.foreign)])[start.currency_of]
    for row in np.flatnonzero(np.isnan(spots))[:1].tolist():
        code = request.start.currencies[start.currency_of[row]]
        raise InputError(f"must have {code}, to convert what {start.label(row)!r} paid", "end", "foreign")
    return spots


def _parts(
    request: BookExplainRequest,
    start: ResolvedBook,
    fates: list[Fate],
    waterfall: Waterfall,
    first: Floats,
    last: Floats,
    later_spots: Floats,
) -> _Figures:
    """A trade is what the start held, at that size, and what was traded on the end's date."""
    count, trades = len(first), request.start.trades
    scales, payments = np.array([[each.scale or np.inf, each.payment] for each in fates]).T
    held = np.where(np.isinf(scales), 0, last / scales)[:count]
    rows = [row for row, each in enumerate(fates[:count]) if each.failure is None]
    running = [row for row in rows if fates[row].scale or fates[row].status == "defaulted"]
    carry, coupons, redeemed = income(start, request.end.valuation_date, rows)
    steps, runs = waterfall.steps(running, first, held), np.isin(np.arange(count), running)
    is_option = np.array([isinstance(each, BookOption) for each in trades])
    redeemed *= [each.status == "matured" and not each.payment for each in fates[:count]]
    local = {
        "roll_down": steps.time + coupons - first - carry,
        "rates": steps.rates - steps.time,
        "defaults": steps.defaults + steps.settlements - steps.rates,
        "spreads": steps.spreads - steps.defaults,
        "correlation": (held - steps.spreads) * ~is_option,
        "volatility": (held - steps.spreads) * is_option,
    }
    local = {name: np.where(runs, each, 0) for name, each in local.items()} | {"carry": carry, "start_value": first}
    local["ended_trades"] = np.where(runs, 0, coupons + redeemed - first - carry)

    def padded(column: Floats) -> Floats:
        return np.pad(column, (0, len(fates) - count))

    spots, end_spots, settled = (
        start.fx_spots[start.currency_of],
        _spots_at_end(request, start),
        steps.settlements + redeemed,
    )
    figures = {name: padded(spots * each) for name, each in local.items()}
    later_spots = np.where(np.isnan(later_spots), padded(end_spots), later_spots)
    traded = later_spots * (last - padded(held) + payments)
    is_cut = (scales >= 0) & (scales < 1) | np.array([each.later is None for each in fates])
    figures["ended_trades"] += traded * is_cut
    figures |= {
        "new_trades": traded * ~is_cut,
        "fx": padded((end_spots - spots) * (held + coupons + settled)),
        "end_value": later_spots * last,
        "coupons_paid": padded(end_spots * coupons),
        "settlements": padded(end_spots * settled) + later_spots * payments,
    }
    figures["pnl"] = figures["end_value"] - figures["start_value"] + figures["coupons_paid"] + figures["settlements"]
    failed = np.array([each.failure is not None for each in fates])
    return {
        name: each + 0.0 if name.endswith("_value") else np.where(failed, np.nan, each + 0.0)
        for name, each in figures.items()
    }


EXPLAIN_BOOK = Operation(
    route="book/explain",
    run=explain_book,
    cost=explain_cost,
    name="book_explain",
    tag="Books",
    summary="Explain a book's P&L between two dates",
    description=(
        "Splits the change in a book's value, with the cash that it paid, into carry, roll-down, defaults, rates, "
        "spreads, correlation, volatility, FX, and new and ended trades. The parts add up to the total."
    ),
    example={"start": BOOK, "end": BOOK_MARKET | {"valuation_date": "2026-04-16", "curves": curves(1.02)}},
)
