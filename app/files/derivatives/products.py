"""What a trade's product column says that it is."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from ..cells import as_text
from ..trades import BOOKINGS
from ..unread import product_words
from .terms import Terms

Kind = Literal["swap", "swaption", "fx_forward", "fx_option"]
# Longer spellings come first, since words are matched after they are run together.
_WORDS = {
    "swaption": "swaptions?|swo",
    "fx": "fx|foreignexchange",
    "cross": "crossc(?:urren)?cy|xccy|xcs|ccirs|ccs|cirs",
    "currency": "currency",
    "option": "options?|opt",
    "forward": "forward|fwd|outright|single|spot",
    "swap": "swaps?|irs",
    "overnight": "ois|overnight(?:index(?:ed)?)?",
    "basis": "basis|float(?:ing)?(?:to|vs|for)?float(?:ing)?",
    "both fixed": "fix(?:ed)?(?:to|vs|for)?fix(?:ed)?",
    "": "non(?:resett?(?:ing|able)|mtm)|fix(?:ed)?(?:to|vs|for)?float(?:ing)?|vanilla|plain|interest|"
    f"rates?|ird?|tenor|{BOOKINGS}",
    "resetting": "resett?(?:ing|able)|mtm|marktomarket",
    "cancellable": "cancell?able|callable",
    "bermudan": "bermudan?",
    "european": "european",
    "payer": "payer|payfixed",
    "receiver": "receiver|receivefixed",
    "call": "call",
    "put": "put",
}
_ANY_WORD = re.compile("|".join(f"({each})" for each in _WORDS.values()))
_MAY_SAY: dict[Kind, set[str]] = {
    "swaption": {"swaption", "swap", "option", "overnight", "bermudan", "european", "payer", "receiver"},
    "fx_option": {"fx", "currency", "option", "european", "call", "put"},
    "fx_forward": {"fx", "currency", "forward"},
    "swap": {
        *("swap", "cross", "currency", "overnight", "basis", "both fixed", "resetting", "cancellable", "bermudan"),
        *("european", "payer", "receiver"),
    },
}


class Product(NamedTuple):
    kind: Kind
    says: frozenset[str]  # the keys of _WORDS that it has


@lru_cache(maxsize=1024)
def _product(text: str) -> Product | None:
    joined = "".join(product_words(text))
    found = list(_ANY_WORD.finditer(joined))
    says = frozenset(list(_WORDS)[(each.lastindex or 0) - 1] for each in found) - {""}
    is_fx = "fx" in says or ("currency" in says and "swap" not in says)
    kind: Kind = "swaption" if "swaption" in says or {"swap", "option"} <= says else "swap"
    kind = ("fx_option" if says & {"option", "call", "put"} else "fx_forward") if is_fx else kind
    is_known = "".join(each[0] for each in found) == joined and says <= _MAY_SAY[kind]
    return Product(kind, says) if is_known else None


def product_of(trade: Terms) -> Product:
    """A list with no such column holds swaps."""
    if "product" in trade.table.columns:
        trade.needed(trade.field("product"), "product")
    if product := _product(f"{as_text(trade.peek('product'))} {as_text(trade.peek('subtype'))}"):
        return product
    at_fault = "subtype" if trade.peek("subtype") and _product(as_text(trade.peek("product"))) else "product"
    raise trade.fault(at_fault, "is no swap, swaption, FX forward or FX option that can be priced")
