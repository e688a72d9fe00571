"""Options under a piecewise Hull-White volatility and a projection curve, and that volatility's bootstrap."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from app.compute.progress import ProgressMonitor
from app.errors import StoppedError
from app.xva.option_strips import GaussianStrip
from tests.counterparty import swap_oracle
from tests.counterparty.exposure import CIR, book, cap, hull_white, swaption
from tests.counterparty.refusals import refusal
from tests.counterparty.two_currencies import DUAL_CURVE, EUR, EUR_MODEL, EURIBOR, stepped
from tests.support import MARKET, TODAY, column, post, simulated

ON_INDEX = {"index": "6M", "business_day": "unadjusted"}
COTERMINAL = [
    ON_INDEX | {"type": "swaption", "expiry": f"{years}Y", "tenor": f"{10 - years}Y", "strike": strike, "pay": pay}
    for years, strike, pay in ((1, 0.03, "fixed"), (3, 0.031, "floating"), (5, 0.035, "fixed"), (8, 0.03, "floating"))
]
VALUES = [188810.0248, 275392.5691, 264198.9045, 118588.3083]
NORMAL_VOLATILITIES = [0.005336828671, 0.007283892899, 0.008506098346, 0.007937660367]
QUOTES = [each | {"normal_volatility": its} for each, its in zip(COTERMINAL, NORMAL_VOLATILITIES, strict=True)]
FIT = DUAL_CURVE | {"fit": "piecewise_hull_white", "hold": {"mean_reversion": 0.03}, "instruments": QUOTES}
CAP = ON_INDEX | {"type": "cap", "maturity": "3Y", "strike": 0.03}


def priced(engine, model, instruments, market=DUAL_CURVE):
    return post(engine, "rates/options", market | {"model": model, "instruments": instruments})["instruments"]


def test_swaptions_match_the_quadrature(fast):
    rows = priced(fast, EUR_MODEL, COTERMINAL)
    np.testing.assert_allclose(1e7 * column(rows, "price"), VALUES, rtol=0, atol=1e-3)
    np.testing.assert_allclose(column(rows, "normal_volatility"), NORMAL_VOLATILITIES, rtol=0, atol=1e-11)


def test_the_bootstrap_gives_back_the_volatilities_behind_those_quotes(fast):
    answer = post(fast, "rates/calibrate", FIT | {"instruments": QUOTES[::-1]})
    found, expected = answer["model"]["volatility"], EUR_MODEL["volatility"]
    assert (found["until"], answer["meta"]["warnings"]) == (expected["until"], [])
    np.testing.assert_allclose(found["values"], expected["values"], rtol=0, atol=1e-10)
    assert answer["rmse_bp"] < 1e-8


def test_a_swaption_and_a_cap_are_those_of_quantlibs_gsr(fast):
    discount, projection = swap_oracle.flat_curve(0.02), swap_oracle.flat_curve(0.028)
    steps, values = EUR_MODEL["volatility"].values()
    volatilities, reversion = ([ql.makeQuoteHandle(x) for x in each] for each in (values, [0.03]))
    model = ql.Gsr(discount, [ql.DateParser.parseISO(each) for each in steps], volatilities, reversion, 11.0)
    conventions = ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, ql.Actual360()
    index = ql.IborIndex("", ql.Period("6M"), 0, *conventions, projection)
    fixed, floating = (swap_oracle.schedule(swaption("2030-04-15", "2036-04-15"), each) for each in ("1Y", "6M"))
    legs = fixed, 0.03, swap_oracle.DAY_COUNTS["30/360"], floating, index, 0, ql.Actual360()
    option = ql.Swaption(ql.VanillaSwap(ql.Swap.Payer, 1, *legs), ql.EuropeanExercise(fixed[0]))
    option.setPricingEngine(ql.Gaussian1dSwaptionEngine(model, 512, 7.0, True, False, discount))
    caplets = ql.Cap(ql.IborLeg([1], swap_oracle.schedule(cap(), "6M"), index, paymentConvention=ql.Unadjusted), [0.03])
    caplets.setPricingEngine(ql.Gaussian1dCapFloorEngine(model, 512, 7.0, True, False, discount))

    curves = {"discount_curve": {"flat_rate": 0.02}, "projection_curves": [EURIBOR | {"curve": {"flat_rate": 0.028}}]}
    rows = priced(fast, EUR_MODEL, [COTERMINAL[0] | {"expiry": "4Y", "tenor": "6Y"}, CAP], MARKET | curves)
    # QuantLib integrates a spline through the payoff's kink.
    np.testing.assert_allclose(column(rows, "price"), [option.NPV(), caplets.NPV()], rtol=1e-4)


@pytest.mark.parametrize("reversion", [0, 0.07, 5])
@pytest.mark.parametrize("volatility", [0, 0.01, 0.1])
def test_equal_pieces_price_as_one_volatility(fast, reversion, volatility):
    bond = {"type": "bond_option", "right": "put", "expiry": "2Y", "maturity": "9Y", "strike": 0.83}
    held = [*COTERMINAL, CAP, CAP | {"type": "floor"}, bond]
    one, pieces = (
        column(priced(fast, hull_white(reversion, each), held), "price")
        for each in (volatility, stepped([2027, 2030], [volatility] * 3))
    )
    np.testing.assert_allclose(pieces, one, rtol=0, atol=1e-13)


def test_an_option_that_is_exercised_over_two_ranges():
    values, shifts = np.array([1.0, -2.2, 1.1]), np.array([0.0, 0.4, 0.9])
    found = GaussianStrip(np.zeros(3, np.int64), values, shifts).prices(np.ones(1))
    states = np.linspace(-10, 10, 200_001)
    payoffs = np.maximum(stats.norm.pdf(states[:, None] + shifts) @ values, 0)
    assert (payoffs[0] > 0, payoffs[100_000], payoffs[-1] > 0) == (True, 0, True)
    assert found[0] == pytest.approx(integrate.trapezoid(payoffs, states), abs=1e-8)


def test_under_cir_a_cap_less_a_floor_is_the_projected_swap(fast):
    rows = priced(fast, CIR, [CAP, CAP | {"type": "floor"}])
    held = cap(type="swap", pay="fixed", fixed_rate=0.03, fixed_frequency="6M", fixed_day_count="ACT/360", index="6M")
    del held["strike"]
    value = book(fast, held, **DUAL_CURVE, method=simulated(2048), grid={"step": "5Y"})["value"]
    assert 1e7 * (rows[0]["price"] - rows[1]["price"]) == pytest.approx(value, abs=1e-4)


def test_the_fitted_model_values_its_quotes_as_trades(fast):
    quotes = [CAP | {"black_volatility": 0.3}, COTERMINAL[2] | {"normal_volatility": 0.008}]
    answer = post(fast, "rates/calibrate", FIT | {"instruments": quotes})
    assert answer["model"]["volatility"]["until"] == ["2028-10-15"]  # the cap's last fixing
    trades = cap(index="6M"), swaption("2031-04-15", "2036-04-15", fixed_rate=0.035, index="6M")
    for trade, row in zip(trades, answer["instruments"], strict=True):
        held = book(fast, trade, **DUAL_CURVE, model=answer["model"], method=simulated(2048), grid={"step": "5Y"})
        assert held["value"] == pytest.approx(1e7 * row["market_price"], abs=1e-4)


@settings(max_examples=12)
@given(
    reversion=st.floats(0, 0.5),
    values=st.lists(st.floats(0.002, 0.03), min_size=3, max_size=3),
    last=st.sampled_from([0.0, 0.01]),
)
def test_any_volatility_is_found_again_from_its_own_prices(fast, reversion, values, last):
    held = [
        ON_INDEX | {"type": "swaption", "expiry": "1Y", "tenor": "20Y"},
        ON_INDEX | {"type": "floor", "maturity": "42M"},
        ON_INDEX | {"type": "swaption", "expiry": "5Y", "tenor": "2Y", "pay": "floating"},
        ON_INDEX | {"type": "swaption", "expiry": "6Y", "tenor": "5Y"},
    ]
    rows = priced(fast, hull_white(reversion, stepped([2027, 2029, 2031], [*values, last])), held)
    quotes = [each | {"normal_volatility": row["normal_volatility"]} for each, row in zip(held, rows, strict=True)]
    model = post(fast, "rates/calibrate", FIT | {"instruments": quotes, "hold": {"mean_reversion": reversion}})["model"]
    np.testing.assert_allclose(np.square(model["volatility"]["values"]), np.square([*values, last]), rtol=0, atol=1e-13)


def test_one_volatility_is_fitted_on_a_projection_curve(fast):
    rows = priced(fast, hull_white(0.03, 0.009), COTERMINAL)
    quotes = [x | {"normal_volatility": row["normal_volatility"]} for x, row in zip(COTERMINAL, rows, strict=True)]
    model = post(fast, "rates/calibrate", FIT | {"fit": "hull_white", "instruments": quotes})["model"]
    assert model["volatility"] == pytest.approx(0.009, abs=1e-8)


def with_last(**changes):
    return {"instruments": [*QUOTES[:3], QUOTES[3] | changes]}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            with_last(id="8x2", normal_volatility=0.005),
            "instruments[3]: instrument 8x2: would need a negative variance",
        ),
        (with_last(normal_volatility=0.2), "instruments[3]: is out of reach"),
        (with_last(expiry="3Y"), "instruments[3]: has the same last expiry as instruments[1]"),
        (with_last(index="3M"), "instruments[3].index: no curve in projection_curves is named '3M'"),
        ({"instruments": QUOTES * 26}, "instruments: number 104, and a piecewise fit takes at most 101"),
        ({"hold": {}}, "hold.mean_reversion: is required"),
        ({"hold": {"mean_reversion": -1}}, "hold.mean_reversion: Input should be greater"),
        ({"hold": {"mean_reversion": 0, "volatility": 0.01}}, "hold.volatility: is what a piecewise fit finds"),
        ({"hold": {"mean_reversion": 0, "level": 0.01}}, "hold.level: is not a parameter"),
        ({"fit": "hull_white", "hold": {"volatility": 3}}, "hold.volatility: must be"),
        ({"projection_curves": [EURIBOR | {"currency": "USD"}]}, "projection_curves[0].currency: is USD, but"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(fast, changes, expected):
    assert refusal(fast, "rates/calibrate", FIT | changes).startswith(expected)


def test_a_volatility_may_not_step_in_the_past(fast):
    request = EUR | {"model": hull_white(0, {"until": [TODAY], "values": [0.01, 0.01]}), "instruments": [CAP]}
    assert refusal(fast, "rates/options", request).startswith("model.volatility.until[0]: must be after")


def test_a_missing_index_and_one_of_another_tenor_are_warned_of(fast):
    held = [CAP | {"index": None}, CAP | {"float_frequency": "3M"}]
    first, second = post(fast, "rates/options", DUAL_CURVE | {"model": CIR, "instruments": held})["meta"]["warnings"]
    assert first.startswith("instruments[0]: has no index")
    assert second.startswith("instruments[1].index: has periods of 3M")


def test_the_bootstrap_can_be_stopped_between_its_expiries(fast):
    class Impatient(ProgressMonitor):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 1 + len(QUOTES) + 2:  # the curve, the instruments, and two of their expiries
                raise StoppedError

    with pytest.raises(StoppedError):
        post(replace(fast, monitor=Impatient()), "rates/calibrate", FIT)
