import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InputError
from tests.book.books import (
    CURVES,
    EURO,
    FIVE_YEARS,
    NAMES,
    NOTIONAL,
    TRADES,
    book,
    move_quotes,
    moved,
    named,
    own_values,
)
from tests.support import EXACT, MARKET, column, copula, par_curve, post

CENT = 0.01
INVERTED = par_curve({"1Y": 900, "5Y": 20}, name="BAD")


def price(engine, *trades, **changes):
    return post(engine, "book/price", book(*trades, **changes))


def test_each_value_is_that_of_the_trades_own_route(engine):
    answer = price(engine, risk="none")
    assert column(answer["trades"], "value") == pytest.approx(own_values(engine, book()), abs=1e-4)
    assert answer["total"]["value"] == pytest.approx(column(answer["trades"], "value").sum())


@settings(max_examples=8)
@given(st.lists(st.sampled_from([*TRADES]), min_size=1, max_size=3, unique=True), st.floats(0.3, 4), st.booleans())
def test_any_book_in_either_currency_ties_to_the_own_routes(fast, names, factor, in_euros):
    trades = [TRADES[each] | ({"currency": "EUR"} if in_euros else {}) for each in names]
    request = moved(book(*trades, risk="none"), {"spread_factor": factor})
    found = post(fast, "book/price", request)["trades"]
    assert column(found, "value") == pytest.approx(own_values(fast, request), abs=1e-4)
    assert column(found, "value") == pytest.approx(column(found, "local_value") * (EURO["fx_spot"] if in_euros else 1))


def test_a_cds_has_the_risk_of_its_own_route(fast):
    terms = FIVE_YEARS | {"credit_curve": {"quotes": CURVES[1]["quotes"]}}
    (own,) = post(fast, "cds/price", MARKET | {"trades": [terms], "risk": "bucketed"})["trades"]
    answer = price(fast, "cds", risk="bucketed")
    for figure in ("cs01", "rate_dv01", "recovery_risk", "jump_to_default"):
        assert answer["trades"][0][figure] == pytest.approx(own[figure], abs=1e-4), figure
    assert column(answer["tenors"], "cs01") == pytest.approx(column(own["bucketed_cs01"], "cs01"), abs=1e-4)


def test_a_tranche_has_the_risk_by_name_of_its_own_route(fast):
    """With no interest, because that route pays a default's loss today, and a book at cash settlement as for a CDS."""
    rates = {"discount_curve": {"flat_rate": 0}}
    pool = {"names": [{key: each[key] for key in each.keys() - {"tags"}} for each in CURVES]}
    terms = {key: TRADES["tranche"][key] for key in ("attachment", "detachment", "coupon_bp", "notional")}
    deal = {"pool": pool, "maturity": "2031-06-20", "model": copula(0.3), "method": EXACT, "tranches": [terms]}
    (own,) = post(fast, "tranches/risk", MARKET | rates | deal)["tranches"]
    answer = price(fast, "tranche", **rates)
    assert answer["total"]["cs01"] == pytest.approx(own["cs01"], rel=1e-4)
    assert answer["total"]["correlation01"] == pytest.approx(own["correlation01"], rel=1e-4)
    for figure in ("cs01", "jump_to_default"):
        assert column(answer["names"], figure) == pytest.approx(column(own["names"], figure), rel=1e-4)


def test_vega_is_the_change_in_value_for_a_point_of_volatility(fast):
    request = book("name option", "index option", risk="parallel")
    change = own_values(fast, moved(request, {"volatility_factor": 0.51 / 0.5})) - own_values(fast, request)
    assert column(post(fast, "book/price", request)["trades"], "vega") == pytest.approx(change, abs=1e-4)


@pytest.mark.parametrize("hedge", ["names", "tranches"])
def test_a_hedged_index_is_flat_on_every_name(fast, hedge):
    sold = FIVE_YEARS | {"side": "sell"}
    if hedge == "names":
        hedges, room = [sold | {"type": "cds", "credit_curve": each, "notional": NOTIONAL / 6} for each in NAMES], CENT
    else:  # tranches time their losses to 0.5 bp of notional, and a change in value to far less
        strikes, room = [(0, 0.1), (0.1, 0.4), (0.4, 1)], 2e-3
        edges = ({"attachment": low, "detachment": high, "notional": NOTIONAL * (high - low)} for low, high in strikes)
        hedges = [sold | {"type": "tranche", "index": "PLAIN"} | each for each in edges]
    alone, hedged = price(fast, "index", risk="bucketed"), price(fast, "index", *hedges, risk="bucketed")
    for figure in ("cs01", "jump_to_default"):
        sizes = np.abs(column(alone["names"], figure))
        assert sizes.min() > 500
        assert np.all(np.abs(column(hedged["names"], figure)) < (room if hedge == "names" else 1e-4 * sizes))
    assert np.abs(column(hedged["tenors"], "cs01")).max() < (room if hedge == "names" else 0.5)


