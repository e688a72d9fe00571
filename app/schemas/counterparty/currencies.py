"""Foreign currencies, projection curves, and the correlations that join their models."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request
from ..fields import CurrencyCode, Frequency, Label
from ..market.discount import DiscountCurve
from .rate_models import FxVolatility, HullWhiteModel

MAX_FOREIGN_CURRENCIES = 19
MAX_PROJECTION_CURVES = 100
MAX_CORRELATIONS = 800
FxRate = Annotated[float, Field(ge=1e-9, le=1e9)]


class ForeignCurrency(Request):
    currency: CurrencyCode
    """Such as "USD"."""
    discount_curve: DiscountCurve
    """Discounts its payments and gives its forward exchange rates, so it should hold any cross-currency basis."""
    model: HullWhiteModel
    """Of its short rate, under its own risk-neutral measure."""
    fx_spot: FxRate
    """The price of one unit, in the request's `currency`, for exchange on the valuation date."""
    fx_volatility: FxVolatility
    """Of that price's log, as a decimal per square-root year: 0.1 is 10%. A number, or one for each period."""
    stressed_model: HullWhiteModel | None = None
    """Its part of the request's `stressed_model`; `model` unless stated."""
    stressed_fx_volatility: FxVolatility | None = None
    """Likewise; `fx_volatility` unless stated."""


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


class FactorCorrelation(Request):
    between: Annotated[list[Annotated[str, Field(pattern="^(rate|fx):[A-Z]{3}$")]], Field(min_length=2, max_length=2)]
    """Two factors, such as "rate:EUR" and "fx:USD"."""
    correlation: Annotated[float, Field(ge=-1, le=1)]
    """Of their Brownian motions."""
