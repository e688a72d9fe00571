"""The run: reads the trades, finds their market and their counterparties' credit, and prices them."""

from datetime import date
from pathlib import Path
from typing import Any

from ...market.calendars import joint_calendar
from ...schemas.market.dates import BusinessDays
from ...services.json_body import decode
from ...services.problems import parsed
from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..failures import reported
from ..file_command import FileCommand
from ..flags import Market, Output, Where, flag_of, options_of, stated
from ..keyed_flags import KeyedFlag, file_options, split_key
from ..market_files import is_json, of_every_file, rates_in, refuse_unused
from .command import CvaFlags
from .flag_market import FlagMarket, hull_white
from .json_market import checked_market, market_for
from .needs import Needs
from .past import Past, fixings_in

_KEYED = "rate", "rates", "volatility", "mean_reversion"
_OF_SEVERAL = "fx", "fx_volatility", "book_currency", "index_rates", "index_rate", "correlation"
_MARGIN = {
    "confidence": "initial_margin",
    "horizon_days": "margin_horizon_days",
    "funding_spread_bp": "margin_spread_bp",
}
_PLACES = {
    **{f"netting_sets.initial_margin.{field}": flag_of(flag) for field, flag in _MARGIN.items()},
    "netting_sets.trades.fixings": "the list's Fixing and Fixing date, or --fixings",
}


def _has_several_curves(flags: CvaFlags) -> bool:
    given = vars(flags.market) | vars(flags.model)
    named = [name for name in (*_OF_SEVERAL, "market", "fixings") if given[name]]
    named += [name for name in _KEYED if any(split_key(each)[0] for each in given[name] or ())]
    if named and flags.terms.curves == "one":
        fail(f"{flag_of(named[0])}: is for several curves, and --curves is one", BAD_INPUT)
    if flags.market.market:
        unused = {name: (given[name], flag_of(name)) for name in (*_KEYED, *_OF_SEVERAL)}
        refuse_unused(unused | options_of(flags.as_rates, "rates_"), "--market gives the whole market")
    if not flags.market.fixings:
        refuse_unused({"": (flags.market.fixings_option, "--fixings-option")}, "there is no --fixings file")
    return bool(named) or flags.terms.curves == "several"


def _last(flag: str, given: list[str] | None) -> float | None:
    """On one curve, a flag that is repeated has always taken its last value."""
    return KeyedFlag(flag, None).number(given[-1]) if given else None


