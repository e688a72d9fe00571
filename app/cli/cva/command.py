"""The command and its flags. It imports the run only when it starts, so that help is quick."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...schemas.file_options import CurveCount
from ..flags import Draws, ListReading, Output, RatesReading, Reading, Repeated, Where, file_option, in_panel, share


@dataclass(frozen=True)
class CvaMarket:
    valuation_date: Annotated[str | None, in_panel("Market", "YYYY-MM-DD; --date or the file's own unless stated.")] = (
        None
    )
    rate: Annotated[Repeated, in_panel("Market", "A flat, continuous discount rate.", "[EUR=]3%")] = None
    rates: Annotated[
        Repeated,
        in_panel(
            "Market",
            "A file of rates, or a curve as JSON, in place of --rate.",
            "[EUR=]FILE",
            "--rates",
            "--discount-curve",
        ),
    ] = None
    calendar: Annotated[Repeated, in_panel("Market", "A centre whose holidays count. It may be repeated.")] = None
    fx: Annotated[Repeated, in_panel("Market", "The price of one unit, in the book's currency.", "EUR=1.08")] = None
    book_currency: Annotated[
        str | None, in_panel("Market", "That of every figure; unless stated, the one with no --fx.", "USD")
    ] = None
    index_rates: Annotated[
        Repeated, in_panel("Market", "An index's own curve; or `discount`, for its currency's.", "INDEX=FILE|discount")
    ] = None
    index_rate: Annotated[Repeated, in_panel("Market", "A flat, continuous rate, in place of that.", "INDEX=3%")] = None
    market: Annotated[
        Path | None,
        in_panel("Market", "The currencies, curves, models and correlations as JSON, in place of their flags."),
    ] = None
    fixings: Annotated[Path | None, in_panel("Market", "Past rates by index and date, as CSV or a workbook.")] = None
    fixings_option: Annotated[Repeated, file_option("Market")] = None


@dataclass(frozen=True)
class CvaModel:
    volatility: Annotated[
        Repeated, in_panel("Model", "Hull-White's, of the short rate, for each currency.", "[EUR=]1%")
    ] = None
    mean_reversion: Annotated[
        Repeated, in_panel("Model", "Hull-White's, a year. One with no currency serves them all.", "[EUR=]3%")
    ] = None
    fx_volatility: Annotated[Repeated, in_panel("Model", "Of each foreign currency's price.", "EUR=8%")] = None
    correlation: Annotated[
        Repeated, in_panel("Model", "Of two factors; zero unless stated.", "rate:EUR,fx:EUR=30%")
    ] = None


@dataclass(frozen=True)
class CvaTerms:
    spreads: Annotated[Path | None, typer.Option(help="The counterparties' CDS spreads, as CSV or a workbook.")] = None
    spread_bp: Annotated[float | None, typer.Option(help="One spread for them all, in place of --spreads.")] = None
    own_spread_bp: Annotated[float | None, typer.Option(help="Ours, for DVA.")] = None
    threshold: Annotated[float | None, typer.Option(help="Two-way collateral above this; none unless stated.")] = None
    initial_margin: Annotated[
        float | None, share("The confidence of each party's, such as 99%; none unless stated.")
    ] = None
    margin_horizon_days: Annotated[int | None, typer.Option(help="Of initial margin's move; 14 unless stated.")] = None
    margin_spread_bp: Annotated[float | None, typer.Option(help="What posting initial margin costs us, for MVA.")] = (
        None
    )
    step: Annotated[
        str | None,
        typer.Option(help="Of the grid. Unless it is stated, the profile is monthly and CVA is summed more finely."),
    ] = None
    risk: Annotated[
        Literal["none", "credit", "all", "bucketed"],
        typer.Option(
            help="CVA's sensitivities: to credit; also to rates and volatility; or to each pillar and FX rate."
        ),
    ] = "none"
    curves: Annotated[
        CurveCount | None,
        typer.Option(
            help="That the trades are read for: several, if any flag names a currency or an index, or else one."
        ),
    ] = None


@dataclass(frozen=True)
class CvaFlags:
    swaps: Path
    terms: CvaTerms
    market: CvaMarket
    model: CvaModel
    draws: Draws
    reading: Reading
    as_list: ListReading
    as_rates: RatesReading


def cva(
    swaps: Annotated[Path, typer.Argument(help="A list of swaps, swaptions and FX trades, as CSV or a workbook.")],
    terms: CvaTerms,
    markets: CvaMarket,
    model: CvaModel,
    draws: Draws,
    reading: Reading,
    as_list: ListReading,
    as_rates: RatesReading,
    where: Where,
    output: Output,
) -> None:
    """Exposure and CVA of a list of swaps, by counterparty."""
    from .run import CvaRun

    CvaRun(CvaFlags(swaps, terms, markets, model, draws, reading, as_list, as_rates), where, output).run()
