"""/v1/ratings/binomial"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request
from ..fields import WHOLE, Fraction, Label, PerYear, Years
from .tables import TablesRequest

MAX_NOTES = 50
MAX_DIVERSITY = 1000
_ROUNDING = 1e-9
Trigger = Annotated[float, Field(ge=0.01, le=20)]


class CashNote(Request):
    name: Label | None = None
    """Any label."""
    size: Annotated[float, Field(ge=1e-6, le=1)]
    """A fraction of the pool."""
    coupon: Fraction
    """A decimal a year. Its losses are discounted at this rate."""
    deferrable: bool = False
    """Whether interest that is not paid is added to its balance. If not, it is lost."""
    over_collateralisation: Trigger | None = None
    """The least ratio of the pool's par to this note and those above it: 1.2 is 120%."""
    interest_cover: Trigger | None = None
    """The least ratio of the pool's interest to theirs."""


class BinomialRequest(TablesRequest):
    diversity_score: Annotated[float, Field(ge=1, le=MAX_DIVERSITY)]
    """The number of independent, equal assets. A fraction is rounded down, with a warning."""
    default_probability: Fraction
    """Of each by maturity, after any stress."""
    recovery: Fraction
    """A fraction of par, reinvested in collateral at once."""
    maturity: Annotated[float, Field(gt=0, le=30)]
    """In years: a whole number of periods."""
    payments_per_year: PerYear
    """Of the collateral and the notes."""
    collateral_coupon: Fraction
    """A decimal a year."""
    reinvestment_rate: Fraction | None = None
    """What unspent cash earns, as a decimal a year; the collateral's coupon unless stated."""
    default_timing: Annotated[list[Fraction], Field(min_length=1, max_length=360)]
    """Each period's share of the defaults. They add up to 1."""
    notes: Annotated[list[CashNote], Field(min_length=1, max_length=MAX_NOTES)]
    """Senior first. Their sizes add up to no more than 1."""
    horizon_years: Years | None = None
    """At which ratings are read; the maturity unless stated."""
    cash_flows_at: Annotated[int, Field(ge=0, le=MAX_DIVERSITY), WHOLE] | None = None
    """A number of defaults, for which to list each note's payments."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if abs((periods := self.maturity * self.payments_per_year) - round(periods)) > 1e-6:
            raise InputError(f"makes {periods:g} periods, which must be a whole number", "maturity")
        if len(self.default_timing) != round(periods):
            raise InputError(f"has {len(self.default_timing)} shares for {round(periods)} periods", "default_timing")
        if abs((total := sum(self.default_timing)) - 1) > _ROUNDING:
            raise InputError(f"its shares add up to {total:.12g}, not 1", "default_timing")
        if (total := sum(note.size for note in self.notes)) > 1 + _ROUNDING:
            raise InputError(f"their sizes add up to {total:.12g}, which is more than the pool", "notes")
        if (self.cash_flows_at or 0) > self.diversity_score:
            raise InputError("is more than the diversity score", "cash_flows_at")
        return self


class RatedNote(Answer):
    name: str | None
    """As given."""
    expected_loss: float
    """A fraction of its size."""
    rating: str | None
    """The best whose idealised loss is at least that. Null if it is below every rating in the tables."""
    losses: list[float]
    """For each number of defaults from 0, as a fraction of its size."""
    cash_flows: list[float] | None
    """Each period's payment at `cash_flows_at` defaults, as a fraction of the pool."""


class BinomialAnswer(Answer):
    probabilities: list[float]
    """Of each number of defaults, from 0."""
    notes: list[RatedNote]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
