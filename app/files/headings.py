"""What the heading of a column of quotes says of them, as in "HERON CDS USD SR 5Y D14 Corp" or "Mezz 3-7% Bid"."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from ..schemas.file_options import Unit
from . import cells, vocabulary
from .cells import UNITS, squeezed, words_of
from .headers import Column

_TENOR = re.compile(
    r"(?<![0-9.,])(?:[0-9]{1,3}(?:[.,][0-9]{1,2})?[ _-]?(?:y|yrs?|years?|ans?|jahre?)(?:[0-9]{1,2}m)?"
    r"|[0-9]{1,3}[ _-]?(?:m|mos?|mths?|months?|mois|monate?|w|wks?|weeks?|d|days?))(?-i:(?![a-z]))",
    re.I,
)
_STRIKES = re.compile(
    r"(?<![0-9.A-Z])([0-9]{1,3}(?:\.[0-9]+)?) ?%? ?(?:[-\u2013_]|to) ?([0-9]{1,3}(?:\.[0-9]+)?)(?![0-9]) ?%?"
)
_SPACED_STRIKES = re.compile(r"\b((?:equity|mezz[a-z]*|junior|senior|tranche) [0-9.]+) (?=[0-9])", re.I)
_TOKEN = re.compile(r"[^\s_()\[\]/|:,.-]+")
# Each word's form of quote, and how far it is trusted beside another column of that form.
_FORMS = {
    **dict.fromkeys(("spread", "spreads", "sprd", "prem", "premium"), "spread"),
    **dict.fromkeys(("conv", "conventional", "quoted", "flat"), "quoted_spread"),
    **dict.fromkeys(("upfront", "uf", "puf", "upf", "points", "pts"), "upfront"),
    **dict.fromkeys(("price", "prc"), "price"),
    **dict.fromkeys(("coupon", "running", "cpn"), "coupon"),
}
_SIDES = {"bid": "bid", "ask": "ask", "offer": "ask", "ofr": "ask"}
_TRUSTED = {"par": 3, "mid": 2, "close": 1, "last": 1, "settle": 1, "settlement": 1, "eod": 1}
_FILLERS = (
    *("cds", "px", "level", "quote", "quotes", "value", "composite", "market", "mkt", "fee", "clean"),
    *("in", "en", "bps", "bp", "pct", "percent", "decimal"),
)
_SUFFIXES = "corp", "curncy", "index", "govt", "cbin", "cbgn", "cman", "bgn"  # a terminal's, after a security
_KNOWN = [*_FORMS, *_SIDES, *_TRUSTED, *_FILLERS]
_RUN_TOGETHER = re.compile("|".join(sorted(_KNOWN, key=len, reverse=True)))
_NO_QUOTE = re.compile(
    r"pd|df|prob\w*|surviv\w*|hazard|change|chg|\u03b4|delta|returns?|rating|depth|vol(ume|atility)?|duration|dv|pv|cs"
    r"|weight|discount|yield|rate|recovery|corr(elation)?|basis|open|high|low|prev\w*|ytd|mtd|year|month|unnamed|notional"
    r"|average|avg|mean|median|variation|vix|vstoxx|dxy|spx|zcb|libor|euribor|sofr"
)


@dataclass(frozen=True)
class Heading:
    name: str = ""  # the words that mean nothing else
    tenor: str = ""
    form: str = ""  # none for a mere level, such as "Mid" or "Last Price"
    side: str = ""
    trust: int = 0
    unit: Unit | None = None
    tier: str = ""
    currency: str = ""
    clause: str = ""
    strikes: tuple[str, str] | None = None
    is_quote: bool = False  # whether any of its words says so
    is_other: bool = False  # whether any says that it is something else, such as a change or a probability

    def under(self, above: "Heading") -> "Heading":
        """With what only the row above it says."""
        form = self.form if self.form and self.form != "spread" else above.form or self.form
        merged = {name: each or getattr(above, name) for name, each in vars(self).items()}
        return replace(Heading(**merged), form=form, name=above.name if above.name and above.tenor else merged["name"])


def _known_words(token: str) -> list[str] | None:
    """A token's words, if all are ones that describe a quote: "parspreadmid" has three."""
    word = squeezed(token)
    found = _RUN_TOGETHER.findall(word)
    return found if "".join(found) == word else None


