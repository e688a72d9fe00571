"""A request's market from flags. Nothing is converted at 1, or given another currency's curve or volatility."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...files.derivatives.indices import known_index
from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..keyed_flags import KeyedFlag
from .command import CvaFlags
from .needs import Needs

ReadCurve = Callable[[Path, str | None], Record]  # a file's curve and currency, given the currency that it must be in
_FACTORS = re.compile("(RATE|FX):([A-Z]{3}) ?[,/ ] ?(RATE|FX):([A-Z]{3})")


def hull_white(volatility: float, mean_reversion: float) -> Record:
    return {"type": "hull_white", "volatility": volatility, "mean_reversion": mean_reversion}


def index_name(text: str) -> str | None:
    """As the reader spells it."""
    return index.name if (index := known_index(text)) and (index.is_overnight or index.months) else None


def _by_index(flag: KeyedFlag) -> KeyedFlag:
    names = {key: key and index_name(key) for key in flag.values}
    for key in (key for key, name in names.items() if not name):
        cause = f"{key!r} is no index that is known" if key else "needs its index before an ="
        fail(f"{flag.flag}: {cause}; name one as in EURIBOR-6M, USD-LIBOR-3M or SOFR", BAD_INPUT)
    return KeyedFlag(flag.flag, [f"{names[key]}={value}" for key, value in flag.values.items()])


class FlagMarket:
    def __init__(self, flags: CvaFlags, needs: Needs, read: ReadCurve, warn: Callable[[str], None]) -> None:
        market, model = flags.market, flags.model
        self._needs, self._read, self._warn = needs, read, warn
        self._files, self._flat = KeyedFlag("--rates", market.rates), KeyedFlag("--rate", market.rate)
        self._fx, self._fx_volatility = KeyedFlag("--fx", market.fx), KeyedFlag("--fx-volatility", model.fx_volatility)
        self._volatility = KeyedFlag("--volatility", model.volatility)
        self._reversion = KeyedFlag("--mean-reversion", model.mean_reversion)
        self._correlations = KeyedFlag("--correlation", model.correlation)
        self._index_files = _by_index(KeyedFlag("--index-rates", market.index_rates))
        self._index_flat = _by_index(KeyedFlag("--index-rate", market.index_rate))
        self._by_currency = self._files, self._flat, self._fx, self._fx_volatility, self._volatility, self._reversion
        self._check_keys(stated := market.book_currency and market.book_currency.upper())
        file = self._files.values.get(None)
        self._unlabelled = read(Path(file), stated) if file else None
        self._own = stated or (self._unlabelled or {}).get("currency") or self._implied_currency()
        if file and self._own and not (self._unlabelled or {}).get("currency"):
            warn(f"{file} names no currency, and was taken to be in {self._own}; --rates {self._own}={file} says so")
        self.places: dict[str, str] = {}  # the flag of each field of the request

    def _check_keys(self, stated: str | None) -> None:
        keys = [("--book-currency", stated), *((each.flag, key) for each in self._by_currency for key in each.values)]
        for flag, key in keys:
            if key and not re.fullmatch("[A-Z]{3}", key):
                fail(f"{flag}: {key!r} is not a currency's three letters", BAD_INPUT)
        for each, example in ((self._fx, "1.08"), (self._fx_volatility, "8%")):
            if None in each.values:
                fail(f"{each.flag}: needs its currency, as in {each.flag} EUR={example}", BAD_INPUT)

    def _implied_currency(self) -> str | None:
        """The one that has no exchange rate. A curve with no currency cannot be that of one that has its own."""
        labelled = {*filter(None, (*self._files.values, *self._flat.values))}
        has_unlabelled = None in self._files.values or None in self._flat.values
        left = sorted((self._needs.currencies.keys() - labelled if has_unlabelled else labelled) - {*self._fx.values})
        if len(left) != 1 and (named := sorted(self._needs.currencies.keys() | labelled)):
            cure = "give --book-currency, and for each other currency its --rates EUR=FILE and --fx EUR=1.08"
            fail(f"nothing says which currency the figures are to be in, of {', '.join(named)}; {cure}", BAD_INPUT)
        return next(iter(left), None)

    def _given(self, flag: KeyedFlag, code: str | None) -> str | None:
        """A value with no currency is the book's own."""
        found = [each for key in {code, None if code == self._own else code} if (each := flag.own(key)) is not None]
        if found[1:]:
            fail(f"{flag.flag}: is given twice for {code}, as the one with no currency is the book's", BAD_INPUT)
        return next(iter(found), None)

    def _number(self, flag: KeyedFlag, code: str | None, what: str, example: str, place: str) -> float:
        text = flag.get(code or "") if flag is self._reversion else self._given(flag, code)
        self.places[place] = f"{flag.flag} {code or ''}".strip()
        if text is None:
            self._lack(code, what, f"{flag.flag} {f'{code}=' * bool(code)}{example}")
            return 0.0
        return flag.number(text, float) if flag is self._fx else flag.number(text)

    def _lack(self, code: str | None, what: str, flag: str) -> None:
        self._needs.lack(self._needs.currencies.get(code or ""), what + f" for {code}" * bool(code), f"give {flag}")

    def _currency(self, code: str | None, place: str) -> Record:
        file, rate, curve = self._given(self._files, code), self._given(self._flat, code), None
        if file is not None and rate is not None:
            fail(f"give either --rate or --rates for {code or 'the book'}, and not both", BAD_INPUT)
        if rate is not None:
            curve, self.places[f"{place}discount_curve.flat_rate"] = {"flat_rate": self._flat.number(rate)}, "--rate"
        elif file is not None:
            curve = ((code == self._own and self._unlabelled) or self._read(Path(file), code))["discount_curve"]
        else:
            key = f"{code}=" * bool(code)
            self._lack(code, "a discount curve", f"--rates {key}FILE or --rate {key}3%")
        model = hull_white(
            self._number(self._volatility, code, "a rate volatility", "1%", f"{place}model.volatility"),
            self._number(self._reversion, code, "a mean reversion", "3%", f"{place}model.mean_reversion"),
        )
        return {"currency": code, "discount_curve": curve, "model": model}

    def _foreign(self, code: str, place: str) -> Record:
        price = f"RATE, the price of one {code} in {self._own}"
        return self._currency(code, place) | {
            "fx_spot": self._number(self._fx, code, "an exchange rate", price, f"{place}fx_spot"),
            "fx_volatility": self._number(self._fx_volatility, code, "an FX volatility", "8%", f"{place}fx_volatility"),
        }

    def _projection_curve(self, index: Record, discount_curve: Any) -> Any:
        name = index["name"]
        file, rate = self._index_files.own(name), self._index_flat.own(name)
        if file is not None and rate is not None:
            fail(f"give either --index-rate or --index-rates for {name}, and not both", BAD_INPUT)
        if rate is not None:
            return {"flat_rate": self._index_flat.number(rate)}
        if file is None:
            cure = f"give --index-rates {name}=FILE, or {name}=discount to project it on its discount curve"
            self._needs.lack(index["first_trade"], f"a curve for {name}", cure)
            return None
        if file.lower() != "discount":
            return self._read(Path(file), index["currency"])["discount_curve"]
        if index["frequency"]:
            return discount_curve
        # Such a leg needs no curve of its own, and its risk then falls on the discount curve's pillars.
        for part in (part for trade in self._needs.trades for part in (trade, *trade.get("legs", ()))):
            if part.get("index") == name:
                del part["index"]
        return None

    def _correlated(self, codes: list[str | None]) -> list[Record]:
        found = []
        for row, (key, value) in enumerate(self._correlations.values.items()):
            if not (pair := _FACTORS.fullmatch(key or "")):
                fail("--correlation: must be two factors and their correlation, as in rate:EUR,fx:EUR=30%", BAD_INPUT)
            between = [f"{pair[1].lower()}:{pair[2]}", f"{pair[3].lower()}:{pair[4]}"]
            for code in {pair[2], pair[4]} - {*codes}:
                fail(f"--correlation {','.join(between)}: has no effect, as no trade is in {code}", BAD_INPUT)
            for field in ("correlation", "between", "between[0]", "between[1]"):
                self.places[f"correlations[{row}].{field}"] = f"--correlation {','.join(between)}"
            found.append({"between": between, "correlation": self._correlations.number(value)})
        self.places["correlations"] = "--correlation"
        return found

    def fields(self) -> Record:
        codes = sorted(self._needs.currencies.keys() - {self._own})
        own = self._currency(self._own, "")
        foreign = [self._foreign(code, f"foreign[{row}].") for row, code in enumerate(codes)]
        discounting, curves = {each["currency"]: each["discount_curve"] for each in (own, *foreign)}, []
        for index in self._needs.indices.values():
            if curve := self._projection_curve(index, discounting[index["currency"]]):
                curves.append({name: index[name] for name in ("name", "currency", "frequency")} | {"curve": curve})
                self.places[f"projection_curves[{len(curves) - 1}].curve.flat_rate"] = f"--index-rate {index['name']}"
        self._needs.refuse_if_lacking()
        for flag in (self._fx, self._fx_volatility) if self._own else ():
            if self._own in flag.values:
                fail(f"{flag.flag} {self._own}: has no effect, as it is the book's currency", BAD_INPUT)
        for flag in self._by_currency:
            flag.refuse_unused("each currency that is traded has its own, and no other needs one")
        for flag in (self._index_files, self._index_flat):
            flag.refuse_unused("no trade is on that index")
        correlations = self._correlated([self._own, *codes])
        if foreign and not correlations:
            self._warn("no --correlation was given, so rates and exchange rates all move independently")
        return own | {"foreign": foreign, "projection_curves": curves, "correlations": correlations}
