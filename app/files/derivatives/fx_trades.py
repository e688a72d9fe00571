"""FX forwards and options: as two amounts, or as a pair with an amount and a rate."""

import re
from datetime import date
from typing import Any

from ..cells import CURRENCY_CODES
from ..fields import RowError
from .directions import legs_of, position_of, stated_directions
from .exercises import SETTLEMENTS
from .products import Product
from .terms import Terms

Amount = tuple[str, float]
_RIGHTS = {"call": "call c", "put": "put p"}
_LONGEST_DELIVERY_DAYS = 7
_ROUNDING = 1e-3  # of a rate that is written beside the two amounts


def _pair(trade: Terms) -> tuple[str, str] | None:
    if not (text := trade.text("pair")):
        return None
    found = re.fullmatch("([A-Z]{3})[ /._-]?([A-Z]{3})", text.upper())
    if not found or not {*found.groups()} <= CURRENCY_CODES:
        raise trade.fault("pair", "is no pair of currencies, such as EUR/USD")
    return found[1], found[2]


def _rate(trade: Terms) -> float | None:
    rates = {trade.price(each) for each in ("fx_rate", "strike", "rate")} - {None}
    if len(rates) > 1:
        raise RowError("it has two exchange rates")
    return rates.pop() if rates else None


def _first_amount(trade: Terms) -> tuple[Amount, str, float]:
    """In the pair's first currency, with the second and the rate."""
    base, quoted = trade.needed(_pair(trade), "pair")
    for term in ("currency", "notional_currency"):
        if trade.currency(term) not in (None, base):
            raise trade.fault(term, "is not the first of its pair, so its amount and its side could be of either")
    return (base, trade.notional(base)), quoted, trade.needed(_rate(trade), "fx_rate")


def _two_amounts(trade: Terms, legs: list[Terms]) -> tuple[Amount, Amount]:
    """What is received, and what is paid. A pair and a rate beside them must agree with them."""
    if len(legs) != 2:
        raise RowError(f"it has {len(legs)} legs, and an exchange of currencies has two")
    directions, found = legs[0].needed(stated_directions(legs, of_currencies=True), "direction"), {}
    for leg, direction in zip(legs, directions, strict=True):
        own = leg.within(leg.scopes[0])
        code = own.needed(own.currency() or own.amount_currency(), "currency")
        found[direction] = code, own.notional(code, may_be_negative=direction == "pay")
    amounts, pair, rate = dict(found.values()), _pair(trade), _rate(trade)
    if pair and {*pair} != amounts.keys():
        raise trade.fault("pair", "is not the currencies of its amounts")
    ratio = found["pay"][1] / found["receive"][1]
    if rate and min(abs(rate / ratio - 1), abs(rate * ratio - 1)) > _ROUNDING:
        raise RowError(f"its rate of {rate:g} is not the ratio of its amounts")
    if trade.peek("currency") in amounts:
        trade.field("currency")
    return found["receive"], found["pay"]


def _delivery(trade: Terms, legs: list[Terms]) -> date | None:
    days = {each.day("payment_date") or each.day("maturity") for each in legs or [trade]}
    if len(days) > 1:
        raise RowError("its two amounts are paid on different days")
    for each in legs or [trade]:
        each.day("start")  # when it was dealt
        if each.peek("payment_date") and each.day("maturity") not in (None, *days):
            raise each.fault("maturity", "is not the day on which it is paid")
    return days.pop()


def fx_forward(rows: list[Terms]) -> dict[str, Any]:
    trade, legs = rows[0], legs_of(rows)
    if legs:
        bought, sold = _two_amounts(trade, legs)
        named = next(iter(_pair(trade) or ()), trade.peek("currency"))
        has_side = trade.peek("position") or (trade.peek("direction") and not rows[1:])
        if named and has_side and (position_of(trade) == "buy") != (named == bought[0]):
            raise RowError("its side is at odds with the amounts that are bought and sold")
    else:
        bought, quoted, rate = _first_amount(trade)
        sold = quoted, bought[1] * rate
        if position_of(trade) == "sell":
            bought, sold = sold, bought
    sides = {side: {"currency": its[0], "amount": its[1]} for side, its in (("buy", bought), ("sell", sold))}
    return {"type": "fx_forward", "maturity": trade.needed(_delivery(trade, legs), "maturity"), **sides}


def fx_option(rows: list[Terms], product: Product) -> dict[str, Any]:
    """Two amounts are what the holder would receive and pay."""
    trade, legs = rows[0], legs_of(rows)
    rights = {trade.choice("right", _RIGHTS), *(product.says & _RIGHTS.keys())} - {None}
    if len(rights) > 1:
        raise RowError("it is both a call and a put")
    side = position_of(trade)
    if legs:
        (currency, notional), (other, paid) = _two_amounts(trade, legs)
        right, strike, pair = "call", paid / notional, _pair(trade)
        if rights and (not pair or rights != {"call" if pair[0] == currency else "put"}):
            raise RowError("its call or put needs a pair, and must agree with the amounts that its holder exchanges")
        if side == "sell" and not rights:
            trade.warn("fx holder", "is an FX option that was sold, and its amounts were read as the holder's")
    else:
        (currency, notional), other, strike = _first_amount(trade)
        right = trade.needed(next(iter(rights), None), "right")
    trade.choice("style", {"european": "european euro e"})
    trade.choice("settlement", SETTLEMENTS)
    delivery = _delivery(trade, legs)
    expiry = trade.needed(trade.day("expiry") or (delivery if trade.peek("maturity") else None), "expiry")
    if delivery and not 0 <= (delivery - expiry).days <= _LONGEST_DELIVERY_DAYS:
        raise RowError(f"it is delivered on {delivery}, and can be priced only as settling at its expiry, {expiry}")
    if delivery not in (None, expiry):
        trade.warn(
            "delivery", "is an FX option that is delivered after its expiry, and is priced as settling at expiry"
        )
    terms = {"currency": currency, "right": right, "notional": notional, "strike": strike, "strike_currency": other}
    return {"type": "fx_option", **terms, "expiry": expiry, "side": side}
