"""What a request's dated inputs need."""

from datetime import date

from ...errors import InputError, Loc, path
from ...market.calendars import KNOWN_YEARS, joint_calendar
from ...market.dates import Calendar
from ...schemas.market.dates import BusinessDays
from ..warnings import Warnings

_LONGEST_YEARS = 60


def require_date(valuation_date: date | None, needed_by: Loc | str) -> date:
    if valuation_date is None:
        cause = needed_by if isinstance(needed_by, str) else path(needed_by)
        raise InputError(f"is required by {cause}", "valuation_date")
    return valuation_date


def business_days(given: BusinessDays, valuation_date: date | None, loc: Loc, warnings: Warnings) -> Calendar:
    if given.holidays:
        require_date(valuation_date, (*loc, "holidays"))
    if given.calendars:
        year = require_date(valuation_date, (*loc, "calendars")).year
        if year not in KNOWN_YEARS[:-_LONGEST_YEARS]:
            message = f"have holidays from {KNOWN_YEARS[0]} to {KNOWN_YEARS[-1]} only; give any others in holidays"
            warnings.add("calendars", (*loc, "calendars"), message)
    return joint_calendar(given.calendars, given.holidays)
