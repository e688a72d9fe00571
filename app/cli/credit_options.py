"""Credit options, from flags or from a list."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .desk import SpreadsFlag, start
from .exits import BAD_INPUT, fail
from .flags import ListReading, Market, Output, Reading, Where, flag_of, fraction, share, stated

if TYPE_CHECKING:
    from .file_command import FileCommand

OptionList = Annotated[Path, typer.Argument(help="A list of credit options, as CSV or a workbook.")]
Greeks = Annotated[bool, typer.Option(help="Whether to work them out.")]


def _default(text: str) -> dict[str, float]:
    weight, colon, recovery = text.partition(":")
    if not colon:
        fail(f"--default: {text!r} is not a weight and a recovery, as in 0.8%:25%", BAD_INPUT)
    return {"weight": fraction(weight), "recovery": fraction(recovery)}


def option(
    underlying: Annotated[Literal["index", "single_name"], typer.Argument(help="What it is an option on.")],
    right: Annotated[Literal["payer", "receiver"], typer.Argument(help="A payer may buy protection.")],
    expiry: Annotated[str, typer.Option(help="YYYY-MM-DD.")],
    market: Market,
    reading: Reading,
    where: Where,
    output: Output,
    strike_bp: Annotated[float | None, typer.Option(help="A strike in spread.")] = None,
    strike_price: Annotated[float | None, typer.Option(help="An index's strike in price, per 100.")] = None,
    volatility: Annotated[float | None, share("Lognormal, a year.")] = None,
    premium: Annotated[float | None, typer.Option(help="In currency, to imply the volatility from.")] = None,
    spread_bp: Annotated[float | None, typer.Option(help="The underlying's quoted spread today.")] = None,
    price: Annotated[float | None, typer.Option(help="An index's price today, in place of --spread-bp.")] = None,
    spreads: Annotated[Path | None, typer.Option(help="A spread file, in place of either.")] = None,
    name: Annotated[str | None, typer.Option(help="The curve to take from that file.")] = None,
    coupon_bp: Annotated[float | None, typer.Option(help="An index's running coupon. It has no default.")] = None,
    maturity: Annotated[str, typer.Option(help="The underlying's: a tenor or a date.")] = "5Y",
    notional: Annotated[float, typer.Option(help="Before any index factor.")] = 10_000_000,
    knock_out: Annotated[bool, typer.Option(help="Whether a name's default cancels it.")] = True,
    volatility_of: Annotated[Literal["spread", "price"], typer.Option(help="Which is lognormal.")] = "spread",
    factor_at_trade: Annotated[float | None, share("Of the index's version that was struck.")] = None,
    default: Annotated[
        list[str] | None, typer.Option(help="One since the trade, as weight:recovery, such as 0.8%:25%. Repeatable.")
    ] = None,
    forward_upfront: Annotated[float | None, share("A screen's forward for an index.")] = None,
    exercise_upfront: Annotated[float | None, share("A screen's exercise amount, as a share of notional.")] = None,
    forward_spread_bp: Annotated[float | None, typer.Option(help="A screen's forward for a name.")] = None,
    greeks: Greeks = True,
) -> None:
    """Price one option on an index or a name, from flags."""
    command = start(market, reading, where, output)
    if [spread_bp, price, spreads].count(None) != 2:
        fail("give one of --spread-bp, --price and --spreads", BAD_INPUT)
    if (spreads is None) != (name is None):
        fail("give --spreads and --name together", BAD_INPUT)
    if price is not None and (underlying != "index" or coupon_bp is None):
        fail("--price: is for an index, and needs its --coupon-bp", BAD_INPUT)
    if spreads:
        curve = command.curves_named(spreads, [name])[name]
    else:
        command.without_files()
        dated = {"maturity" if "-" in maturity else "tenor": maturity}
        quotes = None if price is None else [dated | {"price": price, "coupon_bp": coupon_bp}]
        curve = stated(spread_bp=spread_bp, quotes=quotes, recovery=reading.recovery)
        if reading.recovery is None:
            command.warn("the recovery was taken as 40%; --recovery sets another, such as high yield's 30%")
    terms = {
        "expiry": expiry,
        "maturity": maturity,
        "notional": notional,
        "strike_bp": strike_bp,
        "strike_price": strike_price,
        "volatility": volatility,
        "premium": premium,
        "coupon_bp": coupon_bp,
        "knock_out": knock_out,
        "volatility_of": volatility_of,
        "factor_at_trade": factor_at_trade,
        "forward_upfront": forward_upfront,
        "exercise_upfront": exercise_upfront,
        "forward_spread_bp": forward_spread_bp,
    }
    flags = {f"options.{field}": flag_of(field) for field in terms} | {"options.knock_out": "--no-knock-out"}
    flags |= {f"options.defaults_since_trade{part}": "--default" for part in ("", ".weight", ".recovery")}
    flags |= {
        f"options.credit_curve.{each.replace('price', 'quotes.price')}": flag_of(each)
        for each in ("spread_bp", "recovery", "price")
    }
    given = stated(**terms, defaults_since_trade=default and [_default(each) for each in default])
    given |= {"underlying": underlying, "right": right, "credit_curve": curve}
    command.price("cds/options", {"options": [given], "greeks": greeks}, flags)


def _listed(command: "FileCommand", file: Path, spreads: Path, as_list: ListReading) -> tuple[list[Any], list[Any]]:
    """The options, and the curves that they name."""
    rows = (book := command.read("cds-options", file, as_list))["options"]
    named = command.curves_named(spreads, [row["credit_curve"] for row in rows], book["terms"])
    return rows, [curve | {"name": name} for name, curve in named.items()]


def options(
    file: OptionList,
    spreads: SpreadsFlag,
    market: Market,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
    greeks: Greeks = True,
) -> None:
    """Price a list of credit options on a spread file's curves."""
    command = start(market, reading, where, output)
    rows, curves = _listed(command, file, spreads, as_list)
    command.price("cds/options", {"curves": curves, "options": rows, "greeks": greeks})


def smile(
    file: OptionList,
    spreads: SpreadsFlag,
    market: Market,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
) -> None:
    """Fit a smile to a list of options on one underlying."""
    command = start(market, reading, where, output)
    rows, curves = _listed(command, file, spreads, as_list)
    quotes = [{field: given for field, given in row.items() if field != "position"} for row in rows]
    command.price("cds/smile", {"name": curves[0]["name"], "curves": curves, "quotes": quotes})
