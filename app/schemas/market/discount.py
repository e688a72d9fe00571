"""Discount curves."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from ...errors import InputError
from ...market.dates import DayCount
from ...market.rate_conventions import ISDA_CONVENTIONS, Currency
from ..base import Request, require_ascending
from ..fields import WHOLE, Date, Fraction, Frequency, Period, PerYear, Rate, Step
from ..file_options import Compounding
from .dates import BusinessDays

MAX_RATE_POINTS = 1000
MAX_RATE_QUOTES = 100
MAX_QUOTE_YEARS = 100
_POINTS = Field(min_length=1, max_length=MAX_RATE_POINTS)
Dates = Annotated[list[Date], _POINTS]
Times = Annotated[list[Annotated[float, Field(ge=0, le=200)]], _POINTS]

_CONVENTIONS = "spot_days", "day_count", "swap_frequency", "swap_day_count"
Form = Literal["flat_rate", "discount_factors", "zero_rates", "par_yields", "quotes", "short_rate"]
# For each form of curve: the field that places its points, and its other fields.
_FORMS: dict[Form, tuple[str | None, tuple[str, ...]]] = {
    "flat_rate": (None, ()),
    "discount_factors": ("dates", ()),
    "zero_rates": ("times", ("compounding",)),
    "par_yields": ("times", ("coupons_per_year",)),
    "quotes": (None, ("currency", *_CONVENTIONS, "holidays", "calendars")),
    "short_rate": (None, ()),
}


def _currency(given: object) -> str:
    if not isinstance(given, str) or given.upper() not in ISDA_CONVENTIONS:
        known, fields = ", ".join(ISDA_CONVENTIONS), ", ".join(_CONVENTIONS)
        raise ValueError(f"must be one with ISDA conventions ({known}); for another, leave it out and state {fields}")
    return given.upper()


# Only a bond's ACT/ACT can mean another count, so a rate quote may use the short name.
QuoteDayCount = Annotated[
    DayCount,
    BeforeValidator(
        lambda given: "ACT/ACT (ISDA)" if given == "ACT/ACT" else given,
        json_schema_input_type=Literal[DayCount, "ACT/ACT"],
    ),
]


# An answer holds a curve as a request does, so OpenAPI needs one schema of it, under its released name.
_ONE_SCHEMA = ConfigDict(json_schema_mode_override="validation")


class RateQuote(Request):
    model_config = _ONE_SCHEMA

    type: Literal["deposit", "swap", "ois"]
    """A deposit pays once. A swap pays at `swap_frequency`. An OIS pays yearly, or once if it is a year or less."""
    tenor: Step
    """From the spot date, such as "1W", "6M" or "10Y"; up to 100 years."""
    rate: Rate
    """A decimal a year."""

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.tenor.months > 12 * MAX_QUOTE_YEARS:
            raise InputError(f"must be at most {MAX_QUOTE_YEARS}Y", "tenor")
        if self.tenor.days > 366:
            raise InputError("must be in months or years beyond one year", "tenor")
        return self


class ShortRate(Request):
    """dr = mean_reversion (long_run_rate - r) dt + volatility dW, with dW times sqrt(r) under `cir`."""

    type: Literal["vasicek", "cir"]
    """The model, under the risk-neutral measure."""
    initial_rate: Rate
    """A decimal a year, continuously compounded."""
    long_run_rate: Rate
    """A decimal a year."""
    mean_reversion: Annotated[float, Field(ge=0.001, le=5)]
    """Per year."""
    volatility: Fraction
    """A decimal per square-root year."""

    @model_validator(mode="after")
    def _suits_model(self) -> Self:
        for field in ("initial_rate", "long_run_rate"):
            if self.type == "cir" and getattr(self, field) < 0:
                raise InputError("cannot be negative under cir", field)
        drag = self.volatility**2 * min(1 / self.mean_reversion, 60) ** 2 / 2
        if self.type == "vasicek" and drag > 0.5:
            raise InputError(f"takes {drag:.0%} a year off distant forward rates at this mean reversion", "volatility")
        return self


class DiscountCurve(BusinessDays):
    """One of: `flat_rate`; `dates` or `times` with `discount_factors`; `times` with `zero_rates` and `compounding`;
    `times` with `par_yields`; `short_rate`; `quotes`, which have their own `holidays` and `calendars`."""

    model_config = _ONE_SCHEMA

    flat_rate: Rate | None = None
    """A decimal a year, continuously compounded, ACT/365F."""
    dates: Dates | None = None
    """Ascending, from the valuation date on."""
    discount_factors: Annotated[list[Annotated[float, Field(gt=0, le=10)]], _POINTS] | None = None
    """The price of 1 paid at each date or time. Log-linear between them, with the last forward rate carried on."""
    times: Times | None = None
    """Ascending, in years of 365 days."""
    zero_rates: Annotated[list[Rate], _POINTS] | None = None
    """Decimals a year. Linear between times, and flat outside them."""
    compounding: Compounding | None = None
    """How `zero_rates` compound."""
    par_yields: Annotated[list[Rate], Field(min_length=1, max_length=MAX_RATE_QUOTES)] | None = None
    """The coupon, as a decimal a year, at which a bond to each time is worth par. Forward rates are flat between."""
    coupons_per_year: PerYear = 1
    """Of the bonds in `par_yields`."""
    short_rate: ShortRate | None = None
    """A Vasicek or CIR model, whose bond prices are the discount factors."""
    quotes: Annotated[list[RateQuote], Field(min_length=1, max_length=MAX_RATE_QUOTES)] | None = None
    """Deposits, swaps and OIS in any order, one per maturity. Forward rates are flat between maturities."""
    currency: Annotated[Currency, BeforeValidator(_currency)] | None = None
    """Of `quotes`. ISDA's conventions for it replace the defaults of `spot_days`, `day_count`, `swap_frequency` and
    `swap_day_count`. Any of those that is stated overrides them."""
    spot_days: Annotated[int, Field(ge=0, le=10), WHOLE] = 2
    """Business days from the valuation date to the start of `quotes`."""
    day_count: QuoteDayCount = "ACT/360"
    """How deposits and OIS accrue."""
    swap_frequency: Frequency = Field(default_factory=lambda: Period(months=12))
    """The length of a swap's fixed period; "1Y" unless stated."""
    swap_day_count: QuoteDayCount = "30/360"
    """How a swap's fixed leg accrues."""

    @property
    def form(self) -> Form:
        return next(form for form in _FORMS if getattr(self, form) is not None)

    def with_conventions(self) -> Self:
        """With ISDA's conventions for its currency in the fields that were not stated."""
        if self.currency is None:
            return self
        spot_days, day_count, swap_months, swap_day_count = ISDA_CONVENTIONS[self.currency]
        isda = spot_days, day_count, swap_months and Period(months=swap_months), swap_day_count
        unstated = self._left_to_currency
        return self.model_copy(
            update={
                field: its
                for field, its in zip(_CONVENTIONS, isda, strict=True)
                if its is not None and field in unstated
            }
        )

    @property
    def _left_to_currency(self) -> list[str]:
        return [field for field in _CONVENTIONS if self.currency and field not in self.model_fields_set]

    @model_serializer(mode="wrap")
    def _without_false_defaults(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """A default that was written out would be read back as stated, and override the currency's convention.

        It has no return type, because OpenAPI would show that in place of the curve's fields.
        """
        return {field: value for field, value in dump(self).items() if field not in self._left_to_currency}

    @model_validator(mode="after")
    def _has_swap_conventions(self) -> Self:
        kinds = {quote.type for quote in self.quotes or ()}
        if self.currency and "swap" in kinds and ISDA_CONVENTIONS[self.currency].swap_day_count is None:
            for field in ("swap_frequency", "swap_day_count", *["day_count"] * ("deposit" in kinds)):
                if field in self._left_to_currency:
                    message = (
                        f"is required with swap quotes in {self.currency}, whose ISDA conventions are for ois quotes"
                    )
                    raise InputError(message, field)
        return self

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        has_timed_factors = bool(self.times and self.discount_factors and not self.dates)
        if not has_timed_factors:
            self.together("dates", "discount_factors")
        if self.par_yields is None and not has_timed_factors:
            self.together("times", "zero_rates")
        self.together("zero_rates", "compounding")
        self.exactly_one_of(*_FORMS)
        placed_by, options = _FORMS[form := self.form]
        placed_by = "times" if has_timed_factors else placed_by
        for field in sorted(self.model_fields_set - {form, placed_by, *options}):
            if getattr(self, field) != type(self).model_fields[field].get_default(call_default_factory=True):
                raise InputError(f"does not apply to a curve given by {form}", field)
        if placed_by:
            self.together(placed_by, form)
            points, values = getattr(self, placed_by), getattr(self, form)
            if len(points) != len(values):
                raise InputError(f"has {len(values)} values for {len(points)} {placed_by}", form)
            require_ascending(points, placed_by)
            if form == "par_yields" and not 0.001 <= points[0] <= points[-1] <= MAX_QUOTE_YEARS:
                raise InputError(f"must be from 0.001 to {MAX_QUOTE_YEARS} with par_yields", "times")
        return self
