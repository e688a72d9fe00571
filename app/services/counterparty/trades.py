"""A request's trades, as books of what they pay."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from gpu_kernels.arrays import Ints

from ...cds.market import Market, Terms
from ...cds.schedule import Schedule
from ...errors import InputError, Loc
from ...market.curves import Credit
from ...schemas.counterparty.trade_terms import TradeBase
from ...schemas.counterparty.trades import (
    MAX_TRADE_YEARS,
    Amortising,
    AnyTrade,
    BondTrade,
    CapTrade,
    FraTrade,
    OneCurveTrade,
    PastFixings,
    ProtectionTrade,
    SwapConventions,
    SwapTerms,
    SwaptionTrade,
)
from ...xva import rate_trades
from ...xva.book import Book, Protection, Reference
from ...xva.options import option_prices
from ...xva.rate_market import RateMarket
from ...xva.rate_trades import Leg, Term
from ..market.conventions import checked_terms, maturity_of
from ..warnings import Warnings

_LONGEST_PERIOD = timedelta(400)


def cds_terms(trade: ProtectionTrade, market: Market, loc: Loc) -> Terms:
    try:
        return checked_terms(maturity_of(trade.maturity, market), None, market, ())
    except InputError as error:
        raise trade.refusal(error.message, *loc, *error.loc) from None


def break_day(given: date, today: date) -> int:
    if given <= today:
        raise InputError("must be after the valuation date; leave out one that was not used", "break_date")
    return min((given - today).days, MAX_TRADE_YEARS * 400)


def swaption_expiry(trade: SwaptionTrade, start: date, today: date) -> date:
    """`start` is the swap's, after any move."""
    if trade.expiry and trade.expiry > max(start, trade.start):
        raise InputError(f"must not be after the swap's start, {start}", "expiry")
    if (expiry := min(trade.expiry or start, start)) <= today:
        advice = "send the swap if it was exercised, and otherwise nothing"
        raise InputError(f"the option's expiry, {expiry}, is not after the valuation date: {advice}", "expiry")
    return expiry


