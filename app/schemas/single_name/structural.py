"""/v1/structural/merton and /v1/structural/black-cox"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request, RowError
from ..fields import AssetVolatility, Fraction, Label, Notional, Rate

MAX_FIRMS = 10_000
MAX_HORIZONS = 100
DebtYears = Annotated[float, Field(ge=0.001, le=100)]
_FIRMS = Field(min_length=1, max_length=MAX_FIRMS)


class _Debt(Request):
    id: Label | None = None
    """Any label."""
    debt_face: Notional
    """What is owed at `maturity`, in currency."""
    maturity: DebtYears
    """Of the debt, in years."""
    rate: Rate
    """The riskless rate, as a decimal a year, continuously compounded."""


class MertonFirm(_Debt):
    """`assets` with `asset_volatility`, or `equity` with `equity_volatility`."""

    assets: Notional | None = None
    """Their market value, in currency."""
    asset_volatility: AssetVolatility | None = None
    """A decimal per square-root year."""
    equity: Notional | None = None
    """Its market value, in currency."""
    equity_volatility: AssetVolatility | None = None
    """A decimal per square-root year."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one_of("assets", "equity")
        self.together("assets", "asset_volatility")
        self.together("equity", "equity_volatility")
        return self


class MertonRequest(Request):
    firms: Annotated[list[MertonFirm], _FIRMS]
    """Each defaults at its debt's maturity, if its assets are then under the face value."""


class MertonFigures(Answer):
    """Risk-neutral. With an `error`, every figure is null."""

    id: str | None
    """As given."""
    assets: float | None = None
    """In currency: given, or implied from equity."""
    asset_volatility: float | None = None
    """A decimal per square-root year."""
    equity: float | None = None
    """A call on the assets, struck at the debt's face value, in currency."""
    equity_volatility: float | None = None
    """A decimal per square-root year; null if the equity is worthless."""
    debt: float | None = None
    """Its market value, in currency: `assets` less `equity`."""
    spread_bp: float | None = None
    """The debt's continuous yield over the riskless rate, in basis points a year."""
    default_probability: float | None = None
    """At maturity."""
    distance_to_default: float | None = None
    """In standard deviations: `default_probability` is the normal tail beyond it."""
    recovery: float | None = None
    """The fraction of face value that is expected, given default."""
    error: RowError | None = None
    """Why no assets give this equity, or null."""


class MertonAnswer(Answer):
    firms: list[MertonFigures]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""


class BlackCoxFirm(_Debt):
    assets: Notional
    """Their market value, in currency."""
    asset_volatility: AssetVolatility
    """A decimal per square-root year."""
    payout: Fraction = 0.0
    """What the firm pays out, as a decimal of its assets a year."""
    barrier_growth: Rate | None = None
    """The barrier is `debt_face`, discounted from maturity at this decimal a year; at `rate` unless stated."""
    horizons: Annotated[list[DebtYears], Field(min_length=1, max_length=MAX_HORIZONS)] | None = None
    """In years, up to `maturity`; that alone unless stated."""

    @model_validator(mode="after")
    def _within_maturity(self) -> Self:
        for row, horizon in enumerate(self.horizons or []):
            if horizon > self.maturity:
                raise InputError(f"is past the debt's maturity of {self.maturity:g} years", "horizons", row)
        return self


class BlackCoxRequest(Request):
    firms: Annotated[list[BlackCoxFirm], _FIRMS]
    """Each defaults when its assets first touch the barrier, watched continuously."""


class Horizon(Answer):
    time: float
    """In years."""
    default_probability: float
    """By then, risk-neutral."""


class BlackCoxFigures(Answer):
    id: str | None
    """As given."""
    barrier: float
    """Where it stands now, in currency."""
    horizons: list[Horizon]
    """In the request's order."""


class BlackCoxAnswer(Answer):
    firms: list[BlackCoxFigures]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
