import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from tests.support import column, numbers, post

FIRMS = st.fixed_dictionaries(
    {
        "assets": st.floats(60, 1000),
        "asset_volatility": st.floats(0.1, 1),
        "debt_face": st.just(80),
        "maturity": st.floats(0.5, 30),
        "rate": st.floats(-0.01, 0.1),
    }
)


def merton(engine, *firms):
    return post(engine, "structural/merton", {"firms": firms})["firms"]


@given(FIRMS)
def test_equity_is_quantlibs_call_and_implies_the_assets_again(fast, firm):
    (row,), years = merton(fast, firm), firm["maturity"]
    factor, payoff = np.exp(-firm["rate"] * years), ql.PlainVanillaPayoff(ql.Option.Call, 80)
    call = ql.BlackCalculator(payoff, firm["assets"] / factor, firm["asset_volatility"] * np.sqrt(years), factor)
    expected = {
        "equity": call.value(),
        "debt": firm["assets"] - call.value(),
        "default_probability": 1 - call.itmCashProbability(),
        "equity_volatility": firm["asset_volatility"] * call.delta(firm["assets"]) * firm["assets"] / call.value(),
    }
    assert {field: row[field] for field in expected} == pytest.approx(expected, rel=1e-8, abs=1e-12)
    assert row["debt"] == pytest.approx(80 * factor * (1 - row["default_probability"] * (1 - row["recovery"])))
    if row["equity_volatility"] <= 5:
        seen = {"assets": None, "asset_volatility": None} | {key: row[key] for key in ("equity", "equity_volatility")}
        assert numbers(merton(fast, firm | seen)[0]) == pytest.approx(numbers(row), rel=1e-7)


def test_extreme_firms_keep_finite_figures(fast):
    debt = {"debt_face": 100, "maturity": 1, "rate": 0}
    safe, hopeless = merton(fast, *({"assets": assets, "asset_volatility": 0.01} | debt for assets in (1e6, 1e-3)))
    assert (safe["default_probability"], safe["spread_bp"], safe["debt"]) == (0, 0, 100)
    assert (hopeless["default_probability"], hopeless["debt"], hopeless["recovery"]) == pytest.approx((1, 1e-3, 1e-5))


def test_equity_too_thin_to_solve_for_fails_its_own_row(fast):
    debt = {"equity_volatility": 0.4, "debt_face": 1e15, "maturity": 1, "rate": 0}
    thin, sound = merton(fast, debt | {"equity": 1e-9}, debt | {"equity": 1e15})
    assert (thin["error"]["code"], numbers(thin), sound["error"]) == ("not_converged", {}, None)


@given(firm=FIRMS, payout=st.floats(0, 0.08), growth=st.floats(0, 0.1))
def test_black_cox_integrates_the_first_passage_density(fast, firm, payout, growth):
    horizons, volatility = [firm["maturity"] / 3, firm["maturity"]], firm["asset_volatility"]
    firm |= {"assets": firm["assets"] + 30, "payout": payout, "barrier_growth": growth, "horizons": horizons}
    (row,) = post(fast, "structural/black-cox", {"firms": [firm]})["firms"]
    gap = np.log(firm["assets"] / 80) + growth * firm["maturity"]
    drift = firm["rate"] - payout - growth - volatility**2 / 2

    def density(log_time):
        variance = volatility**2 * np.exp(log_time)
        return gap / np.sqrt(2 * np.pi * variance) * np.exp(-((gap + drift * np.exp(log_time)) ** 2) / (2 * variance))

    expected = [quad(density, -12, np.log(horizon), epsabs=1e-12, limit=200)[0] for horizon in horizons]
    np.testing.assert_allclose(column(row["horizons"], "default_probability"), expected, rtol=0, atol=1e-9)


def test_a_firm_under_its_barrier_has_defaulted(fast):
    firm = {"assets": 60, "asset_volatility": 0.2, "debt_face": 80, "maturity": 2, "rate": 0.03}
    answer = post(fast, "structural/black-cox", {"firms": [firm]})
    assert answer["firms"][0]["horizons"] == [{"time": 2, "default_probability": 1}]
    assert "under the barrier" in answer["meta"]["warnings"][0]
