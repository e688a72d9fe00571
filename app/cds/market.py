"""A contract's terms, and the market in which they become a schedule and legs."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple

from ..compute.cache import digest
from ..compute.progress import ProgressMonitor
from ..market.curves import Curve
from ..market.dates import DAYS_PER_YEAR, Calendar
from .schedule import Schedule, cash_settlement, cds_schedule
from .segments import CutContract, cut_contract
from .textbook import Textbook, TextbookSchedule

When = date | float  # a date, or years from now


def worded(when: When) -> str:
    return f"on {when}" if isinstance(when, date) else f"in {when:g} years"


class Terms(NamedTuple):
    """In dates, a standard contract. In years, one under the market's textbook convention."""

    maturity: When
    accrual_start: When | None = None


@dataclass(frozen=True)
class Market:
    """Lasts for one request, and remembers the contracts that it has cut."""

    valuation_date: date | None
    discount: Curve
    calendar: Calendar
    textbook: Textbook | None = None
    monitor: ProgressMonitor = field(default_factory=ProgressMonitor)

    def __reduce__(self) -> tuple[type["Market"], tuple[object, ...]]:
        """Without what it remembers."""
        return Market, (self.valuation_date, self.discount, self.calendar, self.textbook)

    @cached_property
    def digest(self) -> bytes:
        return digest(self.valuation_date, self.discount, self.calendar.holidays, self.textbook)

    @property
    def today(self) -> date:
        if self.valuation_date is None:
            raise TypeError("a dated contract needs a valuation date")
        return self.valuation_date

    @cached_property
    def settlement_date(self) -> date | None:
        return None if self.textbook else cash_settlement(self.today, self.calendar)

    @cached_property
    def settlement_discount(self) -> float:
        """For the request's own convention."""
        return float(self.discount.factor(self.years(self.settlement_date or 0.0)))

    def years(self, when: When) -> float:
        return (when - self.today).days / DAYS_PER_YEAR if isinstance(when, date) else when

    def running_from(self, terms: Terms) -> When:
        """The start of the period that is accruing, or of a forward contract's first."""
        if isinstance(schedule := self.schedule(terms), Schedule):
            return self.today + timedelta(int(schedule.start_days[0]))
        return float(schedule.start_years[0])

    def standardised(self, terms: Terms) -> Terms:
        """Once its first coupon is paid a contract is like any other, and can be priced in a batch with them."""
        if isinstance(terms.accrual_start, date):
            schedule = self.schedule(standard := Terms(terms.maturity))
            if isinstance(schedule, Schedule) and (terms.accrual_start - self.today).days < schedule.scheduled_days:
                return standard
        return terms

    def cut(self, terms: Terms, pillars_years: tuple[float, ...]) -> CutContract:
        """For hazards that are flat up to each pillar, with the last carried on."""
        self.monitor.check()  # every long loop over contracts comes through here
        reached = bisect_left(pillars_years, self.years(terms.maturity), hi=len(pillars_years) - 1)
        return self._cut(terms, pillars_years[:reached])

    @cached_property
    def schedule(self) -> Callable[[Terms], Schedule | TextbookSchedule]:
        today, calendar, textbook = self.valuation_date, self.calendar, self.textbook

        @lru_cache(maxsize=4096)
        def schedule(terms: Terms) -> Schedule | TextbookSchedule:
            maturity, start = terms
            if today and isinstance(maturity, date) and not isinstance(start, float):
                return cds_schedule(today, maturity, calendar, start)
            if textbook and not isinstance(maturity, date) and not isinstance(start, date):
                return textbook.schedule(maturity, start or 0.0)
            raise TypeError(f"{terms} does not suit this market")

        return schedule

    @cached_property
    def _cut(self) -> Callable[[Terms, tuple[float, ...]], CutContract]:
        schedule, discount = self.schedule, self.discount
        return lru_cache(maxsize=1024)(lambda terms, knots: cut_contract(schedule(terms), discount, knots))
