import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.xva import paths
from tests.counterparty import swap_oracle
from tests.counterparty.exposure import (
    CIR,
    FIELDS,
    THESIS_CIR,
    assert_profile,
    book,
    cap,
    hull_white,
    netting_set,
    swaption,
)
from tests.support import assert_within_errors, column, cva, errors, simulated, swap

TRADES = swap(maturity="2029-04-15"), swap("2026-06-01", "2027-12-01", pay="floating", float_frequency="3M")
GRID = ["2026-04-20", "2026-07-01", "2026-07-06", "2026-10-20", "2027-03-01"]
AGREEMENTS = {
    "margin period": {"margin_period_days": 10},
    "thresholds": {"counterparty_threshold": 5e4, "own_threshold": 2e5, "independent_amount": -1e4},
    "minimum transfer": {"threshold": 2e4, "minimum_transfer": 8e4, "margin_period_days": 2, "balance": 6e4},
    "weekly, one way": {"direction": "counterparty_posts", "call_frequency": "1W", "minimum_transfer": 3e4},
    "we post": {"direction": "we_post", "margin_period_days": 100},
}


@pytest.fixture(scope="module")
def daily():
    """Values and discount factors on every day."""
    last = swap_oracle.day_of(GRID[-1])
    bond, discounts, _ = swap_oracle.hull_white_paths(last, 0.1, 0.02, 20_000)
    return np.array([swap_oracle.book_value(TRADES, day, bond) for day in range(last + 1)]), discounts


def balances(values, terms):
    theirs, ours = (terms.get(f"{whose}_threshold", terms.get("threshold", 0)) for whose in ("counterparty", "own"))
    due = np.maximum(values - theirs, 0) * (terms.get("direction") != "we_post")
    due += np.minimum(values + ours, 0) * (terms.get("direction") != "counterparty_posts")
    held = [terms.get("balance", due[0]) + 0 * due[0]]
    for day, wanted in enumerate(due[1:], 1):
        called = day % (7 if "call_frequency" in terms else 1) == 0
        held.append(
            np.where(called & (np.abs(wanted - held[-1]) >= terms.get("minimum_transfer", 0)), wanted, held[-1])
        )
    return np.array(held) + terms.get("independent_amount", 0)


@pytest.mark.parametrize("name", AGREEMENTS)
def test_profiles_match_making_every_call(engine, daily, name):
    terms, (values, discounts) = AGREEMENTS[name], daily
    days = np.array([swap_oracle.day_of(each) for each in GRID])
    exposures = values[days] - balances(values, terms)[np.maximum(days - terms.get("margin_period_days", 14), 0)]
    request = {"model": hull_white(0.1, 0.02), "grid": {"dates": GRID}, "method": simulated(2**14)}
    assert_profile(book(engine, *TRADES, terms={"collateral": terms}, **request)["profile"], exposures, discounts[days])


def test_perfect_collateral_leaves_nothing_and_a_threshold_is_the_most_that_is_left(engine):
    def run(threshold):
        terms = {"collateral": {"threshold": threshold, "margin_period_days": 0}}
        return cva(engine, netting_sets=[netting_set(**terms)], method=simulated(2048))

    perfect, capped = run(0), run(1e4)["netting_sets"][0]["profile"]
    assert not any(column(perfect["netting_sets"][0]["profile"], field).any() for field in FIELDS)
    assert perfect["meta"]["warnings"] == []
    assert_within_errors(capped[:-1], "pfe", 1e4)
    assert errors(capped, "pfe").max() < 0.5


@given(
    thresholds=st.lists(st.floats(0, 5e5), min_size=2, max_size=2),
    direction=st.sampled_from(["two_way", "counterparty_posts"]),
)
@pytest.mark.slow
def test_with_no_margin_period_a_lower_threshold_lowers_cva(fast, thresholds, direction):
    low, high = (
        book(
            fast,
            terms={"collateral": {"threshold": each, "margin_period_days": 0, "direction": direction}},
            method=simulated(2048),
        )["cva"]
        for each in (min(thresholds), max(thresholds) + 1)
    )
    assert low < high < book(fast, method=simulated(2048))["cva"]


