"""Strips of options on a projection curve, in a foreign currency, and on an FX forward."""

import numpy as np
import pytest

from tests.counterparty.exposure import CIR, book, hull_white
from tests.counterparty.refusals import refusal
from tests.counterparty.two_currencies import BOTH, EUR, EUR_MODEL, EURIBOR, USD, USD_INDEX
from tests.support import TODAY, assert_within_errors, column, post, simulated, swap

CURVES = BOTH | {"projection_curves": [EURIBOR, USD_INDEX]}
PARTY = {"counterparty": {"hazard_rate": 0.02}}
EURO_SWAP = swap(maturity="2036-04-15", fixed_rate=0.029, index="6M")
DOLLAR_SWAP = EURO_SWAP | {"currency": "USD", "index": "USD 3M", "float_frequency": "3M"}
DOLLAR_SWAP |= {"pay": "floating", "fixed_rate": 0.039}
FIXED = {"direction": "pay", "notional": 1e7, "frequency": "1Y", "day_count": "30/360", "fixed_rate": 0.029}
FLOATING = {"direction": "receive", "notional": 1e7, "frequency": "6M", "day_count": "ACT/360", "index": "6M"}
SIDES = {"buy": {"currency": "USD", "amount": 1e7}, "sell": {"currency": "EUR", "amount": 7.9e6}}
FORWARD = {"type": "fx_forward", "maturity": "2036-04-15"} | SIDES


def legs(*held, **changes):
    return {
        "type": "legs",
        "start": TODAY,
        "maturity": "2036-04-15",
        "business_day": "unadjusted",
        "legs": held,
    } | changes


def on_swap(held, market=CURVES, **terms):
    return market | PARTY | {"exposure": {"type": "swaption_strip", "swap": held} | terms}


def on_forward(held=FORWARD, market=BOTH, **terms):
    return market | PARTY | {"exposure": {"type": "fx_forward_strip", "forward": held, "model": EUR_MODEL} | terms}


def exposures(engine, request, years=None):
    rows = post(engine, "cva/quote", request)["profile"]
    rows = [row for row in rows if years is None or int(row["date"][:4]) in years]
    return np.array([column(rows, "discounted_ee"), column(rows, "discounted_ene")])


@pytest.mark.parametrize(
    "held", [EURO_SWAP, legs(FIXED, FLOATING), legs(FLOATING, FIXED)], ids=["swap", "legs", "turned"]
)
def test_a_dual_curve_swap_matches_the_quadrature(fast, held):
    expected = [
        [233696.5981, 400246.0588, 247981.9703, 87110.33962],
        [110474.5848, 246134.9612, 159857.0515, 58143.65613],
    ]
    found = exposures(fast, on_swap(held, model=EUR_MODEL), (2027, 2030, 2033, 2035))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3)


def test_a_foreign_swap_matches_the_quadrature(fast):
    expected = [[276495.6771, 268662.8148, 54444.88751], [250545.7133, 307163.4084, 65614.21537]]
    np.testing.assert_allclose(exposures(fast, on_swap(DOLLAR_SWAP), (2027, 2030, 2035)), expected, rtol=0, atol=1e-3)


def test_an_fx_forward_matches_the_quadrature(fast):
    dates = ["2026-10-15", *(f"{year}-04-15" for year in (2027, 2028, 2030, 2032, 2034)), "2036-03-15"]
    answer = post(fast, "cva/quote", on_forward(grid={"dates": dates}))
    expected = [130859.1434, 182864.0154, 270864.9075, 389534.8238, 521993.753, 636894.4135, 742276.4185]
    positive, negative = (column(answer["profile"], field) for field in ("discounted_ee", "discounted_ene"))
    np.testing.assert_allclose([positive, negative + 1537.493121], [expected] * 2, rtol=0, atol=1e-3)
    assert answer["cva"] == pytest.approx(52747.2446, abs=1e-3)
    assert answer["meta"]["warnings"][0].startswith("exposure.grid.dates: stop short")


