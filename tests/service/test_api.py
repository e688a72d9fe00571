import json
import re
from copy import deepcopy
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from hypothesis import given, settings
from hypothesis import strategies as st

from app.api import exchange
from app.api.application import create_app
from app.portfolio import analytic
from app.services.operations import EXAMPLES
from tests.correlation.models import LOCAL, base_curve, mixture
from tests.counterparty.exposure import CIR, cap, netting_set, protection, swaption
from tests.support import EXACT, MARKET, TODAY, copula, cva_request, simulated, swap, trade, tranche_request

CURVES, TRANCHES, CVA = "/v1/cds/calibrate", "/v1/tranches/price", "/v1/cva/price"
CDS, CONVERT, INDEX, RATES = "/v1/cds/price", "/v1/cds/convert", "/v1/cds/index", "/v1/rates/curve"
IMPLIED, BONDS = "/v1/bonds/implied-default", "/v1/bonds/price"
MERTON, BLACK_COX = "/v1/structural/merton", "/v1/structural/black-cox"
FIT, RISK, SQUARED = "/v1/tranches/calibrate", "/v1/tranches/risk", "/v1/cdo-squared/price"
BASKETS, LOSS, PATHS = "/v1/baskets/price", "/v1/pools/loss", "/v1/rates/paths"
QUOTE, OPTIONS, RATE_FIT = "/v1/cva/quote", "/v1/rates/options", "/v1/rates/calibrate"
INTENSITY = "/v1/intensity/calibrate"
RATED, BINOMIAL, MARKED, DEFAULT_RATES = (
    f"/v1/ratings/{each}" for each in ("pool", "binomial", "market-value", "default-rates")
)
EAD, CAPITAL = "/v1/capital/exposure", "/v1/capital/cva"
PILLARS = [{"date": "2027-06-20", "survival": 0.99}, {"date": "2031-06-20", "survival": 0.9}]
DATED = {"dates": [TODAY, "2027-04-15", "2036-04-15"], "discount_factors": [1, 0.97, 0.7]}
ZEROS = {"times": [1, 5], "zero_rates": [0.02, 0.03], "compounding": "annual"}
CREDITS = [
    {"quotes": [{"tenor": "1Y", "spread_bp": 50}, {"maturity": "2031-06-20", "upfront": 0.01, "coupon_bp": 100}]},
    {"as_of": TODAY, "pillars": PILLARS},
    {"spread_bp": 100, "recovery": 0.3},
    {"hazard_rate": 0.01},
]
SMALL = MARKET | {"pool": {"names": [{"name": "A", "spread_bp": 90, "count": 8}, {"name": "B", "hazard_rate": 0.03}]}}
SMALL |= {"convention": "midpoint", "maturity": 2, "payments_per_year": 1}
SLICES = [
    {"attachment": 0, "detachment": 0.05, "coupon_bp": 900},
    {"attachment": 0.05, "detachment": 0.2, "coupon_bp": 90},
]
BOOK = netting_set(
    swap(id="S", notionals=[{"date": "2028-04-15", "notional": 5e6}]),
    swaption(maturity="2029-04-15"),
    cap(maturity="2027-04-15"),
    protection(maturity="1Y"),
    id="N",
    collateral={"threshold": 1e4, "margin_period_days": 10},
)
TABLES = {
    "years": [1, 10],
    "rows": [
        {"rating": each, "factor": f, "expected_losses": [f / 1e5, f / 2e4]}
        for each, f in (("Aa", 20), ("Baa", 360), ("Ba", 1350), ("B", 2720))
    ],
}
VALID = {
    RATED: EXAMPLES["ratings/pool"] | {"assets": EXAMPLES["ratings/pool"]["assets"][:4], "tables": TABLES},
    "/v1/cds/calibrate/columns": EXAMPLES["cds/calibrate/columns"],
    BINOMIAL: EXAMPLES["ratings/binomial"],
    MARKED: EXAMPLES["ratings/market-value"],
    DEFAULT_RATES: EXAMPLES["ratings/default-rates"]
    | {"assets": EXAMPLES["ratings/pool"]["assets"][:4], "method": simulated(2048)},
    EAD: EXAMPLES["capital/exposure"],
    **{f"/v1/{route}": EXAMPLES[route] for route in ("cds/options", "cds/smile", "fx/calibrate")},
    **{f"/v1/book/{route}": EXAMPLES[f"book/{route}"] for route in ("price", "scenarios", "explain")},
    CAPITAL: EXAMPLES["capital/cva"],
    QUOTE: EXAMPLES["cva/quote"]
    | {"own": {"hazard_rate": 0.02}, "joint_default": {"correlation": 0.3, "common_shock": 0.001}},
    OPTIONS: EXAMPLES["rates/options"] | {"model": CIR},
    RATE_FIT: EXAMPLES["rates/calibrate"] | {"hold": {"mean_reversion": 0.03}},
    INTENSITY: EXAMPLES["intensity/calibrate"] | {"mean_reversion": 0.2, "horizon": 5},
    FIT: SMALL | {"fit": "base", "quotes": SLICES},
    RISK: SMALL
    | {"model": base_curve({0.05: 0.2, 0.2: 0.3}), "tranches": SLICES, "defaulted": [{"name": "B", "recovery": 0.3}]},
    SQUARED: SMALL
    | {
        "model": {"type": "gaussian", "matrix": [[1, 0.3], [0.3, 1]]},
        "pool": {"names": [{"name": name, "spread_bp": 200} for name in "AB"]},
        "method": simulated(2048),
        "children": [{"names": ["A", "B"], "attachment": 0.1, "detachment": 0.5}],
        "tranches": SLICES,
    },
    BASKETS: SMALL | {"model": mixture((0.5, copula(0.1)), (0.5, LOCAL)), "method": simulated(2048), "ranks": [1, 2]},
    LOSS: SMALL | {"model": {"type": "gaussian", "loadings": [0.3, 0.6]}, "method": EXACT, "levels": [0.99]},
    PATHS: EXAMPLES["rates/paths"] | {"scenarios": 100, "times": [0.1, 0.2]},
    CURVES: MARKET | {"discount_curve": DATED, "curves": CREDITS},
    TRANCHES: tranche_request(CREDITS, model=copula(0.3, 5), method=simulated(2048, seed=1), discount_curve=ZEROS),
    CVA: cva_request(netting_sets=[BOOK], method=simulated(2048), pfe_level=0.9, grid={"step": "7M"}),
    CDS: MARKET
    | {
        "curves": [CREDITS[0] | {"name": "X"}],
        "trades": [
            trade("X", trade_date="2025-01-06", traded_upfront=0.01),
            trade(CREDITS[1], "2030-01-01", accrual_start="2026-09-01"),
            trade({"pillars": [{"time": 2, "hazard_rate": 0.02}]}),
        ],
        "calendars": ["london"],
        "risk": "bucketed",
        "bumps": {"spread_bp": 1, "rate_bp": 1, "recovery": 0.01},
        "cash_flows": True,
        "funding_rates": [{"start": "2020-01-01", "rate": 0.03}],
    },
    CONVERT: {
        "discount_curve": {"times": [1, 5], "par_yields": [0.02, 0.03]},
        "convention": "midpoint",
        "trades": [{"maturity": 5, "accrual_start": -1.1, "coupon_bp": 100, "price": 97, "recovery": 0.4}],
    },
    INDEX: EXAMPLES["cds/index"],
    RATES: EXAMPLES["rates/curve"],
    IMPLIED: EXAMPLES["bonds/implied-default"],
    BONDS: EXAMPLES["bonds/price"] | {"credit_curve": CREDITS[2]},
    MERTON: EXAMPLES["structural/merton"],
    BLACK_COX: EXAMPLES["structural/black-cox"],
}
DAILY = {"name": "X", "pillars": [{"time": day / 365, "hazard_rate": 0.01} for day in range(1, 401)]}
WEEKLY = {"discount_curve": ZEROS | {"times": [1, 50]}}
GONE = object()


