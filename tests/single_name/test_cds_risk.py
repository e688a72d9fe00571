"""Risk is checked against moving the request's own inputs and pricing again."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.cds import risk
from tests.published import ISDA_MARKET
from tests.support import MARKET, TODAY, calibrate, cds, column, numbers, par_curve, post, trade

SPREADS_BP = {"1Y": 120, "3Y": 210, "5Y": 300, "10Y": 330}
CURVE = par_curve(SPREADS_BP)
FIGURES = "cs01", "rate_dv01", "recovery_risk"


def principal(engine, curve, maturity="4Y", **market):
    return cds(engine, trade(curve, maturity), risk="none", **market)[0]["principal"]


def buckets(row):
    return column(row["bucketed_cs01"], "cs01")


def test_stratas_published_cs01(engine):
    """From SpreadSensitivityCalculatorTest, whose parallel figure is the ISDA add-in's."""
    spreads_bp = {"2013-06-20": 50, "2013-09-20": 70, "2014-03-20": 80, "2015-03-20": 95}
    spreads_bp |= {"2016-03-20": 100, "2018-03-20": 95, "2023-03-20": 80}
    quotes = [{"maturity": day, "spread_bp": bp, "accrual_start": "2013-04-21"} for day, bp in spreads_bp.items()]
    held = trade({"quotes": quotes}, "2018-03-20", coupon_bp=101, accrual_start="2013-02-03")
    (row,) = cds(engine, held, valuation_date="2013-04-21", discount_curve={"flat_rate": 0.05}, risk="bucketed")
    assert row["cs01"] == pytest.approx(4238.557409, abs=1e-6)
    expected = [0.02446907, 0.11661374, 0.5196554, 1.49890464, 3.58607186, 4233.77162265, 0]
    np.testing.assert_allclose(buckets(row), expected, rtol=0, atol=1e-7)
    assert [each["maturity"] for each in row["bucketed_cs01"]] == list(spreads_bp)


@pytest.mark.parametrize(("size_bp", "recovery"), [(1, 0.01), (-10, -0.002)])
def test_spread_and_recovery_risk_are_repricings(engine, size_bp, recovery):
    bumps = {"spread_bp": size_bp, "recovery": recovery}
    (row,), base = cds(engine, trade(CURVE, "4Y"), risk="bucketed", bumps=bumps), principal(engine, CURVE)

    def moved(*tenors):
        curve = par_curve({tenor: bp + size_bp * (tenor in tenors) for tenor, bp in SPREADS_BP.items()})
        return (principal(engine, curve) - base) / size_bp

    assert row["cs01"] == pytest.approx(moved(*SPREADS_BP), abs=1e-6)
    np.testing.assert_allclose(buckets(row), [moved(tenor) for tenor in SPREADS_BP], rtol=0, atol=1e-6)
    change = principal(engine, CURVE | {"recovery": 0.4 + recovery}) - base
    assert row["recovery_risk"] == pytest.approx(change * 0.01 / recovery, abs=1e-6)


def discount_forms(shift):
    quotes = [quote | {"rate": quote["rate"] + shift} for quote in ISDA_MARKET["discount_curve"]["quotes"]]
    factors = np.exp(-(np.array([0.02, 0.03]) + shift) * np.array([365, 1826]) / 365).tolist()
    return {
        "flat_rate": {"flat_rate": 0.03 + shift},
        "zero_rates": {"times": [1, 5], "zero_rates": [0.02 + shift, 0.04 + shift], "compounding": "annual"},
        "par_yields": {"times": [1, 5], "par_yields": [0.02 + shift, 0.04 + shift]},
        "quotes": {"quotes": quotes},
        "continuous_zero_rates": {"dates": ["2027-04-15", "2031-04-15"], "discount_factors": factors},
    }


@pytest.mark.parametrize("form", discount_forms(0))
def test_rate_risk_moves_what_the_curve_is_given_by(fast, form):
    before, after = (discount_forms(shift)[form] for shift in (0, 2e-4))
    request = MARKET | {"discount_curve": before, "trades": [trade(CURVE, "4Y")], "bumps": {"rate_bp": 2}}
    answer = post(fast, "cds/price", request)
    change = principal(fast, CURVE, discount_curve=after) - principal(fast, CURVE, discount_curve=before)
    assert answer["trades"][0]["rate_dv01"] == pytest.approx(change / 2, abs=1e-6)
    assert answer["bumps"] == {"spread_bp": 1, "rate_bp": 2, "rates_moved": form, "recovery": 0.01}


