"""Legs' dates and values today, against QuantLib."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from app.market.dates import Calendar
from app.market.leg_schedules import LegSchedule
from tests.counterparty.exposure import hull_white
from tests.support import TODAY, cva, simulated

RULES = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
    "unadjusted": ql.Unadjusted,
}
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT (ISDA)": ql.ActualActual(ql.ActualActual.ISDA),
}
DISCOUNT_RATE, INDEX_RATE, PAST_RATE = 0.03, 0.036, 0.045
DAYS = st.dates(date(2025, 6, 1), date(2026, 12, 31))


def on(day):
    return ql.Date.from_date(day)


def schedule(start, end, months, rule, stub="short_first", end_of_month=False, calendar=None):
    generation = ql.DateGeneration.Backward if stub.endswith("first") else ql.DateGeneration.Forward
    terms = calendar or ql.TARGET(), RULES[rule], RULES[rule], generation, end_of_month
    return ql.Schedule(on(start), on(end), ql.Period(months, ql.Months), *terms)


@settings(max_examples=200)
@given(DAYS, st.integers(40, 1500), st.sampled_from([1, 3, 6, 12]), st.sampled_from([*RULES]), st.booleans())
def test_periods_roll_as_quantlibs_do(start, days, months, rule, forward):
    terms = start, start + timedelta(days), months
    stub = "short_last" if forward else "short_first"
    expected = [each.to_date() for each in schedule(*terms, rule, stub, calendar=ql.WeekendsOnly())]
    assert LegSchedule(*terms, Calendar(), rule, stub).edges().tolist() == sorted(set(expected))


@pytest.mark.parametrize(
    ("start", "end", "stub", "end_of_month", "inner"),
    [
        ("2026-01-10", "2027-03-15", "long_first", False, ["2026-09-15"]),
        ("2026-01-10", "2027-03-15", "long_last", False, ["2026-07-10"]),
        ("2026-03-15", "2027-03-15", "long_first", False, ["2026-09-15"]),
        ("2026-02-28", "2027-08-31", "short_last", True, ["2026-08-31", "2027-02-28"]),
        ("2026-02-28", "2027-08-28", "short_last", False, ["2026-08-28", "2027-02-28"]),
        ("2026-04-30", "2027-04-30", "short_first", True, ["2026-10-31"]),
    ],
)
def test_long_stubs_and_the_end_of_the_month(start, end, stub, end_of_month, inner):
    edges = LegSchedule(*map(date.fromisoformat, (start, end)), 6, Calendar(), "unadjusted", stub, end_of_month).edges()
    assert [*map(str, edges)] == [start, *inner, end]


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(on(date.fromisoformat(TODAY)), rate, ql.Actual365Fixed()))


def values(engine, index, quantlib_leg, start, end, rule, **terms):
    """Ours, with no volatility, and QuantLib's. Every past fixing is the same."""
    today = date.fromisoformat(TODAY)
    past = [each.to_date() for each in ql.TARGET().businessDayList(ql.Date(1, 5, 2025), on(today) - 1)]
    leg = {"direction": "receive", "notional": 1e7, "index": "I", "spread_bp": 20} | terms
    leg["fixings"] = [{"date": str(day), "rate": PAST_RATE} for day in past]
    trade = {"type": "legs", "start": str(start), "maturity": str(end), "business_day": rule, "calendars": ["target"]}
    market = {"model": hull_white(0.03, 0), "projection_curves": [{"name": "I", "curve": {"flat_rate": INDEX_RATE}}]}
    answer = cva(engine, trade | {"legs": [leg]}, method=simulated(2**13), grid={"dates": ["2027-01-01"]}, **market)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = on(today)
        index.addFixings([*map(on, past)], [PAST_RATE] * len(past), True)
        theirs = ql.CashFlows.npv(quantlib_leg(), flat(DISCOUNT_RATE), False)
        index.clearFixings()
    return answer["netting_sets"][0]["value"], theirs


TERMS = DAYS, st.integers(400, 1500), st.sampled_from([*RULES][:4]), st.integers(0, 3)


@settings(max_examples=15)
@given(*TERMS, st.sampled_from([*DAY_COUNTS]), st.integers(0, 2))
def test_a_term_leg_with_lags_has_quantlibs_value(fast, start, days, rule, payment_lag, day_count, fixing_lag):
    end, counter = start + timedelta(days), DAY_COUNTS[day_count]
    conventions = ql.EURCurrency(), ql.TARGET(), RULES[rule], False, counter
    index = ql.IborIndex("I", ql.Period("3M"), fixing_lag, *conventions, flat(INDEX_RATE))

    def leg():
        periods = schedule(start, end, 3, rule)
        return ql.IborLeg(
            [1e7], periods, index, counter, spreads=[0.002], paymentLag=payment_lag, withIndexedCoupons=False
        )

    terms = {"frequency": "3M", "day_count": day_count, "fixing_lag_days": fixing_lag, "payment_lag_days": payment_lag}
    ours, theirs = values(fast, index, leg, start, end, rule, **terms)
    assert ours == pytest.approx(theirs, abs=1e-4)


@settings(max_examples=15)
@given(*TERMS)
def test_an_overnight_leg_has_quantlibs_value(fast, start, days, rule, payment_lag):
    end, counter = start + timedelta(days), ql.Actual360()
    index = ql.OvernightIndex("I", 0, ql.EURCurrency(), ql.TARGET(), counter, flat(INDEX_RATE))

    def leg():
        return ql.OvernightLeg(
            [1e7], schedule(start, end, 6, rule), index, counter, spreads=[0.002], paymentLag=payment_lag
        )

    terms = {"frequency": "6M", "day_count": "ACT/360", "overnight": True, "payment_lag_days": payment_lag}
    ours, theirs = values(fast, index, leg, start, end, rule, **terms)
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_a_late_payments_convexity_is_what_the_paths_pay(fast):
    """On the eve of its payment the coupon is known, so its discounted mean there needs no convexity."""
    leg = {"direction": "receive", "notional": 1e7, "frequency": "once", "day_count": "ACT/360", "index": "I"}
    trade = {"type": "legs", "start": "2036-04-15", "maturity": "2041-04-15", "legs": [leg | {"payment_lag_days": 30}]}
    market = {"projection_curves": [{"name": "I", "curve": {"flat_rate": INDEX_RATE}}], "method": simulated(2**17)}
    still, row = (
        cva(fast, trade, model=hull_white(0.01, each), grid={"dates": ["2041-05-24"]}, **market)["netting_sets"][0]
        for each in (0, 0.015)
    )
    (last,) = row["profile"]
    doubt = np.add(*(last["standard_error"][each] for each in ("discounted_ee", "discounted_ene")))
    assert (
        abs(last["discounted_ee"] - last["discounted_ene"] - row["value"]) < 4.5 * doubt < still["value"] - row["value"]
    )
