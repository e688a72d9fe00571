"""/v1/rates/curve"""

import datetime
from typing import TYPE_CHECKING, Self

from pydantic import model_validator

from ...errors import InputError
from ...tables import charts
from ..base import Answer, Meta, Request
from ..fields import Date
from .discount import Dates, DiscountCurve, Times

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class RatesRequest(Request):
    valuation_date: Date | None = None
    """Needed with any dated input or quotes."""
    discount_curve: DiscountCurve
    """The curve to bootstrap or read."""
    dates: Dates | None = None
    """Where to read it, from the valuation date on. With neither these nor `times`, it is read at its own points."""
    times: Times | None = None
    """Where to read it, in years of 365 days."""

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


class RatesAnswer(Answer):
    points: list[RatePoint]
    """In the order asked for, or else by time."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """Zero rates and discount factors."""
        return charts.discount_curve(self.points)
