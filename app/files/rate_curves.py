"""A file's rates as the discount curve of a request."""

from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

from ..errors import InputError
from ..market.dates import DAYS_PER_YEAR, DayCount
from ..market.rate_conventions import ISDA_CONVENTIONS
from ..schemas.files import FileDiscountCurve
from ..schemas.market.discount import DiscountCurve
from .cells import tenor_months, tenor_text
from .fields import RowError, postable

Warn = Callable[[str, str], None]
_QUOTES = {"deposit", "swap", "ois", "deposits_and_swaps"}
_MONTH_ROUNDING = 0.05  # 0.083 years is a month
_DAYS_PER_MONTH = 365.25 / 12
_LATEST_END_DAYS = 9  # two business days to spot, and a long weekend at each end
_NO_DATE = "the rates run to dates, and the file has no date of its own; give one, as in date=2026-04-15"
_COUPONS_PER_YEAR = {"annual": 1, "semiannual": 2}


class Term(NamedTuple):
    """One of these."""

    months: int | None = None
    days: int | None = None
    years: float | None = None
    day: date | None = None

    def in_years(self, today: date | None = None) -> float:
        if self.day:
            return (self.day - (today or date.min)).days / DAYS_PER_YEAR
        return (self.months or 0) / 12 + (self.days or 0) / DAYS_PER_YEAR + (self.years or 0)

    def as_tenor(self) -> str | None:
        if self.days:
            return f"{self.days}D" if self.days % 7 else f"{self.days // 7}W"
        months = 12 * self.in_years()
        return tenor_text(round(months)) if abs(months - round(months)) < _MONTH_ROUNDING and round(months) else None


class Point(NamedTuple):
    line: int
    form: str
    term: Term
    value: float
    day_count: DayCount | None = None
    frequency: str | None = None


def discount_curve(
    points: list[Point], today: date | None, *, currency: str, compounding: str | None, warn: Warn, **stated: Any
) -> FileDiscountCurve:
    """`stated` are conventions that the file gives for the whole curve."""
    forms = {"quotes" if each.form in _QUOTES else each.form: each for each in points}
    if len(forms) > 1:
        first, second, *_ = forms.values()
        both = f"line {first.line} has a {first.form} and line {second.line} a {second.form}".replace("_", " ")
        raise InputError(f"{both}, and a curve takes one kind; choose its rows with where=header:value", "where")
    if "quotes" in forms:
        fields = (
            _quotes(_distinct([_with_tenor(each, today, warn) for each in points], today, warn), currency, warn)
            | stated
        )
    else:
        fields = _levels(points, today, compounding, warn)
    try:
        postable(DiscountCurve, fields)
    except RowError as fault:
        raise InputError(f"the rates make no curve: {fault}") from None
    return FileDiscountCurve(**fields)


def _with_tenor(point: Point, today: date | None, warn: Warn) -> Point:
    """A quote to a date, or of many days, is for the tenor that ends there once spot and holidays are allowed for."""
    if not point.term.day and (point.term.days or 0) <= 366:
        return point
    if point.term.day and not today:
        raise InputError(_NO_DATE, "date")
    days = round(point.term.in_years(today) * DAYS_PER_YEAR)
    months = round(days / _DAYS_PER_MONTH)
    if months > 0 and -4 <= days - months * _DAYS_PER_MONTH <= _LATEST_END_DAYS:
        term = Term(months=months)
    elif 0 < days < 28:
        term = Term(days=days - days % 7 or 1)
    else:
        cause = f"line {point.line} ends {days} days from the file's date, which is no whole number of months"
        raise InputError(f"{cause}; add a column of tenors")
    warn("tenors", f"line {point.line} has no tenor, so it was read as the {term.as_tenor()} that ends nearest")
    return point._replace(term=term)


