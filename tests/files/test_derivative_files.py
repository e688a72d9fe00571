"""Lists of swaps, swaptions and FX trades, read for several curves."""

import random
from datetime import date
from pathlib import Path

import pytest
import QuantLib as ql
import tranchet

from app.errors import InputError
from app.files.derivatives.indices import INDICES, rate_index
from tests.files.support import SAMPLES, read, refusal, workbook
from tests.files.test_fuzz import ROUNDS, with_cells_changed
from tests.support import post

EXAMPLE = Path(__file__).parents[2] / "examples" / "exposure"
MODEL = {"type": "hull_white", "volatility": 0.01, "mean_reversion": 0.03}
MARKET = {
    "valuation_date": "2026-04-15",
    "currency": "USD",
    "discount_curve": {"flat_rate": 0.03},
    "model": MODEL,
    "foreign": [
        {
            "currency": "EUR",
            "discount_curve": {"flat_rate": 0.02},
            "model": MODEL,
            "fx_spot": 1.08,
            "fx_volatility": 0.08,
        }
    ],
    "projection_curves": [
        {"name": name, "currency": name[:3], "curve": {"flat_rate": rate}}
        for name, rate in (("EUR-EURIBOR-6M", 0.025), ("EUR-EURIBOR-3M", 0.023), ("USD-SOFR", 0.031))
    ],
    "grid": {"step": "1Y"},
    "method": {"scenarios": 1024},
}
LIFE = {"start": "2026-06-17", "maturity": "2029-06-17"}
FIXED = {"currency": "EUR", "notional": 1e7, "fixed_rate": 0.024, "frequency": "1Y", "day_count": "30/360"}
EURIBOR = {"currency": "EUR", "notional": 1e7, "index": "EUR-EURIBOR-6M", "frequency": "6M", "day_count": "ACT/360"}
SOFR = {"currency": "USD", "index": "USD-SOFR", "overnight": True, "frequency": "3M", "day_count": "ACT/360"}
AS_JSON = [
    {
        "type": "legs",
        **LIFE,
        "calendars": ["target"],
        "legs": [
            FIXED | {"direction": "pay"},
            EURIBOR | {"direction": "receive", "spread_bp": 15, "fixing_lag_days": 2},
        ],
    },
    {
        "type": "legs",
        **LIFE,
        "calendars": ["new_york", "target"],
        "legs": [
            SOFR | {"direction": "pay", "notional": 1.08e7, "payment_lag_days": 2, "exchange_notional": True},
            FIXED | {"direction": "receive", "exchange_notional": True},
        ],
    },
    {
        "type": "fx_forward",
        "maturity": "2027-06-17",
        "buy": {"currency": "EUR", "amount": 5e6},
        "sell": {"currency": "USD", "amount": 5.5e6},
    },
]
LAYOUTS = {
    "leg 1 and leg 2": (
        "Strata Trade Type,Id Scheme,Id,Trade Date,Counterparty,Start Date,End Date,Payment Date,Leg 1 Direction,"
        "Leg 1 Currency,Leg 1 Notional,Leg 1 Frequency,Leg 1 Day Count,Leg 1 Fixed Rate,Leg 1 Index,"
        "Leg 1 Payment Offset Days,Leg 1 Payment Relative To,Leg 2 Direction,Leg 2 Currency,Leg 2 Notional,"
        "Leg 2 Frequency,Leg 2 Day Count,Leg 2 Fixed Rate,Leg 2 Index,Leg 2 Spread,Leg 2 Fixing Offset Days\n"
        "Swap,X,A,14/04/2026,ELM,17/06/2026,17/06/2029,,Pay,EUR,10000000,P12M,30/360 ISDA,2.4,,0,PeriodEnd,"
        "Receive,EUR,10000000,P6M,Act/360,,EUR-EURIBOR-6M,0.15,-2\n"
        "Swap,X,B,14/04/2026,ELM,17/06/2026,17/06/2029,,Pay,USD,10800000,P3M,Act/360,,USD-SOFR,2,PeriodEnd,"
        "Receive,EUR,10000000,P1Y,30U/360,2.4,,,\n"
        "FX,X,C,14/04/2026,ELM,,,17/06/2027,Pay,USD,5500000,,,,,,,Receive,EUR,5000000,,,,,,\n",
        {"unit": "percent", "spread_unit": "percent"},
    ),
    "paid and received": (
        "Deal;Cpty;Type;Effective;Maturity;Pay Ccy;Pay Nominal (mm);Pay Rate;Pay Freq;Pay Basis;Pay Payment Lag;"
        "Rec Ccy;Rec Nominal (mm);Rec Rate;Rec Freq;Rec Basis;Book;MtM\n"
        "A;ELM;IRS;17.06.2026;3Y;EUR;10;2,4%;Annual;30/360;;EUR;10;6M Euribor + 15bp;;;Rates;12\n"
        "B;ELM;XCCY;17.06.2026;3Y;USD;10,8;SOFR;Q;A/360;2;EUR;10;2,4%;Annual;30/360;Rates;-7\n"
        "C;ELM;FX Forward;;17.06.2027;USD;5,5;;;;;EUR;5;;;;FX;3\n",
        {},
    ),
    "a row for each leg": (
        "Trade Id,Counterparty,Product,Leg,Pay/Receive,Ccy,Notional,Start,End,Rate,Index,Spread (bp),Frequency,"
        "Day Count,Payment Delay\n"
        "A,ELM,Swap,1,Pay,EUR,-10m,2026-06-17,2029-06-17,2.4%,,,1Y,30/360,\n"
        "B,ELM,CCS,1,Pay,USD,-10.8m,2026-06-17,2029-06-17,,USD-SOFR-COMPOUND,,3M,ACT/360,2D\n"
        "A,ELM,Swap,2,Receive,EUR,10m,2026-06-17,2029-06-17,,EUR006M,15,6M,ACT/360,\n"
        "B,ELM,CCS,2,Receive,EUR,10m,2026-06-17,2029-06-17,2.4%,,,1Y,30/360,\n"
        "C,ELM,FX Outright,1,Receive,EUR,5m,,2027-06-17,,,,,,\n"
        "C,ELM,FX Outright,2,Pay,USD,-5.5m,,2027-06-17,,,,,,\n",
        {},
    ),
}
PLAIN = {
    "Id": "T",
    "Direction": "Pay",
    "Ccy": "EUR",
    "Notional": "10m",
    "Fixed Rate": "2.4%",
    "Index": "EURIBOR 6M",
    "Start": "2026-06-17",
    "Maturity": "2029-06-17",
}
FX = {"Id": "T", "Product": "FX Forward", "Pair": "EUR/USD", "Side": "Buy", "Notional": "5m", "Maturity": "2027-06-17"}
TWO_LEGS = {
    **{name: PLAIN[name] for name in ("Id", "Start", "Maturity")},
    **{"Leg 1 Direction": "Pay", "Leg 1 Notional": "10.8m", "Leg 1 Index": "SOFR", "Leg 1 Frequency": "3M"},
    **{"Leg 2 Direction": "Receive", "Leg 2 Notional": "10m", "Leg 2 Index": "EURIBOR 3M"},
}
SWAPTION = PLAIN | {"Product": "Swaption", "Buy/Sell": "Sell", "Expiry": "2026-06-15"}


