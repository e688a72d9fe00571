"""The trades of a netting set."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...errors import InputError
from ...market.dates import DayCount
from ..base import Request, label_of, require_ascending
from ..fields import BasisPoints, Date, Frequency, Label, Maturity, Notional, Period, Rate, Side
from ..market.curves import CreditCurve
from .rate_models import Correlation

MAX_TRADE_YEARS = 60
TRADE_TYPES = "swap", "fra", "bond", "cap", "floor", "swaption", "cds"
BusinessDay = Literal["modified_following", "unadjusted"]


class Fixing(Request):
    date: Date
    """The start of the floating period, after any business-day move."""
    rate: Rate
    """A decimal a year, on the floating leg's day count."""


class NotionalStep(Request):
    date: Date
    """A period's start, before any business-day move."""
    notional: Annotated[float, Field(ge=0, le=1e15)]
    """Of the periods that start on or after it, in currency."""


class _Trade(Request):
    id: Label | None = None
    """Any label."""
    notional: Notional
    """In currency."""
    break_date: Date | None = None
    """The last day of exposure: the trade is then closed out at its value."""

    def refusal(self, message: str, *loc: str | int) -> InputError:
        return InputError(label_of("trade", self.id) + message, *loc)


class DatedTrade(_Trade):
    start: Date
    """When it starts to accrue."""
    maturity: Date
    """When it ends, up to 60 years from the valuation date. Periods roll back from here."""
    business_day: BusinessDay = "modified_following"
    """How period dates move off weekends and holidays."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.maturity <= self.start:
            raise self.refusal(f"must be after the start, {self.start}", "maturity")
        return self


class FloatingConventions(Request):
    float_frequency: Frequency = Field(default_factory=lambda: Period(months=6))
    """The length of a floating period, which fixes on its start date; "6M" unless stated."""
    float_day_count: DayCount = "ACT/360"
    """How floating coupons accrue."""


class SwapConventions(FloatingConventions):
    fixed_frequency: Frequency = Field(default_factory=lambda: Period(months=12))
    """The length of a fixed period; "1Y" unless stated."""
    fixed_day_count: DayCount = "30/360"
    """How fixed coupons accrue."""


class Amortising(DatedTrade):
    notionals: Annotated[list[NotionalStep], Field(max_length=1000)] = Field(default_factory=list)
    """Changes from `notional`, by ascending date."""

    @model_validator(mode="after")
    def _steps_in_order(self) -> Self:
        require_ascending([step.date for step in self.notionals], "notionals", "date")
        return self


class PastFixings(Request):
    fixings: Annotated[list[Fixing], Field(max_length=1000)] = Field(default_factory=list)
    """Past floating rates, by ascending date. A coupon that fixed before the valuation date needs its own."""

    @model_validator(mode="after")
    def _fixings_in_order(self) -> Self:
        require_ascending([fixing.date for fixing in self.fixings], "fixings", "date")
        return self


class SwapTerms(Amortising, SwapConventions):
    pay: Literal["fixed", "floating"]
    """The leg that we pay; or, in a swaption, that its holder would."""
    fixed_rate: Rate
    """A decimal a year."""
    float_spread_bp: Annotated[float, Field(ge=-1e4, le=1e4)] = 0.0
    """Added to each floating rate, in basis points a year."""


class SwapTrade(SwapTerms, PastFixings):
    type: Literal["swap"]
    """A fixed-for-floating interest rate swap."""


class SwaptionTrade(SwapTerms):
    type: Literal["swaption"]
    """The right to enter this swap, on one date."""
    expiry: Date | None = None
    """After the valuation date, and not after the swap starts; that day unless stated."""
    settlement: Literal["physical", "cash"] = "physical"
    """Whether exercise starts the swap, or pays its value."""
    side: Side = "buy"
    """Whether we bought the option or sold it."""


class FraTrade(DatedTrade):
    type: Literal["fra"]
    """A forward rate agreement. It fixes and settles on its start date."""
    pay: Literal["fixed", "floating"]
    """The rate that we pay."""
    fixed_rate: Rate
    """A decimal a year."""
    day_count: DayCount = "ACT/360"
    """How both rates accrue."""


class BondTrade(_Trade):
    type: Literal["bond"]
    """Fixed coupons and principal, owed by the counterparty. Its exposure is its value without default."""
    start: Date | None = None
    """When it started to accrue. Needed only while its first period is a short one."""
    maturity: Date
    """Up to 60 years from the valuation date. Periods roll back from here."""
    coupon: Rate = 0.0
    """A decimal a year."""
    frequency: Frequency = Field(default_factory=lambda: Period(months=12))
    """The length of a period; "1Y" unless stated."""
    day_count: DayCount = "30/360"
    """How coupons accrue."""
    business_day: BusinessDay = "unadjusted"
    """How period dates move off weekends and holidays."""
    side: Side = "buy"
    """`sell` if we are the one who owes it."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start and self.maturity <= self.start:
            raise self.refusal(f"must be after the start, {self.start}", "maturity")
        return self


class CapTrade(Amortising, FloatingConventions, PastFixings):
    type: Literal["cap", "floor"]
    """An option on every floating period from `start`, the first included."""
    strike: Rate
    """A decimal a year."""
    side: Side = "buy"
    """Whether we bought it or sold it."""


class ProtectionTrade(_Trade):
    type: Literal["cds"]
    """A standard CDS on a third party."""
    credit_curve: CreditCurve
    """The reference's. CDS on equal curves of the same `name` default together, and others independently."""
    maturity: Maturity
    """A tenor such as "5Y", or a date."""
    coupon_bp: BasisPoints
    """The running premium, in basis points a year."""
    side: Side = "buy"
    """Whether we bought protection or sold it."""
    counterparty_correlation: Correlation = 0.0
    """In a Gaussian copula of the reference's default time and the counterparty's."""

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if not isinstance(self.maturity, Period | date):
            raise self.refusal('must be a tenor such as "5Y", or a date', "maturity")
        return self


def _known_type(given: object) -> object:
    if isinstance(given, dict) and "type" in given and given["type"] not in TRADE_TYPES:
        known = ", ".join(TRADE_TYPES)
        raise InputError(
            f"{label_of('trade', given.get('id'))}must be one of {known}, not {given['type']!a:.50}", "type"
        )
    return given


AnyTrade = SwapTrade | FraTrade | BondTrade | CapTrade | SwaptionTrade | ProtectionTrade
Trade = Annotated[AnyTrade, Field(discriminator="type"), BeforeValidator(_known_type)]
