"""/v1/tranches/calibrate"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request, RowError
from ..fields import BasisPoints, Date, Label, Maturity
from ..market.conventions import MarketRequest
from ..market.discount import DiscountCurve
from ..market.pools import MAX_NAMES, Defaulted, Pool, Slice
from .methods import Method
from .models import AnyModel, ModelType, StochasticRecovery

MAX_QUOTES = 20
MAX_HISTORY = 500


class TrancheQuote(Slice):
    coupon_bp: BasisPoints
    """The running premium, in basis points a year: the par spread, if there is no upfront."""
    upfront: Annotated[float, Field(ge=-10, le=1)] = 0.0
    """Clean, as a fraction of the tranche's outstanding notional, paid by the buyer."""


Quotes = Annotated[list[TrancheQuote], Field(min_length=1, max_length=MAX_QUOTES)]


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
    """In any order. For `base`, they run up from zero with no gap."""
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
    """The protection that the quotes pay for, over the pool's own. Near 1 if they cover it and add up to the index."""
    quotes: list[FittedQuote] | None = None
    """In the request's order."""


class FittedDay(Fitted):
    label: str | None
    """As given."""


class FitAnswer(Fitted):
    """For a history, `rmse_bp` is over every date's quotes, and the rest is by date."""

    history: list[FittedDay] | None = None
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
