"""Tranches from the command line, against the routes that it stands for."""

import json

import pytest

from tests.files.support import SAMPLES, read
from tests.service.test_desk_commands import CVA, SPREADS, TRANCHES
from tests.support import MARKET, post

QUOTES = f"{SAMPLES}/tranche-quotes.csv"
POINTS = [{"detachment": 0.03, "correlation": 0.45}, {"detachment": 0.07, "correlation": 0.55}]


def test_risk_under_a_skew_is_the_routes(tranchet, fast):
    measures = ["correlation_by_point", "bucketed_cs01", "recovery_risk", "rate_dv01", "theta"]
    request = MARKET | {
        "maturity": "5Y",
        "pool": {"names": read(fast, (SAMPLES / "spreads.csv").read_bytes())["curves"]},
        "model": {"type": "base_correlation", "points": POINTS},
        "tranches": [{"attachment": 0.03, "detachment": 0.07, "coupon_bp": 500, "notional": 1e7, "side": "sell"}],
        "measures": measures,
    }
    line = f"tranche-risk {SPREADS} --rate 3% --base-correlation 3:45%,7:0.55 --strikes 3,7 --coupon-bp 500 --side sell"
    assert json.loads(tranchet(f"{line} --json").stdout)["tranches"] == post(fast, "tranches/risk", request)["tranches"]


@pytest.mark.parametrize("flags", ["", "--index-spread-bp 60 --index-coupon-bp 100 --interpolation expected_loss"])
def test_a_skew_fitted_to_a_file_reprices_its_quotes(tranchet, fast, flags):
    equity = read(fast, (SAMPLES / "tranche-quotes.csv").read_bytes(), "tranche-quotes")["quotes"][0]
    line = f"tranches {SPREADS} --rate 3% --quotes {QUOTES} --strikes 0,3 --coupon-bp {equity['coupon_bp']} {flags}"
    (priced,) = json.loads(tranchet(f"{line} --json").stdout)["tranches"]
    assert priced["upfront"] == pytest.approx(equity["upfront"], abs=1e-7)  # one in ten million


def test_a_fit_takes_the_indexs_level(tranchet):
    line = f"calibrate {QUOTES} --spreads {SPREADS} --rate 3% --index-price 101.8 --index-coupon-bp 100 --json"
    assert json.loads(tranchet(line).stdout)["index_levels"][0]["upfront"] == pytest.approx(-0.018)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{TRANCHES} --scenarios 8192", "Strikes of 0, 3, 7, 15, 100%, a running coupon of 100 bp"),
        (f"{CVA} --spreads {SPREADS} --step 3M", "A grid of 3M steps."),
    ],
)
def test_the_coupon_and_grid_are_printed(tranchet, line, words):
    assert words in tranchet(line).stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "give one of --correlation"),
        ("--correlation 0.3 --base-correlation 3:0.3", "give one of --correlation"),
        ("--base-correlation 0.3", "as in 3:45%,7:55%"),
        ("--base-correlation 3:45", "--base-correlation: must be from 0 to 1"),
        ("--base-correlation 3:45% --dof 4", "--dof: has no effect"),
        ("--base-correlation 3:45% --seed 4", "--seed: has no effect"),
        ("--correlation 0.3 --index-spread-bp 60", "--index-spread-bp: has no effect"),
        (f"--quotes {QUOTES} --index-spread-bp 60", "needs --index-coupon-bp"),
    ],
)
def test_flags_that_make_no_model_are_refused(tranchet, flags, words):
    result = tranchet(f"tranches {SPREADS} --rate 3% {flags}")
    assert (result.exit_code, words in result.stderr) == (2, True)


def test_quotes_that_no_correlation_fits_give_no_price(tranchet, tmp_path):
    (tmp_path / "dear.csv").write_text("Tranche,Upfront,Coupon\n0-3%,99%,500\n")
    result = tranchet(f"tranches {SPREADS} --rate 3% --quotes dear.csv")
    assert (result.exit_code, result.stdout, "no base correlation fits 0-3%" in result.stderr) == (2, "", True)
