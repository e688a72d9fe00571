"""A book's indices: their quotes, from the spread file; and their tranches' models, from flags or tranche quotes."""

import json
from datetime import date
from pathlib import Path

from ...cds.schedule import standard_maturity
from ...files.cells import tenor_months
from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..failures import reported
from ..flags import stated
from ..keyed_flags import KeyedFlag, file_options
from ..market_files import refuse_unused
from ..tranches import skew_points
from .holdings import Holdings
from .inputs import Inputs


def _end(maturity: str, day: str) -> str:
    months = tenor_months(maturity)
    return maturity if months is None else str(standard_maturity(date.fromisoformat(day), months))


def _worded(model: Record) -> str:
    if "points" not in model:
        dof = f", with {model['dof']:g} degrees of freedom" if "dof" in model else ""
        return f"A {model['type'].title()} copula at a correlation of {model['correlation']:.2%}{dof}."
    points = ", ".join(f"{each['correlation']:.2%} at {100 * each['detachment']:g}%" for each in model["points"])
    return f"Base correlations of {points}, interpolated by {model.get('interpolation', 'correlation')}."


class Indices:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._flags = inputs, (flags := inputs.flags.indices)
        self._coupon = KeyedFlag("--index-coupon-bp", flags.index_coupon_bp)
        self._correlation, self._dof = KeyedFlag("--correlation", flags.correlation), KeyedFlag("--dof", flags.dof)
        self._skew, self._quotes = (
            KeyedFlag("--base-correlation", flags.base_correlation),
            KeyedFlag("--quotes", flags.quotes),
        )
        self._previous_quotes = KeyedFlag("--previous-quotes", inputs.flags.previous.previous_quotes)
        self._levels = {
            "quoted_spread_bp": KeyedFlag("--index-spread-bp", flags.index_spread_bp),
            "price": KeyedFlag("--index-price", flags.index_price),
        }
        self._sources: dict[str, tuple[KeyedFlag, str]] = {}  # of each index's model
        self._todays: dict[str, Record] = {}

    def settle(self, *days: Holdings) -> None:
        """Finds which flag gives each model, and refuses those that have no effect."""
        traded = {key: day for day in days for key in day.traded_on}
        tranched = {
            key for day in days for key, its in day.traded_on.items() if any(t["type"] == "tranche" for t in its)
        }
        for flag in (self._skew, self._quotes, self._previous_quotes, *self._levels.values()):
            if None in flag.values and len(tranched) > 1:
                example = f"{flag.flag} '{traded[min(tranched)].name_of(min(tranched))}={flag.values[None]}'"
                fail(f"{flag.flag}: there are tranches of several indices; say which, as in {example}", BAD_INPUT)
        for key in sorted(tranched):
            self._settle_model(key, traded[key].name_of(key))
        for key in traded:
            self._coupon.get(key)
        self._coupon.refuse_unused("no trade is on such an index")
        for flag in (self._correlation, self._skew, self._quotes):
            flag.refuse_unused("no tranche that was read takes its model from it")
        self._dof.refuse_unused("no such index has a --correlation")
        for flag in (self._previous_quotes, *self._levels.values()):
            flag.refuse_unused("no such index has tranche --quotes")
        if not self._quotes.values:
            refuse_unused({"": (self._flags.quotes_option, "--quotes-option")}, "there is no --quotes file")
        if not (self._quotes.values or self._skew.values):
            refuse_unused({"": (self._flags.interpolation, "--interpolation")}, "there is no skew")

    def _settle_model(self, key: str, name: str) -> None:
        flags = self._correlation, self._skew, self._quotes
        found = [(flag, its) for flag in flags if (its := flag.own(key)) is not None]
        found = found or [(flag, its) for flag in flags if (its := flag.own(None)) is not None]
        if len(found) > 1:
            fail(f"give only one of --correlation, --base-correlation and --quotes for {name!r}", BAD_INPUT)
        if found:
            self._sources[key] = found[0]
            serving = (self._previous_quotes, *self._levels.values()) if found[0][0] is self._quotes else ()
            for flag in (self._dof,) if found[0][0] is self._correlation else serving:
                flag.get(key)

    def _coupon_bp(self, holdings: Holdings, key: str) -> float:
        if (given := self._coupon.get(key)) is not None:
            return self._coupon.number(given, float)
        coupons = {each["coupon_bp"] for each in holdings.traded_on[key] if each["type"] != "tranche"}
        if len(coupons) != 1:
            name, cause = holdings.name_of(key), "have several" if coupons else "are all tranches"
            cure = f"give --index-coupon-bp '{name}=100'"
            fail(f"the spread of {name!r} needs the index's coupon, and its trades {cause}; {cure}", BAD_INPUT)
        return coupons.pop()

    def _quoted(self, holdings: Holdings, key: str) -> Record:
        """An index is quoted in the spread of one flat hazard, whatever the file calls its numbers."""
        if not (curve := holdings.curves.get(key)):
            return {}
        quotes = [stated(**each) for each in curve["quotes"]]
        for quote in (each for each in quotes if "spread_bp" in each):
            quote |= {"quoted_spread_bp": quote.pop("spread_bp"), "coupon_bp": self._coupon_bp(holdings, key)}
        return {"quotes": quotes, "recovery": curve["recovery"]}

    def _warn_of_other_maturities(self, holdings: Holdings, index: Record, day: str) -> None:
        quoted = {_end(each.get("tenor") or each["maturity"], day) for each in index.get("quotes", ())}
        traded = {_end(each["maturity"], day) for each in holdings.traded_on[index["name"].casefold()]}
        if quoted and (others := sorted(traded - quoted)):
            both = f"is quoted to {', '.join(sorted(quoted))}, and traded to {', '.join(others[:5])}"
            self._inputs.warn(f"{index['name']} {both}; quote an older series by its maturity date")

    def of(self, holdings: Holdings, market: Record, *, is_previous: bool = False) -> list[Record]:
        """Those that the day's posted trades are on."""
        trades, found = [each.trade for each in holdings.posted if "index" in each.trade], []
        tranched = {each["index"] for each in trades if each["type"] == "tranche"}
        for name, trade in {each["index"]: each for each in trades}.items():
            key = name.casefold()
            index = (
                stated(name=name, currency=trade.get("currency")) | holdings.members(key) | self._quoted(holdings, key)
            )
            if name in tranched:
                index |= self._modelled(holdings, index, market, is_previous)
            if not is_previous:
                self._todays[key] = index
                self._warn_of_other_maturities(holdings, index, market["valuation_date"])
            self._record(index, "previous " * is_previous)
            found.append(index)
        return found

    def _record(self, index: Record, when: str) -> None:
        count, gone = len(index["constituents"]), len(index["defaulted"])
        names = f"{count} names, {gone} of them defaulted" if count else "No constituents, so its risk is not by name"
        coupons = sorted({each["coupon_bp"] for each in index.get("quotes", ())})
        level = "Priced at its intrinsic value"
        if coupons:
            terms = (
                f"{' and '.join(f'{each:g}' for each in coupons)} bp and a recovery of {index.get('recovery', 0.4):.0%}"
            )
            level = f"Priced on its own quotes, at a coupon of {terms}"
        self._inputs.assumptions[f"{when}{index['name']} index"] = f"{names}. {level}."
        if "model" in index:
            self._inputs.assumptions[f"{when}{index['name']} model"] = _worded(index["model"])

    def _modelled(self, holdings: Holdings, index: Record, market: Record, is_previous: bool) -> Record:
        name = index["name"]
        if (key := name.casefold()) not in self._sources:
            cure = f"give one of --correlation, as in --correlation '{name}=30%', --base-correlation and --quotes"
            fail(f"the tranches of {name!r} need a model; {cure}", BAD_INPUT)
        flag, given = self._sources[key]
        if flag is self._correlation:
            dof = None if (text := self._dof.get(key)) is None else self._dof.number(text, float)
            copula = "gaussian" if dof is None else "student"
            return {"model": stated(type=copula, correlation=flag.number(given), dof=dof)}
        if flag is self._skew:
            skew = stated(type="base_correlation", interpolation=self._flags.interpolation)
            return {"model": skew | {"points": skew_points(given)}}
        level = self._reference_level(holdings, key)
        if not is_previous:
            return self._fitted(holdings, index, market, Path(given), level, "tranche quotes")
        if level and "quotes" not in index:
            fail(f"--previous-spreads: needs a quote for {name!r}, as its reference level is only today's", BAD_INPUT)
        if file := self._previous_quotes.get(key):
            return self._fitted(holdings, index, market, Path(file), None, "previous tranche quotes")
        if "model" not in self._todays.get(key, {}):
            fail(f"the earlier tranches of {name!r} need a model; give --previous-quotes '{name}=FILE'", BAD_INPUT)
        self._inputs.warn(
            f"the explain takes the earlier skew of {name} to be today's; --previous-quotes gives its own"
        )
        return {"model": self._todays[key]["model"]}

    def _reference_level(self, holdings: Holdings, key: str) -> Record | None:
        level = {form: flag.number(its, float) for form, flag in self._levels.items() if (its := flag.get(key))}
        if len(level) > 1:
            fail(f"give only one of --index-spread-bp and --index-price for {holdings.name_of(key)!r}", BAD_INPUT)
        return level | {"coupon_bp": self._coupon_bp(holdings, key)} if level else None

    def _fitted(
        self, holdings: Holdings, index: Record, market: Record, file: Path, level: Record | None, role: str
    ) -> Record:
        """On the pool that the book will price on: its names, scaled to its quotes unless a level is stated."""
        inputs, day = self._inputs, market["valuation_date"]
        options = file_options("--quotes-option", self._flags.quotes_option, inputs.of_every_file)
        quoted = inputs.read(f"{role} {index['name']}", "tranche-quotes", file, options, day)
        if quoted["date"] not in (None, day):
            inputs.warn(f"{file} is of {quoted['date']}, not {day}")
        maturity = quoted["maturity"] or "5Y"
        quotes = [level | {"maturity": _end(maturity, day)}] if level else index.get("quotes", [])
        own = next((each for each in market["foreign"] if each["currency"] == index.get("currency")), market)
        weights = {each["name"]: each["weight"] for each in index["constituents"]}
        live = holdings.live_names(index["name"].casefold())
        request = {
            **{field: own[field] for field in ("discount_curve", "calendars")},
            **{"valuation_date": day, "fit": "base", "maturity": maturity, "quotes": quoted["quotes"]},
            "pool": {"names": [holdings.curves[name.casefold()] | {"notional": weights[name]} for name in live]},
            "defaulted": [each | {"notional": weights[each["name"]]} for each in index["defaulted"]],
            **stated(interpolation=self._flags.interpolation),
        }
        if quotes:
            levels = [{"maturity" if name == "tenor" else name: its for name, its in each.items()} for each in quotes]
            request |= {"index_levels": levels, "index_recovery": index.get("recovery", 0.4)}
        with reported(str(file)):
            fit = inputs.caller.call("tranches/calibrate", json.dumps(request).encode())
        for quote in (each for each in fit["quotes"] if each["error"]):
            strikes = f"{100 * quote['attachment']:g}-{100 * quote['detachment']:g}%"
            fail(f"{file}: no base correlation fits {strikes}: {quote['error']['message']}", BAD_INPUT)
        for warning in fit["meta"]["warnings"]:
            inputs.warn(f"{file}: {warning}")
        # An index with no quote of its own takes the level, or else the skew would not reprice the tranches' quotes.
        return {"model": stated(**fit["model"])} | ({"quotes": quotes} if quotes and "quotes" not in index else {})