STEPS = {"notionals": [{"date": "2028-04-15", "notional": 4e6}]}
UNEVEN = legs(
    FIXED | STEPS | {"direction": "receive", "frequency": "6M", "fixed_rate": 0.04, "stub": "short_last"},
    FLOATING
    | STEPS
    | {"direction": "pay", "index": "USD 3M", "overnight": True, "spread_bp": 15, "stub": "short_last"},
    maturity="2030-06-01",
    currency="USD",
    business_day="following",
    calendars=["new_york"],
    break_date="2029-11-01",
)
STERLING = USD | {"currency": "GBP", "fx_spot": 1.15, "fx_volatility": 0.07, "model": hull_white(0.1, 0.02)}
THREE = BOTH | {"foreign": [USD, STERLING]}
THREE["correlations"] = [*BOTH["correlations"], {"between": ["fx:USD", "fx:GBP"], "correlation": 0.4}]
CROSS = FORWARD | {"maturity": "2029-04-15", "sell": {"currency": "GBP", "amount": 7.5e6}, "break_date": "2028-09-01"}


@pytest.mark.parametrize(
    ("held", "market", "quoted"),
    [(UNEVEN, CURVES, on_swap(UNEVEN)), (CROSS, THREE, on_forward(CROSS, THREE, grid={"step": "7M"}))],
    ids=["overnight swap", "cross"],
)
def test_simulated_exposure_is_the_strip(fast, held, market, quoted):
    own = {"own": {"spread_bp": 70}}
    strip = post(fast, "cva/quote", quoted | own)
    grid = {"dates": [row["date"] for row in strip["profile"]]}
    priced = book(fast, held, **market | own, model=EUR_MODEL, grid=grid, method=simulated(2**15))
    for field in ("discounted_ee", "discounted_ene"):
        assert_within_errors(priced["profile"], field, column(strip["profile"], field))
    for field in ("cva", "dva"):
        assert_within_errors([priced], field, strip[field])


def test_an_fx_forwards_cva_is_daily_unless_a_grid_is_stated(fast):
    held = FORWARD | {"maturity": "2027-04-15"}
    monthly, daily = (post(fast, "cva/quote", on_forward(held, grid=each)) for each in (None, {"step": "1D"}))
    assert (len(monthly["profile"]), monthly["profile"][-1]) == (12, daily["profile"][-1])
    assert (monthly["cva"], daily["profile"][-1]["date"]) == (daily["cva"], "2027-04-14")
    past_it = exposures(fast, on_forward(held, grid={"dates": ["2027-04-15", "2099-01-01"]}))
    assert not past_it.any()


@pytest.mark.parametrize(
    "terms", [{"model": CIR}, {"model": EUR_MODEL}, {"black_volatility": 0.3}, {"normal_volatility": 0.009}], ids=str
)
def test_an_index_that_is_the_discount_curve_changes_nothing(fast, terms):
    held = swap("2026-01-15", "2031-01-15", pay="floating", float_spread_bp=20, business_day="modified_following")
    held |= {"fixings": [{"date": "2026-01-15", "rate": 0.02}], "notionals": [{"date": "2028-01-15", "notional": 4e6}]}
    market = EUR | {"projection_curves": [{"name": "same", "curve": EUR["discount_curve"]}]}
    projected = exposures(fast, on_swap(held | {"index": "same"}, market, **terms))
    np.testing.assert_allclose(projected, exposures(fast, on_swap(held, EUR, **terms)), rtol=0, atol=1e-6)


def test_a_foreign_swap_at_one_volatility_is_its_own_markets_swaptions(fast):
    market = EUR | {"currency": "USD", "discount_curve": USD["discount_curve"], "projection_curves": [USD_INDEX]}
    terms = {"type": "swaption", "expiry": "4Y", "tenor": "6Y", "strike": 0.039, "black_volatility": 0.25}
    terms |= {"index": "USD 3M", "float_frequency": "3M", "business_day": "unadjusted"}
    rows = post(fast, "rates/options", market | {"model": CIR, "instruments": [terms | {"pay": "floating"}, terms]})
    found = exposures(fast, on_swap(DOLLAR_SWAP, black_volatility=0.25), [2030])
    np.testing.assert_allclose(found[:, 0], 0.9e7 * column(rows["instruments"], "market_price"), rtol=1e-10)