class CvaRun(FileCommand):
    def __init__(self, flags: CvaFlags, where: Where, output: Output) -> None:
        self._flags, self._is_several, given = flags, _has_several_curves(flags), flags.market
        market = Market(given.valuation_date, calendar=given.calendar, **vars(flags.as_rates))
        if not self._is_several:
            rate, file = _last("--rate", given.rate), Path(given.rates[-1]) if given.rates else None
            market = Market(given.valuation_date, rate, file, given.calendar, **vars(flags.as_rates))
        super().__init__(market, flags.reading, where, output, takes_history=False)
        self._has_read_rates = False

    def _check_discounting(self) -> None:
        if not self._is_several:
            super()._check_discounting()

    def run(self) -> None:
        flags, terms = self._flags, self._flags.terms
        if (terms.spreads is None) == (terms.spread_bp is None):
            fail("give either --spreads or --spread-bp", BAD_INPUT)
        if not terms.spreads:
            self.without_spread_file()
        each_set = {"collateral": None if terms.threshold is None else {"threshold": terms.threshold}} | self._margin()
        one_curve = None if self._is_several else self._one_model()
        book = self._trades()
        sets = book["netting_sets"]
        named = self.curves_named(terms.spreads, [each["counterparty"] for each in sets]) if terms.spreads else {}
        flat = stated(spread_bp=terms.spread_bp, recovery=flags.reading.recovery)
        market, places = ({"model": one_curve}, {}) if one_curve else self._several_curves(Needs(book))
        request = market | stated(
            method=stated(type="monte_carlo", **vars(flags.draws)),
            grid=None if terms.step is None else {"step": terms.step},
            own=None if terms.own_spread_bp is None else {"spread_bp": terms.own_spread_bp},
            sensitivities=None if terms.risk == "none" else terms.risk,
            netting_sets=[each | {"counterparty": named.get(each["counterparty"], flat)} | each_set for each in sets],
        )
        step = terms.step
        grid = f"A grid of {step} steps." if step else "A monthly profile, and a finer grid for CVA where it needs one."
        currency = f"Every figure is in {market['currency']}. " if market.get("currency") else ""
        self.price("cva/price", request, _PLACES | places, currency + grid)

    def _margin(self) -> Record:
        terms = self._flags.terms
        margin = stated(**{field: getattr(terms, flag) for field, flag in _MARGIN.items()})
        if terms.initial_margin is None:
            refuse_unused({x: (margin[x], flag_of(_MARGIN[x])) for x in margin}, "there is no --initial-margin")
            return {}
        return {"initial_margin": margin}

    def _one_model(self) -> Record:
        model = self._flags.model
        volatility, reversion = _last("--volatility", model.volatility), _last("--mean-reversion", model.mean_reversion)
        if volatility is None or reversion is None:
            fail(
                f"give {'--volatility, as in --volatility 1%' if volatility is None else '--mean-reversion'}", BAD_INPUT
            )
        return hull_white(volatility, reversion)

    def _trades(self) -> Record:
        more = {"curves": ("several" if self._is_several else None, "--curves")}
        if self._is_several:  # --currency chooses credit curves, and must not leave the other currencies' trades out
            more["currency"] = None, "--list-where"
            if not self._flags.terms.spreads:
                refuse_unused({"": (self._reading.currency, "--currency")}, "there is no --spreads file")
        book = self.read("swaps", self._flags.swaps, self._flags.as_list, more)
        self._currencies |= {each["currency"] for each in book.get("currencies", ())}
        return book

    def _several_curves(self, needs: Needs) -> tuple[Record, dict[str, str]]:
        """The request's market, and the flag of each of its fields. The trades get their fixings."""
        given, file = dict[str, Any](), self._flags.market.market
        if file:
            with reported(str(file)):
                given = checked_market(file, decode(self._caller.content_of(file)))
            self._dates |= {file: given["valuation_date"]} if "valuation_date" in given else {}
            if "calendars" in given:
                refuse_unused({"": (self._market.calendar, "--calendar")}, f"{file} has its own calendars")
        self._bring_up_to_date(needs, given)
        if file:
            market = market_for(needs, file, given)
            places = {f"model.{each}": f"model.{each}" for each in ("volatility", "mean_reversion")}
            places["discount_curve.flat_rate"] = "discount_curve.flat_rate"
        else:
            from_flags = FlagMarket(self._flags, needs, self._curve_in, self.warn)
            market, places = from_flags.fields(), from_flags.places
            if not self._has_read_rates:
                refuse_unused(options_of(self._market, "rates_"), "no rates are in a CSV file or a workbook")
        if market["currency"] and not needs.currencies:
            self.warn(f"{self._flags.swaps} names no currency, so its trades were taken to be in {market['currency']}")
        self._rates = market["discount_curve"]
        return market, places

    def _bring_up_to_date(self, needs: Needs, given: Record) -> None:
        flags, day = self._flags.market, self._valuation_date()
        try:
            today = date.fromisoformat(day)
        except ValueError:
            fail(f"--valuation-date: {day!r:.40} is not a date such as 2026-04-15", BAD_INPUT)
        with reported(flags={"calendars": "--calendar"}):
            days = parsed(
                BusinessDays, stated(calendars=flags.calendar or given.get("calendars"), holidays=given.get("holidays"))
            )
        known = {}
        if flags.fixings:
            options = file_options("--fixings-option", flags.fixings_option, of_every_file(self._reading))
            known = fixings_in(self._caller, flags.fixings, options)
        past = Past(today, joint_calendar(days.calendars, days.holidays), flags.fixings, known)
        past.apply(needs)
        self._caller.warnings += past.warnings.values()

    def _curve_in(self, file: Path, code: str | None) -> Record:
        """The flags for reading rates serve every file that is a table, and a JSON curve beside them needs none."""
        is_table = not is_json(self._caller, file)
        self._has_read_rates |= is_table
        options = options_of(self._market, "rates_") if is_table else {}
        return rates_in(self._caller, file, code, options, self._reading, self._valuation_date())
