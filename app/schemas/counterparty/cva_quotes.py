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
from ..market.projections import ProjectedRates
from .currencies import MAX_FOREIGN_CURRENCIES, Correlations, ForeignCurrency, require_distinct
from .cva import MAX_GRID_DATES, Grid, JointDefault, PfeLevel
from .fx_trades import FxForwardTrade
from .legs import LegsTrade
from .rate_models import FittedRateModel, HullWhiteModel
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
    """With a `model`, a `black_volatility` or a `normal_volatility`. A foreign swap needs none of them."""

    type: Literal["swaption_strip"]
    """Sorensen and Bollier's: a swap's exposure when both legs start a period is a swaption on the rest of it."""
    swap: Annotated[SwapTrade | LegsTrade, Field(discriminator="type")]
    """Needs a `valuation_date`. As `legs`, it is one fixed and one floating leg in one currency, with no lags."""
    model: FittedRateModel | None = None
    """Prices the swaptions, if the swap is in the request's currency. A foreign one has its model in `foreign`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        may_be_foreign = any(each.currency for each in (self.swap, *getattr(self.swap, "legs", ())))
        if self.model or not may_be_foreign:
            self.exactly_one_of("model", "black_volatility", "normal_volatility")
        if isinstance(self.swap, SwapTrade) and self.swap.cancellation:
            raise self.swap.refusal("cannot be had in a strip of swaptions; use /v1/cva/price", "swap", "cancellation")
        return self


class FxForwardStrip(Request):
    type: Literal["fx_forward_strip"]
    """An FX forward's exposure on any date is an option to exchange its two amounts."""
    forward: FxForwardTrade
    """Needs a `valuation_date`."""
    model: HullWhiteModel
    """Of the request's currency. Each other currency's, and its FX volatility, are in `foreign`."""
    grid: Grid | None = None
    """The profile's dates, which CVA is summed over. Unless stated, rows are monthly and CVA is a daily grid's."""


class QuoteRequest(ProjectedRates, MarketRequest):
    """The convention is that of any credit quotes."""

    exposure: Annotated[
        GivenProfile | NormalExposure | ZeroCouponBond | SwaptionStrip | FxForwardStrip, Field(discriminator="type")
    ]
    """Independent of both defaults."""
    counterparty: CreditCurve
    """Whose default costs the exposure."""
    own: CreditCurve | None = None
    """Our own credit, for DVA."""
    first_to_default: bool = True
    """Whether, with `own`, each party's default counts only if it comes first."""
    joint_default: JointDefault | None = None
    """How the two defaults depend on each other."""
    foreign: Annotated[list[ForeignCurrency], Field(max_length=MAX_FOREIGN_CURRENCIES)] = Field(default_factory=list)
    """The other currencies, for a strip."""
    correlations: Correlations = Field(default_factory=list)
    """Of short rates and exchange rates, for a strip. Any that is not listed is zero."""

    @property
    def beyond_one_curve(self) -> list[str]:
        """The fields that were given for other currencies and curves."""
        return [field for field in ("foreign", "projection_curves", "correlations") if getattr(self, field)]

    @model_validator(mode="after")
    def _uses_its_market(self) -> Self:
        if not isinstance(self.exposure, SwaptionStrip | FxForwardStrip) and self.beyond_one_curve:
            raise InputError(f"does not apply to an exposure of type {self.exposure.type}", self.beyond_one_curve[0])
        require_distinct(self.currency, self.foreign)
        for row, each in enumerate(self.foreign):
            for field in ("stressed_model", "stressed_fx_volatility"):
                if getattr(each, field) is not None:
                    raise InputError("does not apply to a quote, which has no stressed figure", "foreign", row, field)
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.joint_default and not (self.own and self.first_to_default):
            raise InputError("needs own, and first_to_default", "joint_default")
        return self


class QuotedRow(Answer):
    time: float
    """In years."""
    date: datetime.date | None
    """For a strip; otherwise null."""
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
