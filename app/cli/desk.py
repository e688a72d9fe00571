"""The common operations, from desk files and flags."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .flags import ListReading, Market, Output, Reading, Where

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
