"""Caps, swaptions and bond options in closed form, and the fits of rates and intensities."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from app.errors import InputError
from app.market import cir_plus_plus
from tests.counterparty import swap_oracle
from tests.counterparty.exposure import CIR, THESIS_CIR, book, cap, hull_white, square_root, swaption
from tests.support import MARKET, assert_within_errors, column, numbers, par_curve, post, simulated

UNMOVED = {"business_day": "unadjusted"}
# At-the-money Black volatilities in percent, ICAP, 2014-07-03, from de la Croix's thesis: expiry by swap tenor.
MATRIX = {
    "1Y": {"2Y": 52.9, "5Y": 48.0, "10Y": 31.0, "20Y": 22.3},
    "2Y": {"2Y": 59.5, "5Y": 43.9, "10Y": 30.5, "20Y": 23.8},
    "5Y": {"2Y": 37.5, "5Y": 31.5, "10Y": 27.0, "20Y": 23.8},
    "10Y": {"2Y": 24.7, "5Y": 24.2, "10Y": 23.6, "20Y": 21.3},
}
# Made up, in the shape of that day's euro curve.
EURO = {"times": [1, 2, 5, 10, 20, 30], "par_yields": [0.0029, 0.0031, 0.0066, 0.0148, 0.0213, 0.0222]}
FRANCE = par_curve(
    {"6M": 7.77, "1Y": 7.78, "2Y": 16.4, "3Y": 25.99, "4Y": 37.4, "5Y": 50.83, "7Y": 74.44, "10Y": 95.34}
)


def priced(engine, model, *instruments, **changes):
    return post(engine, "rates/options", MARKET | {"model": model, "instruments": instruments} | changes)["instruments"]


def quantlib_model(model):
    curve = swap_oracle.flat_curve()
    if model["type"] == "hull_white":
        return ql.HullWhite(curve, model["mean_reversion"], model["volatility"])
    return ql.ExtendedCoxIngersollRoss(
        curve, *map(model.get, ("long_run_level", "mean_reversion", "volatility", "initial_level"))
    )


def quantlib_options(strike, pay):
    """A 2Y into 5Y swaption, and a cap or floor from six months to five years."""
    index = ql.IborIndex(
        "",
        ql.Period("6M"),
        0,
        ql.EURCurrency(),
        ql.NullCalendar(),
        ql.Unadjusted,
        False,
        ql.Actual360(),
        swap_oracle.flat_curve(),
    )
    fixed, floating = (swap_oracle.schedule(swaption("2028-04-15", "2033-04-15"), each) for each in ("1Y", "6M"))
    kind = ql.Swap.Payer if pay == "fixed" else ql.Swap.Receiver
    underlying = ql.VanillaSwap(
        kind, 1, fixed, strike, swap_oracle.DAY_COUNTS["30/360"], floating, index, 0, ql.Actual360()
    )
    leg = ql.IborLeg(
        [1], swap_oracle.schedule(cap(maturity="2031-04-15"), "6M"), index, paymentConvention=ql.Unadjusted
    )
    return ql.Swaption(underlying, ql.EuropeanExercise(fixed[0])), (ql.Cap if pay == "fixed" else ql.Floor)(
        leg, [strike]
    )


def instruments(strike, pay, **quote):
    terms = UNMOVED | {"strike": strike} | quote
    return (
        terms | {"type": "swaption", "expiry": "2Y", "tenor": "5Y", "pay": pay},
        terms | {"type": "cap" if pay == "fixed" else "floor", "maturity": "5Y"},
    )


def npv(option, pricer):
    option.setPricingEngine(pricer)
    return option.NPV()


@given(
    strike=st.floats(0.02, 0.05),
    pay=st.sampled_from(["fixed", "floating"]),
    model=st.sampled_from([hull_white(0.05, 0.01), CIR]),
)
def test_prices_are_quantlibs(fast, strike, pay, model):
    its, options = quantlib_model(model), quantlib_options(strike, pay)
    pricers = (
        ql.JamshidianSwaptionEngine(its, swap_oracle.flat_curve()),
        ql.AnalyticCapFloorEngine(its, swap_oracle.flat_curve()),
    )
    rows = priced(fast, model, *instruments(strike, pay))
    # QuantLib takes the curve's forward rate by a finite difference, and its exercise level to 1e-8.
    np.testing.assert_allclose(column(rows, "price"), list(map(npv, options, pricers)), rtol=0, atol=1e-7)
    held = swaption("2028-04-15", "2033-04-15", fixed_rate=strike, pay=pay)
    assert book(fast, held, model=model, method=simulated(2048), grid={"step": "5Y"})["value"] == pytest.approx(
        1e7 * rows[0]["price"], abs=1e-6
    )


@pytest.mark.parametrize("pay", ["fixed", "floating"])
def test_quoted_volatilities_are_quantlibs(fast, pay):
    curve, days = swap_oracle.flat_curve(), ql.Actual365Fixed()
    black, normal = (ql.QuoteHandle(ql.SimpleQuote(each)) for each in (0.3, 0.009))
    for quote, pricers in (
        (
            {"black_volatility": 0.3, "black_shift": 0.01},
            (ql.BlackSwaptionEngine(curve, black, days, 0.01), ql.BlackCapFloorEngine(curve, black, days, 0.01)),
        ),
        (
            {"normal_volatility": 0.009},
            (ql.BachelierSwaptionEngine(curve, normal), ql.BachelierCapFloorEngine(curve, normal)),
        ),
    ):
        rows = priced(fast, CIR, *instruments(0.035, pay, **quote))
        np.testing.assert_allclose(
            column(rows, "market_price"), list(map(npv, quantlib_options(0.035, pay), pricers)), rtol=1e-9
        )
    np.testing.assert_allclose(column(rows, "error_bp"), 1e4 * (column(rows, "normal_volatility") - 0.009), atol=1e-7)


def test_the_thesis_bonds_and_options(fast):
    """Recomputed independently from its parameters."""
    terms = {"type": "bond_option", "expiry": "730D", "maturity": "2031-04-14", "strike": 0.94}
    rows = priced(
        fast, THESIS_CIR, terms | {"right": "call"}, terms | {"right": "put"}, discount_curve={"flat_rate": 0.02}
    )
    np.testing.assert_allclose(column(rows, "price"), [0.012874039605, 0.011178694372], rtol=0, atol=1e-7)

    own = {"type": "cir", "long_run_rate": 0.02975514, "mean_reversion": 0.08745606, "volatility": 0.0967712}
    requests = (
        {"discount_curve": {"short_rate": own | {"initial_rate": x}}, "times": [4.999, 5, 5.001]} for x in (0, 0.01)
    )
    at_zero, bonds = (column(post(fast, "rates/curve", each)["points"], "discount_factor") for each in requests)
    found = at_zero[1], 100 * np.log(at_zero[1] / bonds[1]), bonds[1], np.log(bonds[0] / bonds[2]) / 0.002
    assert found == pytest.approx((0.97256019331, 3.9277315139, 0.93510110195, 0.016063621137), abs=1e-8)


@pytest.mark.parametrize(("freedom", "centre"), [(1, 2e4), (2e4, 1), (1e4, 1e4)])
def test_the_normal_approximation_takes_over_within_a_millionth(freedom, centre):
    points = stats.ncx2.ppf(np.linspace(0.001, 0.999, 25), freedom, centre)
    found = cir_plus_plus._sankaran(points, freedom, np.full(25, centre))
    np.testing.assert_allclose(found, np.linspace(0.001, 0.999, 25), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "hold"),
    [(hull_white(0.07, 0.012), {}), (square_root(0.02, 0.05, 0.2, 0.09), {"initial_level": 0.02})],
    ids=["hull_white", "cir"],
)
def test_a_models_own_volatilities_give_it_back(fast, model, hold):
    quotes = [
        {"type": "swaption", "expiry": expiry, "tenor": tenor} for expiry in ("1Y", "7Y") for tenor in ("2Y", "10Y")
    ]
    quotes.append({"type": "cap", "maturity": "3Y", "strike": 0.04})
    rows = priced(fast, model, *quotes)
    quotes = [each | {"normal_volatility": row["normal_volatility"]} for each, row in zip(quotes, rows, strict=True)]
    answer = post(fast, "rates/calibrate", MARKET | {"fit": model["type"], "instruments": quotes, "hold": hold})
    assert {name: answer["model"][name] for name in numbers(model)} == pytest.approx(numbers(model), rel=1e-4)
    assert (answer["converged"], answer["meta"]["warnings"]) == (True, [])


@pytest.mark.parametrize("fit", ["hull_white", "cir_plus_plus"])
@pytest.mark.slow
def test_a_fit_to_the_thesis_matrix_posts_back_and_is_a_minimum(fast, fit):
    quotes = [
        {"type": "swaption", "expiry": expiry, "tenor": tenor, "black_volatility": percent / 100}
        for expiry, row in MATRIX.items()
        for tenor, percent in row.items()
    ]
    answer = post(fast, "rates/calibrate", MARKET | {"discount_curve": EURO, "fit": fit, "instruments": quotes})
    model = answer["model"]
    assert priced(fast, model, *quotes, discount_curve=EURO) == answer["instruments"]
    for factor in (0.98, 1.02):
        rows = priced(fast, model | {"volatility": factor * model["volatility"]}, *quotes, discount_curve=EURO)
        assert np.sqrt(np.mean(column(rows, "error_bp") ** 2)) > answer["rmse_bp"]
    warnings = " ".join(answer["meta"]["warnings"])
    assert (answer["converged"], "edge" in warnings, "Feller" in warnings) == (
        True,
        bool(answer["on_bounds"]),
        answer["feller"] is False,
    )


def test_a_black_volatility_on_a_negative_rate_is_refused(fast):
    with pytest.raises(InputError, match="give a black_shift") as refusal:
        priced(fast, CIR, *instruments(0.01, "fixed", black_volatility=0.3), discount_curve={"flat_rate": -0.005})
    assert refusal.value.loc == ("instruments", 0, "black_volatility")


def fitted(engine, curve, volatility, **more):
    return post(engine, "intensity/calibrate", MARKET | {"credit_curve": curve, "volatility": volatility} | more)


def test_the_curve_on_which_the_thesis_did_not_converge(fast):
    answer = fitted(fast, FRANCE, 0.03, scenarios=20_000)
    assert (answer["feller"], answer["least_shift"] > -1e-12, answer["meta"]["warnings"]) == (True, True, [])
    assert_within_errors(answer["points"], "simulated_survival", column(answer["points"], "survival"))
    posted = book(fast, terms={"counterparty": FRANCE, "wrong_way": answer["model"] | {"correlation": 0.5}})
    assert posted["cva"] > book(fast, terms={"counterparty": FRANCE})["cva"]


def test_an_intensity_is_found_again_from_its_own_survival(fast):
    model, times = square_root(0.01, 0.03, 0.4, 0.1), np.arange(1, 401) / 40
    pillars = [{"time": t, "survival": swap_oracle.cir_bond(model, t, 0.01)} for t in times.tolist()]
    found = fitted(fast, {"pillars": pillars}, 0.1)["model"]
    # A stepped curve has to be cleared at its steps' ends, which costs the fit a little.
    assert {name: found[name] for name in numbers(model)} == pytest.approx(numbers(model), rel=0.02)


@settings(max_examples=10)
@given(
    spreads=st.lists(st.floats(1, 1.5), min_size=3, max_size=3), first=st.floats(1, 500), volatility=st.floats(0.01, 1)
)
def test_a_free_fit_never_needs_a_negative_shift(fast, spreads, first, volatility):
    curve = par_curve(dict(zip(("1Y", "3Y", "7Y"), (first * np.cumprod(spreads)).tolist(), strict=True)))
    answer = fitted(fast, curve, volatility)
    assert answer["least_shift"] > -1e-9
    assert ["Feller" in each for each in answer["meta"]["warnings"]] == [True] * (not answer["feller"])


def test_held_parameters_that_overshoot_the_curve_are_reported(fast):
    answer = fitted(fast, FRANCE, 0.3, initial_level=0.01, long_run_level=0.02, mean_reversion=0.5)
    assert (answer["feller"], answer["least_shift"] < -0.008, len(answer["meta"]["warnings"])) == (False, True, 2)
