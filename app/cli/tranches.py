"""Tranches of a spread file's names: their prices, their risk, and fits to their quotes."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .desk import Spreads, SpreadsFlag, start
from .exits import BAD_INPUT, fail
from .flags import Draws, ListReading, Market, Output, Reading, Where, flag_of, fraction, share, stated

if TYPE_CHECKING:
    from .file_command import FileCommand

Method = Literal["monte_carlo", "semi_analytic", "large_pool"]
_MEASURES = "correlation_by_point", "bucketed_cs01", "recovery_risk", "rate_dv01", "theta"
_FLAGS = {
    **{f"model.points.{each}": "--base-correlation" for each in ("detachment", "correlation")},
    "model.points": "--base-correlation",
    "measures": "--measures",
    "method": "--method",
    "interpolation": "--interpolation",
    "index_levels.quoted_spread_bp": "--index-spread-bp",
    "index_levels.price": "--index-price",
    "index_levels.coupon_bp": "--index-coupon-bp",
    "index_recovery": "--index-recovery",
}


def _of_model(help_text: str, **more: Any) -> Any:
    return typer.Option(help=help_text, rich_help_panel="Model", **more)


Interpolating = Annotated[
    Literal["correlation", "expected_loss"] | None, _of_model("Of a skew; correlation unless stated.")
]


@dataclass(frozen=True)
class Grid:
    strikes: Annotated[str, typer.Option(help="In percent of the pool, between commas.")] = "0,3,7,15,100"
    maturity: Annotated[str, typer.Option(help="A tenor or a date.")] = "5Y"
    coupon_bp: Annotated[float, typer.Option(help="The running coupon that the upfronts go with.")] = 100
    notional: Annotated[float, typer.Option(help="Of each tranche.")] = 10_000_000
    side: Annotated[Literal["buy", "sell"], typer.Option(help="Of protection.")] = "buy"

    def levels(self) -> list[float]:
        found = [_percent(each) for each in self.strikes.split(",")]
        if len(found) < 2 or max(found) <= 0.01:
            fail("--strikes: must be two or more, in percent, and pass 1, as in 0,3,7", BAD_INPUT)
        return found

    def tranches(self) -> list[dict[str, Any]]:
        terms = {"coupon_bp": self.coupon_bp, "notional": self.notional, "side": self.side}
        return [{"attachment": low, "detachment": high} | terms for low, high in pairwise(self.levels())]

    def worded(self) -> str:
        strikes = ", ".join(f"{100 * each:g}" for each in self.levels())
        held = f"{self.notional:,.0f} of protection {'bought' if self.side == 'buy' else 'sold'} on each"
        return f"Strikes of {strikes}%, a running coupon of {self.coupon_bp:g} bp, and {held}."


@dataclass(frozen=True)
class Model:
    correlation: Annotated[float | None, share("Of a Gaussian or Student copula.", "Model")] = None
    dof: Annotated[float | None, _of_model("For a Student copula, in place of the Gaussian.")] = None
    base_correlation: Annotated[
        str | None, _of_model("A skew, as strikes in percent with their correlations.", metavar="3:45%,7:55%")
    ] = None
    quotes: Annotated[Path | None, _of_model("Tranche quotes to fit a skew to, as CSV or a workbook.")] = None
    interpolation: Interpolating = None


@dataclass(frozen=True)
class IndexLevel:
    """The reference level that tranche quotes go with."""

    index_spread_bp: Annotated[float | None, _of_model("The quotes' reference level, as a quoted spread.")] = None
    index_price: Annotated[float | None, _of_model("The same, as a price.")] = None
    index_coupon_bp: Annotated[float | None, _of_model("The index's coupon, which a level needs.")] = None
    index_recovery: Annotated[float | None, share("The index's; 0.4 unless stated.", "Model")] = None

    def fields(self) -> dict[str, Any]:
        if not stated(**vars(self)):
            return {}
        level = stated(quoted_spread_bp=self.index_spread_bp, price=self.index_price)
        if len(level) != 1 or self.index_coupon_bp is None:
            fail("a reference level needs --index-coupon-bp, and --index-spread-bp or else --index-price", BAD_INPUT)
        return stated(index_levels=[level | {"coupon_bp": self.index_coupon_bp}], index_recovery=self.index_recovery)


def _percent(text: str) -> float:
    return fraction(f"{text.strip().removesuffix('%')}%")


def skew_points(text: str) -> list[dict[str, float]]:
    pairs = [each.split(":") for each in text.split(",")]
    if any(len(each) != 2 for each in pairs):
        fail("--base-correlation: must be strikes in percent with their correlations, as in 3:45%,7:55%", BAD_INPUT)
    return [{"detachment": _percent(strike), "correlation": fraction(its.strip())} for strike, its in pairs]


def _refuse_unused(given: dict[str, Any], why: str) -> None:
    for name in stated(**given):
        fail(f"{flag_of(name)}: has no effect, as {why}", BAD_INPUT)


def _deal(
    command: "FileCommand", spreads: Path, grid: Grid, model: Model, level: IndexLevel, as_list: ListReading
) -> dict[str, Any]:
    """The pool, model and tranches of a request."""
    if len(stated(one=model.correlation, skew=model.base_correlation, fitted=model.quotes)) != 1:
        fail("give one of --correlation, as in --correlation 30%, --base-correlation and --quotes", BAD_INPUT)
    if not model.quotes:
        _refuse_unused(vars(as_list) | vars(level), "there is no --quotes file")
    skew = stated(type="base_correlation", interpolation=model.interpolation)
    deal = {"pool": {"names": command.curves(spreads)}, "maturity": grid.maturity, "tranches": grid.tranches()}
    if model.correlation is not None:
        _refuse_unused({"interpolation": model.interpolation}, "one --correlation is no skew")
        copula = "gaussian" if model.dof is None else "student"
        return deal | {"model": stated(type=copula, correlation=model.correlation, dof=model.dof)}
    _refuse_unused({"dof": model.dof}, "base correlations are the Gaussian copula's")
    if not model.quotes:
        return deal | {"model": skew | {"points": skew_points(model.base_correlation or "")}}
    file = command.read("tranche-quotes", model.quotes, as_list)
    request = {"pool": deal["pool"], "maturity": file["maturity"] or grid.maturity, "quotes": file["quotes"]}
    request |= stated(fit="base", interpolation=model.interpolation) | level.fields()
    fit = command.answer("tranches/calibrate", request, _FLAGS)
    for quote in (each for each in fit["quotes"] if each["error"]):
        strikes = f"{100 * quote['attachment']:g}-{100 * quote['detachment']:g}%"
        fail(f"{model.quotes}: no base correlation fits {strikes}: {quote['error']['message']}", BAD_INPUT)
    for warning in fit["meta"]["warnings"]:
        command.warn(f"{model.quotes}: {warning}")
    return deal | {"model": fit["model"], "pool": fit["pool"] or deal["pool"]}


def _method(method: Method, draws: Draws) -> dict[str, Any]:
    if method != "monte_carlo":
        _refuse_unused(vars(draws), f"{method} draws no scenarios")
    return stated(type=method, **vars(draws))


def _worded(grid: Grid, model: dict[str, Any]) -> str:
    points = (f"{each['correlation']:.2%} at {100 * each['detachment']:g}%" for each in model.get("points", []))
    return f"{grid.worded()} Base correlations of {skew}." if (skew := ", ".join(points)) else grid.worded()


def tranches(
    spreads: Spreads,
    grid: Grid,
    model: Model,
    level: IndexLevel,
    market: Market,
    draws: Draws,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
    method: Annotated[
        Method | None, typer.Option(help="Unless stated, monte_carlo; or semi_analytic for a skew.")
    ] = None,
) -> None:
    """Price tranches of a spread file's names, in equal weights."""
    command = start(market, reading, where, output)
    request = _deal(command, spreads, grid, model, level, as_list)
    usual: Method = "semi_analytic" if model.correlation is None else "monte_carlo"
    request["method"] = _method(method or usual, draws)
    command.price("tranches/price", request, _FLAGS, _worded(grid, request["model"]))


