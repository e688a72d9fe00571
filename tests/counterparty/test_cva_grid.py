"""The default grid against a daily one, and the estimate of a grid's error."""

import numpy as np
import pytest

from app.cli.workloads import swap_book
from app.services.counterparty import cva_grids
from tests.counterparty.exposure import CIR, cap, hull_white, netting_set, protection, swaption
from tests.support import TODAY, assert_within_errors, column, cva_request, post, simulated, swap

SWAPS = [
    swap("2026-05-11", "2027-11-11", fixed_frequency="6M", float_frequency="3M"),
    swap("2026-06-20", "2027-09-20", pay="floating", notional=6e6, fixed_rate=0.035),
]
MARKET_TERMS = {"own": {"hazard_rate": 0.01}, "funding": {"borrowing_spread_bp": 50}, "method": simulated(2**15)}
BOOKS = {
    "swaps": netting_set(*SWAPS),
    "gross": netting_set(*SWAPS, netting=False),
    "break": netting_set(*SWAPS, break_date="2027-03-03"),
    "daily calls": netting_set(*SWAPS, collateral={}),
    "weekly calls": netting_set(*SWAPS, collateral={"call_frequency": "1W", "margin_period_days": 2}),
    "minimum transfer": netting_set(*SWAPS, collateral={"threshold": 1e4, "minimum_transfer": 1e4}),
    "one way": netting_set(*SWAPS, collateral={"direction": "we_post"}),
    "options": netting_set(swaption("2026-09-01", "2027-09-01"), cap(maturity="2027-10-15"), collateral={}),
    "protection": netting_set(protection(maturity="1Y"), collateral={}),
    "correlated protection": netting_set(protection(maturity="1Y", counterparty_correlation=0.6)),
    "copula": netting_set(*SWAPS, wrong_way={"type": "copula", "correlation": 0.6}),
    "intensity": netting_set(
        *SWAPS, counterparty={"hazard_rate": 0.05}, wrong_way=CIR | {"type": "ssrd", "correlation": 0.6}
    ),
    "distressed": netting_set(*SWAPS, counterparty={"hazard_rate": 3}),
}
QUICK = "swaps", "weekly calls", "options"


def priced(engine, given, step=None, **changes):
    request = cva_request(netting_sets=[given], **MARKET_TERMS)
    del request["grid"]
    answer = post(engine, "cva/price", request | ({"grid": {"step": step}} if step else {}) | changes)
    return answer["netting_sets"][0] | {"warnings": " ".join(answer["meta"]["warnings"])}


@pytest.mark.parametrize(
    "name", [each if each in QUICK else pytest.param(each, marks=pytest.mark.slow) for each in BOOKS]
)
def test_the_default_grid_is_a_daily_one_and_a_monthly_one_knows_its_error(fast, name):
    default, monthly = priced(fast, BOOKS[name]), priced(fast, BOOKS[name], "1M")
    days = np.arange(np.datetime64(TODAY), np.datetime64(monthly["profile"][-1]["date"])) + 1
    daily = priced(fast, BOOKS[name], grid={"dates": days.astype(str).tolist()})
    assert "grid" not in default["warnings"]
    assert column(default["profile"], "discounted_ee") == pytest.approx(
        column(monthly["profile"], "discounted_ee"), abs=0.03 * column(monthly["profile"], "discounted_ee").max()
    )
    assert [row["date"] for row in default["profile"]] == [row["date"] for row in monthly["profile"]]
    for field in ("cva", "dva", "fca"):
        noise = 4.5 * np.hypot(daily["standard_error"][field], default["standard_error"][field])
        assert abs(default[field] - daily[field]) <= max(0.01 * daily[field], noise)
        assert daily["grid_error"][field] == 0
        gap, doubt = monthly["grid_error"][field], monthly["grid_error"]["standard_error"][field]
        assert abs(monthly[field] - gap - daily[field]) <= 0.01 * daily[field] + noise + 4.5 * doubt


