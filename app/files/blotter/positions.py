"""Whether a bond or an option is held or was sold, from the column that gives the other products' sides."""

from dataclasses import replace

from ..cds_option_columns import POSITIONS
from ..cds_trades import holds_amounts, side_by_sign
from ..sides import Sides, take_other_side
from .part import Part

_SPELLINGS = {"buy": f"{POSITIONS['long']} l buyer", "sell": f"{POSITIONS['short']} s seller"}
POSITION_OF = {"buy": "long", "sell": "short"}


def held_sides(part: Part, unclear: str, *, is_signed: bool) -> Sides:
    """`unclear` are the words of a header whose buy and sell need not be of this product itself.

    With `is_signed`, a positive notional is held where no column says.
    """
    take_other_side(part, "side")
    if "position" in part.columns:
        part.columns["side"] = part.columns.pop("position")
        part.columns.pop("other_side", None)
        part.chosen |= {"side": part.chosen["position"]} if "position" in part.chosen else {}
    part.adopt("side", part.unread("sides"))
    side, notional = part.columns.get("side"), part.columns.get("notional")
    if side and holds_amounts(part, side) and part.chosen.keys() & {"side", "other_side"}:
        # The option says how protection is signed. It cannot turn a holding round.
        is_signed, notional, side = is_signed or "side" in part.chosen, notional or side, None
        part.columns.pop("other_side", None)
    if not side:
        if not (is_signed and notional):
            raise part.lacking("position", "sides")
        part.columns |= {"notional": notional, "side": replace(notional, part=side_by_sign)}
    elif side.says(unclear) and "position" not in part.chosen:
        raise part.unsettled(side, "may not say whether these were themselves bought or sold", "position")
    return Sides(part, "side", _SPELLINGS)
