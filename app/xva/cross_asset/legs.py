"""The payments of a leg: fixed, on a term rate, or compounded overnight."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...errors import InputError
from ...market.dates import DayCount, as_date, as_days, days_after, year_fractions
from ...market.leg_schedules import LegSchedule
from .payments import ABSENT, Column, Payments


class Periods(NamedTuple):
    """Those still to be paid, in days from the valuation date."""

    starts: Ints
    ends: Ints
    paid: Ints
    fixed: Ints
    accruals: Floats


@lru_cache(maxsize=1024)
def _periods(today: date, schedule: LegSchedule, day_count: DayCount, fixing_lag: int, payment_lag: int) -> Periods:
    edges, calendar = schedule.edges(), schedule.calendar
    days = edges[:-1], edges[1:], calendar.offset(edges[1:], payment_lag), calendar.offset(edges[:-1], -fixing_lag)
    starts, ends, paid, fixed = days_after(today, days)
    return Periods(*(each[paid > 0] for each in (starts, ends, paid, fixed, year_fractions(day_count, *days[:2]))))


@dataclass(frozen=True)
class Leg:
    """One that we receive."""

    today: date
    schedule: LegSchedule
    day_count: DayCount
    currency: int
    notional: float
    rate: float = 0.0  # fixed, or the spread over the floating rate
    curve: int = ABSENT  # that projects the floating rate
    overnight: bool = False
    fixing_lag_days: int = 0
    payment_lag_days: int = 0
    steps: Mapping[date, float] = field(default_factory=dict)  # the notional of periods that start on or after each
    fixings: Mapping[date, float] = field(default_factory=dict)
    exchanges_notional: bool = False
    notional_currency: int = ABSENT
    fx_fixings: Mapping[date, float] = field(default_factory=dict)

    @cached_property
    def periods(self) -> Periods:
        return _periods(self.today, self.schedule, self.day_count, self.fixing_lag_days, self.payment_lag_days)

    @property
    def step_days(self) -> Ints:
        moved = self.schedule.calendar.moved(as_days(list(self.steps)), self.schedule.business_day)
        return days_after(self.today, moved)

    @cached_property
    def notionals(self) -> Floats:
        if not self.steps:
            return np.full(len(self.periods.starts), self.notional)
        return np.array([self.notional, *self.steps.values()])[
            self.step_days.searchsorted(self.periods.starts, "right")
        ]

    def spans(self, spots: tuple[float, ...]) -> tuple[Ints, Ints, Floats]:
        spot = spots[self.currency if self.notional_currency == ABSENT else self.notional_currency]
        return np.maximum(self.periods.starts, 0), np.maximum(self.periods.ends, 0), self.notionals * spot

    def payments(self) -> Payments:
        """A floating coupon is N (1 + accrual x rate) - N. An exchanged notional is lent for each period in turn."""
        periods, notionals = self.periods, self.notionals
        resets = dict[str, Ints]()
        if self.notional_currency != ABSENT:
            notionals, resets = self._resets(notionals)

        def paying(amounts: Floats, days: Ints, **columns: Ints | int) -> Payments:
            return Payments.of(
                amounts, currency=self.currency, paid=days, accrues_from=periods.starts, **resets, **columns
            )

        floats = self.curve != ABSENT
        parts = [paying(notionals * (self.rate * periods.accruals - floats), periods.paid)]
        if floats:
            growths, columns = self._compounded() if self.overnight else self._fixed_in_advance()
            parts.append(paying(notionals * growths, periods.paid, **columns))
        if self.exchanges_notional:
            exchanges = paying(-notionals, periods.starts), paying(notionals, periods.ends)
            parts += [each.where(each[Column.PAID] > 0) for each in exchanges]
        return Payments.joined(parts) if len(parts) > 1 else parts[0]

    def _date(self, day: int) -> date:
        return self.today + timedelta(int(day))

    def _resets(self, notionals: Floats) -> tuple[Floats, dict[str, Ints]]:
        starts, notionals = self.periods.starts, notionals.copy()
        currencies = np.full(len(starts), self.notional_currency)
        for row in np.flatnonzero(starts <= 0):
            if (day := self._date(starts[row])) in self.fx_fixings:
                notionals[row] *= self.fx_fixings[day]
                currencies[row] = ABSENT
            elif day < self.today:
                raise InputError(f"the notional was reset on {day}, and that exchange rate is missing", "fx_fixings")
        return notionals, {"reset_currency": currencies, "reset": np.maximum(starts, 0)}

    def _columns(self, known: Ints, fixed: Ints, starts: Ints) -> dict[str, Ints | int]:
        unknown = np.ones(len(starts), bool)
        unknown[known] = False
        days = {"fixed": fixed * unknown, "start": starts * unknown, "end": self.periods.ends * unknown}
        return {"curve": np.where(unknown, self.curve, ABSENT), "overnight": unknown * int(self.overnight), **days}

    def _fixed_in_advance(self) -> tuple[Floats, dict[str, Ints | int]]:
        """The growth that is known already, and the columns of the rest. A rate that fixes today need not be given."""
        periods, known = self.periods, []
        growths = np.ones(len(periods.starts))
        for row in range(int(periods.fixed.searchsorted(0, "right"))):
            if (day := self._date(periods.fixed[row])) in self.fixings:
                growths[row] += self.fixings[day] * periods.accruals[row]
                known.append(row)
            elif day < self.today:
                raise InputError(f"the running floating coupon fixed on {day}, and that fixing is missing", "fixings")
        return growths, self._columns(np.array(known, np.int64), periods.fixed, periods.starts)

    def _compounded(self) -> tuple[Floats, dict[str, Ints | int]]:
        """Likewise. Each business day's rate earns simple interest until the next, and is then compounded."""
        periods, calendar, today = self.periods, self.schedule.calendar, as_days(self.today)
        growths, starts = np.ones(len(periods.starts)), periods.starts.copy()
        for row in np.flatnonzero(calendar.moved(today + starts, "preceding") <= today):
            fixed_on = np.unique(calendar.moved(today + np.arange(starts[row], periods.ends[row]), "preceding"))
            edges = np.append(np.maximum(fixed_on, today + starts[row]), today + periods.ends[row])
            days = [as_date(day) for day in fixed_on[fixed_on < today + (self.today in self.fixings)]]
            if missing := [day for day in days if day not in self.fixings]:
                count = f", and {len(missing) - 1} more" * (len(missing) > 1)
                raise InputError(f"the overnight rate of {missing[0]} is missing{count}", "fixings")
            accruals = year_fractions(self.day_count, edges[:-1], edges[1:])[: len(days)]
            growths[row] = np.prod(1 + accruals * [self.fixings[day] for day in days])
            starts[row] = days_after(self.today, edges[len(days)])
        return growths, self._columns(np.flatnonzero(starts >= periods.ends), starts, starts)
