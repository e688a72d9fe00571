"""Named holiday calendars."""

from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Literal

import holidays

from .dates import Calendar

CalendarName = Literal["london", "new_york", "target", "tokyo"]
KNOWN_YEARS = range(2000, 2100)  # those that the holidays package has for all four
_MARKETS: dict[CalendarName, str] = {"london": "XLON", "new_york": "XFED", "target": "XECB", "tokyo": "XJPX"}
_WEEKENDS = Calendar()  # shared, so that its coupon dates are worked out once


@cache
def _closed_days(name: CalendarName) -> frozenset[date]:
    return frozenset(holidays.financial_holidays(_MARKETS[name], years=KNOWN_YEARS))


def joint_calendar(names: Iterable[CalendarName], more_holidays: Iterable[date]) -> Calendar:
    """Closed whenever any of them is."""
    closed = set(more_holidays).union(*map(_closed_days, names))
    return Calendar(tuple(closed)) if closed else _WEEKENDS
