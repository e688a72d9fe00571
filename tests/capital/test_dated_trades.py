"""SA-CCR on the trades of /v1/cva/price. Add-ons are worked from CRE52, or published in the Committee's paper 279."""

from math import exp, log, sqrt

import numpy as np
import pytest
import tranchet
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from app.errors import InputError
from app.schemas.capital.exposure_at_default import EadRequest
from app.schemas.counterparty.cva import CvaRequest
from app.schemas.problems import ProblemError
from app.services.capital.exposure_at_default import ead_cost
from app.services.problems import parsed
from tests.capital.dated import MARKET, ONE_CURVE, after, cds, forward
from tests.counterparty.exposure import CIR, cap, swaption
from tests.support import TODAY, column, post, simulated, swap

CURVES = [{"name": name, "curve": {"flat_rate": rate}} for name, rate in (("E3", 0.032), ("E6", 0.034))]
FULL = MARKET | {"projection_curves": CURVES, "references": [{"name": "A", "rating": "A-"}]}
# Forward rates of the flat 3% curve, over a year of 365 days. Both legs of a YEARLY swap have such periods.
YEARLY = {"fixed_day_count": "ACT/365F", "float_day_count": "ACT/365F", "float_frequency": "1Y"}
FORWARD = exp(0.03) - 1


def request_of(*trades, terms=None, market=FULL, **changes):
    return market | {"approach": "sa_ccr", "netting_sets": [{"trades": list(trades)} | (terms or {})]} | changes


def exposure(engine, *trades, **changes):
    return post(engine, "capital/exposure", request_of(*trades, **changes))["netting_sets"][0]


def duration(start, end):
    return (exp(-0.05 * start) - exp(-0.05 * end)) / 0.05


def call_delta(price, strike, years, volatility=0.5):
    return norm.cdf((log(price / strike) + volatility**2 * years / 2) / (volatility * sqrt(years)))


def leg(direction, notional=1e7, **terms):
    return {"direction": direction, "notional": notional, "frequency": "6M", "day_count": "ACT/360"} | terms


def legs(*each, **changes):
    return {"type": "legs", "start": TODAY, "maturity": after(5), "business_day": "unadjusted", "legs": each} | changes


def fx_option(currency, right, notional, strike, **changes):
    terms = {"type": "fx_option", "currency": currency, "right": right, "notional": notional, "strike": strike}
    return terms | {"expiry": after(1)} | changes


def test_the_committees_rates_example(fast):
    """Its swaption's forward rate is 6%. The values are ours, so only the add-on of 347 is compared."""
    trades = [
        swap(maturity=after(10), notional=10_000 / 0.9, currency="USD"),
        swap(maturity=after(4), notional=10_000 / 0.9, currency="USD", pay="floating"),
        swaption(after(1), after(11), notional=5000, pay="floating", fixed_rate=0.05, **YEARLY),
    ]
    found = exposure(fast, *trades, market=MARKET, discount_curve={"flat_rate": log(1.06)})
    assert round(found["add_on"]) == 347
    assert column(found["trades"], "adjusted_notional").round().tolist() == [78694, 36254, 37428]
    assert column(found["trades"], "delta").round(2).tolist() == [1, -1, -0.27]


def test_the_committees_credit_example(fast):
    trades = cds("A", 3, 10_000), cds("B", 6, 10_000, side="sell"), cds("CDX.IG", 5, 10_000)
    ratings = [{"name": "A", "rating": "AA"}, {"name": "B", "rating": "BBB"}]
    ratings.append({"name": "CDX.IG", "rating": "IG", "index": True})
    answer = post(fast, "capital/exposure", request_of(*trades, market=ONE_CURVE, references=ratings))
    assert (round(answer["netting_sets"][0]["add_on"]), answer["meta"]["warnings"]) == (282, [])


