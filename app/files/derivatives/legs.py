"""A swap's legs: what each pays, how often, and on what notional."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from ...errors import InputError
from ...market.dates import DayCount
from ..cells import as_text, is_figure, is_missing, squeezed, tenor_text
from ..conventions import spread_in, without_spread
from ..fields import RowError
from ..unread import says_something
from ..vocabulary import DAY_COUNTS, meaning_of
from .columns import field_of
from .directions import Direction, directions_of, legs_of, own_terms
from .indices import RateIndex, rate_index
from .notionals import notional_fields
from .products import Product
from .resets import resets_of, trade_calendar
from .schedules import Schedule, schedule_of
from .terms import Terms

_TYPES = {"fixed": "fixed fix fxd", "floating": "floating float flt ibor", "overnight": "overnight ois compounded rfr"}
_DAY_COUNTS: dict[DayCount, str] = DAY_COUNTS | {
    "30/360": f"{DAY_COUNTS['30/360']} 30360isda 30360bondbasis",
    "30E/360": "30e360 eurobondbasis 30e360eurobondbasis",
}
_MOST_LEGS = 8
_LONGEST_LAG_DAYS = 7  # from a fixing to its period, in calendar days


@dataclass
class Leg:
    terms: Terms
    is_fixed: bool
    is_overnight: bool = False
    index: RateIndex | None = None
    currency: str | None = None
    fields: dict[str, Any] = field(default_factory=dict)  # as they are posted


def _type_of(leg: Terms) -> str | None:
    own = own_terms(leg)
    named = [meaning_of(own.peek(each), _TYPES) for each in ("leg", "index")]
    if named[1]:
        own.field("index")
    return own.choice("leg_type", _TYPES) or named[0] or named[1]


def _index_term(leg: Terms) -> str | None:
    """A leg's rate may be written as its index, as in "SOFR + 10bp"."""
    if (cell := leg.peek("index")) and not meaning_of(cell, _TYPES):
        return "index"
    return "rate" if (cell := leg.peek("rate")) and not is_figure(cell) and cell != "#N/A" else None


def _is_fixed(leg: Terms, stated: str | None) -> bool:
    own = own_terms(leg)
    if stated:
        return stated == "fixed"
    if own is leg and not leg.peek("rate"):  # a row to itself
        return bool(leg.within("fixed").peek("rate")) and not _index_term(leg.within("float", ""))
    if not (_index_term(own) or own.peek("rate") or own is leg):
        raise RowError(f"nothing says whether its {leg.scopes[0].replace('leg', 'leg ')} is fixed or floating")
    return not _index_term(own)


def _kinds(rows: list[Terms], product: Product) -> list[Leg]:
    if len(rows) > _MOST_LEGS:
        raise RowError(f"it has {len(rows)} legs, and the limit is {_MOST_LEGS}")
    if not (views := legs_of(rows)):
        if meaning_of(rows[0].peek("leg_type"), {"both": "fixedfloat fixedfloating fixfloat"}):
            rows[0].field("leg_type")
        floating = Leg(rows[0].within("float", ""), False, "overnight" in product.says)
        return [Leg(rows[0].within("fixed", ""), True), floating]
    found = []
    for view in views:
        is_fixed = _is_fixed(view, stated := _type_of(view))
        scopes = (*view.scopes[:-1], "fixed" if is_fixed else "float", "")
        found.append(Leg(view.within(*scopes), is_fixed, stated == "overnight"))
    return found


def _unshared(leg: Leg) -> Terms:
    """A rate that the whole row shares is the fixed leg's."""
    return leg.terms.within(*leg.terms.scopes[:-1])


def _settle_index(leg: Leg, product: Product, *, by_leg: bool) -> None:
    terms = leg.terms
    own = terms if by_leg else _unshared(leg)
    view, term = (terms, "index") if _index_term(terms) == "index" else (own, _index_term(own))
    if not term:
        if any(each == "index" or each.endswith("_index") for each in terms.table.columns.keys() - {"reset_index"}):
            terms.needed(None, "index")
        leg.is_overnight |= "overnight" in product.says
        terms.warn("no index", "names no index, so its floating rate will be projected on the discount curve")
        return
    text, compounds = view.text(term), leg.is_overnight or "overnight" in product.says
    try:
        leg.index = index = rate_index(without_spread(text).strip(), leg.currency, compounds=compounds)
    except ValueError as fault:
        raise view.fault(term, str(fault)) from None
    if leg.currency not in (None, index.currency):
        raise view.fault(term, f"is a rate in {index.currency}, and its leg is in {leg.currency}")
    if leg.is_overnight and not index.is_overnight:
        raise view.fault(term, "is a term rate, and its leg is said to be an overnight one")
    leg.currency, leg.is_overnight = index.currency, index.is_overnight
    if (spread := spread_in(text)) and (its := view.field(term)):
        figure = terms.table.figure(terms.row, its, spread)
        leg.fields["spread_bp"] = terms.table.rate(terms.row, its, "spread_unit", "bp", figure)


