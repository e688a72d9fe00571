"""What the kinds of trade share."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request, label_of
from ..fields import CurrencyCode, Date, Label, Rate

MAX_TRADE_YEARS = 60
SpreadBp = Annotated[float, Field(ge=-1e4, le=1e4)]


class Fixing(Request):
    date: Date
    """When it fixed: the start of the floating period, after any business-day move and less any fixing lag."""
    rate: Rate
    """A decimal a year, on the floating leg's day count."""


class NotionalStep(Request):
    date: Date
    """A period's start, before any business-day move."""
    notional: Annotated[float, Field(ge=0, le=1e15)]
    """Of the periods that start on or after it, in currency."""


class TradeBase(Request):
    id: Label | None = None
    """Any label."""
    break_date: Date | None = None
    """The last day of exposure: the trade is then closed out at its value."""

    def refusal(self, message: str, *loc: str | int) -> InputError:
        return InputError(label_of("trade", self.id) + message, *loc)


class CurrencyTrade(TradeBase):
    currency: CurrencyCode | None = None
    """Of its amounts; the request's unless stated."""


class TradeLife(TradeBase):
    start: Date
    """When it starts to accrue."""
    maturity: Date
    """When it ends, up to 60 years from the valuation date. Periods roll back from here."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.maturity <= self.start:
            raise self.refusal(f"must be after the start, {self.start}", "maturity")
        return self
