"""The words that desks put in cells, by what they mean. Spellings are folded, with only letters and digits."""

import re
from collections.abc import Mapping
from typing import TypeVar

from ..market.dates import DayCount
from .cells import UNITS, Cell, as_text, squeezed, words_of

Meaning = TypeVar("Meaning")

# Long and short are left out: desks use them for the risk and for the protection alike.
SIDES = {
    "buy": "buy b buyer bought buyprotection protectionbuyer boughtprotection longprotection",
    "sell": "sell s seller sold sellprotection protectionseller soldprotection shortprotection",
}
PAID = {
    "fixed": "pay p payer payfixed payfix fixedpayer payerswap receivefloating receivefloat recfloat",
    "floating": "receive r rec rcv receiver receivefixed recfixed receivefix fixedreceiver receiverswap payfloating "
    "payfloat",
}
FREQUENCIES = {
    "1M": "monthly m",
    "3M": "quarterly q qtr",
    "6M": "semiannual semiannually semi s sa halfyearly",
    "1Y": "annual annually a yearly",
}
DAY_COUNTS: dict[DayCount, str] = {
    "30/360": "30360 bondbasis thirty360 30u360",
    "30E/360": "30e360",
    "ACT/360": "act360 actual360 a360",
    "ACT/365F": "act365f act365 actual365 actual365fixed act365fixed a365f a365",
    "ACT/ACT (ISDA)": "actactisda actualactualisda",
}
CREDIT_FORMS = {
    "spread": "spread spreads parspread par running runningspread sprd",
    "quoted_spread": "quotedspread quoted conventional conventionalspread convspread flatspread flat",
    "upfront": "upfront points pts pointsupfront puf uf upf",
    "price": "price px cleanprice",
}
RATE_FORMS = {
    "ois": "ois oisswap oisrate overnightindexswap sofr sofrswap estr sonia saron tona",
    "deposit": "deposit deposits depo dep cash moneymarket mm m libor euribor",
    "swap": "swap swaps s irs swaprate parswap",
    "zero_rate": "zero zerorate spotrate zc zerocoupon",
    "discount_factor": "df discount discountfactor",
    "par_yield": "paryield",
}
TIER = re.compile(r"snrfor|sublt2|secdom|snrlac|jrsubut2|preft1|s(e?nio|n)?r(unsec(ured)?|sec(ured)?)?|sub(ordinated)?")
_ONE_TIER = re.compile(r"snrfor|s(e?nio|n)?r(unsec(ured)?)?"), re.compile(r"sublt2|sub(ordinated)?")
CLAUSE = re.compile(r"(cr|mr|mm|xr|nr)(14|03)?|d14|d03")
NOT_LIVE = re.compile(
    r"cancel+ed|cancel$|terminat(ed|ion)$|matured|expired|dead$|void|delet|unwound|unwind|closed$|novated(?!in)"
    r"|(partial|full|early)(terminat|unw|novat)|inactive$|defaulted$"
)
# Overnight and term indices, with their currencies. Libor has many, so it tells none.
INDEX_CURRENCIES = {
    **dict.fromkeys(("sofr", "fedfunds"), "USD"),
    **dict.fromkeys(("euribor", "estr", "ester", "eonia"), "EUR"),
    **dict.fromkeys(("tona", "tonar", "tibor"), "JPY"),
    **dict.fromkeys(("bbsw", "aonia"), "AUD"),
    **dict.fromkeys(("cdor", "corra"), "CAD"),
    **{"sonia": "GBP", "saron": "CHF", "stibor": "SEK", "nibor": "NOK", "wibor": "PLN", "jibar": "ZAR", "libor": ""},
}


def meaning_of(cell: Cell, spellings: Mapping[Meaning, str]) -> Meaning | None:
    word = squeezed(cell)
    return next((meaning for meaning, words in spellings.items() if word in words.split()), None)


def credit_form(cell: Cell) -> str | None:
    """Of a label such as "par_spread_bp" or "Pts Upfront", all of whose words tell a form or a unit."""
    words = [each for each in words_of(as_text(cell)) if each not in (*UNITS, "in", "mid", "quote", "fee")]
    forms = {meaning_of(each, CREDIT_FORMS) for each in words}
    if None in forms:
        return meaning_of("".join(words), CREDIT_FORMS)
    return next((each for each in ("upfront", "quoted_spread", "price", "spread") if each in forms), None)


def same_term(field: str, first: str, second: str) -> bool:
    """Whether two tiers or two clauses are one. A bond's "Senior Unsecured" is a curve's SNRFOR."""
    words = {squeezed(first), squeezed(second)}
    return len(words) == 1 or (field == "tier" and any(all(map(each.fullmatch, words)) for each in _ONE_TIER))
