"""FX volatilities, bootstrapped to options' Black volatilities."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
import tranchet
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from app.compute.progress import ProgressMonitor
from app.errors import StoppedError
from tests.counterparty.exposure import book, hull_white
from tests.counterparty.refusals import refusal
from tests.counterparty.swap_oracle import day_of
from tests.counterparty.two_currencies import BOTH, EUR_MODEL, USD, USD_RATES, correlations, stepped
from tests.support import column, cva_request, post, simulated

EXPIRIES = ["2027-04-15", "2030-04-15", "2031-04-15"]


def request(volatilities, expiries=EXPIRIES, **changes):
    quotes = [{"id": x, "expiry": x, "black_volatility": its} for x, its in zip(expiries, volatilities, strict=True)]
    return BOTH | {"model": EUR_MODEL, "foreign": [USD_RATES | {"quotes": quotes}]} | changes


def black_volatility(expiry, base_model, fx_volatility, rhos):
    """By adaptive quadrature of the variance of a sum of three correlated shocks."""
    years, matrix = day_of(expiry) / 365, np.eye(3)
    matrix[[0, 0, 1], [1, 2, 2]] = matrix[[1, 2, 2], [0, 0, 1]] = rhos
    volatilities = base_model["volatility"], USD["model"]["volatility"], fx_volatility
    knots = [[day_of(day) / 365 for day in each["until"]] for each in volatilities]
    speeds = np.array([base_model["mean_reversion"], USD["model"]["mean_reversion"]])

    def variance(time):
        sizes = [each["values"][np.searchsorted(its, time)] for each, its in zip(volatilities, knots, strict=True)]
        loadings = sizes * np.append([-1, 1] * np.expm1(-speeds * (years - time)) / speeds, 1)
        return loadings @ matrix @ loadings

    points = [each for its in knots for each in its if each < years]
    return np.sqrt(integrate.quad(variance, 0, years, points=points, epsabs=1e-15)[0] / years)


def test_the_quadratures_five_year_quote_gives_back_its_volatility(fast):
    early = [black_volatility(each, EUR_MODEL, USD["fx_volatility"], (0.55, -0.2, 0.35)) for each in EXPIRIES[:2]]
    answer = post(fast, "fx/calibrate", request([0.09168598431, *early[::-1]], EXPIRIES[::-1]))
    found = answer["foreign"][0]["fx_volatility"]
    assert found["until"] == USD["fx_volatility"]["until"]
    np.testing.assert_allclose(found["values"], [0.08, 0.1, 0.12], rtol=0, atol=1e-10)
    assert column(answer["quotes"], "fx_volatility").tolist() == found["values"][::-1]
    alone = black_volatility(EXPIRIES[2], EUR_MODEL, stepped([], [0]), (0.55, -0.2, 0.35))
    assert answer["quotes"][0]["rates_volatility"] == pytest.approx(alone, abs=1e-12)


@settings(max_examples=10)
@given(
    values=st.lists(st.floats(0.05, 0.4), min_size=3, max_size=3),
    rhos=st.tuples(*[st.floats(-0.45, 0.45)] * 3),
    reversion=st.floats(0.001, 5),
)
def test_any_volatility_is_found_again_from_its_own_quotes(fast, values, rhos, reversion):
    model = EUR_MODEL | {"mean_reversion": reversion}
    quotes = [black_volatility(each, model, stepped([2027, 2030], values), rhos) for each in EXPIRIES]
    answer = post(fast, "fx/calibrate", request(quotes, model=model, correlations=correlations(*rhos)))
    np.testing.assert_allclose(answer["foreign"][0]["fx_volatility"]["values"], values, rtol=0, atol=1e-10)


def test_under_still_rates_it_is_the_forward_volatility(fast):
    still = request([0.1, 0.12], ["365D", "730D"], model=hull_white(0, 0))
    still["foreign"][0]["model"] = hull_white(0, 0)
    found = post(fast, "fx/calibrate", still)["foreign"][0]["fx_volatility"]["values"]
    assert found == pytest.approx([0.1, np.sqrt(2 * 0.12**2 - 0.1**2)], abs=1e-14)


def test_the_answer_posts_as_it_is_and_values_each_quote_by_blacks_formula(fast):
    given = request([0.08, 0.085, 0.09])
    sterling = USD | {"currency": "GBP", "fx_volatility": 0.07, "discount_curve": {"flat_rate": 0.04}}
    answer = post(fast, "fx/calibrate", given | {"foreign": [sterling, *given["foreign"]]})
    assert answer["foreign"][0]["fx_volatility"] == 0.07
    market = BOTH | {"model": EUR_MODEL, "foreign": answer["foreign"]}
    factors = post(
        fast, "rates/curve", {x: BOTH[x] for x in ("valuation_date", "discount_curve")} | {"dates": EXPIRIES}
    )
    for row, volatility, point in zip(answer["quotes"], [0.08, 0.085, 0.09], factors["points"], strict=True):
        option = {"type": "fx_option", "currency": "USD", "right": "put", "notional": 1e7, "strike": 0.85}
        held = book(fast, option | {"expiry": row["expiry"]}, **market, method=simulated(2048), grid={"step": "5Y"})
        deviation = volatility * np.sqrt(point["time"])
        price = ql.blackFormula(ql.Option.Put, 0.85, row["forward"], deviation, point["discount_factor"])
        assert held["value"] == pytest.approx(1e7 * price, rel=1e-10)


def test_the_clients_answer_posts_as_it_is_too(monkeypatch):
    monkeypatch.setenv("TRANCHET_BACKEND", "native")
    given = request([0.08, 0.085, 0.09])
    given["foreign"][0]["discount_curve"] = {
        "currency": "USD",
        "quotes": [{"type": "swap", "tenor": "5Y", "rate": 0.04}],
    }
    with tranchet.Client() as client:
        fit = client.calibrate_fx(given)
        sides = {"buy": {"currency": "USD", "amount": 1}, "sell": {"currency": "EUR", "amount": fit.quotes[2].forward}}
        market = BOTH | {"model": EUR_MODEL, "foreign": fit.foreign, "method": simulated(2048)}
        answer = client.price_cva(cva_request({"type": "fx_forward", "maturity": EXPIRIES[2]} | sides, **market))
    assert answer.netting_sets[0].value == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (request([0.02], ["20Y"]), "foreign[0].quotes[0]: quote 20Y: its volatility, 0.02, is under the"),
        (request([0.08, 0.2], ["2Y", "1Y"]), "foreign[0].quotes[0]: quote 2Y: its volatility, 0.08, is under the"),
        (request([0.1, 0.9], ["11M", "1Y"]), "foreign[0].quotes[1]: quote 1Y: would need an FX volatility of 3.0"),
        (request([0.1, 0.1], ["12M", "1Y"]), "foreign[0].quotes[1]: quote 1Y: expires with quotes[0]"),
        (request([0.1], ["2026-04-15"]), "foreign[0].quotes[0].expiry: must be after the valuation date"),
        (request([0.1], ["2096-04-15"]), "foreign[0].quotes[0].expiry: must be after the valuation date, and within"),
        (request([0.1], ["1Y"], currency="USD"), "foreign[0].currency: USD has been given already"),
        (request([0.1], ["1Y"], correlations=correlations(0.9, 0.9, -0.9)), "correlations: cannot all hold"),
        (request([0.1], ["1Y"], foreign=[USD]), "foreign: needs a currency with quotes"),
        (request([0.1], ["1Y"], foreign=[USD_RATES]), "foreign[0]: give exactly one of quotes, fx_volatility"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(fast, given, expected):
    assert refusal(fast, "fx/calibrate", given).startswith(expected)


def test_it_can_be_stopped(fast):
    (monitor := ProgressMonitor()).cancel()
    with pytest.raises(StoppedError):
        post(replace(fast, monitor=monitor), "fx/calibrate", request([0.1], ["1Y"]))