def listed(*rows):
    headers = list({name: None for row in rows for name in row})
    return "\n".join(",".join(each) for each in [headers, *([row.get(name, "") for name in headers] for row in rows)])


def several(engine, content, **options):
    return read(engine, content, "swaps", curves="several", **options)


def trades(engine, content, **options):
    answer = several(engine, content, **options)
    assert [each for each in answer["skipped"] if not each["by_option"]] == []
    return [trade for each in answer["netting_sets"] for trade in each["trades"]]


def priced(engine, given):
    request = MARKET | {"netting_sets": [{"counterparty": {"spread_bp": 100}, "trades": given}]}
    (found,) = post(engine, "cva/price", request)["netting_sets"]
    return found["value"], found["cva"], found["peak_pfe"]


@pytest.fixture(scope="module")
def from_json(fast):
    return priced(fast, AS_JSON)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_prices_as_the_same_trades_do_in_json(fast, from_json, layout):
    content, options = LAYOUTS[layout]
    assert priced(fast, trades(fast, content, **options)) == from_json
    answer = several(fast, content, **options)
    assert answer["currencies"] == [{"currency": "EUR", "first_trade": "A"}, {"currency": "USD", "first_trade": "B"}]
    assert [tuple(each.values()) for each in answer["indices"]] == [
        ("EUR-EURIBOR-6M", "EUR", "6M", "A"),
        ("USD-SOFR", "USD", None, "B"),
    ]
    assert "curves=several" in refusal(fast, content, "swaps", **options)


