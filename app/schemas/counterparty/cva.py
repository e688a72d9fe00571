"""The request of /v1/cva/price"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request, label_of, require_ascending
from ..fields import WHOLE, Amount, BasisPoints, Date, Label, Period, SignedAmount, Step
from ..market.curves import MAX_CURVES, CreditCurve
from ..market.named_curves import CurveOrName, NamedCurve, curves_by_name, require_named
from ..market.projections import ProjectedRates
from ..market.simulation import MonteCarlo
from .currencies import (
    MAX_CORRELATIONS,
    MAX_FOREIGN_CURRENCIES,
    FactorCorrelation,
    ForeignCurrency,
    require_distinct,
)
from .rate_models import (
    Correlation,
    FittedRateModel,
    HullWhiteModel,
    IntensityModel,
    RateModelRequest,
)
from .trades import ProtectionTrade, Trade, cross_asset_field

MAX_NETTING_SETS = 1000
MAX_TRADES = 50_000
MAX_GRID_DATES = 4000
PfeLevel = Annotated[float, Field(ge=0.01, le=0.9999)]


class Grid(Request):
    """A `step` or `dates`."""

    step: Step | None = None
    """Such as "1W" or "3M", from the valuation date to the last payment. A set may add dates at its own end."""
    dates: Annotated[list[Date], Field(min_length=1, max_length=MAX_GRID_DATES)] | None = None
    """Ascending. Only those after the valuation date get a row."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one_of("step", "dates")
        require_ascending(self.dates or [], "dates")
        return self


class CollateralTerms(Request):
    """Cash, in currency. It earns the discount rate, and is not held apart from its holder's other money."""

    direction: Literal["two_way", "counterparty_posts", "we_post"] = "two_way"
    """Who posts."""
    threshold: Amount | None = None
    """What either party may owe without posting; zero unless stated."""
    counterparty_threshold: Amount | None = None
    """Theirs, if it is not `threshold`."""
    own_threshold: Amount | None = None
    """Ours, if it is not `threshold`."""
    minimum_transfer: Amount = 0.0
    """A call for less than this is not made."""
    independent_amount: SignedAmount = 0.0
    """Held whatever the value: positive by us, negative by them."""
    margin_period_days: Annotated[int, Field(ge=0, le=366), WHOLE] = 14
    """Calendar days from the last call that a defaulter meets to the close-out."""
    call_frequency: Step = Field(default_factory=lambda: Period(days=1))
    """The time between calls, counted from the valuation date; every day unless stated."""
    balance: SignedAmount | None = None
    """What we hold today besides the independent amount, negative if they do; what is due unless stated."""

    def contradiction(self) -> tuple[str, str] | None:
        """The cause, and the field."""
        if self.call_frequency.months > 12 or self.call_frequency.days > 366:
            return "must be at most a year", "call_frequency"
        if None not in (self.threshold, self.own_threshold, self.counterparty_threshold):
            return "applies to neither party, as each has its own", "threshold"
        for direction, field, sign in (("counterparty_posts", "own", -1), ("we_post", "counterparty", 1)):
            if self.direction == direction and getattr(self, f"{field}_threshold") is not None:
                return f"is for a party that never posts under {direction}", f"{field}_threshold"
            if self.direction == direction and sign * (self.balance or 0) > 0:
                return f"was posted by a party that never posts under {direction}", "balance"
        return None


class InitialMarginTerms(Request):
    """Each party posts a quantile of the move in the set's value, and it is held apart."""

    confidence: Annotated[float, Field(ge=0.5, le=0.9999)] = 0.99
    """The quantile's probability."""
    horizon_days: Annotated[int, Field(ge=1, le=92), WHOLE] = 14
    """Of the move, in calendar days."""
    funding_spread_bp: BasisPoints = 0.0
    """What posting it costs us, in basis points a year. It gives `mva`."""


class JointDefault(Request):
    correlation: Correlation = 0.0
    """In a Gaussian copula of the two default times, apart from the common shock."""
    common_shock: Annotated[float, Field(ge=0, le=10)] = 0.0
    """The intensity of both defaulting at once, as a decimal a year. It is part of each party's hazard rate."""


class CopulaWrongWay(Request):
    type: Literal["copula"]
    """On each date, a Gaussian copula joins the counterparty's default time to the rank of the netting set's value."""
    correlation: Correlation
    """Positive is the wrong way: default comes sooner where the value is high."""


