"""Models, trades and checks that the counterparty tests share."""

import numpy as np
from scipy import stats

from tests.counterparty.swap_oracle import day_of
from tests.support import assert_within_errors, cva, swap

FIELDS = ("ee", "ene", "discounted_ee", "discounted_ene", "pfe")


def hull_white(reversion, volatility):
    return {"type": "hull_white", "mean_reversion": reversion, "volatility": volatility}


def square_root(initial, long_run, reversion, volatility, kind="cir_plus_plus", **more):
    levels = {"type": kind, "initial_level": initial, "long_run_level": long_run}
    return levels | {"mean_reversion": reversion, "volatility": volatility, **more}


CIR = square_root(0.03, 0.04, 0.3, 0.12)
# From de la Croix's thesis, but for its initial level. It fails Feller's condition.
THESIS_CIR = square_root(0.01, 0.02975514, 0.08745606, 0.0967712)
RATE_MODELS = {"hull_white": hull_white(0.1, 0.02), "cir": CIR}


def swaption(start="2027-04-15", maturity="2031-04-15", **changes):
    return swap(start, maturity, type="swaption", **changes)


def cap(start="2026-10-15", maturity="2029-04-15", **changes):
    terms = {"type": "cap", "notional": 1e7, "strike": 0.03, "business_day": "unadjusted"}
    return terms | {"start": start, "maturity": maturity} | changes


def protection(hazard_rate=0.03, **changes):
    terms = {"type": "cds", "notional": 1e7, "maturity": "5Y", "coupon_bp": 100}
    return terms | {"credit_curve": {"hazard_rate": hazard_rate}} | changes


def netting_set(*trades, **terms):
    return {"counterparty": {"hazard_rate": 0.02}, "trades": trades or [swap()]} | terms


def book(engine, *trades, terms=None, **changes):
    sets = {"netting_sets": [netting_set(*trades, **terms)]} if terms else {}
    return cva(engine, *trades, **sets | changes)["netting_sets"][0]


def years(profile):
    return np.array([day_of(row["date"]) / 365 for row in profile])


def assert_profile(profile, exposures, discounts):
    """Against brute-force paths, each [dates, paths]."""
    for field, sign in (("discounted_ee", 1), ("discounted_ene", -1)):
        samples = np.maximum(sign * exposures, 0) * discounts
        assert_within_errors(profile, field, samples.mean(axis=1), other_errors=stats.sem(samples, axis=1))
    quantiles = np.quantile(np.maximum(exposures, 0).reshape(len(profile), 25, -1), 0.95, axis=2)
    overall = np.quantile(np.maximum(exposures, 0), 0.95, axis=1)
    assert_within_errors(profile, "pfe", overall, other_errors=stats.sem(quantiles, axis=1))
