"""/v1/cds/calibrate"""

import datetime
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from ...tables import charts
from ..base import Answer, Meta, RowError
from ..market.conventions import MarketRequest
from ..market.curves import MAX_CURVES, CreditCurve
from ..rows import BulkRow, bulk_row

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class CalibrateRequest(MarketRequest):
    curves: Annotated[list[CreditCurve], Field(min_length=1, max_length=MAX_CURVES)]
    """The curves to calibrate. One given as a flat spread or hazard comes back with one pillar, at five years."""


@bulk_row
class CalibratedPillar(BulkRow):
    date: datetime.date
    """The quote's maturity."""
    hazard_rate: float
    """A decimal a year (ACT/365F), since the pillar before."""
    survival: float
    """The probability of surviving to the date."""


@bulk_row
class TimedPillar(BulkRow):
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

    def plot(self) -> "Figure":
        """Its hazard rates and survival probabilities."""
        return charts.credit_curves([self])


@bulk_row
class DatedCurve(BulkRow):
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

    def plot(self) -> "Figure":
        """Each curve's hazard rates and survival probabilities."""
        return charts.credit_curves(self.curves)
