"""Floating indices: one name for each, however it is spelt, and the conventions that come with it."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from ...market.calendars import CalendarName
from ...market.dates import DayCount
from ..cells import CURRENCY_CODES


@dataclass(frozen=True)
class RateIndex:
    family: str
    currency: str
    day_count: DayCount
    fixing_lag_days: int | None = None  # None for an overnight rate
    months: int = 0

    @property
    def is_overnight(self) -> bool:
        return self.fixing_lag_days is None

    @property
    def name(self) -> str:
        return f"{self.currency}-{self.family}" + f"-{self.months}M" * (not self.is_overnight)


INDICES = (
    RateIndex("SOFR", "USD", "ACT/360"),
    RateIndex("FEDFUNDS", "USD", "ACT/360"),
    RateIndex("ESTR", "EUR", "ACT/360"),
    RateIndex("EONIA", "EUR", "ACT/360"),
    RateIndex("SONIA", "GBP", "ACT/365F"),
    RateIndex("SARON", "CHF", "ACT/360"),
    RateIndex("TONA", "JPY", "ACT/365F"),
    RateIndex("CORRA", "CAD", "ACT/365F"),
    RateIndex("AONIA", "AUD", "ACT/365F"),
    RateIndex("SWESTR", "SEK", "ACT/360"),
    RateIndex("DESTR", "DKK", "ACT/360"),
    RateIndex("TERMSOFR", "USD", "ACT/360", 2),
    RateIndex("EURIBOR", "EUR", "ACT/360", 2),
    RateIndex("LIBOR", "USD", "ACT/360", 2),
    RateIndex("LIBOR", "EUR", "ACT/360", 2),
    RateIndex("LIBOR", "CHF", "ACT/360", 2),
    RateIndex("LIBOR", "JPY", "ACT/360", 2),
    RateIndex("LIBOR", "GBP", "ACT/365F", 0),
    RateIndex("TIBOR", "JPY", "ACT/365F", 2),
    RateIndex("CDOR", "CAD", "ACT/365F", 0),
    RateIndex("BBSW", "AUD", "ACT/365F", 0),
    RateIndex("BKBM", "NZD", "ACT/365F", 0),
    RateIndex("STIBOR", "SEK", "ACT/360", 2),
    RateIndex("NIBOR", "NOK", "ACT/360", 2),
    RateIndex("CIBOR", "DKK", "ACT/360", 2),
    RateIndex("PRIBOR", "CZK", "ACT/360", 2),
    RateIndex("WIBOR", "PLN", "ACT/365F", 2),
    RateIndex("JIBAR", "ZAR", "ACT/365F", 0),
)
CURRENCY_CALENDARS: dict[str, CalendarName] = {"USD": "new_york", "EUR": "target", "GBP": "london", "JPY": "tokyo"}
_ALIASES = {
    **dict.fromkeys(("ESTER", "EUROSTR"), "ESTR"),
    **dict.fromkeys(("FEDFUND", "FEDERALFUNDS", "EFFR"), "FEDFUNDS"),
    **{"TONAR": "TONA", "SOFRTERM": "TERMSOFR", "BBRBBSW": "BBSW", "BACDOR": "CDOR"},
}
_FAMILIES = {each.family for each in INDICES}
_SOURCES = {"BBA", "ICE", "CME", "WMBA", "REUTERS", "TELERATE", "INDEX", "RATE"}
_COMPOUNDED = {"OIS", "COMPOUND", "COMPOUNDED", "COMP", "ON", "OVERNIGHT", "DAILY"}
_TICKERS = {"EUR": "EURIBOR", "US": "USD LIBOR", "BP": "GBP LIBOR"}  # as in EUR006M
_TENOR = re.compile(r"(?<![0-9.])([0-9]{1,2}) ?-?(?:(M)(?:ONTHS?|THS?|O)?|Y(?:EAR|R)?)(?![A-Z])")


@lru_cache(maxsize=1024)
def rate_index(text: str, currency: str | None = None, *, compounds: bool = False) -> RateIndex:
    """`months` is 0 if the text has no tenor. `currency` settles which Libor. A ValueError says why it is none."""
    text = re.sub(r"O/N|\b1D\b", " ON ", text[:200].upper().replace("€", "E").replace("_", " "))
    text = re.sub(r"^(EUR|US|BP)0+(?=[0-9]+M)", lambda found: f"{_TICKERS[found[1]]} ", text)
    tenor = _TENOR.search(text)
    words = re.findall(r"[^\s()./-]+", _TENOR.sub(" ", text, count=1))
    if words and words[0][:3] in CURRENCY_CODES and _ALIASES.get(words[0][3:], words[0][3:]) in _FAMILIES:
        words[:1] = words[0][:3], words[0][3:]
    codes = {each for each in words if each in CURRENCY_CODES}
    family = "".join(each for each in words if each not in codes | _SOURCES | _COMPOUNDED)
    found = [each for each in INDICES if each.family == _ALIASES.get(family, family) and codes <= {each.currency}]
    if found[1:] and not (found := [each for each in found if each.currency == currency]):
        raise ValueError("does not say which currency it is in; write it as USD-LIBOR-3M")
    if not found:
        raise ValueError("is no index that is known, such as EURIBOR 6M, USD-LIBOR-3M or SOFR")
    index, says_compounded = found[0], bool(_COMPOUNDED & {*words})
    if says_compounded and not index.is_overnight:
        raise ValueError("is a term rate that is compounded or overnight, which no leg can be")
    if tenor and index.is_overnight and not (compounds or says_compounded):
        raise ValueError("may be a term rate or a compounded one; write it as Term SOFR 3M, or with no tenor")
    return replace(index, months=int(tenor[1]) * (1 if tenor[2] else 12) if tenor else 0)


def known_index(text: str) -> RateIndex | None:
    try:
        return rate_index(text)
    except ValueError:
        return None
