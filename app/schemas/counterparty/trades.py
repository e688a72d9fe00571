"""The trades of a netting set."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...errors import InputError
from ...market.dates import DayCount
from ..base import Request, label_of, require_ascending
from ..fields import BasisPoints, Date, Frequency, Label, Maturity, Notional, Period, Rate, Side
from ..market.curves import CreditCurve
from .fx_trades import FxForwardTrade, FxOptionTrade
from .legs import LegsTrade
from .rate_models import Correlation, ReferenceSpreadModel
from .trade_terms import MAX_TRADE_YEARS as MAX_TRADE_YEARS
from .trade_terms import CurrencyTrade, SpreadBp, TradeLife
from .trade_terms import Fixing as Fixing
from .trade_terms import NotionalStep as NotionalStep

TRADE_TYPES = "swap", "fra", "bond", "cap", "floor", "swaption", "cds", "legs", "fx_forward", "fx_option"
MAX_EXERCISE_DATES = 240
_CROSS_ASSET_FIELDS = "index", "exercise_dates", "cancellation", "spread_model"
BusinessDay = Literal["modified_following", "unadjusted"]
ExerciseDates = Annotated[list[Date], Field(min_length=1, max_length=MAX_EXERCISE_DATES)]


class _Trade(CurrencyTrade):
    notional: Notional
    """In its currency."""


class DatedTrade(TradeLife, _Trade):
    business_day: BusinessDay = "modified_following"
    """How period dates move off weekends and holidays."""
    index: Label | None = None
    """The name of the projection curve of its floating rate; the discount curve unless stated."""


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
    float_spread_bp: SpreadBp = 0.0
    """Added to each floating rate, in basis points a year."""


class Cancellation(Request):
    by: Literal["us", "counterparty"]
    """Who may end the swap, at no cost."""
    dates: ExerciseDates
    """Ascending. Each cancels it from the first day, on or after that date, on which both legs start a period."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_ascending(self.dates, "dates")
        return self


class SwapTrade(SwapTerms, PastFixings):
    type: Literal["swap"]
    """A fixed-for-floating interest rate swap."""
    cancellation: Cancellation | None = None
    """A right to end it early; none unless stated."""


class SwaptionTrade(SwapTerms):
    type: Literal["swaption"]
    """The right to enter this swap, on one date or on one of several."""
    expiry: Date | None = None
    """After the valuation date, and not after the swap starts; that day unless stated."""
    settlement: Literal["physical", "cash"] = "physical"
    """Whether exercise starts the swap, or pays its value."""
    side: Side = "buy"
    """Whether we bought the option or sold it."""
    exercise_dates: ExerciseDates | None = None
    """A Bermudan's, ascending. Each enters the swap on the first day from then that starts both legs' periods."""

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self.expiry and self.exercise_dates:
            raise self.refusal("cannot be given with exercise_dates", "expiry")
        require_ascending(self.exercise_dates or [], "exercise_dates")
        return self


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
    spread_model: ReferenceSpreadModel | None = None
    """How the reference's spreads move. Without it they stand still."""

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if not isinstance(self.maturity, Period | date):
            raise self.refusal('must be a tenor such as "5Y", or a date', "maturity")
        return self


def cross_asset_field(trade: "AnyTrade", currency: str | None) -> str | None:
    """One that takes the trade beyond one curve in that currency, if any does."""
    if not isinstance(trade, _Trade):
        return "type"
    given = vars(trade)
    if given["currency"] not in (None, currency):
        return "currency"
    return next((field for field in _CROSS_ASSET_FIELDS if given.get(field) is not None), None)


def _known_type(given: object) -> object:
    if isinstance(given, dict) and "type" in given and given["type"] not in TRADE_TYPES:
        known = ", ".join(TRADE_TYPES)
        raise InputError(
            f"{label_of('trade', given.get('id'))}must be one of {known}, not {given['type']!a:.50}", "type"
        )
    return given


OneCurveTrade = SwapTrade | FraTrade | BondTrade | CapTrade | SwaptionTrade | ProtectionTrade
AnyTrade = OneCurveTrade | LegsTrade | FxForwardTrade | FxOptionTrade
Trade = Annotated[AnyTrade, Field(discriminator="type"), BeforeValidator(_known_type)]
