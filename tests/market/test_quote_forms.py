"""A credit curve's quotes as quoted spreads and prices, and curves that a request names."""

import pytest
from pydantic import ValidationError

from app.errors import InputError
from tests.support import MARKET, calibrate, cds, cva_request, par_curve, post, trade

QUOTED_BP = {"1Y": 180, "3Y": 260, "5Y": 340}


def quoted(spreads_bp=QUOTED_BP, recovery=0.3):
    quotes = [{"tenor": tenor, "quoted_spread_bp": bp, "coupon_bp": 500} for tenor, bp in spreads_bp.items()]
    return {"recovery": recovery, "quotes": quotes}


def test_each_quoted_spread_is_repriced_as_the_converter_prices_it(engine):
    contracts = [
        {"maturity": tenor, "coupon_bp": 500, "quoted_spread_bp": bp, "recovery": 0.3}
        for tenor, bp in QUOTED_BP.items()
    ]
    converted = post(engine, "cds/convert", MARKET | {"trades": contracts})["trades"]
    priced = cds(engine, *(trade(quoted(), tenor, coupon_bp=500) for tenor in QUOTED_BP))
    assert [each["upfront"] for each in priced] == pytest.approx([each["upfront"] for each in converted], abs=1e-10)
    assert [each["quoted_spread_bp"] for each in priced] == pytest.approx(list(QUOTED_BP.values()), abs=1e-6)


def test_forms_mix_within_a_curve_and_a_batch(fast):
    one, _, five = cds(fast, *(trade(quoted(), tenor, coupon_bp=500) for tenor in QUOTED_BP))
    mixed = quoted()
    mixed["quotes"][0] = {"tenor": "1Y", "spread_bp": one["par_spread_bp"]}
    mixed["quotes"][2] = {"tenor": "5Y", "price": five["price"], "coupon_bp": 500}
    first, second, plain = calibrate(fast, quoted(), mixed, par_curve(QUOTED_BP))
    assert [each["survival"] for each in second["pillars"]] == pytest.approx(
        [each["survival"] for each in first["pillars"]], abs=1e-10
    )
    assert plain == calibrate(fast, par_curve(QUOTED_BP))[0]


def test_risk_holds_the_quoted_spreads_still(fast):
    """Each figure is the change in a new price, with only its own input moved."""

    def principal(curve, **changes):
        return cds(fast, trade(curve, "4Y"), risk="none", **changes)[0]["principal"]

    (priced,), base = cds(fast, trade(quoted(), "4Y"), risk="bucketed"), principal(quoted())
    moved = {
        "cs01": principal(quoted({tenor: bp + 1 for tenor, bp in QUOTED_BP.items()})),
        "rate_dv01": principal(quoted(), discount_curve={"flat_rate": 0.0301}),
        "recovery_risk": principal(quoted(recovery=0.31)),
    }
    assert {name: priced[name] for name in moved} == pytest.approx(
        {name: each - base for name, each in moved.items()}, abs=1e-3
    )
    buckets = [principal(quoted(QUOTED_BP | {tenor: bp + 1})) - base for tenor, bp in QUOTED_BP.items()]
    assert [each["cs01"] for each in priced["bucketed_cs01"]] == pytest.approx(buckets, abs=1e-3)


@pytest.mark.parametrize(
    ("quote", "words"),
    [
        ({"price": 98}, "is required with price"),
        ({"quoted_spread_bp": 98}, "is required with quoted_spread_bp"),
        ({"price": 98, "upfront": 0.02, "coupon_bp": 100}, "got upfront and price"),
    ],
)
def test_a_quote_has_one_form_and_its_coupon(fast, quote, words):
    with pytest.raises(ValidationError, match=words):
        calibrate(fast, {"quotes": [{"tenor": "5Y"} | quote]})


def test_a_counterparty_may_name_any_curve_that_calibrated(fast):
    curves = calibrate(fast, par_curve({"5Y": 100}, name="Good"), par_curve({"1Y": 900, "5Y": 20}, name="Bad"))

    def cva_on(name):
        request = cva_request(curves=curves)
        request["netting_sets"][0]["counterparty"] = name
        return post(fast, "cva/price", request)["netting_sets"][0]["cva"]

    assert cva_on("Good") == cva_on(curves[0]) > 0
    with pytest.raises(InputError, match="failed to calibrate") as caught:
        cva_on("Bad")
    assert caught.value.loc == ("curves", 1, "error")
    with pytest.raises(ValidationError, match="no curve in curves is named 'GOOD', but one is named 'Good'"):
        cva_on("GOOD")
