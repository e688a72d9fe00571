"""/v1/tranches/calibrate"""

import datetime
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError, Loc
from ..base import Answer, Meta, Request, RowError
from ..fields import BasisPoints, Date, Label, Maturity, Recovery
from ..market.conventions import QUOTE_FORMS, MarketRequest, ScreenQuote
from ..market.discount import DiscountCurve
from ..market.pools import MAX_NAMES, Defaulted, Pool, Slice
from .methods import Method
from .models import AnyModel, Interpolation, ModelType, StochasticRecovery
from .tranches import MAX_MATURITIES

MAX_QUOTES = 20  # of one maturity
MAX_SURFACE_QUOTES = 100
MAX_HISTORY = 500


class ExchangeLevel(ScreenQuote):
    """The index's level, in exactly one form."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one_of(*QUOTE_FORMS)
        return self


class ReferenceLevel(ExchangeLevel):
    """The level of one of the index's contracts, in exactly one form. It is per unit of outstanding notional."""

    coupon_bp: BasisPoints
    """The index's running coupon, in basis points a year."""
    maturity: Maturity | None = None
    """The request's, unless stated."""


class TrancheQuote(Slice):
    coupon_bp: BasisPoints
    """The running premium, in basis points a year: the par spread, if there is no upfront."""
    upfront: Annotated[float, Field(ge=-10, le=1)] = 0.0
    """Clean, as a fraction of the tranche's outstanding notional, paid by the buyer."""
    price: Annotated[float, Field(ge=0, le=1100)] | None = None
    """In place of `upfront`, per 100 of outstanding notional: 100 less the points upfront."""
    maturity: Maturity | None = None
    """Its own, to fit a surface of base correlations. The request's, unless stated."""
    delta: Annotated[float, Field(ge=-1000, le=1000)] | None = None
    """The index protection that the buyer sells in exchange, per unit of the tranche, both as outstanding."""
    exchange_level: ExchangeLevel | None = None
    """The level at which `delta` is exchanged, if not the one in `index_levels`, at which it is worth nothing."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.price is not None and "upfront" in self.model_fields_set:
            raise InputError("cannot be given with upfront", "price")
        if self.exchange_level and self.delta is None:
            raise InputError("is required with exchange_level", "delta")
        return self


Quotes = Annotated[list[TrancheQuote], Field(min_length=1, max_length=MAX_SURFACE_QUOTES)]
ReferenceLevels = Annotated[list[ReferenceLevel], Field(min_length=1, max_length=MAX_MATURITIES)]


class Day(Request):
    """One date of a history. What it leaves out is the request's."""

    label: Label | None = None
    """Any label."""
    quotes: Quotes
    """That date's."""
    valuation_date: Date | None = None
    """That date."""
    discount_curve: DiscountCurve | None = None
    """That date's."""
    pool: Pool | None = None
    """That date's."""
    defaulted: Defaulted | None = None
    """By that date."""
    maturity: Maturity | None = None
    """From that date."""
    index_levels: ReferenceLevels | None = None
    """That date's."""


