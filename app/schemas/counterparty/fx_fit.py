"""/v1/fx/calibrate"""

import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request
from ..fields import CurrencyCode, Date, DateOrPeriod, Label
from ..market.discount import DiscountCurve
from .currencies import MAX_FOREIGN_CURRENCIES, Correlations, ForeignCurrency, ForeignRates, require_distinct
from .rate_models import MAX_VOLATILITY_DATES, FxVolatility, HullWhiteModel


class FxOptionQuote(Request):
    id: Label | None = None
    """Any label."""
    expiry: DateOrPeriod
    """A date, or a time from the valuation date such as "3M"; up to 60 years. It is not moved, and settles that day."""
    black_volatility: Annotated[float, Field(gt=0, le=5)]
    """Of the forward exchange rate's log, as a decimal per square-root year: 0.1 is 10%."""


class QuotedCurrency(ForeignRates):
    """With `quotes` or an `fx_volatility`."""

    quotes: Annotated[list[FxOptionQuote], Field(min_length=1, max_length=MAX_VOLATILITY_DATES + 1)] | None = None
    """European options on it against the request's currency, in any order, one for each expiry."""
    fx_volatility: FxVolatility | None = None
    """One that is known already, and is returned as it is."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one_of("quotes", "fx_volatility")
        return self


class FxFitRequest(Request):
    valuation_date: Date
    """Times count from here."""
    currency: CurrencyCode
    """Of `discount_curve` and `model`, and of each `fx_spot`."""
    discount_curve: DiscountCurve
    """With each foreign one, it gives the forward exchange rates."""
    model: HullWhiteModel
    """Of its short rate."""
    foreign: Annotated[list[QuotedCurrency], Field(min_length=1, max_length=MAX_FOREIGN_CURRENCIES)]
    """The other currencies."""
    correlations: Correlations = Field(default_factory=list)
    """Of short rates and exchange rates. Any that is not listed is zero."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct(self.currency, self.foreign)
        if not any(each.quotes for each in self.foreign):
            raise InputError("needs a currency with quotes", "foreign")
        return self


class FittedFxQuote(Answer):
    id: str | None
    """As given."""
    currency: str
    """The foreign one."""
    expiry: datetime.date
    """As given, or that long after the valuation date."""
    forward: float
    """The price of one unit for exchange on that day, in the request's currency."""
    black_volatility: float
    """The fitted model's, as a decimal per square-root year."""
    rates_volatility: float
    """The same, from the two currencies' rates alone."""
    fx_volatility: float
    """The value that it fixed, which holds from the expiry before it."""


class FxFitAnswer(Answer):
    quotes: list[FittedFxQuote]
    """In the request's order."""
    foreign: list[ForeignCurrency]
    """Ready to post to `/v1/cva/price`, with the same `model` and `correlations`."""
    meta: Meta
    """How the answer was made."""
