from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InputError
from tests.book.books import CURVES, EURO, NOTIONAL, TRADES, book, moved, named, own_values
from tests.book.test_scenarios import STRESSES
from tests.support import calibrate, column, post

PARTS = (
    *("carry", "roll_down", "rates", "defaults", "spreads", "correlation", "volatility", "fx"),
    *("new_trades", "ended_trades"),
)
DAY = NOTIONAL * 0.01 / 360  # of premium
B_FAILS = [{"name": "B", "recovery": 0.1}]


def on(day, request, **changes):
    return deepcopy(request) | {"valuation_date": day} | changes


def explain(engine, start, end, **more):
    """Every answer is checked to add up."""
    answer = post(engine, "book/explain", {"start": start, "end": end} | more)
    for row in (each for each in (*answer["trades"], *answer["tags"], answer["total"]) if each["pnl"] is not None):
        cash = row["coupons_paid"] + row["settlements"]
        assert row["pnl"] == pytest.approx(row["end_value"] - row["start_value"] + cash, abs=1e-6)
        assert row["pnl"] == pytest.approx(sum(row[each] for each in PARTS), abs=1e-6)
    return answer


def causes(row):
    return {each for each in PARTS if abs(row[each]) > 1e-3}


def warned(answer):
    return " | ".join(answer["meta"]["warnings"])


def after_default(request):
    after = on("2026-04-16", request, curves=[each for each in CURVES if each["name"] != "B"], trades=None)
    for index in after["indices"][:2]:
        index["defaulted"] = [*index.get("defaulted", ()), *B_FAILS]
    return after


@settings(max_examples=6)
@given(st.lists(st.sampled_from([*TRADES]), min_size=1, max_size=3, unique=True), STRESSES, st.integers(15, 30))
def test_the_parts_lead_from_the_own_routes_values_on_one_date_to_those_on_the_other(fast, names, stress, day):
    start = book(*names)
    end = on(f"2026-06-{day}", moved(start, stress))
    found = explain(fast, start, end)["trades"]
    assert column(found, "start_value") == pytest.approx(own_values(fast, start), abs=1e-4)
    assert column(found, "end_value") == pytest.approx(own_values(fast, end), abs=1e-4)


@pytest.mark.parametrize(
    ("stress", "part"),
    [
        ({"spread_factor": 1.1}, "spreads"),
        ({"recovery_shift": 0.05}, "spreads"),
        ({"rate_shift_bp": 25}, "rates"),
        ({"correlation_shift": 0.05}, "correlation"),
        ({"volatility_factor": 1.1}, "volatility"),
    ],
)
def test_one_move_is_one_part(fast, stress, part):
    assert causes(explain(fast, book(), moved(book(), stress))["total"]) == {part}


def test_each_part_is_the_step_that_it_names(fast):
    start = book("tranche", "name option", TRADES["bond"] | {"currency": "EUR"})
    chain = [start, on("2026-04-22", start)]
    for stress in ({"rate_shift_bp": 30}, {"spread_factor": 1.2}, {"correlation_shift": 0.1}, {"volatility_factor": 2}):
        chain.append(moved(chain[-1], stress))
    chain.append(deepcopy(chain[-1]))
    chain[-1]["foreign"][0]["fx_spot"] = 1.25
    found = explain(fast, start, chain[-1])["trades"]
    parts = [column(found, "carry") + column(found, "roll_down")]
    parts += [column(found, each) for each in ("rates", "spreads", "correlation", "volatility", "fx")]
    assert np.array(parts) == pytest.approx(np.diff([own_values(fast, each) for each in chain], axis=0), abs=1e-3)


@pytest.mark.parametrize(("first", "last", "days"), [("18", "23", 5), ("19", "22", 3), ("20", "21", 1)])
def test_over_a_coupon_date_the_pnl_is_a_few_days_carry(engine, first, last, days):
    """20 June 2026 is a Saturday, so the coupon is that of the 94 days to the 22nd."""
    start = on(f"2026-06-{first}", book("sold cds", "quoted index", "tranche"))
    found = explain(engine, start, on(f"2026-06-{last}", start, trades=None))["trades"]
    sizes = np.array([1, 6 / 6.25, -1])
    assert column(found, "coupons_paid") == pytest.approx(94 * DAY * sizes)
    assert column(found, "carry") == pytest.approx(days * DAY * sizes)
    assert all(causes(each) == {"carry", "roll_down"} for each in found)
    assert np.abs(column(found, "roll_down")).max() < 6 * days * DAY


