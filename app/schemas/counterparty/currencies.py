"""Foreign currencies, and the correlations that join their models."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from ...errors import InputError
from ..base import Request
from ..fields import CurrencyCode
from ..market.discount import DiscountCurve
from ..market.projections import MAX_PROJECTION_CURVES as MAX_PROJECTION_CURVES
from ..market.projections import ProjectionCurve as ProjectionCurve
from .rate_models import FxVolatility, HullWhiteModel

MAX_FOREIGN_CURRENCIES = 19
MAX_CORRELATIONS = 800
FxRate = Annotated[float, Field(ge=1e-9, le=1e9)]


class ForeignRates(Request):
    currency: CurrencyCode
    """Such as "USD"."""
    discount_curve: DiscountCurve
    """Discounts its payments and gives its forward exchange rates, so it should hold any cross-currency basis."""
    model: HullWhiteModel
    """Of its short rate, under its own risk-neutral measure."""
    fx_spot: FxRate
    """The price of one unit, in the request's `currency`, for exchange on the valuation date."""
    stressed_model: HullWhiteModel | None = None
    """Its part of the request's `stressed_model`; `model` unless stated."""
    stressed_fx_volatility: FxVolatility | None = None
    """Likewise; `fx_volatility` unless stated."""


class ForeignCurrency(ForeignRates):
    fx_volatility: FxVolatility
    """Of the log of `fx_spot`, as a decimal per square-root year: 0.1 is 10%. A number, or one for each period."""


class FactorCorrelation(Request):
    between: Annotated[list[Annotated[str, Field(pattern="^(rate|fx):[A-Z]{3}$")]], Field(min_length=2, max_length=2)]
    """Two factors, such as "rate:EUR" and "fx:USD"."""
    correlation: Annotated[float, Field(ge=-1, le=1)]
    """Of their Brownian motions."""


Correlations = Annotated[list[FactorCorrelation], Field(max_length=MAX_CORRELATIONS)]


def require_distinct(currency: str | None, foreign: Sequence[ForeignRates]) -> None:
    if foreign and currency is None:
        raise InputError("is required with foreign", "currency")
    for row, each in enumerate(foreign):
        if each.currency in (currency, *(earlier.currency for earlier in foreign[:row])):
            raise InputError(f"{each.currency} has been given already", "foreign", row, "currency")
