"""The periods of a swap's leg, by the rules of the 2006 ISDA Definitions."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from ..errors import InputError
from .dates import BusinessDayRule, Calendar, Days, add_months, as_date, as_days

Stub = Literal["short_first", "long_first", "short_last", "long_last"]


@dataclass(frozen=True)
class LegSchedule:
    start: date
    maturity: date
    period_months: int  # 0 for a single period
    calendar: Calendar
    business_day: BusinessDayRule = "modified_following"
    stub: Stub = "short_first"
    end_of_month: bool = False

    def edges(self) -> Days:
        """Where periods start and end, after any move. They roll away from the end that has no stub."""
        edges = np.unique(self.calendar.moved(self._rolled(), self.business_day))
        if len(edges) < 2:
            raise InputError("start and maturity move to the same business day", "maturity")
        return edges

    def _rolled(self) -> Days:
        ends = as_days([self.start, self.maturity])
        if not self.period_months:
            return ends
        backward = self.stub.endswith("first")
        origin, far = (self.maturity, ends[0]) if backward else (self.start, ends[1])
        months = 12 * (self.maturity.year - self.start.year) + self.maturity.month - self.start.month
        counts = np.arange(1, months // self.period_months + 1)
        days = add_months(origin, (-1 if backward else 1) * self.period_months * counts)
        if self.end_of_month and self._ends_month(origin):
            days = as_days(days.astype("datetime64[M]") + 1) - 1
        whole = self.calendar.moved(days, self.business_day) == self.calendar.moved(far, self.business_day)
        inner = days[(days > ends[0]) & (days < ends[1]) & ~whole]
        if self.stub.startswith("long") and not whole.any():
            inner = inner[:-1]
        return np.sort(np.append(ends, inner))

    def _ends_month(self, day: date) -> bool:
        """On its last day; or, where dates move, on or after its last business day."""
        after = self.calendar.moved(as_days(day + timedelta(1)), "following")
        return (day + timedelta(1) if self.business_day == "unadjusted" else as_date(after)).month != day.month
