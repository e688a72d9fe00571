"""A mixed blotter, read as a book's trades."""

import json
from datetime import date

import pytest

from app.errors import TooLargeError
from app.schemas.book import trades as schemas
from app.services.json_body import encode
from app.services.operations import OPERATIONS
from examples.demo import BOOK_FOLDER
from tests.files.support import read, refusal, workbook

EXAMPLE = (BOOK_FOLDER / "blotter.csv").read_text()
EXPORT = """\
Trade ID;Book;Instrument Type;Reference Entity;Index;Series;Direction;Notional;Currency;Fixed Rate (bp);\
Maturity Date;Attachment;Detachment;Option Type;Strike (bp);Expiry;Implied Vol
1;A;Single Name CDS;Alder;;;Buy Protection;10.000.000;EUR;100;20.06.2031;;;;;;
2;A;CDS Index;;iTraxx Main;45;Sell Protection;25.000.000;EUR;100;20.06.2031;0;100;;;;
3;B;Index Tranche;;iTraxx Main;45;Sell Protection;5.000.000;EUR;100;20.06.2031;3;6;;;;
4;B;Index Option;;iTraxx Main;45;Sell;50.000.000;EUR;100;20.06.2031;;;Payer;65;16.09.2026;45,5%
5;B;IRS;;;;Pay;50.000.000;EUR;300;20.06.2031;;;;;;
"""
SIGNED = "Product,Name,Notional,Coupon,Maturity\nCDS,A,-10m,100bp,5Y\nCDS,B,10m,100bp,5Y\nBond,B,-1m,4%,2030-03-15\n"
FILES = {"example": (EXAMPLE, {}), "export": (EXPORT, {}), "signed": (SIGNED, {"columns": "side:Notional"})}

HEADER = "Id,Product,Name,Side,Notional,Coupon,Maturity,Right,Expiry,Strike (bp),Vol"
ROWS = {
    "cds": "1,CDS,A,Buy,10m,100bp,2031-06-20,,,,",
    "index": "2,Index,CDX IG,Sell,10m,100bp,2031-06-20,,,,",
    "bond": "3,Bond,A,Buy,5m,5%,2031-02-15,,,,",
    "option": "4,Option,CDX IG,Buy,10m,100bp,2031-06-20,Payer,2026-09-16,60,45%",
}


def with_column(header, **cells):
    return "\n".join([f"{HEADER},{header}", *(f"{row},{cells.get(product, '')}" for product, row in ROWS.items())])


def example_trades():
    def trade(label, kind, desk, notional, **terms):
        usual = {"currency": "USD", "maturity": "2031-06-20", "tags": {"desk": desk}}
        return {"id": label, "type": kind, "notional": notional} | usual | terms

    bond = {"coupon": 0.0525, "coupons_per_year": 2, "day_count": "30/360", "price": 103.4, "maturity": "2031-02-15"}
    option = {"right": "payer", "expiry": "2026-09-16", "strike_bp": 130, "volatility": 0.48, "volatility_of": "spread"}
    basket = {"names": ["ALDER", "ELM", "HAZEL"], "rank": 1, "model": {"type": "gaussian", "correlation": 0.35}}
    woods = {"index": "WOODS 1", "coupon_bp": 100}
    return [
        trade("C1", "cds", "Flow", 25e6, credit_curve="ALDER", side="sell", coupon_bp=100),
        trade("C2", "cds", "Flow", 10e6, credit_curve="BIRCH", side="buy", coupon_bp=100, maturity="2028-12-20"),
        trade("C3", "cds", "Flow", 8e6, credit_curve="ROWAN", side="sell", coupon_bp=500, currency="EUR"),
        trade("B1", "bond", "Flow", 6e6, credit_curve="CEDAR", position="long", **bond),
        trade("I1", "index", "Index", 40e6, side="buy", **woods),
        trade("O1", "option", "Index", 30e6, position="long", **woods, **option),
        trade("T1", "tranche", "Correlation", 10e6, side="sell", attachment=0.1, detachment=0.25, **woods),
        trade("F1", "basket", "Correlation", 5e6, side="sell", coupon_bp=200, maturity="2029-06-20", **basket),
    ]


