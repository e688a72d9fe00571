"""A leg's dates: its life, its stub, its holidays, and how its periods roll and move."""

import re
from datetime import date, timedelta
from typing import NamedTuple, get_args

from ...errors import InputError
from ...market.calendars import CalendarName
from ...market.dates import BusinessDayRule, add_months, as_date
from ...market.leg_schedules import Stub
from ..cells import CURRENCY_CODES, squeezed
from ..fields import RowError
from .indices import CURRENCY_CALENDARS
from .terms import Terms

_RULES: dict[BusinessDayRule, str] = {
    "modified_following": "modifiedfollowing modfollowing modfollow modfoll mf",
    "following": "following follow foll f",
    "preceding": "preceding prec p",
    "modified_preceding": "modifiedpreceding modpreceding mp",
    "unadjusted": "unadjusted none noadjust noadjustment u",
}
_STUBS = {
    "short_first": "shortfirst shortinitial shortfront shortstart frontshort",
    "long_first": "longfirst longinitial longfront longstart frontlong",
    "short_last": "shortlast shortfinal shortback shortend backshort",
    "long_last": "longlast longfinal longback longend backlong",
    "smart_first": "smartinitial",
    "smart_last": "smartfinal",
    "none": "none no n",
}
_CENTRES: dict[CalendarName, str] = {
    "london": "london gblo lon ldn lnb ln uk gb gbp",
    "new_york": "newyork usny nyfd nyc nyb ny us usd fed",
    "target": "target target2 euta tgt te eur",
    "tokyo": "tokyo jpto tky tok tkb jp jpy",
}
_OTHER_CENTRES = re.compile(
    "usgs|chzu|zurich|cato|toronto|ausy|sydney|nzau|nzwe|auckland|wellington|sest|stockholm|noos|oslo|dkco|copenhagen|plwa"
    "|warsaw|czpr|prague|zajo|johannesburg|hkhk|hongkong|sgsi|singapore|defr|frankfurt|frpa|paris"
)
_SHORTEST_SMART_STUB = timedelta(7)  # Strata joins a shorter one to its neighbour


class Schedule(NamedTuple):
    """What the legs of one priced trade must share."""

    start: date
    maturity: date
    business_day: BusinessDayRule
    end_of_month: bool
    calendars: tuple[CalendarName, ...]


def calendars_in(leg: Terms, term: str) -> tuple[CalendarName, ...] | None:
    if not (text := leg.text(term)):
        return None
    found = set()
    for word in re.findall("[a-z0-9]+", re.sub(r"(?<=new)[ _](?=york)|(?<=hong) |\band\b", "", text.lower())):
        if names := [name for name, spellings in _CENTRES.items() if word in spellings.split()]:
            found.add(names[0])
        elif _OTHER_CENTRES.fullmatch(word) or word.upper() in CURRENCY_CODES:
            leg.warn(
                f"centre {word}", f"has the calendar {word.upper()}, whose holidays are not known and were left out"
            )
            found |= {"new_york"} if word == "usgs" else set()
        elif word not in ("noholidays", "none", "weekends", "satsun"):
            raise leg.fault(term, "is no calendar that is known, such as London, New York, TARGET or Tokyo")
    return tuple(sorted(found))


def _maturity(leg: Terms, start: date) -> date:
    tenor = leg.within("").field("tenor")
    end = leg.table.tenor_or_date(leg.row, leg.needed(leg.field("maturity") or tenor, "maturity"))
    return end if isinstance(end, date) else as_date(add_months(start, end))


def _is_month_end(day: date) -> bool:
    return (day + timedelta(1)).day == 1


def _end_of_month(leg: Terms, origin: date) -> bool:
    """Periods roll from `origin`, so a roll day must be that date's."""
    stated, roll = leg.flag("end_of_month"), squeezed(leg.text("roll")).removeprefix("day")
    if roll in ("eom", "endofmonth") or (roll == "31" and _is_month_end(origin)):
        if stated is False:
            raise leg.fault("roll", "is at odds with its end-of-month flag")
        return True
    if roll not in ("", "none", "standard", str(origin.day)):
        raise leg.fault("roll", f"is not the day of {origin}, which its periods would roll from")
    return bool(stated)


def _stub(leg: Terms, start: date, maturity: date, months: int) -> Stub:
    stated = leg.choice("stub", _STUBS) or "none"
    if stated.startswith("smart"):
        is_first = stated.endswith("first")
        origin, far = (maturity, start) if is_first else (start, maturity)
        apart = 12 * (far.year - origin.year) + far.month - origin.month
        counts = (each for each in (apart - 1, apart, apart + 1) if months and each % months == 0)
        rolls = (as_date(add_months(origin, each)) for each in counts)
        is_long = any(start < each < maturity and abs(each - far) < _SHORTEST_SMART_STUB for each in rolls)
        stated = stated.replace("smart", "long" if is_long else "short")
    return next((each for each in get_args(Stub) if each == stated), "short_first")


def schedule_of(leg: Terms, months: int, currencies: set[str]) -> tuple[Schedule, Stub]:
    """`currencies` are the whole trade's, and give its holidays where the file does not."""
    start = leg.needed(leg.day("start") or (leg.day("payment_date") if _has_value_date(leg) else None), "start")
    try:
        maturity = _maturity(leg, start)
    except (OverflowError, ValueError) as fault:
        if isinstance(fault, InputError):
            raise
        raise RowError("its maturity is too far away") from None
    if maturity <= start:
        raise RowError(f"its maturity, {maturity}, is not after its start, {start}")
    stub, paid_on = _stub(leg, start, maturity, months), calendars_in(leg, "payment_calendar")
    if (calendars := calendars_in(leg, "calendar")) is None:
        calendars = paid_on or tuple(sorted(CURRENCY_CALENDARS[each] for each in currencies & {*CURRENCY_CALENDARS}))
        for code in sorted(currencies - {*CURRENCY_CALENDARS}) if not paid_on else ():
            leg.warn(f"centre {code}", f"is in {code}, whose holidays are not known and were left out")
    if any(each and each != calendars for each in (paid_on, calendars_in(leg, "fixing_calendar"))):
        leg.warn(
            "lag calendar", "has a calendar for its fixings or payments, but lags are counted on that of its periods"
        )
    rule = leg.choice("business_day", _RULES) or "modified_following"
    end_of_month = _end_of_month(leg, maturity if stub.endswith("first") else start)
    return Schedule(start, maturity, rule, end_of_month, calendars), stub


def _has_value_date(leg: Terms) -> bool:
    """A swap's is its start, and a forward's is its end."""
    return any(leg.table.columns[each].says("value") for each in leg.filled("payment_date"))
