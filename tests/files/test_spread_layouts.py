"""Spread files in other layouts than a row for each name, and quotes in other forms than par spreads."""

from datetime import date

import pytest

from tests.files.support import old_workbook, read, refusal, workbook
from tests.support import calibrate

BP = {"unit": "bp", "recovery": "0.4"}
ON_DAY = BP | {"date": "2026-04-15"}
FIVE_YEARS = ON_DAY | {"tenor": "5Y"}
TWO = {"ALDER": {"1Y": 20, "5Y": 60}, "BIRCH": {"1Y": 150, "5Y": 310.5}}
TWO_AT_5Y = {"ALDER": {"5Y": 60}, "BIRCH": {"5Y": 310.5}}
ONE = {None: TWO["ALDER"]}
SECURITIES = [f"{name} CDS EUR SR {tenor} D14 Corp" for name in TWO for tenor in ("1Y", "5Y")]
TERMINAL = [
    ["Start Date", date(2026, 4, 14)],
    ["Period", "D"],
    [],
    [None, *SECURITIES],
    [None, *["Last Price"] * 4],
    ["Dates", *["PX_LAST"] * 4],
    [date(2026, 4, 14), 21, 61, "#N/A N/A", 311],
    [date(2026, 4, 15), 20, 60, 150, 310.5],
]
LAYOUTS = {
    "tenors down": ("Tenor,ALDER,BIRCH\n1Y,20,150\n5Y,60,310.5", BP, TWO),
    "tenors down, with no corner": (";ALDER;BIRCH\n1 yr;20;150\n5 yr;60;310,5", BP, TWO),
    "tenors down, under Ticker": ("Ticker,ALDER,BIRCH\n1Y,20,150\n5Y,60,310.5", BP, TWO),
    "years down, beside factors": ("T,DF,ALDER,BIRCH\n1,0.97,20,150\n5,0.86,60,310.5", BP, TWO),
    "units in the names": ("Pillar,ALDER (bp),BIRCH (%)\n12M,20,1.5\n5Y,60,3.105", {"recovery": "0.4"}, TWO),
    "a row of units": ("Tenor,ALDER,BIRCH\n,bp,%\n1Y,20,1.5\n5Y,60,3.105", {"recovery": "0.4"}, TWO),
    "dates down": ("Day,ALDER,BIRCH\n14/04/2026,61,311\n15/04/2026,60,310.5", FIVE_YEARS, TWO_AT_5Y),
    "dates down, newest first": (",ALDER,BIRCH\n2026-04-15,60,310.5\n2026-04-14,,311", FIVE_YEARS, TWO_AT_5Y),
    "serial dates down": ("When,ALDER,BIRCH\n46126,61,311\n46127,60,310.5", FIVE_YEARS, TWO_AT_5Y),
    "dates across": ("Name,2026-04-14,2026-04-15\nALDER,61,60\nBIRCH,311,310.5", FIVE_YEARS, TWO_AT_5Y),
    "names with tenors": ("date,ALDER_1Y,ALDER_5Y,BIRCH1Y,BIRCH 5Y CDS,VIX\n20260415,20,60,150,310.5,18", ON_DAY, TWO),
    "names with a suffix": ("Date,ALDER CDS,BIRCH CDS\n2026-04-15,60,310.5", FIVE_YEARS, TWO_AT_5Y),
    "names over tenors": (",ALDER,,BIRCH,\nDate,1Y,5Y,1Y,5Y\n2026-04-15,20,60,150,310.5", ON_DAY, TWO),
    "pandas' two levels": ("name,ALDER,ALDER,BIRCH,BIRCH\ntenor,1Y,5Y,1Y,5Y\n2026-04-15,20,60,150,310.5", ON_DAY, TWO),
    "a terminal's workbook": (workbook(A=TERMINAL), ON_DAY, TWO),
    "the same as .xls": (old_workbook(Notes=[["Read me"]], A=TERMINAL), ON_DAY, TWO),
    "each with its own dates": (
        f"{SECURITIES[1]},,,{SECURITIES[3]},\nDate,PX_LAST,,Date,PX_LAST\n"
        "2026-04-14,61,,2026-04-15,310.5\n2026-04-15,60,,,",
        ON_DAY,
        TWO_AT_5Y,
    ),
    "securities down": (
        "Security,PX_LAST\n" + "\n".join(map("{},{}".format, SECURITIES, (20, 60, 150, 310.5))),
        BP,
        TWO,
    ),
    "a data vendor's names and codes": (
        "Name,ALDER SNR CR 5Y E - CDS PREM. MID\nCode,AL5EAC\n2026-04-15,60".replace(" E ", " EUR "),
        ON_DAY,
        {"ALDER": {"5Y": 60}},
    ),
    "one series": ("Date,Spread\n2026-04-14,61\n2026-04-15,60", FIVE_YEARS, {None: {"5Y": 60}}),
    "one series of a web page": (
        "Date,Last,Open,High,Low,Change %\n04/15/2026,60,61,62,59,-1.6%",
        FIVE_YEARS,
        {None: {"5Y": 60}},
    ),
    "one series under a title": (
        f"Security,{SECURITIES[1]}\nCurrency,EUR\n\nDate,PX_LAST\n2026-04-15,60",
        ON_DAY,
        {"ALDER": {"5Y": 60}},
    ),
    "names with one spread": ("Issuer,CDS spread,Rating\nALDER,60,A\nBIRCH,310.5,BB", BP | {"tenor": "5Y"}, TWO_AT_5Y),
    "one tenor of several": ("Name,1Y,5Y\nALDER,20,60\nBIRCH,150,310.5", BP | {"tenor": "5y"}, TWO_AT_5Y),
    "bare years across": ("Name,1,5\nALDER,20,60\nBIRCH,150,310.5", BP, TWO),
    "years after a word": ("Name,CDS_1,CDS_5\nALDER,20,60\nBIRCH,150,310.5", BP, TWO),
    "bare months": ("Tenor,Spread\n12,20\n60,60", BP | {"tenor_unit": "months"}, ONE),
    "months in the header": ("maturity_months,par_spread_bps\n12,20\n60,60", {"recovery": "0.4"}, ONE),
    "bid and ask": ("Tenor,Bid,Ask\n1Y,18,22\n5Y,57.5,62.5", BP, ONE),
    "bid and ask by tenor": ("Name,1Y Bid,1Y Ask,5Y Bid,5Y Offer\nALDER,18,22,55,65\nBIRCH,145,155,310,311", BP, TWO),
    "bands of bids and asks": ("Name,Bid,,Ask,\n,1Y,5Y,1Y,5Y\nALDER,18,55,22,65\nBIRCH,145,310,155,311", BP, TWO),
    "both in one cell": ("Name,1Y,5Y\nALDER,18/22,55 / 65\nBIRCH,145/155,310/311", BP, TWO),
    "a mid beside them": ("Tenor,Bid,Mid,Ask\n1Y,1,20,99\n5Y,1,60,99", BP, ONE),
    "long, under headers of its own": (
        "obs,who,bucket,lvl\n2026-04-15,ALDER,1Y,20\n2026-04-15,ALDER,5Y,60\n2026-04-14,ALDER,5Y,61",
        ON_DAY | {"columns": "spread:lvl"},
        {"ALDER": TWO["ALDER"]},
    ),
    "a column passed over": ("Tenor,ALDER,BIRCH,Index\n1Y,20,150,85\n5Y,60,310.5,185", BP | {"ignore": "index"}, TWO),
    "rows chosen by any column": (
        "Name,Series,Tenor,Spread\nALDER,40,1Y,19\nALDER,41,5Y,60",
        BP | {"where": "Series:41"},
        {"ALDER": {"5Y": 60}},
    ),
    "tickers that are words": (
        "Date,3M,LOW,PX,Delta Air Lines,Mid America,Change\n2026-04-15,1,2,3,4,5,6".replace(
            ",1,2,3,4,5", ",11,12,13,14,15"
        ),
        FIVE_YEARS,
        {name: {"5Y": bp} for bp, name in enumerate(("3M", "LOW", "PX", "Delta Air Lines", "Mid America"), 11)},
    ),
}


