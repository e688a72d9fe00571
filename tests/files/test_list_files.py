"""Lists of CDS, swaps and tranche quotes."""

import io
from datetime import date, datetime

import openpyxl
import pytest

from app.files.cells import dates
from tests.files.support import SAMPLES, read, refusal, workbook
from tests.support import cds, cva, swap

CDS = "Id,Reference entity,Buy/Sell,Notional,Coupon (bp),Maturity\n"
SWAPS = "Id,Pay,Notional,Fixed rate,Start,Maturity"
ONE_SWAP = "S,Fixed,10m,3%,15-Apr-26,15-Apr-31"


@pytest.mark.parametrize(
    "text",
    [
        *("2031-06-20", "2031/6/20", "20310620", "20-JUN-31", "20Jun2031", "Jun 20, 2031", "Friday, 20th June 2031"),
        *("20.06.2031", "6/20/31", "20/06/2031 00:00", "2031-06-20T00:00:00Z", "48019", "20 juin 2031"),
    ],
)
def test_spellings_of_a_date(text):
    assert set(dates(text).values()) == {date(2031, 6, 20)}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CDS + "0012,ACME,S,2500000,100,2031-06-20", {}),
        (CDS + '="0012",ACME,Sell protection,"$2,500,000.00",100 bp,20-Jun-31', {}),
        ("maturity;coupon;nominal (mm);side;ticker;deal\n20.06.2031;1;2,5;seller;ACME;0012", {"unit": "percent"}),
        (
            workbook(
                A=[
                    CDS.replace(" (bp)", "").split(","),
                    ["0012", "ACME", "sold", 2.5e6, (0.01, "0%"), datetime(2031, 6, 20)],
                ]
            ),
            {},
        ),
    ],
    ids=range(4),
)
def test_a_cds_prices_as_if_it_were_typed(fast, content, options):
    curves = [{"name": "ACME", "spread_bp": 80}]
    typed = {"id": "0012", "credit_curve": "ACME", "side": "sell", "notional": 2.5e6, "coupon_bp": 100}
    trades = read(fast, content, "cds-trades", **options)["trades"]
    assert cds(fast, *trades, curves=curves) == cds(fast, typed | {"maturity": "2031-06-20"}, curves=curves)


def test_a_trade_that_is_unclear_is_skipped_and_not_guessed(fast):
    rows = "#1,A,Buy,1m,100,5Y\n2,A,Long,1m,100,5Y\n3,A,Buy,-1m,100,5Y\n4,A,Buy,1m,,5Y\n"
    rows += "5,A,Buy,1m,100,31-Feb-30\n6,A,B,1m,100,4M"
    answer = read(fast, CDS + rows, "cds-trades")
    assert [each["id"] for each in answer["trades"]] == ["#1"]
    causes = "not buy or sell", "not a positive amount", "nothing under 'Coupon (bp)'", "nor a date", "multiple of 3M"
    assert all(cause in each["reason"] for cause, each in zip(causes, answer["skipped"], strict=True))


def test_one_date_that_reads_one_way_settles_the_others(fast):
    rows = f"{SWAPS}\nA,Fixed,1m,3%,03/04/2026,05/04/2031\nB,Fixed,1m,3%,03/04/2026,"
    assert "date_order=dmy or date_order=mdy" in refusal(fast, rows + "06/04/2031", "swaps")
    for last, start in (("13/04/2031", "2026-04-03"), ("04/13/2031", "2026-03-04")):
        assert read(fast, rows + last, "swaps")["netting_sets"][0]["trades"][0]["start"] == start


def test_a_swap_prices_as_if_it_were_typed(fast):
    header = (
        "Side,Notional,Rate (%),Effective date,End date,Fixed freq,Float day count,Spread (bp),Fixing (%),Fixing date"
    )
    text = f"{header}\nReceiver,10 000 000,3.1,16-Mar-26,16-Mar-29,Semi-annual,Act/365,(12.5),2.9,16-Mar-26"
    (book,) = read(fast, text, "swaps")["netting_sets"]
    terms = {"pay": "floating", "fixed_rate": 0.031, "fixed_frequency": "6M", "float_day_count": "ACT/365F"}
    terms |= {"float_spread_bp": -12.5, "fixings": [{"date": "2026-03-16", "rate": 0.029}]}
    typed = swap("2026-03-16", "2029-03-16", business_day="modified_following", **terms)
    assert cva(fast, *book["trades"])["netting_sets"] == cva(fast, typed)["netting_sets"]


