"""Projection curves, bootstrapped beside the curve that discounts their swaps."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.counterparty.refusals import refusal
from tests.published import rate_quotes
from tests.support import MARKET, column, cva, post, simulated, swap

OVERNIGHT = rate_quotes("ois", "1W 1.93  3M 1.95  1Y 2.0  18M 2.04  2Y 2.1  5Y 2.4  10Y 2.7  30Y 2.8")
SWAPS = rate_quotes("swap", "1Y 2.28  2Y 2.4  3Y 2.52  7Y 2.85  15Y 3.05  40Y 2.95")
ON_TARGET = {"calendars": ["target"]}


def dual_curve(tenor="6M", **terms):
    quotes = rate_quotes("deposit", f"{tenor} 2.2") + SWAPS
    index = {"name": "TERM", "frequency": tenor, "curve": {"quotes": quotes} | ON_TARGET | terms}
    return MARKET | {"discount_curve": {"quotes": OVERNIGHT} | ON_TARGET, "projection_curves": [index]}


@settings(max_examples=12)
@given(
    today=st.dates(date(2006, 1, 1), date(2029, 1, 1)),
    tenor=st.sampled_from(["3M", "6M"]),
    fixed=st.sampled_from(["6M", "1Y"]),
)
def test_both_curves_and_the_forward_rates_are_quantlibs(fast, today, tenor, fixed):
    """Spot dates stay clear of a month's end, where QuantLib has a rule that these quotes do not."""
    calendar, years, rule = ql.TARGET(), ql.Actual365Fixed(), ql.ModifiedFollowing
    now = ql.Settings.instance().evaluationDate = calendar.adjust(
        ql.Date.from_date(today.replace(day=min(today.day, 18)))
    )
    helpers = [ql.OISRateHelper(2, ql.Period(q["tenor"]), q["rate"], ql.Estr()) for q in OVERNIGHT]
    discount = ql.PiecewiseLogLinearDiscount(now, helpers, years)
    index = ql.IborIndex("", ql.Period(tenor), 2, ql.EURCurrency(), calendar, rule, False, ql.Actual360())
    terms = calendar, ql.Period(fixed).frequency(), rule, ql.Thirty360(ql.Thirty360.BondBasis), index
    discounting = ql.QuoteHandle(), ql.Period(0, ql.Days), ql.YieldTermStructureHandle(discount)
    discount.enableExtrapolation()
    helpers = [ql.SwapRateHelper(q["rate"], ql.Period(q["tenor"]), *terms, *discounting) for q in SWAPS]
    projection = ql.PiecewiseLogLinearDiscount(now, [ql.DepositRateHelper(0.022, index), *helpers], years)
    projection.enableExtrapolation()

    answer = post(fast, "rates/curve", dual_curve(tenor, swap_frequency=fixed) | {"valuation_date": now.ISO()})
    projected = answer["projection_curves"][0]["points"]
    for points, curve in ((answer["points"], discount), (projected, projection)):
        dates, factors = zip(*curve.nodes()[1:], strict=True)
        assert [point["date"] for point in points] == [day.ISO() for day in dates]
        np.testing.assert_allclose(column(points, "discount_factor"), factors, rtol=0, atol=1e-10)
    index = index.clone(ql.YieldTermStructureHandle(projection))
    fixings = [index.fixing(index.fixingDate(day)) for day in dates]
    np.testing.assert_allclose(column(projected, "forward_rate"), fixings, rtol=0, atol=1e-10)


def test_a_quoted_swap_is_worth_nothing_as_a_trade(fast):
    held = swap("2026-04-17", "2033-04-17", fixed_rate=0.0285, business_day="modified_following", index="TERM")
    answer = cva(fast, held, **dual_curve() | ON_TARGET, method=simulated(2048), grid={"step": "5Y"})
    assert answer["netting_sets"][0]["value"] == pytest.approx(0, abs=1e-4)


def test_an_index_quoted_as_the_discount_curve_is_that_curve(fast):
    index = {"name": "ESTR", "curve": {"quotes": OVERNIGHT} | ON_TARGET}
    answer = post(fast, "rates/curve", dual_curve() | {"projection_curves": [index], "times": [0.5, 7, 45]})
    points = answer["projection_curves"][0]["points"]
    np.testing.assert_allclose(column(points, "zero_rate"), column(answer["points"], "zero_rate"), rtol=0, atol=1e-13)
    assert {point["forward_rate"] for point in points} == {None}


def test_a_flat_index_is_read_at_the_discount_curves_points(fast):
    index = {"name": "FLAT", "frequency": "3M", "curve": {"flat_rate": 0.04}}
    answer = post(fast, "rates/curve", dual_curve() | {"projection_curves": [index]})
    first, *_ = points = answer["projection_curves"][0]["points"]
    assert [point["date"] for point in points] == [point["date"] for point in answer["points"]]
    assert (first["date"], first["forward_end"]) == ("2026-04-24", "2026-07-24")
    assert first["forward_rate"] == pytest.approx(np.expm1(0.04 * 91 / 365) * 360 / 91, rel=1e-12)


INDEX = dual_curve()["projection_curves"][0]


@pytest.mark.parametrize(
    ("curves", "expected"),
    [
        ([INDEX, INDEX], "projection_curves[1].name: is also the name"),
        ([INDEX | {"frequency": None}], "projection_curves[0].frequency: is required with swap quotes"),
        ([INDEX | {"currency": "USD"}], "projection_curves[0].currency: is USD, but the request does not say"),
        (
            [INDEX | {"curve": {"quotes": [*SWAPS, SWAPS[0]]}}],
            "projection_curves[0].curve.quotes[6]: matures on the same day as quotes[0]",
        ),
        (
            [INDEX | {"curve": {"quotes": rate_quotes("swap", "10Y 2  11Y 90")}}],
            "projection_curves[0].curve.quotes[1]: needs a forward rate outside",
        ),
    ],
)
def test_a_fault_is_refused_at_its_place(fast, curves, expected):
    assert refusal(fast, "rates/curve", dual_curve() | {"projection_curves": curves}).startswith(expected)


def test_quotes_need_the_requests_own_valuation_date(fast):
    request = {"discount_curve": {"flat_rate": 0.02}, "times": [1], "projection_curves": [INDEX]}
    assert refusal(fast, "rates/curve", request).startswith("valuation_date: is required")