def spreads(curves):
    return {c["name"]: {q["tenor"] or q["maturity"]: q["spread_bp"] for q in c["quotes"]} for c in curves}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_curves(fast, layout):
    content, options, expected = LAYOUTS[layout]
    answer = read(fast, content, **options)
    assert spreads(answer["curves"]) == expected
    assert [each for each in answer["skipped"] if not each["by_option"]] == []
    assert answer["date"] == options.get("date")


@pytest.mark.parametrize(
    "text",
    [
        "Name,Term,Maturity,Spread\nIG,5Y,20-Dec-28,33",
        "Name,Tenor,Scheduled End,Spread\nIG,5Y,20-Dec-28,33",
        "Name,Maturity,Ends,Spread\nIG,5Y,20-Dec-28,33",
        "Name,20-Dec-28\nIG,33",
        "Maturity,IG\n20-Dec-28,33",
    ],
)
def test_a_maturity_date_comes_before_a_tenor(fast, text):
    assert spreads(read(fast, text, **BP)["curves"]) == {"IG": {"2028-12-20": 33}}


def test_a_row_of_recoveries_serves_the_names_above_it(fast):
    answer = read(fast, "Tenor,ALDER,BIRCH\n5Y,60,310\nRecovery,40%,25%", unit="bp")
    assert [each["recovery"] for each in answer["curves"]] == [0.4, 0.25]


