"""Options from a file, and from the command line."""

import json
import shlex

import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from app.errors import InputError
from app.transport import in_process
from tests.files.support import SAMPLES, read
from tests.single_name.options import on_high_yield, on_index, priced
from tests.support import numbers

ROW = {"Index": "CDX IG", "Right": "Payer", "Expiry": "16-Sep-26", "Maturity": "20-Jun-31", "Notional": "10m"}
ROW |= {"Strike (bp)": "60", "Coupon": "100", "Vol": "50%"}
LIST = f"{SAMPLES}/cds-options.csv --spreads {SAMPLES}/index-spreads.csv --rate 3%"
ONE = "option index payer --expiry 2026-09-16 --rate 3% --valuation-date 2026-04-15"


def listed(engine, changes, **options):
    row = {header: cell for header, cell in (ROW | changes).items() if cell is not None}
    return read(engine, f"{','.join(row)}\n{','.join(row.values())}", "cds-options", **options)


@pytest.mark.parametrize(
    ("changes", "options", "expected"),
    [
        ({}, {}, {"underlying": "index", "strike_bp": 60, "coupon_bp": 100, "volatility": 0.5, "notional": 1e7}),
        ({"Vol": "45"}, {}, {"volatility": 0.45}),
        ({"Vol": "0.45"}, {}, {"volatility": 0.45}),
        ({"Vol": None, "Premium (bp)": "27.5"}, {}, {"premium": 27_500, "volatility": None}),
        ({"Vol": None, "Premium": "27500"}, {}, {"premium": 27_500}),
        ({"Strike (bp)": None, "Strike": "0.6%"}, {"quote": "spread"}, {"strike_bp": 60}),
        ({"Strike (bp)": None, "Strike": "104"}, {"quote": "price"}, {"strike_price": 104, "strike_bp": None}),
        ({"Strike (bp)": None, "Strike": "104", "Strike type": "Price"}, {"unit": "bp"}, {"strike_price": 104}),
        ({"Buy/Sell": "Sell", "Notional": "-10m"}, {}, {"position": "short", "notional": 1e7}),
        ({"Right": None, "Kind": "Rec"}, {}, {"right": "receiver"}),
        ({"Expiry": "15/07/2026", "Maturity": "01/06/2031"}, {}, {"maturity": "2031-06-01"}),
        ({"Index": None, "Underlying": "iTraxx Main", "Factor at trade": "99.2%"}, {}, {"factor_at_trade": 0.992}),
        ({"Index": "ACME", "Type": "Single name", "Coupon": None, "KO": "N"}, {}, {"knock_out": False}),
    ],
)
def test_a_row_is_read_as_a_desk_writes_it(fast, changes, options, expected):
    (row,) = listed(fast, changes, **options)["options"]
    assert {field: row[field] for field in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Strike (bp)": None, "Strike": "104"}, "may be a spread or a price"),
        ({"Vol": "3"}, "decimals or percentages"),
        ({"Vol": None, "Premium": "27.5"}, "have no unit"),
        ({"Premium": "27500"}, "both a volatility and a premium"),
        ({"Right": "Put"}, "is not payer or receiver"),
        ({"Index": "ACME"}, "an index or a single name"),
        ({"Coupon": None}, "required for an index"),
        ({"Notional": "-10m"}, "no column says that the option was sold"),
        ({"Side": "Sell"}, "bought or sold"),
        ({"Index factor": "0.98"}, "could change a price"),
        ({"Defaults": "1"}, "could change a price"),
        ({"Factor at trade": "#N/A"}, "is missing"),
        ({"Style": "American"}, "not a European"),
        ({"Status": "Exercised"}, "not live"),
        ({"KO": "Y"}, "does not suit an index option"),
    ],
)
def test_what_could_change_a_price_is_never_guessed(fast, changes, words):
    with pytest.raises(InputError, match=words):
        listed(fast, changes)


def test_a_spread_under_strike_price_is_warned_of(fast):
    found = listed(fast, {"Strike (bp)": None, "Strike price": "95"})
    assert "usually struck in spread" in found["meta"]["warnings"][0]


@pytest.fixture
def tranchet(fast, monkeypatch):
    monkeypatch.setattr(in_process, "_shared_engine", lambda *_: fast)
    return lambda line: CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)


def test_flags_price_the_option_that_a_request_does(tranchet, fast):
    flags = "--strike-price 105 --price 106.4 --coupon-bp 500 --recovery 30% --volatility 50% --default 1%:20%"
    (row,) = json.loads(tranchet(f"{ONE} {flags} --json").stdout)["options"]
    (expected,) = priced(fast, on_high_yield(defaults_since_trade=[{"weight": 0.01, "recovery": 0.2}]), greeks=True)
    assert numbers(expected).items() <= row.items()
    assert "recovery was taken as 40%" in tranchet(f"{ONE} {flags.replace('--recovery 30%', '')}").stderr


def test_a_list_is_priced_and_fitted(tranchet, fast):
    (expected,) = priced(
        fast, on_index(credit_curve={"spread_bp": 58}, expiry="2026-07-15", strike_bp=65, notional=25e6)
    )
    shown = tranchet(f"options {LIST}")
    assert (shown.exit_code, shown.stderr) == (0, "")
    assert all(each in shown.stdout for each in (f"{expected['value']:,.2f}", "-22,500.00", "coupon_bp"))
    smile = json.loads(tranchet(f"smile {LIST} --list-where 'Name:CDX IG' --json").stdout)["smile"]
    assert [each["strike_bp"] for each in smile["points"]] == [55, 65]


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        ("--spread-bp 58 --volatility 50%", 2, "--coupon-bp: is required for an index"),
        ("--spread-bp 58 --coupon-bp 100 --volatility 50", 2, "--volatility: must be from"),
        ("--coupon-bp 100 --volatility 50%", 2, "give one of --spread-bp"),
        ("--spread-bp 58 --coupon-bp 100 --volatility 50% --unit bp", 2, "--unit: has no effect"),
        ("--spread-bp 58 --coupon-bp 100 --volatility 50% --default 1%", 2, "--default"),
        ("--spread-bp 58 --coupon-bp 100 --premium 1", 3, "no price for"),
    ],
)
def test_a_bad_flag_is_named(tranchet, flags, code, words):
    shown = tranchet(f"{ONE} --strike-bp 50 {flags}")
    assert (shown.exit_code, words in shown.stderr) == (code, True)