@pytest.fixture(scope="module")
def client(fast):
    return TestClient(create_app(fast), raise_server_exceptions=False)


def steps(path):
    return [int(step) if step.isdigit() else step for step in path.split(".")]


def post_changed(client, route, changes):
    request = json.loads(json.dumps(VALID[route]))
    for path, value in changes.items():
        *parents, last = steps(path)
        node = request
        for step in parents:
            node = node[step]
        if value is GONE:
            del node[last]
        else:
            node[last] = deepcopy(value)
    return client.post(route, content=json.dumps(request))


def assert_problem(reply, status):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), reply.text
    assert reply.json()["status"] == status
    assert reply.json()["errors"][0]["message"] in reply.json()["detail"]
    return reply.json()["errors"][0]


# The route, the field to set, its value, words of the cause, and the field that is blamed if that is another.
BAD_INPUT = [
    (TRANCHES, "model.correlation", float("nan"), "finite"),
    (TRANCHES, "model.correlation", 30, "decimal fraction"),
    (TRANCHES, "model.correlation", "0.3", "number"),
    (TRANCHES, "model.corelation", 0.3, "unknown field; did you mean correlation?"),
    (TRANCHES, "model.dof", 2, "greater than 2"),
    (TRANCHES, "model.type", "clayton", "gaussian"),
    (TRANCHES, "method", {"type": "exact"}, "semi_analytic"),
    (TRANCHES, "method.scenarios", 1e15, "1000000000"),
    (TRANCHES, "method.seed", True, "integer"),
    (TRANCHES, "method", simulated(100, target_error_bp=1), "cap", "method.scenarios"),
    (TRANCHES, "tranches.1.attachment", 3, "3% is 0.03"),
    (TRANCHES, "tranches.1.detachment", 0.01, "above the attachment"),
    (TRANCHES, "tranches", [{"attachment": 0, "detachment": 1}] * 101, "at most 100"),
    (TRANCHES, "maturity", 31, "30"),
    (TRANCHES, "maturity", "5Y", "number of years"),
    (TRANCHES, "convention", "isda", "tenor", "maturity"),
    (TRANCHES, "valuation_date", GONE, "pool.names[0].quotes"),
    (TRANCHES, "valuation_date", "2026-04-16", "calibrate again", "pool.names.1.as_of"),
    (TRANCHES, "pool.names", [], "at least 1"),
    (TRANCHES, "pool.names.3.count", 10_000, "10,003 names", "pool.names"),
    (TRANCHES, "pool.names.0.quotes.0.spread_bp", 5000, "2031-06-20", "pool.names.0.quotes"),
    (TRANCHES, "pool.names.2.spread_bp", 1e6, "no hazard rate"),
    (TRANCHES, "pool.names.3.error", {"code": "negative_hazard", "message": ""}, "failed to calibrate"),
    (TRANCHES, "discount_curve.compounding", GONE, "required with zero_rates"),
    (TRANCHES, "discount_curve.zero_rates.0", 3, "decimal fraction"),
    (CURVES, "valuation_date", "15/04/2026", "YYYY-MM-DD"),
    (CURVES, "valuation_date", "2026-02-30", "day"),
    (CURVES, "discount_curve.dates.2", "2026-12-01", "ascending"),
    (CURVES, "discount_curve.dates.0", "2026-04-14", "before the valuation date"),
    (CURVES, "discount_curve.discount_factors.0", 0.99, "must be 1"),
    (CURVES, "discount_curve.discount_factors.1", 1e-9, "forward rate"),
    (CURVES, "discount_curve.discount_factors", [1], "1 values for 3"),
    (CURVES, "discount_curve.flat_rate", 0.03, "exactly one", "discount_curve"),
    (CURVES, "curves.0.quotes.0.spread_bp", float("inf"), "finite"),
    (CURVES, "curves.0.quotes.0.tenor", "1M", "multiple of 3M"),
    (CURVES, "curves.0.quotes.1.coupon_bp", GONE, "required with upfront"),
    (CURVES, "curves.0.quotes.1.accrual_start", "2032-01-01", "before the maturity"),
    (CURVES, "curves.1.pillars.1.hazard_rate", 0.5, "gives a survival"),
    (CURVES, "curves.2.recovery", 40, "decimal fraction"),
    (CVA, "grid", {"dates": ["2028-01-01", "2027-01-01"]}, "ascending", "grid.dates.1"),
    (CVA, "model.volatility", 1, "decimal fraction"),
    (CVA, "pfe_level", 95, "0.9999"),
    (CVA, "netting_sets.0.trades.0.type", "future", "trade S: must be one of swap, fra"),
    (CVA, "netting_sets.0.trades.2.strike", 3, "decimal fraction"),
    (CVA, "netting_sets.0.netting", False, "netting set N: is called on the net", "netting_sets.0.collateral"),
    (CVA, "netting_sets.0.collateral.threshold", -1, "greater than or equal to 0"),
    (
        *(CVA, "netting_sets.0.collateral", {"direction": "we_post", "counterparty_threshold": 5}),
        *("netting set N: is for a party that never posts", "netting_sets.0.collateral.counterparty_threshold"),
    ),
    (CVA, "netting_sets.0.joint_default", {"correlation": 0.3}, "needs own"),
    (CVA, "netting_sets.0.wrong_way", {"type": "copula"}, "is required", "netting_sets.0.wrong_way.correlation"),
    (CVA, "discount_curve", GONE, "is required"),
    (CVA, "model", EXAMPLES["rates/paths"]["short_rate"], "own bond prices", "discount_curve"),
    (QUOTE, "exposure.black_volatility", 0.3, "cannot be given with", "exposure.normal_volatility"),
    (OPTIONS, "instruments.2.maturity", "1Y", "after the expiry"),
    (OPTIONS, "instruments.0.expiry", "2026-04-15", "after the valuation date"),
    (RATE_FIT, "instruments.1.normal_volatility", GONE, "needs a black_volatility", "instruments.1"),
    (RATE_FIT, "hold.mean_reversion", 7, "less than or equal to 5"),
    (RATED, "assets.1.rating", "Bbb4", "Aaa, Aa1, Aa2"),
    (RATED, "assets.1.rating", "Ca", "which have Aa, Baa, Ba, B"),
    (RATED, "horizon_years", 11, "from 1 to 10 years"),
    (RATED, "tables.rows.1.expected_losses.1", 1e-9, "under that of"),
    (RATED, "tables.rows.1.rating", "AA+", "must be worse than Aa"),
    (BINOMIAL, "default_timing.0", 0.5, "add up to 1.1", "default_timing"),
    (BINOMIAL, "payments_per_year", 2, "5 shares for 10 periods", "default_timing"),
    (BINOMIAL, "notes.0.size", 0.8, "more than the pool", "notes"),
    (BINOMIAL, "notes.0.over_collateralisation", 120, "less than or equal to 20"),
    (BINOMIAL, "horizon_years", 0.5, "from 1 to 10 years"),
    (MARKED, "assets.1.asset_class", "equity", "none for the asset class 'equity'", "notes.0.advance_rates"),
    (DEFAULT_RATES, "between_sectors", 0.4, "above a correlation within"),
    (DEFAULT_RATES, "assets.2.maturity", 0.5, "from 1 to 10 years"),
    (EAD, "netting_sets.0.trades.0.asset_class", "crypto", "commodity"),
    (EAD, "netting_sets.0.trades.0.currency", GONE, "required under sa_ccr"),
    (EAD, "netting_sets.0.trades.1.rating", "IG", "a single name"),
    (CAPITAL, "counterparties.1.rating", "D", "BBB-"),
    (CAPITAL, "counterparties.1.sector", GONE, "required under BA-CVA"),
    (CAPITAL, "counterparties.1.maturity", GONE, "required with ead"),
    (INTENSITY, "volatility", GONE, "is required"),
    (CVA, "netting_sets.0.trades.0.maturity", "2020-01-01", "after the start"),
    (CVA, "netting_sets.0.trades.0.maturity", "2100-01-01", "60 years"),
    (CVA, "netting_sets.0.trades.0.float_frequency", "5M", "one of"),
    (TRANCHES, "pool.names.0.quotes.1.maturity", 5, "all be in years", "pool.names.0.quotes.1"),
    (CURVES, "curves.0.quotes", [{"maturity": 5, "spread_bp": 50}], "textbook", "curves.0.quotes.0.maturity"),
    (CURVES, "curves.1.pillars.1", {"time": 6, "survival": 0.9}, "as the first pillar", "curves.1.pillars.1.date"),
    (CURVES, "curves.1.pillars.1.survival", GONE, "unless there is a hazard_rate"),
    (CURVES, "discount_curve.swap_frequency", "6M", "does not apply"),
    (CDS, "trades.0.credit_curve", "x", "no curve in curves is named 'x'"),
    (CDS, "trades.0.credit_curve", 100, "or the name of one"),
    (CDS, "trades.1.credit_curve.recovery", 40, "decimal fraction"),
    (CDS, "curves.0.name", GONE, "is required"),
    (CDS, "curves", [{"name": "X", "spread_bp": bp} for bp in (5, 6)], "also the name", "curves.1.name"),
    (CDS, "trades.0.maturity", 5, "a tenor"),
    (CDS, "trades.0.maturity", "2090-06-20", "50 years"),
    (CDS, "trades.0.trade_date", "2026-04-16", "after the valuation date"),
    (CDS, "trades.0.notional", -1, "greater than"),
    (CDS, "trades.1.accrual_start", "2030-01-01", "before the maturity"),
    (CDS, "trades.1.accrual_start", 1, "must be a date"),
    (CDS, "trades.2.traded_upfront", 0.01, "needs a trade_date"),
    (CDS, "calendars.0", "paris", "new_york"),
    (CDS, "bumps.spread_bp", 0, "either sign"),
    (CDS, "funding_rate", 0.03, "cannot be given with", "funding_rates"),
    (CDS, "valuation_date", GONE, "is required"),
    (CONVERT, "trades.0.upfront", 0.03, "exactly one", "trades.0"),
    (CONVERT, "trades.0.trade_date", "2025-01-06", "isda only"),
    (INDEX, "contracts.0.price", 100, "exactly one", "contracts.0"),
    (INDEX, "contracts", EXAMPLES["cds/index"]["contracts"] * 2, "one quote per maturity", "contracts.1"),
    (RATES, "discount_curve.quotes.0.tenor", "12M", "one quote per maturity", "discount_curve.quotes.2"),
    (RATES, "discount_curve.quotes.5.rate", 0.9, "forward rate", "discount_curve.quotes.5"),
    (RATES, "discount_curve.quotes.5.rate", 3.3, "decimal fraction"),
    (RATES, "dates", ["2026-04-14"], "before the valuation date", "dates.0"),
    (SQUARED, "children.0.names.1", "C", "'C'"),
    (SQUARED, "model.matrix", [[1, 0.3], [0.4, 1]], "symmetric", "model.matrix.0.1"),
    (SQUARED, "method", EXACT, "monte_carlo"),
    (BASKETS, "model.components.0.weight", 0.4, "add up to", "model.components"),
    (BASKETS, "ranks.1", 10, "9 names"),
    (BASKETS, "model", base_curve({0.05: 0.2}), "a basket has none", "model.type"),
    (LOSS, "model.loadings", [0.3], "2 rows"),
    (LOSS, "levels.0", 99, "less than"),
    (RISK, "method", simulated(2048), "base_correlation"),
    (RISK, "model.points.1.detachment", 0.04, "ascending"),
    (FIT, "quotes.1.attachment", 0.06, "gap"),
    (FIT, "hold", {"dof": 4}, "not a parameter", "hold.dof"),
    (PATHS, "times.1", 0.05, "ascending"),
    (IMPLIED, "issuer_curve.par_yields.0", 0.01, "negative default probability", "issuer_curve"),
    (IMPLIED, "issuer_curve.times", GONE, "required with par_yields"),
    (IMPLIED, "riskless_curve", DATED, "riskless_curve.dates", "valuation_date"),
    (BONDS, "bonds.0.coupon", 4, "decimal fraction"),
    (BONDS, "bonds.0.coupons_per_year", 5, "one of"),
    (BONDS, "recovery", 0.5, "differs"),
    (MERTON, "firms.0.equity_volatility", 40, "decimal fraction"),
    (MERTON, "firms.0.assets", 100, "exactly one", "firms.0"),
    (BLACK_COX, "firms.0.horizons.2", 6, "past the debt's maturity"),
]