def test_a_bonds_coupon_is_cash_and_its_price_is_held_without_a_later_one(fast):
    start = on("2026-05-14", book(TRADES["bond"] | {"price": 90}))
    answer = explain(fast, start, on("2026-05-18", start, trades=None))
    total = answer["total"]
    assert (total["coupons_paid"], total["carry"]) == pytest.approx(np.array([1, 1 / 181 + 3 / 184]) * 250_000)
    assert causes(total) == {"carry", "roll_down"}
    assert abs(total["pnl"]) < 0.1 * total["coupons_paid"]
    assert "start.trades[0].price: has no later one" in warned(answer)


def test_an_options_premium_gives_its_volatility(fast):
    start = book(TRADES["name option"] | {"volatility": None, "premium": 250_000})
    held = explain(fast, start, on("2026-04-16", start, trades=None))["total"]
    marked = explain(fast, start, on("2026-04-16", start))["total"]
    assert (causes(held), causes(marked)) == ({"roll_down"}, {"roll_down", "volatility"})
    assert (marked["pnl"], marked["roll_down"]) == pytest.approx((0, held["roll_down"]), abs=1e-3)


def test_dated_curves_are_rolled_with_the_date(fast):
    (curve,) = calibrate(fast, {"name": "B", "quotes": CURVES[1]["quotes"]})
    short = {"name": "D", "quotes": [{"maturity": "2026-06-20", "spread_bp": 80}, {"tenor": "5Y", "spread_bp": 99}]}
    dated = {"dates": ["2026-04-15", "2036-04-15"], "discount_factors": [1, np.exp(-0.03 * 3653 / 365)]}
    start = book("cds", "sold cds", curves=[curve, short], indices=[], discount_curve=dated)
    end = on(
        "2026-06-24", book("cds", "sold cds", curves=[CURVES[1], short | {"quotes": short["quotes"][1:]}]), indices=[]
    )
    answer = explain(fast, start, end)
    assert [causes(each) for each in answer["trades"]] == [{"carry", "roll_down", "spreads"}, {"carry", "roll_down"}]
    assert not answer["meta"]["warnings"]


def test_a_default_pays_its_loss_and_leaves_no_move_of_spreads(fast):
    start = book("cds", "bond", "index", "tranche", "basket", "sold cds", "name option")
    found = explain(fast, start, after_default(start), defaults=B_FAILS)["trades"]
    assert [each["status"] for each in found] == ["defaulted"] * 2 + ["held"] * 4 + ["defaulted"]
    discount, accrued = np.exp(-0.03 * 5 / 365), 0.01 * 28 / 360
    expected = np.array([0.9 - accrued, 0.1 / discount, (0.9 - accrued) / 6, 0.5 * (1 - accrued), 0, 0])
    assert column(found[:6], "settlements") == pytest.approx(NOTIONAL * discount * expected)
    assert np.abs(column(found, "spreads")).max() < 1e-6 * NOTIONAL
    assert [each["id"] for each in found if "defaults" not in causes(each)] == ["sold cds"]


def test_an_index_option_keeps_its_claim_on_a_default(fast):
    start = book("index option")
    struck = {"factor_at_trade": 0.96, "defaults_since_trade": [{"weight": 0.32, "recovery": 0.1}]}
    derived, stale, amended = (
        explain(fast, start, after_default(start) | {"trades": each})
        for each in (None, start["trades"], [start["trades"][0] | struck])
    )
    assert derived["total"] == stale["total"] == pytest.approx(amended["total"], abs=1e-3)
    assert derived["total"]["end_value"] > 0.25 * NOTIONAL
    assert ("before the defaults" in warned(stale), warned(amended)) == (True, "")


def test_an_index_with_no_constituents_settles_what_it_newly_lists(fast):
    start, end = book("bare index"), book("bare index")
    end["indices"][2]["defaulted"] = [{"weight": 0.01, "recovery": 0.2}]
    total = explain(fast, start, end)["total"]
    assert total["settlements"] == pytest.approx(NOTIONAL * 0.01 * (0.8 - 0.05 * 27 / 360) * np.exp(-0.03 * 5 / 365))
    assert (causes(total), total["end_value"]) == ({"defaults"}, pytest.approx(0.99 * total["start_value"]))