def test_a_name_with_a_bad_cell_or_no_quote_is_told_of_and_the_others_are_read(fast):
    text = "Date,ALDER,BIRCH,CEDAR\n2026-04-13,1,2,3\n2026-04-14,1,2,3\n2026-04-15,60,3l0,#N/A"
    answer = read(fast, text, **FIVE_YEARS)
    assert spreads(answer["curves"]) == {"ALDER": {"5Y": 60}}
    faults = " ".join(each["reason"] for each in answer["skipped"] if not each["by_option"])
    assert ("'3l0' under 'BIRCH'" in faults, "'CEDAR' has no quote" in faults) == (True, True)


UPFRONT = {"tenor": "5Y", "maturity": None, "upfront": 0.075, "coupon_bp": 500}


@pytest.mark.parametrize(
    ("text", "options", "quote"),
    [
        ("Name,Tenor,Upfront (%),Coupon\nA,5Y,7.5,500", {}, UPFRONT),
        ("Name,Tenor,Price,Running\nA,5Y,92.5,5%", {}, UPFRONT),
        ("Name,Tenor,Price,Cpn\nA,5Y,92.5,0.05", {"unit": "bp"}, UPFRONT),
        ("Name,Tenor,Bid Price,Ask Price\nA,5Y,92,93", {"quote": "price", "coupon_bp": "500"}, UPFRONT),
        ("Name,5Y Upfront (pts)\nA,7.5", {"coupon_bp": "500"}, UPFRONT),
        ("Name,Tenor,Spread (bp),Upfront (%)\nA,5Y,500,7.5", {}, UPFRONT),
        ("Name,Tenor,Spread (bp),Upfront (%),Coupon\nA,5Y,,7.5,500", {}, UPFRONT),
        ("Name,Tenor,Style,Spread (bp),Coupon\nA,5Y,Points,7.5,500", {"upfront_unit": "percent"}, UPFRONT),
        ("Name,Tenor,Coupon,Price\nA,5Y,100,76\nA,5Y,500,92.5", {}, UPFRONT),
        ("Name,Tenor,Coupon,Price\nA,5Y,500,92.5\nA,5Y,100,99", {"coupon_bp": "500"}, UPFRONT),
        (
            "Contract,Settle price\nA.SNRFOR.EUR.MM14.500.2031-06-20,92.5",
            {},
            UPFRONT | {"tenor": None, "maturity": "2031-06-20"},
        ),
        (
            "ticker,tenor,runningcoupon,convspread\nA,5y,0.01,0.0165",
            {"unit": "decimal"},
            {"tenor": "5Y", "maturity": None, "quoted_spread_bp": 165, "coupon_bp": 100},
        ),
    ],
)
def test_other_quotes_keep_their_coupons_and_calibrate(fast, text, options, quote):
    (curve,) = read(fast, text, **options)["curves"]
    assert (curve["name"], curve["quotes"]) == ("A", [quote])
    assert calibrate(fast, curve)[0]["error"] is None