def test_a_bonds_daily_cva_is_its_closed_form(fast):
    """With still rates its discounted exposure is today's value, on every day but the last."""
    bond = {"type": "bond", "notional": 1e7, "maturity": "2026-09-30"}
    found = priced(fast, netting_set(bond), model=hull_white(0, 0), own=None, method=simulated(2048))
    assert found["cva"] == pytest.approx(0.6 * found["value"] * -np.expm1(-0.02 * 167 / 365), rel=1e-9)


def test_w4_under_collateral_was_seven_percent_low_on_monthly_dates(fast):
    """Its margin period is 14 days, so that step gives each spike after a coupon its due weight."""
    request = swap_book(2**13)
    request["netting_sets"][0]["collateral"] = {}
    del request["grid"]
    default, monthly, even = (
        post(fast, "cva/price", request | grid)["netting_sets"][0]
        for grid in ({}, {"grid": {"step": "1M"}}, {"grid": {"step": "14D"}})
    )
    assert default["cva"] == pytest.approx(even["cva"], rel=0.01)
    assert monthly["cva"] / even["cva"] - 1 == pytest.approx(-0.07, abs=0.01)
    assert monthly["grid_error"]["cva"] / even["cva"] == pytest.approx(-0.07, abs=0.01)


def test_increments_shares_and_sensitivities_are_on_the_default_grids_dates(fast):
    terms = {"collateral": {}}
    more = {"allocation": True, "sensitivities": "credit", "own": None, "method": simulated(2**13)}
    added = netting_set(SWAPS[0], new_trades=SWAPS[1:], **terms)
    part, whole = priced(fast, added, **more), priced(fast, netting_set(*SWAPS, **terms), **more)
    assert_within_errors([whole], "cva", part["cva"] + part["incremental"]["cva"])
    assert column(whole["trades"], "cva").sum() == pytest.approx(whole["cva"], rel=1e-9)
    # A CVA this short is nearly in proportion to the spread, of 118.7 bp.
    assert whole["sensitivities"]["cs01"] == pytest.approx(whole["cva"] / 118.7, rel=0.03)
    monthly = priced(fast, added, "1M", **more)["incremental"]
    misses = np.array([monthly["cva"], monthly["cva"] - monthly["grid_error"]["cva"]]) - part["incremental"]["cva"]
    assert abs(misses[1]) < 0.01 * whole["cva"] < abs(misses[0])


def test_a_set_that_matures_before_the_first_row_still_has_its_cva(fast):
    short = netting_set(swap(maturity="2026-05-05", fixed_rate=0.01))
    default, daily = priced(fast, short), priced(fast, short, "1D")
    assert default["cva"] == pytest.approx(daily["cva"], rel=0.001)
    assert default["cva"] > 0
    assert "its profile and EPE miss the exposure that its CVA has" in default["warnings"]


def test_a_stated_grid_that_misses_a_cdss_coupons_is_flagged(fast):
    found = priced(fast, BOOKS["protection"], "1M", method=simulated(2**13))
    assert "its CVA is over 20% from a daily grid's, by its grid_error; leave out grid" in found["warnings"]


def test_limits_that_leave_too_few_dates_are_not_quiet(fast, monkeypatch):
    monkeypatch.setattr(cva_grids, "ADDED_ROOM", 1e-4)
    found = priced(fast, BOOKS["weekly calls"], method=simulated(2**13))
    assert "over 1% from a daily grid's" in found["warnings"]


def test_repeated_sets_and_references_spelt_two_ways_get_warnings(fast):
    bought, sold = (protection(credit_curve={"name": name, "hazard_rate": 0.03}) for name in ("Acme", "ACME "))
    sets = [netting_set(id="A"), netting_set(bought, sold | {"side": "sell"}, id="A")]
    warnings = post(fast, "cva/price", cva_request(netting_sets=sets, method=simulated(2048)))["meta"]["warnings"]
    assert warnings[0] == "netting_sets[1].id: 'A' is repeated from netting_sets[0].id; the two were not netted"
    assert any(each.startswith("netting_sets[1].trades[1].credit_curve.name: 'Acme' and 'ACME '") for each in warnings)
