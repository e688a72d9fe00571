import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.book.tail import tail_size
from app.errors import InputError
from app.services.json_body import encode
from app.services.operations import EVERY_POST
from tests.book.books import CURVES, NAMES, NOTIONAL, SKEW, TRADES, book, move_quotes, moved, named, own_values
from tests.support import column, copula, post

# A tranche keeps today's dates near today's market. Its own route allows those 5e-5 of notional.
ROOM = {name: 1e-6 * NOTIONAL if each["type"] in ("tranche", "basket") else 1e-3 for name, each in TRADES.items()}
STRESSES = st.fixed_dictionaries(
    {},
    optional={
        "spread_factor": st.floats(0.6, 3),
        "spread_shift_bp": st.floats(-10, 100),
        "rate_shift_bp": st.floats(-200, 300),
        "recovery_shift": st.floats(-0.15, 0.2),
        "correlation_shift": st.floats(-0.1, 0.3),
        "volatility_factor": st.floats(0.5, 2),
    },
)
FACTORS = np.exp(0.05 * np.random.default_rng(1).standard_normal((40, len(NAMES))))
HISTORY = {"names": NAMES, "spread_factors": FACTORS.tolist()}


def run(engine, request, *stresses, **more):
    return post(engine, "book/scenarios", request | ({"scenarios": stresses} if stresses else {}) | more)


def trade_pnl(engine, request, stress):
    return column(run(engine, request, stress, by_trade=True)["scenarios"][0]["trades"], "pnl")


def assert_ties(engine, request, stress, after):
    misses = trade_pnl(engine, request, stress) - (own_values(engine, after) - own_values(engine, request))
    assert np.all(np.abs(misses) < [ROOM[each["id"]] for each in request["trades"]]), misses


def test_a_stress_of_everything_ties_to_the_own_routes(engine):
    stress = {"spread_factor": 1.2, "spread_shift_bp": 5, "rate_shift_bp": 40, "recovery_shift": -0.05}
    stress |= {"correlation_shift": 0.05, "volatility_factor": 1.3}
    assert_ties(engine, book(), stress, moved(book(), stress))


@settings(max_examples=12)
@given(st.lists(st.sampled_from([*TRADES]), min_size=1, max_size=3, unique=True), STRESSES)
def test_any_book_under_any_stress_ties_to_the_own_routes(fast, names, stress):
    assert_ties(fast, book(*names), stress, moved(book(*names), stress))


@pytest.mark.parametrize("model", [copula(0.3), copula(0.6), copula(0.97), copula(0.3, 5), SKEW])
def test_a_large_index_ties_under_a_days_move(fast, model):
    """Such a scenario has fewer nodes than the tranche's own route."""
    curves = [{"name": f"N{row}", "spread_bp": 20 + 1.5 * row} for row in range(125)]
    index = {"name": "PLAIN", "constituents": [each["name"] for each in curves], "model": model}
    request, stress = (
        book(TRADES["tranche"] | {"detachment": 0.1}, curves=curves, indices=[index]),
        {"spread_factor": 1.1},
    )
    assert_ties(fast, request, stress, moved(request, stress))
    assert post(fast, "book/price", request | {"risk": "none"})["total"]["value"] == pytest.approx(
        own_values(fast, request)[0], abs=1e-4
    )


@pytest.mark.parametrize(
    ("choice", "names"),
    [({"name": "B"}, "B"), ({"tags": {"sector": "energy"}}, "BC"), ({"constituents_of": "QUOTED"}, "ABCDF")],
)
def test_a_move_reaches_the_names_that_it_chooses(fast, choice, names):
    request, after = (book("cds", "flat cds", "short bond", "index", "tranche", "name option") for _ in "ab")
    for name in names:
        move_quotes(named(after["curves"], name), 1.25, 7)
    assert_ties(fast, request, {"names": [choice | {"spread_factor": 1.25, "spread_shift_bp": 7}]}, after)


def test_a_move_of_one_tenor_leaves_the_others(fast):
    request, after = book("cds", "bond"), book("cds", "bond")
    after["curves"][1]["quotes"][1]["spread_bp"] += 20
    assert_ties(fast, request, {"names": [{"name": "B", "tenor": "3Y", "spread_shift_bp": 20}]}, after)


def test_a_currency_moves_its_own_trades_alone(fast):
    request, after = (book("bond", TRADES["cds"] | {"currency": "EUR"}) for _ in "ab")
    after["foreign"][0] |= {"fx_spot": 1.1 * 0.9, "discount_curve": {"flat_rate": 0.02}}
    assert_ties(fast, request, {"currencies": [{"currency": "EUR", "fx_factor": 0.9, "rate_shift_bp": 50}]}, after)


def test_a_default_settles_and_leaves_what_the_own_routes_value(engine):
    request = book("cds", "bond", "index", "tranche", "basket", "forward cds")
    after = book("index", "tranche", TRADES["basket"] | {"names": [*"AF"], "rank": 1})
    after["indices"][0]["defaulted"] = [{"name": "B", "recovery": 0.1}]
    discount, accrued = np.exp(-0.03 * 5 / 365), 0.01 * 27 / 360
    settled = np.array([0.9 - accrued, 0.1 / discount, (0.9 - accrued) / 6, 0.5 * (1 - accrued), 0, 0])
    expected = NOTIONAL * discount * settled + np.r_[0, 0, own_values(engine, after), 0] - own_values(engine, request)
    found = trade_pnl(engine, request, {"defaults": [{"name": "B", "recovery": 0.1}]})
    assert np.all(np.abs(found - expected) < [ROOM[each["id"]] for each in request["trades"]])