def test_new_closed_resized_and_matured_trades(fast):
    ending = TRADES["sold cds"] | {"id": "ending", "maturity": "2026-06-20"}
    redeemed = TRADES["bond"] | {"maturity": "2026-06-22"}
    start = on("2026-06-18", book("cds", "index", ending, redeemed, "flat cds"))
    later = TRADES["cds"] | {"notional": 1.5e7}, TRADES["flat cds"] | {"coupon_bp": 500}, TRADES["tranche"]
    end = moved(on("2026-06-22", book(*later)), {"spread_factor": 1.1})
    values = own_values(fast, end)
    payments = [{"id": "cds", "amount": 700 - values[0] / 3}, {"id": "index", "amount": 200_000}]
    answer = explain(fast, start, end, payments=[*payments, {"id": "tranche", "amount": 300 - values[2]}])
    resized, closed, matured, bond, amended, new = found = answer["trades"]
    assert [each["status"] for each in found] == ["changed", "closed", "matured", "matured", "changed", "new"]
    held = explain(fast, start, end | {"trades": None})["trades"][0]
    assert (resized["new_trades"], resized["spreads"]) == pytest.approx((700, held["spreads"]))
    assert closed["pnl"] == pytest.approx(200_000 - 94 * DAY - closed["start_value"])
    assert (matured["coupons_paid"], matured["carry"]) == pytest.approx((93 * DAY, 2 * DAY))
    assert (bond["coupons_paid"], bond["settlements"]) == pytest.approx((250_000, NOTIONAL))
    assert max(abs(matured["pnl"]), abs(bond["pnl"])) < 1e-3 * NOTIONAL
    assert (amended["new_trades"], new["pnl"], causes(new)) == (
        pytest.approx(values[1]),
        pytest.approx(300),
        {"new_trades"},
    )
    assert warned(answer).startswith("payments: has nothing for 'flat cds', which is changed")


def test_a_tenor_is_one_contract_over_a_roll(fast):
    start = on("2026-09-18", book("flat cds"))
    answer = explain(fast, start, on("2026-09-21", start))
    assert (answer["trades"][0]["status"], causes(answer["total"])) == ("held", {"carry", "roll_down"})
    assert "was held at 2033-06-20" in warned(answer)


def test_a_trade_with_no_value_leaves_no_total(fast):
    start, end = book(TRADES["cds"] | {"tags": {"desk": "flow"}}, "sold cds"), on("2026-04-16", book(), trades=None)
    end["curves"][1]["quotes"][0]["spread_bp"] = 3000
    answer = explain(fast, start, end)
    assert (answer["trades"][0]["error"]["code"], answer["total"]["pnl"]) == ("negative_hazard", None)
    assert answer["priced"]["pnl"] == answer["trades"][1]["pnl"] == named(answer["tags"], None, "label")["pnl"]


def test_a_step_with_no_solution_is_warned_of_and_changes_no_total(fast):
    start = on("2026-06-18", book("cds"))
    start["curves"][1]["quotes"] = [{"maturity": "2026-06-20", "spread_bp": 200}]
    answer = explain(fast, start, on("2026-06-22", book("cds")))
    assert answer["total"]["end_value"] == pytest.approx(own_values(fast, on("2026-06-22", book("cds")))[0])
    assert "start.trades[0]: has no value partway" in warned(answer)


def test_the_order_of_a_default_and_a_maturity_is_not_guessed(fast):
    start = book(TRADES["cds"] | {"maturity": "2026-06-20"})
    answer = explain(fast, start, on("2026-07-01", after_default(start)))
    assert "unknown order" in answer["trades"][0]["error"]["message"]


@pytest.mark.parametrize(
    ("end", "more", "loc", "words"),
    [
        ({}, {"defaults": B_FAILS}, ("end", "indices", 0, "defaulted"), "must list 'B'"),
        (after_default(book()), {"defaults": [{"name": "B", "recovery": 0.2}]}, ("end", "indices", 0), "also said"),
        ({}, {"defaults": [{"name": "Z", "recovery": 0.2}]}, ("defaults", 0, "name"), "no curve"),
        ({}, {"payments": [{"id": "index", "amount": 1}]}, ("payments", 0, "id"), "held unchanged"),
        ({}, {"payments": [{"id": "z", "amount": 1}]}, ("payments", 0, "id"), "no trade"),
        ({"indices": [], "trades": None}, {}, ("start", "trades", 0, "index"), "still held at the end"),
        ({"foreign": [EURO | {"currency": "GBP"}], "trades": []}, {}, ("end", "foreign"), "must have EUR"),
    ],
)
def test_dates_that_disagree_are_refused(fast, end, more, loc, words):
    start = book("index", TRADES["sold cds"] | {"currency": "EUR"})
    with pytest.raises(InputError, match=words) as refusal:
        explain(fast, start, on("2026-04-16", start) | end, **more)
    assert refusal.value.loc[: len(loc)] == loc
