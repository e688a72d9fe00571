"""A trade given as legs, as SA-CCR's terms. Paragraph numbers are the Basel Framework's, in CRE52."""

from math import isclose
from typing import NamedTuple

from ...capital.dated_terms import RemainingLife, Term
from ...errors import InputError, Loc
from ...market.leg_schedules import LegSchedule
from ...schemas.counterparty.legs import LegsTrade, SwapLeg
from ...xva.cross_asset.legs import Leg
from ..market.dates import business_days
from .supervisory_market import SupervisoryMarket, joint_life, life_of


class _LiveLeg(NamedTuple):
    given: SwapLeg
    sign: int  # 1 if we receive it
    currency: int
    notional_currency: int
    life: RemainingLife | None  # None once it has paid all

    @property
    def rate(self) -> str | None:
        """The risk factor of a floating leg."""
        if self.given.fixed_rate is not None:
            return None
        tenor = "overnight" if self.given.overnight else self.given.frequency if self.given.frequency.months else "once"
        return f"{self.given.index} ({tenor})" if self.given.index else str(tenor)

    @property
    def notional(self) -> float:
        return self.life.mean_notional if self.life else 0.0


def leg_terms(trade: LegsTrade, market: SupervisoryMarket, loc: Loc) -> list[Term]:
    """A linear trade is never taken apart (52.1, third FAQ), so it must have one primary risk factor (52.26)."""
    legs = _live_legs(trade, market)
    if not (lives := [each.life for each in legs if each.life]):
        return []
    if len({each.sign for each in legs}) < 2:
        raise _no_treatment("all go one way, as a loan's do")
    currencies = {each.currency for each in legs}
    if len(currencies) > 2 or not currencies >= {each.notional_currency for each in legs}:
        raise _no_treatment("depend on an exchange rate that is not between two currencies that they pay in")
    life = joint_life(lives, 0.0)
    if len(currencies) == 1:
        return [_in_one_currency(legs, life, market)]
    if life.start > 0 and any(each.given.exchange_notional for each in legs):
        message = "has yet to exchange its first principal; its notional was counted once, not once for each exchange"
        market.warnings.add("exchanges", loc, trade.refusal(message).message)
    return [_in_two_currencies(legs, life, market)]


def _no_treatment(cause: str) -> InputError:
    return InputError(f"SA-CCR has no treatment for legs that {cause}", "legs")


def _live_legs(trade: LegsTrade, market: SupervisoryMarket) -> list[_LiveLeg]:
    today, calendar, number, found = market.market.today, market.market.calendar, market.currencies.number, []
    if trade.holidays or trade.calendars:
        if (key := (*trade.calendars, *trade.holidays)) not in market.calendars:
            market.calendars[key] = business_days(trade, today, (), market.warnings.attempt())
        calendar = market.calendars[key]
    for given in trade.legs:
        code, terms = given.currency or trade.currency, (trade.business_day, given.stub, trade.end_of_month)
        leg = Leg(
            today,
            LegSchedule(trade.start, trade.maturity, given.frequency.months, calendar, *terms),
            given.day_count,
            number(code),
            given.notional,
            payment_lag_days=given.payment_lag_days,
            steps={step.date: step.notional for step in given.notionals},
        )
        sign = 1 if given.direction == "receive" else -1
        found.append(_LiveLeg(given, sign, leg.currency, number(given.notional_currency or code), life_of(leg)))
    return found


def _size(notionals: list[tuple[_LiveLeg, float]]) -> float:
    """Floating legs that go one way add up. A fixed leg beside them, such as a fee, is on the same notional."""
    floating = (sum(x for each, x in notionals if each.rate and each.sign == sign) for sign in (1, -1))
    lent = (sum(x for each, x in notionals if each.given.exchange_notional and each.sign == sign) for sign in (1, -1))
    return max(*floating, *lent, *(x for _, x in notionals))


def _in_one_currency(legs: list[_LiveLeg], life: RemainingLife, market: SupervisoryMarket) -> Term:
    """Long if we receive the floating rate; or, in a basis swap (52.46), the one of the two that sorts first."""
    lent = [sum(x.notional for x in legs if x.given.exchange_notional and x.sign == sign) for sign in (1, -1)]
    if not isclose(*lent):
        raise _no_treatment("lend principal in one currency")
    received, paid = ({each.rate for each in legs if each.rate and each.sign == sign} for sign in (1, -1))
    life, currency = life._replace(mean_notional=_size([(each, each.notional) for each in legs])), legs[0].currency
    if not (received or paid):
        raise _no_treatment("are all fixed, in one currency")
    if not (received and paid):
        return market.rate_term(currency, life, 1 if received else -1)
    if len(received) > 1 or len(paid) > 1 or received == paid:
        raise _no_treatment("both pay and receive floating rates, unless they are one rate against one other")
    rates = sorted(received | paid)
    return market.rate_term(currency, life, 1 if rates[0] in received else -1, " against ".join(rates))


def _in_two_currencies(legs: list[_LiveLeg], life: RemainingLife, market: SupervisoryMarket) -> Term:
    """An FX trade, by the footnote to 52.46. Its notional is not averaged (52.37), and one that resets is at spot."""
    signs, amounts = {each.currency: each.sign for each in legs}, {}
    if any(signs[each.currency] != each.sign for each in legs):
        raise _no_treatment("both pay and receive one currency of a pair")
    for currency in signs:
        own = [each for each in legs if each.currency == currency]
        peaks = [(x, x.life.peak_notional * market.spots[x.notional_currency] if x.life else 0.0) for x in own]
        amounts[currency] = _size(peaks)
    return market.fx_term(amounts, signs[market.pair(*signs)[0]], life.last_paid)