def test_a_clearing_houses_contracts_give_their_terms(fast):
    text = "Instrument,EOD Price\nA.SNRFOR.EUR.MM14.100.2031-06-20,101\nA.SUBLT2.EUR.MM14.100.2031-06-20,98"
    assert "as in tier=SNRFOR" in refusal(fast, text)
    assert read(fast, text, tier="sublt2")["terms"] == {"A": {"tier": "SUBLT2", "currency": "EUR", "clause": "MM14"}}


@pytest.mark.parametrize("layout", ["a terminal's workbook", "dates across", "dates down", "each with its own dates"])
def test_a_history_has_each_dates_own_answer(fast, layout):
    content, options, expected = LAYOUTS[layout]
    undated = {name: each for name, each in options.items() if name != "date"}
    assert "history=true" in refusal(fast, content, **undated)
    answer = read(fast, content, history="true", **undated)
    assert [each["valuation_date"] for each in answer["history"]] == ["2026-04-14", "2026-04-15"]
    assert (answer["date"], spreads(answer["curves"])) == ("2026-04-15", expected)
    for day in answer["history"]:
        assert day["curves"] == read(fast, content, date=day["valuation_date"], **undated)["curves"]


# Each refusal must name what is at fault, and the option that it offers must then give an answer.
CURES = [
    ("Date,ALDER\n2026-04-15,60", BP, "'ALDER'", {"tenor": "5Y"}),
    ("Name,Tenor,Spread\nA,6,50", BP, "'Tenor'", {"tenor_unit": "months"}),
    ("Name,Tenor,Bid\nA,5Y,50", BP, "'Bid'", {"columns": "spread:Bid"}),
    ("Name,Tenor,Niveau\nA,5Y,50", BP, "'Niveau'", {"columns": "spread:Niveau"}),
    ("Name,Tenor,Price\nA,5Y,98", BP, "'Price'", {"coupon_bp": "100"}),
    ("Date,Price,Open\n2026-04-15,60,61", FIVE_YEARS, "'Price'", {"quote": "spread"}),
    ("Date,CDX HY CDSI GEN 5Y Corp\n2026-04-15,107.2", BP, "CDX HY", {"quote": "price", "coupon_bp": "500"}),
    ("Name,Tenor,Spread,Denom\nA,1Y,50,EUR\nA,5Y,90,USD", BP, "'USD'", {"currency": "EUR"}),
    ("Name,Tenor,Spread,Level\nA,1Y,50,Senior\nA,5Y,90,Sub", BP, "'Sub'", {"tier": "Senior"}),
    ("Name,Tenor,Spread,Snap\nA,1Y,50,2026-04-14\nA,5Y,90,2026-04-15", BP, "2026-04-15", {"date": "2026-04-14"}),
    ("Name,Series,Tenor,Spread\nA,40,1Y,50\nA,41,5Y,90", BP, "'Series'", {"where": "Series:40"}),
    ("Name,Dealer,5Y\nA,North,50\nA,South,52", BP, "'Dealer'", {"where": "Dealer:North"}),
    ("Name,LGD,5Y\nA,0.75,50", BP, "'LGD'", {"ignore": "LGD"}),
    ("Name,Recovery,5Y\nA,500,50", BP, "'Recovery'", {"ignore": "Recovery"}),
    ("Name,5Y,5Y\nA,50,51", BP, "columns 2 and 3", {"ignore": "column 3"}),
    ("Date,A CDS USD SR 5Y,A CDS EUR SR 5Y\n2026-04-15,50,45", BP, "'EUR'", {"currency": "USD"}),
]