@pytest.mark.parametrize("case", BAD_INPUT, ids=lambda case: case[1])
def test_bad_input_names_the_field_and_the_cause(client, case):
    route, path, value, cause, *blamed = case
    error = assert_problem(post_changed(client, route, {path: value}), 422)
    assert error["loc"] == steps(blamed[0] if blamed else path)
    assert cause in error["message"]


@pytest.mark.parametrize(
    ("route", "changes", "loc"),
    [
        (TRANCHES, {"method.scenarios": 10**9, "pool.names.3.count": 9000}, "method.scenarios"),
        (TRANCHES, {"convention": "isda", "maturity": "31Y"}, "maturity"),
        (CVA, {"grid.step": "1D", "netting_sets.0.trades.0.maturity": "2046-04-15"}, "grid.step"),
        (CVA, {"grid.step": "1W", "method.scenarios": 10**9}, "method.scenarios"),
        (CVA, {"netting_sets.0.trades": [swap()] * 1200, "grid.step": "1W", "allocation": True}, "netting_sets.0"),
        (CDS, {"trades": [trade("X", "50Y")] * 1300}, "cash_flows"),
        (CDS, {"trades": [trade("X")] * 100_001}, "trades"),
        (CDS, {"trades": [trade("X")] * 3000, "curves.0": DAILY}, "risk"),
        (CDS, {"trades": [trade("X", "50Y")] * 2400, "curves.0": DAILY, "cash_flows": False} | WEEKLY, "trades"),
    ],
)
def test_sizes_past_their_joint_limit_are_refused(client, route, changes, loc):
    assert assert_problem(post_changed(client, route, changes), 422)["loc"] == steps(loc)


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"\xff\xfe", b"[" * 100_000, b"9" * 5000], ids=len)
def test_a_body_that_is_no_request_is_refused(client, body):
    assert assert_problem(client.post(CURVES, content=body), 422)["loc"] == []


