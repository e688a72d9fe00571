from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from app.cds.schedule import cds_schedule, standard_maturity
from app.errors import InputError
from app.market.dates import Calendar
from tests.published import ISDA_GRID, ISDA_MARKET
from tests.support import TODAY, calibrate, column, par_curve, tranches


def as_cds(engine, curve, maturity, coupon_bp=0, **market):
    """The whole of a one-name pool is that name's CDS."""
    return tranches(engine, [curve], (0, 1), coupon_bp, convention="isda", maturity=maturity, **market)["tranches"][0]


@pytest.mark.parametrize(("maturity", "spread_bp", "upfront"), ISDA_GRID)
def test_published_isda_upfronts(engine, maturity, spread_bp, upfront):
    by_spread, by_upfront = calibrate(
        engine,
        {"quotes": [{"maturity": maturity, "spread_bp": spread_bp}]},
        {"quotes": [{"maturity": maturity, "upfront": upfront, "coupon_bp": 100}]},
        **ISDA_MARKET,
    )
    assert by_upfront["pillars"][0]["hazard_rate"] == pytest.approx(by_spread["pillars"][0]["hazard_rate"], rel=1e-11)
    assert as_cds(engine, by_spread, maturity, 100, **ISDA_MARKET)["upfront"] == pytest.approx(upfront, abs=1e-12)


@pytest.mark.parametrize("rate", [-0.006, 0.0, 0.05])
def test_quantlib_reprices_the_quotes(engine, rate):
    spreads_bp = {"2Y": 71.5, "3Y": 110, "5Y": 180.25, "7Y": 190, "10Y": 185}  # all mature on weekdays
    (curve,) = calibrate(engine, par_curve(spreads_bp, recovery=0.35), discount_curve={"flat_rate": rate})
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(TODAY)
    dates = [ql.DateParser.parseISO(pillar["date"]) for pillar in curve["pillars"]]
    hazards = column(curve["pillars"], "hazard_rate").tolist()
    credit = ql.HazardRateCurve([today, *dates], [hazards[0], *hazards], ql.Actual365Fixed())
    credit.enableExtrapolation()
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
    pricer = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), 0.35, discount)
    for maturity, spread_bp in zip(dates, spreads_bp.values(), strict=True):
        contract = ql.MakeCreditDefaultSwap(maturity, spread_bp / 1e4, pricingEngine=pricer)
        assert contract.fairSpread() == pytest.approx(spread_bp / 1e4, abs=1e-10)


def test_protection_on_a_sloping_zero_curve_matches_quadrature(fast):
    times, rates = [0.5, 2, 10], [0.01, 0.04, 0.05]
    zeros = {"times": times, "zero_rates": rates, "compounding": "annual"}
    years = (date(2031, 6, 20) - date.fromisoformat(TODAY)).days / 365
    expected, _ = quad(
        lambda t: 0.6 * 0.02 * np.exp(-0.02 * t) / (1 + np.interp(t, times, rates)) ** t, 0, years, points=times[:2]
    )
    assert as_cds(fast, {"hazard_rate": 0.02}, "5Y", discount_curve=zeros)["protection_leg"] == pytest.approx(
        expected, abs=5e-8
    )


@given(
    hazards=st.lists(st.floats(1e-5, 1.5), min_size=3, max_size=3),
    recovery=st.floats(0, 0.9),
    rate=st.floats(-0.02, 0.15),
    today=st.dates(date(2009, 1, 1), date(2030, 1, 1)),
)
def test_quotes_from_any_curve_give_it_back(engine, hazards, recovery, rate, today):
    market = {"valuation_date": str(today), "discount_curve": {"flat_rate": rate}}
    dates = [standard_maturity(today, months) for months in (6, 24, 60)]
    survival = np.exp(-np.cumsum(np.diff([0] + [(day - today).days / 365 for day in dates]) * hazards))
    pillars = [{"date": str(day), "survival": each} for day, each in zip(dates, survival, strict=True)]
    source = {"recovery": recovery, "as_of": str(today), "pillars": pillars}
    priced = [as_cds(engine, source, str(day), 500, **market) for day in dates]
    quotes = [
        {"maturity": str(dates[2]), "spread_bp": priced[2]["par_spread_bp"]},
        {"maturity": str(dates[0]), "spread_bp": priced[0]["par_spread_bp"]},
        {"maturity": str(dates[1]), "upfront": priced[1]["upfront"], "coupon_bp": 500},
    ]
    (curve,) = calibrate(engine, {"recovery": recovery, "quotes": quotes}, **market)
    np.testing.assert_allclose(column(curve["pillars"], "hazard_rate"), hazards, atol=1e-10)


