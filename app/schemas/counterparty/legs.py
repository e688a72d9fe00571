"""A trade given as its legs: basis, overnight and cross-currency swaps, among others."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...market.dates import BusinessDayRule, DayCount
from ...market.leg_schedules import Stub
from ..base import Request, require_ascending
from ..fields import WHOLE, CurrencyCode, Date, FrequencyOrOnce, Label, Notional, Rate
from ..market.dates import BusinessDays
from .currencies import FxRate
from .trade_terms import CurrencyTrade, Fixing, NotionalStep, SpreadBp, TradeLife

Lag = Annotated[int, Field(ge=0, le=30), WHOLE]


class FxFixing(Request):
    date: Date
    """A period's start, after any business-day move."""
    rate: FxRate
    """Units of the leg's `currency` for one of its `notional_currency`."""


class SwapLeg(Request):
    """With a `fixed_rate`, an `index`, or `overnight`."""

    direction: Literal["pay", "receive"]
    """Whether we pay its coupons or receive them."""
    currency: CurrencyCode | None = None
    """That it pays in; the trade's unless stated."""
    notional: Notional
    """In its `currency`, or in its `notional_currency` if it has one."""
    notionals: Annotated[list[NotionalStep], Field(max_length=1000)] = Field(default_factory=list)
    """Changes from `notional`, by ascending date."""
    frequency: FrequencyOrOnce
    """The length of a period, such as "3M"; or "once", for a single period."""
    day_count: DayCount
    """How its coupons accrue."""
    fixed_rate: Rate | None = None
    """A decimal a year."""
    index: Label | None = None
    """The name of the projection curve of its floating rate."""
    overnight: bool = False
    """Whether its rate is compounded daily in arrears. It is on the discount curve, unless there is an `index`."""
    spread_bp: SpreadBp = 0.0
    """Added to each floating rate, in basis points a year. It is not compounded."""
    fixing_lag_days: Lag = 0
    """Business days from a term rate's fixing to its period's start."""
    payment_lag_days: Lag = 0
    """Business days from a period's end to its coupon's payment."""
    fixings: Annotated[list[Fixing], Field(max_length=16_000)] = Field(default_factory=list)
    """Past rates, by ascending date. An overnight leg needs each business day's in its unpaid periods."""
    stub: Stub = "short_first"
    """Where an odd period goes. Periods roll from the other end."""
    exchange_notional: bool = False
    """Whether the receiver lends the notional at the start, and is repaid as it falls and at maturity."""
    notional_currency: CurrencyCode | None = None
    """With it, the notional is in that currency, and is converted afresh at the start of each period."""
    fx_fixings: Annotated[list[FxFixing], Field(max_length=1000)] = Field(default_factory=list)
    """Past conversions of the notional, by ascending date. An unpaid period that has begun needs its own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        is_fixed = self.fixed_rate is not None
        if is_fixed == (self.index is not None or self.overnight):
            cause = (
                "cannot be given with an index or overnight" if is_fixed else "is required, or an index or overnight"
            )
            raise InputError(cause, "fixed_rate")
        for field in ("spread_bp", "fixing_lag_days", "fixings") if is_fixed else ("fixing_lag_days",) * self.overnight:
            if getattr(self, field):
                raise InputError(f"does not apply to {'a fixed' if is_fixed else 'an overnight'} leg", field)
        if self.fx_fixings and not self.notional_currency:
            raise InputError("needs a notional_currency", "fx_fixings")
        for field in ("notionals", "fixings", "fx_fixings"):
            require_ascending([each.date for each in getattr(self, field)], field, "date")
        return self


class LegsTrade(TradeLife, CurrencyTrade, BusinessDays):
    """Its own `holidays` and `calendars`, if it has either, replace the request's."""

    type: Literal["legs"]
    """Any legs that share a start and a maturity."""
    business_day: BusinessDayRule = "modified_following"
    """How period dates move off weekends and holidays."""
    end_of_month: bool = False
    """Whether periods that roll from the end of a month all end on one."""
    legs: Annotated[list[SwapLeg], Field(min_length=1, max_length=8)]
    """Each may be in its own currency."""
