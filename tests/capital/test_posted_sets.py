"""SA-CVA from the netting sets of /v1/cva/price, against prices that are bumped as MAR50 words it."""

import csv
import io
from copy import deepcopy
from datetime import date

import numpy as np
import openpyxl
import pytest
from fastapi.testclient import TestClient

from app.api.application import create_app
from app.errors import InputError
from tests.capital.dated import MARKET, after, cds, forward
from tests.counterparty.exposure import hull_white
from tests.support import TODAY, column, par_curve, post, simulated, swap

QUOTES = {"6M": 100, "1Y": 110, "3Y": 130, "5Y": 150, "10Y": 170}
PARTY = {"id": "BANK", "bucket": 2, "investment_grade": True}


def price(engine, *trades, quotes=QUOTES, **changes):
    trades = trades or (swap(maturity=after(7)), forward("USD", 1e6, "EUR", 8.5e5, 4))
    request = MARKET | {"foreign": MARKET["foreign"][:1], "method": simulated(8192, seed=1), "grid": {"step": "6M"}}
    request |= {"netting_sets": [{"id": "S", "counterparty": par_curve(quotes), "trades": trades}]}
    return post(engine, "cva/price", request | changes)["netting_sets"][0]


@pytest.fixture(scope="module")
def priced(fast):
    return price(fast, sensitivities="bucketed")


def capital(engine, *sets, party=PARTY, **changes):
    request = {"approach": "sa_cva", "currency": "EUR", "valuation_date": TODAY}
    return post(engine, "capital/cva", request | {"counterparties": [party | {"simulated": sets}]} | changes)


def factors(answer, risk, bucket, field="cva"):
    return column([each for each in answer["factors"] if (each["risk"], each["bucket"]) == (risk, bucket)], field)


def test_units_against_central_differences(fast, priced):
    """To 1%, for the kinks that so few paths cross, and for the hazard rates that a new discount curve refits."""
    answer, dollar = capital(fast, priced), MARKET["foreign"][0]
    bumps = {
        ("fx_delta", "USD"): (0.01, lambda x: {"foreign": [dollar | {"fx_spot": 0.9 * (1 + x)}]}),
        ("fx_vega", "USD"): (0.01, lambda x: {"foreign": [dollar | {"fx_volatility": 0.1 * (1 + x)}]}),
        ("rate_vega", "EUR"): (0.01, lambda x: {"model": hull_white(0.03, 0.01 * (1 + x))}),
        ("rate_delta", "USD"): (1e-4, lambda x: {"foreign": [dollar | {"discount_curve": {"flat_rate": 0.04 + x}}]}),
        ("rate_delta", "EUR"): (1e-4, lambda x: {"discount_curve": {"flat_rate": 0.03 + x}}),
        ("counterparty_delta", "2"): (1e-4, lambda x: {"quotes": {k: bp + 1e4 * x for k, bp in QUOTES.items()}}),
    }
    for factor, (shift, moved) in bumps.items():
        up, down = (price(fast, **moved(each))["cva"] for each in (shift, -shift))
        assert factors(answer, *factor).sum() == pytest.approx((up - down) / (2 * shift), rel=0.01), factor
    np.testing.assert_allclose(
        factors(answer, "counterparty_delta", "2"), 1e4 * column(priced["sensitivities"]["hedges"], "cs01")
    )
    assert answer["meta"]["warnings"] == []


def test_another_seed_is_within_the_simulation_error(fast, priced):
    one, other = (
        capital(fast, priced),
        capital(fast, price(fast, sensitivities="bucketed", method=simulated(8192, seed=2))),
    )
    assert 0 < abs(one["capital"] - other["capital"]) < 3 * one["simulation_error"] < 0.2 * one["capital"]


def with_rows(priced, **rows):
    return priced | {"sensitivities": priced["sensitivities"] | rows}


def test_pillars_are_shared_linearly_between_tenors(fast, priced):
    days = {100: 1.0, 3 * 365: 30.0, 40 * 365: 500.0}
    start = date.fromisoformat(TODAY).toordinal()
    rows = [
        {"currency": code, "date": str(date.fromordinal(start + day)), "dv01": dv01}
        for code in ("EUR", "BRL")
        for day, dv01 in days.items()
    ]
    quotes = [{"maturity": "2029-06-20", "cs01": 1.0}, {"maturity": "2030-06-20", "cs01": 10.0}]
    answer = capital(fast, with_rows(priced, rates=rows, hedges=quotes))
    assert factors(answer, "rate_delta", "EUR") == pytest.approx([1e4, 20e4, 10e4, 0, 500e4])
    assert factors(answer, "rate_delta", "BRL") == pytest.approx([531e4])
    assert factors(answer, "counterparty_delta", "2") == pytest.approx([0, 0, 6e4, 5e4, 0])


def test_sets_add_up_and_a_sector_and_rating_will_do(fast, priced):
    twice = capital(fast, priced, priced | {"id": "T"}, party={"id": "BANK", "sector": "financial", "rating": "A2"})
    assert twice["capital"] == pytest.approx(2 * capital(fast, priced)["capital"], rel=1e-12)


