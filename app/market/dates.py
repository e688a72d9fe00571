"""Calendars, month arithmetic and day counts, on arrays of days."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from math import ceil
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_kernels.arrays import Floats, Ints

DAYS_PER_YEAR = 365.0  # curve time is ACT/365F
SAME_TIME_YEARS = 1e-9  # times this close differ only by rounding
_DAY, _SATURDAY = timedelta(1), 5
Days = NDArray[np.datetime64]
BusinessDayRule = Literal["modified_following", "following", "preceding", "modified_preceding", "unadjusted"]
DayCount = Literal["30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT (ISDA)"]


def as_days(dates: Any) -> Days:
    return np.asarray(dates, "datetime64[D]")


def as_date(day: Any) -> date:
    """From one NumPy day."""
    return day.item()


def days_after(origin: date, dates: Any) -> Ints:
    return (as_days(dates) - np.datetime64(origin, "D")).astype(np.int64)


def years_after(origin: date, dates: Iterable[date]) -> tuple[float, ...]:
    return tuple((day - origin).days / DAYS_PER_YEAR for day in dates)


def date_at(origin: date, years: float) -> date:
    """The inverse of `years_after`."""
    return origin + timedelta(round(years * DAYS_PER_YEAR))


def add_months(start: date, months: ArrayLike) -> Days:
    """The same day of the month, or the month's last if it has no such day."""
    month = np.datetime64(start, "M") + np.asarray(months)
    return np.minimum(as_days(month) + (start.day - 1), as_days(month + 1) - 1)


def months_back(maturity: date, period_months: int, start: date) -> Days:
    """Period ends rolled back from maturity, from the last one on or before `start`."""
    months = 12 * (maturity.year - start.year) + maturity.month - start.month
    ends = add_months(maturity, -period_months * np.arange(months // period_months + 1, -1, -1))
    return ends[ends.searchsorted(as_days(start), "right") - 1 :]


def period_ends(start_years: float, maturity_years: float, payments_per_year: int) -> Floats:
    """Exact periods rolled back from maturity, so any short one comes first."""
    periods = max(1, ceil((maturity_years - start_years) * payments_per_year - SAME_TIME_YEARS))
    ends = maturity_years - np.arange(periods)[::-1] / payments_per_year
    return np.where(np.abs(ends) < SAME_TIME_YEARS, 0.0, ends)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Closed on Saturdays, Sundays and its holidays."""

    holidays: tuple[date, ...] = ()

    def __reduce__(self) -> tuple[type["Calendar"], tuple[object, ...]]:
        """For a cluster's workers: NumPy's own calendar cannot be pickled."""
        return Calendar, (self.holidays,)

    @cached_property
    def _open_days(self) -> np.busdaycalendar:
        return np.busdaycalendar(holidays=as_days(self.holidays))

    def following(self, days: Days) -> Days:
        return self.moved(days, "following")

    def modified_following(self, days: Days) -> Days:
        return self.moved(days, "modified_following")

    def moved(self, days: Any, rule: BusinessDayRule) -> Days:
        roll: Any = rule.replace("_", "")
        return days if rule == "unadjusted" else np.busday_offset(days, 0, roll=roll, busdaycal=self._open_days)

    def offset(self, days: Days, count: int) -> Days:
        """So many business days later, or earlier if it is negative. Zero leaves a closed day where it is."""
        roll: Any = "preceding" if count > 0 else "following"
        return np.busday_offset(days, count, roll=roll, busdaycal=self._open_days) if count else days

    def business_days_after(self, start: date, count: int) -> date:
        """The count is from 1."""
        for _ in range(count):
            start = self.following_date(start + _DAY)
        return start

    def following_date(self, day: date) -> date:
        """As `following`. For one date, NumPy's conversions would take ten times as long."""
        while day.weekday() >= _SATURDAY or day in self._closed_dates:
            day += _DAY
        return day

    @cached_property
    def _closed_dates(self) -> frozenset[date]:
        return frozenset(self.holidays)


def _share_of_year(days: Days) -> Floats:
    """How much of its calendar year has gone before each day."""
    year = days.astype("datetime64[Y]")
    return (days - as_days(year)) / (as_days(year + 1) - as_days(year))


def year_fractions(day_count: DayCount, starts: Days, ends: Days) -> Floats:
    """By the 2006 ISDA Definitions, section 4.16. ACT/ACT (ISDA) counts each day over the length of its own year."""
    if day_count == "ACT/ACT (ISDA)":
        whole_years = (ends.astype("datetime64[Y]") - starts.astype("datetime64[Y]")).astype(float)
        return whole_years + (_share_of_year(ends) - _share_of_year(starts))
    if day_count in ("ACT/360", "ACT/365F"):
        return (ends - starts).astype(float) / (360 if day_count == "ACT/360" else 365)
    start_month, end_month = starts.astype("datetime64[M]"), ends.astype("datetime64[M]")
    first = np.minimum((starts - start_month).astype(int) + 1, 30)
    last = (ends - end_month).astype(int) + 1
    # Bond basis keeps a closing 31st unless the period opened on a 30th or 31st.
    last = np.where((first == 30) | (day_count == "30E/360"), np.minimum(last, 30), last)
    return (30 * (end_month - start_month).astype(int) + last - first) / 360
