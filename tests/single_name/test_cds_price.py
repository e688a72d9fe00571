import json
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from tests.published import EUR_MARKET, ISDA_GRID, ISDA_MARKET, LIBOR_GRID, LIBOR_MARKET
from tests.support import MARKET, TODAY, calibrate, cds, column, numbers, par_curve, post, trade, tranches

SPREADS_BP = {"6M": 40, "2Y": 71.5, "3Y": 110, "5Y": 180.25, "10Y": 185}
CURVE = par_curve(SPREADS_BP, recovery=0.35)
TEXTBOOK = ["midpoint", "period_end"]


def convert(engine, *trades, **changes):
    return post(engine, "cds/convert", MARKET | {"trades": trades} | changes)["trades"]


def test_isdas_grid_from_ois_quotes_and_back(engine):
    maturities, spreads_bp, upfronts = zip(*ISDA_GRID, strict=True)
    rows = cds(engine, *(trade({"spread_bp": bp}, day) for day, bp, _ in ISDA_GRID), **ISDA_MARKET)
    np.testing.assert_allclose(column(rows, "upfront"), upfronts, rtol=0, atol=1e-12)
    quoted = [{"maturity": day, "coupon_bp": 100, "upfront": u} for day, u in zip(maturities, upfronts, strict=True)]
    np.testing.assert_allclose(column(convert(engine, *quoted, **ISDA_MARKET), "quoted_spread_bp"), spreads_bp, 1e-11)


def test_markits_grid_from_deposits_and_swaps(fast):
    trades = [trade({"spread_bp": bp, "recovery": recovery}, day) for day, bp, recovery, _ in LIBOR_GRID]
    got = column(cds(fast, *trades, **LIBOR_MARKET), "upfront")
    np.testing.assert_allclose(got, [row[-1] for row in LIBOR_GRID], rtol=0, atol=1e-10)  # they have ten digits


def test_markits_screen_under_negative_rates(fast):
    (row,) = cds(fast, trade({"spread_bp": 67.13}, "2026-06-20", notional=1e6), **EUR_MARKET)
    assert row["clean_value"] == pytest.approx(-16070.7, abs=0.05)
    assert (row["accrued"], row["accrued_days"], row["cash_settlement"]) == (pytest.approx(1000), 36, "2021-07-29")


@pytest.mark.parametrize("start", [None, "2019-07-20", "2026-04-01", "2026-09-21", "2028-02-03"])
def test_legs_on_a_term_curve_match_quantlib(fast, start):
    """New, seasoned, accruing from an odd date, and forward-starting."""
    (curve,) = calibrate(fast, CURVE)
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(TODAY)
    hazards = column(curve["pillars"], "hazard_rate").tolist()
    dates = [ql.DateParser.parseISO(pillar["date"]) for pillar in curve["pillars"]]
    credit = ql.HazardRateCurve([today, *dates], [hazards[0], *hazards], ql.Actual365Fixed())
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))

    first = max(ql.DateParser.parseISO(start or "1999-01-01"), ql.Date(20, 3, 2026))
    coupons = [ql.WeekendsOnly().adjust(ql.Date(20, 3, 2026) + ql.Period(3 * i, ql.Months)) for i in range(27)]
    ends = [day for day in coupons if day > first] + [ql.Date(20, 12, 2032)]
    schedule = ql.Schedule([first, *ends], ql.WeekendsOnly(), ql.Following)
    terms = ql.Following, ql.Actual360(), True, True, first, ql.FaceValueClaim(), ql.Actual360(True)
    contract = ql.CreditDefaultSwap(ql.Protection.Buyer, 1, 0.01, schedule, *terms, True, max(first, today))
    contract.setPricingEngine(ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), 0.35, discount))

    (row,) = cds(fast, trade(CURVE, "2032-12-20", accrual_start=start))
    assert row["accrual_start"] == first.ISO()
    assert row["protection_leg"] == pytest.approx(contract.defaultLegNPV(), abs=1e-12)
    # QuantLib pays the last coupon on surviving to maturity's eve, which discounts that day's defaults a little more.
    assert row["premium_leg"] == pytest.approx(-contract.couponLegNPV(), abs=1e-11)
    assert row["default_probability"] == pytest.approx(credit.defaultProbability(ends[-1]), abs=1e-13)


