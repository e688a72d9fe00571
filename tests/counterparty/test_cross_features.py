"""What a netting set can do in one currency, it does in several. The engine for one curve is the second method."""

import numpy as np
import pytest

from tests.counterparty.currencies import INTENSITY, LINEAR, bermudan, fx_option, priced, request
from tests.counterparty.exposure import FIELDS, cap, hull_white, netting_set, protection, swaption
from tests.support import MARKET, assert_within_errors, column, cva_request, errors, post, swap

SWAPS = [swap(), swap("2026-06-03", "2029-06-03", pay="floating", notional=6e6, fixed_rate=0.032)]
STEPS = [{"date": "2028-04-15", "notional": 4e6}]
TRADES = {
    "seasoned": swap("2025-02-10", "2030-02-10", fixings=[{"date": "2026-02-10", "rate": 0.041}], float_spread_bp=9),
    "amortising": swap(notionals=STEPS, business_day="modified_following", break_date="2029-09-01"),
    "fra": {"type": "fra", "notional": 1e8, "pay": "fixed", "fixed_rate": 0.03}
    | {"start": "2027-06-15", "maturity": "2027-12-15"},
    "bond": {"type": "bond", "notional": 1e6, "coupon": 0.04, "maturity": "2030-01-20"},
    "cap": cap("2026-04-15"),
    "sold floor": cap(type="floor", side="sell"),
    "swaption": swaption(expiry="2027-03-01"),
    "cash swaption": swaption(settlement="cash", pay="floating"),
    "cds": protection(),
}
TERMS = {
    "gross": {"netting": False},
    "collateral": {"collateral": {"threshold": 5e4, "minimum_transfer": 4e4, "call_frequency": "2W", "balance": 1e4}},
    "one way": {"collateral": {"direction": "we_post", "independent_amount": -2e4}},
    "break": {"break_date": "2028-02-01"},
    "copula": {"wrong_way": {"type": "copula", "correlation": 0.5}},
    "ssrd": {"wrong_way": INTENSITY | {"correlation": 0.7}},
    "joint default": {"joint_default": {"correlation": 0.4}},
}
EVERYTHING = {"own": {"hazard_rate": 0.01}, "funding": {"borrowing_spread_bp": 80}, "allocation": True}


def both_ways(engine, trades, terms=None, **changes):
    """On one curve; and in a foreign currency that is pegged to it at a half, and has its rates."""
    plain = cva_request(netting_sets=[netting_set(*trades, **terms or {})], **changes)
    twin = {"currency": "BGN", "model": plain["model"], "fx_spot": 0.5, "fx_volatility": 0}
    pegged = plain | {"currency": "EUR", "foreign": [twin | {"discount_curve": MARKET["discount_curve"]}]}
    pegged["correlations"] = [{"between": ["rate:EUR", "rate:BGN"], "correlation": 1}]

    def foreign(trade):
        steps = {"notionals": [each | {"notional": 2 * each["notional"]} for each in trade.get("notionals", ())]}
        return trade | {"currency": "BGN", "notional": 2 * trade["notional"]} | (steps if "notionals" in trade else {})

    (given,) = plain["netting_sets"]
    pegged["netting_sets"] = [given | {key: [*map(foreign, given.get(key, ()))] for key in ("trades", "new_trades")}]
    return [post(engine, "cva/price", each)["netting_sets"][0] for each in (pegged, plain)]


def assert_alike(ours, theirs, fields):
    for field in fields:
        assert_within_errors(ours, field, column(theirs, field), other_errors=errors(theirs, field) + 1e-6)


@pytest.mark.parametrize("name", TRADES)
def test_each_trade_has_the_exposure_that_it_has_on_one_curve(fast, name):
    ours, theirs = both_ways(fast, [TRADES[name]])
    assert ours["value"] == pytest.approx(theirs["value"], abs=1e-3)
    assert [each["date"] for each in ours["profile"]] == [each["date"] for each in theirs["profile"]]
    assert_alike(ours["profile"], theirs["profile"], FIELDS)
    assert_alike([ours], [theirs], ("cva", "cva_bp", "epe"))


@pytest.mark.parametrize("name", TERMS)
def test_each_term_does_what_it_does_on_one_curve(fast, name):
    ours, theirs = both_ways(fast, SWAPS, TERMS[name] | {"new_trades": [cap()]}, **EVERYTHING)
    assert_alike(ours["profile"], theirs["profile"], (*FIELDS, "discounted_ee_at_default"))
    assert_alike([ours, ours["incremental"]], [theirs, theirs["incremental"]], ("cva", "dva", "fca", "fba"))
    assert_alike(ours["trades"], theirs["trades"], ("cva", "dva"))


def test_a_stressed_model_and_parallel_risk_are_as_on_one_curve(fast):
    ours, theirs = both_ways(fast, SWAPS, sensitivities="all")
    assert_alike([ours["sensitivities"]], [theirs["sensitivities"]], ("cs01", "recovery_risk", "rate_dv01", "vega"))
    stepped = hull_white(0.03, {"until": ["2040-01-01"], "values": [0.02, 0.01]})
    rows = [
        post(fast, "cva/price", cva_request(*SWAPS, stressed_model=each))["netting_sets"]
        for each in (stepped, hull_white(0.03, 0.02))
    ]
    assert_alike(*rows, ["stressed_effective_epe"])


@pytest.mark.parametrize("terms", [{}, {"collateral": {"threshold": 1e5}}, {"netting": False}])
def test_shares_and_increments_add_up_across_currencies(fast, terms):
    book, more = [LINEAR["cross"], LINEAR["overnight"], bermudan()], [fx_option(side="sell"), LINEAR["resetting"]]
    before = priced(fast, *book, terms=terms | {"new_trades": more}, **EVERYTHING)
    after = priced(fast, *book, *more, terms=terms, **EVERYTHING)
    for field in ("cva", "dva"):
        assert column(after["trades"], field).sum() == pytest.approx(after[field], rel=1e-9)
        assert before[field] + before["incremental"][field] == pytest.approx(after[field], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{}, {"collateral": {}}, {"collateral": {}, "initial_margin": {"confidence": 0.8}}])
@pytest.mark.parametrize("name", ["resetting", "basis", "cross", "overnight"])
def test_with_no_grid_cva_is_within_a_percent_of_a_daily_grids(fast, name, terms):
    daily = priced(fast, LINEAR[name], terms=terms, grid={"step": "1D"}, paths=2**15)
    chosen = request(LINEAR[name], terms=terms, paths=2**15)
    del chosen["grid"]
    (row,) = post(fast, "cva/price", chosen)["netting_sets"]
    doubt = 3 * np.hypot(row["standard_error"]["cva"], daily["standard_error"]["cva"])
    assert abs(row["cva"] - daily["cva"]) < max(0.01 * daily["cva"], doubt)