@given(
    amounts=st.lists(st.floats(0, 2e5), min_size=4, max_size=4),
    days=st.integers(0, 200),
    model=st.sampled_from([hull_white(0.03, 0.01), CIR]),
    joint=st.sampled_from([None, {"correlation": 0.5, "common_shock": 0.004}]),
)
@pytest.mark.slow
def test_with_trades_and_terms_mirrored_one_partys_cva_is_the_others_dva(fast, amounts, days, model, joint):
    def run(sign, them, us):
        pay, side = ("fixed", "floating")[::sign], ("buy", "sell")[::sign]
        trades = [swap(f"2026-05-{day:02}", f"2028-05-{day:02}", pay=pay[0]) for day in range(1, 29, 5)]
        trades += [swaption(maturity="2029-04-15", side=side[0]), cap(maturity="2027-10-15", side=side[1])]
        terms = dict(zip(("counterparty_threshold", "own_threshold"), amounts[:2][::sign], strict=True))
        terms |= {"minimum_transfer": amounts[2], "independent_amount": sign * amounts[3], "margin_period_days": days}
        terms = {"collateral": terms | {"call_frequency": "2W"}, "counterparty": them, "joint_default": joint}
        return book(fast, *trades, terms=terms, own=us, model=model, method=simulated(2048), grid={"step": "7M"})

    parties = {"hazard_rate": 0.02}, {"hazard_rate": 0.05, "recovery": 0.25}
    ours, theirs = run(1, *parties), run(-1, *parties[::-1])
    assert (ours["cva"], ours["dva"], ours["value"]) == pytest.approx(
        (theirs["dva"], theirs["cva"], -theirs["value"]), rel=1e-8
    )


def test_without_netting_exposures_add_up_trade_by_trade(engine, fast):
    trades, request = (*TRADES, cap(side="sell")), {"grid": {"dates": GRID}, "method": simulated(2**14)}
    gross, netted = (book(engine, *trades, terms={"netting": each}, **request) for each in (False, True))
    alone = [book(fast, each, **request)["profile"] for each in trades]
    for field in ("discounted_ee", "discounted_ene"):
        total, its_errors = (sum(each(rows, field) for rows in alone) for each in (column, errors))
        assert_within_errors(gross["profile"], field, total, sigmas=1, other_errors=its_errors)
    assert (gross["cva"] > netted["cva"], gross["value"]) == (True, netted["value"])


MATCHED = [
    swap(f"2026-04-{day}", f"2028-04-{day}", pay=pay)
    for day, pay in zip((17, 19, 27, 29), ("fixed", "floating") * 2, strict=True)
]
CERTAIN = [swaption(each["start"], each["maturity"], fixed_rate=-0.05) for each in MATCHED]
CERTAIN += [each | {"pay": "floating", "fixed_rate": -0.05} for each in MATCHED[1:]]


@pytest.mark.parametrize(
    ("trades", "terms", "model"),
    [
        (MATCHED, {"collateral": {}}, hull_white(0.03, 0.01)),
        (MATCHED, {}, THESIS_CIR),
        (CERTAIN, {}, hull_white(0.5, 0.01)),
    ],
    ids=["collateral", "cir", "swaptions"],
)
@pytest.mark.slow
def test_crowded_fixings_price_as_with_a_node_on_each(engine, monkeypatch, trades, terms, model):
    request = {"terms": terms, "model": model, "method": simulated(2048), "grid": {"step": "3M"}}
    shared = book(engine, *trades, **request)
    monkeypatch.setattr(paths, "MAX_NODE_GAP_DAYS", 1)
    exact = book(engine, *trades, **request)
    assert shared["cva"] != exact["cva"] == pytest.approx(shared["cva"], rel=0.005)


def test_the_last_margin_period_counts_whatever_the_step(fast):
    """Once we have repaid a bond, the collateral that we posted for it is at risk."""
    bond = {"type": "bond", "notional": 1e7, "maturity": "2028-04-15", "side": "sell"}
    answer = cva(fast, netting_sets=[netting_set(bond, collateral={})], model=hull_white(0, 0), method=simulated(2048))
    expected = 0.6 * 1e7 * np.exp(-0.05 * 731 / 365) * 0.02 * 14 / 365
    assert (answer["netting_sets"][0]["cva"], answer["meta"]["warnings"]) == (pytest.approx(expected, rel=0.002), [])


def test_a_grid_that_keeps_time_with_the_coupons_is_flagged(fast):
    monthly, even = (
        cva(fast, netting_sets=[netting_set(collateral={})], grid={"step": step}) for step in ("1M", "14D")
    )
    assert (
        "times their due weight; use a step of 14D" in monthly["meta"]["warnings"][0],
        even["meta"]["warnings"],
    ) == (True, [])