def test_every_product_is_read_with_its_own_terms(fast):
    answer = read(fast, EXAMPLE, "book")
    assert answer["trades"] == example_trades()
    assert (answer["date"], answer["lines"]) == ("2026-04-15", [*range(4, 12)])
    assert answer["skipped"] == answer["unused_columns"] == answer["meta"]["warnings"] == []


def test_the_trades_post_unchanged(fast):
    request = {
        "valuation_date": "2026-04-15",
        "currency": "EUR",
        "discount_curve": {"flat_rate": 0.02},
        "curves": [{"name": name, "spread_bp": 100} for name in ("Alder", "Birch")],
        "indices": [
            {"name": "iTraxx Main S45", "constituents": ["Alder", "Birch"]}
            | {"model": {"type": "gaussian", "correlation": 0.3}}
        ],
        "trades": read(fast, EXPORT, "book")["trades"],
        "risk": "none",
    }
    route = OPERATIONS["book/price"]
    answer = json.loads(encode(route.run(route.parse(json.dumps(request).encode(), {}), fast)))
    assert (answer["total"]["trades"], answer["total"]["unpriced_trades"]) == (4, 0)
    assert [(each["tag"], each["label"], each["trades"]) for each in answer["tags"]] == [
        ("book", "A", 2),
        ("book", "B", 2),
    ]


def test_a_systems_export_has_indices_and_series_in_columns_of_their_own(fast):
    answer = read(fast, EXPORT, "book")
    cds, index, tranche, option = answer["trades"]
    assert (cds["credit_curve"], cds["side"], cds["notional"]) == ("Alder", "buy", 10e6)
    assert (index["type"], index["index"], index["side"]) == ("index", "iTraxx Main S45", "sell")
    assert (tranche["type"], tranche["attachment"], tranche["detachment"]) == ("tranche", 0.03, 0.06)
    assert (option["position"], option["strike_bp"], option["volatility"]) == ("short", 65, 0.455)
    assert [(each["line"], "'IRS' under 'Instrument Type'" in each["reason"]) for each in answer["skipped"]] == [
        (6, True)
    ]


def test_a_workbooks_formats_give_the_units(fast):
    rows = [
        ["Product", "Name", "Side", "Notional", "Coupon", "Maturity"],
        ["CDS", "A", "Buy", 1e7, (0.01, "0.00%"), date(2031, 6, 20)],
        ["Bond", "A", "Sell", 1e6, (0.045, "0.00%"), date(2030, 3, 15)],
    ]
    cds, bond = read(fast, workbook(Trades=rows), "book")["trades"]
    assert (cds["coupon_bp"], bond["coupon"], bond["position"], bond["maturity"]) == (100, 0.045, "short", "2030-03-15")


@pytest.mark.parametrize(("field", "sides"), [("side", ["sell", "buy"]), ("other_side", ["buy", "sell"])])
def test_signs_say_which_way_protection_goes_only_by_an_option_and_never_turn_a_bond(fast, field, sides):
    assert f"columns={field}:Notional" in refusal(fast, SIGNED, "book")
    *swaps, bond = read(fast, SIGNED, "book", columns=f"{field}:Notional")["trades"]
    assert ([each["side"] for each in swaps], bond["position"], bond["notional"]) == (sides, "short", 1e6)


@pytest.mark.parametrize(
    ("header", "product", "cell"),
    [
        ("Factor", "index", "0.98"),
        ("Factor", "bond", "0.5"),
        ("Quantity", "cds", "3"),
        ("Current notional", "cds", "4m"),
        ("Leverage", "index", "2"),
        ("Leverage", "option", "2"),
        ("Leverage", "bond", "2"),
        ("Barrier", "option", "120"),
        ("Exercise", "option", "American"),
        ("Dirty price", "bond", "104"),
    ],
)
def test_a_term_that_is_not_read_refuses_the_file_until_it_is_ignored(fast, header, product, cell):
    content = with_column(header, **{product: cell})
    assert f"ignore={header}" in refusal(fast, content, "book")
    assert read(fast, content, "book", ignore=header)["trades"] == read(fast, with_column("Note"), "book")["trades"]


