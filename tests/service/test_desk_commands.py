"""The command line, on desk files and JSON."""

import json
import socket

import openpyxl
import pytest

from app.services.operations import OPERATIONS
from app.transport import remote
from tests.files.support import SAMPLES, read
from tests.service.live import serving, timeless
from tests.support import MARKET, copula, post

SPREADS = f"{SAMPLES}/spreads.csv"
TRANCHES = f"tranches {SPREADS} --rate 3% --correlation 0.3"
CVA = f"cva {SAMPLES}/swaps.csv --rate 0.03 --volatility 1% --mean-reversion 3% --scenarios 8192"


def test_a_spread_file_to_priced_tranches_is_one_command(tranchet, fast):
    request = MARKET | {"maturity": "5Y", "model": copula(0.3), "method": {"scenarios": 65536, "seed": 4}}
    request["pool"] = {"names": read(fast, (SAMPLES / "spreads.csv").read_bytes())["curves"]}
    request["tranches"] = [{"attachment": 0.03, "detachment": 0.07, "coupon_bp": 100, "notional": 1e7}]
    (expected,) = post(fast, "tranches/price", request)["tranches"]
    line = f"{TRANCHES} --strikes 3,7 --scenarios 65536 --seed 4"
    assert json.loads(tranchet(f"{line} --json").stdout)["tranches"] == [expected]
    shown = tranchet(line)
    spread = f"{expected['par_spread_bp']:.2f} ± {expected['standard_error']['par_spread_bp']:.2f}"
    assert (shown.exit_code, shown.stderr, spread in shown.stdout, "2026-04-15" in shown.stdout) == (0, "", True, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"curves {SPREADS} --rate 3%", "survival"),
        (f"cds {SAMPLES}/cds-trades.csv --spreads {SPREADS} --rate 3%", "cash_amount"),
        (f"calibrate {SAMPLES}/tranche-quotes.csv --spreads {SPREADS} --rate 3%", "base_correlation"),
        (f"{CVA} --spreads {SPREADS} --table netting_sets.profile", "discounted_ee"),
        (f"read swaps {SAMPLES}/swaps.csv", "50,000,000.00"),
        (f"{TRANCHES} --dof 5 --method large_pool", "15%"),
    ],
)
@pytest.mark.slow
def test_commands_give_the_same_in_process_and_on_a_service(tranchet, fast, line, words):
    assert words in tranchet(line).stdout
    with serving(fast, api_keys="key") as server:
        remote = tranchet(f"{line} --json --url {server.base_url}", env={"TRANCHET_API_KEY": "key"})
    assert timeless(json.loads(remote.stdout)) == timeless(json.loads(tranchet(f"{line} --json").stdout))


