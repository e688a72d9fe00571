"""Each leg's notional: its size, whether it is exchanged, and whether it resets to another currency's."""

from typing import Any

from ..cells import squeezed
from ..fields import RowError
from ..vocabulary import meaning_of
from .directions import DIRECTIONS, Direction, own_terms
from .products import Product
from .terms import Terms

_EXCHANGES = {"both": "y yes true 1 both initialandfinal initialfinal all", "none": "n no false 0 none"}


def _is_exchanged(leg: Terms, *, has_two_currencies: bool, resets: bool) -> bool:
    whole = leg.choice("exchange", _EXCHANGES)
    ends = leg.flag("initial_exchange"), leg.flag("final_exchange")
    said = {bool(each) for each in ends if ends != (None, None)} | ({whole == "both"} if whole else set())
    if len(said) > 1:
        raise RowError("its notional is exchanged at one end only, and can be priced at both or at neither")
    if not said and has_two_currencies:
        leg.warn("exchange", "does not say whether its notionals are exchanged, and they were taken to be")
    is_exchanged = said.pop() if said else has_two_currencies
    if leg.flag("interim_exchange") not in (None, is_exchanged) and resets:
        raise leg.fault("interim_exchange", "must be as its other exchanges are, on a leg that resets")
    return is_exchanged


def _resetting(legs: list[Terms], currencies: list[str | None], directions: list[Direction]) -> list[bool]:
    trade, found = legs[0].within(""), []
    by_leg = legs[0].row is not legs[1].row
    named = squeezed(trade.text("reset_leg")).replace("leg", "")
    for place, (leg, currency, direction) in enumerate(zip(legs, currencies, directions, strict=True), 1):
        own = leg if by_leg else leg.within(*leg.scopes[:-1])
        is_named = named in (str(place), (currency or "?").lower()) or meaning_of(named, DIRECTIONS) == direction
        found.append(bool(own.flag("resets")) | bool(own.field("reset_index")) | is_named)
    if named not in ("", "none", "no", "n") and not any(found):
        raise trade.fault("reset_leg", "is no leg of it; write its currency, or Pay or Receive")
    if any(found) and not by_leg and trade.flag("resets") is False:
        raise trade.fault("resets", "is at odds with a leg that resets")
    return found


def notional_fields(
    legs: list[Terms], currencies: list[str | None], directions: list[Direction], product: Product
) -> list[dict[str, Any]]:
    resetting, found = _resetting(legs, currencies, directions), list[dict[str, Any]]()
    has_two, by_leg = len({*currencies}) > 1, legs[0].row is not legs[1].row
    if "resetting" in product.says and not any(resetting):
        raise RowError("it resets, and nothing says which leg does; add a column such as Resetting leg")
    if has_two and not by_leg and not any(resetting) and all(each.is_shared("notional") for each in legs):
        raise legs[0].fault("notional", "is one notional, for legs in two currencies")
    for leg, currency, direction, resets in zip(legs, currencies, directions, resetting, strict=True):
        fields: dict[str, Any] = {"exchange_notional": _is_exchanged(leg, has_two_currencies=has_two, resets=resets)}
        held_in = leg.currency("notional_currency") or currency
        if held_in != currency and not resets:
            raise leg.fault("notional_currency", f"is not its leg's {currency}, and nothing says that the leg resets")
        if held_in != currency or not resets:
            is_own = by_leg or bool(own_terms(leg).filled("notional") and not leg.is_shared("notional"))
            fields["notional"] = leg.notional(held_in, may_be_negative=direction == "pay" and is_own)
            fields["notional_currency"] = held_in if resets else None
        found.append(fields)
    for place in (place for place, each in enumerate(found) if "notional" not in each):
        if len(legs) != 2 or not has_two or "notional" not in found[1 - place] or resetting[1 - place]:
            raise RowError("a leg that resets needs one other leg, in another currency, that does not")
        found[place] |= {"notional": found[1 - place]["notional"], "notional_currency": currencies[1 - place]}
        if (by_leg or not legs[place].is_shared("notional")) and legs[place].field("notional"):
            cause = "has a leg that resets, whose own notional was not read: each period's comes from an FX fixing"
            legs[place].warn("reset notional", cause)
    return found
