"""Which cells are each leg's, and which way round the legs are."""

from dataclasses import replace
from typing import Literal

from ..cells import squeezed
from ..fields import RowError
from ..vocabulary import PAID, SIDES, meaning_of
from .products import Product
from .terms import Terms, is_filled

Direction = Literal["pay", "receive"]
DIRECTIONS: dict[Direction, str] = {"pay": "pay p payer paid paying", "receive": "receive r rec rcv receiver received"}
_EXCHANGED: dict[Direction, str] = {
    "pay": f"{DIRECTIONS['pay']} sell sold s",
    "receive": f"{DIRECTIONS['receive']} buy bought b",
}
_POSITIONS = {"buy": "buy b buyer bought long l", "sell": "sell s seller sold short"}
_LEG_NAMES = {"fixed": "fixed fix", "floating": "floating float"}
_OPPOSITE = {"fixed": "floating", "floating": "fixed"}


def legs_of(rows: list[Terms]) -> list[Terms]:
    """None, if the trade is one row with no columns by leg."""
    if rows[1:]:
        return rows
    trade = rows[0]
    filled = {field.partition("_")[0] for field in trade.table.columns if "_" in field and _has(trade, field)}
    scopes = next((pair for pair in (("leg1", "leg2"), ("pay", "receive")) if filled & {*pair}), ())
    return [replace(trade, scopes=(each, "")) for each in scopes]


def _has(trade: Terms, field: str) -> bool:
    return is_filled(trade.table.cell(trade.row, field))


def own_terms(leg: Terms) -> Terms:
    """Without the columns that a leg shares with the other in its row."""
    return leg.within(leg.scopes[0]) if leg.scopes[0] in ("leg1", "leg2", "pay", "receive") else leg


def stated_directions(legs: list[Terms], *, of_currencies: bool = False) -> list[Direction] | None:
    """Of two legs, one's is enough."""
    found = [own_terms(each).choice("direction", _EXCHANGED if of_currencies else DIRECTIONS) for each in legs]
    if legs[0].scopes[0] == "pay":
        if found[0] == "receive" or found[1] == "pay":
            raise RowError("a leg's direction is at odds with its header")
        return ["pay", "receive"]
    if not any(found):
        return None
    if len(found) == 2 and None in found:
        found[found.index(None)] = "receive" if "pay" in found else "pay"
    if None in found or len({*found}) < 2:
        raise RowError("it needs a leg that is paid and a leg that is received, and each leg's direction")
    return [each for each in found if each]


def position_of(trade: Terms) -> str:
    """Of an option, or of a forward's first currency. One column may serve these and the swaps' directions."""
    said = {trade.choice("position", _POSITIONS)}
    if meaning_of(trade.peek("direction"), _POSITIONS):
        said.add(trade.choice("direction", _POSITIONS))
    if len(said - {None}) > 1:
        raise RowError("it is both bought and sold")
    return trade.needed(max(filter(None, said), default=None), "position")


def paid_leg(trade: Terms, product: Product, *, by_leg: bool) -> str | None:
    """Fixed or floating, by every column that says so for the whole trade. They must agree."""
    said = {leg for leg, word in (("fixed", "payer"), ("floating", "receiver")) if word in product.says}
    said.add(trade.choice("pay", {leg: f"{PAID[leg]} {names}" for leg, names in _LEG_NAMES.items()}) or "")
    said.add(_OPPOSITE.get(trade.choice("receive", _LEG_NAMES) or "", ""))
    said.add({True: "fixed", False: "floating", None: ""}[trade.flag("pays_fixed")])
    if product.kind == "swaption":
        said.add(trade.choice("right", PAID) or "")
    is_position = product.kind == "swaption" and meaning_of(trade.peek("direction"), _POSITIONS) is not None
    if not (by_leg or is_position):
        said.add(trade.choice("direction", PAID) or "")
    for scope, leg in (("fixed", "fixed"), ("float", "floating")):
        direction = trade.within(scope).choice("direction", DIRECTIONS)
        said.add("" if not direction else leg if direction == "pay" else _OPPOSITE[leg])
    if len(said - {""}) > 1:
        raise RowError("its columns disagree on which leg is paid")
    return max(said) or None


def directions_of(trade: Terms, legs: list[Terms], are_fixed: list[bool], product: Product) -> list[Direction]:
    by_leg, is_plain = legs[0].row is not legs[1].row, sorted(are_fixed) == [False, True]
    stated = stated_directions(legs) if legs[0].scopes[0] not in ("fixed", "float") or by_leg else None
    if not is_plain:
        trade.field("direction"), trade.field("position")  # of the whole, they say nothing that is agreed on
        return legs[0].needed(stated, "direction")
    paid = paid_leg(trade, product, by_leg=by_leg)
    if not stated and not are_fixed[0] and squeezed(trade.peek("direction")) in " ".join(DIRECTIONS.values()).split():
        raise trade.fault("direction", "may be of leg 1 or of the fixed leg; write it as Pay fixed or Receive fixed")
    if stated and paid not in (None, its := "fixed" if stated[are_fixed.index(True)] == "pay" else "floating"):
        raise RowError("its columns disagree on which leg is paid")
    paid = its if stated else trade.needed(paid, "direction")
    if product.kind == "swap" and trade.choice("position", SIDES) not in (None, "buy" if paid == "fixed" else "sell"):
        raise trade.fault("position", "is at odds with its direction, since the buyer of a swap pays fixed")
    return ["pay" if is_fixed == (paid == "fixed") else "receive" for is_fixed in are_fixed]