STEPS = [{"date": after(1), "notional": 4e6}, {"date": after(3), "notional": 0}]
BERMUDAN = {"exercise_dates": [after(2), after(3)], "fixed_rate": 0.04} | YEARLY
CROSS = leg("receive", 1e7, currency="USD", overnight=True), leg("pay", 8e6, fixed_rate=0.03)
FRA = {"type": "fra", "notional": 1e7, "pay": "floating", "fixed_rate": 0.03, "business_day": "unadjusted"}
USD_FORWARD = 0.9 * exp(-0.01)
TERMS = {  # hedging set, notional, S, E, M and delta
    "forward start": (swap(after(5), after(15), currency="GBP"), ("GBP", 1.2e7, 5, 15, 15, 1)),
    "amortising": (swap(notionals=STEPS, pay="floating"), ("EUR", (1e7 * 365 + 4e6 * 731) / 1096, 0, 3, 3, -1)),
    "running": (swap(after(-2), notionals=[{"date": after(-1), "notional": 2e6}]), ("EUR", 2e6, 0, 5, 5, 1)),
    "break": (swap(break_date=after(2)), ("EUR", 1e7, 0, 5, 2, 1)),
    "fra": (FRA | {"start": after(1), "maturity": after(2)}, ("EUR", 1e7, 1, 2, 1, -1)),
    "cash": (
        swaption(after(2), after(5), settlement="cash", expiry=after(1), side="sell", **YEARLY),
        ("EUR", 1e7, 2, 5, 1, -call_delta(FORWARD, 0.03, 1)),
    ),
    "index and spread": (
        swaption(after(2), after(5), index="E6", float_spread_bp=50, **YEARLY),
        ("EUR", 1e7, 2, 5, 5, call_delta(exp(0.034) - 1 + 0.005, 0.03, 2)),
    ),
    "bermudan": (swaption(TODAY, pay="floating", **BERMUDAN), ("EUR", 1e7, 2, 5, 5, call_delta(FORWARD, 0.04, 3) - 1)),
    "overnight": (legs(leg("pay", overnight=True), leg("receive", fixed_rate=0.03)), ("EUR", 1e7, 0, 5, 5, -1)),
    "basis": (
        legs(leg("receive", index="E6"), leg("pay", index="E3", frequency="3M")),
        ("EUR: E3 (3M) against E6 (6M)", 1e7, 0, 5, 5, -1),
    ),
    "cross-currency": (legs(*CROSS), ("USD/EUR", 9e6, None, None, 5, 1)),
    "amortising cross-currency": (legs(CROSS[0] | {"notionals": STEPS}, CROSS[1]), ("USD/EUR", 9e6, None, None, 5, 1)),
    "resetting": (
        legs(CROSS[0] | {"notional": 8e6, "notional_currency": "EUR"}, CROSS[1]),
        ("USD/EUR", 8e6, None, None, 5, 1),
    ),
    "forward": (forward("EUR", 1e6, "USD", 1e6), ("USD/EUR", 9e5, None, None, 2, -1)),
    "both foreign": (forward("USD", 1.5e6, "GBP", 1e6), ("GBP/USD", 1.35e6, None, None, 2, -1)),
    "fx option": (
        fx_option("USD", "call", 1e6, 0.8),
        ("USD/EUR", 9e5, None, None, 1, call_delta(USD_FORWARD, 0.8, 1, 0.15)),
    ),
    "the same from the other side": (
        fx_option("EUR", "put", 8e5, 1.25, strike_currency="USD"),
        ("USD/EUR", 9e5, None, None, 1, call_delta(USD_FORWARD, 0.8, 1, 0.15)),
    ),
    "cds": (cds("A", 4, currency="USD", side="sell"), ("A", 9e6, 0, 4, 4, -1)),
}


def terms_of(row):
    return tuple(row[each] for each in ("notional", "start", "end", "maturity", "delta"))


@pytest.mark.parametrize("name", TERMS)
def test_each_trades_terms_and_add_on(fast, name):
    trade, expected = TERMS[name]
    found = exposure(fast, trade)
    (row,) = found["trades"]
    assert row["hedging_set"] == expected[0]
    assert [each or 0 for each in terms_of(row)] == pytest.approx([each or 0 for each in expected[1:]], rel=1e-12)
    _, notional, start, end, _, delta = expected
    factor = 0.04 if start is None else {"basis": 0.0025, "cds": 0.0042}.get(name, 0.005) * duration(start, end)
    assert found["add_on"] == pytest.approx(abs(delta) * notional * factor, rel=1e-12)


@pytest.mark.parametrize("market", [ONE_CURVE, ONE_CURVE | {"model": CIR}, MARKET], ids=["one", "cir", "three"])
def test_a_cap_is_its_caplets_and_less_a_floor_is_a_swap(fast, market):
    terms = {"start": after(-1), "maturity": after(3), "float_frequency": "1Y", "float_day_count": "ACT/365F"}
    rows = exposure(fast, cap(**terms), cap(type="floor", side="sell", **terms), market=market)["trades"]
    leap = (exp(0.03 * 366 / 365) - 1) * 365 / 366
    deltas = call_delta(leap, 0.03, 1), call_delta(FORWARD, 0.03, 2)
    expected = [(1e7, year, year + 1, year + 1, delta) for year, delta in enumerate(deltas, 1)]
    assert [terms_of(row) for row in rows[:2]] == [pytest.approx(each, rel=1e-12) for each in expected]
    assert column(rows[:2], "delta") + column(rows[2:], "delta") == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("pay", "by", "holder_pays", "side"),
    [
        ("fixed", "us", "floating", "buy"),
        ("floating", "us", "fixed", "buy"),
        ("fixed", "counterparty", "fixed", "sell"),
        ("floating", "counterparty", "floating", "sell"),
    ],
)
def test_a_cancellable_swap_is_a_swap_and_a_bermudan(fast, pay, by, holder_pays, side):
    dates = [after(2), after(3)]
    whole = exposure(fast, swap(pay=pay, cancellation={"by": by, "dates": dates}))
    parts = exposure(fast, swap(pay=pay), swaption(TODAY, pay=holder_pays, side=side, exercise_dates=dates))
    assert (whole["value"], whole["ead"]) == pytest.approx((parts["value"], parts["ead"]), rel=1e-9)
    assert whole["add_on"] < exposure(fast, swap(pay=pay))["add_on"]