def test_options_and_a_resetting_swap_price_as_they_do_in_json(fast):
    calls = {"First Call Date": "2027-06-17", "Call Frequency": "1Y", "Callable By": "Client"}
    rows = [
        SWAPTION | {"Id": "1", "Settlement": "Cash"},
        SWAPTION | {"Id": "2", "Product": "Bermudan swaption", "Expiry": "", "Exercise Dates": "15-Jun-26; 15-Jun-27"},
        PLAIN | calls | {"Id": "3", "Product": "Callable swap", "Direction": "Receive"},
        FX | {"Id": "4", "Product": "FX Option", "Side": "", "Buy/Sell": "Sell", "Call/Put": "Put", "Strike": "1.05"},
        TWO_LEGS | {"Id": "5", "Product": "MTM XCCY", "Resetting Leg": "USD"},
    ]
    del rows[3]["Side"]
    swap = {"currency": "EUR", "index": "EUR-EURIBOR-6M", "notional": 1e7, "fixed_rate": 0.024, "pay": "fixed", **LIFE}
    exchanged = {"notional": 1e7, "exchange_notional": True}
    legs = [
        SOFR | exchanged | {"direction": "pay", "notional_currency": "EUR"},
        EURIBOR
        | exchanged
        | {"direction": "receive", "index": "EUR-EURIBOR-3M", "frequency": "3M", "fixing_lag_days": 2},
    ]
    option = {
        "currency": "EUR",
        "right": "put",
        "notional": 5e6,
        "strike": 1.05,
        "expiry": "2027-06-17",
        "side": "sell",
    }
    cancellation = {"by": "counterparty", "dates": ["2027-06-17", "2028-06-17"]}
    written = [
        swap | {"type": "swaption", "side": "sell", "expiry": "2026-06-15", "settlement": "cash"},
        swap | {"type": "swaption", "side": "sell", "exercise_dates": ["2026-06-15", "2027-06-15"]},
        swap | {"type": "swap", "pay": "floating", "cancellation": cancellation},
        option | {"type": "fx_option"},
        {"type": "legs", **LIFE, "calendars": ["new_york", "target"], "legs": legs},
    ]
    found = [trade for row in rows for trade in trades(fast, listed(row))]
    assert priced(fast, found) == priced(fast, written)


