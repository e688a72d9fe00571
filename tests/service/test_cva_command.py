"""`tranchet cva` in several currencies."""

import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest

from app.files.writers import WRITERS
from app.schemas.counterparty.cva_prices import CvaAnswer
from tests.files.support import SAMPLES
from tests.files.test_derivative_files import EXAMPLE, MODEL
from tests.support import post

TRADES = """Id,Product,Start,Maturity,Pay Ccy,Pay Notional,Pay Rate,Pay Frequency,Pay Day Count,Rec Ccy,Rec Notional,\
Rec Rate,Rec Frequency,Resetting Leg,Call Dates,Callable By
E1,IRS,2026-02-12,2028-02-12,EUR,10m,2.5%,1Y,30/360,EUR,10m,EURIBOR 6M,,,,
X1,MTM XCCY,2026-04-10,2028-04-10,USD,,3%,1Y,ACT/360,EUR,10m,ESTR,1Y,USD,,
C1,Callable swap,2025-02-12,2028-02-12,EUR,10m,2.5%,1Y,30/360,EUR,10m,EURIBOR 6M,,,2026-02-12;2027-02-12,Us
"""
FIXINGS = """Index,Date,Fixing
EURIBOR 6M,2026-02-10,2.1%
EURIBOR 6M,2026-02-12,2.9%
ESTR,2026-04-10,1.91%
ESTR,2026-04-13,1.92%
ESTR,2026-04-14,1.93%
USD/EUR,2026-04-10,0.8
"""
ACROSS = """Date;6M Euribor (%);€STR (%);EURUSD
10.02.2026;2,1;;
10.04.2026;;1,91;1,25
13.04.2026;;1,92;
14.04.2026;;1,93;
"""
START = "cva trades.csv --spread-bp 100 --scenarios 1024 --step 6M --valuation-date 2026-04-15"
FLAGS = (
    *("--rate USD=3%", "--rate EUR=2%", "--fx EUR=1.2", "--fx-volatility EUR=8%", "--volatility USD=1%"),
    *("--volatility EUR=0.8%", "--mean-reversion 3%", "--index-rate euribor6m=2.5%", "--index-rates ESTR=discount"),
    *("--correlation rate:EUR,fx:EUR=30%", "--fixings fixings.csv", "--book-currency USD"),
)
LINE = " ".join([START, *FLAGS])
EUR = {"currency": "EUR", "discount_curve": {"flat_rate": 0.02}, "model": MODEL | {"volatility": 0.008}}
MARKET = {
    "valuation_date": "2026-04-15",
    "currency": "USD",
    "discount_curve": {"flat_rate": 0.03},
    "model": MODEL,
    "foreign": [EUR | {"fx_spot": 1.2, "fx_volatility": 0.08}],
    "projection_curves": [{"name": "Euribor 6M", "currency": "EUR", "curve": {"flat_rate": 0.025}}],
    "correlations": [{"between": ["rate:EUR", "fx:EUR"], "correlation": 0.3}],
}


@pytest.fixture
def cva(tranchet):
    for name, content in (("trades.csv", TRADES), ("fixings.csv", FIXINGS), ("across.csv", ACROSS)):
        Path(name).write_text(content, "utf-8")
    estr = {"name": "ESTR", "currency": "EUR", "curve": EUR["discount_curve"]}
    Path("market.json").write_text(json.dumps(MARKET | {"projection_curves": [*MARKET["projection_curves"], estr]}))
    Path("short.json").write_text(json.dumps(MARKET))
    return tranchet


def dated(*pairs):
    return [{"date": f"2026-{day}", "rate": rate} for day, rate in pairs]


