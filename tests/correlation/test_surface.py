"""Tranches, quotes and base correlations of several maturities."""

import numpy as np
import pytest
from pydantic import ValidationError

from app.errors import InputError
from app.services.operations import OPERATIONS
from tests.correlation.models import base_curve
from tests.support import MARKET, column, copula, par_curve, post, simulated, tranche_request, tranches

NAMES = [par_curve({"3Y": 50, "7Y": 80}, count=40), {"spread_bp": 150, "count": 10}]
TERMS = MARKET | {"pool": {"names": NAMES}, "maturity": "5Y"}
SKEWS = {"3Y": {0.03: 0.3, 0.07: 0.36}, "5Y": {0.03: 0.35, 0.07: 0.42}}
SLICES = [
    {"attachment": low, "detachment": high, "coupon_bp": 100, "maturity": tenor}
    for low, high in ((0.03, 0.07), (0, 0.03))
    for tenor in ("5Y", "3Y")
]


def surface(skews, **more):
    points = [point | {"maturity": at} for at, skew in skews.items() for point in base_curve(skew)["points"]]
    return {"type": "base_correlation", "points": points} | more


def alone(engine, route, tranche, model, **changes):
    own = {name: value for name, value in tranche.items() if name != "maturity"}
    request = TERMS | {"maturity": tranche["maturity"], "model": model, "tranches": [own]} | changes
    return post(engine, route, request)["tranches"][0]


def quotes_of(engine, skews):
    return [
        each | {"upfront": alone(engine, "tranches/price", each, base_curve(skews[each["maturity"]]))["upfront"]}
        for each in SLICES
    ]


@pytest.mark.parametrize(("route", "field"), [("tranches/price", "value"), ("tranches/risk", "cs01")])
def test_a_tranche_of_its_own_maturity_is_priced_as_if_alone(fast, route, field):
    given, more = [each | {"id": f"T{row}"} for row, each in enumerate(SLICES)], {"method": {"type": "semi_analytic"}}
    answer = post(fast, route, TERMS | {"maturity": "7Y", "model": copula(0.3), "tranches": given} | more)
    assert answer["maturity"] == "2033-06-20"
    for row, tranche in zip(answer["tranches"], given, strict=True):
        expected = alone(fast, route, tranche, copula(0.3), **more)
        assert (row["id"], row["maturity"]) == (
            tranche["id"],
            {"3Y": "2029-06-20", "5Y": "2031-06-20"}[tranche["maturity"]],
        )
        assert row[field] == pytest.approx(expected[field], abs=1e-10)


def test_a_cdo_squared_takes_them_too(fast):
    more = {
        "pool": {"names": [{"name": "A", "spread_bp": 90, "count": 20}]},
        "children": [{"names": ["A"], "attachment": 0, "detachment": 0.5}],
        "method": simulated(20_000),
    }
    answer = post(fast, "cdo-squared/price", TERMS | {"model": copula(0.3), "tranches": SLICES[:2]} | more)
    assert answer["tranches"][1] == alone(fast, "cdo-squared/price", SLICES[1], copula(0.3), **more)
    assert answer["meta"]["scenarios"] >= 20_000


def test_warnings_and_refusals_name_the_row_of_the_whole_request(fast):
    request = TERMS | {"model": base_curve({0.03: 0.3}), "tranches": [*SLICES[:3], SLICES[3] | {"coupon_bp": 0.01}]}
    assert post(fast, "tranches/price", request)["meta"]["warnings"][0].startswith("tranches[3].coupon_bp")
    with pytest.raises(InputError, match="must be after the valuation date") as refusal:
        post(fast, "tranches/price", request | {"tranches": [*SLICES, SLICES[0] | {"maturity": "2026-03-20"}]})
    assert refusal.value.loc == ("tranches", 4, "maturity")
    with pytest.raises(InputError, match=r"above the detachment of quotes\[3\]") as refusal:
        post(
            fast,
            "tranches/calibrate",
            TERMS | {"fit": "base", "quotes": [SLICES[0], SLICES[1] | {"attachment": 0.04}, *SLICES[2:]]},
        )
    assert refusal.value.loc == ("quotes", 1, "attachment")