def _spread_bp(leg: Leg) -> float:
    terms, table = leg.terms, leg.terms.table
    for each in (field_of(scope, "spread") for scope in terms.scopes):
        if is_missing(table.cell(terms.row, each)):
            table.extra(terms.row, each, "spread_unit")  # refuses one that is not known
    its = terms.field("spread")
    own, in_index = table.rate(terms.row, its, "spread_unit", "bp") if its else None, leg.fields.get("spread_bp")
    if own and in_index and own != in_index:
        raise terms.fault("spread", "differs from the spread beside its index")
    return own or in_index or 0.0


def _stated_months(leg: Leg) -> int | None:
    found = {leg.terms.months("frequency"), leg.terms.months("payment_frequency")} - {None}
    if len(found) > 1:
        raise leg.terms.fault("payment_frequency", "differs from its frequency, and periods cannot be paid together")
    return found.pop() if found else None


def _term_months(leg: Leg, *, shares_with_fixed: bool) -> int | None:
    """Of a term rate, whose periods are as long as its tenor."""
    terms, stated = leg.terms, _stated_months(leg)
    tenors = {leg.index and leg.index.months, terms.months("index_tenor"), terms.months("reset_frequency")} - {None, 0}
    if len(tenors) > 1:
        raise RowError("its index, its index tenor and its reset frequency disagree")
    tenor = next(iter(tenors), None)
    is_shared = shares_with_fixed and not any(map(_unshared(leg).filled, ("frequency", "payment_frequency")))
    if tenor and stated not in (None, tenor):
        if not is_shared:
            raise RowError(f"a leg on a {tenor}M rate pays at another frequency, and such rates cannot be compounded")
        terms.warn("one frequency", "has one frequency, which was read for its fixed leg; the other follows its index")
    if leg.index:
        leg.index = replace(
            leg.index, months=terms.needed(tenor or (None if is_shared else stated) or None, "index_tenor")
        )
    elif is_shared and stated and not tenor:
        terms.warn("both frequencies", "has one frequency, which was read for both legs")
    return tenor or stated


def _overnight_months(leg: Leg) -> int | None:
    for term in ("reset_frequency", "index_tenor"):
        if re.fullmatch("p?1d|daily|d|on|overnight", squeezed(leg.terms.peek(term))):
            leg.terms.field(term)
    stated, written = _stated_months(leg), leg.index and leg.index.months
    return stated if stated is not None else written or None


def _settle_conventions(legs: list[Leg], *, by_leg: bool) -> list[int]:
    """Gives each leg's months. Those that the market agrees on are filled in, with a warning."""
    shares = not by_leg and any(each.is_fixed for each in legs)
    months = [
        _stated_months(each)
        if each.is_fixed
        else _overnight_months(each)
        if each.is_overnight
        else _term_months(each, shares_with_fixed=shares)
        for each in legs
    ]
    floating, found = next((each for each in legs if not each.is_fixed), None), []
    for leg, its_months in zip(legs, months, strict=True):
        terms, day_count = leg.terms, leg.terms.choice("day_count", _DAY_COUNTS)
        if leg.index and shares and terms.is_shared("day_count") and day_count != leg.index.day_count:
            terms.warn("one day count", "has one day count, which was read for its fixed leg; the other is its index's")
            day_count = None
        day_count = day_count or (leg.index.day_count if leg.index else None)
        if its_months is None or day_count is None:
            usual = _usual(leg, floating, [each for each in months if each is not None])
            its_months = terms.needed(usual[0] if its_months is None else its_months, "frequency")
            day_count = terms.needed(day_count or usual[1], "day_count")
            taken = f"{tenor_text(its_months) if its_months else 'once'} and {day_count}"
            terms.warn(f"conventions {taken}", f"lacks a leg's frequency or day count, and {taken} were taken")
        leg.fields |= {"frequency": tenor_text(its_months) if its_months else "once", "day_count": day_count}
        found.append(its_months)
    return found


def _usual(leg: Leg, floating: Leg | None, stated_months: list[int]) -> tuple[int | None, DayCount | None]:
    if leg.is_overnight or (floating and floating.is_overnight and floating.currency == leg.currency):
        index = leg.index or (floating.index if floating else None)
        return next(iter(stated_months), 12), index.day_count if index else None
    if floating and {leg.currency, floating.currency} <= {None, "EUR"}:
        return (12, "30/360") if leg.is_fixed else (6, "ACT/360")
    return None, None


