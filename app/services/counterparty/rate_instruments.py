"""Quoted caps, swaptions and bond options, as options on cash flows and on forward rates."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...errors import InputError
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR, Calendar, add_months, as_date
from ...schemas.counterparty.rate_options import BondOption, CapQuote, SwaptionQuote
from ...schemas.counterparty.trades import MAX_TRADE_YEARS
from ...schemas.fields import Period
from ...xva import rate_trades
from ...xva.book import CashFlows, Ladder, Option
from ...xva.rate_trades import Leg, Term
from .trades import legs_of


@dataclass(frozen=True)
class Instrument:
    """Per unit of notional. Each option is also one on its forward, which pays by its annuity."""

    options: tuple[Option, ...]
    annuities: Floats
    forwards: Floats
    strike: float
    direction: int

    @property
    def forward(self) -> float:
        return float(np.average(self.forwards, weights=self.annuities))


def dated(when: date | Period, origin: date) -> date:
    return when if isinstance(when, date) else as_date(add_months(origin, when.months)) + timedelta(when.days)


def _basis(starts: Ints, ends: Ints, discount: Curve, projection: Curve) -> Floats:
    """What each coupon is worth at its start beyond one on the discount curve: Q(s) P(e) / (Q(e) P(s)) - 1."""
    years = np.array([starts, ends]) / DAYS_PER_YEAR
    before, after = projection.integral(years) - discount.integral(years)
    return np.expm1(after - before)


def _projected(option: Option, discount: Curve, projection: Curve) -> Option:
    ladder, coupons = option.flows.ladder, option.flows.coupons
    extras = coupons.notionals * _basis(coupons.fixing_days, coupons.payment_days, discount, projection)
    days, amounts = np.append(ladder.days, coupons.fixing_days), np.append(ladder.amounts, extras)
    return Option(option.expiry_day, CashFlows(Ladder.of(days, amounts)))


def instrument(
    given: SwaptionQuote | CapQuote | BondOption,
    today: date,
    calendar: Calendar,
    discount: Curve,
    projection: Curve | None = None,
) -> Instrument:
    first, last = {"swaption": ("expiry", "tenor"), "bond_option": ("expiry", "maturity")}.get(
        given.type, ("start", "maturity")
    )
    start = dated(given.start or given.float_frequency if isinstance(given, CapQuote) else given.expiry, today)
    end = dated(given.tenor, start) if isinstance(given, SwaptionQuote) else dated(given.maturity, today)
    if end <= start:
        raise InputError(f"must be after the {first}, {start}", last)
    if (end - today).days > MAX_TRADE_YEARS * 366:
        raise InputError(f"must end within {MAX_TRADE_YEARS} years of the valuation date", last)
    moving = None if isinstance(given, BondOption) or given.business_day == "unadjusted" else calendar
    term = Term(today, start, end, moving, notional=1.0)
    if term.first_day <= 0:
        raise InputError("must be after the valuation date", first)

    if isinstance(given, BondOption):
        days, direction = np.array([term.first_day, (end - today).days]), 1 if given.right == "call" else -1
        factors, ladder = (
            discount.factor(days / DAYS_PER_YEAR),
            Ladder.of(days, direction * np.array([-given.strike, 1])),
        )
        return Instrument(
            (Option(term.first_day, CashFlows(ladder)),), factors[:1], factors[1:] / factors[0], given.strike, direction
        )

    leg = (
        legs_of(given)[0]
        if isinstance(given, SwaptionQuote)
        else Leg(given.float_frequency.months, given.float_day_count)
    )
    periods = term.periods(leg)
    before, after = (discount.factor(days / DAYS_PER_YEAR) for days in (periods.starts, periods.ends))
    annuities, floating = periods.accruals * after, before - after
    if projection:
        floats = term.periods(legs_of(given)[1]) if isinstance(given, SwaptionQuote) else periods
        extras = _basis(floats.starts, floats.ends, discount, projection)
        worth = extras * discount.factor(floats.starts / DAYS_PER_YEAR)
        floating = floating + worth if isinstance(given, CapQuote) else floating.sum(keepdims=True) + worth.sum()
    if not (annuities if isinstance(given, CapQuote) else annuities.sum()).all():
        raise InputError("makes a period that accrues nothing", last)
    strike = float(floating.sum() / annuities.sum()) if given.strike is None else given.strike
    if isinstance(given, CapQuote):
        direction = 1 if given.type == "cap" else -1
        options = rate_trades.cap(term, leg, strike, direction, 1, discount).options
        if projection:
            options = tuple(_projected(each, discount, projection) for each in options)
        return Instrument(options, annuities, floating / annuities, strike, direction)
    direction, annuity = 1 if given.pay == "fixed" else -1, annuities.sum(keepdims=True)
    flows = rate_trades.payer_swap(term, *legs_of(given), strike, 0.0, discount).flows.times(direction)
    option = Option(term.first_day, flows)
    if projection:
        option = _projected(option, discount, projection)
    return Instrument((option,), annuity, floating.sum() / annuity, strike, direction)
