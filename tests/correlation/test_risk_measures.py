"""The further figures of tranche risk, each against changing the request and pricing again."""

from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from tests.correlation.models import base_curve
from tests.support import column, copula, par_curve, post, simulated, tranche_request

SKEW = {0.05: 0.2, 0.2: 0.35}
MAPPED = {"index_pool": {"names": [{"spread_bp": 120, "count": 30}]}}
MODELS = {
    "gaussian": copula(0.3),
    "linear": base_curve(SKEW),
    "concave": base_curve(SKEW, interpolation="expected_loss"),
    "mapped": base_curve(SKEW, **MAPPED),
}
CENT = 0.01  # on ten million


def names(short_bp=0, long_bp=0, recovery=0.4):
    return [
        {"spread_bp": 80 + long_bp, "count": 20, "recovery": recovery},
        par_curve({"1Y": 150 + short_bp, "2Y": 200 + long_bp}, count=5, recovery=recovery),
    ]


def ask(engine, route, model, pool=None, **changes):
    request = tranche_request(pool or names(), (0, 0.05, 0.1, 1), **{"convention": "isda", "maturity": "2Y"} | changes)
    request["tranches"] = [each | {"notional": 1e7, "side": "sell"} for each in request["tranches"]]
    return post(engine, f"tranches/{route}", request | {"model": model})


def measured(engine, model, measure, **changes):
    rows = ask(engine, "risk", model, measures=[measure], by_name=False, **changes)["tranches"]
    return [row[measure] for row in rows]


def principal(engine, model, pool=None, **changes):
    return -1e7 * column(ask(engine, "price", model, pool, **changes)["tranches"], "upfront")


@pytest.mark.parametrize("kind", MODELS)
def test_tenors_and_recovery(fast, kind):
    model, remap = MODELS[kind], kind == "mapped"
    base, buckets = principal(fast, model), measured(fast, model, "bucketed_cs01", remap=remap)
    assert [each["maturity"] for each in buckets[0]] == ["2027-06-20", "2028-06-20"]
    for place, moved in enumerate((names(short_bp=1), names(long_bp=1))):
        found = [row[place]["cs01"] for row in buckets]
        np.testing.assert_allclose(found, principal(fast, model, moved) - base, rtol=0, atol=CENT)
    expected = principal(fast, model, names(recovery=0.41)) - base
    np.testing.assert_allclose(measured(fast, model, "recovery_risk", remap=remap), expected, rtol=0, atol=CENT)


@pytest.mark.parametrize("kind", ["gaussian", "concave"])
def test_rates(fast, kind):
    def curve(shift):
        return {
            "discount_curve": {"times": [1, 3], "zero_rates": [0.02 + shift, 0.04 + shift], "compounding": "annual"}
        }

    expected = principal(fast, MODELS[kind], **curve(1e-4)) - principal(fast, MODELS[kind], **curve(0))
    np.testing.assert_allclose(measured(fast, MODELS[kind], "rate_dv01", **curve(0)), expected, rtol=0, atol=CENT)


@pytest.mark.parametrize("kind", ["linear", "concave", "mapped"])
def test_each_point_of_a_surface(fast, kind):
    points = [p | {"maturity": tenor} for tenor in ("1Y", "3Y", "5Y") for p in MODELS[kind]["points"]]
    model = MODELS[kind] | {"points": points}
    base, rows = principal(fast, model), measured(fast, model, "correlation_by_point", remap=kind == "mapped")
    assert (rows[0][2]["strike"], rows[0][2]["maturity"]) == (0.05, "2029-06-20")
    for place, point in enumerate(points):
        moved = [*points[:place], point | {"correlation": point["correlation"] + 0.01}, *points[place + 1 :]]
        expected = principal(fast, model | {"points": moved}) - base
        np.testing.assert_allclose([row[place]["correlation01"] for row in rows], expected, rtol=0, atol=CENT)


def test_held_points_add_up_to_the_parallel_move(fast):
    """But for convexity, which over 0.01 is about 1% of an equity tranche's figure."""
    rows = ask(fast, "risk", MODELS["mapped"], measures=["correlation_by_point"], by_name=False)["tranches"]
    totals, parallel = (
        [column(r["correlation_by_point"], "correlation01").sum() for r in rows],
        column(rows, "correlation01"),
    )
    np.testing.assert_allclose(totals, parallel, rtol=0, atol=0.01 * parallel[0])


@pytest.mark.parametrize(
    ("today", "coupon_days"), [("2026-04-15", 0), ("2026-04-17", 0), ("2027-09-18", 91), ("2027-09-19", 0)]
)
def test_theta_is_tomorrows_value_with_any_coupon(fast, today, coupon_days):
    """From the 19th the step-in date is a coupon date, so that the coupon is no longer in the value."""
    pool = [
        {
            "quotes": [{"maturity": "2027-12-20", "spread_bp": 90}, {"maturity": "2029-06-20", "spread_bp": 150}],
            "count": 25,
        }
    ]
    terms, tomorrow = {"maturity": "2029-06-20", "pool": pool}, str(date.fromisoformat(today) + timedelta(1))
    before, after = (
        column(ask(fast, "price", MODELS["concave"], valuation_date=day, **terms)["tranches"], "value")
        for day in (today, tomorrow)
    )
    found = measured(fast, MODELS["concave"], "theta", valuation_date=today, **terms)
    # A new price chooses its own dates within periods, which moves it by parts in ten million of notional.
    np.testing.assert_allclose(found, after - before + 1e7 * 0.01 * coupon_days / 360, rtol=0, atol=2)


@pytest.mark.parametrize(
    ("measure", "changes", "cause"),
    [
        ("theta", {"maturity": "2026-04-16"}, "matures within a day"),
        ("recovery_risk", {"pool": [{"hazard_rate": 0.01, "recovery": 0.995, "count": 9}]}, "no curve fits"),
    ],
)
def test_a_figure_that_cannot_be_had_is_null_with_its_cause(fast, measure, changes, cause):
    answer = ask(fast, "risk", copula(0.3), measures=[measure], by_name=False, **changes)
    assert answer["tranches"][0][measure] is None
    assert any(f"{measure} is null" in each and cause in each for each in answer["meta"]["warnings"])


@pytest.mark.parametrize(
    ("kind", "measure", "changes", "cause"),
    [
        ("gaussian", "theta", {"method": simulated(10_000)}, "is not simulated"),
        ("gaussian", "correlation_by_point", {}, "needs a base_correlation model"),
        ("linear", "theta", {"convention": "midpoint", "maturity": 2}, "needs the isda convention"),
        ("mapped", "rate_dv01", {"remap": True}, "set remap to false"),
    ],
)
def test_a_measure_that_does_not_apply_is_refused(fast, kind, measure, changes, cause):
    with pytest.raises(ValidationError, match=cause):
        measured(fast, MODELS[kind], measure, **changes)
