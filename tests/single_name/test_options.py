"""Options against second methods and identities, and the rows and requests that have no price."""

from dataclasses import replace
from datetime import date, timedelta
from math import exp, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.optimize import brentq
from scipy.stats import lognorm, norm

from app.cds import roots
from app.compute.progress import ProgressMonitor
from app.errors import InputError, StoppedError
from tests.single_name.options import HY, answer, on_high_yield, on_index, on_name, priced
from tests.support import MARKET, cds, column, numbers, par_curve, post, trade

DEFAULTS = {"factor_at_trade": 0.98, "defaults_since_trade": [{"weight": 0.01, "recovery": 0.2}]}
YEARS, SETTLEMENT_DISCOUNT = 154 / 365, exp(-0.03 * 159 / 365)  # to 16 and 21 September
GREEKS = "cs01", "delta", "gamma", "vega", "theta"
KINDS = {
    "index": on_index,
    "defaults": lambda **more: on_high_yield(**DEFAULTS | {"strike_price": 102} | more),
    "price": lambda **more: on_high_yield(**DEFAULTS | {"volatility_of": "price", "strike_price": 102} | more),
    "name": on_name,
    "no knock-out": lambda **more: on_name(knock_out=False, **more),
}


def converted(engine, day, spreads_bp, coupon_bp, recovery=0.4, rate=0.03, maturity="2031-06-20"):
    terms = {"maturity": maturity, "coupon_bp": coupon_bp, "recovery": recovery}
    request = {"valuation_date": day, "discount_curve": {"flat_rate": rate}, "risk": "none"}
    trades = [terms | {"quoted_spread_bp": float(each)} for each in spreads_bp]
    return column(post(engine, "cds/convert", request | {"trades": trades})["trades"], "upfront")


@pytest.mark.parametrize("volatility", [0.4, 1.4])
def test_an_index_option_is_the_mean_payoff_over_full_conversions(fast, volatility):
    """By the midpoint rule on `/v1/cds/convert`, which shares no table or quadrature. The kink leaves it 2e-7 out."""
    (row,) = priced(fast, on_high_yield(**DEFAULTS, volatility=volatility))
    z, deviation = np.linspace(-7, 6, 4001), volatility * sqrt(YEARS)
    spreads_bp = row["lognormal_mean_bp"] * np.exp(deviation * z - deviation**2 / 2)
    upfronts, weights = converted(fast, "2026-09-16", spreads_bp, 500, 0.3), norm.pdf(z) / norm.pdf(z).sum()
    assert weights @ upfronts == pytest.approx(row["forward_upfront"], abs=2e-9)
    payoffs = np.maximum(0.97 * upfronts + 0.008 + 0.98 * 0.05, 0)
    assert row["value"] / 1e7 == pytest.approx(SETTLEMENT_DISCOUNT * weights @ payoffs, abs=2e-7)


@pytest.mark.parametrize(
    ("expiry", "maturity", "rate"),
    [
        ("2026-06-19", "2031-06-20", 0.03),
        ("2026-06-21", "2056-06-20", -0.01),
        ("2026-09-20", "2026-12-20", 0.2),
        ("2031-06-19", "2031-06-20", 0.03),
    ],
)
def test_the_exercise_amount_is_the_converters_on_the_expiry_date(fast, expiry, maturity, rate):
    strikes_bp = np.geomspace(1, 90_000, 60)
    options = (on_index(expiry=expiry, maturity=maturity, strike_bp=each, volatility_of="price") for each in strikes_bp)
    rows = priced(fast, *options, discount_curve={"flat_rate": rate})
    exact = converted(fast, expiry, strikes_bp, 100, rate=rate, maturity=maturity)
    assert column(rows, "exercise_upfront") == pytest.approx(exact, abs=1e-9)