@pytest.mark.parametrize(
    ("header", "product", "cell"),
    [
        ("Fixed recovery", "cds", "0%"),
        ("Termination date", "cds", "2026-01-05"),
        ("Frequency", "index", "Annual"),
        ("Description", "index", "CDX IG 3-7% tranche"),
        ("Call date", "bond", "2028-02-15"),
        ("Coupon type", "bond", "Floating"),
        ("Description", "bond", "A 02/31 FRN"),
        ("Status", "option", "Exercised"),
        ("Attachment", "cds", "3%"),
        ("Market price", "bond", "#N/A"),
    ],
)
def test_a_row_that_is_not_the_plain_live_product_is_skipped_alone(fast, header, product, cell):
    content = with_column(header, **{product: cell})
    answer = read(fast, content, "book")
    assert [each["type"] for each in answer["trades"]] == [each for each in ROWS if each != product]
    assert [header in each["reason"] for each in answer["skipped"]] == [True]
    assert len(read(fast, content, "book", ignore=header)["trades"]) == len(ROWS)


def test_what_is_assumed_of_a_bond_is_said(fast):
    answer = read(fast, with_column("Price", bond="102"), "book", currency="USD")
    assert {"price": 102, "coupons_per_year": 2, "day_count": "30/360"}.items() <= answer["trades"][2].items()
    said = " ".join(answer["meta"]["warnings"])
    assert all(each in said for each in ("ignore=Price", "twice a year", "was given 30/360"))
    assert "price" not in read(fast, with_column("Trade price", bond="102"), "book")["trades"][2]


def test_without_a_product_a_row_is_read_only_if_its_columns_say_what_it_is(fast):
    content = "Name,Side,Notional,Coupon,Maturity\nA,Buy,1m,1%,5Y\nCDX HY,Sell,5m,5%,5Y\nB,Buy,1m,4%,2030-03-15\n"
    answer = read(fast, content, "book")
    assert [each["type"] for each in answer["trades"]] == ["cds", "index"]
    assert "a CDS or a bond" in answer["skipped"][0]["reason"]


def test_long_and_short_are_clear_for_a_bond_and_not_for_protection(fast):
    content = "Product,Name,Position,Notional,Coupon,Maturity\nCDS,A,Long,1m,1%,5Y\nBond,B,Short,1m,4%,2030-03-15\n"
    answer = read(fast, content, "book")
    assert [each["position"] for each in answer["trades"]] == ["short"]
    assert "head it 'Protection' or 'Risk'" in answer["skipped"][0]["reason"]
    assert read(fast, content.replace("Position", "Risk"), "book")["trades"][0]["side"] == "sell"


def test_currencies_may_stand_in_the_amounts_and_tags_in_any_column(fast):
    rows = [f"CDS,A,Buy,{amount},1%,5Y,NA,US" for amount in ("EUR 1m", "USD 2m", "3m")]
    content = "\n".join(["Product,Name,Side,Notional,Coupon,Maturity,Region,Country", *rows])
    answer = read(fast, content, "book", tags="Country")
    assert [each["currency"] for each in answer["trades"]] == ["EUR", "USD"]
    assert answer["trades"][0]["tags"] == {"region": "NA", "country": "US"}
    assert "it has no currency" in answer["skipped"][0]["reason"]
    assert refusal(fast, content, "book", tags="Rating").startswith("tags: the header, on line 1, has no 'Rating'")


def test_one_name_under_two_tiers_is_refused(fast):
    assert "two tiers" in refusal(fast, with_column("Seniority", cds="SUBLT2", bond="Senior"), "book")
    terms = read(fast, with_column("Seniority", cds="SNRFOR", bond="Senior Unsecured"), "book")["terms"]
    assert terms["A"]["tier"] == "SNRFOR"


def test_a_blotter_has_no_more_trades_than_a_book(fast, monkeypatch):
    monkeypatch.setattr(schemas, "MAX_BOOK_TRADES", 7)
    with pytest.raises(TooLargeError, match="over 7 trades"):
        read(fast, EXAMPLE, "book")
