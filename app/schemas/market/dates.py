"""The days on which payments are made."""

from typing import Annotated

from pydantic import Field

from ...market.calendars import CalendarName
from ..base import Request
from ..fields import Date


class BusinessDays(Request):
    holidays: Annotated[list[Date], Field(max_length=5000)] = Field(default_factory=list)
    """Dates, besides weekends, on which nothing is paid."""
    calendars: Annotated[list[CalendarName], Field(max_length=10)] = Field(default_factory=list)
    """Financial centres whose holidays, from 2000 to 2099, are added to those."""
