"""A market in three currencies, and trades in it."""

import numpy as np

from benchmarks.textbook_paths import Textbook
from benchmarks.three_currencies import fx_forward, leg, market, months_on, of_legs
from tests.counterparty.exposure import netting_set
from tests.support import post, simulated, swap

DATES = ["2026-05-20", "2026-10-22", "2027-04-15", "2027-09-01", "2028-04-20", "2029-02-11"]
EXCHANGED = {"exchange_notional": True}
SPREAD_MODEL = {"initial_level": 0.015, "long_run_level": 0.02, "mean_reversion": 0.3, "volatility": 0.1}
INTENSITY = SPREAD_MODEL | {"type": "ssrd"}


def on_discount_curve(currency, notional, **more):
    """A leg that is compounded overnight."""
    return {key: each for key, each in leg(currency, notional, overnight=True, **more).items() if key != "index"}


def fx_option(**changes):
    terms = {"type": "fx_option", "currency": "USD", "right": "call", "notional": 1e7, "strike": 0.88}
    return terms | {"expiry": months_on(30)} | changes


def bermudan(years=(1, 2, 3), **changes):
    terms = {"type": "swaption", "index": "EUR-6M", "fixed_rate": 0.028}
    return swap(
        months_on(12), months_on(48), exercise_dates=[months_on(12 * each) for each in years], **terms | changes
    )


LINEAR = {
    "dual curve": of_legs(3, leg("EUR", 1e7, 0.025), leg("EUR", -1e7)),
    "foreign swap": of_legs(3, leg("USD", -2e7, 0.038), leg("USD", 2e7, spread_bp=12)),
    "basis": of_legs(3, leg("EUR", 5e7), leg("EUR", -5e7, index="EUR-3M", frequency="3M", spread_bp=14)),
    "overnight": of_legs(3, leg("GBP", 1e7, 0.04), on_discount_curve("GBP", -1e7, frequency="1Y")),
    "overnight index": of_legs(3, leg("EUR", 1e7, 0.023), leg("EUR", -1e7, index="EUR-3M", overnight=True)),
    "forward": fx_forward(30, "GBP", 5e6, 5.6e6),
    "cross": of_legs(3, leg("USD", 1.3e7, 0.04, **EXCHANGED), leg("GBP", -1e7, **EXCHANGED)),
    "resetting": of_legs(
        3,
        on_discount_curve("USD", 9e6, notional_currency="EUR", frequency="6M", **EXCHANGED),
        leg("EUR", -9e6, **EXCHANGED),
    ),
}


def request(*trades, paths=2**14, terms=None, **changes):
    sets = [netting_set(*trades, **terms or {})]
    return market() | {"method": simulated(paths), "grid": {"dates": DATES}, "netting_sets": sets} | changes


def priced(engine, *trades, **changes):
    return post(engine, "cva/price", request(*trades, **changes))["netting_sets"][0]


def textbook_paths(trades, more_days=(), count=20_000):
    """With the days of `DATES`."""
    model, normals = Textbook(market(), 3 * 366), np.random.default_rng(3).standard_normal
    days = [model.day(each) for each in DATES]
    paths = model.paths([*days, *more_days, *model.fixing_days(trades)], lambda *shape: normals((*shape, count)))
    return paths, days