def test_a_repeated_key_is_refused_not_overwritten(client):
    body = json.dumps(VALID[CURVES]).replace('"recovery": 0.3', '"recovery": 0.3, "recovery": 0.5')
    error = assert_problem(client.post(CURVES, content=body), 422)
    assert error == {"loc": ["curves", 2, "recovery"], "message": "is given more than once"}


@pytest.mark.parametrize("path", ["pool.names.3.name", "pool.\ud800", "model.type", "method.type", "maturity"])
def test_broken_unicode_is_refused(client, path):
    assert_problem(post_changed(client, TRANCHES, {path: "\ud800"}), 422)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_come_back_as_written_in_any_unicode_encoding(client, encoding):
    name = 'Société "Générale" <b>'
    body = json.dumps(MARKET | {"curves": [{"name": name, "spread_bp": 60}]}, ensure_ascii=False).encode(encoding)
    assert client.post(CURVES, content=body).json()["curves"][0]["name"] == name


def test_other_failures_are_problems_too(client, monkeypatch):
    assert_problem(client.get("/nowhere"), 404)
    assert_problem(client.get(CVA), 405)
    monkeypatch.setattr(analytic, "_MEAN_TOLERANCE", -1)
    failure = assert_problem(client.post(TRANCHES, json=tranche_request()), 500)
    assert "did not reproduce" in failure["message"]
    monkeypatch.setattr(exchange, "MAX_BODY_BYTES", 100)
    assert_problem(client.post(CVA, json=VALID[CVA]), 413)


