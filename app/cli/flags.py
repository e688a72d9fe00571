"""Groups of flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from decimal import Decimal
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..schemas.file_options import OPTION_MEANINGS, Compounding, RateForm, Unit

Repeated = list[str] | None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Typer knows only plain parameters, so one that is a dataclass is shown to it as that class's fields."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {each.name: each.annotation for each in own if is_dataclass(each.annotation)}

    @wraps(command)
    def run(**given: Any) -> None:
        made = {name: group(**{f.name: given.pop(f.name) for f in fields(group)}) for name, group in groups.items()}
        command(**given, **made)

    flat = [
        inner.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for each in own
        for inner in (inspect.signature(groups[each.name]).parameters.values() if each.name in groups else [each])
    ]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


def flag_of(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def fraction(text: str | float) -> float:
    """0.03 or 3%."""
    try:
        return float(Decimal(str(text).removesuffix("%")) / (100 if str(text).endswith("%") else 1))
    except ArithmeticError:
        raise typer.BadParameter(f"{text!r} is not a number such as 0.03 or 3%") from None


def share(help_text: str, panel: str | None = None) -> Any:
    return typer.Option(parser=fraction, metavar="0.03|3%", help=help_text, rich_help_panel=panel)


def _in(panel: str, help_text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel=panel, **more)


def in_panel(panel: str, help_text: str, metavar: str | None = None, *names: str) -> Any:
    return _in(panel, help_text, *names, metavar=metavar)


def file_option(panel: str) -> Any:
    return in_panel(panel, "An option for reading that file, such as unit=bp. It may be repeated.", "NAME=VALUE")


@dataclass(frozen=True)
class Where:
    url: Annotated[str | None, _in("Where", "A service to use, in place of this process.", envvar="TRANCHET_URL")] = (
        None
    )
    key: Annotated[str | None, _in("Where", "Its API key.", envvar="TRANCHET_API_KEY")] = None


@dataclass(frozen=True)
class Output:
    as_json: Annotated[bool, _in("Output", "Print the whole answer as JSON.", "--json")] = False
    output: Annotated[Path | None, _in("Output", "Write a .csv, .xlsx or .json file.", "--output", "-o")] = None
    table: Annotated[str | None, _in("Output", "Only this table, with all its columns.")] = None


def _of_file(field: str) -> Any:
    return _in("Reading files", OPTION_MEANINGS[field])


@dataclass(frozen=True)
class OneDateReading:
    unit: Annotated[Unit | None, _of_file("unit")] = None
    upfront_unit: Annotated[Unit | None, _of_file("upfront_unit")] = None
    decimal: Annotated[Literal["point", "comma"] | None, _of_file("decimal")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, _of_file("date_order")] = None
    encoding: Annotated[str | None, _of_file("encoding")] = None
    sheet: Annotated[str | None, _of_file("sheet")] = None
    columns: Annotated[str | None, _of_file("columns")] = None
    tier: Annotated[str | None, _of_file("tier")] = None
    currency: Annotated[str | None, _of_file("currency")] = None
    clause: Annotated[str | None, _of_file("clause")] = None
    date: Annotated[str | None, _of_file("date")] = None
    recovery: Annotated[
        float | None, share("For curves with none in the file; 0.4 unless stated.", "Reading files")
    ] = None
    tenor: Annotated[str | None, _of_file("tenor")] = None
    tenor_unit: Annotated[Literal["years", "months"] | None, _of_file("tenor_unit")] = None
    ignore: Annotated[str | None, _of_file("ignore")] = None
    where: Annotated[str | None, _of_file("where")] = None
    quote: Annotated[str | None, _of_file("quote")] = None
    quote_coupon_bp: Annotated[float | None, _of_file("coupon_bp")] = None
    compounding: Annotated[Compounding | None, _of_file("compounding")] = None
    spread_unit: Annotated[Unit | None, _of_file("spread_unit")] = None


@dataclass(frozen=True)
class Reading(OneDateReading):
    history: Annotated[bool, _in("Reading files", OPTION_MEANINGS["history"], "--history")] = False


@dataclass(frozen=True)
class ListReading:
    """Beside a spread file, a list of trades or quotes has these to itself."""

    list_unit: Annotated[Unit | None, _in("Reading files", "As --unit, for the trades or quotes.")] = None
    list_sheet: Annotated[str | None, _in("Reading files", "As --sheet, for them.")] = None
    list_columns: Annotated[str | None, _in("Reading files", "As --columns, for them.")] = None
    list_ignore: Annotated[str | None, _in("Reading files", "As --ignore, for them.")] = None
    list_where: Annotated[str | None, _in("Reading files", "As --where, for them.")] = None
    list_tenor: Annotated[str | None, _in("Reading files", "As --tenor, for them.")] = None
    list_quote: Annotated[str | None, _in("Reading files", "As --quote, for them.")] = None
    list_coupon_bp: Annotated[float | None, _in("Reading files", "As --quote-coupon-bp, for them.")] = None
    list_spread_unit: Annotated[Unit | None, _in("Reading files", "As --spread-unit, for them.")] = None


@dataclass(frozen=True)
class _Discounting:
    valuation_date: Annotated[str | None, _in("Market", "YYYY-MM-DD; --date or the file's own unless stated.")] = None
    rate: Annotated[float | None, share("A flat, continuous discount rate.", "Market")] = None
    discount_curve: Annotated[
        Path | None,
        _in(
            "Market", "A file of rates, or a discount curve as JSON, in place of --rate.", "--rates", "--discount-curve"
        ),
    ] = None
    calendar: Annotated[list[str] | None, _in("Market", "A centre whose holidays count. It may be repeated.")] = None


@dataclass(frozen=True)
class RatesReading:
    rates_unit: Annotated[Unit | None, _in("Reading rates", "As --unit, for the rates.")] = None
    rates_quote: Annotated[RateForm | None, _in("Reading rates", "As --quote, for them.")] = None
    rates_compounding: Annotated[Compounding | None, _in("Reading rates", "As --compounding, for them.")] = None
    rates_currency: Annotated[str | None, _in("Reading rates", "As --currency, for them.")] = None
    rates_tenor_unit: Annotated[
        Literal["years", "months"] | None, _in("Reading rates", "As --tenor-unit, for them.")
    ] = None
    rates_sheet: Annotated[str | None, _in("Reading rates", "As --sheet, for them.")] = None
    rates_columns: Annotated[str | None, _in("Reading rates", "As --columns, for them.")] = None
    rates_ignore: Annotated[str | None, _in("Reading rates", "As --ignore, for them.")] = None
    rates_where: Annotated[str | None, _in("Reading rates", "As --where, for them.")] = None


@dataclass(frozen=True)
class Market(RatesReading, _Discounting):
    pass


@dataclass(frozen=True)
class Draws:
    scenarios: Annotated[int | None, _in("Simulation", "A million unless stated.")] = None
    seed: Annotated[int | None, _in("Simulation", "One seed gives one answer.")] = None


def options_of(group: OneDateReading | ListReading | RatesReading, prefix: str = "") -> dict[str, tuple[Any, str]]:
    """A reader's options among a group's flags, each with its value and its flag."""
    return {
        name.removeprefix(prefix).replace("quote_coupon_bp", "coupon_bp"): (
            None if given is False else given,
            flag_of(name),
        )
        for name, given in vars(group).items()
        if name.startswith(prefix)
    }


def stated(**fields: Any) -> dict[str, Any]:
    return {name: each for name, each in fields.items() if each is not None}
