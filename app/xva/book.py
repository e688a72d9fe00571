"""Trades as what they pay, in days from the valuation date, and their netting. One curve discounts and projects."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..cds.schedule import Schedule
from ..market.curves import Credit, Curve
from ..market.dates import DAYS_PER_YEAR

NEVER = 2**15 - 1  # a day past every payment


def _no_days() -> Ints:
    return np.zeros(0, np.int64)


def _no_amounts() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Ladder:
    """Known amounts. Each counts towards exposure before its day, and up to its `until`."""

    days: Ints = field(default_factory=_no_days)
    amounts: Floats = field(default_factory=_no_amounts)
    until: Ints = field(default_factory=_no_days)

    @classmethod
    def of(cls, days: Ints, amounts: Floats, until: int = NEVER) -> "Ladder":
        return cls(days, amounts, np.full(len(days), until))

    def last_day(self, less: int = 0) -> int:
        return int(np.minimum(self.days - less, self.until).max(initial=0))

    def value(self, discount: Curve) -> float:
        return float((self.amounts * discount.factor(self.days / DAYS_PER_YEAR)).sum())


@dataclass(frozen=True)
class Coupons:
    """Floating coupons still to fix. Each pays N / P(fixing, payment) - N.

    Until it fixes, that is worth N on its fixing day less N on its payment day, and the ladder holds those two amounts.
    """

    fixing_days: Ints = field(default_factory=_no_days)
    payment_days: Ints = field(default_factory=_no_days)
    notionals: Floats = field(default_factory=_no_amounts)
    until: Ints = field(default_factory=_no_days)


@dataclass(frozen=True)
class CashFlows:
    ladder: Ladder = field(default_factory=Ladder)
    coupons: Coupons = field(default_factory=Coupons)

    def ending(self, day: int) -> "CashFlows":
        ladder, coupons = self.ladder, self.coupons
        return CashFlows(
            replace(ladder, until=np.minimum(ladder.until, day)), replace(coupons, until=np.minimum(coupons.until, day))
        )

    def payments(self, discount: Curve) -> tuple[Ints, Floats]:
        """The days on which anything is paid, and the forward amounts."""
        ladder, coupons = self.ladder, self.coupons
        before, after = (discount.factor(each / DAYS_PER_YEAR) for each in (coupons.fixing_days, coupons.payment_days))
        days = np.concatenate([ladder.days, coupons.fixing_days, coupons.payment_days])
        amounts = np.concatenate([ladder.amounts, -coupons.notionals, coupons.notionals * before / after])
        kept = days <= np.concatenate([ladder.until, coupons.until, coupons.until])
        distinct, index = np.unique(days[kept], return_inverse=True)
        return distinct, np.bincount(index, amounts[kept]).astype(float)

    def times(self, factor: float) -> "CashFlows":
        ladder, coupons = self.ladder, self.coupons
        return CashFlows(
            replace(ladder, amounts=factor * ladder.amounts), replace(coupons, notionals=factor * coupons.notionals)
        )


@dataclass(frozen=True)
class Option:
    """The right to take some flows, none of which fixes before expiry. A caplet is one on a single period."""

    expiry_day: int
    flows: CashFlows  # to whoever holds it
    sign: int = 1  # -1 if we sold it
    until: int = NEVER  # before expiry, if it is settled in cash

    @property
    def lasts(self) -> bool:
        """Whether, once exercised, its value can still change sign."""
        return self.expiry_day < self.flows.coupons.fixing_days.max()


@dataclass(frozen=True)
class Reference:
    """CDS on the same one default together."""

    name: str | None
    credit: Credit


@dataclass(frozen=True)
class Protection:
    reference: Reference
    schedule: Schedule
    coupon: float
    notional: float  # positive if we bought it
    value: float  # today, by the ISDA model
    correlation: float  # of the reference's default with the counterparty's
    until: int = NEVER


@dataclass(frozen=True)
class Book:
    """One trade, or many."""

    flows: CashFlows = field(default_factory=CashFlows)
    options: tuple[Option, ...] = ()
    protections: tuple[Protection, ...] = ()
    # The gross notional is each amount, from its first day to its last.
    spans: tuple[Ints, Ints, Floats] = field(default_factory=lambda: (_no_days(), _no_days(), _no_amounts()))

    @property
    def is_empty(self) -> bool:
        return not (self.flows.ladder.days.size or self.options or self.protections)

    def ending(self, day: int) -> "Book":
        """Closed out at its value, just after that day."""
        options = tuple(replace(each, until=min(each.until, day)) for each in self.options)
        protections = tuple(replace(each, until=min(each.until, day)) for each in self.protections)
        starts, ends, amounts = self.spans
        return Book(
            self.flows.ending(day), options, protections, (np.minimum(starts, day), np.minimum(ends, day), amounts)
        )

    def last_day(self, less: int = 0) -> int:
        """Of its last payment, or of its closing out. With `less` = 1, the last on which it has any exposure."""
        days = [self.flows.ladder.last_day(less)]
        days += [min(int(each.flows.ladder.days.max()) - less, each.until) for each in self.options]
        return max(days + [min(int(each.schedule.payment_days[-1]) - less, each.until) for each in self.protections])


def net_flows(flows: Sequence[CashFlows]) -> CashFlows:
    """One amount for each day, and one notional for each floating period, both in order of days."""
    ladders, coupons = [each.ladder for each in flows], [each.coupons for each in flows]
    (days, until), amounts = _sum_by([(each.days, each.until) for each in ladders], [each.amounts for each in ladders])
    keys = [(each.fixing_days, each.payment_days, each.until) for each in coupons]
    periods, notionals = _sum_by(keys, [each.notionals for each in coupons])
    fixing_days, payment_days, coupons_until = (each[notionals != 0] for each in periods)
    return CashFlows(
        Ladder(days, amounts, until), Coupons(fixing_days, payment_days, notionals[notionals != 0], coupons_until)
    )


def net(books: Sequence[Book]) -> Book:
    starts, ends, amounts = (np.concatenate(column) for column in zip(*(book.spans for book in books), strict=True))
    return Book(
        net_flows([book.flows for book in books]),
        tuple(each for book in books for each in book.options),
        tuple(each for book in books for each in book.protections),
        (starts, ends, amounts),
    )


def _sum_by(keys: Sequence[tuple[Ints, ...]], parts: Sequence[Floats]) -> tuple[tuple[Ints, ...], Floats]:
    columns, amounts = [np.concatenate(column) for column in zip(*keys, strict=True)], np.concatenate(parts)
    shape = (NEVER + 1,) * len(columns)
    distinct, index = np.unique(np.ravel_multi_index(columns, shape), return_inverse=True)
    sums, gross = (np.bincount(index, weights, len(distinct)) for weights in (amounts, np.abs(amounts)))
    # Trades that offset leave nothing, not the rounding of their sum.
    return np.unravel_index(distinct, shape), np.where(np.abs(sums) > 1e-14 * gross, sums, 0.0)