def test_a_screen_adds_up(fast):
    request = MARKET | {"trades": [trade(CURVE, side=side) for side in ("buy", "sell")], "cash_flows": True}
    answer = post(fast, "cds/price", request)
    (row, sold), settlement = answer["trades"], answer["settlement_discount_factor"]
    assert (row["cash_settlement"], settlement) == ("2026-04-20", pytest.approx(np.exp(-0.03 * 5 / 365)))
    flows = {field: column(row["cash_flows"], field) for field in row["cash_flows"][0] if "_value" in field}
    expected = {
        "accrued": 1e5 * 27 / 360,
        "points_upfront": 100 * row["upfront"],
        "price": 100 - row["points_upfront"],
        "principal": 1e7 * row["upfront"],
        "cash_amount": row["principal"] - row["accrued"],
        "value": 1e7 * (row["protection_leg"] - row["premium_leg"]),
        "clean_value": (row["par_spread_bp"] - 100) * 1e3 * row["risky_annuity"],
        "protection_leg": flows["protection_value"].sum() / 1e7,
        "premium_leg": (flows["coupon_value"] + flows["accrual_on_default_value"]).sum() / 1e7,
        "default_probability": row["cash_flows"][-1]["default_probability"],
        "jump_to_default": 6.5e6 - row["principal"],
    }
    assert {field: row[field] for field in expected} == pytest.approx(expected, rel=1e-12)
    assert row["value"] == pytest.approx(row["cash_amount"] * settlement, rel=1e-12)
    by_hand = np.prod([column(row["cash_flows"], field) for field in ("amount", "discount_factor", "survival")], axis=0)
    np.testing.assert_allclose(flows["coupon_value"], by_hand, rtol=1e-12)

    holders = {"value", "clean_value", "jump_to_default", "cs01", "rate_dv01", "recovery_risk"}
    assert sold == {field: -figure if field in holders else figure for field, figure in row.items()}


def test_the_reconciliation_page_shows_what_its_example_gives(fast):
    root = Path(__file__).parents[2]
    (row,) = post(fast, "cds/price", json.loads((root / "examples" / "cds.json").read_text()))["trades"]
    shown = re.findall(
        r"^\| [^|]+ \| `(\w+)` \| (\S+) \|", (root / "docs" / "reconciling.md").read_text(), re.MULTILINE
    )
    assert len(shown) == 16
    for field, text in shown:
        assert text == (f"{row[field]:,.{len(text.partition('.')[2])}f}" if "." in text else str(row[field]))


def test_a_default_before_a_forward_start_only_cancels_the_contract(fast):
    (row,) = cds(fast, trade(CURVE, accrual_start="2027-06-21"))
    assert (row["accrued"], row["accrued_days"], row["seasoned"]) == (0, 0, None)
    assert row["jump_to_default"] == -row["principal"]


def test_accrual_from_a_weekend_coupon_date_makes_no_stub(fast):
    (row,) = cds(fast, trade(CURVE, accrual_start="2026-06-20"), valuation_date="2026-06-23", cash_flows=True)
    assert (row["accrual_start"], row["accrued_days"]) == ("2026-06-20", 4)
    assert row["cash_flows"][0]["payment_date"] == "2026-09-21"


@given(
    today=st.dates(date(2009, 1, 1), date(2035, 1, 1)),
    level_bp=st.floats(2, 2000),
    rate=st.floats(-0.02, 0.12),
    calendars=st.sampled_from([[], ["tokyo"], ["new_york", "london"]]),
)
def test_a_curves_own_quotes_reprice_at_par(engine, today, level_bp, rate, calendars):
    spreads_bp = {tenor: level_bp * shape for tenor, shape in {"6M": 0.9, "3Y": 0.96, "7Y": 1}.items()}
    trades = [trade("X", tenor, coupon_bp=bp) for tenor, bp in spreads_bp.items()]
    market = {"valuation_date": str(today), "discount_curve": {"flat_rate": rate}, "calendars": calendars}
    rows = cds(engine, *trades, curves=[par_curve(spreads_bp, name="X")], risk="none", **market)
    np.testing.assert_allclose(column(rows, "upfront"), 0, atol=1e-11)
    for field in ("par_spread_bp", "quoted_spread_bp"):
        np.testing.assert_allclose(column(rows, field), list(spreads_bp.values()), rtol=0, atol=1e-7)


