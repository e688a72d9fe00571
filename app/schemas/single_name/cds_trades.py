"""The requests of /v1/cds/price and /v1/cds/convert"""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...errors import InputError
from ..base import Request, require_ascending
from ..fields import BasisPoints, Date, DateOrYears, Label, Maturity, Notional, Rate, Recovery, Side
from ..market.conventions import QUOTE_FORMS, MarketRequest, ScreenQuote
from ..market.curves import MAX_CURVES
from ..market.named_curves import CurveOrName, NamedCurve, curves_by_name, require_named

MAX_TRADES = 100_000
_TRADES = Field(min_length=1, max_length=MAX_TRADES)


def _either_way(least: float, most: float) -> AfterValidator:
    def check(value: float) -> float:
        if not least <= abs(value) <= most:
            raise ValueError(f"must be from {least:g} to {most:g} in size, and either sign, not {value:g}")
        return value

    return AfterValidator(check)


class BumpSizes(Request):
    """Figures are scaled to a rise of 1 bp, or of 0.01 in recovery, whatever the size and sign of the bump."""

    spread_bp: Annotated[float, _either_way(0.01, 100)] = 1.0
    """The move in credit quotes, in basis points: 0.01 to 100, of either sign."""
    rate_bp: Annotated[float, _either_way(0.01, 100)] = 1.0
    """The move in the discount curve's rates, in basis points: 0.01 to 100, of either sign."""
    recovery: Annotated[float, _either_way(0.0001, 0.1)] = 0.01
    """The move in recovery, as a fraction of notional: 0.0001 to 0.1, of either sign. A screen's recovery risk is
    the slope, which 0.0001 gives."""


class FundingRate(Request):
    start: DateOrYears
    """When the rate came into force: a date under `isda`, otherwise years from now (negative)."""
    rate: Rate
    """Simple interest, as a decimal a year; ACT/360 under `isda`."""


class CdsContract(Request):
    id: Label | None = None
    """Any label."""
    maturity: Maturity
    """Under `isda`, a date or a tenor from the trade date, up to 50 years; otherwise years from now, up to 30."""
    coupon_bp: BasisPoints = 0.0
    """The running premium, in basis points a year."""
    notional: Notional = 1.0
    """In currency."""
    side: Side = "buy"
    """Whether the holder buys or sells protection."""
    accrual_start: DateOrYears | None = None
    """When premium first accrues: a date under `isda`, otherwise years from now. A future one defers protection too."""
    trade_date: Date | None = None
    """When a seasoned standard contract was traded, if not on the valuation date."""
    traded_upfront: Annotated[float, Field(ge=-10, le=10)] = 0.0
    """What a seasoned trade's buyer paid at its start: clean, as a fraction of notional."""


class CdsTrade(CdsContract):
    credit_curve: CurveOrName
    """A curve, or the name of one in `curves`. On a curve that failed to calibrate, the trade gets its error."""


class QuotedTrade(ScreenQuote, CdsContract):
    """With exactly one of `quoted_spread_bp`, `upfront` and `price`."""

    coupon_bp: BasisPoints
    """The running premium, in basis points a year."""
    recovery: Recovery = 0.4
    """The fraction of notional that the conversion takes as recovered."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one_of(*QUOTE_FORMS)
        return self


class BookRequest(MarketRequest):
    risk: Literal["none", "parallel", "bucketed"] = "parallel"
    """Which bumps to make: none; spreads, rates and recovery; or those and each credit quote alone."""
    bumps: BumpSizes = Field(default_factory=BumpSizes)
    """Their sizes."""
    cash_flows: bool = False
    """Whether to list each trade's remaining periods."""
    funding_rate: Rate | None = None
    """Compounds seasoned trades' past payments: a decimal a year, simple. With none, they are only added up."""
    funding_rates: Annotated[list[FundingRate], Field(min_length=1, max_length=20_000)] | None = None
    """The history of that rate instead, by ascending start."""

    def check_contracts(self, trades: Sequence[CdsContract]) -> None:
        dated = self.convention == "isda"
        for row, trade in enumerate(trades):
            if isinstance(trade.maturity, float) == dated or trade.accrual_start is not None:
                self.require_maturity(trade.maturity, "trades", row)
                self.require_suits(trade.accrual_start, ("trades", row, "accrual_start"))
            if trade.trade_date and not dated:
                raise InputError("is for isda only; give a negative accrual_start", "trades", row, "trade_date")

    @model_validator(mode="after")
    def _one_funding(self) -> Self:
        if self.funding_rates and self.funding_rate is not None:
            raise InputError("cannot be given with funding_rate", "funding_rates")
        for row, each in enumerate(self.funding_rates or []):
            self.require_suits(each.start, ("funding_rates", row, "start"))
        require_ascending([each.start for each in self.funding_rates or []], "funding_rates", "start")
        return self


class CdsPriceRequest(BookRequest):
    curves: Annotated[list[NamedCurve], Field(max_length=MAX_CURVES)] = Field(default_factory=list)
    """Curves for trades to name. Each is calibrated once."""
    trades: Annotated[list[CdsTrade], _TRADES]
    """Each is priced on its own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_contracts(self.trades)
        named = curves_by_name(self.curves)
        for row, trade in enumerate(self.trades):
            require_named(trade.credit_curve, named, "trades", row, "credit_curve")
        return self


class CdsConvertRequest(BookRequest):
    trades: Annotated[list[QuotedTrade], _TRADES]
    """Each is priced on the one flat hazard rate that gives its quote."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_contracts(self.trades)
        return self
