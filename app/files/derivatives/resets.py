"""The days on which a leg fixes, as the pricer will find them."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from ...market.calendars import CalendarName, joint_calendar
from ...market.dates import BusinessDayRule, Calendar
from ...market.leg_schedules import LegSchedule, Stub
from ..cells import tenor_months

calendar_of = lru_cache(maxsize=64)(joint_calendar)


class Reset(NamedTuple):
    fixed: date
    start: date
    end: date
    paid: date


@lru_cache(maxsize=4096)
def _resets(schedule: LegSchedule, fixing_lag_days: int, payment_lag_days: int) -> list[Reset]:
    edges, calendar = schedule.edges(), schedule.calendar
    fixed, paid = calendar.offset(edges[:-1], -fixing_lag_days), calendar.offset(edges[1:], payment_lag_days)
    return list(map(Reset, fixed.tolist(), edges[:-1].tolist(), edges[1:].tolist(), paid.tolist()))


def trade_calendar(trade: Mapping[str, Any], otherwise: Calendar | None = None) -> Calendar:
    names: tuple[CalendarName, ...] = tuple(trade.get("calendars", ()))
    return otherwise if otherwise and not names else calendar_of(names, ())


def resets_of(trade: Mapping[str, Any], leg: Mapping[str, Any], calendar: Calendar) -> list[Reset]:
    """`trade` and `leg` are as they are posted, with dates as such or in text."""
    start, maturity = (date.fromisoformat(str(trade[each])) for each in ("start", "maturity"))
    rule: BusinessDayRule = trade.get("business_day", "modified_following")
    stub: Stub = leg.get("stub", "short_first")
    months = tenor_months(leg["frequency"]) or 0
    schedule = LegSchedule(start, maturity, months, calendar, rule, stub, trade.get("end_of_month", False))
    return _resets(schedule, leg.get("fixing_lag_days", 0), leg.get("payment_lag_days", 0))