def test_a_history_is_its_rows_as_stresses_and_its_tail_follows_the_definitions(fast):
    request = book(TRADES["cds"] | {"tags": {"desk": "flow"}}, "sold cds", "index", "tranche")
    answer = run(fast, request, history=HISTORY, level=0.9, by_tags=["desk"], by_trade=True)
    rows = [[{"name": name, "spread_factor": each} for name, each in zip(NAMES, row, strict=True)] for row in FACTORS]
    pnl = column(answer["scenarios"], "pnl")
    assert pnl == pytest.approx(column(run(fast, request, *({"names": each} for each in rows))["scenarios"], "pnl"))
    worst, by_trade = np.argsort(pnl)[:4], np.array([column(each["trades"], "pnl") for each in answer["scenarios"]])
    assert (answer["value_at_risk"], answer["expected_shortfall"]) == pytest.approx(
        (-pnl[worst[3]], -pnl[worst].mean())
    )
    assert column(answer["contributions"], "value_at_risk") == pytest.approx(-by_trade[worst[3]])
    assert column(answer["contributions"], "expected_shortfall") == pytest.approx(-by_trade[worst].mean(axis=0))
    assert named(answer["tags"], "flow", "label")["value_at_risk"] == pytest.approx(-np.sort(by_trade[:, 0])[3])


def test_netting_like_trades_changes_no_figure(fast):
    request = book("cds", "bond", TRADES["cds"] | {"id": "other", "side": "sell", "coupon_bp": 500}, "forward cds")
    netted, apart = (run(fast, request, history=HISTORY, by_trade=each)["scenarios"] for each in (False, True))
    assert column(netted, "pnl") == pytest.approx([column(each["trades"], "pnl").sum() for each in apart], abs=1e-5)


@pytest.mark.parametrize(("level", "count", "size"), [(0.99, 500, 5), (0.99, 501, 6), (0.975, 250, 7), (0.99, 3, 1)])
def test_the_tail_is_the_ceiling_of_its_share(level, count, size):
    assert tail_size(level, count) == size


def test_a_history_file_posts_as_it_is_read(fast):
    text = "Date,Name,1Y,5Y\n2026-04-09,B,100,200\n2026-04-10,B,110,220\n2026-04-13,B,99,198\n"
    reader = EVERY_POST["files/spreads"]
    read = reader.run(reader.parse(text.encode(), {"unit": "bp", "history": "true"}), fast)
    days = json.loads(encode(read))["history"]
    answer = run(fast, book("cds", "sold cds"), history={"days": days})
    expected = run(fast, book("cds"), {"spread_factor": 1.1}, {"spread_factor": 0.9})
    assert [each["id"] for each in answer["scenarios"]] == ["2026-04-10", "2026-04-13"]
    assert column(answer["scenarios"], "pnl") == pytest.approx(column(expected["scenarios"], "pnl"))
    assert "no moves for 'D'" in " ".join(answer["meta"]["warnings"])


def test_a_curve_with_no_solution_is_reported_by_scenario_and_leaves_no_quantile(engine):
    inverted = {"id": "inverted", "names": [{"name": "B", "tenor": "1Y", "spread_factor": 10}]}
    answer = run(engine, book("cds", "sold cds", "tranche"), {"id": "calm", "spread_factor": 1.1}, inverted)
    calm, failed = answer["scenarios"]
    assert (calm["pnl"], failed["pnl"], failed["unpriced_trades"]) == (calm["priced_pnl"], None, 2)
    assert (answer["value_at_risk"], answer["expected_shortfall"]) == (None, None)
    assert {(each["scenario"], each["curve"], each["trade"], each["code"]) for each in answer["failures"]} == {
        ("inverted", "B", trade, "negative_hazard") for trade in ("cds", "tranche")
    }


@pytest.mark.parametrize(
    ("trade", "stress"),
    [
        ("tranche", {"correlation_shift": 0.9}),
        ("cds", {"recovery_shift": 0.7}),
        ("name option", {"volatility_shift": -1}),
        ("sold cds", {"spread_shift_bp": -200}),
    ],
)
def test_a_move_out_of_range_is_never_clipped_into_a_price(fast, trade, stress):
    answer = run(fast, book(trade), stress)
    assert (answer["scenarios"][0]["pnl"], [each["trade"] for each in answer["failures"]]) == (None, [trade])


def test_a_floor_that_was_asked_for_stops_a_spread_there(fast):
    request, after = book("flat cds"), book("flat cds", curves=[*CURVES[:4], {"name": "E", "spread_bp": 5}])
    (found,) = run(fast, request, {"spread_shift_bp": -200}, spread_floor_bp=5)["scenarios"]
    assert found["pnl"] == pytest.approx((own_values(fast, after) - own_values(fast, request))[0])


@pytest.mark.parametrize(
    ("stress", "loc"),
    [
        ({"names": [{"name": "Z"}]}, ("names", 0, "name")),
        ({"names": [{"name": "PLAIN"}]}, ("names", 0, "name")),
        ({"names": [{"tags": {"sector": "mining"}}]}, ("names", 0, "tags")),
        ({"names": [{"tenor": "8Y"}]}, ("names", 0, "tenor")),
        ({"currencies": [{"currency": "USD", "fx_factor": 2}]}, ("currencies", 0, "currency")),
        ({"defaults": [{"name": "B"}, {"name": "B"}]}, ("defaults", 1, "name")),
    ],
)
def test_a_move_of_nothing_is_refused(fast, stress, loc):
    with pytest.raises(InputError) as refusal:
        run(fast, book("cds"), stress)
    assert refusal.value.loc == ("scenarios", 0, *loc)