def leaves(node, path=""):
    for key, child in (
        node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list | tuple) else ()
    ):
        yield f"{path}{key}"
        yield from leaves(child, f"{path}{key}.")


ODD_VALUES = [GONE, None, True, "", "x", [], {}, 0, -1, 1, 0.9999, 1e-300, 5e-324, 29.9, 1000, 1e300, 10**400]
ODD_VALUES += ["1950-01-01", "2026-04-16", "2199-12-31", "50Y", "1D"]


@pytest.mark.slow
@pytest.mark.parametrize("route", VALID)
@settings(max_examples=150)
@given(data=st.data())
def test_no_single_change_gives_a_500_or_a_nan(client, route, data):
    path = data.draw(st.sampled_from([each for each in leaves(VALID[route]) if not each.startswith("method")]))
    reply = post_changed(client, route, {path: data.draw(st.sampled_from(ODD_VALUES))})
    assert reply.status_code in (200, 422), reply.text
    assert not re.search(r"NaN|Infinity", reply.text)


def test_decimals_in_bp_fields_and_percentages_in_rates_are_flagged(client):
    assert (
        post_changed(client, TRANCHES, {"tranches": [{"attachment": 0, "detachment": 1}]}).json()["meta"]["warnings"]
        == []
    )
    changes = {"pool.names.0.quotes.0.spread_bp": 0.005, "pool.names.2.spread_bp": 0.01, "tranches.0.coupon_bp": 0.05}
    text = "\n".join(
        post_changed(client, TRANCHES, changes | {"discount_curve.zero_rates.1": 0.5}).json()["meta"]["warnings"]
    )
    assert re.search(r"pool.names\[0\].quotes\[0\].spread_bp: 0.005 looks like a decimal.*1 more", text)
    assert "tranches[0].coupon_bp: 0.05 looks like a decimal" in text
    assert "zero_rates[1]: 0.5 looks like a percentage" in text


