"""Revalue a book under scenarios, and find the tail of its losses."""

from dataclasses import dataclass, field

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...book.moves import Scenarios
from ...book.revaluation import Fault, Pricer, Run, revalued
from ...book.tail import tail_losses, tail_size, worst_scenarios
from ...compute.engine import Engine
from ...errors import InputError
from ...schemas.book.scenarios import (
    BookScenariosAnswer,
    BookScenariosRequest,
    LabelPnl,
    LabelTailLoss,
    ScenarioFailure,
    ScenarioPnl,
    TailContribution,
    TailLoss,
    TradePnl,
)
from ..figures import nullable
from ..names import warn_of_repeats
from ..operation import Operation
from ..warnings import Warnings
from .costs import MAX_TRADE_FIGURES, scenarios_cost
from .examples import BOOK
from .history import historical, scenario_ids
from .resolved import ResolvedBook
from .resolving import resolve_book
from .stresses import stressed
from .valuing import Label, each_trade, labels_of, membership, values_today

MAX_FAILURES = 10_000


@dataclass
class _Pnl:
    """In the book's currency, by scenario."""

    priced: Floats
    unpriced_trades: Ints
    by_label: Floats
    by_trade: Floats | None
    faults: list[tuple[int, Pricer, Fault]] = field(default_factory=list)


def book_scenarios(request: BookScenariosRequest, engine: Engine) -> BookScenariosAnswer:
    warnings = Warnings(engine)
    labels, label_of = _labels(request)
    ids = _ids(request, len(labels), warnings)
    book = resolve_book(request, warnings)
    scenarios = historical(book, request.history) if request.history else stressed(book, request.scenarios or [])
    scenarios.spread_floor = None if request.spread_floor_bp is None else request.spread_floor_bp / 1e4
    engine.monitor.expect(len(ids), "scenarios")
    local, size = values_today(book), tail_size(request.level, len(ids))
    pnl = _revalue(book, scenarios, local, label_of, len(labels), by_trade=request.by_trade)
    whole = np.where(pnl.unpriced_trades > 0, np.nan, pnl.priced)
    _warn_of_tail(request, pnl, size, warnings)

    values, contributions = local * book.fx_spots[book.currency_of], []
    if request.contributions:
        parts = _contributions(book, scenarios, local, worst_scenarios(pnl.priced, size))
        contributions = list(map(TailContribution, (each.id for each in request.trades), *nullable([values, *parts])))
    tails = zip(labels, nullable(tail_losses(pnl.by_label, size).T), strict=True)
    return BookScenariosAnswer(
        currency=request.currency,
        value=nullable(values.sum()),
        level=request.level,
        tail_scenarios=size,
        **dict(_tail(whole, size)),
        priced=_tail(pnl.priced, size) if pnl.unpriced_trades.any() else None,
        scenarios=_scenario_rows(book, ids, whole, pnl, labels),
        tags=[
            LabelTailLoss(tag=tag, label=label, value_at_risk=var, expected_shortfall=es)
            for (tag, label), (var, es) in tails
        ],
        contributions=contributions,
        failures=_failures(book, ids, pnl),
        meta=warnings.meta(),
    )


def _labels(request: BookScenariosRequest) -> tuple[list[Label], Ints]:
    tags = [*dict.fromkeys(request.by_tags)]
    labels, label_of = labels_of([each.tags for each in request.trades], tags, ("trades",))
    for row, tag in enumerate(request.by_tags):
        if not any(its == tag and label is not None for its, label in labels):
            raise InputError(f"no trade has the tag {tag!r}", "by_tags", row)
    return labels, label_of


def _ids(request: BookScenariosRequest, labels: int, warnings: Warnings) -> list[str]:
    named = [str(row) if each.id is None else each.id for row, each in enumerate(request.scenarios or [])]
    warn_of_repeats(warnings, named, lambda row: ("scenarios", row, "id"), "both were run")
    ids = scenario_ids(request.history) if request.history else named
    for name, count in (("by_trade", len(request.trades) * request.by_trade), ("by_tags", labels)):
        if count * len(ids) > MAX_TRADE_FIGURES:
            raise InputError(f"would give {count * len(ids):,} figures, and the limit is {MAX_TRADE_FIGURES:,}", name)
    return ids


def _changes(book: ResolvedBook, scenarios: Scenarios, run: Run, values: Floats, before: Floats) -> Floats:
    currency = run.pricer.currency
    return book.fx_spots[currency] * (values * scenarios.fx_factors[run.scenarios, currency] - before[:, None])


