"""The common operations, from desk files and flags."""

from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .exits import BAD_INPUT, fail
from .flags import Draws, ListReading, Market, Output, Reading, Where, fraction, share, stated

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


def tranches(
    spreads: Spreads,
    correlation: Annotated[float, share("Of the copula.")],
    market: Market,
    draws: Draws,
    reading: Reading,
    where: Where,
    output: Output,
    strikes: Annotated[str, typer.Option(help="In percent of the pool, between commas.")] = "0,3,7,15,100",
    maturity: Annotated[str, typer.Option(help="A tenor or a date.")] = "5Y",
    coupon_bp: Annotated[float, typer.Option(help="The running coupon that the upfronts go with.")] = 100,
    notional: Annotated[float, typer.Option(help="Of each tranche.")] = 10_000_000,
    dof: Annotated[float | None, typer.Option(help="For a Student copula, in place of the Gaussian.")] = None,
    method: Annotated[Literal["monte_carlo", "semi_analytic", "large_pool"], typer.Option()] = "monte_carlo",
) -> None:
    """Price tranches of a spread file's names, in equal weights."""
    command = start(market, reading, where, output)
    levels = [fraction(f"{each.strip().removesuffix('%')}%") for each in strikes.split(",")]
    if len(levels) < 2 or max(levels) <= 0.01:
        fail("--strikes: must be two or more, in percent, and pass 1, as in 0,3,7", BAD_INPUT)
    terms = {"coupon_bp": coupon_bp, "notional": notional}
    request = {
        "pool": {"names": command.curves(spreads)},
        "maturity": maturity,
        "model": stated(type="gaussian" if dof is None else "student", correlation=correlation, dof=dof),
        "method": stated(type=method, **vars(draws)),
        "tranches": [{"attachment": low, "detachment": high} | terms for low, high in pairwise(levels)],
    }
    command.price("tranches/price", request)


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


def calibrate(
    quotes: Annotated[Path, typer.Argument(help="Tranche quotes, as CSV or a workbook.")],
    spreads: SpreadsFlag,
    market: Market,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
    fit: Annotated[str, typer.Option(help="base, compound, or the type of a model.")] = "base",
    maturity: Annotated[str | None, typer.Option(help="A tenor or a date; the file's, or 5Y, unless stated.")] = None,
) -> None:
    """Fit correlations or a model to tranche quotes, on a spread file's names."""
    command = start(market, reading, where, output, takes_history=True)
    file = command.read("tranche-quotes", quotes, as_list)
    if maturity and file["maturity"] not in (None, maturity.upper()):
        fail(f"--maturity: is {maturity}, but {quotes} is for {file['maturity']}", BAD_INPUT)
    maturity = maturity or file["maturity"] or "5Y"
    if not reading.history:
        quoted = {"pool": {"names": command.curves(spreads)}, "quotes": file["quotes"]}
    else:
        pools = {day["valuation_date"]: {"names": day["curves"]} for day in command.read("spreads", spreads)["history"]}
        if absent := [day["label"] for day in file["history"] if day["valuation_date"] not in pools]:
            fail(
                f"{spreads} has no spreads for {', '.join(absent[:10])}{', and others' * (len(absent) > 10)}", BAD_INPUT
            )
        quoted = {"history": [day | {"pool": pools[day["valuation_date"]]} for day in file["history"]]}
    command.price("tranches/calibrate", {"maturity": maturity, "fit": fit} | quoted)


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
    command.price("cva/price", request)