def _term(token: str) -> tuple[str, str] | None:
    if code := cells.currency_code(token):
        return "currency", code
    word = squeezed(token)
    return (
        ("tier", token)
        if vocabulary.TIER.fullmatch(word)
        else ("clause", token)
        if vocabulary.CLAUSE.fullmatch(word)
        else None
    )


@lru_cache(maxsize=4096)
def heading_of(text: str, *, with_strikes: bool = False) -> Heading:
    """Known words count only at the ends of a name, so that "Mid America" and "T Rowe Price Group" stay whole."""
    text, pair = text[:200].replace("basis points", "bp"), None
    *_, tenor = None, *_TENOR.finditer(text)
    parts = [text[: tenor.start()], text[tenor.end() :]] if tenor else [text, ""]
    for side, part in enumerate(parts if with_strikes else ()):
        if not pair and (found := _STRIKES.search(part := _SPACED_STRIKES.sub(r"\1-", part))):
            pair, parts[side] = (found[1], found[2]), f"{part[: found.start()]} {part[found.end() :]}"
    before, after = (list(_TOKEN.finditer(each)) for each in parts)
    is_security = bool(tenor) or any(each[0].upper() == "CDS" for each in before)
    words, terms = list[str](), dict[str, str]()

    def taken(token: str, *, is_first: bool = False) -> bool:
        if is_security and (term := _term(token)) and not is_first:
            terms.setdefault(*term)
        elif (known := _known_words(token)) is not None and not re.search("[\u0394\u2206+±]", token):
            words.extend(known)
        else:
            return False
        return True

    others = [each[0] for each in after if not (taken(each[0]) or each[0].lower() in _SUFFIXES)]
    if is_security and not tenor and before and before[-1][0].lower() in _SUFFIXES:
        before.pop()
    while before and taken(before[-1][0], is_first=len(before) == 1):
        before.pop()
    while before and before[0][0].lower() in ("cds", "spread"):
        taken(before.pop(0)[0])
    name = parts[0][before[0].start() : before[-1].end()] if before else ""
    name += ")" * (name.count("(") > name.count(")"))
    forms = [_FORMS[each] for each in words if each in _FORMS]
    if forms == ["price"] and ({"last", *_SIDES, "mid"} & {*words}) and "prc" not in words:
        forms = []  # a terminal calls any level a price
    rest = " ".join([name, *others]).strip()
    return Heading(
        name=rest,
        tenor=re.sub("[ _-]", "", tenor[0]) if tenor else "",
        form=min(forms, key=["quoted_spread", "upfront", "price", "coupon", "spread"].index, default=""),
        side=next((_SIDES[each] for each in words if each in _SIDES), "")
        if len({*words} & {"bid", "ask", "offer"}) < 2
        else "",
        trust=sum(_TRUSTED.get(each, 0) for each in set(words)),
        unit=Column.of(0, " ".join(parts)).unit
        if not name or "(" in text or {*words} & UNITS.keys() or (text.endswith("%") and not pair)
        else None,
        strikes=pair,
        is_quote=bool({*words} - {"in", "en", *UNITS}),
        is_other=bool(re.search("[\u0394\u2206+±]", rest)) or (bool(rest) and _is_other(rest, has_tenor=bool(tenor))),
        **terms,
    )


def _is_other(name: str, *, has_tenor: bool) -> bool:
    """A company may have such a word in its name, as Delta Air Lines has, but not at its end."""
    words = [each for each in words_of(name) if not each.isdigit() and _known_words(each) is None]
    return bool(words) and bool(_NO_QUOTE.fullmatch(words[-1]) or (has_tenor and words[0] in ("chg", "change", "pd")))
