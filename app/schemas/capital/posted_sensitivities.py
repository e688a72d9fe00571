"""What SA-CVA reads of the `sensitivities` in an answer of /v1/cva/price"""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from ..base import Request
from ..fields import Amount, CurrencyCode, Date, Label, SignedAmount
from .terms import MAX_CAPITAL_ROWS

MAX_POSTED_ROWS = 1_000_000
_ROWS = Field(max_length=MAX_CAPITAL_ROWS)


class _Posted(Request):
    model_config = ConfigDict(extra="ignore")


class PostedErrors(_Posted):
    cs01: Amount | None = None
    """In currency."""
    dv01: Amount | None = None
    """In currency."""
    delta: Amount | None = None
    """In currency."""
    vega: Amount | None = None
    """In currency."""


class _PostedRow(_Posted):
    standard_error: PostedErrors = Field(default_factory=PostedErrors)
    """Of its figures."""


class PostedQuote(_PostedRow):
    maturity: Date
    """Of the credit quote."""
    cs01: SignedAmount | None
    """The rise in CVA for 1 bp on it, in currency. SA-CVA refuses a null."""
    notional: float | None = None
    """Of protection on its contract that gains as much, in currency."""
    name: Label | None = None
    """Of a CDS's reference."""


class PostedPillar(_PostedRow):
    currency: CurrencyCode | None
    """Null for the reporting currency."""
    date: Date
    """Of the pillar."""
    dv01: SignedAmount
    """The rise in CVA for 1 bp on its zero rate, in currency."""


class PostedFx(_PostedRow):
    currency: CurrencyCode
    """The foreign one."""
    delta: SignedAmount
    """The rise in CVA for 1% of the exchange rate, in currency."""
    vega: SignedAmount
    """The same for its volatility."""


class PostedVolatility(_PostedRow):
    currency: CurrencyCode | None
    """Null for the reporting currency."""
    factor: Literal["rate", "fx"]
    """Only the rates' are read, as `fx` has the others' totals."""
    vega: SignedAmount
    """The rise in CVA for 1% of this period's volatility, in currency."""


class PostedSensitivities(_Posted):
    hedges: Annotated[list[PostedQuote], _ROWS] | None = None
    """To each of the counterparty's quotes."""
    references: Annotated[list[PostedQuote], _ROWS] | None = None
    """To each quote of each CDS's reference."""
    rates: Annotated[list[PostedPillar], _ROWS] | None = None
    """To each pillar, the reporting currency's first."""
    fx: Annotated[list[PostedFx], _ROWS] | None = None
    """To each exchange rate."""
    volatilities: Annotated[list[PostedVolatility], _ROWS] | None = None
    """To each period of each volatility."""

    @property
    def rows(self) -> int:
        return sum(len(each or ()) for each in vars(self).values())