def test_a_missing_coupon_and_a_price_as_a_fraction_are_flagged(client):
    assert "no running premium" in post_changed(client, CDS, {"trades.0.coupon_bp": GONE}).json()["meta"]["warnings"][0]
    assert "looks like a fraction" in post_changed(client, BONDS, {"bonds.0.price": 0.97}).json()["meta"]["warnings"][0]


def test_a_calibrated_curve_posted_back_prices_as_its_quotes(client):
    (curve,) = client.post(CURVES, json=MARKET | {"curves": CREDITS[:1]}).json()["curves"]
    by_pillars, by_quotes = (
        client.post(TRANCHES, json=tranche_request([each | {"count": 10}], convention="isda")).json()["tranches"][0]
        for each in (curve, CREDITS[0])
    )
    assert by_pillars["par_spread_bp"] == pytest.approx(by_quotes["par_spread_bp"], rel=1e-12)


def test_defaults_and_meta(client):
    meta = post_changed(client, TRANCHES, {"method": GONE}).json()["meta"]
    assert (meta["backend"], meta["seed"], meta["scenarios"]) == ("native", 1, 1_003_520)
    for route in ("/health/live", "/health/ready"):
        assert client.get(route).json() == {"status": "ok", "backend": "native", "version": meta["version"]}