@given(
    spread_bp=st.floats(1, 20_000),
    coupon_bp=st.sampled_from([0, 25, 100, 500]),
    recovery=st.floats(0, 0.8),
    days=st.integers(1, 4000),
)
def test_spread_upfront_and_price_give_one_screen(engine, spread_bp, coupon_bp, recovery, days):
    terms = {"maturity": str(date.fromisoformat(TODAY) + timedelta(days)), "coupon_bp": coupon_bp}
    (expected,) = cds(engine, terms | {"credit_curve": {"spread_bp": spread_bp, "recovery": recovery}})
    forms = [terms | {"recovery": recovery, form: expected[form]} for form in ("quoted_spread_bp", "upfront", "price")]
    for row in convert(engine, *forms):
        assert numbers(row) == pytest.approx(numbers(expected), rel=1e-7, abs=1e-10)
        assert row["quoted_spread_bp"] == pytest.approx(spread_bp, rel=1e-7)


def test_the_quoted_spread_of_a_term_curve_gives_its_upfront(engine):
    (on_curve,) = cds(engine, trade(CURVE, coupon_bp=500))
    (flat,) = cds(engine, trade({"spread_bp": on_curve["quoted_spread_bp"], "recovery": 0.35}, coupon_bp=500))
    assert flat["upfront"] == pytest.approx(on_curve["upfront"], abs=1e-12)
    assert on_curve["par_spread_bp"] - on_curve["quoted_spread_bp"] > 1


@pytest.mark.parametrize("convention", TEXTBOOK)
@pytest.mark.parametrize(("start", "first"), [(0, 0.1), (1.3, 1.6), (-0.4, 0.1), (-3, 0.1)])
def test_textbook_legs_match_their_sums(fast, convention, start, first):
    ends = np.arange(first, 4.2, 0.5)
    begins = np.append(max(start, -0.4), ends[:-1])
    protected = np.maximum(begins, 0)
    defaults, midpoint = np.exp(-0.05 * protected) - np.exp(-0.05 * ends), convention == "midpoint"
    paid = (protected + ends) / 2 if midpoint else ends
    on_default = defaults * np.exp(-0.03 * paid)
    annuity = ((ends - begins) * np.exp(-0.08 * ends) + midpoint * (paid - begins) * on_default).sum()

    given = trade({"hazard_rate": 0.05}, 4.1, accrual_start=start)
    (row,) = cds(fast, given, convention=convention, payments_per_year=2, valuation_date=None)
    assert row["protection_leg"] == pytest.approx(0.6 * on_default.sum(), rel=1e-12)
    assert row["dirty_risky_annuity"] == pytest.approx(annuity, rel=1e-12)
    assert row["accrued"] == pytest.approx(1e5 * max(0, -begins[0]))


@pytest.mark.parametrize("convention", TEXTBOOK)
def test_textbook_quotes_reprice_at_par_and_post_back(engine, convention):
    spreads_bp, market = {0.5: 40, 2.3: 75, 5: 120}, {"convention": convention, "valuation_date": None}
    for curve in (par_curve(spreads_bp), *calibrate(engine, par_curve(spreads_bp), **market)):
        rows = cds(engine, *(trade(curve, years) for years in spreads_bp), **market)
        np.testing.assert_allclose(column(rows, "par_spread_bp"), list(spreads_bp.values()), rtol=1e-11)


