"""Lists of trades and tranche quotes whose columns have headers that are not known. None may quietly change a price."""

import pytest

from tests.files.support import SAMPLES, read, refusal
from tests.support import MARKET, cva_request, post

SWAPS = "Id,Pay,Notional,Fixed rate,Start,Maturity"
TWO_SWAPS = "1,Fixed,10m,3%,15-Apr-26,15-Apr-31", "2,Floating,10m,3%,15-Apr-26,15-Apr-31"
CDS = "Id,Ticker,Side,Notional,Coupon (bp),Maturity"
TWO_CDS = "1,A,Buy,10m,100,20-Jun-31", "2,B,Sell,5m,100,20-Jun-31"
LISTS = {"swaps": (SWAPS, *TWO_SWAPS), "cds-trades": (CDS, *TWO_CDS)}


def with_column(kind, *cells):
    return "\n".join(f"{line},{cell}" for line, cell in zip(LISTS[kind], cells, strict=True))


def trades_of(answer):
    return answer.get("trades") or [trade for each in answer["netting_sets"] for trade in each["trades"]]


@pytest.mark.parametrize("header", ["CounterpartyID", "cpty_code", "Client", "CP", "Counterparty LEI", "NettingID"])
@pytest.mark.parametrize("labels", [("ALDER", "BIRCH"), ("1001", "1002")])
def test_counterparties_are_never_netted_together(fast, header, labels):
    sets = read(fast, with_column("swaps", header, *labels), "swaps")["netting_sets"]
    assert tuple(each["id"] for each in sets) == labels


@pytest.mark.parametrize(
    ("kind", "cells", "cure"),
    [
        ("swaps", ("Versus", "ALDER", "BIRCH"), {"columns": "counterparty:Versus"}),
        ("swaps", ("Versus", "ALDER", "BIRCH"), {"ignore": "Versus"}),
        ("swaps", ("Denomination", "USD", "JPY"), {"currency": "USD"}),
        ("swaps", ("Index", "SOFR", "EURIBOR 6M"), {"currency": "USD"}),
        ("swaps", ("Break date", "", "15-Apr-28"), {"ignore": "Break date"}),
        ("swaps", ("Amortising", "N", "Y"), {"ignore": "Amortising"}),
        ("swaps", ("Cap rate", "5%", ""), {"ignore": "Cap rate"}),
        ("swaps", ("CSA threshold", "1000000", "1000000"), {"ignore": "CSA threshold"}),
        ("swaps", ("Netting allowed", "Y", "N"), {"ignore": "Netting allowed"}),
        ("swaps", ("Leg 1 basis", "30/360", "30/360"), {"columns": "fixed_day_count:Leg 1 basis"}),
        ("swaps", ("Report date", "14-Apr-26", "15-Apr-26"), {"date": "2026-04-14"}),
        ("cds-trades", ("Trade Ccy", "USD", "EUR"), {"currency": "USD"}),
        ("cds-trades", ("Index factor", "0.99", "0.98"), {"ignore": "Index factor"}),
        ("cds-trades", ("Upfront paid (%)", "2", "0"), {"columns": "upfront:Upfront paid (%)"}),
    ],
)
def test_a_column_that_could_change_a_price_is_refused_with_a_cure_that_works(fast, kind, cells, cure):
    ((option, value),) = cure.items()
    assert f"{option}={value}" in refusal(fast, with_column(kind, *cells), kind)
    assert trades_of(read(fast, with_column(kind, *cells), kind, **cure))


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("swaps", ("Subtype", "FIXED_FLOAT", "FIXED_FIXED")),
        ("swaps", ("Kind", "IRS", "Basis Swap")),
        ("swaps", ("Deal class", "Vanilla", "Cap")),
        ("swaps", ("Description", "5Y payer", "5Y receiver swaption")),
        ("swaps", ("Product", "Fixed/Float", "XCCY")),
        ("swaps", ("Lifecycle", "Live", "Terminated")),
        ("cds-trades", ("Slice", "", "3-7%")),
        ("cds-trades", ("Slice", "0-100%", "0%-3%")),
        ("cds-trades", ("Attach", "", "0.03")),
        ("cds-trades", ("Detach", "1", "0.03")),
        ("cds-trades", ("Kind", "Single name", "Index tranche")),
        ("cds-trades", ("Strike", "", "65")),
        ("cds-trades", ("Basis", "ACT/360", "30/360")),
        ("cds-trades", ("Pay freq", "Q", "6M")),
    ],
)
def test_another_product_is_skipped_and_its_column_is_named(fast, kind, cells):
    answer = read(fast, with_column(kind, *cells), kind)
    (skipped,) = answer["skipped"]
    assert ([each["id"] for each in trades_of(answer)], skipped["line"], skipped["by_option"]) == (["1"], 3, False)
    assert f"ignore={cells[0]}" in skipped["reason"]


