"""Swap exposure the slow way, sharing no code with the service: QuantLib's schedules and bonds, on daily paths."""

from itertools import pairwise

import numpy as np
import QuantLib as ql

from tests.support import TODAY

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
}
NOW = ql.DateParser.parseISO(TODAY)


def flat_curve(rate=0.03):
    ql.Settings.instance().evaluationDate = NOW
    return ql.YieldTermStructureHandle(ql.FlatForward(NOW, rate, ql.Actual365Fixed()))


def schedule(trade, frequency):
    rule = ql.Unadjusted if trade["business_day"] == "unadjusted" else ql.ModifiedFollowing
    start, end = (ql.DateParser.parseISO(trade[field]) for field in ("start", "maturity"))
    return ql.Schedule(
        start, end, ql.Period(frequency), ql.WeekendsOnly(), rule, rule, ql.DateGeneration.Backward, False
    )


def periods(trade, leg):
    frequency, day_count = {"fixed": ("1Y", "30/360"), "float": ("6M", "ACT/360")}[leg]
    dates = list(schedule(trade, trade.get(f"{leg}_frequency", frequency)))
    fraction = DAY_COUNTS[trade.get(f"{leg}_day_count", day_count)].yearFraction
    return [(start - NOW, end - NOW, fraction(start, end)) for start, end in pairwise(dates)]


def book_value(trades, day, bond):
    """`bond(seen, paid)` is the price on day `seen` of 1 on day `paid`."""
    total = 0.0
    for trade in trades:
        value = -sum(
            trade["fixed_rate"] * years * bond(day, end) for _, end, years in periods(trade, "fixed") if end > day
        )
        for start, end, years in periods(trade, "float"):
            if start > day:
                value += bond(day, start) - bond(day, end)
            elif end > day:
                coupon = trade["fixings"][-1]["rate"] * years if start < 0 else 1 / bond(start, end) - 1
                value += coupon * bond(day, end)
        total += value * trade["notional"] * (1 if trade["pay"] == "fixed" else -1)
    return total


def simulate(trades, grid_dates, reversion, volatility, paths):
    """Values and discount factors, each [dates, paths]."""
    model, rng = ql.HullWhite(flat_curve(), reversion, volatility), np.random.default_rng(11)
    days = [ql.DateParser.parseISO(each) - NOW for each in grid_dates]
    wanted = set(days) | {start for trade in trades for start, *_ in periods(trade, "float")}
    decay = np.exp(-reversion / 365)
    state, integral = np.zeros((2, paths))
    rates, discounts = {0: state + 0.03}, {}
    rate = rates[0]
    for day in range(1, days[-1] + 1):
        state = state * decay + volatility * np.sqrt((1 - decay**2) / (2 * reversion)) * rng.standard_normal(paths)
        before, rate = rate, state + 0.03 + (volatility / reversion * (1 - decay**day)) ** 2 / 2
        integral = integral + (before + rate) / 730
        if day in wanted:
            rates[day], discounts[day] = rate, np.exp(-integral)

    def bond(seen, paid):
        at_zero, at_one = (model.discountBond(seen / 365, paid / 365, level) for level in (0.0, 1.0))
        return at_zero * np.exp(np.log(at_one / at_zero) * rates[seen])

    values = [book_value(trades, day, bond) + np.zeros(paths) for day in days]
    return np.array(values), np.array([discounts[day] for day in days])