@pytest.mark.parametrize("interpolation", ["correlation", "expected_loss"])
def test_a_surface_is_recovered_from_its_prices(fast, interpolation):
    quotes = quotes_of(fast, SKEWS)
    answer = post(fast, "tranches/calibrate", TERMS | {"fit": "base", "quotes": quotes, "interpolation": interpolation})
    np.testing.assert_allclose(column(answer["quotes"], "base_correlation"), [0.42, 0.36, 0.35, 0.3], atol=1e-5)
    assert [point["maturity"] for point in answer["model"]["points"]] == ["2029-06-20"] * 2 + ["2031-06-20"] * 2
    assert (answer["model"]["interpolation"], answer["meta"]["warnings"]) == (interpolation, [])
    rows = post(fast, "tranches/price", TERMS | {"model": answer["model"], "tranches": SLICES})["tranches"]
    np.testing.assert_allclose(column(rows, "upfront"), column(quotes, "upfront"), rtol=0, atol=3e-7)


def test_correlations_are_linear_in_time_and_expected_losses_are_blended(fast):
    skews, strikes = {3: {0.03: 0.3, 0.07: 0.36}, 7: {0.03: 0.34, 0.05: 0.38, 0.07: 0.44}}, (0.03, 0.04, 0.07)

    def rows(model):
        return tranches(fast, NAMES, strikes, model=model, maturity=4)["tranches"]

    assert rows(surface(skews))[0]["base_correlations"] == pytest.approx([0.31, 0.75 * 0.315 + 0.25 * 0.36])
    short, long = (column(rows(base_curve(each, interpolation="expected_loss")), "value") for each in skews.values())
    blend = column(rows(surface(skews, interpolation="expected_loss")), "value")
    np.testing.assert_allclose(blend, 0.75 * short + 0.25 * long, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("fitted", "priced", "far"),
    [((5,), 5.5, False), ((5,), 7, True), ((3, 5), 1, True), ((5, 10), 7, False), ((1, 10), 5, True)],
)
def test_a_skew_far_from_its_maturity_is_warned_of(fast, fitted, priced, far):
    model = surface(dict.fromkeys(fitted, SKEWS["5Y"]))
    warnings = tranches(fast, NAMES[1:], (0.03, 0.07), model=model, maturity=priced)["meta"]["warnings"]
    assert any("the nearest skew matures" in each for each in warnings) == far


def test_a_tranche_that_loses_less_by_a_later_maturity_is_warned_of(fast):
    quotes = quotes_of(fast, {"3Y": {0.03: 0.05, 0.07: 0.1}, "5Y": {0.03: 0.8, 0.07: 0.85}})
    warnings = post(fast, "tranches/calibrate", TERMS | {"fit": "base", "quotes": quotes})["meta"]["warnings"]
    assert "from 0 to 0.03 is expected to have lost less on 2031-06-20 than on 2029-06-20" in warnings[-1]


def test_what_is_no_surface_is_refused(fast):
    with pytest.raises(InputError, match="only base fits a surface"):
        post(fast, "tranches/calibrate", TERMS | {"fit": "gaussian", "quotes": SLICES})
    with pytest.raises(InputError, match="must be later than that of the skew before"):
        tranches(fast, model=surface({5: SKEWS["5Y"], 3: SKEWS["3Y"]}))
    with pytest.raises(ValidationError, match="on every point or on none"):
        tranches(fast, model=surface({3: SKEWS["3Y"], None: SKEWS["5Y"]}))
    with pytest.raises(ValidationError, match="must be a number of years"):
        tranches(fast, tranches=SLICES)
    with pytest.raises(ValidationError, match="13 different maturities"):
        tranches(fast, tranches=[SLICES[0] | {"maturity": years} for years in range(1, 14)])


def test_the_cost_counts_each_maturity_and_measure():
    def seconds(**changes):
        operation = OPERATIONS["tranches/risk"]
        return operation.cost(
            operation.request.model_validate(tranche_request(NAMES, by_name=False, **changes))
        ).seconds

    one, two = (seconds(tranches=[SLICES[0] | {"maturity": years} for years in each]) for each in ([5], [5, 6]))
    assert two > 2 * one
    assert seconds(measures=["bucketed_cs01", "rate_dv01"]) > 2 * seconds()
