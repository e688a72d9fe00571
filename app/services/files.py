"""/v1/files/..."""

from collections.abc import Callable
from typing import Any

from ..compute.engine import Engine
from ..errors import InputError, TooLargeError
from ..files import (
    cds_option_columns,
    cds_options,
    cds_trades,
    constituents,
    rate_columns,
    rates,
    spread_columns,
    spreads,
    swap_columns,
    swaps,
    tranche_quotes,
)
from ..files.blotter import columns as blotter_columns
from ..files.blotter.reader import read_blotter
from ..files.derivatives import columns as derivative_columns
from ..files.derivatives.reader import read_derivatives
from ..files.headers import Layout
from ..files.isda_rates import isda_xml, read_isda_rates
from ..files.old_workbooks import is_old_workbook
from ..files.table import Table
from ..files.whole_file import MAX_HISTORY_QUOTES
from ..files.workbooks import is_workbook, unpacked_bytes
from ..schemas.book.market import MAX_CONSTITUENTS, MAX_INDICES
from ..schemas.book.trades import MAX_BOOK_TRADES
from ..schemas.counterparty.cva import MAX_TRADES
from ..schemas.files import (
    BookFileAnswer,
    CdsOptionsFileAnswer,
    CdsTradesAnswer,
    ConstituentsAnswer,
    DeskFile,
    RatesFileAnswer,
    SpreadsAnswer,
    SwapsAnswer,
    TrancheQuotesAnswer,
)
from .costs import Cost
from .operation import Operation
from .warnings import Warnings

_SEVERAL_READ = "which reads currencies, indices, legs, options and FX trades"
_LARGEST_READ_TWICE_BYTES = 2**17  # only to word a cure


def _read(request: DeskFile, engine: Engine, layout: Layout, reader: Callable[[Table], dict[str, Any]]) -> Any:
    """The answer's fields."""
    warnings = Warnings(engine)
    found = reader(
        table := Table(request, layout, lambda kind, text: warnings.add(kind, (), text), engine.monitor.check)
    )
    skipped = sorted(table.skipped, key=lambda each: each.line)
    for each in skipped:
        if not each.by_option:
            warnings.add("skipped", (), f"line {each.line} was skipped: {each.reason}")
    return found | {"skipped": skipped, "unused_columns": table.unused_columns, "meta": warnings.meta()}


def read_spreads(request: DeskFile, engine: Engine) -> SpreadsAnswer:
    return SpreadsAnswer(**_read(request, engine, spread_columns.LAYOUT, spreads.read_curves))


def read_cds_trades(request: DeskFile, engine: Engine) -> CdsTradesAnswer:
    return CdsTradesAnswer(**_read(request, engine, cds_trades.LAYOUT, cds_trades.read_cds))


def read_cds_options(request: DeskFile, engine: Engine) -> CdsOptionsFileAnswer:
    return CdsOptionsFileAnswer(**_read(request, engine, cds_option_columns.LAYOUT, cds_options.read_options))


def read_book(request: DeskFile, engine: Engine) -> BookFileAnswer:
    return BookFileAnswer(**_read(request, engine, blotter_columns.LAYOUT, read_blotter))


def read_constituents(request: DeskFile, engine: Engine) -> ConstituentsAnswer:
    return ConstituentsAnswer(**_read(request, engine, constituents.LAYOUT, constituents.read_indices))


def read_swaps(request: DeskFile, engine: Engine) -> SwapsAnswer:
    if request.curves == "several":
        return SwapsAnswer(**_read(request, engine, derivative_columns.LAYOUT, read_derivatives))
    try:
        answer = SwapsAnswer(**_read(request, engine, swap_columns.LAYOUT, swaps.read_swaps))
    except InputError as fault:
        if not isinstance(fault, TooLargeError) and _several_curves_read_more(request, engine, None):
            raise InputError(f"{fault.message}. Or give curves=several, {_SEVERAL_READ}", *fault.loc) from None
        raise
    lines = {each.line for each in answer.skipped if not each.by_option}
    if lines and _several_curves_read_more(request, engine, lines):
        answer.meta.warnings.append(f"fewer rows are skipped with curves=several, {_SEVERAL_READ}")
    return answer


def _several_curves_read_more(request: DeskFile, engine: Engine, skipped_lines: set[int] | None) -> bool:
    """`skipped_lines` are those that one curve skips, or None if it refuses the file."""
    if _text_bytes(request) > _LARGEST_READ_TWICE_BYTES:
        return skipped_lines is None
    try:
        found = _read(request, engine, derivative_columns.LAYOUT, read_derivatives)
    except InputError as fault:
        return skipped_lines is None and fault.loc in (("unit",), ("spread_unit",)) and _has_legs(request, engine)
    return skipped_lines is None or sum(not each.by_option for each in found["skipped"]) < len(skipped_lines)


def _has_legs(request: DeskFile, engine: Engine) -> bool:
    table = Table(request, derivative_columns.LAYOUT, lambda *_: None, engine.monitor.check)
    return any(each.startswith(("leg", "receive_")) for each in table.columns)


def read_tranche_quotes(request: DeskFile, engine: Engine) -> TrancheQuotesAnswer:
    return TrancheQuotesAnswer(**_read(request, engine, tranche_quotes.LAYOUT, tranche_quotes.read_quotes))


def read_rates(request: DeskFile, engine: Engine) -> RatesFileAnswer:
    if not (xml := isda_xml(request.content)):
        return RatesFileAnswer(**_read(request, engine, rate_columns.LAYOUT, rates.read_rates))
    warnings = Warnings(engine)
    found = read_isda_rates(xml, request, lambda kind, text: warnings.add(kind, (), text))
    return RatesFileAnswer(**found, skipped=[], unused_columns=[], meta=warnings.meta())


