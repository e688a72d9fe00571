"""/v1/rates/options and /v1/rates/calibrate"""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request
from ..fields import Date, DateOrPeriod, Fraction, Label, Rate, Step
from ..market.dates import BusinessDays
from ..market.discount import DiscountCurve
from ..market.projections import ProjectedRates
from .rate_models import MAX_VOLATILITY_DATES, FittedRateModel, RateModelRequest
from .trades import BusinessDay, FloatingConventions, SwapConventions

MAX_INSTRUMENTS = 500


class QuotedVolatility(Request):
    black_volatility: Annotated[float, Field(gt=0, le=5)] | None = None
    """Of the rate's log, as a decimal per square-root year: 0.3 is 30%."""
    normal_volatility: Annotated[float, Field(gt=0, le=0.2)] | None = None
    """Of the rate, as a decimal per square-root year: 0.01 is 100 basis points."""
    black_shift: Fraction = 0.0
    """Added to the forward rate and the strike under `black_volatility`, as a decimal a year."""

    @model_validator(mode="after")
    def _one_volatility(self) -> Self:
        if self.black_volatility and self.normal_volatility:
            raise InputError("cannot be given with black_volatility", "normal_volatility")
        if self.black_shift and not self.black_volatility:
            raise InputError("needs a black_volatility", "black_shift")
        return self


class _RateOption(QuotedVolatility):
    id: Label | None = None
    """Any label."""
    strike: Rate | None = None
    """A decimal a year; the forward swap rate unless stated."""
    business_day: BusinessDay = "modified_following"
    """How period dates move off weekends and holidays."""
    index: Label | None = None
    """The name of the projection curve of its floating rate; the discount curve unless stated."""


class SwaptionQuote(_RateOption, SwapConventions):
    type: Literal["swaption"]
    """A European option on a swap that starts at its expiry."""
    expiry: DateOrPeriod
    """A date, or a time from the valuation date such as "3M"."""
    tenor: Step
    """The swap's length, such as "10Y"."""
    pay: Literal["fixed", "floating"] = "fixed"
    """The leg that its holder would pay."""


class CapQuote(_RateOption, FloatingConventions):
    type: Literal["cap", "floor"]
    """Its volatility is the one that all its periods share."""
    start: DateOrPeriod | None = None
    """A date or a time from the valuation date; one period on unless stated, as the market leaves out the first."""
    maturity: DateOrPeriod
    """A date, or a time from the valuation date."""


class BondOption(Request):
    type: Literal["bond_option"]
    """A European option on a zero-coupon bond."""
    id: Label | None = None
    """Any label."""
    right: Literal["call", "put"]
    """To buy it, or to sell it."""
    expiry: DateOrPeriod
    """A date, or a time from the valuation date."""
    maturity: DateOrPeriod
    """The bond's, likewise."""
    strike: Annotated[float, Field(gt=0, le=10)]
    """A price per unit of face value."""


_SOME = Field(min_length=1, max_length=MAX_INSTRUMENTS)


class OptionsRequest(ProjectedRates, RateModelRequest):
    instruments: Annotated[list[Annotated[SwaptionQuote | CapQuote | BondOption, Field(discriminator="type")]], _SOME]
    """One with a volatility is compared with it."""


class RateFitRequest(ProjectedRates, BusinessDays):
    valuation_date: Date
    """Times count from here."""
    discount_curve: DiscountCurve
    """Discounts, and projects any floating rate that has no index."""
    fit: Literal["hull_white", "cir_plus_plus", "piecewise_hull_white"]
    """The model. `piecewise_hull_white` reprices every instrument, with one volatility up to each one's expiry."""
    instruments: Annotated[list[Annotated[SwaptionQuote | CapQuote, Field(discriminator="type")]], _SOME]
    """Each with its volatility. All weigh the same."""
    hold: Annotated[dict[Label, float], Field(max_length=10)] = Field(default_factory=dict)
    """Parameters to keep at a value, such as {"mean_reversion": 0.03}, which `piecewise_hull_white` needs."""

    @model_validator(mode="after")
    def _all_quoted(self) -> Self:
        for row, each in enumerate(self.instruments):
            if not (each.black_volatility or each.normal_volatility):
                raise InputError("needs a black_volatility or a normal_volatility", "instruments", row)
        return self

    @model_validator(mode="after")
    def _suits_bootstrap(self) -> Self:
        if self.fit != "piecewise_hull_white":
            return self
        if len(self.instruments) > (most := MAX_VOLATILITY_DATES + 1):
            raise InputError(f"number {len(self.instruments)}, and a piecewise fit takes at most {most}", "instruments")
        if "volatility" in self.hold:
            raise InputError("is what a piecewise fit finds, so it cannot be held", "hold", "volatility")
        if "mean_reversion" not in self.hold:
            cause = "is required by a piecewise fit, whose quotes do not determine it"
            raise InputError(cause, "hold", "mean_reversion")
        return self


class PricedOption(Answer):
    id: str | None
    """As given."""
    expiry: datetime.date
    """Its first."""
    maturity: datetime.date
    """Its last payment."""
    strike: float
    """As given, or the forward."""
    forward: float
    """The swap rate, as a decimal a year; or a bond's price."""
    price: float
    """The model's, per unit of notional."""
    normal_volatility: float | None
    """The one that gives that price, as a decimal per square-root year. Null for a bond option."""
    market_price: float | None
    """From its own volatility, per unit of notional; null without one."""
    error_bp: float | None
    """The model's normal volatility less the market's, in basis points."""


class OptionsAnswer(Answer):
    instruments: list[PricedOption]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""


class RateFitAnswer(OptionsAnswer):
    model: FittedRateModel
    """Ready to post to `/v1/cva/price`."""
    rmse_bp: float
    """The root mean square of `error_bp`, in basis points."""
    converged: bool
    """Whether the search settled. If not, the model is the best that it found, and there is a warning."""
    on_bounds: list[str]
    """The parameters that ended at an edge of their search."""
    feller: bool | None
    """Under `cir_plus_plus`, whether the process never reaches zero."""
    least_shift: float | None
    """Under `cir_plus_plus`, the lowest that the short rate can go up to the last payment, as a decimal a year."""