class FitRequest(MarketRequest):
    """With `quotes` or a `history`."""

    fit: Literal["compound", "base"] | ModelType
    """A correlation for each quote, a curve of base correlations, or the type of a model to fit."""
    pool: Pool | None = None
    """The index's names. Required unless every date of the history has its own."""
    defaulted: Defaulted = Field(default_factory=list)
    """Names that have defaulted and settled."""
    maturity: Maturity | None = None
    """Under `isda`, a tenor such as "5Y" or a date; otherwise years. Required as `pool` is."""
    quotes: Quotes | None = None
    """In any order. Up to 20 of a maturity. For `base`, each maturity's run up from zero with no gap."""
    history: Annotated[list[Day], Field(min_length=1, max_length=MAX_HISTORY)] | None = None
    """Dates to fit one by one."""
    method: Method | None = None
    """`semi_analytic` unless stated, or `large_pool`. Every model that can be fitted needs no simulation."""
    hold: Annotated[dict[Label, float | None], Field(max_length=10)] = Field(default_factory=dict)
    """Parameters to keep at a value, such as {"dof": 4}. With that one, `compound` is under the Student copula."""
    sectors: Annotated[list[Label], Field(min_length=1, max_length=MAX_NAMES)] | None = None
    """The sector of each row of the pool, to fit a `gaussian` or `student` correlation within and between them."""
    stochastic_recovery: StochasticRecovery | None = None
    """For senior quotes that no correlation reaches at fixed recoveries. The fitted model carries it."""
    interpolation: Interpolation = "correlation"
    """For `base`: what the fitted model interpolates between strikes. The points are the same under either."""
    index_levels: ReferenceLevels | None = None
    """The index's reference level at each maturity. The names' hazard rates are scaled to match them before the fit."""
    index_recovery: Recovery = 0.4
    """What turns the index's quoted spread into an upfront, as a fraction of notional."""

    @model_validator(mode="after")
    def _quotes_suit(self) -> Self:
        if self.interpolation != "correlation" and self.fit not in ("base", "base_correlation"):
            raise InputError("is for fitting base correlations", "interpolation")
        days: list[tuple[Loc, Day | FitRequest]] = [(("history", i), day) for i, day in enumerate(self.history or [])]
        if self.index_recovery != 0.4 and not (self.index_levels or any(day.index_levels for _, day in days)):
            raise InputError("is for index_levels, and there are none", "index_recovery")
        for loc, day in [((), self), *days]:
            for row, level in enumerate(day.index_levels or []):
                if level.maturity is not None:
                    self.require_maturity(level.maturity, *loc, "index_levels", row)
            self._require_maturities(day.quotes or [], day.maturity or self.maturity, (*loc, "quotes"))
        return self

    def _require_maturities(self, quotes: list[TrancheQuote], shared: object, loc: Loc) -> None:
        for row, quote in enumerate(quotes):
            if quote.maturity is not None:
                self.require_maturity(quote.maturity, *loc, row)
        counts = Counter(quote.maturity or shared for quote in quotes)
        if len(counts) > MAX_MATURITIES:
            raise InputError(f"have {len(counts)} different maturities, and the limit is {MAX_MATURITIES}", *loc)
        if (most := max(counts.values(), default=0)) > MAX_QUOTES:
            raise InputError(f"are {most} of one maturity, and the limit is {MAX_QUOTES}", *loc)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly_one_of("quotes", "history")
        for field in ("pool", "maturity"):
            if getattr(self, field) is None and not (self.history and all(getattr(day, field) for day in self.history)):
                raise InputError("is required", field)
        if self.maturity is not None:
            self.require_maturity(self.maturity)
        for row, day in enumerate(self.history or []):
            if day.maturity is not None:
                self.require_maturity(day.maturity, "history", row)
        if self.method and self.method.type == "monte_carlo":
            raise InputError(
                "must be semi_analytic or large_pool, which serve every model that can be fitted", "method"
            )
        if self.sectors and self.fit not in ("gaussian", "student"):
            raise InputError("are for fitting gaussian or student", "sectors")
        if self.stochastic_recovery and self.fit == "affine_intensity":
            raise InputError("needs latent values, which affine_intensity has not", "stochastic_recovery")
        return self


class Scenario(Answer):
    correlation: float
    """Of the Gaussian copula that is cut: the one in `hold`, or else the lowest tranche's compound correlation."""
    cut: float
    """The factor is taken to be under this many standard deviations. At 7 there is in effect no cut."""
    probability: float
    """That it is."""


class FittedQuote(Answer):
    attachment: float
    """As given."""
    detachment: float
    """As given."""
    maturity: datetime.date | float | None = None
    """Its own or the request's: the date under `isda`; otherwise years."""
    outright_upfront: float | None = None
    """What was fitted: the quote as an upfront, plus the worth of any delta exchange. A fraction, as `upfront` is."""
    error_bp: float
    """The quoted contract's model value to its buyer over its annuity, in basis points. With no root, the least."""
    compound_correlations: list[float] | None = None
    """Under `compound`: every correlation that reprices the quote, ascending."""
    base_correlation: float | None = None
    """Under `base`: at its detachment. Null if there is none, or if the pool cannot lose that much."""
    implied_scenario: Scenario | None = None
    """Under `implied_scenario`: the cut that reprices the quote."""
    error: RowError | None = None
    """Why the quote has no correlation or cut, or null."""


class MatchedLevel(Answer):
    maturity: datetime.date | float
    """The date under `isda`; otherwise years."""
    upfront: float
    """The level, as a clean fraction of the index's outstanding notional, paid by the buyer."""
    hazard_scale: float
    """What multiplies every name's hazard rate from the maturity before to this one, to match the level."""


class Fitted(Answer):
    model: AnyModel | None = None
    """Ready to post to `/v1/tranches/price`. Null for `compound` and `implied_scenario`, which fit each quote alone.

    To map base correlations to another pool, add this `pool` as `index_pool`, and `defaulted` as `index_defaulted`.
    """
    rmse_bp: float
    """The root mean square of `error_bp`, in basis points."""
    converged: bool = True
    """Whether the search settled. If not, the model is the best that it found, and there is a warning."""
    on_bounds: list[str] = Field(default_factory=list)
    """The parameters that ended at an edge of their search."""
    protection_share: float | None = None
    """The protection that the quotes pay for, over the pool's own. Near 1 if they cover it and add up to the index.

    For a surface, it is that of the maturity that is furthest from 1.
    """
    quotes: list[FittedQuote] | None = None
    """In the request's order."""
    index_levels: list[MatchedLevel] | None = None
    """In the request's order, if it has any."""
    pool: Pool | None = None
    """With `index_levels`: the names as adjusted to them. Price on this pool, with the same `defaulted`."""


class FittedDay(Fitted):
    label: str | None
    """As given."""


class FitAnswer(Fitted):
    """For a history, `rmse_bp` is over every date's quotes, and the rest is by date."""

    history: list[FittedDay] | None = None
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