def test_a_swap_with_two_currencies_is_skipped(fast):
    answer = read(fast, with_column("swaps", "Pay Ccy,Rec Ccy", "USD,USD", "USD,EUR"), "swaps")
    assert "'Rec Ccy', 'EUR'" in answer["skipped"][0]["reason"]


@pytest.mark.parametrize("kind", LISTS)
@pytest.mark.parametrize(
    "cells",
    [
        ("Book", "Options", "Bonds"),
        ("Trader", "AB", "CD"),
        ("MTM", "-1250.5", "300"),
        ("Market spread", "61", "310"),
        ("Comment", "rolled from last year", "check with Bond Street"),
        ("Reporting Ccy", "USD", "USD"),
        ("Rating", "B", "BB"),
        ("Amortising", "N", "N"),
        ("Position", "Long", "Short"),
    ],
)
def test_a_column_that_cannot_change_a_price_changes_nothing(fast, kind, cells):
    answer = read(fast, with_column(kind, *cells), kind)
    assert trades_of(answer) == trades_of(read(fast, "\n".join(LISTS[kind]), kind))
    assert (answer["skipped"], answer["meta"]["warnings"], answer["unused_columns"]) == ([], [], [cells[0]])


def test_a_second_side_that_does_not_follow_the_first_is_refused(fast):
    text = f"{SWAPS},Position\n{TWO_SWAPS[0]},Long\n{TWO_SWAPS[0]},Short"
    assert "'Position'" in refusal(fast, text, "swaps")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "Type,Nominal amt,Swap rate,Value date,Tenor,Float index,Margin\nPayer,1e7,3%,15-Apr-26,5Y,LIBOR 3M,10",
            {"unit": "bp"},
        ),
        (
            "pay_fixed,notional,rate,start,maturity_years,float_freq,spread\nTRUE,1e7,3,2026-04-15,5,4,10",
            {"unit": "percent", "spread_unit": "bp"},
        ),
        (
            "Side,Notional,Rate,Start,Term,Scheduled end,Reset,Spread\n"
            "Pay,-1e7,0.03,2026-04-15,7Y,2031-04-15,Quarterly,0.001",
            {"unit": "decimal"},
        ),
    ],
)
def test_a_swap_is_read_by_its_values(fast, text, options):
    (swap,) = trades_of(read(fast, text, "swaps", **options))
    expected = {"pay": "fixed", "notional": 1e7, "fixed_rate": 0.03, "maturity": "2031-04-15", "float_frequency": "3M"}
    assert swap == swap | expected | {"float_spread_bp": 10, "fixed_frequency": "1Y"}


def test_one_unit_is_not_stretched_over_a_rate_in_percent_and_a_spread_in_basis_points(fast):
    text = "Pay,Notional,Rate,Start,Maturity,Spread\nFixed,1e7,3.1,2026-04-15,5Y,10"
    assert "spread_unit=bp" in refusal(fast, text, "swaps", unit="percent")


@pytest.mark.parametrize(
    ("rows", "read_ids"),
    [
        (("Buy,10m", "Sell,-5m", "Sell,(2m)"), "123"),
        (("Buy,-10m", "Sell,5m"), "12"),
        (("Sell,10m", "Sell,-5m"), "1"),
        (("Buy,-10m", "Sell,-5m", "Buy,1m"), "3"),
    ],
)
def test_a_sign_may_only_repeat_the_side(fast, rows, read_ids):
    text = "Id,Side,Notional,Ticker,Coupon,Maturity\n" + "\n".join(
        f"{n},{row},A,100,5Y" for n, row in enumerate(rows, 1)
    )
    trades = read(fast, text, "cds-trades")["trades"]
    assert "".join(each["id"] for each in trades) == read_ids
    assert all(each["notional"] > 0 and each["coupon_bp"] == 100 for each in trades)


def test_an_effective_date_counts_where_it_is_not_the_standard_one(fast):
    text = with_column("cds-trades", "Trade date,Effective", "14-Apr-26,15-Apr-26", "14-Apr-26,20-Jun-27")
    assert [each["accrual_start"] for each in read(fast, text, "cds-trades")["trades"]] == [None, "2027-06-20"]