@pytest.mark.parametrize(("convention", "maturity"), [("isda", "5Y"), ("midpoint", 4.3), ("period_end", 7)])
def test_a_one_name_pool_is_its_cds(fast, convention, maturity):
    (row,) = cds(fast, trade(CURVE, maturity, notional=1), convention=convention)
    (pool,) = tranches(fast, [CURVE], (0, 1), convention=convention, maturity=maturity)["tranches"]
    assert pool["protection_leg"] == pytest.approx(row["protection_leg"], rel=1e-9)


def test_standard_quotes_under_a_textbook_convention_are_flagged(fast):
    answer = post(fast, "cds/price", MARKET | {"convention": "midpoint", "trades": [trade(CURVE, 5)]})
    assert "trades[0].credit_curve.quotes: were read as standard ISDA contracts" in answer["meta"]["warnings"][0]


def test_failed_rows_name_their_cause_and_spare_the_batch(engine):
    unreachable = {"quotes": [{"tenor": "5Y", "upfront": 0.7, "coupon_bp": 500}]}
    trades = trade(CURVE, TODAY), trade(unreachable), trade(CURVE), trade(par_curve({"1Y": 900, "5Y": 100}))
    rows = cds(engine, *trades, risk="bucketed", cash_flows=True)
    assert rows.pop(2) == cds(engine, trades[2], risk="bucketed", cash_flows=True)[0]
    for row, code in zip(rows, ("matured_trade", "unreachable_quote", "negative_hazard"), strict=True):
        assert {field for field, figure in row.items() if figure is not None} == {"maturity", "error"}
        assert (row["error"]["code"], row["maturity"] in row["error"]["message"]) == (code, True)

    quotes = {"upfront": 0.61}, {"price": 106}, {"price": 99}, {"price": 99, "maturity": "2020-06-20"}
    rows = convert(engine, *({"maturity": "5Y", "coupon_bp": 100} | quote for quote in quotes))
    codes = [row["error"] and row["error"]["code"] for row in rows]
    assert codes == ["unreachable_quote", "negative_hazard", None, "matured_trade"]


def test_a_calibrated_batch_posts_back_with_its_failures(fast):
    curves = calibrate(fast, CURVE | {"name": "GOOD"}, par_curve({"1Y": 500, "5Y": 50}, name="BAD"))
    good, bad = cds(fast, trade("GOOD"), trade("BAD"), curves=curves)
    assert (good["par_spread_bp"], bad["error"], bad["value"]) == (pytest.approx(180.25), curves[1]["error"], None)


@pytest.mark.parametrize(
    ("held", "market", "words"),
    [
        (trade(CURVE, accrual_start="2023-06-20"), {}, "ran from the valuation date, to 2031-06-20"),
        (trade(CURVE, trade_date="2025-06-20", traded_upfront=2.5), {}, "traded_upfront: 2.5 looks like points"),
        (trade(CURVE, trade_date="2025-06-20"), {"funding_rate": 0.9}, "funding_rate: 0.9 looks like a percentage"),
        (trade(par_curve(dict.fromkeys(SPREADS_BP, 9000)), "7Y", coupon_bp=500), {"risk": "bucketed"}, "convexity"),
    ],
)
def test_inputs_that_mislead_are_flagged(fast, held, market, words):
    assert any(
        words in text for text in post(fast, "cds/price", MARKET | market | {"trades": [held]})["meta"]["warnings"]
    )


def test_a_trade_prices_the_same_alone_in_any_batch_and_after_any_request(fast):
    curves = [CURVE, par_curve({"1Y": 30, "5Y": 90}), {"spread_bp": 75}, {"hazard_rate": 0.2}, *calibrate(fast, CURVE)]
    named = [curve | {"name": str(number)} for number, curve in enumerate(curves)]
    book = [trade(curve["name"], tenor) for tenor in ("1Y", "4Y", "2040-01-07") for curve in named]
    together = cds(fast, *book * 400, curves=named, risk="bucketed")
    cds(fast, *book, curves=[*named[:4], {"name": "4", "spread_bp": 9}], **EUR_MARKET)
    for row, each in enumerate(book):
        (alone,) = cds(fast, each | {"credit_curve": curves[int(each["credit_curve"])]}, risk="bucketed")
        assert alone == together[row] == together[row - len(book)]
