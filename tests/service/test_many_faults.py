"""Validation ends at the first hundred faults, and finds the same ones as Pydantic's own."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from app.errors import StoppedError
from app.schemas.bounded import MAX_FAULTS
from app.schemas.problems import ProblemError
from app.schemas.single_name.cds_trades import CdsPriceRequest, CdsTrade
from app.services.operations import EXAMPLES, OPERATIONS

TRADE = EXAMPLES["cds/price"]["trades"][0]


def unknown(count):
    return {f"x{each}": 1 for each in range(count)}


def faults(route, request):
    with pytest.raises(ValidationError) as failure:
        OPERATIONS[route].request.model_validate(request)
    return failure.value.errors()


@pytest.mark.parametrize(
    ("route", "fields", "first"),
    [
        ("cds/price", {"trades": [TRADE | unknown(20)] * 100_000}, ("trades", 0, "x0")),
        ("cds/price", {"trades": [TRADE | unknown(100_000)]}, ("trades", 0, "x0")),
        ("cds/price", {"trades": [7] * 100_000}, ("trades", 0)),
        ("cds/price", {"trades": [7] * 100_001}, ("trades",)),
        ("cds/price", unknown(100_000), ("x0",)),
        ("cds/calibrate", {"curves": [{"quotes": [unknown(50_000)]}]}, ("curves", 0, "quotes", 0, "x0")),
        ("cds/calibrate", {"curves": [{"quotes": [unknown(20)] * 40}] * 20_000}, ("curves", 0, "quotes", 0, "x0")),
        (
            "tranches/price",
            {"model": {"type": "gaussian", "matrix": [["1"] * 1000] * 1000}},
            ("model", "gaussian", "matrix", 0, 0),
        ),
        ("tranches/calibrate", {"hold": dict.fromkeys(unknown(50_000), "1")}, ("hold",)),
    ],
)
def test_faults_past_the_first_hundred_are_not_sought(route, fields, first):
    found = faults(route, OPERATIONS[route].example | fields)
    assert (found[0]["loc"], len(found) <= 2 * MAX_FAULTS + 10) == (first, True)


@given(st.integers(1, 4500), st.data())
def test_each_bad_row_keeps_its_place_and_its_message(count, data):
    spoilt = st.sampled_from([{"notional": "1"}, {"maturity": "5Q"}, {"side": "long", "x": 1}, {"credit_curve": 5}])
    bad = data.draw(st.dictionaries(st.integers(0, count - 1), spoilt, min_size=1, max_size=20))
    expected = []
    for row in sorted(bad):
        with pytest.raises(ValidationError) as alone:
            CdsTrade.model_validate(TRADE | bad[row])
        expected += [(("trades", row, *each["loc"]), each["type"], each["msg"]) for each in alone.value.errors()]
    found = faults("cds/price", EXAMPLES["cds/price"] | {"trades": [TRADE | bad.get(row, {}) for row in range(count)]})
    assert [(each["loc"], each["type"], each["msg"]) for each in found] == expected


def test_a_long_list_keeps_every_row_and_an_empty_one_is_refused():
    trades = [TRADE | {"id": str(row)} for row in range(3001)]
    request = CdsPriceRequest.model_validate(EXAMPLES["cds/price"] | {"trades": trades})
    assert [each.id for each in request.trades] == [each["id"] for each in trades]
    with pytest.raises(ProblemError, match="trades: List should have at least 1 item"):
        OPERATIONS["cds/price"].parse(json.dumps(EXAMPLES["cds/price"] | {"trades": []}).encode(), {})


def test_validation_can_be_stopped_within_a_list():
    checks = iter(range(5))

    def check():
        if next(checks, None) is None:
            raise StoppedError

    with pytest.raises(StoppedError):
        OPERATIONS["cds/price"].parse(
            json.dumps(EXAMPLES["cds/price"] | {"trades": [TRADE] * 10_000}).encode(), {}, check
        )


def collections_in(schema):
    if isinstance(schema, dict) and schema.get("type") in ("list", "dict"):
        yield schema
    for each in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list | tuple) else ():
        yield from collections_in(each)


@pytest.mark.parametrize("route", OPERATIONS)
def test_no_request_has_a_long_list_or_map_that_gathers_every_fault(route):
    for each in collections_in(OPERATIONS[route].request.__pydantic_core_schema__):
        is_bounded = each.get("fail_fast") or each.get("metadata", {}).get("is_bounded")
        assert is_bounded or each["max_length"] <= MAX_FAULTS
