"""Options against OpenGamma's figures, Bloomberg's screens and FinancePy.

OpenGamma approximates the annuity inside its integral, which is worth up to 2e-6 of notional. The screens follow a
model that is not published, so their tolerances record how far it is from ours.
"""

from itertools import product

import numpy as np
import pytest

from tests.single_name import published_options as published
from tests.single_name.options import on_index, on_name, priced
from tests.support import column

RIGHTS = "payer", "receiver"
CROSSOVER_FORWARD, HY_FORWARD = -0.0719559853, -0.071444434  # the screens'
TERMS = {"expiry": "2014-03-19", "maturity": "2018-12-20", "notional": 1e8, "coupon_bp": 500, "volatility": 0.3}


def curve(levels, form, **more):
    return [{"maturity": maturity, form: level} | more for maturity, level in levels.items()]


def crossover(engine, *changes):
    terms = TERMS | {
        "credit_curve": {"quotes": curve(published.CROSSOVER_QUOTED_BP, "quoted_spread_bp", coupon_bp=500)}
    }
    options = (on_index(**terms | each) for each in changes)
    return priced(engine, *options, valuation_date="2014-02-06", discount_curve=published.CROSSOVER_RATES)


def high_yield(engine, *changes, prices=published.HY_PRICES, greeks=False):
    terms = TERMS | {"credit_curve": {"recovery": 0.3, "quotes": curve(prices, "price", coupon_bp=500)}}
    options = (on_index(**terms | each) for each in changes)
    return priced(engine, *options, valuation_date="2014-02-13", discount_curve=published.HY_RATES, greeks=greeks)


def high_yield_strikes(rights=RIGHTS, **more):
    return [{"right": right, "strike_price": strike} | more for right, strike in product(rights, published.HY_STRIKES)]


def test_forwards_are_opengammas(engine):
    (row,), (other,) = crossover(engine, {}), high_yield(engine, {"strike_price": 105})
    assert 1e8 * column([row, other], "forward_upfront") == pytest.approx(
        [-7201983.340857886, -7149840.399010934], abs=0.01
    )
    assert row["adjusted_forward_spread_bp"] == pytest.approx(331.649277309528, abs=1e-6)
    assert row["atm_strike_bp"] == pytest.approx(327.38630192687924, abs=1e-6)
    assert other["adjusted_forward_spread_bp"] == pytest.approx(333.22161805754155, abs=1e-6)


def test_crossover_on_the_screens_forward_and_exercise_amounts(fast):
    strikes = list(zip(published.CROSSOVER_STRIKES_BP, published.CROSSOVER_SCREEN_EXERCISE / 1e8, strict=True))
    changes = [
        {"right": right, "strike_bp": strike, "exercise_upfront": amount, "forward_upfront": CROSSOVER_FORWARD}
        for right, (strike, amount) in product(RIGHTS, strikes)
    ]
    values = column(crossover(fast, *changes), "value")
    assert values == pytest.approx(published.CROSSOVER_SCREEN_VALUES, abs=1000)
    assert values.reshape(2, -1).min(axis=0) == pytest.approx(published.CROSSOVER_OUT_OF_THE_MONEY, abs=200)


def test_crossover_from_quotes_alone_differs_by_the_screens_exercise_amounts(fast):
    strikes = product(RIGHTS, published.CROSSOVER_STRIKES_BP)
    rows = crossover(fast, *({"right": right, "strike_bp": strike} for right, strike in strikes))
    assert column(rows, "value") == pytest.approx(published.CROSSOVER_SCREEN_VALUES, abs=60_000)
    ours = 1e8 * column(rows[:12], "exercise_upfront")
    assert ours == pytest.approx(published.CROSSOVER_SCREEN_EXERCISE[:12], abs=60_000)
    assert published.CROSSOVER_SCREEN_EXERCISE[0] / ours[0] == pytest.approx(1 - 0.0056, abs=1e-4)


def test_high_yield_values(fast):
    given = column(high_yield(fast, *high_yield_strikes(forward_upfront=HY_FORWARD)), "value")
    assert given == pytest.approx(published.HY_VALUES, abs=200)
    assert given == pytest.approx(published.HY_SCREEN_VALUES, abs=10_000)
    assert column(high_yield(fast, *high_yield_strikes()), "value") == pytest.approx(
        published.HY_SCREEN_VALUES, abs=10_000
    )


def test_high_yield_implied_volatilities(fast):
    quotes = (105, 38630.22, "payer"), (107.1444434, 529900.91, "payer"), (109, 39156.75, "receiver")
    given = {"forward_upfront": HY_FORWARD, "volatility": None}
    rows = high_yield(fast, *(given | {"strike_price": k, "premium": p, "right": right} for k, p, right in quotes))
    assert column(rows, "volatility") == pytest.approx(
        [0.296757503699748, 0.296447951763999, 0.296096569049928], abs=1e-4
    )


def test_high_yield_greeks(fast):
    rows = high_yield(fast, *high_yield_strikes(["payer"]), prices={"2018-12-20": 107.62}, greeks=True)
    assert column(rows, "cs01") == pytest.approx(published.HY_PAYER_CS01, abs=10)
    assert column(rows, "delta") == pytest.approx(published.HY_PAYER_DELTA, abs=2e-4)
    lower, higher = (
        column(
            high_yield(fast, *high_yield_strikes(["payer"], forward_upfront=-0.07150407604015437, volatility=v)),
            "value",
        )
        for v in (0.2999, 0.3001)
    )
    assert (higher - lower) * 50 == pytest.approx(published.HY_CENTRAL_VEGA, abs=10)


def test_italy_against_the_screen(fast):
    terms = {"expiry": "2014-03-20", "maturity": "2019-06-20", "volatility": 0.4}
    terms["credit_curve"] = {"quotes": curve(published.ITALY_PAR_BP, "spread_bp")}
    options = (on_name(**terms, strike_bp=strike) for strike in published.ITALY_STRIKES_BP)
    rows = priced(fast, *options, valuation_date="2014-02-05", discount_curve=published.ITALY_RATES)
    assert rows[0]["forward_spread_bp"] == pytest.approx(182.7666347, abs=0.01)
    assert rows[0]["forward_annuity"] == pytest.approx(4.83644025, abs=0.003)
    assert column(rows, "value") == pytest.approx(published.ITALY_SCREEN_PAYERS, abs=1500)


def test_cdx_series_7_is_within_a_basis_point_of_financepy(fast):
    """From its unit_tests/test_FinCDSIndexOption.py at 7c221d3b, which gives them to 0.1 bp."""
    terms = {"expiry": "2008-02-01", "maturity": "2011-12-20", "notional": 1e4, "coupon_bp": 40}
    options = [
        on_index(**terms, credit_curve={"spread_bp": spread}, strike_bp=strike, right=right)
        for (spread, strike), right in product([(20, 20), (25, 30), (50, 40)], RIGHTS)
    ]
    rows = priced(fast, *options, valuation_date="2007-08-02", discount_curve={"flat_rate": 0.0495})
    assert np.abs(column(rows, "value") - [16.0, 6.2, 11.8, 16.9, 63.3, 4.6]).max() < 1