def test_every_example_runs_without_a_warning(client):
    paths, folder = client.get("/openapi.json").json()["paths"], Path(__file__).parents[2] / "examples"
    requests = [(route, paths[route]["post"]["requestBody"]["content"]["application/json"]) for route in VALID]
    requests = [(route, content["examples"]["example"]["value"]) for route, content in requests]
    for route, file in ((CURVES, "curves"), (CDS, "cds"), (TRANCHES, "tranches"), (CVA, "cva")):
        requests.append((route, json.loads((folder / f"{file}.json").read_text())))
    for route, request in requests:
        reply = client.post(route, json=request)
        assert (reply.json()["meta"]["warnings"], re.search('"error":{', reply.text)) == ([], None)
    assert set(VALID) == {route for route in paths if "post" in paths[route] and "/files/" not in route}


def test_every_field_is_described_and_every_reference_resolves(client):
    reply = client.get("/openapi.json")
    schemas = reply.json()["components"]["schemas"]
    assert set(re.findall(r'#/components/schemas/([^"]+)"', reply.text)) <= set(schemas)
    for name, schema in schemas.items():
        for field, details in schema["properties"].items():
            assert details.get("description"), f"{name}.{field}"
            assert not field.endswith("_bp") or "basis points" in details["description"]


def test_the_docs_page_needs_no_other_host(client):
    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and client.get(asset).status_code == 200 for asset in assets)


def test_the_rating_tables_state_their_source_and_post_back(client):
    tables = client.get("/v1/ratings/tables").json()
    assert ("Chu, Kodad and Nedev" in tables["source"], "1996" in tables["vintage"]) == (True, True)
    own, sent = (
        client.post(BINOMIAL, json=EXAMPLES["ratings/binomial"] | more).json()["notes"]
        for more in ({}, {"tables": tables})
    )
    assert own == sent
