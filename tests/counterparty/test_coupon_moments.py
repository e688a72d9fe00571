"""Running coupons, pooled into moments and in blocks of their own, against the slower ways of valuing them."""

from datetime import date, timedelta

import numpy as np
import pytest

from app.xva import coupon_moments, paths, valuation
from tests.counterparty.exposure import THESIS_CIR, book, hull_white
from tests.support import column, simulated, swap

NOTIONAL = 1e7
DAILY_CALLS = {"collateral": {"threshold": 1e5, "minimum_transfer": 5e4}}


def scattered(count, years, first=date(2026, 5, 4)):
    """Each on its own days and of its own frequency. One breaks in the middle of a period."""
    trades = []
    for i in range(count):
        start = first + timedelta(23 * i)
        terms = {"pay": "fixed" if i % 3 else "floating", "float_frequency": ("6M", "3M", "12M", "1M")[i % 4]}
        trades.append(swap(str(start), str(start + timedelta(round(365 * years) - 40 * i)), **terms))
    trades[0]["break_date"] = str(first + timedelta(250))
    return trades


def pooled_and_apart(engine, monkeypatch, trades, **request):
    """On the same paths, with a node on every fixing."""
    monkeypatch.setattr(paths, "MAX_NODE_GAP_DAYS", 1)
    answers = []
    for pooled in (True, False):
        monkeypatch.setattr(coupon_moments, "_saves_work", lambda running, _, on=pooled: on and len(running.firsts))
        answers.append(book(engine, *trades, method=simulated(2048), **request))
    assert answers[0]["cva"] != answers[1]["cva"]
    return answers


def assert_same_exposure(one, other):
    for field in ("discounted_ee", "discounted_ene"):
        np.testing.assert_allclose(
            column(one["profile"], field), column(other["profile"], field), rtol=0, atol=1e-9 * NOTIONAL
        )


def test_pooled_coupons_are_worth_what_they_are_one_by_one(engine, monkeypatch):
    request = {"terms": DAILY_CALLS, "grid": {"step": "1M"}, "allocation": True}
    pooled, apart = pooled_and_apart(engine, monkeypatch, scattered(4, 1.2), **request)
    assert_same_exposure(pooled, apart)
    np.testing.assert_allclose(column(pooled["trades"], "cva"), column(apart["trades"], "cva"), atol=1e-3)


@pytest.mark.parametrize(
    ("model", "years"), [((0.03, 0.01), 5), ((0, 0.012), 30), ((5, 0.05), 3), ((0.2, 0.05), 10)], ids=str
)
def test_pooling_holds_at_the_edges_of_the_model(fast, monkeypatch, model, years):
    """One trade starts after the others end, so that for a time no coupon is running."""
    trades = [*scattered(6, years), swap(f"{2027 + years}-02-10", f"{2028 + years}-02-10")]
    pooled, apart = pooled_and_apart(
        fast, monkeypatch, trades, model=hull_white(*model), grid={"step": "2W"}, terms={"collateral": {}}
    )
    assert_same_exposure(pooled, apart)
    gaps = np.abs(column(pooled["profile"], "pfe") - column(apart["profile"], "pfe"))
    assert np.all(gaps <= [row["standard_error"]["pfe"] + 1 for row in apart["profile"]])  # their bins differ


def test_daily_calls_on_many_swaps_pool_their_coupons_and_one_swap_does_not(fast, monkeypatch):
    quarters, real = [], coupon_moments._quarter
    monkeypatch.setattr(coupon_moments, "_quarter", lambda *given: quarters.append(1) or real(*given))
    request = {"terms": DAILY_CALLS, "grid": {"step": "3M"}, "method": simulated(2048)}
    book(fast, swap(), **request)
    assert not quarters
    book(fast, *scattered(8, 2), **request)
    assert quarters


@pytest.mark.parametrize("model", [hull_white(0.01, 0.02), THESIS_CIR], ids=["hull_white", "cir"])
def test_longer_blocks_move_no_exposure_by_a_billionth_of_notional(fast, monkeypatch, model):
    request = {"model": model, "grid": {"step": "7M"}, "method": simulated(2048)}
    usual = book(fast, *scattered(8, 20), **request)
    monkeypatch.setattr(valuation, "TOLERANCE", 1e-30)
    assert_same_exposure(usual, book(fast, *scattered(8, 20), **request))
