"""/v1/cds/calibrate"""

import datetime
from typing import Annotated

from pydantic import Field

from app.schemas.base import Answer, Meta, RowError, bulk_row
from app.schemas.curves import MAX_CURVES, CreditCurve
from app.schemas.market import MarketRequest


class CalibrateRequest(MarketRequest):
    curves: Annotated[list[CreditCurve], Field(min_length=1, max_length=MAX_CURVES)]
    """The curves to calibrate. One given as a flat spread or hazard comes back with one pillar, at five years."""


@bulk_row
class CalibratedPillar:
    date: datetime.date
    """The quote's maturity."""
    hazard_rate: float
    """A decimal a year (ACT/365F), since the pillar before."""
    survival: float
    """The probability of surviving to the date."""


@bulk_row
class TimedPillar:
    """Of a curve that was given in years."""

    time: float
    """The quote's maturity, in years."""
    hazard_rate: float
    """A decimal a year, since the pillar before."""
    survival: float
    """The probability of surviving to that time."""


class CalibratedCurve(Answer):
    """Can be posted back whole, wherever a credit curve is asked for."""

    name: str | None
    """As given."""
    recovery: float
    """The fraction of notional recovered on default."""
    as_of: datetime.date | None
    """The valuation date, if there is one."""
    pillars: list[CalibratedPillar] | list[TimedPillar]
    """In order; empty if the curve has no solution."""
    error: RowError | None = None
    """Why the curve has no solution, or null."""


@bulk_row
class DatedCurve:
    """Stands for a CalibratedCurve in a batch that is all in dates. It is made and written twice as quickly."""

    name: str | None
    recovery: float
    as_of: datetime.date | None
    pillars: list[CalibratedPillar]
    error: RowError | None


class CalibrateAnswer(Answer):
    curves: list[CalibratedCurve]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