@pytest.mark.parametrize(
    ("row", "of_trade", "of_legs"),
    [
        (PLAIN | {"Direction": "Receive"}, {}, [{"direction": "receive"}, {"direction": "pay"}]),
        (PLAIN | {"Direction": "Pay floating"}, {}, [{"direction": "receive"}, {"direction": "pay"}]),
        (PLAIN | {"Direction": "", "Float Leg Direction": "Pay"}, {}, [{"direction": "receive"}, {"direction": "pay"}]),
        (
            PLAIN | {"BDC": "Following", "Calendar": "GBLO+EUTA"},
            {"business_day": "following", "calendars": ["london", "target"]},
            [],
        ),
        (PLAIN | {"Calendar": "New York and London"}, {"calendars": ["london", "new_york"]}, []),
        (PLAIN | {"Roll Convention": "EOM", "Stub": "Long back"}, {"end_of_month": True}, [{"stub": "long_last"}] * 2),
        (PLAIN | {"Stub": "SmartInitial", "Start": "2026-06-12"}, {}, [{"stub": "long_first"}] * 2),
        (PLAIN | {"Stub": "SmartInitial", "Start": "2026-06-10"}, {}, [{"stub": "short_first"}] * 2),
        (PLAIN | {"Mandatory Break": "2028-06-19"}, {"break_date": "2028-06-19"}, []),
        (
            PLAIN | {"Frequency": "Annual", "Day Count": "30E/360"},
            {},
            [{"day_count": "30E/360"}, {"day_count": "ACT/360", "frequency": "6M"}],
        ),
        (
            PLAIN | {"Index": "Euribor", "Index Tenor": "3M", "Fixing Days": "0"},
            {},
            [{}, {"index": "EUR-EURIBOR-3M", "fixing_lag_days": 0}],
        ),
        (
            PLAIN | {"Ccy": "GBP", "Index": "SONIA"},
            {"calendars": ["london"]},
            [{"day_count": "ACT/365F", "frequency": "1Y"}] * 2,
        ),
        (
            PLAIN | {"Fixing": "2.1%", "Reset Date": "2026-06-17"},
            {},
            [{}, {"fixings": [{"date": "2026-06-15", "rate": 0.021}]}],
        ),
        (
            PLAIN | {"Index": "Euribor 6M \u2013 6bp", "Fixing Lag": "\u22121"},
            {},
            [{}, {"spread_bp": -6, "fixing_lag_days": 1}],
        ),
        (TWO_LEGS | {"Exchange": "None"}, {}, [{"exchange_notional": False}] * 2),
        (TWO_LEGS | {"Exchange": "No"}, {}, [{"exchange_notional": False}] * 2),
        (
            TWO_LEGS
            | {"Leg 1 FX Reset Index": "EUR/USD-ECB", "Leg 1 Currency": "USD", "Leg 1 Notional Currency": "EUR"}
            | {"Leg 1 FX Fixing": "1.1", "Leg 1 FX Fixing Date": "2026-06-15"},
            {},
            [{"notional": 1.08e7, "notional_currency": "EUR", "fx_fixings": [{"date": "2026-06-17", "rate": 1.1}]}, {}],
        ),
        (
            FX | {"Side": "Sell", "Rate": "1.1"},
            {"buy": {"currency": "USD", "amount": 5.5e6}, "sell": {"currency": "EUR", "amount": 5e6}},
            [],
        ),
        (
            SWAPTION | {"Direction": "", "Option Type": "Receiver", "Fixed Rate": "", "Strike": "3%"},
            {"pay": "floating", "fixed_rate": 0.03},
            [],
        ),
    ],
)
def test_a_term_is_read_under_its_usual_names(fast, row, of_trade, of_legs):
    (trade,) = trades(fast, listed(row))
    assert {name: trade[name] for name in of_trade} == of_trade
    assert [{name: trade["legs"][place][name] for name in its} for place, its in enumerate(of_legs)] == of_legs


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (PLAIN | {"Product": "Cap"}, "is no swap"),
        (PLAIN | {"Product": "FX Swap"}, "is no swap"),
        (PLAIN | {"Product": "Amortising swap"}, "is no swap"),
        (PLAIN | {"Product": "Basis swap"}, "only floating legs"),
        (PLAIN | {"Product": "XCCY"}, "two currencies"),
        (PLAIN | {"Product": "OIS"}, "is a term rate"),
        (PLAIN | {"Product": "Cancellable swap"}, "has no exercise dates"),
        (PLAIN | {"Call Dates": "2027-06-17"}, "has no cancelled by"),
        (PLAIN | {"Expiry": "2026-06-15"}, "under 'Expiry' has no place in this swap"),
        (PLAIN | {"Floor": "0"}, "ignore=Floor"),
        (PLAIN | {"Gearing": "2", "Lookback": "5"}, "ignore=Gearing,Lookback"),
        (PLAIN | {"Current Notional": "5m"}, "ignore=Current Notional"),
        (PLAIN | {"Nettable": "N"}, "ignore=Nettable"),
        (PLAIN | {"Client Direction": "Pay"}, "ignore=Client Direction"),
        (PLAIN | {"Fixing Relative To": "PeriodEnd"}, "ignore=Fixing Relative To"),
        (PLAIN | {"Status": "Terminated"}, "not live"),
        (PLAIN | {"Index": ""}, "has no index"),
        (PLAIN | {"Index": "SOFR"}, "is a rate in USD"),
        (PLAIN | {"Index": "EUR CMS 10Y"}, "is no index that is known"),
        (PLAIN | {"Index": "70% EURIBOR 6M"}, "is no index that is known"),
        (PLAIN | {"Index": "EURIBOR"}, "has no index tenor"),
        (PLAIN | {"Index": "EURIBOR", "Frequency": "Annual"}, "has no index tenor"),
        (PLAIN | {"Index": "3M SOFR", "Ccy": "USD"}, "Term SOFR 3M"),
        (PLAIN | {"Float Frequency": "1Y"}, "cannot be compounded"),
        (PLAIN | {"Spread": "#N/A"}, "is missing"),
        (PLAIN | {"Fixed Day Count": "ACT/ACT"}, "under 'Fixed Day Count' is not"),
        (PLAIN | {"Roll Convention": "IMM"}, "would roll from"),
        (PLAIN | {"Calendar": "Narnia"}, "is no calendar"),
        (PLAIN | {"Notional": "-10m"}, "is not a positive amount"),
        (PLAIN | {"Notional": "USD 10m"}, "is in USD, and not in EUR"),
        (PLAIN | {"Pay Fixed": "N"}, "disagree on which leg is paid"),
        (PLAIN | {"Fixing": "2%"}, "has no fixing date"),
        (PLAIN | {"Fixing": "2%", "Fixing Date": "2026-08-03"}, "is not when any of its periods"),
        (PLAIN | {"Ccy": "ZAR", "Index": "JIBAR 3M"}, "fixed leg has no frequency"),
        (SWAPTION | {"Style": "American"}, "under 'Style' is not"),
        (SWAPTION | {"Style": "Bermudan"}, "needs them all"),
        (SWAPTION | {"Option Type": "Call"}, "under 'Option Type' is not"),
        (SWAPTION | {"Buy/Sell": ""}, "has no position"),
        (SWAPTION | {"Stub": "Short last", "Maturity": "2029-08-17"}, "cannot be priced with its stub"),
        (TWO_LEGS | {"Leg 2 Direction": "Pay"}, "a leg that is received"),
        (PLAIN | {"Description": "5Y Cap"}, "is another product"),
        (TWO_LEGS | {"Float Spread": "10bp"}, "does not say which floating leg"),
        (TWO_LEGS | {"Spread": "10bp"}, "does not say which floating leg"),
        (TWO_LEGS | {"Leg 1 Notional": "", "Leg 2 Notional": "", "Notional": "10m"}, "is one notional"),
        (TWO_LEGS | {"Leg 1 Rate": "0.5%"}, "may be a spread or a fixing"),
        (TWO_LEGS | {"Product": "Resettable CCS"}, "nothing says which leg"),
        (TWO_LEGS | {"Initial Exchange": "N", "Final Exchange": "Y"}, "at one end only"),
        (TWO_LEGS | {"MTM Reset": "Y"}, "under 'MTM Reset' has no place"),
        (FX | {"Rate": "1.1", "Ccy": "USD"}, "is not the first of its pair"),
        (FX, "has no fx rate"),
        (FX | {"Product": "FX Option", "Strike": "1.1", "Right": "Call", "Barrier": "1.2"}, "ignore=Barrier"),
    ],
)
def test_a_row_that_is_not_understood_is_skipped_with_its_reason(fast, row, reason):
    assert reason in refusal(fast, listed(row), "swaps", curves="several")


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        (TWO_LEGS, "they were taken to be"),
        (SWAPTION, "read as the holder's"),
        (SWAPTION, "priced without its fixing lag"),
        (SWAPTION | {"Premium": "50000"}, "taken to have been paid"),
        (PLAIN, "1Y and 30/360 were taken"),
        (PLAIN | {"Calendar": "EUTA+CHZU"}, "CHZU, whose holidays are not known"),
        ({name: each for name, each in PLAIN.items() if name != "Index"}, "projected on the discount curve"),
    ],
)
def test_what_is_assumed_is_said(fast, row, warning):
    assert warning in " ".join(several(fast, listed(row))["meta"]["warnings"])


