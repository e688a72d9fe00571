"""/v1/files/..."""

from typing import Any

from app.compute.engine import Engine
from app.files import spreads, trades, tranche_quotes
from app.files.headers import Layout
from app.files.table import Table
from app.schemas.files import CdsTradesAnswer, DeskFile, SpreadsAnswer, SwapsAnswer, TrancheQuotesAnswer
from app.services.notes import Notes


def _open(request: DeskFile, layout: Layout, engine: Engine) -> tuple[Table, Notes]:
    notes = Notes(engine)
    return Table(request, layout, lambda kind, message: notes.warn(kind, (), message), engine.watch.check), notes


def _remarks(table: Table, notes: Notes) -> dict[str, Any]:
    skipped = sorted(table.skipped, key=lambda each: each.line)
    for each in skipped:
        if not each.by_option:
            notes.warn("skipped", (), f"line {each.line} was skipped: {each.reason}")
    return {"skipped": skipped, "unused_columns": table.unused_columns, "meta": notes.meta()}


def read_spreads(request: DeskFile, engine: Engine) -> SpreadsAnswer:
    table, notes = _open(request, spreads.LAYOUT, engine)
    curves, day = spreads.read_curves(table)
    return SpreadsAnswer(curves=curves, date=day, **_remarks(table, notes))


def read_cds_trades(request: DeskFile, engine: Engine) -> CdsTradesAnswer:
    table, notes = _open(request, trades.CDS_LAYOUT, engine)
    return CdsTradesAnswer(trades=trades.read_cds(table), **_remarks(table, notes))


def read_swaps(request: DeskFile, engine: Engine) -> SwapsAnswer:
    table, notes = _open(request, trades.SWAP_LAYOUT, engine)
    return SwapsAnswer(netting_sets=trades.read_swaps(table), **_remarks(table, notes))


def read_tranche_quotes(request: DeskFile, engine: Engine) -> TrancheQuotesAnswer:
    table, notes = _open(request, tranche_quotes.LAYOUT, engine)
    quotes, day = tranche_quotes.read_quotes(table)
    return TrancheQuotesAnswer(quotes=quotes, date=day, **_remarks(table, notes))
