"""/v1/rates/curve"""

import datetime
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...tables import charts
from ..base import Answer, Meta
from ..fields import Date
from .discount import Dates, DiscountCurve, Times
from .projections import ProjectedRates

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class RatesRequest(ProjectedRates):
    valuation_date: Date | None = None
    """Needed with any dated input or quotes."""
    discount_curve: DiscountCurve
    """The curve to bootstrap or read."""
    dates: Dates | None = None
    """Where to read each curve, from the valuation date on. Without these or `times`, it is read at its own points."""
    times: Times | None = None
    """Where to read each curve, in years of 365 days."""

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if self.dates and self.times:
            raise InputError("cannot be given with dates", "times")
        return self


class RatePoint(Answer):
    date: datetime.date | None
    """Null where the point was given as a time."""
    time: float
    """In years of 365 days."""
    discount_factor: float
    """The price of 1 paid then."""
    zero_rate: float | None
    """A decimal a year, continuously compounded; null at time 0."""
    annual_zero_rate: float | None
    """The same, annually compounded."""


class ProjectedPoint(RatePoint):
    forward_end: datetime.date | None
    """One `frequency` after `date`, moved by modified following on the curve's calendar; null without either."""
    forward_rate: float | None
    """The index's simple rate from `date` to `forward_end`, as a decimal a year on the curve's `day_count`."""


class ProjectedCurve(Answer):
    name: str
    """As given."""
    points: list[ProjectedPoint]
    """Their factors give forward rates, and discount nothing."""


class RatesAnswer(Answer):
    points: list[RatePoint]
    """In the order asked for, or else by time."""
    projection_curves: list[ProjectedCurve] = Field(default_factory=list)
    """In the request's order."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """Zero rates and discount factors."""
        return charts.discount_curve(self.points)
