"""Quotes in price, against a reference level of the index, and with a delta exchange."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from app.errors import InputError
from tests.support import MARKET, column, par_curve, post

NAMES = [{"name": "GONE", "spread_bp": 900}, {"spread_bp": 45, "count": 40}, par_curve({"1Y": 90, "7Y": 200}, count=9)]
TERMS = MARKET | {"pool": {"names": NAMES}, "defaulted": [{"name": "GONE", "recovery": 0.7}], "maturity": "5Y"}
SLICES = [
    {"attachment": 0, "detachment": 0.03, "coupon_bp": 100},
    {"attachment": 0.03, "detachment": 0.07, "coupon_bp": 100},
]
QUOTES = [SLICES[0] | {"upfront": 0.42}, SLICES[1] | {"upfront": 0.12}]
LEVEL = {"coupon_bp": 100, "quoted_spread_bp": 65}


def fit(engine, quotes=QUOTES, **changes):
    return post(engine, "tranches/calibrate", TERMS | {"fit": "base", "quotes": quotes} | changes)


def correlations(answer):
    return column(answer["quotes"], "base_correlation")


def index(engine, *levels, **changes):
    return post(
        engine,
        "cds/index",
        {k: v for k, v in TERMS.items() if k != "maturity"}
        | {"contracts": [{"maturity": "5Y"} | each for each in levels]}
        | changes,
    )["contracts"]


def test_a_price_is_100_less_the_points_upfront(fast):
    in_price = fit(fast, [SLICES[0] | {"price": 58}, SLICES[1] | {"price": 88}])
    np.testing.assert_allclose(correlations(in_price), correlations(fit(fast)), rtol=0, atol=1e-9)
    assert (
        "quotes[0].price: 0.58 looks like a fraction" in fit(fast, [SLICES[0] | {"price": 0.58}])["meta"]["warnings"][0]
    )


@settings(max_examples=6)
@given(st.floats(58, 80), st.sampled_from(["quoted_spread_bp", "upfront", "price"]), st.sampled_from([0.3, 0.4]))
def test_the_answers_pool_is_worth_the_level_and_reprices_the_quotes(fast, spread_bp, form, recovery):
    (market,) = index(fast, LEVEL | {"quoted_spread_bp": spread_bp}, index_recovery=recovery)
    answer = fit(fast, index_levels=[{"coupon_bp": 100, form: market["market"][form]}], index_recovery=recovery)
    assert answer["index_levels"][0]["hazard_scale"] == pytest.approx(market["hazard_scale"], rel=1e-8)
    whole = {"attachment": 0, "detachment": 1, "coupon_bp": 100}
    request = TERMS | {"pool": answer["pool"], "model": answer["model"], "tranches": [*SLICES, whole]}
    *quoted, all_of_it = column(post(fast, "tranches/price", request)["tranches"], "upfront")
    np.testing.assert_allclose(quoted, column(QUOTES, "upfront"), rtol=0, atol=3e-7)  # the search's own tolerance
    assert all_of_it == pytest.approx(market["market"]["upfront"], abs=1e-9)


def test_levels_of_several_maturities_are_all_met_in_years_too(fast):
    levels = [{"maturity": 5, "coupon_bp": 100, "upfront": -0.015}, {"maturity": 3, "coupon_bp": 100, "price": 101.2}]
    answer = fit(fast, index_levels=levels, convention="midpoint", maturity=5, fit="gaussian")
    contracts = [{"maturity": years, "coupon_bp": 100} for years in (5, 3)]
    rows = index(fast, *contracts, pool=answer["pool"], convention="midpoint")
    assert [row["intrinsic"]["upfront"] for row in rows] == pytest.approx([-0.015, -0.012], abs=1e-10)


def test_a_tranche_and_its_exchange_are_together_worth_nothing(fast):
    struck = {"quoted_spread_bp": 62}
    quotes = [QUOTES[0] | {"delta": 9, "exchange_level": struck}, QUOTES[1] | {"delta": 4}]
    answer = fit(fast, quotes, index_levels=[LEVEL])
    request = TERMS | {"pool": answer["pool"], "model": answer["model"], "tranches": SLICES}
    worth = column(post(fast, "tranches/price", request)["tranches"], "upfront")
    (row,) = index(fast, LEVEL | struck, pool=answer["pool"])
    sold = row["market"]["upfront"] - row["intrinsic"]["upfront"]
    assert sold < -1e-3
    np.testing.assert_allclose(worth - [0.42, 0.12] + [9 * sold, 0], 0, atol=3e-7)
    np.testing.assert_allclose(column(answer["quotes"], "outright_upfront"), worth, rtol=0, atol=3e-7)


def test_each_date_of_a_history_has_its_own_level(fast):
    wider = [LEVEL | {"quoted_spread_bp": 70}]
    days = [{"quotes": QUOTES}, {"quotes": QUOTES, "index_levels": wider}]
    history = fit(fast, None, history=days, index_levels=[LEVEL])["history"]
    for day, levels in zip(history, ([LEVEL], wider), strict=True):
        np.testing.assert_array_equal(correlations(day), correlations(fit(fast, index_levels=levels)))
    assert correlations(history[1])[0] > correlations(history[0])[0] + 0.01


def test_doubtful_levels_are_warned_of(fast):
    far = fit(fast, index_levels=[LEVEL | {"quoted_spread_bp": 300, "maturity": "3Y"}])["meta"]["warnings"]
    assert far[0].startswith("index_levels[0]: needs the names' hazard rates multiplied by")
    assert far[1].startswith("index_levels: have none that matures on 2031-06-20")


@pytest.mark.parametrize(
    ("changes", "loc", "cause"),
    [
        ({"quotes": [QUOTES[0] | {"delta": 9}]}, ("quotes", 0, "delta"), "needs the index's level"),
        ({"index_levels": [LEVEL, LEVEL | {"maturity": "2031-06-20"}]}, ("index_levels", 1), "one level per maturity"),
        (
            {"index_levels": [LEVEL | {"maturity": "2020-06-20"}]},
            ("index_levels", 0, "maturity"),
            "after the valuation",
        ),
        ({"index_levels": [{"coupon_bp": 100, "upfront": 0.9}]}, ("index_levels", 0), "maturing on 2031-06-20"),
        (
            {"index_levels": [LEVEL | {"quoted_spread_bp": 10}, LEVEL | {"maturity": "3Y"}]},
            ("index_levels", 0),
            "too low",
        ),
    ],
)
def test_a_level_that_cannot_serve_is_refused(fast, changes, loc, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        fit(fast, **changes)
    assert refusal.value.loc == loc


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"quotes": [SLICES[0] | {"price": 58, "upfront": 0}]}, "cannot be given with upfront"),
        ({"quotes": [QUOTES[0] | {"exchange_level": {"price": 101}}]}, "is required with exchange_level"),
        ({"index_levels": [LEVEL | {"price": 101}]}, "give exactly one of"),
        ({"index_recovery": 0.3}, "is for index_levels"),
        ({"fit": "gaussian", "interpolation": "expected_loss"}, "is for fitting base correlations"),
        ({"quotes": QUOTES[:1] * 21}, "21 of one maturity"),
    ],
)
def test_fields_that_disagree_are_refused(fast, changes, cause):
    with pytest.raises(ValidationError, match=cause):
        fit(fast, **changes)