def test_a_shift_gives_a_zero_strike_its_delta(fast):
    found = exposure(fast, swaption(after(2), fixed_rate=0, **YEARLY), option_shifts=[{"shift": 0.01}])
    assert found["trades"][0]["delta"] == pytest.approx(call_delta(FORWARD + 0.01, 0.01, 2))


def test_a_basis_offsets_only_its_own_kind(fast):
    basis, turned = TERMS["basis"][0], legs(leg("receive", index="E3", frequency="3M"), leg("pay", index="E6"))
    assert exposure(fast, basis, turned)["add_on"] == 0
    assert exposure(fast, basis, swap())["add_on"] == pytest.approx(1.5 * 0.005 * 1e7 * duration(0, 5))


def test_a_price_request_is_taken_whole_and_its_values_agree(fast):
    group = {"counterparty": "BANK", "trades": [trade for trade, _ in TERMS.values()]}
    request = MARKET | {"projection_curves": CURVES, "curves": [{"name": "BANK", "spread_bp": 90}]}
    request |= {"netting_sets": [group], "allocation": True, "method": simulated(2048), "grid": {"dates": [after(1)]}}
    priced = post(fast, "cva/price", request)["netting_sets"][0]
    found = post(fast, "capital/exposure", FULL | request | {"approach": "sa_ccr"})["netting_sets"][0]
    np.testing.assert_allclose(column(found["trades"], "value"), column(priced["trades"], "value"), rtol=1e-12)
    assert found["value"] == pytest.approx(priced["value"], rel=1e-9)
    assert CvaRequest.model_fields.keys() <= EadRequest.model_fields.keys()


def test_python_objects_and_tables(fast):
    group = tranchet.NettingSet(counterparty={"spread_bp": 90}, trades=[swap(id="S")])
    with tranchet.Client() as client:
        answer = client.exposure_at_default(tranchet.EadRequest(approach="sa_ccr", netting_sets=[group], **ONE_CURVE))
    assert answer.ead == exposure(fast, swap(), market=ONE_CURVE)["ead"]
    assert answer.table_names() == ["netting_sets", "netting_sets.trades", "summary"]
    assert answer.to_frame("netting_sets.trades")["id"].tolist() == ["S"]


@pytest.mark.parametrize(
    ("terms", "held", "margin"),
    [
        ({"collateral": {}}, lambda value: (0, value), {}),
        (
            {"collateral": {"threshold": 5e4, "minimum_transfer": 1e4, "call_frequency": "1W"}, "disputed": True},
            lambda value: (0, value - 5e4),
            {"threshold": 5e4, "minimum_transfer": 1e4, "remargin_days": 5, "disputed": True},
        ),
        (
            {"collateral": {"independent_amount": -2e4, "balance": 4e5, "margin_period_days": 42}}
            | {"initial_margin_held": 7e4},
            lambda value: (5e4, 4e5),
            {"margin_period_days": 30},
        ),
        ({"collateral": {"direction": "we_post", "balance": -1e5}}, lambda value: (0, -1e5), None),
    ],
)
def test_collateral_gives_what_the_same_terms_give_when_stated(fast, terms, held, margin):
    found = exposure(fast, swap(fixed_rate=0.02), terms=terms)
    trade = {"asset_class": "rates", "currency": "EUR", "notional": 1e7, "maturity": 5, "side": "buy"}
    stated = dict(zip(("independent_collateral", "variation_margin"), held(found["value"]), strict=True))
    expected = exposure(fast, trade | {"value": found["value"]}, terms=stated | {"margin": margin}, market={})
    assert {name: found[name] for name in expected} == expected
    assert (found["margin_period_days"] is None) == (margin is None)


