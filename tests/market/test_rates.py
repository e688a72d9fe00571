from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from app.market.calendars import joint_calendar
from tests.published import ISDA_MARKET, rate_quotes
from tests.support import MARKET, assert_within_errors, cds, column, cva, post, swap, trade, tranches

CALENDARS = {
    "london": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "new_york": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "target": ql.TARGET(),
    "tokyo": ql.Japan(),
}
DEPOSITS = rate_quotes("deposit", "1W 3.1  1M 3.15  6M 3.3")
SWAPS = rate_quotes("swap", "10Y 3.9  2Y 3.2  5Y 3.6  30Y 3.7")


def points(engine, curve, **more):
    return post(engine, "rates/curve", MARKET | {"discount_curve": curve} | more)["points"]


@pytest.mark.parametrize("name", CALENDARS)
def test_named_calendars_match_quantlibs(name):
    ours = {day for day in joint_calendar([name], []).holidays if day.weekday() < 5 and 2005 <= day.year <= 2060}
    assert ours == {day.to_date() for day in CALENDARS[name].holidayList(ql.Date(1, 1, 2005), ql.Date(31, 12, 2060))}


def test_calendars_and_holidays_combine_and_move_coupons_and_settlement(fast):
    held = trade({"spread_bp": 50}, "2027-06-20")
    assert (
        cds(fast, held, **ISDA_MARKET | {"holidays": [], "calendars": ["new_york"]})[0]["accrual_start"] == "2022-06-21"
    )
    market = {"valuation_date": "2026-04-01", "calendars": ["target"], "holidays": ["2026-04-07"]}  # round Easter
    assert cds(fast, held, **market)[0]["cash_settlement"] == "2026-04-09"
    early = post(
        fast, "cds/price", MARKET | {"valuation_date": "1999-06-01", "calendars": ["london"], "trades": [held]}
    )
    assert "from 2000 to 2099 only" in early["meta"]["warnings"][0]


@given(
    today=st.dates(date(2006, 1, 1), date(2029, 1, 1)), name=st.sampled_from(list(CALENDARS)), spot=st.integers(0, 2)
)
def test_deposits_and_swaps_match_quantlib(fast, today, name, spot):
    calendar, basis = CALENDARS[name], ql.Thirty360(ql.Thirty360.BondBasis)
    now = ql.Settings.instance().evaluationDate = calendar.adjust(ql.Date.from_date(today))
    index = ql.IborIndex(
        "", ql.Period("6M"), spot, ql.Currency(), calendar, ql.ModifiedFollowing, False, ql.Actual360()
    )
    helpers = [
        ql.DepositRateHelper(
            q["rate"],
            ql.Period(q["tenor"]),
            spot,
            calendar,
            ql.Following if q["tenor"] == "1W" else ql.ModifiedFollowing,
            False,
            ql.Actual360(),
        )
        for q in DEPOSITS
    ] + [
        ql.SwapRateHelper(q["rate"], ql.Period(q["tenor"]), calendar, ql.Semiannual, ql.ModifiedFollowing, basis, index)
        for q in SWAPS
    ]
    dates, factors = zip(*ql.PiecewiseLogLinearDiscount(now, helpers, ql.Actual365Fixed()).nodes()[1:], strict=True)

    curve = {"quotes": SWAPS + DEPOSITS, "swap_frequency": "6M", "spot_days": spot, "calendars": [name]}
    got = points(fast, curve, valuation_date=now.ISO())
    assert [point["date"] for point in got] == [day.ISO() for day in dates]
    np.testing.assert_allclose(column(got, "discount_factor"), factors, rtol=0, atol=1e-10)


