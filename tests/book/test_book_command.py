"""`tranchet book`, against the routes that it calls. The requests are the same, so figures agree to rounding."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from app.cli.book import dated_book
from app.cli.main import cli
from app.services.json_body import encode
from app.services.operations import OPERATIONS
from app.transport import in_process
from examples.demo import BOOK_FOLDER, MORNING_RUN
from tests.book.test_blotter import example_trades
from tests.files.support import read

MARKET = "--spreads today.csv --rates ois.csv --rates EUR=estr.csv --fx EUR=1.08 --constituents constituents.csv"
MIXED = f"book blotter.csv {MARKET} --correlation 30%"
PLAIN = "book plain.csv --spreads today.csv --rate 3%"
CDS = "Id,Desk,Product,Name,Side,Notional,Coupon,Maturity\nC1,Flow,CDS,alder,Sell,25m,100bp,2031-06-20\n"
RISKS = "value", "cs01", "jump_to_default", "rate_dv01", "recovery_risk", "correlation01", "vega"


@pytest.fixture
def tranchet(fast, monkeypatch, tmp_path):
    monkeypatch.setattr(in_process, "_shared_engine", lambda *_: fast)
    monkeypatch.delenv("TRANCHET_URL", raising=False)
    monkeypatch.chdir(shutil.copytree(BOOK_FOLDER, tmp_path / "book", ignore=shutil.ignore_patterns("*.xlsx")))
    Path("plain.csv").write_text(CDS)
    return lambda line: CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)


def post(engine, route, request):
    operation = OPERATIONS[route]
    return json.loads(encode(operation.run(operation.parse(json.dumps(request).encode(), {}), engine)))


def sheets_of(result, code=0):
    assert result.exit_code == code, result.stderr
    return json.loads(result.stdout)


def totals(sheets, column="whole_book"):
    return {each["measure"]: each[column] for each in sheets["totals"]}


def in_workbook(file="book.xlsx"):
    found = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(file)}
    return {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, *rows) in found.items()}


def example_book(engine, spreads="today.csv", fx_spot=1.08):
    def file(name, kind):
        return read(engine, Path(name).read_bytes(), kind)

    *curves, quoted = (answer := file(spreads, "spreads"))["curves"]
    quotes = [{"tenor": "5Y", "quoted_spread_bp": quoted["quotes"][0]["spread_bp"], "coupon_bp": 100}]
    index = file("constituents.csv", "constituents")["indices"][0]
    euro = {"currency": "EUR", "fx_spot": fx_spot, "discount_curve": file("estr.csv", "rates")["discount_curve"]}
    return {
        "valuation_date": answer["date"],
        "currency": "USD",
        "discount_curve": file("ois.csv", "rates")["discount_curve"],
        "foreign": [euro],
        "curves": curves,
        "indices": [index | {"quotes": quotes, "model": {"type": "gaussian", "correlation": 0.3}}],
        "trades": example_trades(),
    }


def test_the_morning_runs_workbook_has_the_routes_figures(tranchet, fast):
    result, book = tranchet(f"{MORNING_RUN} --horizon-days 5"), example_book(fast)
    assert (result.exit_code, result.stderr) == (0, "tranchet: wrote book.xlsx\n")
    days = read(fast, Path("past.csv").read_bytes(), history="true")["history"]
    prices = post(fast, "book/price", book | {"risk": "bucketed"})
    history = {"history": {"days": days, "horizon_days": 5}, "level": 0.95, "by_tags": ["desk"]}
    tail, sheets = post(fast, "book/scenarios", book | history), in_workbook()

    wanted = {each: prices["total"][each] for each in RISKS}
    assert totals(sheets) == pytest.approx(
        wanted | {each: tail[each] for each in ("value_at_risk", "expected_shortfall")}
    )
    for sheet, field, rows in (
        *(("trades", each, prices["trades"]) for each in RISKS),
        *((each, "cs01", prices[each]) for each in ("names", "tenors", "currencies")),
        ("trades", "value_at_risk", tail["contributions"]),
        ("past_moves", "pnl", tail["scenarios"]),
    ):
        assert [each[field] for each in sheets[sheet]] == pytest.approx([each[field] for each in rows], abs=1e-6)
    assert sheets["names"][0]["cs01.5Y"] == pytest.approx(prices["names"][0]["tenors"][2]["cs01"])
    desks = [(each["value"], each["value_at_risk"]) for each in sheets["tags"] if each["tag"] == "desk"]
    assert desks == [
        pytest.approx((its["value"], at["value_at_risk"])) for its, at in zip(prices["tags"], tail["tags"], strict=True)
    ]
    assert {each["file"] for each in sheets["files"]} == {
        each for each in MORNING_RUN.replace("=", " ").split() if ".csv" in each
    }
    assert all(f"{each:,.2f}" in result.stdout for each in (wanted["value"], tail["value_at_risk"]))
    assert openpyxl.load_workbook("book.xlsx")["totals"]["B2"].number_format.startswith("#,##0.00")


def test_stresses_come_from_a_file_or_are_the_usual_ones(tranchet, fast):
    stresses = json.loads(Path("stresses.json").read_text())
    usual = [{"spread_factor": 2}, {"currencies": [{"currency": "EUR", "fx_factor": 0.9}]}]
    answer = post(fast, "book/scenarios", example_book(fast) | {"scenarios": stresses + usual})
    own = sheets_of(tranchet(f"{MIXED} --risk none --json --stresses stresses.json"))["stresses"]
    found = {each["stress"]: each for each in sheets_of(tranchet(f"{MIXED} --risk none --json"))["stresses"]}
    rows = [*own, found["Spreads doubled"], found["EUR -10%"]]
    assert [each["pnl"] for each in rows] == pytest.approx([each["pnl"] for each in answer["scenarios"]])
    assert not Path("book.xlsx").exists()


def test_the_explain_is_the_routes(tranchet, fast):
    sheets = sheets_of(tranchet(f"{MIXED} --risk none --json --previous-spreads yesterday.csv --previous-fx EUR=1.07"))
    request = {"start": example_book(fast, "yesterday.csv", 1.07), "end": example_book(fast)}
    total, found = post(fast, "book/explain", request)["total"], totals(sheets)
    parts = [each for each in found if each.startswith("pnl.")]
    assert [found[each] for each in parts] == pytest.approx([total[each[4:]] for each in parts], abs=1e-6)
    assert found["pnl"] == pytest.approx(total["pnl"]) == sum(found[each] for each in parts)
    assert found["pnl.fx"] > 0


def test_a_trade_with_no_price_on_one_day_is_neither_new_nor_closed(tranchet):
    Path("plain.csv").write_text(f"{CDS}C2,Flow,CDS,OAK,Buy,5m,100bp,2031-06-20\n")
    Path("yesterday.csv").write_text(Path("yesterday.csv").read_text().replace("OAK", "ASH"))
    sheets = sheets_of(tranchet(f"{PLAIN} --json --previous-spreads yesterday.csv"), 3)
    assert (totals(sheets)["pnl"], totals(sheets, "priced_only")["pnl.new_trades"]) == (None, 0)
    assert totals(sheets)["value"] == pytest.approx(sum(each["value"] for each in sheets["trades"]))
    assert [(each["trade"], each["cause"]) for each in sheets["failures"]] == [
        ("C2", "yesterday.csv has no curve for 'OAK'")
    ]


def test_a_skew_that_is_fitted_to_a_tranches_quote_prices_it_at_that_quote(tranchet):
    Path("quotes.csv").write_text("Tranche,Upfront,Running (bp)\n0-10%,18%,500\n10-25%,,60\n")
    Path("plain.csv").write_text("Product,Name,Side,Notional,Coupon,Maturity,Tranche\n")
    with Path("plain.csv").open("a") as file:
        file.write("Tranche,WOODS 1,Buy,1m,60bp,2031-06-20,10-25%\n")
    flags = "--constituents constituents.csv --quotes quotes.csv --index-coupon-bp 100 --risk none --json"
    accrued = 1e6 * 0.006 * 27 / 360  # from 20 March to the step-in date: at par, a dirty value is only this
    assert totals(sheets_of(tranchet(f"{PLAIN} {flags}")))["value"] == pytest.approx(-accrued, abs=1)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("CDS,NOBODY,Buy,1m,100bp,2031-06-20", "today.csv has no curve for 'NOBODY'"),
        ("CDS,OAK,Buy,1m,100bp,2025-06-20", "is not after the valuation date"),
        ("CDS,OAK,Buy,1m,100bp,2079-06-20", "maturity: must be within 50 years"),
        ("IRS,OAK,Buy,1m,100bp,2031-06-20", "line 2 was skipped"),
    ],
)
def test_no_sum_is_whole_when_a_trade_is_missing(tranchet, row, cause):
    whole = sheets_of(tranchet(f"{PLAIN} --history past.csv --json"))
    Path("plain.csv").write_text(CDS.replace("\n", f"\nX1,Flow,{row}\n", 1))
    result, sheets = tranchet(f"{PLAIN} --history past.csv"), in_workbook()
    assert (result.exit_code, cause in result.stderr, "whole_book" in result.stdout) == (3, True, False)
    assert {*totals(sheets).values()} == {each["pnl"] for each in sheets["stresses"] + sheets["past_moves"]} == {None}
    assert totals(sheets, "priced_only") == pytest.approx(totals(whole))
    netted = "names", "tenors", "currencies", "tags", "stresses", "past_moves"
    assert {each["covers"] for name in netted for each in sheets[name]} == {"priced trades only"}
    assert {each["covers"] for name in netted for each in whole[name]} == {"whole book"}
    assert sheets["trades"][-1]["value"] == pytest.approx(whole["trades"][0]["value"])


def test_a_stress_with_no_solution_has_no_pnl(tranchet):
    Path("stresses.json").write_text('[{"id": "Gone", "spread_shift_bp": -500}, {"spread_factor": 2}]')
    sheets = sheets_of(tranchet(f"{PLAIN} --stresses stresses.json --json"), 3)
    assert [each["pnl"] is None for each in sheets["stresses"]] == [True, False]
    assert [(each["scenario"], each["trade"]) for each in sheets["failures"]] == [("Gone", "C1")]


def test_the_workbook_keeps_every_warning_and_a_users_text_as_text(tranchet):
    Path("plain.csv").write_text(CDS.replace("C1,Flow", "=1+1,2026-04-15").replace("100bp", "0.01bp"))
    Path("today.csv").write_text("Made-up,15-Apr-2026\n\nName,5Y (bp)\nALDER,60\n")
    result = tranchet(f"{PLAIN} --history past.csv --valuation-date 2026-04-14")
    said = [each.partition("warning: ")[2] for each in result.stderr.splitlines() if "warning: " in each]
    assert [each["warning"] for each in in_workbook()["warnings"]] == said
    for part in ("recovery", "today.csv is of 2026-04-15", "plain.csv, line 2, coupon_bp", "past.csv: 1 of its dates"):
        assert any(part in each for each in said), part
    cells = openpyxl.load_workbook("book.xlsx")["trades"][2]
    assert [(each.value, each.data_type) for each in (cells[0], cells[-1])] == [("=1+1", "s"), ("2026-04-15", "s")]
    tranchet(f"{PLAIN} -o trades.csv")
    (row,) = csv.DictReader(Path("trades.csv").read_text().splitlines())
    assert (row["id"], "coupon_bp" in row["warnings"]) == ("'=1+1", True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{PLAIN} --level 95%", "--level: has no effect"),
        (f"{PLAIN} --fx GBP=1.3", "--fx GBP: has no effect"),
        (f"{PLAIN} --correlation 30%", "--correlation: has no effect"),
        (f"{PLAIN} --constituents constituents.csv", "--constituents: has no effect"),
        (f"{PLAIN} --previous-fx EUR=1", "--previous-fx: has no effect"),
        (f"{PLAIN} --rates-unit bp", "--rates-unit: has no effect"),
        (f"{PLAIN} --history past.csv --horizon-days 200", "--horizon-days: must be under"),
        (f"{PLAIN} --stresses past.csv", "past.csv: "),
        (f"{PLAIN} -o plain.csv", "would overwrite plain.csv"),
        (f"{PLAIN} --table explain", "--table: must be one of"),
        (f"book blotter.csv {MARKET}", "the tranches of 'WOODS 1' need a model"),
        (f"book blotter.csv {MARKET} --correlation 130%", "--correlation: must be from 0 to 1"),
        (MIXED.replace("--fx EUR=1.08", ""), "give --fx EUR=RATE"),
        (MIXED.replace("--rates EUR=estr.csv", ""), "no discount curve for EUR"),
        (MIXED.replace("estr.csv", "ois.csv"), "ois.csv is in USD, and cannot discount EUR"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(tranchet, line, message):
    result = tranchet(line)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not Path("book.xlsx").exists()


def test_a_fault_in_another_file_is_told_by_that_file(tranchet):
    Path("stresses.json").write_text('[{"defaults": [{"name": "NOBODY"}]}]')
    assert "stresses.json: stresses[0].defaults[0].name" in tranchet(f"{PLAIN} --stresses stresses.json").stderr
    Path("constituents.csv").write_text("Index,Name,Weight\nWOODS 1,OAK,1\nWOODS 1,ELM,n/a\n")
    result = tranchet(MIXED)
    assert (result.exit_code, "constituents.csv: line 3 cannot be read" in result.stderr) == (2, True)


def test_refused_trades_are_set_aside_only_up_to_a_limit(tranchet, monkeypatch):
    monkeypatch.setattr(dated_book, "MOST_REFUSALS", 2)
    Path("plain.csv").write_text(CDS + "".join(f"X{n},Flow,CDS,OAK,Buy,1m,100bp,2079-06-20\n" for n in range(3)))
    result = tranchet(PLAIN)
    assert (result.exit_code, "which is the limit" in result.stderr) == (2, True)