@pytest.mark.parametrize(("text", "options", "cause", "cure"), CURES)
def test_a_refusal_names_its_cause_and_a_cure_that_works(fast, text, options, cause, cure):
    message = refusal(fast, text, **options)
    assert cause in message
    assert all(f"{name}={value}" in message for name, value in cure.items()), message
    assert read(fast, text, **options | cure)["curves"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tier": "SNRFOR"}, "tier: has no effect"),
        ({"sheet": "A"}, "sheet: has no effect"),
        ({"history": "true"}, "history: has no effect"),
        ({"compounding": "annual"}, "compounding: has no effect"),
        ({"ignore": "5Y,Sector"}, "ignore: the header, on line 2, has no 'Sector'"),
        ({"where": "Sector:Banks"}, "where: the header, on line 2, has no 'Sector'"),
        ({"tenor": "7Y"}, "tenor: is not that of any column; they have 1Y, 5Y"),
        ({"date": "2026-04-16"}, "date: is 2026-04-16, but the file has only its title's date, 2026-04-15"),
    ],
)
def test_an_option_that_could_choose_nothing_is_refused(fast, options, words):
    assert words in refusal(fast, "Close of 15-Apr-26\nName,1Y,5Y\nA,20,60", **BP | options)


def test_a_date_that_a_history_lacks_is_told_what_it_has(fast):
    message = refusal(fast, LAYOUTS["dates down"][0], **FIVE_YEARS | {"date": "2026-04-18"})
    assert message == "date: no row is of 2026-04-18; the file runs from 2026-04-14 to 2026-04-15"


def test_a_second_table_under_other_names_is_refused(fast):
    assert "line 3 is a header unlike line 1" in refusal(fast, "Tenor,ALDER\n1Y,20\nTenor,BIRCH\n5Y,310", **BP)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("20260415 CDS/SPREAD/A/5Y 0.0064\n20260415 CDS/SPREAD/A/7Y 0.0074", "is not a table"),
        ("Dear all, the spreads follow.\nRegards", "not a table of quotes or trades: there is no number"),
        ('<?xml version="1.0"?>\n<Portfolio><Trade id="1"/></Portfolio>', "is XML, and the only XML"),
        ("<html><body><table><tr><td>Name,5Y</td></tr></table></body></html>", "a web page"),
        ('[{"name": "A", "5Y": 60}]', "is JSON"),
    ],
)
def test_what_is_no_table_is_told_so(fast, content, words):
    assert words in refusal(fast, content, **BP)


def test_a_column_of_remarks_after_the_quotes_gives_no_names(fast):
    titled = ",ALDER CDS USD SR 5Y D14 Corp,BIRCH CDS USD SR 5Y D14 Corp,Memo\n"
    titled += "Dates,PX_LAST,PX_LAST,seen\n2026-04-15,30,88,seen"
    assert [each["name"] for each in read(fast, titled, **BP)["curves"]] == ["ALDER", "BIRCH"]
    assert read(fast, "Date,1Y,5Y,Memo\n2026-04-15,30,88,seen", **BP)["curves"][0]["name"] is None


@pytest.mark.parametrize("second_line", [",,,$", "2026-04-15,Birch,BIRCH.SNRFOR.USD.XR14.100.2031-06-20,#DIV/0!"])
def test_a_line_with_no_number_under_the_header_is_not_taken_for_it(fast, second_line):
    quote = "2026-04-15,Alder,ALDER.SNRFOR.USD.XR14.100.2031-06-20,101.5"
    answer = read(fast, f"clearingDate,name,instrumentName,eodPrice\n{second_line}\n{quote}")
    assert [each["line"] for each in answer["skipped"]] == [2]
    assert answer["curves"][0]["quotes"][0]["upfront"] == pytest.approx(-0.015)


def test_strikes_in_a_heading_may_be_parted_by_a_space(fast):
    quotes = read(fast, "Date,Equity 0 3 Spread,Mezz 3 7 Spread\n2026-04-15,871,233", "tranche-quotes", unit="bp")[
        "quotes"
    ]
    assert [(each["attachment"], each["detachment"]) for each in quotes] == [(0, 0.03), (0.03, 0.07)]