def _text_bytes(request: DeskFile) -> float:
    """A workbook's XML takes five to hold what one of text does, and an old workbook takes two."""
    if is_workbook(request.content):
        return unpacked_bytes(request.content) / 5
    return len(request.content) / (2 if is_old_workbook(request.content) else 1)


def file_cost(request: DeskFile) -> Cost:
    size = _text_bytes(request)
    if is_workbook(request.content):
        cost = Cost(0.02 + 4e-6 * size, 10 + 4e-5 * size, figures=size / 6)
    elif is_old_workbook(request.content):
        cost = Cost(0.02 + 4e-6 * size, 10 + min(1e-3 * size, 60) + 5e-5 * size, figures=size / 6)
    else:
        cost = Cost(5e-3 + 3.5e-6 * size, 2 + 5e-5 * size, figures=size / 6)
    quotes = min(size / 5, MAX_HISTORY_QUOTES) * bool(request.history)  # each may be a curve of its own
    return cost + Cost(5e-5 * quotes, 2e-3 * quotes, figures=4 * quotes)


def blotter_cost(request: DeskFile) -> Cost:
    """A trade has many fields, and may be written in 15 bytes."""
    trades = min(_text_bytes(request) / 15, MAX_BOOK_TRADES)
    return file_cost(request) + Cost(1.5e-4 * trades, 2e-3 * trades, figures=8 * trades)


def swaps_cost(request: DeskFile) -> Cost:
    """Each of a trade's legs has many fields, and the trade may be written in 30 bytes."""
    trades = min(_text_bytes(request) / 30, MAX_TRADES) * (request.curves == "several")
    return file_cost(request) + Cost(6e-4 * trades, 5e-3 * trades, figures=20 * trades)


def constituents_cost(request: DeskFile) -> Cost:
    names = min(_text_bytes(request) / 6, MAX_INDICES * MAX_CONSTITUENTS)
    return file_cost(request) + Cost(1e-5 * names, 8e-4 * names, figures=2 * names)


READ_SPREADS = Operation(
    route="files/spreads",
    run=read_spreads,
    cost=file_cost,
    name="spreads_file",
    tag="Files",
    summary="Read a file of CDS spreads",
    description="Spreads, upfronts or prices in any of the usual layouts, as curves that are ready to post.",
    example={"content": "Ticker,1Y,5Y,Recovery\nUTILITY,0.22%,0.55%,40%\n"},
)


READ_CDS_TRADES = Operation(
    route="files/cds-trades",
    run=read_cds_trades,
    cost=file_cost,
    name="cds_file",
    tag="Files",
    summary="Read a list of CDS trades",
    description="As trades for `/v1/cds/price`.",
    example={"content": "Id,Ticker,Side,Notional,Coupon (bp),Maturity\nT1,UTILITY,Buy,10m,100,20-Jun-31\n"},
)


READ_CDS_OPTIONS = Operation(
    route="files/cds-options",
    run=read_cds_options,
    cost=file_cost,
    name="options_file",
    tag="Files",
    summary="Read a list of credit options",
    description="As options for `/v1/cds/options`.",
    example={
        "content": "Index,Right,Expiry,Maturity,Notional,Strike (bp),Coupon (bp),Vol\n"
        "CDX IG,Payer,15-Jul-26,20-Jun-31,10m,65,100,50%\n"
    },
)


READ_BOOK = Operation(
    route="files/book",
    run=read_book,
    cost=blotter_cost,
    name="book_file",
    tag="Files",
    summary="Read a mixed blotter",
    description="CDS, indices, tranches, baskets, options and bonds in one table, as a book's `trades`.",
    example={
        "content": "Id,Product,Name,Side,Notional,Ccy,Coupon,Maturity,Tranche,Desk\n"
        "T1,CDS,UTILITY,Buy,10m,USD,100bp,20-Jun-31,,Flow\n"
        "T2,Tranche,CDX IG,Sell,5m,USD,100bp,20-Jun-31,3-7%,Correlation\n"
    },
)


READ_CONSTITUENTS = Operation(
    route="files/constituents",
    run=read_constituents,
    cost=constituents_cost,
    name="constituents_file",
    tag="Files",
    summary="Read the constituents of indices",
    description="With their weights and defaults, as a book's `indices`.",
    example={"content": "Index,Name,Auction recovery\nCDX IG,UTILITY,\nCDX IG,BANK,\nCDX IG,RETAILER,12.5%\n"},
)


READ_SWAPS = Operation(
    route="files/swaps",
    run=read_swaps,
    cost=swaps_cost,
    name="swaps_file",
    tag="Files",
    summary="Read a list of swaps",
    description="As netting sets for `/v1/cva/price`. With `curves=several`, in any currencies, with options and FX.",
    example={"content": "Counterparty,Pay,Notional,Fixed rate,Start,Maturity\nBANK,Fixed,10m,3%,17-Apr-26,17-Apr-31\n"},
)


READ_TRANCHE_QUOTES = Operation(
    route="files/tranche-quotes",
    run=read_tranche_quotes,
    cost=file_cost,
    name="quotes_file",
    tag="Files",
    summary="Read tranche quotes",
    description="As quotes for `/v1/tranches/calibrate`.",
    example={"content": "Tranche,Upfront,Running (bp)\n0-3%,41%,500\n3-7%,,260\n"},
)


READ_RATES = Operation(
    route="files/rates",
    run=read_rates,
    cost=file_cost,
    name="rates_file",
    tag="Files",
    summary="Read a curve of rates",
    description="Quotes, zero rates, discount factors or ISDA's daily XML, as a `discount_curve`.",
    example={"content": "Tenor,USD OIS rate\n6M,3.62%\n2Y,3.31%\n10Y,3.66%\n"},
)
