"""The closed forms. The figures were recomputed independently from the examples in de la Croix's thesis on CVA."""

import numpy as np
import pytest

from tests.counterparty.exposure import CIR, book, hull_white
from tests.support import MARKET, assert_within_errors, column, post, simulated, swap

UNDATED = {"convention": "midpoint", "discount_curve": {"flat_rate": 0}, "counterparty": {"hazard_rate": 0.02}}


def quote(engine, exposure, market=UNDATED, **changes):
    return post(engine, "cva/quote", market | {"exposure": exposure} | changes)


@pytest.mark.parametrize(("hazard_rate", "expected"), [(0.02, 0.1141375206), (0.03, 0.15957998443)])
def test_a_zero_coupon_bond(fast, hazard_rate, expected):
    market = {"discount_curve": {"flat_rate": 0.02062}, "counterparty": {"hazard_rate": hazard_rate}}
    assert quote(fast, {"type": "zero_coupon_bond", "maturity": 15}, **market)["cva"] == pytest.approx(
        expected, abs=1e-9
    )


def test_normal_exposure(fast):
    for mean, deviation, *expected in (
        (0, 1, 0.39894228, 2.32634787),
        (2, 5, 3.15219418, 13.63173937),
        (-1.2, 7, 2.23352983, 15.08443512),
    ):
        exposure = {"type": "normal", "value": mean, "volatility": deviation, "maturity": 1, "pfe_level": 0.99}
        last = quote(fast, exposure)["profile"][-1]
        assert [last["ee"], last["pfe"], last["ene"]] == pytest.approx([*expected, expected[0] - mean], abs=1e-7)


def test_bilateral_cva_from_each_side(fast):
    def percent(drift, theirs, ours, **more):
        parties = {"counterparty": {"hazard_rate": theirs}, "own": {"hazard_rate": ours}}
        answer = quote(fast, {"type": "normal", "drift": drift, "volatility": 7, "maturity": 10}, **parties | more)
        return answer["cva"], answer["dva"], answer["net_cva"]

    assert percent(-1.2, 0.022, 0.042) == pytest.approx((0.3185114, 1.6065219, -1.2880105), abs=1e-6)
    assert percent(1.2, 0.042, 0.022) == pytest.approx((1.6065219, 0.3185114, 1.2880105), abs=1e-6)
    assert percent(-1.2, 0.022, 0.042, first_to_default=False)[:2] == pytest.approx((0.3973489, 1.830104), abs=1e-6)


def test_a_given_profile(fast):
    profile = {"type": "profile", "times": [0, 1, 3], "ee": [9, 100, 50], "ene": [0, 20, 40]}
    market = {"discount_curve": {"flat_rate": 0.03}, "own": {"hazard_rate": 0.01}, "first_to_default": False}
    answer, factors = quote(fast, profile, **market), np.exp([-0.03, -0.09])
    assert answer["cva"] == pytest.approx(0.6 * (factors * [100, 50]) @ -np.diff(np.exp([0, -0.02, -0.06])), rel=1e-12)
    assert answer["dva"] == pytest.approx(0.6 * (factors * [20, 40]) @ -np.diff(np.exp([0, -0.01, -0.03])), rel=1e-12)
    again = {"ee": column(answer["profile"], "discounted_ee").tolist(), "discounted": True}
    assert quote(fast, profile | again, **market)["cva"] == answer["cva"]


def test_the_thesis_swaps_fixed_coupons(fast):
    held = swap("2014-06-18", "2024-06-18", pay="floating", fixed_rate=0.016141834, business_day="modified_following")
    market = {"valuation_date": "2014-06-18", "discount_curve": {"flat_rate": 0}, "counterparty": {"spread_bp": 50}}
    rows = quote(fast, {"type": "swaption_strip", "swap": held, "model": hull_white(0, 0)}, market)["profile"]
    printed = [162315.11, 160969.95, 160969.95, 161418.34, 161418.34, 161418.34, 162315.11, 160969.95, 160969.95]
    np.testing.assert_allclose(-np.diff(column(rows, "ee"), append=0), printed, rtol=0, atol=0.02)


STRIPPED = swap(pay="floating", float_spread_bp=20, notionals=[{"date": "2028-04-15", "notional": 4e6}])
DATED = MARKET | {"counterparty": {"hazard_rate": 0.02}, "own": {"spread_bp": 70}}


@pytest.mark.parametrize("model", [hull_white(0.03, 0.01), CIR], ids=["hull_white", "cir"])
def test_simulated_swap_exposure_is_the_swaption_strip(engine, model):
    strip = quote(engine, {"type": "swaption_strip", "swap": STRIPPED, "model": model}, DATED)
    grid = {"dates": [row["date"] for row in strip["profile"]]}
    priced = book(engine, STRIPPED, model=model, grid=grid, own=DATED["own"], method=simulated(2**16))
    for field in ("discounted_ee", "discounted_ene"):
        assert_within_errors(priced["profile"], field, column(strip["profile"], field))
    for field in ("cva", "dva"):
        assert_within_errors([priced], field, strip[field])


@pytest.mark.parametrize("volatility", [{"black_volatility": 0.3}, {"normal_volatility": 0.009}], ids=str)
def test_a_strip_on_one_volatility_is_its_quoted_swaptions(fast, volatility):
    (*_, row, _) = quote(fast, {"type": "swaption_strip", "swap": swap()} | volatility, DATED)["profile"]
    terms = {
        "type": "swaption",
        "expiry": "3Y",
        "tenor": "2Y",
        "strike": 0.03,
        "business_day": "unadjusted",
    } | volatility
    request = MARKET | {"model": CIR, "instruments": [terms, terms | {"pay": "floating"}]}
    prices = 1e7 * column(post(fast, "rates/options", request)["instruments"], "market_price")
    assert [row["discounted_ee"], row["discounted_ene"]] == pytest.approx(prices.tolist(), rel=1e-10)
