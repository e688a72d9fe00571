"""The common operations, from desk files and flags."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .exits import BAD_INPUT, fail
from .flags import Draws, ListReading, Market, Output, Reading, Where, share, stated

if TYPE_CHECKING:
    from .file_command import FileCommand

Spreads = Annotated[Path, typer.Argument(help="CDS spreads, as CSV or a workbook.")]
SpreadsFlag = Annotated[Path, typer.Option("--spreads", help="CDS spreads, as CSV or a workbook.")]


def start(
    market: Market, reading: Reading, where: Where, output: Output, *, takes_history: bool = False
) -> "FileCommand":
    from .file_command import FileCommand  # only now, so that help is quick

    return FileCommand(market, reading, where, output, takes_history)


def curves(spreads: Spreads, market: Market, reading: Reading, where: Where, output: Output) -> None:
    """Hazard rates and survival, from a spread file."""
    command = start(market, reading, where, output)
    command.price("cds/calibrate", {"curves": command.curves(spreads)})


def cds(
    trades: Annotated[Path, typer.Argument(help="A list of CDS, as CSV or a workbook.")],
    spreads: SpreadsFlag,
    market: Market,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
    risk: Annotated[Literal["none", "parallel", "bucketed"], typer.Option()] = "parallel",
) -> None:
    """Price a list of CDS on a spread file's curves."""
    command = start(market, reading, where, output)
    rows = (book := command.read("cds-trades", trades, as_list))["trades"]
    named = command.curves_named(spreads, [row["credit_curve"] for row in rows], book["terms"])
    command.price(
        "cds/price",
        {"curves": [curve | {"name": name} for name, curve in named.items()], "trades": rows, "risk": risk},
    )


def cva(
    swaps: Annotated[Path, typer.Argument(help="A list of swaps, as CSV or a workbook.")],
    volatility: Annotated[float, share("Hull-White's, of the short rate.")],
    mean_reversion: Annotated[float, share("Hull-White's, a year.")],
    market: Market,
    draws: Draws,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
    spreads: Annotated[Path | None, typer.Option(help="The counterparties' CDS spreads, as CSV or a workbook.")] = None,
    spread_bp: Annotated[float | None, typer.Option(help="One spread for them all, in place of --spreads.")] = None,
    own_spread_bp: Annotated[float | None, typer.Option(help="Ours, for DVA.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Two-way collateral above this; none unless stated.")] = None,
    step: Annotated[
        str | None,
        typer.Option(help="Of the grid. Unless it is stated, the profile is monthly and CVA is summed more finely."),
    ] = None,
) -> None:
    """Exposure and CVA of a list of swaps, by counterparty."""
    command = start(market, reading, where, output)
    if (spreads is None) == (spread_bp is None):
        fail("give either --spreads or --spread-bp", BAD_INPUT)
    if not spreads:
        command.without_spread_file()
    sets = command.read("swaps", swaps, as_list)["netting_sets"]
    named = command.curves_named(spreads, [each["counterparty"] for each in sets]) if spreads else {}
    flat = stated(spread_bp=spread_bp, recovery=reading.recovery)
    collateral = None if threshold is None else {"threshold": threshold}
    request = stated(
        model={"type": "hull_white", "volatility": volatility, "mean_reversion": mean_reversion},
        method=stated(type="monte_carlo", **vars(draws)),
        grid=None if step is None else {"step": step},
        own=None if own_spread_bp is None else {"spread_bp": own_spread_bp},
        netting_sets=[
            each | {"counterparty": named.get(each["counterparty"], flat), "collateral": collateral} for each in sets
        ],
    )
    grid = f"A grid of {step} steps." if step else "A monthly profile, and a finer grid for CVA where it needs one."
    command.price("cva/price", request, terms=grid)