@dataclass(frozen=True)
class TradeResolver:
    market: Market
    warnings: Warnings
    rate_market: RateMarket | None = None

    def book(self, trade: AnyTrade, loc: Loc, reference: Credit | None = None) -> Book:
        """A CDS needs its `reference`, unless it has matured."""
        try:
            book = self._to_maturity(trade, loc, reference)
            if trade.break_date:
                book = book.ending(break_day(trade.break_date, self.market.today))
        except InputError as error:
            raise trade.refusal(error.message, *loc, *error.loc) from None
        if book.is_empty:
            self.warnings.add("matured", loc, trade.refusal("it has matured, and adds nothing").message)
        return book

    def _to_maturity(self, trade: AnyTrade, loc: Loc, reference: Credit | None) -> Book:
        if isinstance(trade, ProtectionTrade):
            return self.cds(trade, reference, loc, self.market) if reference else Book()
        assert isinstance(trade, OneCurveTrade)
        return self._rate_trade(trade, loc)

    def _rate_trade(self, trade: SwapTerms | FraTrade | BondTrade | CapTrade, loc: Loc) -> Book:
        term = self.term(trade, loc)
        rate_field = {"bond": "coupon", "cap": "strike", "floor": "strike"}.get(
            getattr(trade, "type", ""), "fixed_rate"
        )
        self.warnings.check_rate(getattr(trade, rate_field), (*loc, rate_field))
        sign = -1 if getattr(trade, "side", "buy") == "sell" else 1
        if isinstance(trade, CapTrade):
            leg, direction = Leg(trade.float_frequency.months, trade.float_day_count), 1 if trade.type == "cap" else -1
            self._check_steps(trade, term, [leg], loc)
            return rate_trades.cap(term, leg, trade.strike, direction, sign, self.market.discount)
        if isinstance(trade, BondTrade):
            book = rate_trades.bought_bond(term, Leg(trade.frequency.months, trade.day_count), trade.coupon)
            return replace(book, flows=book.flows.times(sign))
        if isinstance(trade, FraTrade):
            book = rate_trades.bought_fra(term, trade.day_count, trade.fixed_rate)
        elif isinstance(trade, SwaptionTrade):
            return self._swaption(trade, term, sign, loc)
        else:
            book = self._payer_swap(trade, term, loc)
        return book if trade.pay == "fixed" else replace(book, flows=book.flows.times(-1))

    def term(self, trade: SwapTerms | FraTrade | BondTrade | CapTrade, loc: Loc) -> Term:
        today, fixings = self.market.today, trade.fixings if isinstance(trade, PastFixings) else []
        if (trade.maturity - today).days > MAX_TRADE_YEARS * 366:
            raise InputError(f"must be within {MAX_TRADE_YEARS} years of the valuation date", "maturity")
        if fixings and fixings[-1].date > today:
            raise InputError("is after the valuation date", "fixings", len(fixings) - 1, "date")
        for position, fixing in enumerate(fixings):
            self.warnings.check_rate(fixing.rate, (*loc, "fixings", position, "rate"))
        return Term(
            today,
            trade.start or min(today, trade.maturity) - _LONGEST_PERIOD,
            trade.maturity,
            None if trade.business_day == "unadjusted" else self.market.calendar,
            trade.notional,
            {step.date: step.notional for step in trade.notionals} if isinstance(trade, Amortising) else {},
            {fixing.date: fixing.rate for fixing in fixings},
        )

    def _payer_swap(self, trade: SwapTerms, term: Term, loc: Loc) -> Book:
        fixed, floating = legs_of(trade)
        self._check_steps(trade, term, [fixed, floating], loc)
        self.warnings.from_bp(abs(trade.float_spread_bp), (*loc, "float_spread_bp"), doubtful_below_bp=0.1)
        spread = trade.float_spread_bp / 1e4
        return rate_trades.payer_swap(term, fixed, floating, trade.fixed_rate, spread, self.market.discount)

    def _check_steps(self, trade: Amortising, term: Term, legs: list[Leg], loc: Loc) -> None:
        for leg in legs if term.steps else ():
            self.warn_of_steps(trade, term.step_days, term.periods(leg).starts, loc)

    def warn_of_steps(self, trade: TradeBase, step_days: Ints, starts: Ints, loc: Loc) -> None:
        for row in np.flatnonzero((step_days > 0) & ~np.isin(step_days, starts))[:1].tolist():
            message = "starts no period of one leg, which takes that notional only from its next"
            self.warnings.add("step", (*loc, "notionals", row, "date"), trade.refusal(message).message)

    def _swaption(self, trade: SwaptionTrade, term: Term, sign: int, loc: Loc) -> Book:
        expiry = swaption_expiry(trade, term.today + timedelta(term.first_day), term.today)
        swap = self._payer_swap(trade, term, loc)
        swap = swap if trade.pay == "fixed" else replace(swap, flows=swap.flows.times(-1))
        book = rate_trades.swaption(swap, (expiry - term.today).days, sign, in_cash=trade.settlement == "cash")
        if self.rate_market and (trade.notionals or trade.float_spread_bp):
            option_prices(book.options, self.rate_market)  # only these can be refused, and here the trade is known
        return book

    def cds(self, trade: ProtectionTrade, credit: Credit, loc: Loc, market: Market) -> Book:
        terms = cds_terms(trade, self.market, loc)
        coupon, schedule = self.warnings.from_bp(trade.coupon_bp, (*loc, "coupon_bp")), market.schedule(terms)
        assert isinstance(schedule, Schedule)
        cut, notional = market.cut(terms, credit.survival.ends_years), trade.notional * (-1) ** (trade.side == "sell")
        protection, annuity = cut.legs(np.array([credit.survival.rates]))
        value = notional * float((1 - credit.recovery) * protection[0] - coupon * (annuity[0] + cut.rebate))
        if not trade.spread_model:
            message = "its reference's spreads do not move in this model, so the exposure from such moves is left out"
            self.warnings.add("still spreads", loc, trade.refusal(message).message)
        reference = Reference(trade.credit_curve.name, credit)
        cds = Protection(reference, schedule, coupon, notional, value, trade.counterparty_correlation)
        return Book(
            protections=(cds,), spans=(np.zeros(1, np.int64), schedule.end_days[-1:], np.array([trade.notional]))
        )


def legs_of(trade: SwapConventions) -> tuple[Leg, Leg]:
    fixed = Leg(trade.fixed_frequency.months, trade.fixed_day_count)
    return fixed, Leg(trade.float_frequency.months, trade.float_day_count)
