"""Pools of names, their past defaults, and slices of their loss."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request
from ..fields import WHOLE, Fraction, Label, Maturity, Notional
from .conventions import MarketRequest
from .curves import CreditCurve

MIN_TRANCHE_WIDTH = 1e-6


MAX_NAMES = 10_000


class PoolName(CreditCurve):
    """A credit curve, and how much of the pool it is."""

    notional: Notional = 1.0
    """In any unit that the pool's names share."""
    count: Annotated[int, Field(ge=1, le=MAX_NAMES), WHOLE] = 1
    """That many identical names, each of this notional."""


class Pool(Request):
    names: Annotated[list[PoolName], Field(min_length=1, max_length=MAX_NAMES)]
    """Up to 10,000 in all, counting each `count`."""

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if (total := sum(name.count for name in self.names)) > MAX_NAMES:
            raise InputError(f"the counts add up to {total:,} names, and the limit is {MAX_NAMES:,}", "names")
        return self


class DefaultedName(Request):
    name: Label | None = None
    """If the pool has a name like it, that one is taken out. Otherwise this one is counted beside the pool."""
    recovery: Fraction
    """What its auction settled at, as a fraction of notional."""
    notional: Notional | None = None
    """Its weight, in the pool's unit. Required unless the name is in the pool."""


Defaulted = Annotated[list[DefaultedName], Field(max_length=MAX_NAMES)]


class Slice(Request):
    attachment: Fraction
    """The loss at which the tranche starts to lose, as a fraction of the pool before any default."""
    detachment: Fraction
    """The loss at which it is gone, as such a fraction."""

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.detachment - self.attachment < MIN_TRANCHE_WIDTH * 0.999:
            message = f"must be above the attachment of {self.attachment:g}, by at least {MIN_TRANCHE_WIDTH:g}"
            raise InputError(message, "detachment")
        return self


class PoolRequest(MarketRequest):
    pool: Pool
    """The reference names."""
    defaulted: Defaulted = Field(default_factory=list)
    """Names that have defaulted and settled. Strikes and notionals are those from before any default."""
    maturity: Maturity
    """Under `isda`, a tenor such as "5Y" or a date; otherwise a number of years. Up to 30 years."""

    @model_validator(mode="after")
    def _suits_convention(self) -> Self:
        self.require_maturity(self.maturity)
        return self
