"""/v1/cds/smile"""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...cds.smile import ArbitrageKind
from ...errors import InputError
from ..base import Answer, Meta, RowError
from ..fields import Label
from .options import MAX_SMILE_POINTS, CdsOptionTerms, OptionMarket

_UNDERLYING = (
    *("underlying", "credit_curve", "maturity", "coupon_bp", "volatility_of"),
    *("factor_at_trade", "defaults_since_trade"),
)


class CdsOptionQuote(CdsOptionTerms):
    """With one of `strike_bp` and `strike_price`, and one of `volatility` and `premium`."""

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.exactly_one_of("volatility", "premium")
        return self


class SmileRequest(OptionMarket):
    name: Label = "smile"
    """What options will call the smile."""
    quotes: Annotated[list[CdsOptionQuote], Field(min_length=1, max_length=MAX_SMILE_POINTS)]
    """Options on one underlying, in any order, all struck in spread or all in price."""

    @model_validator(mode="after")
    def _one_underlying(self) -> Self:
        self.check_options(dict(enumerate(self.quotes)), "quotes")
        first = self.quotes[0]
        for row, quote in enumerate(self.quotes):
            for field in _UNDERLYING:
                if (getattr(quote, field) or None) != (getattr(first, field) or None):
                    raise InputError("differs from that of quotes[0]; a smile has one underlying", "quotes", row, field)
            if quote.strike_field != first.strike_field:
                message = f"cannot be mixed with the {first.strike_field} of quotes[0]"
                raise InputError(message, "quotes", row, quote.strike_field)
        return self


class _AtStrike(Answer):
    expiry: datetime.date
    """The day of exercise."""
    strike_bp: float | None
    """In basis points a year, if the quotes are struck in spread."""
    strike_price: float | None
    """Per 100, if they are struck in price."""


class FittedSmilePoint(_AtStrike):
    volatility: float
    """As a decimal a year: the mean of the quotes' at this expiry and strike."""


class FittedSmile(Answer):
    name: str
    """As given."""
    as_of: datetime.date
    """The valuation date."""
    underlying: Literal["single_name", "index"]
    """The quotes'."""
    volatility_of: Literal["spread", "price"]
    """The quotes'."""
    points: list[FittedSmilePoint]
    """By expiry, and then by strike."""


class FittedOptionQuote(_AtStrike):
    id: str | None
    """As given."""
    right: Literal["payer", "receiver"]
    """As given."""
    volatility: float | None = None
    """As a decimal a year: the one that was given, or implied by the premium."""
    fitted_volatility: float | None = None
    """The smile's. It differs only where quotes at one expiry and strike disagree."""
    premium: float | None = None
    """The quote's, in currency."""
    fitted_premium: float | None = None
    """The option's value on the smile, in currency."""
    error: RowError | None = None
    """Why the quote has no volatility and was left out, or null."""


class SmileArbitrage(Answer):
    kind: ArbitrageKind | Literal["parity"]
    """A spread of two strikes is worth less than nothing or more than it can pay; a butterfly is worth less than
    nothing; total variance is below the expiry before's; or quotes at one strike have different volatilities."""
    expiry: datetime.date
    """Where it was found."""
    from_strike: float
    """The lowest strike at which it was found, in basis points or per 100, as the quotes are."""
    to_strike: float
    """The highest of that run of strikes."""


class SmileAnswer(Answer):
    quotes: list[FittedOptionQuote]
    """In the request's order."""
    smile: FittedSmile | None
    """Ready to post among the `smiles` of `/v1/cds/options`. Null if no quote has a volatility."""
    arbitrage: list[SmileArbitrage]
    """What was found between each expiry's lowest and highest strikes. Each kind also gets a warning."""
    meta: Meta
    """How the answer was made."""
