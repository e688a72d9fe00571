"""A request's trades, as positions in a cross-asset market."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import cast

import numpy as np

from ...errors import InputError, Loc
from ...market.curves import Credit
from ...market.dates import Calendar, DayCount
from ...market.leg_schedules import LegSchedule
from ...schemas.counterparty.fx_trades import FxForwardTrade, FxOptionTrade
from ...schemas.counterparty.legs import FxFixing, LegsTrade, SwapLeg
from ...schemas.counterparty.trade_terms import MAX_TRADE_YEARS, Fixing
from ...schemas.counterparty.trades import (
    AnyTrade,
    BondTrade,
    CapTrade,
    FraTrade,
    ProtectionTrade,
    SwaptionTrade,
    SwapTrade,
)
from ...xva.cross_asset.caps import cap
from ...xva.cross_asset.fras import bought_fra
from ...xva.cross_asset.legs import Leg
from ...xva.cross_asset.market import CrossAssetMarket
from ...xva.cross_asset.payments import ABSENT, Payments
from ...xva.cross_asset.position import FxOption, Position, RateOption, SpreadModel
from ...xva.cross_asset.rate_options import RateOptions
from ...xva.cross_asset.swaptions import option_on_swap, swap_payments
from ..market.dates import business_days
from .currencies import Currencies
from .rate_models import check_intensity, intensity_model
from .trades import TradeResolver, swaption_expiry

RateTrade = SwapTrade | SwaptionTrade | FraTrade | BondTrade | CapTrade
_DOUBTFUL_RATIO = 3.0  # of two amounts that are exchanged, at forward rates


@dataclass(frozen=True, kw_only=True)
class PositionResolver(TradeResolver):
    currencies: Currencies
    rate_market: CrossAssetMarket
    _calendars: dict[tuple[object, ...], Calendar] = field(default_factory=dict)

    def book(self, trade: AnyTrade, loc: Loc, reference: Credit | None = None) -> Position:
        return cast(Position, super().book(trade, loc, reference))

    def _to_maturity(self, trade: AnyTrade, loc: Loc, reference: Credit | None) -> Position:
        if isinstance(trade, FxForwardTrade):
            return self._fx_forward(trade, loc)
        currency = self.currencies.number(trade.currency, "currency")
        if isinstance(trade, FxOptionTrade):
            return self._fx_option(trade, currency, loc)
        if isinstance(trade, LegsTrade):
            return self._legs(trade, currency, loc)
        if isinstance(trade, ProtectionTrade):
            return self._protection(trade, currency, reference, loc) if reference else Position()
        spots, sign = self.rate_market.spots, -1 if getattr(trade, "side", "buy") == "sell" else 1
        leg = self._shared_terms(trade, currency, loc)
        if isinstance(trade, BondTrade):
            self.warnings.check_rate(trade.coupon, (*loc, "coupon"))
            leg = replace(_paying(leg, trade.frequency.months, trade.day_count), rate=trade.coupon)
            principal = Payments.of(leg.notionals[-1:], currency=currency, paid=leg.periods.ends[-1:])
            return Position(spans=leg.spans(spots), payments=Payments.joined([leg.payments(), principal]).times(sign))
        if isinstance(trade, FraTrade):
            self.warnings.check_rate(trade.fixed_rate, (*loc, "fixed_rate"))
            leg = replace(leg, day_count=trade.day_count, curve=self._curve(trade, trade.index, currency, 0, loc))
            return bought_fra(replace(leg, rate=trade.fixed_rate), 1 if trade.pay == "fixed" else -1, spots)
        floating = _paying(leg, trade.float_frequency.months, trade.float_day_count)
        floating = replace(floating, curve=self._curve(trade, trade.index, currency, trade.float_frequency.months, loc))
        self._check_leg_steps(trade, floating, loc)
        if isinstance(trade, CapTrade):
            self.warnings.check_rate(trade.strike, (*loc, "strike"))
            return cap(replace(floating, rate=-trade.strike), 1 if trade.type == "cap" else -1, sign, spots)
        self.warnings.check_rate(trade.fixed_rate, (*loc, "fixed_rate"))
        fixed = replace(_paying(leg, trade.fixed_frequency.months, trade.fixed_day_count), rate=trade.fixed_rate)
        self._check_leg_steps(trade, fixed, loc)
        floating = replace(floating, rate=self._spread(trade.float_spread_bp, (*loc, "float_spread_bp")))
        return self._swap(trade, (fixed, floating), sign)

    def _shared_terms(self, trade: RateTrade, currency: int, loc: Loc) -> Leg:
        """As a leg of one period."""
        term = self.term(trade, loc)
        schedule = LegSchedule(term.start, term.maturity, 0, self.market.calendar, trade.business_day)
        return Leg(term.today, schedule, "ACT/360", currency, term.notional, steps=term.steps, fixings=term.fixings)

    def _swap(self, trade: SwapTrade | SwaptionTrade, legs: tuple[Leg, Leg], sign: int) -> Position:
        spans = legs[1].spans(self.rate_market.spots)
        if isinstance(trade, SwaptionTrade):
            start = legs[1].schedule.edges()[0].item()
            expiry = (
                (swaption_expiry(trade, start, self.market.today) - self.market.today).days
                if not trade.exercise_dates
                else 0
            )
            if trade.exercise_dates:  # periods that have begun are never entered, so they need no fixing
                legs = legs[0], replace(legs[1], fixings=self._any_fixings(legs[1]))
            payments, physical = swap_payments(*legs, pays_fixed=trade.pay == "fixed"), trade.settlement == "physical"
            option = RateOption(legs[0].currency, (expiry,), (expiry,), payments, sign, physical)
            if trade.exercise_dates:
                option = self._on_dates(legs, payments, trade.exercise_dates, sign, physical, ("exercise_dates",))
            return Position(spans=spans, rate_options=(self._checked(option, trade),))
        payments, options = swap_payments(*legs, pays_fixed=trade.pay == "fixed"), []
        if terms := trade.cancellation:
            sign = 1 if terms.by == "us" else -1
            option = self._on_dates(legs, payments.times(-sign), terms.dates, sign, True, ("cancellation", "dates"))
            options.append(self._checked(option, trade))
        return Position(spans=spans, payments=payments, rate_options=tuple(options))

    def _any_fixings(self, leg: Leg) -> dict[date, float]:
        return {leg.today + timedelta(day): 0.0 for day in leg.periods.fixed.tolist() if day <= 0}

    def _on_dates(
        self, legs: tuple[Leg, Leg], payments: Payments, dates: list[date], sign: int, physical: bool, loc: Loc
    ) -> RateOption:
        try:
            return option_on_swap(legs, payments, dates, sign, physical=physical)
        except InputError as error:
            raise InputError(error.message, *loc, *error.loc) from None

    def _checked(self, option: RateOption, trade: SwapTrade | SwaptionTrade) -> RateOption:
        if trade.notionals or trade.float_spread_bp:  # only these can be refused, and here the trade is known
            RateOptions([option], self.rate_market, self.warnings.engine.monitor.check)
        return option

    def _spread(self, spread_bp: float, loc: Loc) -> float:
        self.warnings.from_bp(abs(spread_bp), loc, doubtful_below_bp=0.1)
        return spread_bp / 1e4

    def _curve(self, trade: AnyTrade, index: str | None, currency: int, period_months: int, loc: Loc) -> int:
        curves, code = self.currencies.given_curves, self.currencies.codes[currency] or "its currency"
        if index is None:
            if any(each.index and each.currency == currency for each in curves):
                message = f"has no index, so its rate is projected on the discount curve of {code}"
                self.warnings.add("no index", loc, trade.refusal(message).message)
            return currency
        if (number := self.currencies.indices.get(index)) is None:
            raise InputError(f"no curve in projection_curves is named {index!r}", "index")
        if curves[number].currency != currency:
            its = self.currencies.codes[curves[number].currency]
            raise InputError(f"{index!r} is a curve of {its}, and cannot project a rate in {code}", "index")
        if period_months and curves[number].period_months not in (0, period_months):
            message = (
                f"has periods of {period_months}M, but {index!r} is a curve of {curves[number].period_months}M rates"
            )
            self.warnings.add("tenor", (*loc, "index"), trade.refusal(message).message)
        return number

    def _check_leg_steps(self, trade: AnyTrade, leg: Leg, loc: Loc) -> None:
        if leg.steps:
            self.warn_of_steps(trade, leg.step_days, leg.periods.starts, loc)

    def _days_to(self, maturity: date, field: str = "maturity") -> int:
        if (days := (maturity - self.market.today).days) > MAX_TRADE_YEARS * 366:
            raise InputError(f"must be within {MAX_TRADE_YEARS} years of the valuation date", field)
        return days

    def _legs(self, trade: LegsTrade, currency: int, loc: Loc) -> Position:
        self._days_to(trade.maturity)
        calendar, parts, spans = self.market.calendar, [], []
        if trade.holidays or trade.calendars:
            if (key := (*trade.calendars, *trade.holidays)) not in self._calendars:
                self._calendars[key] = business_days(trade, self.market.today, loc, self.warnings)
            calendar = self._calendars[key]
        for row, given in enumerate(trade.legs):
            months = given.frequency.months
            schedule = LegSchedule(
                trade.start, trade.maturity, months, calendar, trade.business_day, given.stub, trade.end_of_month
            )
            try:
                leg = self._leg(trade, given, schedule, currency, (*loc, "legs", row))
                self._check_leg_steps(trade, leg, (*loc, "legs", row))
                parts.append(leg.payments().times(1 if given.direction == "receive" else -1))
            except InputError as error:
                place = () if error.loc == ("maturity",) else ("legs", row)
                raise InputError(error.message, *place, *error.loc) from None
            spans.append(leg.spans(self.rate_market.spots))
        longest = max(spans, key=lambda each: float((each[1] - each[0]) @ each[2]))
        return Position(spans=longest, payments=Payments.joined(parts))

    def _leg(self, trade: LegsTrade, given: SwapLeg, schedule: LegSchedule, currency: int, loc: Loc) -> Leg:
        currency = self.currencies.number(given.currency, "currency") if given.currency else currency
        rate, curve, reset = given.fixed_rate, ABSENT, ABSENT
        if rate is None:
            rate, curve = self._spread(given.spread_bp, (*loc, "spread_bp")), currency
            if given.index is not None:
                curve = self._curve(trade, given.index, currency, schedule.period_months * (not given.overnight), loc)
        else:
            self.warnings.check_rate(rate, (*loc, "fixed_rate"))
        if given.notional_currency:
            if (reset := self.currencies.number(given.notional_currency, "notional_currency")) == currency:
                raise InputError("is the leg's own currency, so there is nothing to reset", "notional_currency")
            for row, fixing in list(enumerate(given.fx_fixings))[-1:]:
                ratio = fixing.rate * self.rate_market.spots[currency] / self.rate_market.spots[reset]
                self._check_ratio(trade, ratio, (*loc, "fx_fixings", row, "rate"))
        for row, each in enumerate(given.fixings):
            self.warnings.check_rate(each.rate, (*loc, "fixings", row, "rate"))
        return Leg(
            self.market.today,
            schedule,
            given.day_count,
            currency,
            given.notional,
            rate,
            curve,
            given.overnight,
            given.fixing_lag_days,
            given.payment_lag_days,
            {step.date: step.notional for step in given.notionals},
            self._past(given.fixings, "fixings"),
            given.exchange_notional,
            reset,
            self._past(given.fx_fixings, "fx_fixings"),
        )

    def _past(self, fixings: Sequence[Fixing | FxFixing], field: str) -> dict[date, float]:
        if fixings and fixings[-1].date > self.market.today:
            raise InputError("is after the valuation date", field, len(fixings) - 1, "date")
        return {each.date: each.rate for each in fixings}

    def _check_ratio(self, trade: AnyTrade, ratio: float, loc: Loc) -> None:
        if not 1 / _DOUBTFUL_RATIO < ratio < _DOUBTFUL_RATIO:
            message = f"its exchange rate is {max(ratio, 1 / ratio):.3g} times from the market's; is one upside down?"
            self.warnings.add("exchange rate", loc, trade.refusal(message).message)

    def _exchange(self, trade: AnyTrade, currencies: list[int], amounts: list[float], day: int, loc: Loc) -> Position:
        """Only its gross notional."""
        values = amounts * self.rate_market.prices(np.array(currencies), np.full(2, day))
        self._check_ratio(trade, values[0] / values[1], loc)
        notional = amounts[0] * self.rate_market.spots[currencies[0]]
        return Position(spans=(np.zeros(1, np.int64), np.array([day]), np.array([notional])))

    def _fx_forward(self, trade: FxForwardTrade, loc: Loc) -> Position:
        currencies = [
            self.currencies.number(getattr(trade, side).currency, side, "currency") for side in ("buy", "sell")
        ]
        if (day := self._days_to(trade.maturity)) <= 0:
            return Position()
        payments = Payments.of(np.array([trade.buy.amount, -trade.sell.amount]), currency=currencies, paid=day)
        return replace(
            self._exchange(trade, currencies, [trade.buy.amount, trade.sell.amount], day, loc), payments=payments
        )

    def _fx_option(self, trade: FxOptionTrade, currency: int, loc: Loc) -> Position:
        if (other := self.currencies.number(trade.strike_currency, "strike_currency")) == currency:
            raise InputError("must differ from the currency of the strike", "currency")
        if (day := self._days_to(trade.expiry, "expiry")) <= 0:
            return Position()
        sides = [(currency, trade.notional), (other, trade.notional * trade.strike)]
        taken, given = sides if trade.right == "call" else sides[::-1]
        position = self._exchange(trade, [currency, other], [amount for _, amount in sides], day, (*loc, "strike"))
        return replace(position, fx_options=(FxOption(*taken, *given, day, 1 if trade.side == "buy" else -1),))

    def _protection(self, trade: ProtectionTrade, currency: int, credit: Credit, loc: Loc) -> Position:
        if trade.counterparty_correlation:
            cause = "is for one currency and one curve; here, give a spread_model and its correlation"
            raise InputError(cause, "counterparty_correlation")
        market = replace(self.market, discount=self.rate_market.curves[currency]) if currency else self.market
        book, spot, model = self.cds(trade, credit, loc, market), self.rate_market.spots[currency], None
        if given := trade.spread_model:
            model = SpreadModel(intensity_model(given), given.correlation)
            years = book.protections[0].schedule.payment_years[-1]
            check_intensity(model.intensity, credit.survival, years, (*loc, "spread_model"), self.warnings)
        return Position(
            protections=tuple(replace(each, value=each.value * spot) for each in book.protections),
            spans=(*book.spans[:2], book.spans[2] * spot),
            cds_currency=currency,
            spread_model=model,
        )


def _paying(leg: Leg, period_months: int, day_count: DayCount) -> Leg:
    return replace(leg, schedule=replace(leg.schedule, period_months=period_months), day_count=day_count)
