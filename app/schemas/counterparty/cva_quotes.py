"""/v1/cva/quote"""

import datetime
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...tables import charts
from ..base import Answer, Meta, Request, require_ascending
from ..fields import Amount, Notional, SignedAmount
from ..market.conventions import MarketRequest
from ..market.curves import CreditCurve
from .cva import MAX_GRID_DATES, JointDefault, PfeLevel
from .rate_models import FittedRateModel
from .rate_options import QuotedVolatility
from .trades import MAX_TRADE_YEARS, SwapTrade

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_POINTS = Field(min_length=1, max_length=MAX_GRID_DATES)
ExposureYears = Annotated[float, Field(ge=0.001, le=MAX_TRADE_YEARS)]


class GivenProfile(Request):
    type: Literal["profile"]
    """Each time's exposure stands for defaults since the time before."""
    times: Annotated[list[Annotated[float, Field(ge=0, le=100)]], _POINTS]
    """Ascending, in years."""
    ee: Annotated[list[Amount], _POINTS]
    """Expected exposure at each, in currency."""
    ene: Annotated[list[Amount], _POINTS] | None = None
    """Expected negative exposure, in currency, as positive amounts; zero unless stated."""
    discounted: bool = False
    """Whether they are today's prices already."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_ascending(self.times, "times")
        if self.times[-1] < 0.001:
            raise InputError("must reach 0.001 years", "times")
        for field in ("ee", "ene"):
            if (given := getattr(self, field)) and len(given) != len(self.times):
                raise InputError(f"has {len(given)} values for {len(self.times)} times", field)
        return self


class NormalExposure(Request):
    type: Literal["normal"]
    """The value at t is normal, with mean `value` + `drift` t and deviation `volatility` sqrt(t)."""
    value: SignedAmount = 0.0
    """Today, in currency."""
    drift: SignedAmount = 0.0
    """In currency a year."""
    volatility: Amount
    """In currency per square-root year."""
    maturity: ExposureYears
    """In years."""
    pfe_level: PfeLevel = 0.95
    """The probability at which `pfe` is read."""


class ZeroCouponBond(Request):
    type: Literal["zero_coupon_bond"]
    """One payment that the counterparty owes. On default, its value without default is lost."""
    notional: Notional = 1.0
    """In currency."""
    maturity: ExposureYears
    """In years."""


class SwaptionStrip(QuotedVolatility):
    """With a `model`, a `black_volatility` or a `normal_volatility`."""

    type: Literal["swaption_strip"]
    """Sorensen and Bollier's: a swap's exposure when both legs start a period is a swaption on the rest of it."""
    swap: SwapTrade
    """Needs a `valuation_date`."""
    model: FittedRateModel | None = None
    """Prices the swaptions."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one_of("model", "black_volatility", "normal_volatility")
        return self


class QuoteRequest(MarketRequest):
    """The convention is that of any credit quotes."""

    exposure: Annotated[GivenProfile | NormalExposure | ZeroCouponBond | SwaptionStrip, Field(discriminator="type")]
    """Independent of both defaults."""
    counterparty: CreditCurve
    """Whose default costs the exposure."""
    own: CreditCurve | None = None
    """Our own credit, for DVA."""
    first_to_default: bool = True
    """Whether, with `own`, each party's default counts only if it comes first."""
    joint_default: JointDefault | None = None
    """How the two defaults depend on each other."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.joint_default and not (self.own and self.first_to_default):
            raise InputError("needs own, and first_to_default", "joint_default")
        return self


class QuotedRow(Answer):
    time: float
    """In years."""
    date: datetime.date | None
    """For a swap; otherwise null."""
    ee: float
    """Expected exposure, in currency."""
    ene: float
    """Expected negative exposure, in currency, as a positive amount."""
    discounted_ee: float
    """Today's price of `ee`, in currency."""
    discounted_ene: float
    """Today's price of `ene`, in currency."""
    pfe: float | None
    """The quantile of a normal exposure, in currency; otherwise null."""


class QuoteAnswer(Answer):
    cva: float
    """The expected loss from the counterparty's default, in currency."""
    dva: float
    """Theirs from ours, in currency, as a positive amount. Zero without `own`."""
    net_cva: float
    """`cva` less `dva`."""
    profile: list[QuotedRow]
    """Quarterly for a normal exposure or a bond, whose adjustments are integrals over all times."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """The expected positive and negative exposure, and any PFE."""
        return charts.exposures([self])
