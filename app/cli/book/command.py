"""The command and its flags. It imports the run only when it starts, so that help is quick."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..desk import SpreadsFlag
from ..flags import ListReading, OneDateReading, RatesReading, Repeated, Where, file_option, in_panel, share


@dataclass(frozen=True)
class BookMarket:
    valuation_date: Annotated[str | None, in_panel("Market", "YYYY-MM-DD; --date or the files' own unless stated.")] = (
        None
    )
    rates: Annotated[
        Repeated, in_panel("Market", "A file of rates, or a discount curve as JSON, for each currency.", "[EUR=]FILE")
    ] = None
    rate: Annotated[Repeated, in_panel("Market", "A flat, continuous rate, in place of a file.", "[EUR=]3%")] = None
    fx: Annotated[Repeated, in_panel("Market", "The price of one unit, in the book's currency.", "EUR=1.08")] = None
    book_currency: Annotated[
        str | None, in_panel("Market", "That of every figure; unless stated, the one with no --fx.", "USD")
    ] = None
    calendar: Annotated[Repeated, in_panel("Market", "A centre whose holidays count.", "[EUR=]CENTRE")] = None


@dataclass(frozen=True)
class BookIndices:
    constituents: Annotated[Path | None, in_panel("Indices", "Each index's names, with any weights and defaults.")] = (
        None
    )
    constituents_option: Annotated[Repeated, file_option("Indices")] = None
    index_coupon_bp: Annotated[
        Repeated, in_panel("Indices", "The coupon that its quotes go with; its trades' unless stated.", "[INDEX=]100")
    ] = None
    correlation: Annotated[Repeated, in_panel("Indices", "Of a copula, for its tranches.", "[INDEX=]30%")] = None
    dof: Annotated[Repeated, in_panel("Indices", "For a Student copula, in place of the Gaussian.", "[INDEX=]4")] = None
    base_correlation: Annotated[
        Repeated, in_panel("Indices", "A skew, as strikes in percent with their correlations.", "[INDEX=]3:45%,7:55%")
    ] = None
    quotes: Annotated[Repeated, in_panel("Indices", "Tranche quotes to fit a skew to.", "[INDEX=]FILE")] = None
    quotes_option: Annotated[Repeated, file_option("Indices")] = None
    interpolation: Annotated[
        Literal["correlation", "expected_loss"] | None, in_panel("Indices", "Of a skew; correlation unless stated.")
    ] = None
    index_spread_bp: Annotated[
        Repeated,
        in_panel("Indices", "The tranche quotes' reference level; the index's quote unless stated.", "[INDEX=]52"),
    ] = None
    index_price: Annotated[Repeated, in_panel("Indices", "The same, as a price.", "[INDEX=]104.5")] = None


@dataclass(frozen=True)
class BookMoves:
    stresses: Annotated[Path | None, in_panel("Scenarios", "Named stresses as JSON, in place of the usual ones.")] = (
        None
    )
    history: Annotated[Path | None, in_panel("Scenarios", "Spreads by date, for value at risk.")] = None
    history_option: Annotated[Repeated, file_option("Scenarios")] = None
    level: Annotated[float | None, share("Of the value at risk; 99% unless stated.", "Scenarios")] = None
    horizon_days: Annotated[
        int | None, in_panel("Scenarios", "How many of the history's dates a move spans; 1 unless stated.")
    ] = None


@dataclass(frozen=True)
class Previous:
    """An earlier day's files. What it lacks is taken to be as it is today."""

    previous_spreads: Annotated[
        Path | None, in_panel("Explain", "An earlier day's, to explain the P&L since then.")
    ] = None
    previous_date: Annotated[str | None, in_panel("Explain", "That day; its files' own unless stated.")] = None
    previous_blotter: Annotated[Path | None, in_panel("Explain", "The trades that were then held.")] = None
    previous_rates: Annotated[Repeated, in_panel("Explain", "As --rates, for that day.", "[EUR=]FILE")] = None
    previous_fx: Annotated[Repeated, in_panel("Explain", "As --fx, for that day.", "EUR=1.07")] = None
    previous_constituents: Annotated[Path | None, in_panel("Explain", "As --constituents, for that day.")] = None
    previous_quotes: Annotated[Repeated, in_panel("Explain", "As --quotes, for that day.", "[INDEX=]FILE")] = None


@dataclass(frozen=True)
class BookOutput:
    output: Annotated[
        Path | None, in_panel("Output", "A .xlsx, .json or .csv file; book.xlsx unless stated.", None, "--output", "-o")
    ] = None
    as_json: Annotated[bool, in_panel("Output", "Print every sheet as JSON, with no workbook.", None, "--json")] = False
    table: Annotated[str | None, in_panel("Output", "Only this sheet: on the terminal, or in --output.")] = None


@dataclass(frozen=True)
class BookFlags:
    blotter: Path
    spreads: Path
    tags: str | None
    risk: str
    market: BookMarket
    indices: BookIndices
    moves: BookMoves
    previous: Previous
    reading: OneDateReading
    as_list: ListReading
    as_rates: RatesReading


def book(
    blotter: Annotated[Path, typer.Argument(help="Trades of any products, as CSV or a workbook.")],
    spreads: SpreadsFlag,
    market: BookMarket,
    indices: BookIndices,
    moves: BookMoves,
    previous: Previous,
    reading: OneDateReading,
    as_list: ListReading,
    as_rates: RatesReading,
    where: Where,
    output: BookOutput,
    tags: Annotated[str | None, typer.Option(help="The blotter's further columns to net by, between commas.")] = None,
    risk: Annotated[
        Literal["none", "parallel", "by_name", "bucketed"], typer.Option(help="Bucketed gives each name's by tenor.")
    ] = "bucketed",
) -> None:
    """The morning run: a blotter's value, risk, stresses and value at risk, in a workbook."""
    from .report import report

    flags = BookFlags(blotter, spreads, tags, risk, market, indices, moves, previous, reading, as_list, as_rates)
    report(flags, where, output)
