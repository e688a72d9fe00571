"""A trade as its payments and its options."""

from dataclasses import dataclass, replace

from ...market.cir_plus_plus import CirPlusPlus
from ..book import NEVER, Book
from .payments import NO_PAYMENTS, Payments


@dataclass(frozen=True)
class RateOption:
    """The right to take payments of one currency, once, on one of some days. A caplet is one on a single period."""

    currency: int
    exercise_days: tuple[int, ...]
    entry_days: tuple[int, ...]  # each exercise takes the periods that start on or after its own
    payments: Payments  # to whoever holds it
    sign: int = 1  # -1 if we sold it
    physical: bool = True  # or else exercise pays its value
    until: int = NEVER

    @property
    def is_bermudan(self) -> bool:
        return len(self.exercise_days) > 1


@dataclass(frozen=True)
class FxOption:
    """The right to take one amount for another, settled in cash."""

    taken_currency: int
    taken_amount: float
    given_currency: int
    given_amount: float
    expiry_day: int
    sign: int = 1
    until: int = NEVER


@dataclass(frozen=True)
class SpreadModel:
    intensity: CirPlusPlus
    correlation: float  # of its shocks with those of the counterparty's intensity


@dataclass(frozen=True)
class Position(Book):
    """As a `Book`, it has only its CDS and its gross notional, which is in the base currency at today's rate."""

    payments: Payments = NO_PAYMENTS
    rate_options: tuple[RateOption, ...] = ()
    fx_options: tuple[FxOption, ...] = ()
    cds_currency: int = 0
    spread_model: SpreadModel | None = None

    @property
    def is_empty(self) -> bool:
        return not (len(self.payments) or self.rate_options or self.fx_options or self.protections)

    def ending(self, day: int) -> "Position":
        book = super().ending(day)
        return replace(
            self,
            protections=book.protections,
            spans=book.spans,
            payments=self.payments.ending(day),
            rate_options=tuple(replace(each, until=min(each.until, day)) for each in self.rate_options),
            fx_options=tuple(replace(each, until=min(each.until, day)) for each in self.fx_options),
        )
