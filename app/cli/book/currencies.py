"""A discount curve and an FX rate for each currency. None is converted at 1, or discounted on another's curve."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..flags import options_of, stated
from ..keyed_flags import KeyedFlag, split_key
from ..market_files import rates_in, refuse_unused
from .inputs import Inputs


class Currencies:
    def __init__(self, inputs: Inputs) -> None:
        market, previous = inputs.flags.market, inputs.flags.previous
        self._inputs, self._files, self._flat = (
            inputs,
            KeyedFlag("--rates", market.rates),
            KeyedFlag("--rate", market.rate),
        )
        self._fx, self._previous_fx = KeyedFlag("--fx", market.fx), KeyedFlag("--previous-fx", previous.previous_fx)
        self._previous_files = KeyedFlag("--previous-rates", previous.previous_rates)
        self._calendars = [split_key(each) for each in market.calendar or ()]
        self._options = options_of(inputs.flags.as_rates, "rates_")
        self._unlabelled: Record | None = None
        self._foreign: list[str] = []
        self.own = market.book_currency and market.book_currency.upper()
        self._check_flags()

    def _check_flags(self) -> None:
        if not (self._files.values or self._flat.values):
            fail("give either --rate, as in --rate 3%, or --rates, with a file of them", BAD_INPUT)
        for code in self._files.values.keys() & self._flat.values.keys():
            fail(f"give either --rate or --rates for {code or 'the book'}, and not both", BAD_INPUT)
        if not (self._files.values or self._previous_files.values):
            refuse_unused(self._options, "there is no --rates file")
        flags = self._files, self._flat, self._fx, self._previous_files, self._previous_fx
        for flag, code in (("--book-currency", self.own), *((each.flag, key) for each in flags for key in each.values)):
            if code is not None and not re.fullmatch("[A-Z]{3}", code):
                fail(f"{flag}: {code!r} is not a currency's three letters", BAD_INPUT)
        for each in (each for each in (self._fx, self._previous_fx) if None in each.values):
            fail(f"{each.flag}: needs its currency, as in {each.flag} EUR=1.08", BAD_INPUT)

    def settle(self, traded: Collection[str | None], day: str) -> None:
        """Finds the book's own currency, and refuses a market that does not suit those that are traded."""
        codes, labelled = {*filter(None, traded)}, {*filter(None, (*self._files.values, *self._flat.values))}
        file, named = self._files.values.get(None), None
        if file:
            self._unlabelled = self._read("rates", Path(file), None, day)
            named = self._unlabelled.get("currency")
        has_unlabelled = bool(file) or None in self._flat.values
        left = sorted((codes - labelled if has_unlabelled else labelled) - {*self._fx.values})
        if not (self.own or named) and (len(left) > 1 or not (left or has_unlabelled) or (labelled and not left)):
            cure = "give --book-currency, and for each other currency its --rates EUR=FILE and --fx EUR=1.08"
            fail(
                f"nothing says which currency the book is in, of {', '.join(sorted(codes | labelled))}; {cure}",
                BAD_INPUT,
            )
        self.own = own = self.own or named or next(iter(left), None)
        if named and named != own:
            fail(f"--rates: {file} is in {named}, and the book in {own}; give it as --rates {named}={file}", BAD_INPUT)
        if has_unlabelled and own in labelled:
            fail(f"--rates: {own} has two discount curves, as the one with no currency is the book's", BAD_INPUT)
        if file and own and not named:
            self._inputs.warn(f"{file} names no currency, and was taken to be in {own}; --rates {own}={file} says so")
        self._foreign = sorted(codes - {own})
        if None in traded and own:
            self._inputs.warn(f"the blotter names no currency, so its trades were taken to be in {own}")
        self._require_each(labelled | ({own} if has_unlabelled and own else set()))

    def _require_each(self, discounted: set[str]) -> None:
        for code in (code for code in (self.own, *self._foreign) if code and code not in discounted):
            also = f" and --fx {code}=RATE" * (code != self.own and code not in self._fx.values)
            fail(f"there is no discount curve for {code}; give --rates {code}=FILE{also}", BAD_INPUT)
        for code in (code for code in self._foreign if code not in self._fx.values):
            fail(f"there are trades in {code}; give --fx {code}=RATE, the price of one {code} in {self.own}", BAD_INPUT)
        keys = [(each.flag, key) for each in (self._files, self._flat, self._previous_files) for key in each.values]
        keys += [("--calendar", key) for key, _ in self._calendars]
        rates = [(each.flag, key) for each in (self._fx, self._previous_fx) for key in each.values]
        for flag, key in (*(each for each in keys if each[1] not in (None, self.own)), *rates):
            if key not in self._foreign:
                why = "it is the book's currency" if key == self.own else f"no trade is in {key}"
                fail(f"{flag} {key}: has no effect, as {why}", BAD_INPUT)

    def _read(self, role: str, file: Path, code: str | None, day: str) -> Record:
        inputs = self._inputs
        answer = rates_in(inputs.caller, file, code, self._options, inputs.flags.reading, day)
        inputs.record(f"{role} {code}" if code else role, file, answer)
        return answer

    def _given(self, flag: KeyedFlag, code: str | None) -> str | None:
        return flag.values.get(code) or (flag.values.get(None) if code == self.own else None)

    def _discounting(self, code: str | None, day: str) -> Any:
        if (rate := self._given(self._flat, code)) is not None:
            self._inputs.assumptions[f"{code or 'the'} discount curve"] = f"A flat, continuous rate of {rate}."
            return {"flat_rate": self._flat.number(rate)}
        if self._unlabelled and code == self.own:
            return self._unlabelled["discount_curve"]
        return self._read("rates", Path(self._files.values[code]), code, day)["discount_curve"]

    def _holidays(self, code: str | None) -> list[str]:
        return [centre for key, centre in self._calendars if (key or self.own) == code]

    def market(self, day: str) -> Record:
        """The fields of a book's market that its currencies give."""
        foreign = [
            {"currency": code, "discount_curve": self._discounting(code, day), "calendars": self._holidays(code)}
            | {"fx_spot": self._fx.number(self._fx.values[code], float)}
            for code in self._foreign
        ]
        for each in foreign:
            self._inputs.assumptions[f"{each['currency']} FX rate"] = (
                f"1 {each['currency']} is {each['fx_spot']} {self.own}."
            )
        own = {"discount_curve": self._discounting(self.own, day), "calendars": self._holidays(self.own)}
        return stated(valuation_date=day, currency=self.own, foreign=foreign) | own

    def previous_market(self, todays: Record, day: str) -> Record:
        """What no flag gives for that day is today's, with a warning."""
        kept = []

        def moved(market: Record, code: str | None) -> Record:
            changes = {}
            if file := self._given(self._previous_files, code):
                changes["discount_curve"] = self._read("previous rates", Path(file), code, day)["discount_curve"]
            else:
                kept.append(f"the {code} rates" if code else "the rates")
            if code in self._previous_fx.values:
                changes["fx_spot"] = self._previous_fx.number(self._previous_fx.values[code], float)
                self._inputs.assumptions[f"previous {code} FX rate"] = f"1 {code} was {changes['fx_spot']} {self.own}."
            elif code != self.own:
                kept.append(f"the {code} FX rate")
            return market | changes

        market = moved(todays, self.own) | {"foreign": [moved(each, each["currency"]) for each in todays["foreign"]]}
        if kept:
            cure = "--previous-rates and --previous-fx give that day's"
            self._inputs.warn(f"the explain takes {', '.join(kept)} of {day} to be today's; {cure}")
        return market | {"valuation_date": day}