@given(level_bp=st.floats(5, 1500), years=st.integers(1, 12), coupon_bp=st.sampled_from([100, 500]))
def test_buckets_add_up_to_the_parallel_figure_within_convexity(fast, level_bp, years, coupon_bp):
    curve = par_curve({"1Y": 0.9 * level_bp, "3Y": 0.95 * level_bp, "5Y": level_bp, "10Y": level_bp})
    gaps = []
    for size_bp in (0.1, -0.1):
        held = trade(curve, f"{years}Y", coupon_bp=coupon_bp)
        (row,) = cds(fast, held, risk="bucketed", bumps={"spread_bp": size_bp})
        gaps.append(buckets(row).sum() / row["cs01"] - 1)
    # A gap that is convexity changes sign with the bump, and leaves only the next order.
    assert abs(sum(gaps)) < 1e-6


@pytest.mark.parametrize("upfront", [0.0, 0.25])
def test_an_upfront_quote_moves_by_its_quoted_spread(engine, upfront):
    def curve(short_bp, long_upfront):
        return {
            "quotes": [
                {"tenor": "1Y", "spread_bp": short_bp},
                {"tenor": "5Y", "upfront": long_upfront, "coupon_bp": 500},
            ]
        }

    def convert(**quote):
        return post(engine, "cds/convert", MARKET | {"trades": [{"maturity": "5Y", "coupon_bp": 500} | quote]})[
            "trades"
        ][0]

    wider = convert(quoted_spread_bp=convert(upfront=upfront)["quoted_spread_bp"] + 1)["upfront"]
    (row,), (own,) = (cds(engine, trade(curve(400, upfront), t, coupon_bp=c)) for t, c in (("4Y", 100), ("5Y", 500)))
    assert row["cs01"] == pytest.approx(principal(engine, curve(401, wider)) - row["principal"], abs=1e-6)
    assert (own["rate_dv01"], own["recovery_risk"]) == pytest.approx((0, 0), abs=1e-6)


def test_curves_without_quotes_carry_the_risk_of_their_par_spreads(fast):
    (calibrated,) = calibrate(fast, CURVE)
    pillars = [
        {
            "time": (date.fromisoformat(each["date"]) - date.fromisoformat(TODAY)).days / 365,
            "survival": each["survival"],
        }
        for each in calibrated["pillars"]
    ]
    quoted, *others = cds(
        fast, *(trade(each, "4Y") for each in (CURVE, calibrated, {"pillars": pillars})), risk="bucketed"
    )
    for row in others:
        np.testing.assert_allclose(
            [*buckets(row), *map(row.get, FIGURES)], [*buckets(quoted), *map(quoted.get, FIGURES)], atol=1e-6
        )

    (by_hazard,) = cds(fast, trade({"hazard_rate": 0.04}))
    (by_spread,) = cds(fast, trade({"spread_bp": by_hazard["par_spread_bp"]}))
    assert numbers(by_hazard) == pytest.approx(numbers(by_spread), rel=1e-9)


def test_a_bump_with_no_curve_is_null_and_warned_of_but_spares_shorter_trades(engine):
    edge = {"as_of": TODAY, "pillars": [{"date": day, "survival": 0.98} for day in ("2027-06-20", "2031-06-20")]}
    trades = [trade(edge), trade(edge, "1Y"), trade({"spread_bp": 5, "recovery": 0.995})]
    answer = post(engine, "cds/price", MARKET | {"trades": trades, "risk": "bucketed"})
    long, short, rich = answer["trades"]
    assert (long["bucketed_cs01"][0]["cs01"], rich["recovery_risk"]) == (None, None)
    assert (buckets(short)[0], buckets(short)[1]) == (pytest.approx(short["cs01"]), 0)
    assert long["cs01"] > 0
    assert any(text.startswith("trades[0]") and "bucketed_cs01 is null" in text for text in answer["meta"]["warnings"])


def test_scenarios_in_batches_give_the_same_figures(fast, monkeypatch):
    trades = [trade(par_curve({t: bp * k for t, bp in SPREADS_BP.items()}), f"{k}Y") for k in (1, 2, 2, 4)]
    at_once = cds(fast, *trades, risk="bucketed")
    monkeypatch.setattr(risk, "_BATCH_CELLS", 50)
    assert cds(fast, *trades, risk="bucketed") == at_once
