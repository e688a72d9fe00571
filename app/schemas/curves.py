"""Discount curves and credit curves."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.errors import InputError
from app.schemas.base import (
    BasisPoints,
    Date,
    Fraction,
    Label,
    Rate,
    Recovery,
    Request,
    Tenor,
    require_ascending,
)

MAX_RATE_POINTS = 1000
MAX_QUOTES = 40
MAX_PILLARS = 400
HazardRate = Annotated[float, Field(ge=0, le=1000)]
_POINTS = Field(min_length=1, max_length=MAX_RATE_POINTS)


class DiscountCurve(Request):
    """One of: `flat_rate`; `dates` with `discount_factors`; `times` with `zero_rates` and `compounding`."""

    flat_rate: Rate | None = None
    """A decimal a year, continuously compounded, ACT/365F."""
    dates: Annotated[list[Date], _POINTS] | None = None
    """Ascending, from the valuation date on."""
    discount_factors: Annotated[list[Annotated[float, Field(gt=0, le=10)]], _POINTS] | None = None
    """The price of 1 paid on each date. Log-linear between dates, with the last forward rate carried on."""
    times: Annotated[list[Annotated[float, Field(ge=0, le=200)]], _POINTS] | None = None
    """Ascending, in years of 365 days."""
    zero_rates: Annotated[list[Rate], _POINTS] | None = None
    """Decimals a year. Linear between times, and flat outside them."""
    compounding: Literal["annual", "continuous"] | None = None
    """How `zero_rates` compound."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.together("dates", "discount_factors")
        self.together("times", "zero_rates")
        self.together("zero_rates", "compounding")
        form = self.exactly_one_of("flat_rate", "dates", "times")
        if form != "flat_rate":
            paired = "discount_factors" if form == "dates" else "zero_rates"
            points, values = getattr(self, form), getattr(self, paired)
            if len(points) != len(values):
                raise InputError(f"has {len(values)} values for {len(points)} {form}", paired)
            require_ascending(points, form)
        return self


class Quote(Request):
    """A `tenor` or a `maturity`, with a `spread_bp` or an `upfront` and its `coupon_bp`."""

    tenor: Tenor | None = None
    """A standard tenor such as "6M" or "5Y"."""
    maturity: Date | None = None
    """The last day of protection."""
    spread_bp: BasisPoints | None = None
    """The par spread, in basis points a year."""
    upfront: Annotated[float, Field(ge=-10, le=10)] | None = None
    """Clean, as a fraction of notional, paid by the buyer at cash settlement."""
    coupon_bp: BasisPoints | None = None
    """The running coupon that goes with `upfront`, in basis points a year."""
    accrual_start: Date | None = None
    """When premium starts to accrue, if not on the last coupon date."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one_of("tenor", "maturity")
        self.exactly_one_of("spread_bp", "upfront")
        self.together("upfront", "coupon_bp")
        return self


class Pillar(Request):
    date: Date
    """The pillar's date."""
    survival: Fraction
    """The probability of surviving to that date."""
    hazard_rate: HazardRate | None = None
    """A decimal a year, since the pillar before. If given, it must agree with `survival`."""


class CreditCurve(Request):
    """One of: `quotes`; `spread_bp`; `hazard_rate`; `as_of` with `pillars`."""

    name: Label | None = None
    """Any label."""
    recovery: Recovery = 0.4
    """The fraction of notional recovered on default."""
    quotes: Annotated[list[Quote], Field(min_length=1, max_length=MAX_QUOTES)] | None = None
    """Standard CDS quotes in any order, bootstrapped under the ISDA model."""
    spread_bp: BasisPoints | None = None
    """A quoted spread in basis points a year: one flat hazard that gives it at the priced maturity, or else at 5Y."""
    hazard_rate: HazardRate | None = None
    """A flat default intensity, as a decimal a year."""
    as_of: Date | None = None
    """The date that `pillars` were calibrated for. It must be the valuation date."""
    pillars: Annotated[list[Pillar], Field(min_length=1, max_length=MAX_PILLARS)] | None = None
    """By ascending date. Hazards are flat between pillars, and the last is carried on."""
    error: None = None
    """Null, as on a curve that calibrated. A curve that failed is refused."""

    @model_validator(mode="before")
    @classmethod
    def _not_failed(cls, given: object) -> object:
        if isinstance(given, dict) and given.get("error") is not None:
            raise InputError("this curve failed to calibrate, so it cannot be priced on", "error")
        return given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.together("as_of", "pillars")
        self.exactly_one_of("quotes", "spread_bp", "hazard_rate", "pillars")
        if self.pillars:
            require_ascending([pillar.date for pillar in self.pillars], "pillars", "date")
        return self