def test_what_the_readers_return_posts_to_cva_unchanged(fast):
    sets = read(fast, (SAMPLES / "swaps.csv").read_bytes(), "swaps")["netting_sets"]
    curves = read(fast, (SAMPLES / "spreads.csv").read_bytes())["curves"]
    rates = read(fast, (SAMPLES / "rates.csv").read_bytes(), "rates")["discount_curve"]
    by_name = {each["name"]: each for each in curves}
    inline = [each | {"counterparty": by_name[each["counterparty"]]} for each in sets]
    named, typed = (
        post(fast, "cva/price", cva_request(discount_curve=rates, **more))["netting_sets"]
        for more in ({"netting_sets": sets, "curves": curves}, {"netting_sets": inline})
    )
    assert named == typed


QUOTES = [(0, 0.03, 500, 0.41), (0.03, 0.07, 260, 0)]
ON_DAY = {"date": "2026-04-15"}
TRANCHES = {
    "prices": ("Tranche,Price,Coupon,Spread (bp)\n0-3%,59,500,\n3-7%,,,260", {}),
    "bid and ask": (
        "Name,Range,Upfront bid (%),Upfront ask (%),Running (bp)\nX,0-3%,40,42,500\nX,3-7%,,,260",
        {},
    ),
    "a type for each": ("Tranche,Quote,Type,Coupon\n0-3%,41%,Upfront,500\n3-7%,260bp,Spread,", {}),
    "named, with strikes beside": ("Tranche,Strikes,Upfront,Running (bp)\nEquity,0-3,41%,500\nMezz,3-7,,260", {}),
    "across": (
        "Date,0-3% Upfront (%),3-7% Spread (bp),Index\n2026-04-14,40,255,60\n2026-04-15,41,260,61",
        ON_DAY | {"coupon_bp": "500"},
    ),
    "across, with coupons": ("Date,Eq_0_3_UF,Eq_0_3_Running,Mezz_3_7\n2026-04-15,41%,500,260", ON_DAY | {"unit": "bp"}),
    "tenors across": (
        "Tranche,5Y Upfront,5Y Running,7Y Upfront,7Y Running\n0-3%,41%,500,55%,500\n3-7%,,260,,400",
        {"tenor": "5Y", "unit": "bp"},
    ),
    "one tenor of two": (
        "Tenor,Tranche,Upfront,Running (bp)\n5Y,0-3%,41%,500\n5Y,3-7%,,260\n7Y,3-7%,,400",
        {"tenor": "5Y"},
    ),
}


@pytest.mark.parametrize("layout", TRANCHES)
def test_each_layout_of_tranches_gives_its_quotes(fast, layout):
    text, options = TRANCHES[layout]
    assert [tuple(each.values()) for each in read(fast, text, "tranche-quotes", **options)["quotes"]] == QUOTES


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("Tranche,Coupon (bp),Quote (%)\n3-7%,100,6.25", {"quote": "upfront"}),
        ("Tranche,Coupon (bp),Kurs (%)\n3-7%,100,6.25", {"columns": "upfront:Kurs (%)"}),
        ("Date,3-7% Upfront (%)\n2026-04-15,6.25", {"coupon_bp": "100"}),
        ("Index,Tranche,Upfront,Coupon\nIG,3-7%,6.25%,1%\nHY,15-25%,30%,5%", {"where": "Index:IG"}),
    ],
)
def test_a_tranches_price_is_never_taken_for_zero(fast, text, cure):
    ((option, value),) = cure.items()
    assert f"{option}={value}" in refusal(fast, text, "tranche-quotes")
    assert [each["upfront"] for each in read(fast, text, "tranche-quotes", **cure)["quotes"]] == [0.0625]


def test_a_standard_coupon_with_no_upfront_is_no_quote(fast):
    assert "no upfront" in refusal(fast, "Tranche,Coupon (bp)\n3-7%,100\n7-15%,100", "tranche-quotes")
    answer = read(fast, "Tranche,Upfront,Coupon (bp)\n3-7%,6%,100\n7-15%,,100", "tranche-quotes")
    assert (len(answer["quotes"]), answer["skipped"][0]["line"]) == (1, 3)


def test_a_history_of_tranches_posts_to_calibration_unchanged(fast):
    text, options = TRANCHES["across"]
    answer = read(fast, text, "tranche-quotes", history="true", coupon_bp="500", tenor="5Y")
    assert answer["quotes"] == read(fast, text, "tranche-quotes", **options)["quotes"]
    request = MARKET | {
        "pool": {"names": [{"spread_bp": 70, "count": 125}]},
        "fit": "base",
        "history": answer["history"],
    }
    days = post(fast, "tranches/calibrate", request)["history"]
    assert [(each["label"], each["rmse_bp"] < 1e-6) for each in days] == [("2026-04-14", True), ("2026-04-15", True)]