def modelled(held, market=CURVES):
    return on_swap(held, market, model=EUR_MODEL)


CANCELLABLE = EURO_SWAP | {"cancellation": {"by": "us", "dates": ["2030-04-15"]}}
NORMAL = {"exposure": {"type": "normal", "volatility": 1, "maturity": 1}}


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        (modelled(CANCELLABLE), "exposure.swap.cancellation: cannot be had"),
        (modelled(EURO_SWAP, EUR), "exposure.swap.index: no curve in projection_curves is named '6M'"),
        (modelled(EURO_SWAP | {"index": "USD 3M"}), "exposure.swap.index: 'USD 3M' is a curve of USD"),
        (modelled(swap(currency="USD"), EUR), "exposure.swap.currency: USD has no curve and no exchange rate"),
        (modelled(swap(currency="USD"), EUR | {"currency": None}), "exposure.swap.currency: is USD, but the request"),
        (modelled(DOLLAR_SWAP), "exposure.model: is of EUR, but the swap is in USD"),
        (on_swap(swap(currency="EUR")), "exposure: give exactly one of model"),
        (on_swap(DOLLAR_SWAP, black_volatility=0.2, normal_volatility=0.01), "exposure.normal_volatility: cannot be"),
        (modelled(legs(FIXED)), "exposure.swap.legs: must be one fixed leg and one floating leg"),
        (modelled(legs(FLOATING, FLOATING)), "exposure.swap.legs: must be one fixed leg and one floating leg"),
        (modelled(legs(FIXED, FLOATING | {"direction": "pay"})), "exposure.swap.legs[1].direction: must be opposite"),
        (modelled(legs(FIXED | {"currency": "USD"}, FLOATING)), "exposure.swap.legs[1].currency: must be the first"),
        (modelled(legs(FIXED, FLOATING | {"notional": 2e7})), "exposure.swap.legs[1].notional: must be the first"),
        (modelled(legs(FIXED, FLOATING | STEPS)), "exposure.swap.legs[1].notionals: must be the first"),
        (modelled(legs(FIXED, FLOATING | {"fixing_lag_days": 2})), "exposure.swap.legs[1].fixing_lag_days: cannot"),
        (modelled(legs(FIXED | {"payment_lag_days": 2}, FLOATING)), "exposure.swap.legs[0].payment_lag_days: cannot"),
        (modelled(legs(FIXED | {"exchange_notional": True}, FLOATING)), "exposure.swap.legs[0].exchange_notional:"),
        (modelled(legs(FIXED | {"notional_currency": "USD"}, FLOATING)), "exposure.swap.legs[0].notional_currency:"),
        (
            modelled(legs(FIXED, FLOATING, start="2026-01-15", maturity="2031-01-15")),
            "exposure.swap.legs[1].fixings: the running",
        ),
        (modelled(legs(FIXED, FLOATING, start="2020-04-15", maturity=TODAY)), "exposure.swap: has no date left"),
        (on_forward(market=EUR), "exposure.forward.buy.currency: USD has no curve and no exchange rate"),
        (on_forward(FORWARD | {"maturity": TODAY}), "exposure.forward.maturity: must be two days or more after"),
        (on_forward(FORWARD | {"maturity": "2080-04-15"}, grid={"step": "1D"}), "exposure.grid.step: makes over"),
        (on_forward(market=BOTH | {"foreign": [USD, USD]}), "foreign[1].currency: USD has been given already"),
        (on_forward(market=BOTH | {"foreign": [USD | {"stressed_fx_volatility": 0.2}]}), "foreign[0].stressed_fx_vol"),
        (on_forward() | NORMAL, "foreign: does not apply to an exposure of type normal"),
    ],
)
def test_what_a_strip_cannot_do_is_refused_by_field(fast, request_, expected):
    assert refusal(fast, "cva/quote", request_).startswith(expected)


def test_a_swap_with_no_index_beside_a_projection_curve_is_warned_of(fast):
    warnings = post(fast, "cva/quote", modelled(swap()))["meta"]["warnings"]
    assert warnings[0].startswith("exposure.swap: has no index")
