"""/v1/cds/calibrate"""

import datetime
from typing import Annotated

from pydantic import Field

from app.schemas.base import Answer, Date, Holidays, Meta, Request, RowError
from app.schemas.curves import CreditCurve, DiscountCurve

MAX_CURVES = 20_000


class CalibrateRequest(Request):
    valuation_date: Date
    """The trade date of the quotes."""
    discount_curve: DiscountCurve
    """Discounts both legs."""
    curves: Annotated[list[CreditCurve], Field(min_length=1, max_length=MAX_CURVES)]
    """The curves to calibrate. One given as a flat spread or hazard comes back with one pillar, at 5Y."""
    holidays: Holidays = Field(default_factory=list)
    """Dates, besides weekends, on which nothing is paid."""


class CalibratedPillar(Answer):
    date: datetime.date
    """The quote's maturity."""
    hazard_rate: float
    """A decimal a year (ACT/365F), since the pillar before."""
    survival: float
    """The probability of surviving to the date."""


class CalibratedCurve(Answer):
    """Can be posted back whole, wherever a credit curve is asked for."""

    name: str | None
    """As given."""
    recovery: float
    """The fraction of notional recovered on default."""
    as_of: datetime.date
    """The valuation date."""
    pillars: list[CalibratedPillar]
    """By date; empty if the curve has no solution."""
    error: RowError | None = None
    """Why the curve has no solution, or null."""


class CalibrateAnswer(Answer):
    curves: list[CalibratedCurve]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