def _distinct(points: list[Point], today: date | None, warn: Warn) -> list[Point]:
    """Shortest first."""
    by_time: dict[float, Point] = {}
    for point in points:
        kept = by_time.setdefault(round(point.term.in_years(today), 9), point)
        if {kept.form, point.form} in ({"deposit", "swap"}, {"deposit", "ois"}):
            warn("two quotes", f"lines {kept.line} and {point.line} have one tenor, so only the first was read")
        elif kept.value != point.value:
            cure = "remove one, or choose rows with where=header:value"
            raise InputError(f"lines {kept.line} and {point.line} have two rates for one maturity; {cure}")
    return [by_time[time] for time in sorted(by_time)]


def _one(points: list[Point], convention: str) -> str | None:
    found = {getattr(each, convention): each.line for each in points if getattr(each, convention)}
    if len(found) > 1:
        both = " and ".join(f"{value} on line {line}" for value, line in list(found.items())[:2])
        raise InputError(
            f"a curve has one {convention.replace('_', ' ')} for each kind of quote, and the file has {both}"
        )
    return next(iter(found), None)


def _quotes(points: list[Point], currency: str, warn: Warn) -> dict[str, Any]:
    quotes = []
    for point in points:
        if not (tenor := point.term.as_tenor()):
            raise InputError(f"line {point.line}: a quote's tenor must be whole days, weeks or months, from 1D")
        short = "deposit" if point.term.in_years() <= 1 else "swap"
        quotes.append(
            {"type": short if point.form == "deposits_and_swaps" else point.form, "tenor": tenor, "rate": point.value}
        )
    swaps = [point for point, quote in zip(points, quotes, strict=True) if quote["type"] == "swap"]
    others = [point for point, quote in zip(points, quotes, strict=True) if quote["type"] != "swap"]
    conventions = {
        "day_count": _one(others, "day_count"),
        "swap_day_count": _one(swaps, "day_count"),
        "swap_frequency": _one(swaps, "frequency"),
    }
    isda = ISDA_CONVENTIONS.get(currency)  # type: ignore[call-overload]
    has_own = (
        conventions["swap_day_count"] and conventions["swap_frequency"] and (conventions["day_count"] or not others)
    )
    if isda and (isda.swap_day_count or not swaps or has_own):
        conventions["currency"] = currency
    elif not (has_own if swaps else conventions["day_count"]):
        cause = f"no conventions are known for these quotes in {currency}" if currency else "the file names no currency"
        taken = "two days to spot, ACT/360, and yearly 30/360 swaps"
        warn("conventions", f"{cause}, so any that it lacks are {taken}" + "; currency= takes ISDA's" * (not currency))
    return {"quotes": quotes} | {name: each for name, each in conventions.items() if each}


def _levels(points: list[Point], today: date | None, compounding: str | None, warn: Warn) -> dict[str, Any]:
    form, days = points[0].form, [each.term.day for each in points]
    if form == "discount_factor" and all(days):
        points = _distinct(points, today, warn)
        return {"dates": [each.term.day for each in points], "discount_factors": [each.value for each in points]}
    if any(days) and not today:
        raise InputError(_NO_DATE, "date")
    points = _distinct(points, today, warn)
    if (times := [each.term.in_years(today) for each in points])[0] < 0:
        raise InputError(f"line {points[0].line} is for {points[0].term.day}, which is before the file's date, {today}")
    values = [each.value for each in points]
    if form == "discount_factor":
        return {"times": times, "discount_factors": values}
    if form == "par_yield":
        months = tenor_months(_one(points, "frequency") or "")
        if not (coupons := 12 // months if months else _COUPONS_PER_YEAR.get(compounding or "")):
            raise InputError(
                "nothing says how often the bonds pay; give compounding=semiannual or compounding=annual", "compounding"
            )
        return {"times": times, "par_yields": values, "coupons_per_year": coupons}
    if not compounding:
        cure = "give compounding=continuous, compounding=annual or compounding=semiannual"
        raise InputError(f"nothing says how the zero rates compound; {cure}", "compounding")
    return {"times": times, "zero_rates": values, "compounding": compounding}