@pytest.mark.parametrize("route", OPERATIONS)
def test_any_operation_runs_from_its_example(tranchet, route):
    shown = tranchet(f"run /v1/{route} -", input=tranchet(f"example {route}").stdout)
    assert (shown.exit_code, shown.stderr, "ms on native" in shown.stdout) == (0, "", True)
    assert route in tranchet("operations").stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("curves bare.csv --rate 3%", "bare.csv: --unit: line 2: '10' under '1Y' has no unit; give --unit bp"),
        ("curves bare.csv --rate 3% --unit bp", "give --valuation-date"),
        ("curves nowhere.csv --rate 3%", "nowhere.csv: No such file"),
        (f"curves {SPREADS}", "give either --rate"),
        (f"curves {SPREADS} --discount-curve bare.csv", "bare.csv: --rates-quote: nothing says what kind of rate"),
        (f"{TRANCHES} --correlation 30", "--correlation: must be from 0 to 1"),
        (f"{TRANCHES} --strikes 7,3", "--strikes: must be above"),
        (f"{TRANCHES} --strikes 0,0.03,0.07", "in percent"),
        (f"{TRANCHES} --output prices.pdf", "must end in"),
        ("curves bare.csv --rate 3% -o bare.csv", "would overwrite"),
        (f"{TRANCHES} --url localhost:8000", "must start with http"),
        (f"curves {SPREADS} --rate 3% --table nothing", "--table: must be one of"),
        (f"{CVA} --spreads bare.csv --unit bp", "has no curve for 'AUTO06', 'BANK01'"),
        ("run tranches/nothing bare.csv", "is no operation"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_flag(tranchet, line, words):
    result = tranchet(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_lists_own_maturity_and_tier_are_heeded(tranchet, tmp_path):
    (tmp_path / "quotes.csv").write_text("Tranche,Tenor,Upfront,Running (bp)\n0-3%,10Y,60%,500")
    line = f"calibrate quotes.csv --spreads {SPREADS} --rate 3% --json"
    assert (json.loads(tranchet(line).stdout)["maturity"], tranchet(f"{line} --maturity 5Y").exit_code) == ("10Y", 2)
    (tmp_path / "tiers.csv").write_text("Name,Tier,5Y (bp),RR\nBK,SNRFOR,60,0.4\nBK,SUBLT2,160,0.2")
    (tmp_path / "cds.csv").write_text("Name,Tier,Side,Notional,Coupon,Maturity\nbk,SubLT2,Buy,1m,1%,5Y")
    line = "cds cds.csv --spreads tiers.csv --rate 3% --date 2026-04-15 --json --tier"
    assert "traded with the tier SubLT2, and quoted with SNRFOR" in tranchet(f"{line} SNRFOR").stderr
    (trade,) = json.loads(tranchet(f"{line} SUBLT2").stdout)["trades"]
    assert (trade["credit_curve"], trade["par_spread_bp"]) == ("bk", pytest.approx(160))


def test_a_service_that_cannot_be_used_exits_with_1(tranchet, fast, monkeypatch):
    monkeypatch.setattr(remote, "_FIRST_PAUSE_SECONDS", 0)
    with socket.socket() as closed, serving(fast, api_keys="key") as server:
        closed.bind(("127.0.0.1", 0))
        for port, words in ((closed.getsockname()[1], "no answer from"), (server.port, "give the key as --key")):
            result = tranchet(f"{TRANCHES} --url http://127.0.0.1:{port}")
            assert (result.exit_code, words in result.stderr) == (1, True)


@pytest.mark.parametrize(("row", "words"), [("C,x,1,0.4", "line 4 was skipped"), ("C,900,20,0.4", "no price for C")])
def test_a_row_that_is_skipped_or_fails_exits_with_3_and_the_rest_are_written(tranchet, tmp_path, row, words):
    with (tmp_path / "bare.csv").open("a") as file:
        file.write(row)
    line = "curves bare.csv --rate 3% --unit bp --date 2026-04-15"
    shown, written = tranchet(line), tranchet(f"{line} -o out.xlsx")
    assert (shown.exit_code, written.exit_code, words in shown.stderr, written.stdout) == (3, 3, True, "")
    assert "\\x1b[2J[bold]B" in shown.stdout
    assert openpyxl.load_workbook("out.xlsx").active["A2"].value == "util01"


def test_a_long_run_draws_a_bar_on_a_terminal(tranchet):
    result = tranchet(f"{TRANCHES} --json", env={"TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1", "TERM": "xterm"})
    assert ("━" in result.stderr, json.loads(result.stdout)["meta"]["seed"]) == (True, 1)


@pytest.mark.parametrize(("day", "pillars"), [("2026-06-19", 2), ("2026-06-22", 1)])
def test_an_undated_files_0m_spreads_are_used_until_they_mature(tranchet, tmp_path, day, pillars):
    (tmp_path / "short.csv").write_text("Name,0M,5Y,Recovery\nA,30,90,0.4\n")
    shown = tranchet(f"curves short.csv --unit bp --rate 3% --valuation-date {day} --json")
    (curve,) = json.loads(shown.stdout)["curves"]
    assert (len(curve["pillars"]), "0M has matured" in shown.output) == (pillars, pillars == 1)


def test_a_file_of_rates_discounts_as_its_curve_does(tranchet, fast, tmp_path):
    curve = read(fast, (SAMPLES / "rates.csv").read_bytes(), "rates")["discount_curve"]
    (tmp_path / "curve.txt").write_text(json.dumps(curve))
    (tmp_path / "history.csv").write_text("Date,1Y,5Y\n2026-04-14,9,9\n2026-04-15,3,3")
    line = f"cds {SAMPLES}/cds-trades.csv --spreads {SPREADS} --json"
    from_file, from_json = (
        tranchet(f"{line} {each}") for each in (f"--rates {SAMPLES}/rates.csv", "--discount-curve curve.txt")
    )
    assert (json.loads(from_file.stdout)["trades"], from_file.stderr) == (json.loads(from_json.stdout)["trades"], "")
    zeros = "--rates history.csv --rates-quote zero_rate --rates-unit percent --rates-compounding continuous"
    on_day, flat = (
        json.loads(tranchet(f"{line} {each}").stdout)["trades"][0]["value"] for each in (zeros, "--rate 3%")
    )
    assert on_day == pytest.approx(flat, rel=1e-9)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        (f"{CVA} --spread-bp 100 --columns counterparty:Facing", "--columns"),
        (f"{CVA} --spread-bp 100 --upfront-unit percent", "--upfront-unit"),
        (f"{CVA} --spread-bp 100 --list-quote price", "--list-quote"),
        (f"{TRANCHES} --rates-unit percent", "--rates-unit"),
        (f"{TRANCHES} --tier SNRFOR", "--tier"),
        (f"{TRANCHES} --history", "--history"),
    ],
)
def test_a_flag_that_has_no_effect_is_an_error(tranchet, line, flag):
    result = tranchet(line)
    assert (result.exit_code, f"{flag}: has no effect" in result.stderr) == (2, True)


def test_one_date_and_recovery_serve_a_list_and_its_spreads_with_no_warning(tranchet):
    result = tranchet(f"cds {SAMPLES}/cds-trades.csv --spreads {SPREADS} --rate 3% --date 2026-04-15 --recovery 0.4")
    assert (result.exit_code, result.stderr) == (0, "")


def test_a_history_of_tranches_is_fitted_on_each_dates_own_spreads(tranchet, tmp_path):
    (tmp_path / "quotes.csv").write_text("Date,0-3% Upfront (%)\n2026-04-14,30\n2026-04-15,30")
    names = ",".join(f"N{each}" for each in range(20))
    (tmp_path / "past.csv").write_text(f"Date,{names}\n2026-04-14{',70' * 20}\n2026-04-15{',90' * 20}")
    line = "calibrate quotes.csv --spreads past.csv --unit bp --tenor 5Y --list-coupon-bp 500 --rate 3% --json"
    days = json.loads(tranchet(f"{line} --history").stdout)["history"]
    assert [day["quotes"] for day in days] == [
        json.loads(tranchet(f"{line} --date {day['label']}").stdout)["quotes"] for day in days
    ]
    assert days[0]["quotes"][0]["base_correlation"] < days[1]["quotes"][0]["base_correlation"]