def tranche_risk(
    spreads: Spreads,
    grid: Grid,
    model: Model,
    level: IndexLevel,
    market: Market,
    draws: Draws,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
    method: Annotated[Method, typer.Option()] = "semi_analytic",
    measures: Annotated[
        str | None,
        typer.Option(help=f"Between commas, of {', '.join(_MEASURES)}; or none. All that apply, unless stated."),
    ] = None,
    by_name: Annotated[bool, typer.Option(help="Give each name's delta and jump to default.")] = True,
) -> None:
    """Risk of tranches of a spread file's names, in equal weights."""
    command = start(market, reading, where, output)
    request = _deal(command, spreads, grid, model, level, as_list)
    if measures is None:
        wanted = [] if method == "monte_carlo" else list(_MEASURES[model.correlation is not None :])
    else:
        wanted = [] if measures == "none" else [each.strip() for each in measures.split(",")]
    request |= {"method": _method(method, draws), "measures": wanted, "by_name": by_name}
    command.price("tranches/risk", request, _FLAGS, _worded(grid, request["model"]))


def calibrate(
    quotes: Annotated[Path, typer.Argument(help="Tranche quotes, as CSV or a workbook.")],
    spreads: SpreadsFlag,
    level: IndexLevel,
    market: Market,
    reading: Reading,
    as_list: ListReading,
    where: Where,
    output: Output,
    fit: Annotated[str, typer.Option(help="base, compound, or the type of a model.")] = "base",
    maturity: Annotated[str | None, typer.Option(help="A tenor or a date; the file's, or 5Y, unless stated.")] = None,
    interpolation: Interpolating = None,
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
        _refuse_unused(vars(level), "each date of a history has its own level")
        pools = {day["valuation_date"]: {"names": day["curves"]} for day in command.read("spreads", spreads)["history"]}
        if absent := [day["label"] for day in file["history"] if day["valuation_date"] not in pools]:
            fail(
                f"{spreads} has no spreads for {', '.join(absent[:10])}{', and others' * (len(absent) > 10)}", BAD_INPUT
            )
        quoted = {"history": [day | {"pool": pools[day["valuation_date"]]} for day in file["history"]]}
    request = stated(maturity=maturity, fit=fit, interpolation=interpolation) | quoted | level.fields()
    command.price("tranches/calibrate", request, _FLAGS)
