"""Swaps, FRAs, caps and swaptions, as SA-CCR's terms. Paragraph numbers are the Basel Framework's, in CRE52."""

from dataclasses import replace

import numpy as np

from gpu_kernels.arrays import Floats

from ...capital.dated_terms import RemainingLife, Term
from ...market.dates import DAYS_PER_YEAR, DayCount
from ...market.leg_schedules import LegSchedule
from ...schemas.counterparty.trades import CapTrade, FraTrade, SwaptionTrade, SwapTrade
from ...xva.book import Book
from ...xva.cross_asset.legs import Leg
from ...xva.cross_asset.position import Position
from .supervisory_market import SupervisoryMarket, joint_life, life_of

_Swap = SwapTrade | SwaptionTrade


def fra_terms(trade: FraTrade, market: SupervisoryMarket) -> list[Term]:
    """It settles on its start, which is then its maturity, by the second FAQ of 52.32."""
    leg = _leg(trade, 0, trade.day_count, market)
    if not (life := life_of(leg)) or life.start <= 0:
        return []
    return [market.rate_term(leg.currency, life._replace(last_paid=life.start), 1 if trade.pay == "fixed" else -1)]


def cap_terms(trade: CapTrade, market: SupervisoryMarket) -> list[Term]:
    """52.43: an option on each period. One whose rate has fixed is a known payment, and adds nothing on."""
    leg, terms = _leg(trade, trade.float_frequency.months, trade.float_day_count, market), []
    periods, sign = leg.periods, 1 if trade.side == "buy" else -1
    columns = periods.starts, periods.ends, leg.notionals, _growths(leg, market), periods.accruals
    for start, end, notional, growth, accrual in zip(*(each.tolist() for each in columns), strict=True):
        if start > 0 and notional and accrual:
            delta = market.rate_delta(leg.currency, growth / accrual, trade.strike, start, call=trade.type == "cap")
            terms.append(
                market.rate_term(leg.currency, RemainingLife(start, end, end, notional, notional), sign * delta)
            )
    return terms


def swap_terms(trade: SwapTrade, book: Book, market: SupervisoryMarket) -> list[Term]:
    """A right to cancel is an option on the opposite swap, and a trade of its own, as in 52.42."""
    legs = _legs(trade, market)
    if not (life := _life(legs)):
        return []
    terms = [market.rate_term(legs[0].currency, life, 1 if trade.pay == "fixed" else -1)]
    if trade.cancellation:
        ours = trade.cancellation.by == "us"
        terms += _option(trade, book, market, 1 if ours else -1, call=ours != (trade.pay == "fixed"), physical=True)
    return terms


def swaption_terms(trade: SwaptionTrade, book: Book, market: SupervisoryMarket) -> list[Term]:
    sign, physical = 1 if trade.side == "buy" else -1, trade.settlement == "physical"
    return _option(trade, book, market, sign, call=trade.pay == "fixed", physical=physical)


def _option(
    trade: _Swap, book: Book, market: SupervisoryMarket, sign: int, *, call: bool, physical: bool
) -> list[Term]:
    """52.32 and 52.42: T is the last exercise, and a Bermudan's S is its first. Cash settlement makes M equal T.

    The underlying is the fixed rate at which the swap, from its first entry, is worth nothing.
    """
    if isinstance(book, Position):
        days, entry = book.rate_options[0].exercise_days, book.rate_options[0].entry_days[0]
    else:
        days, entry = (book.options[0].expiry_day,), book.options[0].expiry_day
    fixed, floating = legs = _legs(trade, market)
    life, weights = _life(legs, entry), [_discounted_notionals(each, entry, market) for each in legs]
    if not life or not (annuity := float(weights[0] @ fixed.periods.accruals)):
        return []
    coupons = _growths(floating, market) + trade.float_spread_bp / 1e4 * floating.periods.accruals
    delta = market.rate_delta(
        fixed.currency, float(weights[1] @ coupons) / annuity, trade.fixed_rate, days[-1], call=call
    )
    start, last_day = days[0] if len(days) > 1 else life.start, life.last_paid if physical else days[-1]
    return [market.rate_term(fixed.currency, life._replace(start=start, last_paid=last_day), sign * delta)]


def _leg(trade: _Swap | FraTrade | CapTrade, period_months: int, day_count: DayCount, market: SupervisoryMarket) -> Leg:
    """Only its periods, notionals and curves."""
    schedule = LegSchedule(trade.start, trade.maturity, period_months, market.market.calendar, trade.business_day)
    currency = market.currencies.number(trade.currency)
    curve = currency if trade.index is None else market.currencies.indices[trade.index]
    steps = {} if isinstance(trade, FraTrade) else {each.date: each.notional for each in trade.notionals}
    return Leg(market.market.today, schedule, day_count, currency, trade.notional, curve=curve, steps=steps)


def _legs(trade: _Swap, market: SupervisoryMarket) -> tuple[Leg, Leg]:
    fixed = _leg(trade, trade.fixed_frequency.months, trade.fixed_day_count, market)
    schedule = replace(fixed.schedule, period_months=trade.float_frequency.months)
    return fixed, replace(fixed, schedule=schedule, day_count=trade.float_day_count)


def _life(legs: tuple[Leg, Leg], first_day: int | None = None) -> RemainingLife | None:
    """The legs' notionals differ only where a step falls within a period of one. The larger is taken."""
    lives = [life for each in legs if (life := life_of(each, first_day))]
    return joint_life(lives, max(each.mean_notional for each in lives)) if lives else None


def _growths(leg: Leg, market: SupervisoryMarket) -> Floats:
    """Each period's forward rate times its accrual. That of a period which has begun is of no use."""
    starts, ends = (np.maximum(each, 0) / DAYS_PER_YEAR for each in (leg.periods.starts, leg.periods.ends))
    return np.expm1(market.curves[leg.curve].integral(ends) - market.curves[leg.curve].integral(starts))


def _discounted_notionals(leg: Leg, first_day: int, market: SupervisoryMarket) -> Floats:
    factors = market.curves[leg.currency].factor(leg.periods.paid / DAYS_PER_YEAR)
    return leg.notionals * factors * (leg.periods.starts >= first_day)