def test_hazards_above_one(engine):
    """The quotes of QuantLib's issue 632, on which its bootstrap fails."""
    spreads_bp = {"6M": 1214, "1Y": 1769, "2Y": 2471, "3Y": 2816}
    market = {"valuation_date": "2019-03-22", "discount_curve": {"flat_rate": 0.01}}
    (curve,) = calibrate(engine, par_curve(spreads_bp, recovery=0.6), **market)
    assert curve["pillars"][-1]["hazard_rate"] > 2
    for tenor, spread_bp in spreads_bp.items():
        assert as_cds(engine, curve, tenor, **market)["par_spread_bp"] == pytest.approx(spread_bp, abs=1e-6)


def test_failures_name_their_pillar_and_spare_the_batch(engine):
    good = par_curve({"1Y": 50, "5Y": 80})
    rows = calibrate(
        engine,
        par_curve({"1Y": 900, "5Y": 100}),
        good,
        {"quotes": [{"tenor": "3Y", "upfront": 0.7, "coupon_bp": 500}]},
        {"quotes": [{"maturity": "2026-03-20", "spread_bp": 10}]},
    )
    assert rows.pop(1) == calibrate(engine, good)[0]
    causes = [("negative_hazard", "2031-06-20"), ("unreachable_quote", "2029-06-20"), ("matured_quote", "2026-03-20")]
    for row, (code, pillar) in zip(rows, causes, strict=True):
        assert (row["error"]["code"], row["pillars"]) == (code, [])
        assert pillar in row["error"]["message"]


def test_riskless_and_hopeless_curves_calibrate_and_post_back(engine):
    curves = calibrate(engine, par_curve({"1Y": 0, "5Y": 0}), par_curve({"1Y": 3e5, "10Y": 3e5, "30Y": 3e5}))
    assert column(curves[0]["pillars"], "survival").tolist() == [1, 1]
    assert curves[1]["pillars"][-1]["survival"] == 0
    for before, after in zip(curves, calibrate(engine, *curves), strict=True):
        np.testing.assert_allclose(column(after["pillars"], "hazard_rate"), column(before["pillars"], "hazard_rate"))


def test_flat_forms_come_back_with_a_five_year_pillar(fast):
    quoted, by_tenor, flat = calibrate(fast, {"spread_bp": 80}, par_curve({"5y": 80}), {"hazard_rate": 0.02})
    assert quoted == by_tenor
    assert flat["pillars"] == [
        {"date": "2031-06-20", "hazard_rate": 0.02, "survival": pytest.approx(np.exp(-0.02 * 1892 / 365))}
    ]


def test_a_forward_starting_quote_is_a_difference_of_two_contracts(engine):
    long, short = (as_cds(engine, {"hazard_rate": 0.03}, day) for day in ("2031-06-20", "2027-12-19"))
    upfront = (long["protection_leg"] - short["protection_leg"]) * np.exp(0.03 * 5 / 365)
    quote = {"tenor": "5Y", "accrual_start": "2027-12-20", "upfront": upfront, "coupon_bp": 0}
    at_par = {"tenor": "5Y", "accrual_start": "2027-12-20", "spread_bp": 180}
    by_upfront, by_spread = calibrate(engine, {"quotes": [quote]}, {"quotes": [at_par]})
    assert by_upfront["pillars"][0]["hazard_rate"] == pytest.approx(0.03, rel=1e-11)
    assert by_spread["pillars"][0]["hazard_rate"] == pytest.approx(0.018 / 0.6 * 365 / 360, rel=0.005)


def test_one_maturity_cannot_be_quoted_twice(fast):
    with pytest.raises(InputError, match="2031-06-20"):
        calibrate(fast, {"quotes": [{"tenor": "5Y", "spread_bp": 50}, {"maturity": "2031-06-20", "spread_bp": 60}]})


@given(st.dates(date(2005, 1, 1), date(2040, 1, 1)), st.sampled_from([3, 6, 12, 60, 360]))
def test_maturities_match_quantlib(today, months):
    rule = ql.DateGeneration.CDS2015 if today >= date(2015, 12, 20) else ql.DateGeneration.CDS
    expected = ql.cdsMaturity(ql.Date.from_date(today), ql.Period(months, ql.Months), rule)
    assert standard_maturity(today, months) == expected.to_date()


# The ISDA model's accrued premium on 10 million at 100 bp, as quoted in QuantLib's testAccrualRebateAmounts.
@pytest.mark.parametrize(
    ("today", "accrued"),
    [
        ("2009-03-18", 24166.67),
        ("2009-03-19", 0),
        ("2009-06-20", 25833.33),
        ("2009-06-21", 0),
        ("2014-06-19", 25555.56),
    ],
)
def test_published_accrued_premium(today, accrued):
    schedule = cds_schedule(date.fromisoformat(today), date(2014, 6, 20), Calendar())
    assert schedule.accrued_days / 360 * 1e5 == pytest.approx(accrued, abs=0.005)