@given(names=st.lists(st.sampled_from([each for each in TERMS if each != "bermudan"]), min_size=2, max_size=4))
def test_netting_never_adds_exposure_and_new_trades_give_the_difference(fast, names):
    trades = [TERMS[each][0] for each in names]
    sets = [{"trades": trades}, {"trades": trades, "netting": False}, {"trades": trades[:1], "new_trades": trades[1:]}]
    answer = post(fast, "capital/exposure", request_of(netting_sets=sets + [{"trades": [each]} for each in trades]))
    netted, gross, grown, *alone = answer["netting_sets"]
    assert gross["ead"] == pytest.approx(column(alone, "ead").sum())
    assert gross["ead"] == pytest.approx(1.4 * (gross["replacement_cost"] + gross["multiplier"] * gross["add_on"]))
    assert netted["ead"] <= gross["ead"] * (1 + 1e-12)
    assert (grown["ead"], grown["ead"] + grown["incremental_ead"]) == pytest.approx((alone[0]["ead"], netted["ead"]))


def test_what_was_not_counted_gets_a_warning(fast):
    trades = swap(after(-3), after(-1), id="OLD"), forward("EUR", 1, "USD", 1, years=-1), cds("A", -1)
    answer = post(fast, "capital/exposure", request_of(*trades, terms={"initial_margin": {}}))
    assert (answer["ead"], [row["asset_class"] for row in answer["netting_sets"][0]["trades"]]) == (0, [None] * 3)
    assert all(any(x in each for each in answer["meta"]["warnings"]) for x in ("OLD: it has matured", "margin_held"))


@pytest.mark.parametrize(
    ("trade", "place", "cause"),
    [
        ({"type": "bond", "notional": 1, "maturity": after(5)}, ("type",), "no treatment for a bond"),
        (swap(currency="JPY"), ("currency",), "JPY has no curve"),
        (swap(index="E1"), ("index",), "no curve in projection_curves"),
        (swap(after(-1, 5), after(3, 5)), ("fixings",), "fixing is missing"),
        (cds("B", 5), ("credit_curve", "name"), "'B' has no rating"),
        (cds(None, 5), ("credit_curve", "name"), "is required"),
        (cap(type="floor", strike=0), (), "give EUR a shift of over 0 in option_shifts"),
        (legs(leg("receive", index="E6")), ("legs",), "all go one way"),
        (legs(leg("receive", fixed_rate=0.02), leg("pay", fixed_rate=0.03)), ("legs",), "all fixed"),
        (legs(leg("receive", index="E6"), leg("pay", index="E6")), ("legs",), "one rate against one other"),
        (legs(leg("receive", index="E6", exchange_notional=True), CROSS[1]), ("legs",), "lend principal"),
        (legs(*CROSS, leg("pay", currency="GBP", overnight=True)), ("legs",), "exchange rate"),
        (legs(*CROSS, leg("receive", overnight=True)), ("legs",), "one currency of a pair"),
    ],
)
def test_a_trade_is_refused_by_its_id(fast, trade, place, cause):
    with pytest.raises(InputError, match=f"trade X: .*{cause}") as refusal:
        exposure(fast, swap(), trade | {"id": "X"})
    assert refusal.value.loc == ("netting_sets", 0, "trades", 1, *place)


STATED = {"trades": [{"asset_class": "fx", "pair": "EUR/USD", "notional": 1, "value": 0, "maturity": 1}]}


@pytest.mark.parametrize(
    ("changes", "detail"),
    [
        ({"netting_sets": [{"trades": [swap(notional=-1)]}]}, r"netting_sets\[0\].trades\[0\].notional: "),
        ({"netting_sets": [{"trades": [swap()], "colateral": {}}]}, r"netting_sets\[0\].colateral: .* mean collateral"),
        ({"netting_sets": [{"trades": [swap()]}, STATED]}, r"netting_sets\[1\].trades: every set"),
        ({"netting_sets": [STATED]}, "valuation_date: is only for trades that have a type"),
        ({"approach": "current_exposure"}, "approach: must be sa_ccr"),
        ({"model": None}, "model: is required"),
        ({"references": [{"name": "A", "rating": "IG"}]}, r"references\[0\].rating: must be a rating"),
        ({"option_shifts": [{"shift": 0}, {"currency": "EUR", "shift": 0}]}, r"option_shifts\[1\].currency: is also"),
    ],
)
def test_a_request_is_refused_by_its_field(changes, detail):
    with pytest.raises(ProblemError, match=detail):
        parsed(EadRequest, request_of(swap(), **changes))


def test_too_many_caplets_are_refused_before_any_is_valued():
    trades = [cap(maturity=after(50), float_frequency="1M")] * 400
    with pytest.raises(InputError, match="caplets in all, and the limit is 200,000"):
        ead_cost(parsed(EadRequest, request_of(*trades)))


def test_the_earlier_forms_answer_with_no_new_field(fast):
    assert (
        not {"value", "trades", "incremental_ead"}
        & exposure(fast, STATED["trades"][0] | {"side": "buy"}, market={}).keys()
    )
    party = {"rating": "A", "ead": 1, "maturity": 1}
    assert len(post(fast, "capital/cva", {"approach": "standardised_2011", "counterparties": [party]})) == 6