@pytest.fixture(scope="module")
def from_json(fast):
    leg = {"currency": "EUR", "notional": 1e7, "frequency": "1Y", "day_count": "ACT/360"}
    euribor = leg | {"index": "Euribor 6M", "frequency": "6M", "fixing_lag_days": 2, "fixings": dated(("02-10", 0.021))}
    swap = [leg | {"direction": "pay", "fixed_rate": 0.025, "day_count": "30/360"}, euribor | {"direction": "receive"}]
    dollars = {"currency": "USD", "notional_currency": "EUR", "fixed_rate": 0.03, "fx_fixings": dated(("04-10", 1.25))}
    euros = {"overnight": True, "fixings": dated(("04-10", 0.0191), ("04-13", 0.0192), ("04-14", 0.0193))}
    cross = [leg | x | {"direction": to, "exchange_notional": True} for x, to in ((dollars, "pay"), (euros, "receive"))]
    callable_swap = {"type": "swap", "currency": "EUR", "notional": 1e7, "pay": "fixed", "fixed_rate": 0.025}
    callable_swap |= {"index": "Euribor 6M", "start": "2025-02-12", "maturity": "2028-02-12"}
    trades = [
        {"type": "legs", "start": "2026-02-12", "maturity": "2028-02-12", "calendars": ["target"], "legs": swap},
        {
            "type": "legs",
            "start": "2026-04-10",
            "maturity": "2028-04-10",
            "calendars": ["new_york", "target"],
            "legs": cross,
        },
        callable_swap | {"fixings": dated(("02-12", 0.021)), "cancellation": {"by": "us", "dates": ["2027-02-12"]}},
    ]
    sets = [{"counterparty": {"spread_bp": 100}, "trades": trades}]
    request = MARKET | {"method": {"scenarios": 1024}, "grid": {"step": "6M"}, "netting_sets": sets}
    return post(fast, "cva/price", request)["netting_sets"][0]


@pytest.mark.parametrize(
    "line",
    [
        LINE,
        LINE.replace("fixings.csv", "across.csv").replace(" --book-currency USD", ""),
        LINE.replace("USD=", "").replace("--index-rates ESTR=discount", "--index-rate EUR-ESTR=2%"),
        f"{START} --market market.json --fixings fixings.csv",
    ],
)
def test_files_and_flags_price_as_the_same_request_does(cva, from_json, line):
    result = cva(f"{line} --json")
    assert (result.exit_code, "exercise dates that have passed" in result.stderr) == (0, True), result.stderr
    (found,) = json.loads(result.stdout)["netting_sets"]
    assert [found[x] for x in ("value", "cva")] == pytest.approx([from_json[x] for x in ("value", "cva")], rel=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("--rate EUR=2%", "", "trade E1 needs a discount curve for EUR; give --rates EUR=FILE"),
        ("--fx EUR=1.2", "", "trade E1 needs an exchange rate for EUR; give --fx EUR="),
        ("--fx-volatility EUR=8%", "", "trade E1 needs an FX volatility for EUR; give --fx-volatility EUR="),
        ("--volatility EUR=0.8%", "", "trade E1 needs a rate volatility for EUR; give --volatility EUR="),
        ("--index-rates ESTR=discount", "", "trade X1 needs a curve for EUR-ESTR; give --index-rates EUR-ESTR=FILE"),
        ("--fixings fixings.csv", "", "trade E1 needs the EUR-EURIBOR-6M fixing of 2026-02-10; give --fixings"),
        ("--fixings fixings.csv", "", "trade X1 needs the EURUSD fixing of 2026-04-10"),
        ("2026-04-15", "2026-04-16", "trade X1 needs the EUR-ESTR fixing of 2026-04-15; add it to fixings.csv"),
        ("--rate EUR=2%", f"--rates EUR={EXAMPLE}/sonia.csv", "is in GBP"),
        ("--fx EUR=1.2 --fx-volatility EUR=8%", "--fx 1.2", "--fx: needs its currency"),
        ("EUR=1.2", "EUR=-1", "--fx EUR: "),
        ("EUR=0.8%", "EUR=80%", "--volatility EUR: "),
        ("=30%", "=130%", "--correlation rate:EUR,fx:EUR: "),
        ("rate:EUR,fx:EUR", "EUR,USD", "must be two factors"),
        ("euribor6m", "euribor", "is no index that is known"),
        (" ".join(FLAGS), "--market short.json", "trade X1 needs a curve for EUR-ESTR; add it to projection_curves"),
        (" ".join(FLAGS), "--rate 3% --volatility 1% --mean-reversion 3%", "--curves several"),
    ],
)
def test_what_is_missing_or_wrong_is_refused_with_its_cure(cva, old, new, message):
    result = cva(LINE.replace(old, new))
    assert (result.exit_code, message in result.stderr, result.stdout) == (2, True, ""), result.stderr


