"""Projection curves, which floating rates name as their index."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request, require_unique
from ..fields import CurrencyCode, Frequency, Label
from .discount import DiscountCurve

MAX_PROJECTION_CURVES = 100


class ProjectionCurve(Request):
    name: Annotated[Label, Field(min_length=1)]
    """What trades give as their `index`."""
    currency: CurrencyCode | None = None
    """The request's unless stated."""
    curve: DiscountCurve
    """Its factors give the index's forward rates. Swaps among its `quotes` are discounted on the currency's curve."""
    frequency: Frequency | None = None
    """The index's tenor, such as "6M". Swap quotes need it, and a leg of another frequency gets a warning."""

    @model_validator(mode="after")
    def _has_tenor(self) -> Self:
        if self.frequency is None and any(quote.type == "swap" for quote in self.curve.quotes or ()):
            raise InputError("is required with swap quotes, as the length of their floating periods", "frequency")
        return self


class ProjectedRates(Request):
    currency: CurrencyCode | None = None
    """Of `discount_curve` and of the answer. It is needed wherever another field names a currency."""
    projection_curves: Annotated[list[ProjectionCurve], Field(max_length=MAX_PROJECTION_CURVES)] = Field(
        default_factory=list
    )
    """For floating rates to name as their `index`."""

    @model_validator(mode="after")
    def _curves_named_once(self) -> Self:
        require_unique([each.name for each in self.projection_curves], "projection_curves", "name")
        return self
