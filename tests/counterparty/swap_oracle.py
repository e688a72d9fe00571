"""Exposure the slow way, sharing no code with the service: QuantLib's schedules and bonds, on daily paths."""

import json
from functools import cache
from itertools import pairwise

import numpy as np
import QuantLib as ql
from scipy.integrate import cumulative_trapezoid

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
    """Each one's start and end in days, its accrual and its notional."""
    return _periods(json.dumps(trade), leg)


@cache
def _periods(text, leg):
    trade, (frequency, day_count) = json.loads(text), {"fixed": ("1Y", "30/360"), "float": ("6M", "ACT/360")}[leg]
    dates = list(schedule(trade, trade.get(f"{leg}_frequency", frequency)))
    fraction = DAY_COUNTS[trade.get(f"{leg}_day_count", day_count)].yearFraction

    def notional(start):
        steps = [each["notional"] for each in trade.get("notionals", []) if each["date"] <= start.ISO()]
        return [trade["notional"], *steps][-1]

    return [(start - NOW, end - NOW, fraction(start, end), notional(start)) for start, end in pairwise(dates)]


def day_of(text):
    return ql.DateParser.parseISO(text) - NOW


def _coupon(trade, start, end, years, bond):
    return trade["fixings"][-1]["rate"] * years if start < 0 else 1 / bond(start, end) - 1


def _swap(trade, day, bond):
    fixed = (size * years * bond(day, end) for _, end, years, size in periods(trade, "fixed") if end > day)
    value = -trade["fixed_rate"] * sum(fixed)
    for start, end, years, size in periods(trade, "float"):
        if end > day:
            floating = (
                bond(day, start) - bond(day, end)
                if start > day
                else _coupon(trade, start, end, years, bond) * bond(day, end)
            )
            value = value + size * (floating + trade.get("float_spread_bp", 0) / 1e4 * years * bond(day, end))
    return value * (1 if trade["pay"] == "fixed" else -1)


def trade_value(trade, day, bond):
    """`bond(seen, paid)` is the price on day `seen` of 1 on day `paid`. Options must all have expired."""
    if day > day_of(trade.get("break_date", "2199-01-01")):
        return 0.0
    side, start = -1 if trade.get("side") == "sell" else 1, day_of(trade["start"])
    if trade["type"] == "swap":
        return _swap(trade, day, bond)
    if trade["type"] == "fra":
        return _swap(trade | {"fixed_day_count": "ACT/360", "float_frequency": "1Y"}, day, bond) if day < start else 0.0
    if trade["type"] == "bond":
        coupons = [(end, trade["coupon"] * years) for _, end, years, _ in periods(trade, "fixed")]
        return (
            side
            * trade["notional"]
            * sum(paid * bond(day, end) for end, paid in [*coupons, (coupons[-1][0], 1)] if end > day)
        )
    if trade["type"] == "swaption":
        assert start <= day
        return side * (_swap(trade, start, bond) > 0) * _swap(trade, day, bond)
    first, end, years, size = periods(trade, "float")[-1]
    assert first <= day
    excess = (_coupon(trade, first, end, years, bond) - trade["strike"] * years) * (1 if trade["type"] == "cap" else -1)
    return side * size * np.maximum(excess, 0) * bond(day, end) if end > day else 0.0


def book_value(trades, day, bond):
    return sum(trade_value(trade, day, bond) for trade in trades)


def hull_white_paths(last_day, reversion, volatility, paths):
    """A `bond` function, and each day's discount factors and standardised shocks."""
    model, rng = ql.HullWhite(flat_curve(), reversion, volatility), np.random.default_rng(11)
    decay, shocks = np.exp(-reversion / 365), rng.standard_normal((last_day, paths))
    state, rates = np.zeros(paths), [np.full(paths, 0.03)]
    for day, shock in enumerate(shocks, 1):
        state = state * decay + volatility * np.sqrt((1 - decay**2) / (2 * reversion)) * shock
        rates.append(state + 0.03 + (volatility / reversion * (1 - decay**day)) ** 2 / 2)

    def bond(seen, paid):
        at_zero, at_one = (model.discountBond(seen / 365, paid / 365, level) for level in (0.0, 1.0))
        return at_zero * np.exp(np.log(at_one / at_zero) * rates[seen])

    return bond, np.exp(-cumulative_trapezoid(rates, dx=1 / 365, axis=0, initial=0)), shocks


def cir_bond(model, years, levels):
    """The textbook formula."""
    k, sigma = model["mean_reversion"], model["volatility"]
    h = np.sqrt(k**2 + 2 * sigma**2)
    under = 2 * h + (k + h) * np.expm1(h * years)
    scale = (2 * h * np.exp((k + h) * years / 2) / under) ** (2 * k * model["long_run_level"] / sigma**2)
    return scale * np.exp(-2 * np.expm1(h * years) / under * levels)


def cir_paths(last_day, model, paths):
    """As `hull_white_paths`, from the exact non-central chi-square."""
    k, sigma, rng = model["mean_reversion"], model["volatility"], np.random.default_rng(12)
    scale, levels = sigma**2 * -np.expm1(-k / 365) / (4 * k), [np.full(paths, model["initial_level"])]
    for _ in range(last_day):
        freedom = 4 * k * model["long_run_level"] / sigma**2
        levels.append(scale * rng.noncentral_chisquare(freedom, levels[-1] * np.exp(-k / 365) / scale))

    def shifted(days):
        return np.exp(-0.03 * days / 365) / cir_bond(model, days / 365, model["initial_level"])

    def bond(seen, paid):
        return shifted(paid) / shifted(seen) * cir_bond(model, (paid - seen) / 365, levels[seen])

    own = np.exp(-cumulative_trapezoid(levels, dx=1 / 365, axis=0, initial=0))
    return bond, own * shifted(np.arange(last_day + 1))[:, None], None


def simulate(trades, grid_dates, model, paths):
    """Values and discount factors, each [dates, paths]."""
    days = [day_of(each) for each in grid_dates]
    if model["type"] == "hull_white":
        bond, discounts, _ = hull_white_paths(days[-1], model["mean_reversion"], model["volatility"], paths)
    else:
        bond, discounts, _ = cir_paths(days[-1], model, paths)
    return np.array([book_value(trades, day, bond) + np.zeros(paths) for day in days]), discounts[days]