def test_legs_on_different_dates_are_priced_as_two_trades(fast):
    first, second = trades(fast, listed(PLAIN | {"Fixed BDC": "None", "Float BDC": "MF"}))
    assert [(each["id"], each["business_day"], len(each["legs"])) for each in (first, second)] == [
        ("T leg 1", "unadjusted", 1),
        ("T leg 2", "modified_following", 1),
    ]


@pytest.mark.parametrize(
    ("old", "new", "options", "lines"),
    [
        ("EUR006M", "EUR CPI", {}, [2, 4]),
        ("A,ELM,Swap,2", "A,OAK,Swap,2", {}, [2, 4]),
        ("A,ELM,Swap,2", "D,ELM,Swap,2", {}, [2, 4]),
        ("A,ELM,Swap,2", "A,ELM,Cap,2", {}, [2, 4]),
        ("", "", {"where": "Ccy:EUR"}, [3, 5, 6, 7]),
        ("", "", {"currency": "EUR"}, [3, 5, 6, 7]),
    ],
)
def test_no_leg_is_read_without_the_rest_of_its_trade(fast, old, new, options, lines):
    answer = several(fast, LAYOUTS["a row for each leg"][0].replace(old, new), **options)
    assert [each["line"] for each in answer["skipped"]] == lines


