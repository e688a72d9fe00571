"""Spread files, as desks save them."""

import csv
import gzip
import io
from datetime import date
from decimal import Decimal
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InputError, TooLargeError
from app.files import sheets
from tests.files.support import SAMPLES, read, refusal, workbook
from tests.support import calibrate

CURVES = {"Müller É": (0.4, {"6M": 12.5, "5Y": 61.25}), "NA": (0.25, {"5Y": 1355.5})}
CLEAN = "Ticker,6M,5Y,Recovery\nMüller É,12.5,61.25,0.4\nNA,,1355.5,0.25\n"
BP = {"unit": "bp"}
PERCENT = "0.000%"
FORMS = {
    "clean": (CLEAN, BP),
    **{
        name: (CLEAN.encode(name), BP) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "a code page": (CLEAN.encode("cp850"), BP | {"encoding": "cp850"}),
    "old Mac lines": (CLEAN.replace("\n", "\r"), BP),
    "continental": (
        "sep=;\r\nNOM;6 mois;5 ans;Recouvrement\r\n;;;\r\nMüller É;12,5;61,25;40 %\r\nNA;;1.355,5;25 %",
        BP,
    ),
    "grouped": ('Name,5y,0.5y,RR\n"Müller É", 61.25 ,12.5,40\nNA,"1,355.50",-,25\n', BP),
    "composite": (
        "Composites,22-JAN-14\n\nDate,Ticker,ShortName,Tier,Ccy,DocClause,Spread6m,Spread5y,Spread30y,Recovery,Rating5y,"
        "CompositeLevel5y\n22-JAN-14,Müller É,M,SNRFOR,EUR,MM,0.125%,0.6125%,,40%,A,CcyGrp\n"
        "22-JAN-14,NA,N,SNRFOR,EUR,MM,,13.555%,,25%,B,Thin\n22-JAN-14,NA,N,SUBLT2,EUR,MM,,20%,,20%,B,Thin\n",
        {"tier": "snrfor"},
    ),
    "long": (
        "ticker,tenor,convspread,parspread,cdsrealrecovery\nMüller É,5y,0.006,0.006125,0.4\nNA,5Y,0.14,0.13555,0.25\n"
        "MÜLLER É,6m,0.001,1.25E-03,0.4\nNA,5Y,0.13,0.13555,0.25\n",
        {"unit": "decimal"},
    ),
    "history": (
        "date,spread,name,horizon,recovery\n2026-04-14,1,NA,5 years,0.3\n4/15/2026,0.00125,Müller É,6  months,0.4\n"
        "4/15/2026,0.006125,Müller É,60 Months,0.4\n15 April 2026,0.13555,NA,5 years,0.25\n",
        {"unit": "decimal", "date": "2026-04-15"},
    ),
    "terminal": (
        "\tDate\tCDS 6M (bps)\t5 Yr Mid (bps)\tRecovery (%)\nMüller É\t04/03/2026\t12.5\t61.25\t40\n"
        "NA\t04/03/2026\t#N/A N/A\t1355.5\t25\n",
        {},
    ),
    "bands": (
        "Name,Spread (bp),,Default prob (%),Recovery\n,6M,5Y,5Y,\nMüller É,12.5,61.25,5,0.4\n"
        "NA,,1355.5,60,0.25\nIndex avg,12.5,708,,",
        {},
    ),
    "changes": ("Name,6M,5Y,\u0394 1Y,+/- 3M,7Y (pts),RR\nMüller É,12.5,61.25,1,2,3,0.4\nNA,,1355.5,1,2,3,0.25", BP),
    "coupons": (
        "ticker,tenor,primarycoupon,type,parspread,rr\nMüller É,Spot,Y,,9,0.4\nMüller É,6m,Y,,12.5,0.4\n"
        "Müller É,5y,N,,61,0.4\nMüller É,5y,Y,,61.25,0.4\n3M,10y,Y,ParSpread,#N/A,\nNA,5y,Y,,1355.5,0.25",
        BP,
    ),
    "joined": (CLEAN.replace("NA", "TICKER,6m,5y,recovery\nNA") + "Total,12.5,1416.75,0.65\n", BP),
    "its own headers": (
        "Who|Life|Level|Rec\nMüller É|6M|12.5bp|.4\nMüller É|5Y|61.25bp|.4\nNA|5Y|1355.5bp|.25",
        {"columns": "name:who,tenor:Life,spread:Level"},
    ),
    "workbook": (
        workbook(
            Notes=[["Read me"]],
            Spreads=[
                ["Close", date(2026, 4, 15)],
                [],
                [None, "Ticker", "6M", "5Y", "Recovery"],
                [None, "Müller É", (0.00125, PERCENT), (0.6125, '0.00"%"'), (0.4, "0%")],
                [None, "NA", "#N/A", (1355.5, '0.0 "bp"'), "0,25"],
            ],
        ),
        {},
    ),
}


def curves(answer):
    return {c["name"]: (c["recovery"], {q["tenor"]: q["spread_bp"] for q in c["quotes"]}) for c in answer["curves"]}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_curves(fast, form):
    content, options = FORMS[form]
    assert repr(curves(read(fast, content, **options))) == repr(CURVES)  # in order too


@given(
    st.lists(st.lists(st.integers(1, 10**6), min_size=2, max_size=2), min_size=1, max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from([("bp", 100), ("percent", 10**4), ("decimal", 10**6)]),
    st.booleans(),
)
@settings(max_examples=200)
def test_a_saved_file_is_read_exactly_or_refused_for_its_decimal_mark(fast, hundredths, separator, mark, unit, long):
    texts = [[f"{Decimal(each) / unit[1]:f}".replace(".", mark) for each in row] for row in hundredths]
    rows = [["name", "1Y", "5Y"], *([f"N{n}, Inc", *row] for n, row in enumerate(texts))]
    if long:
        rows = [["name", "tenor", "spread"], *([r[0], rows[0][k], r[k]] for k in (2, 1) for r in rows[1:])]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    options = {"unit": unit[0]}
    try:
        answer = read(fast, text.getvalue(), **options)
    except InputError:
        assert refusal(fast, text.getvalue(), **options).startswith("decimal: ")
        answer = read(fast, text.getvalue(), decimal="point" if mark == "." else "comma", **options)
    assert [list(each.values()) for _, each in curves(answer).values()] == [[n / 100 for n in r] for r in hundredths]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (CLEAN, {}, "unit: line 2: '12.5' under '6M' has no unit; give unit=bp"),
        ("Name,1Y,5Y\nA,0.2%,55", {}, "'55' under '5Y' has no unit"),
        ("Name,Tier,5Y\nA,SNRFOR,50\nA,SUBLT2,90", BP, "tier: 'A' is under two tiers: 'SNRFOR' on line 2 and 'SUBLT2'"),
        ("Name,Ccy,Tenor,Spread\nA,EUR,1Y,50\nA,USD,5Y,90", BP, "as in currency=EUR"),
        ("Name,Date,5Y\nA,22-JAN-14,50\nA,23-JAN-14,51", BP, "as in date=2014-01-22"),
        ("Name,Date,5Y\nA,01/02/26,50\nA,02/02/26,51", BP | {"date": "2026-02-01"}, "date_order=dmy or date_order=mdy"),
        ("Name,Tier,5Y\nA,SNRFOR,50", BP | {"tier": "senior"}, "line 2: its tier is 'SNRFOR'"),
        ("Name;5Y\nA;1.250", BP, "decimal: line 2: '1.250' can be read in two ways"),
        ("Name;1Y;3Y;5Y\nA;0,5;0.5;1.250", BP, "decimal: "),
        ("Name,5Y\nA,50\nA,51", BP, "two spreads for 5Y, on lines 2 and 3"),
        ("Name,5Y,Recovery\nA,50,0.4\nB,51,40", BP, "may be in percent or not"),
        ("Name,5Y,60M\nA,50,51", BP, "columns 2 and 3"),
        ("Name,1Y,5Y\nA,1,2\nName,5Y,1Y\nB,2,1", BP, "line 3 is a header unlike line 1"),
        ("ticker,tenor,convspread\nA,5Y,0.01", {}, "(par) spread column"),
        ("Name,Tenor,Spread\nA,6,50", BP, "neither a tenor such as 5Y nor a date"),
        ('Name,5Y\nA,1\n"B,2\nC,3\nD,4\n', BP, "line 3 has a quotation mark"),
        (b"Name,5Y\n\xc7\xe0\xe2\xee\xe4,50", BP, "encoding: from line 2"),
        (CLEAN, {"encoding": "rot13"}, "encoding: is not the name"),
        (CLEAN, {"columns": "name:Nope"}, "has no 'Nope'"),
        (b"", {}, "empty"),
        (gzip.compress(b"a"), {}, "compressed"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "damaged"),
        (b"PK\x03\x04 and no more", {}, "damaged"),
        (workbook(A=[["Name", "5Y"], ["A", 1]], B=[["Name", "5Y"], ["A", 2]]), BP, "sheet: the sheets 'A' and 'B'"),
        (workbook(A=[["Name", "1Y", "5Y"], ["A", 1, "=B2+1"]]), BP, "formula in C2 has no saved value"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_what_is_left_open_is_refused_with_its_cause_and_cure(fast, content, options, words):
    assert words in refusal(fast, content, **options)


def test_skipped_rows_are_reported_by_line(fast):
    lines = [
        "Z,1,2",
        "Name,1Y,5Y",
        '"A',
        'plc",10,20',
        "",
        "B,#N/A,",
        "C,ten,20",
        "D,-5,20",
        "E,10,5,20,5",
        ",10,20",
        "# F,1,2",
    ]
    answer = read(fast, "\n".join([*lines, "A plc,10,20", "G,#DIV/0!,9"]), unit="bp", recovery="0.3")
    assert curves(answer) == {"A plc": (0.3, {"1Y": 10, "5Y": 20})}
    assert [each["line"] for each in answer["skipped"]] == [1, 6, 7, 8, 9, 10, 11, 12, 13]
    assert answer["meta"]["warnings"] == ["line 1 was skipped: it is above the header (and 8 more like it)"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Name,5Y,Recovery\nA,50,", "no recovery, so it is 0.4"),
        ("Name,5Y,Recovery\nA,50,40", "read as percentages"),
        ("Name,5Y,Recovery\nA,0.005,0.4", "is the unit right"),
        ("Name,5Y (%),Recovery\nA,0.5,0.4", "unit=bp was not used"),
        ("Name,1M,5Y,Recovery\nA,9,50,0.4", "'1M' is no standard CDS tenor"),
        ("Name,Recovery,1Y,5Y\nA,0.4,50", "3 of 4 cells"),
        ("Name,Date,5Y,Recovery\nA,1-Jan-26,50,0.4\nB,2-Jan-26,50,0.4", "of 2 dates"),
        (CLEAN.encode("cp1252"), "Windows-1252, as in 'Müller'"),
    ],
)
def test_what_is_assumed_is_said(fast, content, words):
    (warning,) = read(fast, content, **BP)["meta"]["warnings"]
    assert words in warning


def test_the_sample_has_its_date_and_calibrates(fast):
    answer = read(fast, (SAMPLES / "spreads.csv").read_bytes())
    assert (answer["date"], answer["skipped"], answer["meta"]["warnings"]) == ("2026-04-15", [], [])
    assert [each["error"] for each in calibrate(fast, *answer["curves"])] == [None] * 125


@pytest.mark.parametrize(
    ("title", "day"), [("Close of 15 April 2026", "2026-04-15"), ("5Y maturity 20-Jun-2031", None)]
)
def test_a_titles_date_is_the_files_unless_it_is_of_something_else(fast, title, day):
    assert read(fast, f"{title}\n{CLEAN}", **BP)["date"] == day


def test_sizes_are_capped_before_and_after_unpacking(fast, monkeypatch):
    with ZipFile(packed := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(65 * 2**20))
    monkeypatch.setattr(sheets, "MAX_ROWS", 100)
    tall = workbook(A=[["Name", "5Y"], *[[]] * 100, ["A", 1]])
    for content in (packed.getvalue(), bytes(33 * 2**20), CLEAN + "\n" * 100 + "A,1,2,0.4", tall):
        with pytest.raises(TooLargeError):
            read(fast, content, **BP)


@given(st.sampled_from(list(FORMS.values())), st.integers(0, 5000), st.integers(0, 3), st.binary(max_size=3))
@settings(max_examples=400)
def test_a_damaged_file_is_read_or_refused_and_never_a_fault(fast, form, at, cut, put):
    content = form[0].encode() if isinstance(form[0], str) else form[0]
    at %= len(content)
    try:
        answer = read(fast, content[:at] + put + content[at + cut :], **form[1])
    except InputError:
        return
    assert len(calibrate(fast, *answer["curves"])) == len(answer["curves"])