@pytest.mark.parametrize(
    "flag",
    [
        *("--fx GBP=1.3", "--fx USD=1", "--rate GBP=3%", "--volatility GBP=1%", "--fx-volatility USD=8%"),
        *("--index-rate SOFR=3%", "--correlation fx:EUR,fx:GBP=50%", "--rates-unit bp", "--margin-spread-bp 50"),
        *("--market market.json", "--currency USD", "--mean-reversion USD=1% --mean-reversion EUR=1%"),
    ],
)
def test_a_flag_with_no_effect_is_an_error(cva, flag):
    result = cva(f"{LINE} {flag}")
    assert (result.exit_code, "has no effect" in result.stderr) == (2, True), result.stderr


def test_sensitivities_and_margin_come_out_in_every_form(cva):
    Path("trades.csv").write_text(TRADES[: TRADES.index("C1")])
    line = f"{LINE} --risk bucketed --initial-margin 99% --margin-spread-bp 50"
    shown = cva(f"{line} --output all.json")
    answer = json.loads(Path("all.json").read_text())
    (found,) = answer["netting_sets"]
    assert (shown.exit_code, found["mva"] > 0, found["profile"][0]["discounted_margin_posted"] > 0) == (0, True, True)
    printed, book = cva(line).stdout, openpyxl.load_workbook(io.BytesIO(WRITERS["xlsx"](answer, None)))
    assert printed.splitlines()[1].split()[-4] == "mva"
    del answer["valuation_date"], answer["meta"]["terms"]
    sheets, typed = [list(each.values) for each in book], CvaAnswer.model_validate(answer)
    risk = found["sensitivities"]
    for table, rows, field in (
        ("netting_sets", [found], "mva"),
        ("netting_sets.profile", found["profile"], "discounted_margin_posted"),
        *((f"netting_sets.sensitivities.{x}", risk[x], "dv01") for x in ("rates", "curves")),
        *((f"netting_sets.sensitivities.{x}", risk[x], "vega") for x in ("fx", "volatilities")),
    ):
        wanted = [each[field] for each in rows]
        lines = csv.DictReader(io.StringIO(WRITERS["csv"](answer, table).decode("utf-8-sig")))
        assert [float(each[field]) for each in lines] == typed.to_frame(table)[field].tolist() == wanted
        columns = [[row[each[0].index(field)] for row in each[1:]] for each in sheets if field in each[0]]
        assert pytest.approx(wanted, rel=1e-14) in columns
        assert (table in map(str.strip, printed.splitlines())) == (table != "netting_sets.profile")
    header = WRITERS["csv"](answer, None).decode("utf-8-sig").splitlines()[0].split(",")
    assert header.index("mva") > header.index("standard_error.peak_pfe"), "a released column has moved"


def test_the_example_prices_from_its_market_file(tranchet):
    files = f"{EXAMPLE}/trades.csv --market {EXAMPLE}/market.json --fixings {EXAMPLE}/fixings.csv"
    result = tranchet(f"cva {files} --spreads {EXAMPLE}/../book/today.csv --scenarios 1024 --step 2Y")
    assert (result.exit_code, "Every figure is in USD" in result.stdout) == (0, True), result.stderr


def test_one_curve_in_another_currency_than_the_swaps_gets_a_warning(tranchet):
    Path("euros.csv").write_text("Side,Ccy,Notional,Rate,Start,Maturity\nPay,EUR,10m,3%,2026-04-17,2028-04-17")
    model = "--volatility 1% --mean-reversion 3% --scenarios 1024 --valuation-date 2026-04-15"
    result = tranchet(f"cva euros.csv --rates {SAMPLES}/rates.csv --spread-bp 100 {model}")
    assert (result.exit_code, "is in USD, and it discounts contracts in EUR" in result.stderr) == (0, True)


def test_a_fixing_is_found_by_its_indexs_own_holidays(cva):
    """New York was closed on 16 February, and Euribor was published."""
    header = "Id,Side,Notional,Fixed Rate,Index,Start,Maturity,Calendar"
    Path("trades.csv").write_text(f"{header}\nT,Pay,10m,2%,EURIBOR 6M,2026-02-18,2Y,TARGET+New York")
    result = cva(f"{START} --rate EUR=2% --volatility 1% --mean-reversion 3% --index-rates EURIBOR-6M=discount")
    assert "trade T needs the EUR-EURIBOR-6M fixing of 2026-02-16;" in result.stderr