def test_a_quoted_index_follows_one_name_at_a_constant_basis(fast):
    quoted, intrinsic = book("quoted index"), book("quoted index")
    del intrinsic["indices"][1]["quotes"]
    found, expected = (post(fast, "book/price", each)["names"] for each in (quoted, intrinsic))
    assert column(found, "cs01") == pytest.approx(column(expected, "cs01"), abs=1e-3)


def test_risk_is_netted_by_tag_currency_and_the_names_tags(fast):
    trades = [
        TRADES["cds"] | {"tags": {"desk": "flow"}},
        TRADES["bond"] | {"tags": {"desk": "flow"}, "currency": "EUR"},
        TRADES["short bond"],
    ]
    answer = price(fast, *trades)
    cs01, jumps = (column(answer["trades"], each) for each in ("cs01", "jump_to_default"))
    flow = named(answer["tags"], "flow", "label")
    assert (flow["cs01"], flow["jump_to_default"]) == pytest.approx((cs01[:2].sum(), jumps[:2].sum()))
    assert (flow["worst_name"], named(answer["tags"], None, "label")["trades"]) == ("B", 1)
    assert column(answer["currencies"], "cs01") == pytest.approx([cs01[0] + cs01[2], cs01[1]])
    assert named(answer["name_tags"], "energy", "label")["cs01"] == pytest.approx(cs01.sum())


def test_a_bond_with_a_price_is_worth_it_and_moves_with_its_curve(fast):
    on_curve, marked = price(fast, "bond", TRADES["bond"] | {"id": "marked", "price": 90}, risk="parallel")["trades"]
    assert marked["value"] == pytest.approx(NOTIONAL * (0.9 + 0.025 * 151 / 181))
    assert marked["cs01"] / marked["value"] == pytest.approx(on_curve["cs01"] / on_curve["value"])


def test_no_total_is_given_as_whole_when_a_trade_has_no_value(fast):
    trades = "cds", FIVE_YEARS | {"id": "bad", "type": "cds", "credit_curve": "BAD"}
    answer = price(fast, *trades, TRADES["bond"] | {"maturity": "2026-01-15"}, curves=[*CURVES, INVERTED])
    assert [each["error"] and each["error"]["code"] for each in answer["trades"]] == [
        *(None, "negative_hazard", "matured_trade")
    ]
    assert (answer["total"]["value"], answer["total"]["cs01"], answer["total"]["unpriced_trades"]) == (None, None, 2)
    assert answer["priced"]["value"] == answer["trades"][0]["value"]
    assert named(answer["names"], "BAD")["cs01"] is None
    assert "2 of 3 have no value" in " ".join(answer["meta"]["warnings"])


def test_one_failed_constituent_fails_its_index_by_name(fast):
    request = book("cds", "index", "tranche")
    move_quotes(request["curves"][0], 1e3)
    good, *bad = post(fast, "book/price", request)["trades"]
    assert good["error"] is None
    assert [each["error"]["message"][:2] for each in bad] == ["A:", "A:"]


@pytest.mark.parametrize(
    ("trade", "field", "words"),
    [
        (TRADES["cds"] | {"credit_curve": "b"}, "credit_curve", "one is named 'B'"),
        (TRADES["cds"] | {"currency": "JPY"}, "currency", "no discount curve or FX rate for JPY"),
        (TRADES["tranche"] | {"index": "BARE"}, "index", "needs constituents and a model"),
        (TRADES["tranche"] | {"maturity": "2066-06-20"}, "maturity", "no later than 2056-06-20"),
    ],
)
def test_a_bad_trade_is_refused_at_its_own_row(fast, trade, field, words):
    with pytest.raises(ValueError, match=words) as refusal:
        price(fast, "bond", trade)
    error = refusal.value if isinstance(refusal.value, InputError) else refusal.value.errors()[0]["ctx"]["error"]
    assert error.loc == ("trades", 1, field)