def test_a_trade_is_skipped_with_the_rows_that_amend_or_repeat_it(fast):
    swap = PLAIN | {"Product": "Swap"}
    rows = swap, {"Product": "Variable", "Start": "2027-06-17", "Notional": "5m"}, *(swap | {"Id": x} for x in "UVVWX")
    answer = several(fast, listed(*rows))
    assert [each["line"] for each in answer["skipped"]] == [2, 3, 5, 6]


def test_an_option_settles_a_column_that_was_not_understood(fast):
    content = listed(
        {name.replace("Leg 2 Notional", "Size B"): each for name, each in TWO_LEGS.items()} | {"Memo": "x"}
    )
    (trade,) = trades(fast, content, columns="leg2_notional:Size B", ignore="Memo")
    assert [each["notional"] for each in trade["legs"]] == [1.08e7, 1e7]


def test_a_workbook_with_bands_over_its_legs_is_read(fast):
    terms = ["Ccy", "Notional", "Rate"]
    rows = [
        [None, None, None, "Pay leg", None, None, "Receive leg"],
        ["Id", "Start", "Maturity", *terms, *terms],
        ["T", date(2026, 6, 17), date(2029, 6, 17), "EUR", 1e7, (0.024, "0.00%"), "EUR", 1e7, "Euribor 6M"],
    ]
    assert trades(fast, workbook(Trades=rows)) == trades(fast, listed(PLAIN))


def test_one_curve_reads_as_it_did_and_says_what_it_leaves_out(fast):
    answer = read(fast, listed(PLAIN | {"Stub": "Long back"}), "swaps")
    ((swap,),) = (each["trades"] for each in answer["netting_sets"])
    assert (swap["type"], swap.keys() & {"currency", "index", "business_day"}, answer["indices"]) == ("swap", set(), [])
    assert answer["currencies"] == [{"currency": "EUR", "first_trade": "T"}]
    assert "'Stub', 'Index'; curves=several" in answer["meta"]["warnings"][0]
    content = (SAMPLES / "swaps.csv").read_bytes()
    before = [trade for each in read(fast, content, "swaps")["netting_sets"] for trade in each["trades"]]
    assert trades(fast, content) == [each | {"business_day": "modified_following"} for each in before]


def test_the_librarys_answer_posts_as_it_stands(fast, from_json):
    with tranchet.Client() as client:
        content, options = LAYOUTS["paid and received"]
        sets = client.read_swaps(content.encode(), options | {"curves": "several"}).netting_sets
        answer = client.price_cva(MARKET | {"netting_sets": sets, "curves": [{"name": "ELM", "spread_bp": 100}]})
    assert answer.netting_sets[0].value == pytest.approx(from_json[0], rel=1e-12)