def test_grouped_thousands_settle_a_notional_even_between_commas(fast):
    trades = read(fast, f"{CDS}1,A,B,500.000,100,5Y\n2,A,B,2.500.000,100,5Y", "cds-trades")["trades"]
    assert [each["notional"] for each in trades] == [5e5, 2.5e6]


def test_merged_cells_count_on_each_row_and_what_is_hidden_or_assumed_is_told(fast):
    header, row = f"Netting set,{SWAPS},Frequency".split(","), [*ONE_SWAP.split(","), "6M"]
    book = openpyxl.load_workbook(io.BytesIO(workbook(A=[header, ["N", *row], [None, "T", *row[1:]]])))
    book.active.merge_cells("A2:A3")
    book.active.row_dimensions[3].hidden = True
    book.active["XFD400"].number_format = "0%"
    book.save(content := io.BytesIO())
    answer = read(fast, content.getvalue(), "swaps")
    assert [(each["id"], len(each["trades"])) for each in answer["netting_sets"]] == [("N", 2)]
    unread, hidden = answer["meta"]["warnings"]
    assert ("'Frequency' was read for both legs" in unread, "line 3 is hidden" in hidden) == (True, True)


def test_swaps_are_grouped_by_counterparty(fast):
    sets = read(fast, (SAMPLES / "swaps.csv").read_bytes(), "swaps")["netting_sets"]
    assert [(each["counterparty"], len(each["trades"])) for each in sets] == [("AUTO06", 3), ("BANK01", 1)]


@pytest.mark.parametrize(
    "text",
    [
        "Tranche,Upfront,Running (bp)\n0-3%,39.2%,500\n3%-7%,,285",
        "Attach;Detach;Upfront (pts);Coupon (bp);Spread (bp)\n0;3;39,2;500;1620\n3;7;-;100;285",
        "attachment,detachment,upfront (decimal),coupon_bp\n0,0.03,0.392,500\n0.03,0.07,0,285",
    ],
)
def test_tranche_quotes(fast, text):
    quotes = read(fast, text, "tranche-quotes")["quotes"]
    assert [tuple(each.values()) for each in quotes] == [(0, 0.03, 500, 0.392), (0.03, 0.07, 285, 0)]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("swaps", f"{SWAPS},Ccy\n{ONE_SWAP},EUR\n{ONE_SWAP},USD", "as in currency=EUR"),
        ("swaps", f"{SWAPS},Product\n{ONE_SWAP},Swaption", "another product"),
        ("swaps", f"{SWAPS},Spread\n{ONE_SWAP},10", "give spread_unit=bp"),
        ("swaps", f"{SWAPS},Spread\n{ONE_SWAP},#N/A", "is missing"),
        ("swaps", f"{SWAPS.replace('Pay', 'Side')}\n{ONE_SWAP}", "'Fixed' under 'Side'"),
        ("swaps", f"{SWAPS}\n{ONE_SWAP.replace('-31', '-25')}", "maturity: trade S: must be after the start"),
        ("swaps", f"{SWAPS},Status\n{ONE_SWAP},Cancelled", "not live"),
        ("cds-trades", f"{CDS}1,A,B,EUR 10m,100,5Y\n2,A,B,$5m,100,5Y", "line 3 is in USD, and others in EUR"),
        ("tranche-quotes", "Tranche,Upfront bid,Coupon (bp)\n3-7%,8%,100", "columns=upfront:Upfront bid"),
        ("tranche-quotes", "Tranche,Upfront (%),Par spread (bp)\n0-3%,39,1650", "not with a par spread"),
        ("cds-trades", "Ticker,Notional,Coupon,Maturity\nA,1m,1%,5Y", "no column was found for the side"),
        ("tranche-quotes", "Tranche,Upfront,Running (bp)\n0-3%,39.2,500", "upfront_unit=bp, percent or decimal"),
        ("tranche-quotes", "Tranche,Upfront,Running (bp)\n0-3%,#N/A,500", "is missing"),
        ("tranche-quotes", "Tranche,Tenor,Spread (bp)\n3-7%,5Y,285\n7-10%,7Y,150", "send each by itself"),
        ("tranche-quotes", "Tranche,Spread (bp)\n7-3%,285", "line 2: detachment: must be above"),
    ],
)
def test_what_a_list_leaves_open_is_refused(fast, kind, text, words):
    assert words in refusal(fast, text, kind)
