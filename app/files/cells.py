"""What one cell can hold, however it is spelt. A ValueError says why it holds no such thing."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from ..schemas.files import Unit


class Figure(NamedTuple):
    value: Decimal  # so that 0.6125% is exactly 61.25 bp
    unit: Unit | None = None


Cell = str | Figure | date  # a workbook's numbers and dates need no parsing
IN_DECIMALS: dict[Unit, Decimal] = {"bp": Decimal("1e-4"), "percent": Decimal("1e-2"), "decimal": Decimal(1)}
UNITS: dict[str, Unit] = {
    **dict.fromkeys(("bp", "bps", "pb", "basispoints"), "bp"),
    **dict.fromkeys(("%", "percent", "pct"), "percent"),
    **dict.fromkeys(("decimal", "decimals", "fraction"), "decimal"),
}
MULTIPLES = {"k": 10**3, "m": 10**6, "mm": 10**6, "mn": 10**6, "mio": 10**6, "bn": 10**9}
_MISSING = re.compile(r"|#n[/.]?[adv].*|n[/.]?[ad]\.?|nan|null|none|[-\u2013\u2014.]+", re.I)
CURRENCY_CODES = frozenset(
    re.findall(
        "[A-Z]{3}",
        "AED ARS AUD BRL CAD CHF CLP CNH CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK NZD PEN PHP "
        "PLN RON RUB SAR SEK SGD THB TRY TWD USD ZAR",
    )
)
_SYMBOLS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_CURRENCIES = "[$€£¥]|usd|eur|gbp|jpy|chf"
_CURRENCY = f"(?:{_CURRENCIES})?"
_NUMBER = re.compile(
    rf"([-+]?) ?{_CURRENCY} ?([-+]?)([0-9.,][0-9.,' ]{{0,40}}?)(e[-+]?[0-9]{{1,2}})? ?"
    rf"({'|'.join([*UNITS, *MULTIPLES])})? ?{_CURRENCY}"
)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_YEARS, _MONTHS = "y|yrs?|years?|a|ans?|j|jahre?", "m|mos?|mths?|months?|mois|monate?"
TENOR = rf"(?:([0-9]{{1,3}}(?:[.,][0-9]{{1,2}})?)-?(?:{_YEARS}))?(?:([0-9]{{1,3}})-?(?:{_MONTHS}))?"
_DAYS = re.compile(r"([0-9]{1,3})-?(?:(w|wks?|weeks?)|d|days?)|(o/?n|overnight)")
_STRIKES = re.compile(r"[^\d]*?([\d.,]+ ?%?) ?(?:[-\u2013_/]|to) ?([\d.,]+ ?%?)[^\d]*")
_MONTH_NAMES = (  # English, French and German
    *("january janvier januar", "february fevrier februar", "march mars marz mrz", "april avril", "may mai"),
    *("june juin juni", "july juillet juli", "august aout", "september septembre", "october octobre oktober"),
    *("november novembre", "december decembre dezember"),
)
_CLOCK = re.compile(r"[t ]+[0-9]{1,2}:[0-9]{2}(:[0-9.]+)? ?(am|pm|z|utc|[-+][0-9:]+)?$")
_EXCEL_EPOCH = date(1899, 12, 30)


def tidy(text: str) -> str:
    """Without padding, invisible marks, or the ="..." that keeps text as text in Excel."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\ufeff]", "", text))
    text = " ".join(text.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def plainly_signed(text: str) -> str:
    """With a hyphen for the minus sign or the dash that a word processor put in."""
    return text.translate(_TYPOGRAPHY)


def folded(text: str) -> str:
    """In lower case, without accents."""
    if text.isascii():
        return text.lower()
    return "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Folded, and cut where the case changes too: "TradeCcy2" has trade, ccy and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:200])
    return tuple(re.findall(r"[^\W\d_]+|[0-9]+", folded(spaced)))


def squeezed(cell: Cell) -> str:
    """Its letters and digits alone, folded."""
    return "".join(filter(str.isalnum, folded(as_text(cell)[:200])))


def as_text(cell: Cell) -> str:
    return f"{cell.value:f}{'%' * (cell.unit == 'percent')}" if isinstance(cell, Figure) else str(cell)


def shown(cell: Cell) -> str:
    """For a message."""
    return repr(text if len(text := as_text(cell)) <= 60 else f"{text[:57]}...")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and _MISSING.fullmatch(cell) is not None


@lru_cache(maxsize=4096)
def figures(text: str, *, amount: bool = False) -> dict[str, Figure]:
    """Its reading under each decimal mark that gives one. Only an amount can be in thousands or millions."""
    text = text.lower().translate(_TYPOGRAPHY | _FULL_WIDTH)
    if not (found := _NUMBER.fullmatch(f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text)):
        return {}
    sign, later_sign, digits, exponent, suffix = found.groups("")
    if (sign and later_sign) or (suffix in MULTIPLES and not amount):
        return {}
    readings = {}
    for name, mark, groups in (("point", ".", ",' "), ("comma", ",", ".' ")):
        whole, _, part = digits.partition(mark)
        grouped = re.fullmatch(rf"[0-9]*|[1-9][0-9]{{0,2}}([{groups}])[0-9]{{3}}(\1[0-9]{{3}})*", whole)
        if grouped and (part.isdigit() if part else whole):
            value = Decimal(f"{sign}{later_sign}0{re.sub('[^0-9]', '', whole)}.{part}0{exponent}")
            readings[name] = Figure(value * MULTIPLES.get(suffix, 1), UNITS.get(suffix))
    return readings


def currency_code(cell: Cell) -> str | None:
    text = as_text(cell).upper()
    return _SYMBOLS.get(text) or (text if text in CURRENCY_CODES else None)


def currency_of(cell: Cell) -> str | None:
    found = re.search(_CURRENCIES, as_text(cell).lower())
    return _SYMBOLS.get(found[0], found[0].upper()) if found else None


def is_figure(cell: Cell) -> bool:
    return isinstance(cell, Figure) or bool(figures(str(cell)))


@lru_cache(maxsize=4096)
def dates(text: str) -> dict[str, date]:
    """Its reading under each order of day and month that gives one."""
    text = _CLOCK.sub("", folded(text))
    parts = re.findall(
        r"[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)\w*", "", text)
    )
    if re.fullmatch(r"[1-9][0-9]{4}(\.0*)?", text):
        return dict.fromkeys(("dmy", "mdy"), _EXCEL_EPOCH + timedelta(int(text[:5])))
    if re.fullmatch("[0-9]{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return {}
    first, second, third = parts
    day_first, month_first = (third, second, first), (third, first, second)
    if len(first) == 4 and first.isdigit():
        day_first = month_first = first, second, third
    elif first.isalpha():
        day_first = month_first
    elif second.isalpha() or "." in text:  # nobody puts the month first between dots
        month_first = day_first
    return {order: day for order, each in (("dmy", day_first), ("mdy", month_first)) if (day := _date(*each))}


def _date(year: str, month: str, day: str) -> date | None:
    named = [n for n, names in enumerate(_MONTH_NAMES, 1) if len(month) > 2 and f" {month}" in f" {names}"]
    try:
        century = {2: 2000 if int(year) < 80 else 1900, 4: 0}[len(year)]
        return date(century + int(year), named[0] if len(named) == 1 else int(month), int(day))
    except (ValueError, KeyError):
        return None


def proven(readings: Iterable[Iterable[str]]) -> str | None:
    """The way of reading, if some cells allow only that one and none only the other."""
    only = {ways[0] for each in readings if len(ways := list(each)) == 1}
    return only.pop() if len(only) == 1 else None


@lru_cache(maxsize=1024)
def tenor_months(text: str) -> int | None:
    if (
        not (found := re.fullmatch(TENOR, text.translate(_FULL_WIDTH).lower().replace(" ", "").removeprefix("p")))
        or not found[0]
    ):
        return None
    months = 12 * Decimal((found[1] or "0").replace(",", ".")) + int(found[2] or 0)
    return int(months) if months == int(months) else None


def tenor_days(text: str) -> int | None:
    """Of a money-market tenor in days or weeks."""
    if not (found := _DAYS.fullmatch(text.lower().replace(" ", ""))):
        return None
    return 1 if found[3] else int(found[1]) * (7 if found[2] else 1)


def strikes(text: str) -> tuple[str, str] | None:
    """The two numbers of a tranche such as "Mezz 3-7%"."""
    found = _STRIKES.fullmatch(text[:200])
    return (found[1], found[2]) if found else None


def is_roll_date(day: date) -> bool:
    """Standard CDS end on the 20th of a quarter's last month. Some systems move that off a weekend."""
    return day.month % 3 == 0 and (day.day == 20 or (day.day in (21, 22) and day.weekday() == 0))


def tenor_text(months: int) -> str:
    return f"{months}M" if months % 12 or not months else f"{months // 12}Y"