def test_a_name_is_a_lognormal_spread_on_the_forward_cds(fast):
    curve = par_curve({"1Y": 60, "3Y": 110, "7Y": 190})
    (forward,) = cds(fast, trade(curve, "2031-06-20", accrual_start="2026-09-17"))
    plain, protected = priced(fast, on_name(credit_curve=curve), on_name(credit_curve=curve, knock_out=False))
    deviation = 0.5 * sqrt(YEARS)
    spread = lognorm(deviation, scale=forward["par_spread_bp"] * exp(-(deviation**2) / 2))
    assert plain["value"] == pytest.approx(
        1e3 * forward["risky_annuity"] * spread.expect(lambda x: x - 125, lb=125), rel=1e-7
    )
    (to_expiry,) = cds(fast, trade(curve, "2026-09-16"))
    front_end = 0.6e7 * to_expiry["default_probability"] * SETTLEMENT_DISCOUNT
    assert (protected["value"] - plain["value"], protected["front_end_protection"]) == pytest.approx(
        (front_end, front_end)
    )


def test_a_lognormal_price_is_integrated_as_one(fast):
    (row,) = priced(fast, on_high_yield(**DEFAULTS, volatility_of="price", volatility=0.08))
    deviation = 0.08 * sqrt(YEARS)
    price = lognorm(deviation, scale=row["forward_price"] / 100 * exp(-(deviation**2) / 2))
    edge = brentq(payoff := lambda x: 0.97 * (1 - x) + 0.008 + 0.98 * 0.05, 0.5, 2)
    assert row["value"] == pytest.approx(1e7 * SETTLEMENT_DISCOUNT * price.expect(payoff, lb=0.5, ub=edge), rel=1e-7)


@given(
    spread_bp=st.floats(5, 3000),
    moneyness=st.floats(0.2, 5),
    volatility=st.floats(0.01, 4),
    days=st.integers(1, 1500),
    rate=st.floats(-0.01, 0.1),
)
def test_parity_bounds_and_order_hold_anywhere(fast, spread_bp, moneyness, volatility, days, rate):
    expiry, strike_bp = date(2026, 4, 15) + timedelta(days), spread_bp * moneyness
    terms = DEFAULTS | {"credit_curve": {"spread_bp": spread_bp}, "expiry": str(expiry), "notional": 1}
    terms |= {"strike_bp": strike_bp, "volatility": volatility}
    changes = {}, {"right": "receiver"}, {"volatility": volatility * 1.1}, {"strike_bp": strike_bp * 1.1}
    rows = priced(fast, *(on_index(**terms | each) for each in changes), discount_curve={"flat_rate": rate})
    (payer, receiver, wilder, further), row = column(rows, "value"), rows[0]
    discount = exp(-rate * (date.fromisoformat(row["exercise_settlement"]) - date(2026, 4, 15)).days / 365)
    forward = discount * (0.97 * row["forward_upfront"] + 0.008 - 0.98 * row["exercise_upfront"])
    assert payer - receiver == pytest.approx(forward, abs=1e-12)
    assert min(payer, receiver) >= 0
    assert further - 1e-12 <= payer <= wilder + 1e-12


def test_at_the_money_a_payer_is_worth_a_receiver(fast):
    for option in (on_index, on_name):
        strike_bp = priced(fast, option())[0]["atm_strike_bp"]
        payer, receiver = priced(fast, option(strike_bp=strike_bp), option(strike_bp=strike_bp, right="receiver"))
        assert payer["value"] == pytest.approx(receiver["value"], abs=1e-5)


@given(kind=st.sampled_from(list(KINDS)), right=st.sampled_from(["payer", "receiver"]), volatility=st.floats(0.05, 5))
def test_a_value_implies_its_volatility(fast, kind, right, volatility):
    (row,) = priced(fast, KINDS[kind](right=right, volatility=volatility))
    (back,) = priced(fast, KINDS[kind](right=right, premium=row["value"]))
    assert (back["volatility"], back["value"]) == pytest.approx((volatility, row["value"]), rel=1e-6)


