"""Calling the services with plain JSON, and requests to start from."""

import json
import shutil
from itertools import pairwise

import numpy as np
import pytest

from app.services.json_body import encode
from app.services.operations import OPERATIONS
from cpu_fallback.build import compiler

TODAY = "2026-04-15"
MARKET = {"valuation_date": TODAY, "discount_curve": {"flat_rate": 0.03}}
EXACT = {"type": "semi_analytic"}
LARGE_POOL = {"type": "large_pool"}
MIXED_POOL = [
    {"hazard_rate": 0.004, "count": 12},
    {"hazard_rate": 0.03, "recovery": 0.2, "notional": 2, "count": 7},
    {"hazard_rate": 0.06, "recovery": 0.65, "notional": 3, "count": 3},
    {"hazard_rate": 0.4, "recovery": 0.1},
]


def needs_compiler():
    if shutil.which(compiler()[0]) is None:
        pytest.skip("no C++ compiler")


def post(engine, route, request):
    """What the route's own function answers, with no HTTP."""
    operation = OPERATIONS[route]
    parsed = operation.request.model_validate(json.loads(json.dumps(request)))
    return json.loads(encode(operation.run(parsed, engine)))


def par_curve(spreads_bp, **more):
    """Keyed by tenor, or by years."""
    quotes = [{"tenor" if isinstance(key, str) else "maturity": key, "spread_bp": bp} for key, bp in spreads_bp.items()]
    return {"quotes": quotes, **more}


def trade(curve, maturity="5Y", **changes):
    return {"credit_curve": curve, "maturity": maturity, "coupon_bp": 100, "notional": 1e7} | changes


def cds(engine, *trades, **changes):
    return post(engine, "cds/price", MARKET | {"trades": trades} | changes)["trades"]


def calibrate(engine, *curves, **changes):
    return post(engine, "cds/calibrate", MARKET | {"curves": curves} | changes)["curves"]


def copula(correlation, dof=None):
    return {"correlation": correlation} | ({"type": "student", "dof": dof} if dof else {"type": "gaussian"})


def simulated(scenarios, **more):
    return {"type": "monte_carlo", "scenarios": scenarios, **more}


def tranche_request(names=MIXED_POOL, strikes=(0, 0.03, 0.1, 0.25, 1), coupon_bp=100, **changes):
    isda = changes.get("convention") == "isda"
    slices = [{"attachment": a, "detachment": d, "coupon_bp": coupon_bp} for a, d in pairwise(strikes)]
    request = {"pool": {"names": names}, "convention": "midpoint", "maturity": "5Y" if isda else 5, "tranches": slices}
    return MARKET | request | {"model": copula(0.3), "method": EXACT} | changes


def tranches(engine, *args, **changes):
    return post(engine, "tranches/price", tranche_request(*args, **changes))


def swap(start=TODAY, maturity="2031-04-15", **changes):
    terms = {"type": "swap", "notional": 1e7, "pay": "fixed", "fixed_rate": 0.03, "business_day": "unadjusted"}
    return terms | {"start": start, "maturity": maturity} | changes


def cva_request(*trades, **changes):
    book = {"id": "A", "counterparty": {"hazard_rate": 0.02}, "trades": trades or [swap()]}
    model = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01}
    return (
        MARKET | {"model": model, "method": simulated(2**14), "grid": {"step": "4M"}, "netting_sets": [book]} | changes
    )


def cva(engine, *trades, **changes):
    return post(engine, "cva/price", cva_request(*trades, **changes))


def column(rows, field):
    return np.array([row[field] for row in rows], float)


def numbers(row):
    return {field: figure for field, figure in row.items() if isinstance(figure, float)}


def errors(rows, field):
    return column([row["standard_error"] for row in rows], field)


def assert_within_errors(rows, field, expected, sigmas=4.5, other_errors=0.0):
    """The 1e-8 is for figures with no scatter, which integer loss units still round."""
    got = column(rows, field)
    assert np.isfinite(got).all()
    room = sigmas * np.hypot(errors(rows, field), other_errors) + 1e-8 * np.abs(expected) + 1e-12
    assert np.all(np.abs(got - expected) <= room), f"{field}: {got} is not {expected} within {room}"


def assert_honest(estimates, reported):
    """Over seeds (axis 0), the scatter is the reported error, within 4 deviations of such a ratio."""
    ratio = np.std(estimates, axis=0, ddof=1) / np.sqrt(np.mean(np.square(reported), axis=0))
    assert np.all(np.abs(ratio - 1) < 4 / np.sqrt(2 * len(estimates))), ratio