def _revalue(
    book: ResolvedBook, scenarios: Scenarios, local: Floats, label_of: Ints, labels: int, *, by_trade: bool
) -> _Pnl:
    """Trades that no figure tells apart are netted before the kernel sees them."""
    engine, count, unpriced = book.warnings.engine, len(scenarios), np.isnan(local)
    cells = (
        np.arange(len(local))
        if by_trade
        else np.unique(np.vstack([unpriced, label_of]), False, True, axis=1)[1].ravel()
    )
    pricers, rows = [each.netted(cells) for each in engine.monitor.checked(book.pricers)], {}
    for (pricer, _), today in each_trade(book, book.still(1), [Run(each, np.zeros(1, np.int64)) for each in pricers]):
        _, first, sizes = np.unique(pricer.row_of, return_index=True, return_counts=True)
        rows[id(pricer)] = today.values[:, 0], sizes, membership(label_of[:, pricer.trades[first]], labels)

    outside = unpriced.copy()  # those that no pricer has
    for pricer in pricers:
        outside[pricer.trades] = False
    by_label = np.outer(membership(label_of, labels) @ np.where(outside, np.nan, 0), np.ones(count))
    pnl = _Pnl(
        np.zeros(count),
        np.full(count, outside.sum()),
        by_label,
        np.full((len(local), count), np.nan) if by_trade else None,
    )
    work_ns, done_ns, shown = sum(each.work_ns for each in pricers), 0.0, 0
    for run, found in revalued([Run(each, np.arange(count)) for each in pricers], scenarios, engine):
        (before, sizes, members), at = rows[id(run.pricer)], run.scenarios
        changes = _changes(book, scenarios, run, found.values, before)
        pnl.priced[at] += np.nansum(changes, axis=0)
        pnl.unpriced_trades[at] += sizes @ np.isnan(changes)
        pnl.by_label[:, at] += members @ changes
        if pnl.by_trade is not None:
            pnl.by_trade[np.ix_(run.pricer.trades, at)] = changes[run.pricer.row_of]
        new = [each for each in found.faults if not np.isnan(before[each.rows]).all()]
        pnl.faults += [(int(at[each.scenario]), run.pricer, each) for each in new[: MAX_FAILURES - len(pnl.faults)]]
        done_ns += run.pricer.work_ns * len(at)
        engine.monitor.advance(round(done_ns / work_ns) - shown, "scenarios")
        shown = round(done_ns / work_ns)
    return pnl


def _contributions(book: ResolvedBook, scenarios: Scenarios, local: Floats, worst: Ints) -> Floats:
    """[2, trades]: each one's loss in the last of the worst scenarios, and its mean loss in them all.

    These are Euler's allocations on the empirical distribution, and add up to the book's figures. See Tasche (2008),
    "Capital Allocation to Business Units and Sub-Portfolios: the Euler Principle".
    """
    losses = np.outer([0.0, 0.0], local)
    for run, found in each_trade(book, scenarios, [Run(each, worst) for each in book.pricers]):
        trades = run.pricer.trades
        changes = np.nan_to_num(_changes(book, scenarios, run, found.values, local[trades]))
        losses[:, trades] -= changes[:, run.scenarios == worst[-1]].sum(axis=1), changes.sum(axis=1) / len(worst)
    return losses


def _tail(pnl: Floats, size: int) -> TailLoss:
    value_at_risk, expected_shortfall = nullable(tail_losses(pnl, size))
    return TailLoss(value_at_risk=value_at_risk, expected_shortfall=expected_shortfall)


def _warn_of_tail(request: BookScenariosRequest, pnl: _Pnl, size: int, warnings: Warnings) -> None:
    count, source = len(pnl.priced), "history" if request.history else "scenarios"
    if gaps := np.count_nonzero(pnl.unpriced_trades):
        cause = (
            f"in {gaps:,} of {count:,} scenarios some trade has no value, so their pnl and the tail's figures are null"
        )
        warnings.add("incomplete", (source,), f"{cause}; see failures, and priced")
    if request.history and (1 - request.level) * count < 1 - 1e-9:
        message = (
            f"has too few scenarios, {count:,}, to reach a level of {request.level:g}; the figures are its worst loss"
        )
        warnings.add("short", (source,), message)


def _scenario_rows(
    book: ResolvedBook, ids: list[str], whole: Floats, pnl: _Pnl, labels: list[Label]
) -> list[ScenarioPnl]:
    tags, values, trade_ids = (
        [each[0] for each in labels],
        [each[1] for each in labels],
        [each.id for each in book.request.trades],
    )
    totals = zip(ids, nullable(whole), nullable(pnl.priced), pnl.unpriced_trades.tolist(), strict=True)
    return [
        ScenarioPnl(
            *figures,
            list(map(LabelPnl, tags, values, nullable(pnl.by_label[:, row]))) if labels else None,
            None if pnl.by_trade is None else list(map(TradePnl, trade_ids, nullable(pnl.by_trade[:, row]))),
        )
        for row, figures in enumerate(book.warnings.engine.monitor.checked(totals))
    ]


def _failures(book: ResolvedBook, ids: list[str], pnl: _Pnl) -> list[ScenarioFailure]:
    found = [
        ScenarioFailure(
            None,
            None if name is None else book.names[name],
            book.label(min(rows)),
            len(rows),
            cause.code,
            cause.message,
        )
        for rows, cause, name, _ in book.unpriced[:MAX_FAILURES]
    ]
    faults = sorted(pnl.faults, key=lambda each: each[0])[: MAX_FAILURES - len(found)]
    for scenario, pricer, (_, rows, cause, place) in book.warnings.engine.monitor.checked(faults):
        trades, curve = (
            pricer.trades[np.isin(pricer.row_of, rows)],
            None if place is None else book.names[pricer.names[place]],
        )
        found.append(
            ScenarioFailure(ids[scenario], curve, book.label(int(trades.min())), len(trades), cause.code, cause.message)
        )
    return found


BOOK_SCENARIOS = Operation(
    route="book/scenarios",
    run=book_scenarios,
    cost=scenarios_cost,
    name="book_scenarios",
    tag="Books",
    summary="Revalue a book under scenarios",
    description=(
        "Every curve is calibrated again, and every trade valued again, under named stresses or a history of moves. "
        "Gives P&L by scenario, value at risk and expected shortfall, and each trade's contribution."
    ),
    example=BOOK
    | {
        "scenarios": [
            {"id": "wider", "spread_factor": 1.5, "correlation_shift": 0.1},
            {"id": "rates down", "rate_shift_bp": -50},
            {"id": "airline fails", "defaults": [{"name": "AIRLINE", "recovery": 0.2}]},
        ],
        "by_tags": ["desk"],
    },
)