@pytest.mark.parametrize("option", [on_index, on_name])
def test_greeks_are_the_changes_that_a_caller_would_find(engine, option):
    def at(bump_bp=0, day="2026-04-15", greeks=False, **changes):
        curve = par_curve({"3Y": 50 + bump_bp, "5Y": 80 + bump_bp})
        return priced(engine, option(credit_curve=curve, strike_bp=85, **changes), valuation_date=day, greeks=greeks)[0]

    def delta(before, after):
        return (after["value"] - before["value"]) / (after["hedge_value"] - before["hedge_value"])

    base, wider = at(greeks=True), at(1)
    cs01, vega, theta = (each["value"] - base["value"] for each in (wider, at(volatility=0.51), at(day="2026-04-16")))
    expected = [cs01, delta(base, wider), delta(at(10), at(11)) - delta(base, wider), vega, theta]
    assert [base[name] for name in GREEKS] == pytest.approx(expected, rel=1e-6)
    assert [wider[name] for name in GREEKS] == [None] * 5


def test_a_calibrated_curve_and_a_given_forward_keep_their_greeks(fast):
    curve = par_curve({"3Y": 50, "5Y": 80})
    (pillars,) = post(fast, "cds/calibrate", MARKET | {"curves": [curve]})["curves"]
    for option, forward in ((on_index, "forward_upfront"), (on_name, "forward_spread_bp")):
        (base,) = priced(fast, option(credit_curve=curve), greeks=True)
        others = option(credit_curve=pillars), option(credit_curve=curve, **{forward: base[forward]})
        for row in priced(fast, *others, greeks=True):
            assert numbers(row) == pytest.approx(numbers(base), rel=1e-6)
    assert priced(fast, on_name(forward_spread_bp=200, volatility=0.001))[0]["value"] == pytest.approx(
        75e3 * 4.17, rel=0.01
    )


def test_a_short_position_turns_the_value_and_the_greeks_round(fast):
    _, long, short = priced(fast, on_index(expiry="2020-01-15"), on_index(), on_index(position="short"), greeks=True)
    assert short == long | {name: -long[name] for name in ("value", *GREEKS)}


def test_on_its_last_day_an_option_loses_its_time_value(fast):
    (row,) = priced(fast, on_index(expiry="2026-04-16"), greeks=True)
    assert row["theta"] == pytest.approx(-row["value"])
    assert row["value"] > 10


def test_an_option_is_priced_alike_alone_and_in_a_batch(fast):
    options = [
        make(expiry=day, volatility=v) for make in KINDS.values() for day, v in (("2026-05-20", 0.2), ("2027-06-16", 2))
    ]
    for option, row in zip(options, priced(fast, *options, greeks=True), strict=True):
        assert numbers(row) == pytest.approx(numbers(priced(fast, option, greeks=True)[0]), rel=1e-8, abs=1e-7)


def test_a_strike_that_no_spread_reaches_leaves_only_the_forward(fast):
    rows = priced(fast, *(on_high_yield(strike_price=k, right=r) for k in (20, 140) for r in ("payer", "receiver")))
    gains = 1e5 * SETTLEMENT_DISCOUNT * (np.array([20, 140]) - rows[0]["forward_price"])
    assert column(rows, "value") == pytest.approx([0, -gains[0], gains[1], 0])


@pytest.mark.parametrize(
    ("option", "code", "words"),
    [
        (on_index(expiry="2026-04-15"), "matured_trade", "not after the valuation date"),
        (on_name(expiry="2031-06-20"), "matured_trade", "not before its maturity"),
        (on_name(maturity="2025-06-20"), "matured_trade", "not before its maturity"),
        (on_index(premium=0, strike_bp=200), "unreachable_quote", "not above 0,"),
        (on_index(premium=1000, strike_bp=20), "unreachable_quote", "with no volatility"),
        (on_name(premium=10_000, knock_out=False), "unreachable_quote", "with no volatility"),
        (on_index(premium=9e6), "unreachable_quote", "highest volatility"),
        (on_name(premium=9e6), "unreachable_quote", "highest volatility"),
        (on_index(credit_curve=par_curve({"1Y": 900, "5Y": 20})), "negative_hazard", "2031-06-20"),
        (on_index(forward_upfront=-0.2), "no_root", "must be above -0.04"),
        (on_index(forward_upfront=0.7, premium=5), "no_root", "below 0.6"),
        (
            on_index(credit_curve={"hazard_rate": 0.01, "recovery": 0.99}, strike_bp=9e4),
            "unreachable_quote",
            "strike_bp",
        ),
        (on_name(credit_curve={"hazard_rate": 900}), "no_root", "earns no premium"),
    ],
)
def test_a_row_with_no_price_has_its_cause_and_no_figure(fast, option, code, words):
    for others in ([], [on_index()]):
        found = answer(fast, option, *others)
        failed, *rest = found["options"]
        assert (failed["error"]["code"], numbers(failed), found["meta"]["warnings"]) == (code, {}, [])
        assert words in failed["error"]["message"]
        assert all(row["value"] > 0 and row["theta"] < 0 for row in rest)


