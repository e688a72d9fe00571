"""What the commands on desk files share: reading them, settling their date, and pricing."""

import json
from pathlib import Path
from typing import Any

from .caller import Caller
from .display import deliver
from .exits import BAD_INPUT, fail
from .failures import reported
from .flags import ListReading, Market, Output, Reading, Where, flag_of, options_of, stated
from .market_files import Options, leave_out_matured_quotes, read_rates, refuse_unused, valuation_date

_FLAGS = {  # by the fields that they set
    **{each: flag_of(each) for each in ("valuation_date", "maturity", "fit")},
    **{f"model.{each}": flag_of(each) for each in ("correlation", "dof", "volatility", "mean_reversion")},
    **{f"method.{each}": flag_of(each) for each in ("scenarios", "seed")},
    **{f"tranches.{each}": "--strikes" for each in ("attachment", "detachment")},
    **{f"tranches.{each}": flag_of(each) for each in ("coupon_bp", "notional")},
    "discount_curve.flat_rate": "--rate",
    "calendars": "--calendar",
    "grid.step": "--step",
    "own.spread_bp": "--own-spread-bp",
    "netting_sets.counterparty.spread_bp": "--spread-bp",
    "netting_sets.collateral.threshold": "--threshold",
}

_OPTION_TERMS = "right", "position", "notional", "strike_bp", "strike_price", "coupon_bp", "volatility_of"

# The flags that serve a list as well as its spread file. A tier or a clause chooses among curves, and a trade that it
# left out would be missing from the price.
_SHARED = "decimal", "date_order", "encoding", "currency", "tenor_unit"
_ALSO_SHARED = {
    "cds-options": (),
    "cds-trades": ("upfront_unit",),
    "swaps": (),
    "tranche-quotes": ("upfront_unit", "date", "history"),
}


class FileCommand:
    def __init__(self, market: Market, reading: Reading, where: Where, output: Output, takes_history: bool) -> None:
        self._market = market
        self._check_discounting()
        if reading.history and not takes_history:
            fail("--history: has no effect, as this command prices on one date; give --date", BAD_INPUT)
        self._reading, self._output, self._caller = reading, output, Caller(where, output)
        self._rates: Any = None
        self._currencies: set[str] = set()
        self._dates: dict[Path, str] = {}
        self._curves: dict[Path, list[dict[str, Any]]] = {}

    def _check_discounting(self) -> None:
        if (self._market.rate is None) == (self._market.discount_curve is None):
            fail("give either --rate, as in --rate 3%, or --rates, with a file of them", BAD_INPUT)
        if self._market.rate is not None:
            refuse_unused(options_of(self._market, "rates_"), "there is no --rates file")

    def read(
        self, kind: str, file: Path, as_list: ListReading | None = None, more: Options | None = None
    ) -> dict[str, Any]:
        options, day = options_of(self._reading), None
        if as_list:
            shared = (*_SHARED, *_ALSO_SHARED[kind])
            day = None if "date" in shared else self._reading.date
            options = {name: options[name] for name in shared} | options_of(as_list, "list_")
        answer = self._caller.read(kind, file, {"date": (None, "--date")} | options | (more or {}), day)
        if answer.get("date"):
            self._dates[file] = answer["date"]
        if kind == "spreads":
            self._curves[file] = answer["curves"]
        self._currencies |= {each["currency"].upper() for each in answer.get("terms", {}).values() if each["currency"]}
        return answer

    def warn(self, message: str) -> None:
        self._caller.warnings.append(message)

    def without_files(self) -> None:
        unused = {name: each for name, each in options_of(self._reading).items() if name not in ("date", "recovery")}
        if self._market.discount_curve:
            unused = {name: each for name, each in unused.items() if name not in ("decimal", "date_order", "encoding")}
        refuse_unused(unused, "there is no --spreads file")

    def without_spread_file(self) -> None:
        unused = {
            name: each for name, each in options_of(self._reading).items() if name not in (*_SHARED, "date", "recovery")
        }
        refuse_unused(
            unused, "it is for the --spreads file; the swaps have their own, such as --list-unit and --list-columns"
        )

    def curves(self, file: Path) -> list[dict[str, Any]]:
        return self.read("spreads", file)["curves"]

    def curves_named(
        self, file: Path, names: list[str | None], terms: dict[str, Any] | None = None
    ) -> dict[str | None, dict[str, Any]]:
        """In any letter case. `terms` are those of the trades, by name."""
        answer = self.read("spreads", file)
        known = {(each["name"] or "").casefold(): each for each in answer["curves"]}
        quoted = {name.casefold(): each for name, each in answer["terms"].items()}
        for name, traded in (terms or {}).items():
            for field, its in quoted.get(name.casefold(), {}).items():
                if its and traded[field] and its.casefold() != traded[field].casefold():
                    cure = "choose its own curve, or spell them alike"
                    fail(f"{name} is traded with the {field} {traded[field]}, and quoted with {its}; {cure}", BAD_INPUT)
        if absent := [name for name in dict.fromkeys(names) if (name or "").casefold() not in known]:
            listed = ", ".join(repr(each) if each else "trades with no counterparty" for each in absent[:10])
            fail(f"{file} has no curve for {listed}{', and others' * (len(absent) > 10)}", BAD_INPUT)
        return {name: known[(name or "").casefold()] for name in names}

    def _valuation_date(self) -> str:
        stated_day = self._market.valuation_date or self._reading.date
        if self._reading.history and not stated_day:  # each date of a history has its own
            stated_day = max(self._dates.values(), default=None)
        return valuation_date(self._caller, stated_day, self._dates)

    def _discount_curve(self, day: str) -> Any:
        if not (file := self._market.discount_curve):
            return {"flat_rate": self._market.rate}
        answer = read_rates(self._caller, file, options_of(self._market, "rates_"), self._reading, day)
        own = answer["discount_curve"].get("currency") if "meta" in answer else None
        if own and (others := sorted(self._currencies - {own})):
            self._caller.warnings.append(f"{file} is in {own}, and it discounts contracts in {' and '.join(others)}")
        return answer["discount_curve"]

    def answer(self, route: str, request: dict[str, Any], flags: dict[str, str] | None = None) -> dict[str, Any]:
        """On the command's market. `flags` are the command's own, by the fields that they set."""
        market, day = self._market, self._valuation_date()
        for file, curves in self._curves.items():
            leave_out_matured_quotes(self._caller, file, curves, day)
        curve = self._rates = self._rates or self._discount_curve(day)  # a pipe can be read only once
        with reported(str(market.discount_curve)):
            body = json.dumps(request | stated(valuation_date=day, discount_curve=curve, calendars=market.calendar))
        with reported(flags=_FLAGS | (flags or {})):
            return {"valuation_date": day} | self._caller.call(route, body.encode())

    def price(self, route: str, request: dict[str, Any], flags: dict[str, str] | None = None, terms: str = "") -> None:
        """`terms` are what the flags and their defaults came to, in words."""
        answer = self.answer(route, request, flags)
        answer["meta"] |= stated(terms=terms or None)
        for row, trade in zip(answer.get("trades", []), request.get("trades", []), strict=True):
            row |= {field: trade[field] for field in ("credit_curve", "side", "notional", "coupon_bp")}
        for row, option in zip(answer.get("options", []), request.get("options", []), strict=True):
            row |= {field: option.get(field) for field in _OPTION_TERMS}
        deliver(
            stated(valuation_date=answer["valuation_date"], maturity=request.get("maturity")) | answer,
            self._output,
            self._caller,
        )