def test_indices_have_quantlibs_conventions():
    term = {
        **{"EUR-EURIBOR": ql.Euribor, "USD-LIBOR": ql.USDLibor, "EUR-LIBOR": ql.EURLibor, "CHF-LIBOR": ql.CHFLibor},
        **{"JPY-LIBOR": ql.JPYLibor, "GBP-LIBOR": ql.GBPLibor, "JPY-TIBOR": ql.Tibor, "CAD-CDOR": ql.Cdor},
        **{
            "AUD-BBSW": ql.Bbsw,
            "NZD-BKBM": ql.Bkbm,
            "CZK-PRIBOR": ql.Pribor,
            "PLN-WIBOR": ql.Wibor,
            "ZAR-JIBAR": ql.Jibar,
        },
    }
    overnight = {"SOFR": ql.Sofr, "FEDFUNDS": ql.FedFunds, "ESTR": ql.Estr, "EONIA": ql.Eonia, "SONIA": ql.Sonia}
    overnight |= {"SARON": ql.Saron, "TONA": ql.Tonar, "CORRA": ql.Corra, "AONIA": ql.Aonia}
    overnight |= {"SWESTR": ql.Swestr, "DESTR": ql.Destr}
    theirs = {f"{name}-3M": made(ql.Period("3M")) for name, made in term.items()} | {
        x: overnight[x]() for x in overnight
    }
    counts = {"ACT/360": ql.Actual360(), "ACT/365F": ql.Actual365Fixed()}
    for name, other in theirs.items():
        ours = rate_index(name)
        assert (ours.currency, counts[ours.day_count]) == (other.currency().code(), other.dayCounter()), name
        assert ours.fixing_lag_days == (None if name in overnight else other.fixingDays()), name


@pytest.mark.parametrize("spelling", ["{c}-{f}-{t}", "{t} {f} {c}", "{c}{f}{t}", "{c}_{f}_{t}", "{c} {f} ICE {t}"])
def test_an_index_has_one_name_however_it_is_spelt(spelling):
    for each in INDICES:
        text = spelling.format(c=each.currency, f=each.family, t="" if each.is_overnight else "3M").lower()
        assert rate_index(text).name == each.name.replace("-0M", "-3M")


def test_any_legs_come_back_as_they_were_written_in_any_layout(fast):
    draw, written = random.Random(19), []
    for _ in range(40):
        legs = []
        for direction in draw.sample(["pay", "receive"], 2):
            index = draw.choice(INDICES)
            leg = {"direction": direction, "currency": index.currency, "notional": draw.randint(1, 99) * 1e6}
            leg |= {"frequency": draw.choice(["1M", "3M", "6M"]), "day_count": draw.choice(["ACT/360", "30E/360"])}
            leg |= {"stub": draw.choice(["short_last", "long_first"]), "payment_lag_days": draw.randint(0, 3)}
            leg["exchange_notional"] = draw.random() < 0.5
            if draw.random() < 0.4:
                leg["fixed_rate"] = draw.randint(-50, 900) / 1e4
            else:
                leg |= {"index": index.name.replace("0M", leg["frequency"]), "overnight": index.is_overnight}
                leg |= {"spread_bp": draw.randint(-80, 80)} | ({} if index.is_overnight else {"fixing_lag_days": 1})
            legs.append(leg)
        written.append(legs)

    def cells(leg, prefix):
        spelt = {"exchange_notional": "Notional Exchange", "spread_bp": "Spread (bp)"}
        return {prefix + spelt.get(name, name): str(each) for name, each in leg.items() if name != "overnight"}

    def in_order(legs):
        return sorted(legs, key=lambda leg: leg["direction"])

    whole = [{"Id": f"T{place}", **LIFE} for place in range(len(written))]
    pairs = list(zip(whole, written, strict=True))
    for rows in (
        [row | cells(legs[0], "Leg 1 ") | cells(legs[1], "Leg 2 ") for row, legs in pairs],
        [row | cells(in_order(legs)[0], "Pay ") | cells(in_order(legs)[1], "Receive ") for row, legs in pairs],
        [row | cells(leg, "") for row, legs in pairs for leg in legs],
    ):
        found = trades(fast, listed(*rows), unit="decimal")
        assert [in_order(each["legs"]) for each in found] == list(map(in_order, written))


def test_a_damaged_list_gives_trades_or_a_refusal(fast):
    draw, answered = random.Random(19), 0
    files = [*LAYOUTS.values(), ((EXAMPLE / "trades.csv").read_text(), {}), (listed(SWAPTION, FX | {"Id": "F"}), {})]
    for _ in range(ROUNDS // 3):
        content, options = draw.choice(files)
        content = with_cells_changed(content, draw)
        try:
            answered += bool(several(fast, content, **options)["netting_sets"])
        except InputError:
            pass
        except Exception as failure:
            failure.add_note(content)
            raise
    assert answered > 50
