from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from app.errors import InputError
from tests.support import MARKET, cds, column, post, trade

CURVES = {
    "riskless_curve": {"times": [1, 5, 10], "par_yields": [0.02, 0.025, 0.03]},
    "issuer_curve": {"times": [1, 10], "zero_rates": [0.03, 0.05], "compounding": "annual"},
}
DAY_COUNTS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}


def bond(engine, terms, **changes):
    return post(engine, "bonds/price", MARKET | {"bonds": [{"coupon": 0.045} | terms]} | changes)["bonds"][0]


def implied(engine, **changes):
    return post(engine, "bonds/implied-default", CURVES | {"maturity": 7} | changes)


def test_with_no_recovery_the_hazard_is_the_zero_spread(fast):
    answer = implied(fast, riskless_curve={"flat_rate": 0.02}, issuer_curve={"flat_rate": 0.05}, recovery=0)
    assert column(answer["periods"], "time").tolist() == [quarter / 4 for quarter in range(1, 29)]
    np.testing.assert_allclose(column(answer["periods"], "default_probability"), -np.expm1(-0.03 / 4), rtol=1e-12)
    assert answer["cds"]["par_spread_bp"] == pytest.approx(4e4 * np.expm1(0.03 / 4), rel=1e-12)


@given(recovery=st.floats(0, 0.7), quarters=st.integers(1, 40))
def test_the_implied_curve_prices_the_issuers_bonds_and_its_cds_again(fast, recovery, quarters):
    answer = implied(fast, recovery=recovery, maturity=quarters / 4)
    market = {"convention": "period_end", "valuation_date": None, "discount_curve": CURVES["riskless_curve"]}
    terms = {"maturity": quarters / 4, "coupons_per_year": 2}
    on_credit = bond(fast, terms, credit_curve=answer["credit_curve"], recovery_of="cash_flows", **market)
    on_zeros = bond(fast, terms, recovery=recovery, **CURVES, **market)
    (swap,) = cds(fast, trade(answer["credit_curve"], quarters / 4), **market)
    assert on_credit["price"] == pytest.approx(on_zeros["price"], abs=1e-10)
    for spread_bp in (on_credit["cds_spread_bp"], on_zeros["cds_spread_bp"], swap["par_spread_bp"]):
        assert spread_bp == pytest.approx(answer["cds"]["par_spread_bp"], rel=1e-10)


def test_curves_that_no_probability_fits_are_refused_and_one_curve_twice_is_riskless(fast):
    for issuer, cause in (({"flat_rate": 0.024}, "period to 1.25 years"), ({"flat_rate": 0.25}, "at 4.25 years")):
        with pytest.raises(InputError, match=cause):
            implied(fast, issuer_curve=issuer)
    annual = {"times": [1], "zero_rates": [float(np.expm1(0.03))], "compounding": "annual"}
    answer = implied(fast, riskless_curve=annual, issuer_curve={"flat_rate": 0.03})
    assert answer["cds"]["upfront"] == pytest.approx(0, abs=1e-14)

    request = (
        MARKET | CURVES | {"issuer_curve": {"flat_rate": 0.01}, "bonds": [{"maturity": "2030-01-01", "coupon": 0}]}
    )
    answer = post(fast, "bonds/price", request)
    assert (answer["bonds"][0]["basis_bp"], answer["bonds"][0]["asset_swap_margin_bp"] < 0) == (None, True)
    assert "negative default probability" in answer["meta"]["warnings"][0]


@given(
    today=st.dates(date(2020, 1, 1), date(2026, 1, 1)).filter(lambda day: day.weekday() < 5),
    maturity=st.dates(date(2027, 1, 1), date(2045, 1, 1)).filter(lambda day: day.day < 28),
    per_year=st.sampled_from([1, 2, 4]),
    day_count=st.sampled_from(list(DAY_COUNTS)),
)
def test_a_dated_bond_and_its_asset_swap_match_quantlib(fast, today, maturity, per_year, day_count):
    now = ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
    end, calendar = ql.Date.from_date(maturity), ql.WeekendsOnly()
    curve = ql.FlatForward(now, 0.03, ql.Actual365Fixed())
    rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    coupons = ql.Schedule(end - ql.Period("30Y"), end, ql.Period(12 // per_year, ql.Months), calendar, *rules)
    theirs = ql.FixedRateBond(0, 100, coupons, [0.045], DAY_COUNTS[day_count])
    resets = ql.Schedule(now, end, ql.Period("3M"), calendar, ql.ModifiedFollowing, ql.Following, *rules[2:])
    annuity = ql.CashFlows.npv(ql.FixedRateLeg(resets, ql.Actual360(), [1], [1]), curve, False)

    terms = {"maturity": str(maturity), "coupons_per_year": per_year, "day_count": day_count, "price": 96.5}
    ours, swap_price = bond(fast, terms, valuation_date=str(today)), ql.BondFunctions.cleanPrice(theirs, curve)
    assert (ours["accrued"], ours["swap_price"]) == pytest.approx((theirs.accruedAmount(), swap_price), abs=1e-10)
    assert ours["asset_swap_margin_bp"] == pytest.approx(100 * (swap_price - 96.5) / annuity, abs=1e-8)
    shifted = ql.FlatForward(now, 0.03 + ours["z_spread_bp"] / 1e4, ql.Actual365Fixed())
    assert ql.BondFunctions.cleanPrice(theirs, shifted) == pytest.approx(96.5, abs=1e-9)


def test_recovery_of_face_at_default_matches_quadrature(fast):
    row = bond(fast, {"maturity": "2030-04-15", "notional": 1e6}, credit_curve={"hazard_rate": 0.04, "recovery": 0.3})
    paid = np.array([365, 733, 1097, 1461]) / 365  # two of the anniversaries fall on weekends
    recovered, _ = quad(lambda t: 0.3 * 0.04 * np.exp(-0.07 * t), 0, paid[-1])
    expected = np.exp(-0.07 * paid) @ [0.045, 0.045, 0.045, 1.045] + recovered
    assert (row["price"], row["value"]) == pytest.approx((100 * expected, 1e6 * expected), rel=1e-12)


def test_the_basis_sets_a_market_price_against_the_cds(fast):
    bonds = [{"maturity": day, "coupon": 0.05, "price": 101} for day in ("2031-06-20", "2026-04-15")]
    row, old = post(fast, "bonds/price", MARKET | {"bonds": bonds, "credit_curve": {"spread_bp": 150}})["bonds"]
    assert (row["price"], row["theoretical_basis_bp"], old["error"]["code"]) == (101, None, "matured_trade")
    assert row["basis_bp"] == pytest.approx(150 - row["asset_swap_margin_bp"])
    assert row["model_price"] > row["price"] > 0 > row["basis_bp"]