@given(yields=st.lists(st.floats(-0.01, 0.04), min_size=4, max_size=4), per_year=st.sampled_from([1, 2, 4]))
def test_par_bonds_are_worth_par_on_their_curve(fast, yields, per_year):
    maturities = [0.2, 2, 3.7, 10]
    curve = {"times": maturities, "par_yields": yields, "coupons_per_year": per_year}
    for maturity, coupon in zip(maturities, yields, strict=True):
        times = np.arange(maturity, 1e-6, -1 / per_year)[::-1]
        factors = column(points(fast, curve, times=times.tolist()), "discount_factor")
        assert coupon * np.diff(times, prepend=0) @ factors + factors[-1] == pytest.approx(1, abs=1e-12)


def test_a_quoted_curve_serves_every_route_as_its_factors_do(fast):
    quoted = {"quotes": DEPOSITS + SWAPS}
    found = points(fast, quoted)
    factors = {
        "dates": [each["date"] for each in found],
        "discount_factors": [each["discount_factor"] for each in found],
    }
    quoted_swap = swap("2026-04-17", "2031-04-17", fixed_rate=0.036, business_day="modified_following")

    def prices(curve):
        (book,) = cva(fast, quoted_swap, discount_curve=curve)["netting_sets"]
        assert book["value"] == pytest.approx(0, abs=1e-5)
        tranche = tranches(fast, discount_curve=curve)["tranches"][0]
        return book["cva"], tranche["upfront"], cds(fast, trade({"spread_bp": 300}), discount_curve=curve)[0]["value"]

    assert prices(quoted) == pytest.approx(prices(factors), rel=1e-11)


SHORT_RATE = {"initial_rate": 0.03, "long_run_rate": 0.045, "mean_reversion": 0.4}


@pytest.mark.parametrize(("kind", "volatility"), [("vasicek", 0.02), ("cir", 0.15)])
def test_short_rate_curves_match_quantlibs_bonds_and_price_as_their_factors(fast, kind, volatility):
    theirs = (
        ql.Vasicek(0.03, 0.4, 0.045, volatility)
        if kind == "vasicek"
        else ql.CoxIngersollRoss(0.03, 0.045, 0.4, volatility)
    )
    curve, times = {"short_rate": SHORT_RATE | {"type": kind, "volatility": volatility}}, np.arange(1, 21) / 4
    factors = [theirs.discountBond(0, time, 0.03) for time in times]
    np.testing.assert_allclose(
        column(points(fast, curve, times=times.tolist()), "discount_factor"), factors, rtol=1e-13
    )
    zeros = {"times": times.tolist(), "zero_rates": (-np.log(factors) / times).tolist(), "compounding": "continuous"}
    first, second = (
        tranches(fast, discount_curve=each, convention="period_end")["tranches"][1] for each in (curve, zeros)
    )
    assert first["upfront"] == pytest.approx(second["upfront"], rel=1e-12)


@pytest.mark.parametrize(("kind", "volatility"), [("vasicek", 0.03), ("cir", 0.1), ("cir", 0.4)])
@pytest.mark.slow
def test_short_rate_paths_have_their_exact_moments_and_reprice_bonds(fast, kind, volatility):
    """The last breaks Feller's condition, so its paths touch zero."""
    times, model = np.array([0.1, 1, 5]), SHORT_RATE | {"type": kind, "volatility": volatility}
    request = {"short_rate": model, "times": times.tolist(), "scenarios": 2**16}
    answer, decay = post(fast, "rates/paths", request), np.exp(-0.4 * times)
    weight = (1 + decay) / 2 if kind == "vasicek" else 0.03 * decay + 0.045 * (1 - decay) / 2
    assert_within_errors(answer["points"], "mean_rate", 0.045 - 0.015 * decay)
    assert_within_errors(answer["points"], "rate_variance", volatility**2 * (1 - decay) / 0.4 * weight)
    assert_within_errors(answer["points"], "simulated_discount_factor", column(answer["points"], "discount_factor"))
    assert (np.shape(answer["paths"]), kind == "vasicek" or np.min(answer["paths"]) >= 0) == ((10, 3), True)
