"""Answers as CSV and xlsx, and files through HTTP."""

import csv
import io
from datetime import datetime

import openpyxl
import pytest
from fastapi.testclient import TestClient

from app.api.application import create_app
from app.files.writers import MEDIA_TYPES
from app.services.operations import EXAMPLES, OPERATIONS, READERS
from app.tables.flat import tables_of
from tests.support import MARKET, par_curve

NAMES = ["=SUM(A1)", "+1", "-2", "@a", "\t=1", " =1", "a;=1", "{=1}", "http://a.example", "Nørd", "2026-04-15"]
NAMES += ["<r><t>a</t></r>", "<r></r></is><f>1</f><is><r></r>"]
CURVES = MARKET | {"curves": [par_curve({"1Y": 20, "5Y": 50}, name=name) for name in NAMES]}


@pytest.fixture(scope="module")
def client(fast):
    return TestClient(create_app(fast))


def rows(reply):
    assert reply.headers["content-type"].startswith("text/csv"), reply.text
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))


def leaves(given):
    if isinstance(given, dict | list):
        return {leaf for each in (given.values() if isinstance(given, dict) else given) for leaf in leaves(each)}
    return {given} if isinstance(given, float) else set()


@pytest.mark.parametrize("route", OPERATIONS | READERS)
@pytest.mark.slow
def test_every_figure_of_every_answer_is_in_a_flat_table(client, route):
    example = (OPERATIONS | READERS)[route].example
    body = example if route in READERS else {"json": example}
    answer = client.post(f"/v1/{route}", **body).json()
    tables = tables_of(answer)
    cells = [cell for table in tables.values() for row in table for cell in row.values()]
    assert leaves(answer) <= set(cells)  # which could not be made of lists or dicts
    assert len(rows(client.post(f"/v1/{route}?format=csv", **body))) == len(next(iter(tables.values())))
    book = openpyxl.load_workbook(io.BytesIO(client.post(f"/v1/{route}?format=xlsx", **body).content))
    assert [sheet.max_row - 1 for sheet in book] == [len(each) for each in tables.values()]


def test_csv_keeps_every_digit_with_its_standard_error(client):
    answer = client.post("/v1/tranches/price", json=EXAMPLES["tranches/price"]).json()
    table = rows(client.post("/v1/tranches/price", json=EXAMPLES["tranches/price"], headers={"Accept": "text/csv"}))
    assert [(float(row["value"]), float(row["standard_error.value"])) for row in table] == [
        (row["value"], row["standard_error"]["value"]) for row in answer["tranches"]
    ]
    assert (list(table[0])[:2], table[1]["overall.maturity"]) == (["attachment", "detachment"], "2031-06-20")


def test_a_failed_row_and_a_warning_are_in_the_table(client):
    request = MARKET | {"curves": [par_curve({"1Y": 900, "5Y": 20}, name="BAD"), par_curve({"5Y": 0.5}, name="LOW")]}
    for _ in range(2):  # and from the cache
        bad, low = rows(client.post("/v1/cds/calibrate?format=csv", json=request))
        assert (bad["name"], bad["error.code"], bad["survival"], low["error.code"]) == (
            "BAD",
            "negative_hazard",
            "",
            "",
        )
        assert "looks like a decimal" in bad["warnings"]


def test_no_name_becomes_a_formula(client):
    reply = client.post("/v1/cds/calibrate?format=csv&table=curves", json=CURVES)
    assert [row["name"] for row in rows(reply)] == [f"'{name}" for name in NAMES[:6]] + NAMES[6:]
    assert b'"a;=1"' in reply.content
    reply = client.post("/v1/cds/calibrate", json=CURVES, headers={"Accept": MEDIA_TYPES["xlsx"]})
    sheet = openpyxl.load_workbook(io.BytesIO(reply.content))["curves"]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"][1:]] == [(n, "s", None) for n in NAMES]
    assert sheet["C2"].value == datetime(2026, 4, 15)


@pytest.mark.parametrize(
    ("query", "accept", "kind"),
    [
        ("", "*/*", "application/json"),
        ("?cachebuster=1", "text/html", "application/json"),
        ("", "text/csv, application/json", "application/json"),
        ("", "application/json;q=0.5, text/csv", "text/csv"),
        ("?format=CSV", "application/x-ndjson", "text/csv"),
        ("?format=json", "text/csv", "application/json"),
        ("?format=pdf", "*/*", "application/problem+json"),
        ("?format=csv&table=nothing", "*/*", "application/problem+json"),
    ],
)
def test_the_form_is_chosen_by_query_and_then_by_accept(client, query, accept, kind):
    reply = client.post(f"/v1/rates/curve{query}", json=EXAMPLES["rates/curve"], headers={"Accept": accept})
    assert reply.headers["content-type"].split(";")[0] == kind


@pytest.mark.parametrize(
    ("query", "size", "status", "loc"),
    [
        ("", 0, 422, ["unit"]),
        ("unit=bps", 0, 422, ["unit"]),
        ("units=bp", 0, 422, ["units"]),
        ("", 33 * 2**20, 413, []),
    ],
)
def test_a_files_refusal_names_its_option(client, query, size, status, loc):
    reply = client.post(f"/v1/files/spreads?{query}", content=b"Name,5Y\nA,50" + b" " * size)
    assert (reply.status_code, reply.json()["errors"][0]["loc"]) == (status, loc)


def test_a_table_of_tranches_keeps_the_columns_it_was_released_with_in_their_places(client):
    request = EXAMPLES["tranches/risk"]
    header = client.post("/v1/tranches/risk?format=csv", json=request).text.splitlines()[0].split(",")
    released = "attachment detachment value cs01 delta index_notional correlation01 standard_error overall.maturity"
    released += " overall.bumps.spread_bp overall.bumps.correlation warnings"
    assert header[:13] == [*released.split(), "id"]
