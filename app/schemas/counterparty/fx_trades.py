"""FX forwards and options."""

import datetime
from typing import Literal, Self

from pydantic import model_validator

from ..base import Request
from ..fields import CurrencyCode, Date, Notional, Side
from .currencies import FxRate
from .trade_terms import TradeBase


class CurrencyAmount(Request):
    currency: CurrencyCode
    """Such as "USD"."""
    amount: Notional
    """In that currency."""


class FxForwardTrade(TradeBase):
    type: Literal["fx_forward"]
    """An exchange of two amounts."""
    maturity: Date
    """When both are paid, up to 60 years from the valuation date. It is not moved."""
    buy: CurrencyAmount
    """What we receive."""
    sell: CurrencyAmount
    """What we pay."""

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.buy.currency == self.sell.currency:
            raise self.refusal("must differ from the one that is bought", "sell", "currency")
        return self


class FxOptionTrade(TradeBase):
    type: Literal["fx_option"]
    """A European option on a currency, settled in cash at its expiry."""
    currency: CurrencyCode
    """The one that a call buys, or a put sells."""
    right: Literal["call", "put"]
    """On that currency."""
    notional: Notional
    """In that currency."""
    strike: FxRate
    """The price of one unit, in `strike_currency`."""
    strike_currency: CurrencyCode | None = None
    """The request's unless stated."""
    expiry: Date
    """Up to 60 years from the valuation date."""
    side: Side = "buy"
    """Whether we bought the option or sold it."""

    @property
    def maturity(self) -> datetime.date:
        return self.expiry
