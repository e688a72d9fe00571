import numpy as np
import pytest

from app.errors import InputError
from tests.support import cds, trade

CURVE = {"spread_bp": 160}


def test_a_textbook_trade_two_years_on(fast):
    """On a coupon date, with a funding rate fixed for each past quarter."""
    fixings = [0.02, 0.022, 0.025, 0.03, 0.031, 0.029, 0.027, 0.026]
    rates = [{"start": quarter / 4 - 2, "rate": rate} for quarter, rate in enumerate(fixings)]
    held = trade(CURVE, 3, coupon_bp=139, accrual_start=-2)
    bought, sold = cds(fast, held, held | {"side": "sell"}, convention="period_end", funding_rates=rates)

    paid = sum(34_750 * np.prod(1 + np.array(fixings[quarter:]) / 4) for quarter in range(1, 9))
    annuity = bought["risky_annuity"]
    expected = {
        "coupons_paid": 8,
        "latent": 1e3 * (160 - 139) * annuity,
        "accrued": 0,
        "realised": -paid,
        "total": 1e3 * (160 - 139) * annuity - paid,
        "break_even_spread_bp": 139 + paid / 1e3 / annuity,
    }
    assert bought["seasoned"] == pytest.approx(expected, rel=1e-11)
    mirrored = {field: -expected[field] for field in ("latent", "realised", "total")}
    assert sold["seasoned"] == pytest.approx(expected | mirrored, rel=1e-11)


def test_a_standard_trade_counts_its_upfront_its_rebate_and_each_coupon(fast):
    held = trade(CURVE, trade_date="2025-08-05", traded_upfront=0.02)
    (row,) = cds(fast, held, funding_rate=0.04)
    # Traded 47 days into the period from 20 June, and settled on 8 August; then coupons on the dates below.
    balance = 200_000 - 1e5 * 47 / 360
    for days_since, accrued_days in ((45, 94), (91, 91), (88, 88), (26, 0)):  # 22 Sep, 22 Dec, 20 Mar, and today
        balance = balance * (1 + 0.04 * days_since / 360) + 1e5 * accrued_days / 360
    past = row["seasoned"]
    assert (row["maturity"], row["accrual_start"], past["coupons_paid"]) == ("2030-06-20", "2026-03-20", 3)
    assert past["realised"] == pytest.approx(-balance, abs=1e-6)
    assert (past["latent"], past["total"]) == pytest.approx((row["clean_value"], row["value"] - balance), abs=1e-6)
    offset = 1e3 * (past["break_even_spread_bp"] - 100) * row["risky_annuity"]
    assert offset + past["accrued"] + past["realised"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("today", ["2026-03-18", "2026-03-19", "2026-03-20", "2026-06-19", "2026-06-21", "2031-06-19"])
def test_every_day_of_premium_is_counted_once(fast, today):
    market = {"valuation_date": today, "discount_curve": {"flat_rate": 0}}
    starts = {"accrual_start": "2025-02-04"}, {"trade_date": "2025-02-03"}
    days = (np.datetime64(today) - np.datetime64("2025-02-03")).astype(int)
    for row in cds(fast, *(trade(CURVE, "2031-06-20", **start) for start in starts), **market):
        assert row["seasoned"]["realised"] + row["seasoned"]["accrued"] == pytest.approx(-1e5 * days / 360, abs=1e-6)


def test_a_trade_struck_today_at_the_market_has_made_nothing(fast):
    market = {"discount_curve": {"flat_rate": 0}, "funding_rate": 0.05}
    (new,) = cds(fast, trade(CURVE), **market)
    (row,) = cds(fast, trade(CURVE, trade_date="2026-04-15", traded_upfront=new["upfront"]), **market)
    assert (new["seasoned"], row["seasoned"]["total"]) == (None, pytest.approx(0, abs=1e-6))


def test_a_funding_history_must_cover_the_trade(fast):
    with pytest.raises(InputError, match=r"trades\[0\], which began on 2024-01-10"):
        cds(fast, trade(CURVE, trade_date="2024-01-10"), funding_rates=[{"start": "2025-01-01", "rate": 0.03}])