@pytest.mark.parametrize(("option", "steps"), [(on_name(premium=90_000), 1), (on_index(volatility=4), 5)])
def test_a_search_that_is_cut_short_gives_no_price(fast, monkeypatch, option, steps):
    monkeypatch.setattr(roots, "MAX_STEPS", steps)
    (row,) = priced(fast, option)
    assert (row["error"]["code"], row["value"]) == ("not_converged", None)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        (on_index(volatility=45), r"(?s)volatility.*decimal fraction"),
        (on_index(premium=5, volatility=0.4), "exactly one of volatility, premium"),
        (on_index(strike_price=100, strike_bp=60), "exactly one of strike_bp, strike_price"),
        (on_index(coupon_bp=None), "required for an index"),
        (on_index(knock_out=False), "does not apply to an option on an index"),
        (on_index(maturity=5), "must be a tenor"),
        (on_index(expiry="2040-01-01"), "within 10 years"),
        (on_index(credit_curve="IG"), "no curve in curves"),
        (on_index(defaults_since_trade=[{"weight": 0.5, "recovery": 0.1}] * 2), "leave nothing"),
        (on_high_yield(exercise_upfront=0.01), "cannot be given with strike_price"),
        (on_name(strike_price=99), "does not apply to an option on a single name"),
        (on_name(coupon_bp=100), "does not apply"),
        (on_name(strike_bp=None), "required for a single name"),
    ],
)
def test_a_bad_option_is_refused(fast, option, words):
    with pytest.raises(ValidationError, match=words):
        priced(fast, option)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        (on_index(strike_bp=0.006), "strike_bp: 0.006 looks like a decimal"),
        (on_high_yield(strike_price=1.05), "looks like a fraction"),
        (on_index(strike_price=65), "a spread goes in strike_bp"),
        (on_index(credit_curve=HY, coupon_bp=500, strike_bp=105), "a price goes in strike_price"),
        (on_high_yield(volatility=0.07), "looks like a price's volatility"),
        (on_high_yield(volatility_of="price"), "looks like a spread's volatility"),
        (on_index(exercise_upfront=-1.8), "looks like points"),
        (on_name(credit_curve={"quotes": [{"maturity": "2026-04-16", "spread_bp": 90}]}), "theta is null"),
    ],
)
def test_a_doubtful_option_is_warned_of(fast, option, words):
    assert any(words in each for each in answer(fast, option)["meta"]["warnings"])


def test_too_many_expiries_are_refused_and_a_batch_hears_a_stop(fast):
    options = [on_index(expiry=str(date(2026, 5, 1) + timedelta(day))) for day in range(501)]
    with pytest.raises(InputError, match="501 pairs of expiry and maturity"):
        priced(fast, *options)
    monitor = ProgressMonitor()

    def stop_in_the_quadrature(items):
        monitor.cancelled = isinstance(items, range)
        return ProgressMonitor.checked(monitor, items)

    monitor.checked = stop_in_the_quadrature
    with pytest.raises(StoppedError) as stop:
        priced(replace(fast, monitor=monitor), on_index())
    assert any(each.path.name == "option_models.py" for each in stop.traceback)
