"""Models of the short rate and of a default intensity."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ...errors import InputError
from ...market.cir_plus_plus import Scheme
from ..base import Request, require_ascending
from ..fields import WHOLE, Date, Fraction, Volatility
from ..market.dates import BusinessDays
from ..market.discount import DiscountCurve, ShortRate

Reversion = Annotated[float, Field(ge=0.001, le=5)]
Level = Annotated[float, Field(ge=0, le=10)]
LongRunLevel = Annotated[float, Field(ge=1e-6, le=10)]
IntensityVolatility = Annotated[float, Field(ge=0.001, le=2)]
Correlation = Annotated[float, Field(ge=-0.999, le=0.999)]
MAX_CIR_VOLATILITY = 0.5
MAX_RATE_VOLATILITY, MAX_FX_VOLATILITY = 0.2, 1.0
MAX_VOLATILITY_DATES = 100


class PiecewiseVolatility(Request):
    until: Annotated[list[Date], Field(max_length=MAX_VOLATILITY_DATES)]
    """Ascending, after the valuation date."""
    values: Annotated[list[Fraction], Field(min_length=1, max_length=MAX_VOLATILITY_DATES + 1)]
    """One that holds up to each date, and one more that holds after the last."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_ascending(self.until, "until")
        if len(self.values) != len(self.until) + 1:
            raise InputError(f"must number one more than the {len(self.until)} dates, not {len(self.values)}", "values")
        return self


def _volatility_form(given: object) -> str:
    return "<piecewise>" if isinstance(given, dict | PiecewiseVolatility) else "<number>"


_Piecewise = Annotated[PiecewiseVolatility, Tag("<piecewise>")]
RateVolatility = Annotated[Annotated[Volatility, Tag("<number>")] | _Piecewise, Discriminator(_volatility_form)]
FxVolatility = Annotated[Annotated[Fraction, Tag("<number>")] | _Piecewise, Discriminator(_volatility_form)]


class HullWhiteModel(Request):
    type: Literal["hull_white"]
    """One-factor Hull-White, fitted to the discount curve."""
    mean_reversion: Annotated[float, Field(ge=0, le=5)]
    """Per year."""
    volatility: RateVolatility
    """Of the short rate, as a decimal per square-root year: 0.01 is 100 bp. A number, or one for each period."""

    @property
    def is_piecewise(self) -> bool:
        return isinstance(self.volatility, PiecewiseVolatility)

    @model_validator(mode="after")
    def _in_decimals(self) -> Self:
        for row, value in enumerate(getattr(self.volatility, "values", ())):
            if value > MAX_RATE_VOLATILITY:
                cause = f"must be at most {MAX_RATE_VOLATILITY:g}, as a decimal fraction (1% is 0.01), not {value:g}"
                raise InputError(cause, "volatility", "values", row)
        return self


class Stepped(Request):
    max_step_days: Annotated[int, Field(ge=1, le=92), WHOLE] = 31
    """The longest time step of a square-root process."""


class RateSteps(Stepped):
    scheme: Scheme = "quadratic_exponential"
    """How a square-root process is stepped. Only the default has each step's exact mean and variance."""


class CirPlusPlusModel(RateSteps):
    type: Literal["cir_plus_plus"]
    """A square-root process x, plus the function of time that fits the discount curve."""
    initial_level: Annotated[float, Field(ge=0, le=1)]
    """Of x, as a decimal a year."""
    long_run_level: Annotated[float, Field(ge=1e-6, le=1)]
    """Of x, as a decimal a year."""
    mean_reversion: Reversion
    """Per year."""
    volatility: Annotated[float, Field(ge=0.001, le=MAX_CIR_VOLATILITY)]
    """It multiplies the square root of x, per square-root year."""


class UnshiftedModel(ShortRate, RateSteps):
    """Its own bond prices are the discount curve."""

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        low, high = (0.001, MAX_CIR_VOLATILITY) if self.type == "cir" else (0, 0.2)
        if not low <= self.volatility <= high:
            raise InputError(f"must be from {low:g} to {high:g} under {self.type}", "volatility")
        if self.type == "cir" and self.long_run_rate < 1e-6:
            raise InputError("must be at least 0.000001 under cir", "long_run_rate")
        if self.type == "vasicek" and (given := self.model_fields_set & RateSteps.model_fields.keys()):
            raise InputError("does not apply to vasicek, whose steps are exact", min(given))
        return self


FittedRateModel = Annotated[HullWhiteModel | CirPlusPlusModel, Field(discriminator="type")]
AnyRateModel = Annotated[HullWhiteModel | CirPlusPlusModel | UnshiftedModel, Field(discriminator="type")]


class IntensityModel(Stepped):
    type: Literal["ssrd"]
    """The counterparty's intensity is a square-root process y, plus the function of time that fits its curve."""
    initial_level: Level
    """Of y, as a decimal a year."""
    long_run_level: LongRunLevel
    """Of y, as a decimal a year."""
    mean_reversion: Reversion
    """Per year."""
    volatility: IntensityVolatility
    """It multiplies the square root of y, per square-root year."""
    correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """Of its shocks with the short rate's. Positive is the wrong way for a book that gains as rates rise."""
    scheme: Scheme | Literal["exact"] = "quadratic_exponential"
    """How y is stepped. `exact` is for zero correlation, where y's own law gives the independent CVA with no steps."""

    @model_validator(mode="after")
    def _suits_scheme(self) -> Self:
        if self.scheme == "exact" and self.correlation:
            raise InputError("cannot be exact with a correlation, as the two processes' joint law is unknown", "scheme")
        return self


class ReferenceSpreadModel(RateSteps):
    type: Literal["cir_plus_plus"] = "cir_plus_plus"
    """The reference's intensity is a square-root process y, plus the function of time that fits its curve."""
    initial_level: Level
    """Of y, as a decimal a year."""
    long_run_level: LongRunLevel
    """Of y, as a decimal a year."""
    mean_reversion: Reversion
    """Per year."""
    volatility: IntensityVolatility
    """It multiplies the square root of y, per square-root year."""
    correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """Of its shocks with those of the counterparty's intensity, which the set's `wrong_way` must then give."""


class RateModelRequest(BusinessDays):
    valuation_date: Date
    """Payments on or before it are left out."""
    discount_curve: DiscountCurve | None = None
    """Discounts, and projects any floating rate that has no index. Required, but for `vasicek` and `cir`."""
    model: AnyRateModel
    """How rates move."""

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if isinstance(self.model, UnshiftedModel) == (self.discount_curve is not None):
            cause = f"cannot be given with {self.model.type}, whose own bond prices are the curve"
            raise InputError(cause if self.discount_curve else "is required", "discount_curve")
        return self
