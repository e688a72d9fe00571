"""ISDA tranches and baskets that erode within a period, against legs that are summed day by day."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.portfolio.pool import Pool
from app.services.correlation import timing
from tests.correlation.isda_oracle import stepped_legs
from tests.correlation.models import MODELS, base_curve
from tests.support import (
    EXACT,
    LARGE_POOL,
    MARKET,
    MIXED_POOL,
    assert_within_errors,
    cds,
    column,
    copula,
    par_curve,
    post,
    simulated,
    trade,
    tranche_request,
)

UPFRONT, SPREAD = 0.5e-4, 5e-4
STRESSED = [{"hazard_rate": 0.15, "count": 86, "recovery": 0.3}]
INVERTED = [par_curve({"6M": 4000, "1Y": 3000, "3Y": 2000}, count=20), par_curve({"1Y": 50, "3Y": 300}, count=30)]
DEALS = {
    "thin equity": (STRESSED, {"defaulted": [{"notional": 2, "recovery": 0.02}]}),
    "independent": (STRESSED, {"model": copula(0)}),
    "inverted curves": (INVERTED, {}),
    "large pool": (STRESSED, {"model": copula(0.02), "method": LARGE_POOL}),
    "skew": (STRESSED, {"model": base_curve({0.03: 0.2, 0.25: 0.5})}),
    "change of regime": (MIXED_POOL, {"model": MODELS["ordinal sum"]}),
    "student": (STRESSED, {"model": copula(0.1, 4)}),
}


def isda_request(names, **changes):
    return tranche_request(names, (0, 0.03, 0.1, 0.25, 1), 500, convention="isda", maturity="2027-12-20", **changes)


def basket_request(names, ranks, **changes):
    request = isda_request(names, **{"model": copula(0)} | changes) | {"ranks": ranks, "coupon_bp": 500}
    del request["tranches"]
    return request


def assert_timed(rows, protection, annuity, settlement):
    np.testing.assert_allclose(column(rows, "upfront"), (protection - 0.05 * annuity) / settlement, 0, UPFRONT)
    np.testing.assert_allclose(column(rows, "par_spread_bp"), 1e4 * protection / annuity, SPREAD, 1e-4)


@pytest.mark.parametrize("name", [pytest.param(each, marks=[pytest.mark.slow] * (each == "student")) for each in DEALS])
def test_tranches_that_erode_fast(fast, name):
    request = isda_request(DEALS[name][0], **DEALS[name][1])
    answer = post(fast, "tranches/price", request)
    assert_timed(answer["tranches"], *stepped_legs(fast, request))
    assert not [each for each in answer["meta"]["warnings"] if "timing" in each]
    assert len(answer["tranches"][0]["expected_loss_by_date"]) == 7  # the periods' ends alone


@given(st.integers(2, 125), st.floats(0.001, 0.3), st.sampled_from(["6M", "2Y", "5Y"]))
def test_a_first_to_default_of_independent_names_is_one_cds(fast, count, hazard_rate, maturity):
    request = basket_request([{"hazard_rate": hazard_rate, "count": count}], [1]) | {"maturity": maturity}
    (basket,) = post(fast, "baskets/price", request)["baskets"]
    (one,) = cds(fast, trade({"hazard_rate": count * hazard_rate}, maturity, coupon_bp=500))
    assert basket["upfront"] == pytest.approx(one["upfront"], abs=UPFRONT)
    assert basket["par_spread_bp"] == pytest.approx(one["par_spread_bp"], rel=SPREAD)


def test_a_first_to_default_of_unequal_recoveries_is_one_cds_at_their_weighted_mean(fast):
    names = [{"hazard_rate": 1.5, "recovery": 0.1}, {"hazard_rate": 0.25, "recovery": 0.6, "count": 2}]
    (one,) = cds(fast, trade({"hazard_rate": 2, "recovery": 0.225}, "2027-12-20", coupon_bp=500))
    exact, drawn = (
        post(fast, "baskets/price", basket_request(names, [1], method=method))["baskets"]
        for method in (EXACT, simulated(2**16))
    )
    assert exact[0]["upfront"] == pytest.approx(one["upfront"], abs=UPFRONT)
    assert exact[0]["par_spread_bp"] == pytest.approx(one["par_spread_bp"], rel=SPREAD)
    assert_within_errors(drawn, "par_spread_bp", one["par_spread_bp"])


def test_later_ranks_of_correlated_names(fast):
    request = basket_request([{"hazard_rate": 0.5, "count": 10}], [1, 2, 5], model=copula(0.3))
    assert_timed(post(fast, "baskets/price", request)["baskets"], *stepped_legs(fast, request))


def test_simulation_times_losses_as_the_recursion_does(engine):
    request = isda_request([{"hazard_rate": 0.6, "count": 20}], model=copula(0.05))
    exact, drawn = (
        post(engine, "tranches/price", request | {"method": method})["tranches"] for method in (EXACT, simulated(2**14))
    )
    assert_within_errors(drawn, "par_spread_bp", column(exact, "par_spread_bp"))


def test_a_fit_returns_the_correlations_of_finely_timed_quotes(fast):
    request = isda_request(STRESSED, model=base_curve({0.03: 0.2, 0.1: 0.3, 0.25: 0.45}))
    protection, annuity, settlement = stepped_legs(fast, request)
    upfronts = ((protection - 0.05 * annuity) / settlement).tolist()
    quotes = [each | {"upfront": upfront} for each, upfront in zip(request["tranches"][:3], upfronts, strict=False)]
    terms = {name: request[name] for name in (*MARKET, "pool", "maturity")}
    rows = post(fast, "tranches/calibrate", terms | {"fit": "base", "quotes": quotes})["quotes"]
    np.testing.assert_allclose(column(rows, "base_correlation"), [0.2, 0.3, 0.45], atol=5e-4)


def test_a_calm_pool_is_observed_at_its_periods_ends_alone(fast, monkeypatch):
    dates, names = [], Pool.names
    monkeypatch.setattr(Pool, "names", lambda pool, years: dates.append(len(years)) or names(pool, years))
    request = tranche_request([{"spread_bp": 60, "count": 125}], (0, 0.03, 0.07, 0.15, 1), convention="isda")
    rows = post(fast, "tranches/price", request)["tranches"]
    assert max(dates) <= len(rows[0]["expected_loss_by_date"]) + 1


def test_a_limit_on_dates_is_not_quiet(fast, monkeypatch):
    monkeypatch.setattr(timing, "MAX_DATES", 1)
    request = isda_request(STRESSED, model=copula(0.001), method=LARGE_POOL)
    (warning,) = post(fast, "tranches/price", request)["meta"]["warnings"]
    assert "the timing of losses could move an upfront by" in warning