def _settle_rate(leg: Leg, product: Product, *, by_leg: bool) -> None:
    terms = leg.terms
    if leg.is_fixed:
        rates = {terms.rate("rate"), terms.within("").rate("strike") if product.kind == "swaption" else None} - {None}
        if len(rates) > 1:
            raise terms.fault("strike", "differs from its fixed rate")
        leg.fields["fixed_rate"] = rate = terms.needed(next(iter(rates), None), "rate")
        if 0 < abs(rate) < 1e-3:
            terms.warn("small rate", f"has a fixed rate of only {rate:.4%}; is its unit right?")
        if by_leg or terms.scopes[0] != "fixed":
            (terms if by_leg else own_terms(terms)).field("fixing_lag")  # some systems give every leg one
        return
    own = terms if by_leg else _unshared(leg)
    if is_figure(cell := own.peek("rate")) and says_something(cell):
        if not any(field_of(scope, "spread") in terms.table.columns for scope in terms.scopes) or any(
            terms.table.columns[each].says("fixed") for each in own.filled("rate")
        ):
            raise own.fault("rate", "is on a floating leg, where it may be a spread or a fixing")
        terms.warn("floating rate", f"has a rate of {as_text(own.text('rate'))} on a floating leg, which was not read")
    leg.fields |= {"index": leg.index and leg.index.name, "overnight": leg.is_overnight, "spread_bp": _spread_bp(leg)}
    if not leg.is_overnight:
        stated = terms.lag_days("fixing_lag")
        leg.fields["fixing_lag_days"] = (leg.index.fixing_lag_days if leg.index else 0) if stated is None else stated
    elif terms.lag_days("fixing_lag"):
        terms.warn("lookback", "has a fixing lag on an overnight leg, which was read without it")


def dated_fixings(leg: Leg, trade: dict[str, Any], term: str) -> list[dict[str, Any]] | None:
    """One may be dated as it was published or as its period began. It is given the date that the pricer asks for."""
    terms, is_fx = leg.terms, term == "fx_fixing"
    day, rate = terms.day(f"{term}_date"), terms.price(term) if is_fx else terms.rate(term)
    if rate is None:
        return None
    if leg.is_overnight and not is_fx:
        terms.warn("overnight fixing", "has one fixing on an overnight leg, which was not read; it needs each day's")
        return None
    day = terms.needed(day, f"{term}_date")
    try:
        resets = resets_of(trade, leg.fields, trade_calendar(trade))
    except InputError as fault:
        raise RowError(fault.message) from None
    for each in resets:
        if day == each.fixed or 0 <= (each.start - day).days <= _LONGEST_LAG_DAYS:
            return [{"date": each.start if is_fx else each.fixed, "rate": rate}]
    raise terms.fault(f"{term}_date", "is not when any of its periods fixes or starts")


def read_legs(rows: list[Terms], product: Product) -> list[tuple[Leg, Schedule]]:
    legs, by_leg = _kinds(rows, product), bool(rows[1:])
    for leg in legs:
        terms = leg.terms
        leg.currency = terms.currency() or terms.currency("notional_currency") or terms.amount_currency()
        if not leg.is_fixed:
            _settle_index(leg, product, by_leg=by_leg)
    if not by_leg:
        _require_own_rates(legs)
    _settle_currencies(legs)
    directions: list[Direction] = directions_of(
        rows[0], [each.terms.within("") if by_leg else each.terms for each in legs], [x.is_fixed for x in legs], product
    )
    months = _settle_conventions(legs, by_leg=by_leg)
    sizes = notional_fields([each.terms for each in legs], [each.currency for each in legs], directions, product)
    currencies, found = {each.currency for each in legs if each.currency}, []
    for leg, direction, its_months, size in zip(legs, directions, months, sizes, strict=True):
        _settle_rate(leg, product, by_leg=by_leg)
        schedule, stub = schedule_of(leg.terms, its_months, currencies)
        leg.fields |= size | {"direction": direction, "currency": leg.currency, "stub": stub}
        leg.fields["payment_lag_days"] = leg.terms.lag_days("payment_lag") or 0
        found.append((leg, schedule))
    return found


def _require_own_rates(legs: list[Leg]) -> None:
    """Two legs of one kind cannot both take what is written once."""
    for leg in legs if legs[0].is_fixed == legs[1].is_fixed else ():
        for term in ("rate",) if leg.is_fixed else ("index", "spread", "fixing"):
            if not own_terms(leg.terms).filled(term) and says_something(leg.terms.peek(term)):
                raise leg.terms.fault(
                    term, f"does not say which {'fixed' if leg.is_fixed else 'floating'} leg it is of"
                )


def _settle_currencies(legs: list[Leg]) -> None:
    """A leg with none is in the others', unless the file has a place for its own."""
    table = legs[0].terms.table
    named = {each.currency for each in legs if each.currency}
    for leg in (each for each in legs if not each.currency):
        if len(named) > 1 or any(field_of(scope, "currency") in table.columns for scope in leg.terms.scopes):
            leg.terms.needed(None, "currency")
        leg.currency = min(named, default=None) or (table.options.currency and table.options.currency.upper())
