"""Swaps, FRAs, bonds, caps and swaptions as cash flows and options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..errors import InputError
from ..market.curves import Curve
from ..market.dates import (
    DAYS_PER_YEAR,
    Calendar,
    DayCount,
    Days,
    as_date,
    as_days,
    days_after,
    months_back,
    year_fractions,
)
from .book import NEVER, Book, CashFlows, Coupons, Ladder, Option


@dataclass(frozen=True)
class Leg:
    period_months: int  # 0 for a single period
    day_count: DayCount


@dataclass(frozen=True)
class Term:
    """What a trade's legs share."""

    today: date
    start: date
    maturity: date
    calendar: Calendar | None  # None leaves dates unadjusted
    notional: float
    steps: Mapping[date, float] = field(default_factory=dict)  # the notional of periods that start on or after each
    fixings: Mapping[date, float] = field(default_factory=dict)

    def moved(self, days: Days) -> Days:
        return days if self.calendar is None else self.calendar.modified_following(days)

    @property
    def first_day(self) -> int:
        return int(days_after(self.today, self.moved(as_days(self.start))))

    @property
    def step_days(self) -> Ints:
        return days_after(self.today, self.moved(as_days(list(self.steps))))

    def periods(self, leg: Leg) -> "Periods":
        """Those still to be paid."""
        starts, ends, accruals = _schedule(self.today, self.start, self.maturity, self.calendar, leg)
        notionals = np.full(len(ends), self.notional)
        if self.steps:
            notionals = np.array([self.notional, *self.steps.values()])[self.step_days.searchsorted(starts, "right")]
        return Periods(starts, ends, accruals, notionals)

    def known_growth(self, floating: "Periods", discount: Curve) -> float:
        """The rate times the accrual of the first period, which has fixed."""
        fixed_on = as_date(as_days(self.today) + floating.starts[0])
        if fixed_on in self.fixings:
            return float(self.fixings[fixed_on] * floating.accruals[0])
        if fixed_on == self.today:
            return float(np.expm1(discount.integral(floating.ends[0] / DAYS_PER_YEAR)))
        raise InputError(f"the running floating coupon fixed on {fixed_on}, and that fixing is missing", "fixings")


@dataclass(frozen=True)
class Periods:
    starts: Ints
    ends: Ints
    accruals: Floats
    notionals: Floats

    @property
    def fixed(self) -> int:
        """How many have fixed already: the first, or none."""
        return int((self.starts[:1] <= 0).sum())

    @property
    def spans(self) -> tuple[Ints, Ints, Floats]:
        return np.maximum(self.starts, 0), self.ends, self.notionals


@lru_cache(maxsize=1024)
def _schedule(
    today: date, start: date, maturity: date, calendar: Calendar | None, leg: Leg
) -> tuple[Ints, Ints, Floats]:
    """Rolled back from maturity, so any short period comes first."""
    edges = as_days([start, maturity])
    if leg.period_months:
        edges = np.maximum(months_back(maturity, leg.period_months, start), edges[0])
    if calendar is not None:
        edges = np.unique(calendar.modified_following(edges))
    if len(edges) < 2:
        raise InputError("start and maturity move to the same business day", "maturity")
    days = days_after(today, edges)
    paid = int(days[1:].searchsorted(0, "right"))
    return days[paid:-1], days[paid + 1 :], year_fractions(leg.day_count, edges[paid:-1], edges[paid + 1 :])


def _with_floating(days: Ints, amounts: Floats, starts: Ints, ends: Ints, notionals: Floats) -> CashFlows:
    ladder = Ladder.of(np.concatenate([days, starts, ends]), np.concatenate([amounts, notionals, -notionals]))
    return CashFlows(ladder, Coupons(starts, ends, notionals, np.full(len(starts), NEVER)))


def payer_swap(term: Term, fixed: Leg, floating: Leg, rate: float, spread: float, discount: Curve) -> Book:
    paid, received = term.periods(fixed), term.periods(floating)
    known, extras = received.fixed, spread * received.accruals
    if known:
        extras[0] += term.known_growth(received, discount)
    days = np.concatenate([paid.ends, received.ends])
    amounts = np.concatenate([-rate * paid.accruals * paid.notionals, extras * received.notionals])
    later = received.starts[known:], received.ends[known:], received.notionals[known:]
    return Book(_with_floating(days, amounts, *later), spans=received.spans)


def bought_fra(term: Term, day_count: DayCount, rate: float) -> Book:
    """It settles on its start date, for what the period's coupons are then worth."""
    period = term.periods(Leg(0, day_count))
    if period.fixed or not len(period.ends):
        return Book()
    amounts = term.notional * np.array([1, -1 - rate * period.accruals[0]])
    ladder = Ladder.of(np.r_[period.starts, period.ends], amounts, until=int(period.starts[0]) - 1)
    return Book(CashFlows(ladder), spans=period.spans)


def bought_bond(term: Term, leg: Leg, coupon: float) -> Book:
    periods = term.periods(leg)
    amounts = np.append(coupon * periods.accruals, np.ones(len(periods.ends[-1:]))) * term.notional
    return Book(CashFlows(Ladder.of(np.r_[periods.ends, periods.ends[-1:]], amounts)), spans=periods.spans)


def cap(term: Term, leg: Leg, strike: float, direction: int, sign: int, discount: Curve) -> Book:
    """`direction` is 1 for a cap and -1 for a floor; `sign` is -1 if it was sold."""
    periods = term.periods(leg)
    known, strikes, notionals = periods.fixed, strike * periods.accruals, direction * periods.notionals
    payoffs = [max(notionals[0] * (term.known_growth(periods, discount) - strikes[0]), 0.0)] if known else []
    options = []
    for i in range(known, len(strikes)):
        starts, ends, sizes = periods.starts[i : i + 1], periods.ends[i : i + 1], notionals[i : i + 1]
        options.append(Option(int(starts[0]), _with_floating(ends, -sizes * strikes[i], starts, ends, sizes), sign))
    flows = CashFlows(Ladder.of(periods.ends[:known], sign * np.array(payoffs)))
    return Book(flows, tuple(options), spans=periods.spans)


def swaption(swap: Book, expiry_day: int, sign: int, *, in_cash: bool) -> Book:
    return Book(options=(Option(expiry_day, swap.flows, sign, expiry_day - 1 if in_cash else NEVER),), spans=swap.spans)