class NettingSet(Request):
    id: Label | None = None
    """Any label."""
    counterparty: CurveOrName
    """Its credit curve, or the name of one in `curves`. Its default is independent of all else, unless stated below."""
    trades: Annotated[list[Trade], Field(min_length=1, max_length=MAX_TRADES)]
    """The book as it stands."""
    new_trades: Annotated[list[Trade], Field(max_length=MAX_TRADES)] = Field(default_factory=list)
    """Trades being considered. They enter `incremental` and nothing else."""
    netting: bool = True
    """Whether values net before exposure is floored at zero. If not, each trade's is floored alone."""
    collateral: CollateralTerms | None = None
    """None unless stated."""
    initial_margin: InitialMarginTerms | None = None
    """None unless stated."""
    break_date: Date | None = None
    """The last day of exposure for the whole set."""
    wrong_way: Annotated[CopulaWrongWay | IntensityModel, Field(discriminator="type")] | None = None
    """How the counterparty's default depends on the market."""
    joint_default: JointDefault | None = None
    """How it depends on ours. Needs `own`."""

    def refusal(self, message: str, *loc: str | int) -> InputError:
        return InputError(label_of("netting set", self.id) + message, *loc)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.collateral and not self.netting:
            raise self.refusal("is called on the net value, so it cannot be had without netting", "collateral")
        if self.initial_margin and not self.netting:
            raise self.refusal("is set by the net value, so it cannot be had without netting", "initial_margin")
        if self.collateral and (fault := self.collateral.contradiction()):
            raise self.refusal(fault[0], "collateral", fault[1])
        correlated = any(
            isinstance(t, ProtectionTrade) and t.counterparty_correlation for t in (*self.trades, *self.new_trades)
        )
        given = {"wrong_way": self.wrong_way, "joint_default": self.joint_default, "a correlated CDS": correlated}
        if len(kinds := [kind for kind, its in given.items() if its]) > 1:
            raise self.refusal(f"cannot be combined with {kinds[1]}: each is its own model of the default", kinds[0])
        return self


class FundingSpreads(Request):
    borrowing_spread_bp: BasisPoints
    """Over the discount curve, on what we are owed, in basis points a year."""
    lending_spread_bp: BasisPoints | None = None
    """On what we owe, in basis points a year; the same unless stated."""


class CvaRequest(ProjectedRates, RateModelRequest):
    foreign: Annotated[list[ForeignCurrency], Field(max_length=MAX_FOREIGN_CURRENCIES)] = Field(default_factory=list)
    """The other currencies."""
    correlations: Annotated[list[FactorCorrelation], Field(max_length=MAX_CORRELATIONS)] = Field(default_factory=list)
    """Of short rates and exchange rates. Any that is not listed is zero."""
    method: MonteCarlo = Field(default_factory=MonteCarlo)
    """A million stratified paths unless stated."""
    grid: Grid = Field(default_factory=lambda: Grid(step=Period(months=1)))
    """The profile's dates, which CVA is summed over. Unless stated, rows are monthly and CVA is a daily grid's."""
    netting_sets: Annotated[list[NettingSet], Field(min_length=1, max_length=MAX_NETTING_SETS)]
    """Up to 50,000 trades in all."""
    curves: Annotated[list[NamedCurve], Field(max_length=MAX_CURVES)] = Field(default_factory=list)
    """Credit curves for counterparties to name. Only those that are named are calibrated."""
    own: CreditCurve | None = None
    """Our own credit. With it, each party's default counts only if it comes first."""
    pfe_level: PfeLevel = 0.95
    """The probability at which `pfe` is read."""
    funding: FundingSpreads | None = None
    """For FVA, which is zero without it."""
    stressed_model: FittedRateModel | None = None
    """A calibration to a period of stress, on the same curve, for `stressed_effective_epe`."""
    allocation: bool = False
    """Whether to share CVA and DVA among the trades. Paths then cost in proportion to the number of trades."""
    sensitivities: Literal["none", "credit", "all", "bucketed"] = "none"
    """Of CVA: to the counterparty's quotes and recovery, with hedges; to those, rates and volatility; or also to
    each pillar, exchange rate and period of volatility."""

    @property
    def is_cross_asset(self) -> bool:
        """Whether it needs more than one curve under a model with constant parameters."""
        models, sets = (self.model, self.stressed_model), self.netting_sets
        return bool(
            self.foreign
            or self.projection_curves
            or self.correlations
            or self.sensitivities == "bucketed"
            or any(isinstance(each, HullWhiteModel) and each.is_piecewise for each in models)
            or any(each.initial_margin for each in sets)
            or any(cross_asset_field(x, self.currency) for each in sets for x in (*each.trades, *each.new_trades))
        )

    @property
    def states_grid(self) -> bool:
        return "grid" in self.model_fields_set

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (total := sum(len(each.trades) + len(each.new_trades) for each in self.netting_sets)) > MAX_TRADES:
            raise InputError(f"hold {total:,} trades in all, and the limit is {MAX_TRADES:,}", "netting_sets")
        named = curves_by_name(self.curves)
        for row, each in enumerate(self.netting_sets):
            require_named(each.counterparty, named, "netting_sets", row, "counterparty")
            if each.joint_default and not self.own:
                raise each.refusal("needs own, the other party's credit", "netting_sets", row, "joint_default")
            if self.sensitivities == "bucketed" and isinstance(each.wrong_way, CopulaWrongWay):
                cause = "a copula on ranks has no slope along a path, so sensitivities can be all, but not bucketed"
                raise each.refusal(cause, "netting_sets", row, "wrong_way")
        return self

    @model_validator(mode="after")
    def _consistent_currencies(self) -> Self:
        require_distinct(self.currency, self.foreign)
        for row, each in enumerate(self.foreign):
            for field in ("stressed_model", "stressed_fx_volatility"):
                if getattr(each, field) is not None and not self.stressed_model:
                    raise InputError("needs the request's own stressed_model", "foreign", row, field)
        return self