def test_a_hedge_in_sensitivities_meets_the_posted_name(fast, priced):
    own = [each for each in capital(fast, priced)["factors"] if each["name"]]
    rows = [
        {"risk": x["risk"], "name": "BANK", "bucket": 2, "investment_grade": True, "tenor": x["tenor"]} for x in own
    ]
    hedged = capital(fast, priced, sensitivities=[x | {"hedge": y["cva"]} for x, y in zip(rows, own, strict=True)])
    left = next(each["capital"] for each in hedged["risk_classes"] if each["risk_class"] == "counterparty_delta")
    assert left == pytest.approx(0.1 * 0.05 * np.linalg.norm(column(own, "cva")))


@pytest.mark.parametrize(("maturity", "coupon_bp", "rel"), [("2031-06-20", 150, 1e-3), ("2030-06-20", 142, 0.01)])
def test_a_cds_hedge_has_the_cs01_of_its_own_price(fast, priced, maturity, coupon_bp, rel):
    """On a quote's own date it is that contract. Between two, the annuity's curvature is left out."""
    years = (date.fromisoformat(maturity) - date.fromisoformat(TODAY)).days / 365
    answer = capital(fast, priced, party=PARTY | {"hedges": [{"notional": 1e6, "maturity": years}]})
    trade = {"credit_curve": par_curve(QUOTES), "maturity": maturity, "coupon_bp": coupon_bp, "notional": 1e6}
    request = {"valuation_date": TODAY, "discount_curve": MARKET["discount_curve"], "trades": [trade]}
    cs01 = post(fast, "cds/price", request)["trades"][0]["cs01"]
    assert factors(answer, "counterparty_delta", "2", "hedge").sum() == pytest.approx(1e4 * cs01, rel=rel)
    assert "coupons of the curve's own quotes" in answer["meta"]["warnings"][0]


def test_a_references_quotes_move_together_in_its_bucket(fast):
    def on(spread_bp, **changes):
        curve = par_curve({"1Y": spread_bp, "5Y": spread_bp + 20}, name="ACME")
        return price(fast, cds("ACME", 4, credit_curve=curve), **changes)

    priced = on(300, sensitivities="bucketed")
    answer = capital(fast, priced, references=[{"name": "ACME", "bucket": 11}])
    slope = (on(301)["cva"] - on(299)["cva"]) / 2e-4
    assert factors(answer, "reference_delta", "11") == pytest.approx([slope], rel=0.01)
    assert "no vega for 'ACME'" in answer["meta"]["warnings"][0]
    with pytest.raises(InputError, match="netting set S: 'ACME' needs a bucket"):
        capital(fast, priced)


def test_what_is_not_regulatory_cva_by_bucket_is_refused(fast, priced):
    failed = deepcopy(priced)
    failed["sensitivities"]["hedges"][1]["cs01"] = None
    for posted, changes, cause in (
        (price(fast, own={"spread_bp": 50}), {}, "free of default"),
        (price(fast, sensitivities="credit"), {}, "bucketed"),
        (failed, {}, "no curve fitted"),
        (priced, {"currency": "USD"}, "priced in EUR, not in USD"),
        (priced, {"valuation_date": after(1)}, "not priced on the valuation_date"),
        (priced, {"party": {"id": "BANK", "bucket": 2}}, "unless there is a rating"),
        (priced, {"party": PARTY | {"sector": "other"}}, "disagrees with the sector"),
        (priced, {"party": PARTY | {"bucket": 8}}, "2 to 7"),
        (priced, {"party": PARTY | {"weight": 0.02}}, "Basel's weights"),
        (priced, {"party": PARTY | {"hedges": [{"notional": 1, "maturity": 20}]}}, "the last quote"),
        (priced, {"party": PARTY | {"hedges": [{"notional": 1, "maturity": 2, "rating": "B"}]}}, "must be direct"),
    ):
        with pytest.raises(InputError, match=cause):
            capital(fast, posted, **changes)


def test_the_answers_are_tables_too(fast, priced):
    request = {"approach": "sa_cva", "currency": "EUR", "valuation_date": TODAY}
    request["counterparties"] = [PARTY | {"simulated": [priced]}]
    dated = MARKET | {"approach": "sa_ccr", "netting_sets": [{"trades": [swap(), forward("USD", 1e6, "EUR", 9e5)]}]}
    with TestClient(create_app(fast)) as client:
        for route, body, table, field, more in (
            ("/v1/capital/cva", request, "risk_classes", "capital", {"buckets", "factors"}),
            ("/v1/capital/exposure", dated, "netting_sets", "ead", {"netting_sets.trades"}),
        ):
            answer, text, book = (client.post(route + x, json=body) for x in ("", "?format=csv", "?format=xlsx"))
            rows = list(csv.DictReader(io.StringIO(text.content.decode("utf-8-sig"))))
            assert column(rows, field).sum() == pytest.approx(answer.json()[field], rel=1e-12)
            assert set(openpyxl.load_workbook(io.BytesIO(book.content)).sheetnames) == {table, "summary"} | more
