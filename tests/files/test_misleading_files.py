"""Files whose columns mean something other than they seem to. Each is read as its desk meant, or is stopped."""

import pytest

from tests.files.support import read, refusal

SWAP = "Notional,Fixed Rate,Start,End", "10m,3%,2026-01-15,2031-01-15"
CDS = "Name,Notional,Coupon,Maturity", "ALDER,10m,100,2031-06-20"
BP = {"unit": "bp", "recovery": "0.4"}


def listed(base, header, *rows):
    return "\n".join([f"{base[0]},{header}", *(f"{base[1]},{each}" for each in rows)])


def swaps(engine, content, **options):
    return [trade for each in read(engine, content, "swaps", **options)["netting_sets"] for trade in each["trades"]]


def quotes(engine, content, **options):
    curves = read(engine, content, **options)["curves"]
    return {
        each["name"]: [{name: value for name, value in quote.items() if value is not None} for quote in each["quotes"]]
        for each in curves
    }


@pytest.mark.parametrize(
    ("header", "cells", "paid"),
    [
        ("Floating Leg", "Pay", "floating"),
        ("Pay/Rec Float", "Rec", "fixed"),
        ("Float Direction", "Pay Fixed", "fixed"),
        ("Fixed Leg", "Pay", "fixed"),
        ("Receive Leg", "Fixed", "floating"),
        ("Pay Leg,Receive Leg", "Fixed,Float", "fixed"),
        ("Leg 1 Direction,Leg 1 Type", "Pay,Float", "floating"),
        ("Leg 1 Direction,Leg 1 Type,Leg 2 Type", "Pay,Fixed,Float", "fixed"),
    ],
)
def test_a_header_can_turn_a_swap_round(fast, header, cells, paid):
    assert swaps(fast, listed(SWAP, header, cells))[0]["pay"] == paid


@pytest.mark.parametrize(
    ("header", "cell", "side"),
    [
        ("Buy/Sell Risk", "Buy", "sell"),
        ("Risk Direction", "Short", "buy"),
        ("Protection", "Long", "buy"),
        ("Risk", "Buy protection", "buy"),
        ("Pay/Receive", "Pay", "buy"),
    ],
)
def test_to_buy_the_risk_is_to_sell_protection(fast, header, cell, side):
    assert read(fast, listed(CDS, header, cell), "cds-trades")["trades"][0]["side"] == side


def test_the_other_partys_side_is_read_only_when_told_whose_it_is(fast):
    content = listed(CDS, "Counterparty Side", "Buy")
    assert "columns=other_side:Counterparty Side" in refusal(fast, content, "cds-trades")
    for field, side in (("side", "buy"), ("other_side", "sell")):
        assert read(fast, content, "cds-trades", columns=f"{field}:Counterparty Side")["trades"][0]["side"] == side
    assert (
        swaps(fast, listed(SWAP, "Client Direction", "Pay"), columns="other_side:Client Direction")[0]["pay"]
        == "floating"
    )


@pytest.mark.parametrize(
    ("header", "cells", "fields"),
    [
        ("Floating Rate", "SOFR + 50bp", {"float_spread_bp": 50}),
        ("Float Leg", "3M Euribor - 1.25%", {"float_spread_bp": -125, "float_frequency": "3M"}),
        ("Index", "USD-LIBOR-3M", {"float_spread_bp": 0, "float_frequency": "3M"}),
        ("Fixed Conv", "Semi ACT/365", {"fixed_frequency": "6M", "fixed_day_count": "ACT/365F"}),
        ("Payments per year", "4", {"fixed_frequency": "3M"}),
    ],
)
def test_a_swaps_terms_are_found_among_other_words(fast, header, cells, fields):
    assert swaps(fast, listed(SWAP, f"Side,{header}", f"Pay,{cells}"))[0].items() >= fields.items()


@pytest.mark.parametrize(
    ("kind", "header", "rows", "words"),
    [
        ("swaps", "Acct No", ["1001", "1002"], "may tell counterparties apart"),
        ("swaps", "Nettable", ["Y", "N"], "do not net"),
        ("swaps", "Cpty,Cleared", ["A,LCH", "A,Bilateral"], "columns=netting_set:Cleared"),
        ("swaps", "Index", ["US CPI-U"], "'US CPI-U' under 'Index'"),
        ("swaps", "Leg 1 Type,Leg 2 Type", ["Fixed,Fixed"], "another product"),
        ("cds-trades", "Unwind Date", ["2026-01-15"], "ended early"),
        ("cds-trades", "Active", ["N"], "not live"),
        ("cds-trades", "Defaulted", ["Y"], "not live"),
        ("cds-trades", "Action", ["Partial Termination"], "not live"),
        ("cds-trades", "Remaining", ["4m"], "columns=notional:Remaining"),
        ("cds-trades", "Current Notional", ["4000000"], "columns=notional:Current Notional"),
        ("cds-trades", "Quantity", ["25"], "could change a price"),
        ("cds-trades", "Traded Price", ["95.5"], "ignore=Traded Price"),
        ("cds-trades", "AP,DP", ["3%,7%"], "is a strike"),
        ("cds-trades", "Series", ["45", "46"], "where=Series:45"),
    ],
)
def test_a_trade_that_is_not_what_it_seems_is_stopped(fast, kind, header, rows, words):
    base, side = (SWAP, "Pay") if kind == "swaps" else (CDS, "Buy")
    assert words in refusal(fast, listed(base, f"Side,{header}", *(f"{side},{each}" for each in rows)), kind)


def test_columns_that_say_a_trade_is_live_stop_nothing(fast):
    content = listed(CDS, "Side,Active,Defaulted,Unwind Date,Remaining Life", "Buy,Y,N,,5.2", "Buy,Y,N,2026-01-15,0")
    answer = read(fast, content, "cds-trades")
    assert (len(answer["trades"]), [each["line"] for each in answer["skipped"]]) == (1, [3])


def test_counterparties_may_be_numbers(fast):
    sets = read(fast, listed(SWAP, "Side,Facing", "Pay,1001", "Rec,1002"), "swaps")["netting_sets"]
    assert [each["counterparty"] for each in sets] == ["1001", "1002"]


def test_a_tranche_is_told_by_its_name(fast):
    assert "is a tranche" in refusal(fast, listed(CDS, "Side", "Buy").replace("ALDER", "IG 45 0-3%"), "cds-trades")


@pytest.mark.parametrize(
    ("header", "cells", "life"),
    [
        ("Start,Years to Maturity", "2022-01-15,2", ("2022-01-15", "2028-04-15")),
        ("Start,Remaining Tenor", "2022-01-15,2Y", ("2022-01-15", "2028-04-15")),
        ("Effective,Maturity", "0,2Y", ("2026-04-15", "2028-04-15")),
        ("Start,Tenor", "1Y,5Y", ("2027-04-15", "2032-04-15")),
    ],
)
def test_times_run_from_the_lists_date(fast, header, cells, life):
    content = f"Side,Notional,Rate,{header}\nPay,10m,3%,{cells}"
    assert "as in date=" in refusal(fast, content, "swaps")
    [swap] = swaps(fast, content, date="2026-04-15")
    assert (swap["start"], swap["maturity"]) == life


def test_a_rate_beside_a_contract_rate_is_not_taken_for_it(fast):
    content = "Side,Notional,Rate,Contract Rate,Start,End\nPay,10m,3.8%,3%,2026-01-15,2031-01-15"
    assert "columns=fixed_rate:Contract Rate" in refusal(fast, content, "swaps")
    assert swaps(fast, content, columns="fixed_rate:Contract Rate")[0]["fixed_rate"] == 0.03


@pytest.mark.parametrize(
    "content",
    [
        "Name,Tenor,Kind,Quote,Coupon\nALDER,5Y,par_spread_bp,60,\nBIRCH,5Y,upfront_pct,12.5,500",
        "Name,Tenor,Quoted As,Quote,Coupon\nALDER,5Y,Spread (bp),60,\nBIRCH,5Y,Pts Upfront,12.5,500",
        "Name,Tenor,Spread (bp),Upfront (%),Coupon (bp)\nALDER,P5Y,60,,100\nBIRCH,P5Y,500,12.5,500",
    ],
)
def test_an_upfront_among_spreads_stays_one(fast, content):
    assert quotes(fast, content, upfront_unit="percent", **BP) == {
        "ALDER": [{"tenor": "5Y", "spread_bp": 60}],
        "BIRCH": [{"tenor": "5Y", "upfront": 0.125, "coupon_bp": 500}],
    }


def test_a_title_says_what_the_numbers_are(fast):
    table = "\nName,1Y,5Y\nALDER,5,12"
    assert "give quote=upfront" in refusal(fast, f"Points upfront (%), 500 running{table}", unit="percent")
    assert read(fast, f"Recovery: 25%{table}", unit="bp")["curves"][0]["recovery"] == 0.25


def test_tickers_that_look_like_headers_stay_names(fast):
    content = "Date,BARC,RR,T,Average\n2026-04-15,60,83,50,64.3"
    assert list(quotes(fast, content, tenor="5Y", **BP)) == ["BARC", "RR", "T"]


def test_a_days_range_is_one_name_in_any_language(fast):
    content = "Date,Dernier,Ouv.,Haut,Bas\n2026-04-14,28.5,28,28.5,27.5\n2026-04-15,29,28.5,30,28.5"
    options = BP | {"tenor": "5Y", "date": "2026-04-15"}
    assert "columns=spread:Dernier" in refusal(fast, content, **options)
    assert quotes(fast, content, columns="spread:Dernier", **options) == {None: [{"tenor": "5Y", "spread_bp": 29}]}


@pytest.mark.parametrize(
    "content",
    [
        "Name,Spread5y,Spread7y,CompositeLevel5y,CompositeLevel7y\nALDER,60,,CcyGrp,CcyGrp\nBIRCH,310,330,CcyGrp,CcyGrp",
        "Name,5Y,,\nALDER,60,note,3.5",
        "Name,Term,Period,Spread\nALDER,60,Months,60",
    ],
)
def test_what_stands_beside_a_quote_does_not_lose_it(fast, content):
    assert quotes(fast, content, **BP)["ALDER"] == [{"tenor": "5Y", "spread_bp": 60}]


def test_tranches_in_percent_are_upfronts_beside_those_in_basis_points(fast):
    found = read(fast, "Tranche,Quote\n0-3%,30.5%\n3-7%,120bp", "tranche-quotes", coupon_bp="500")["quotes"]
    assert [(each["coupon_bp"], each["upfront"]) for each in found] == [(500, 0.305), (120, 0)]


def test_a_tranches_price_is_not_counted_twice(fast):
    content = "Tranche,Spread (bp),Upfront (%)\n0-3%,864.68,30.09"
    assert "coupon_bp=100" in refusal(fast, content, "tranche-quotes")
    assert read(fast, content, "tranche-quotes", coupon_bp="100")["quotes"][0]["coupon_bp"] == 100


@pytest.mark.parametrize(
    ("content", "tenors"),
    [
        ("Tenor,Type,Rate (%)\n2Y,Swap,3.9\n7Y,XCCY Swap,0.2\n10Y,Inflation Swap,2.4", ["2Y"]),
        ("Start,Tenor,Swap Rate (%)\nSpot,2Y,3.9\n1Y,5Y,3.8", ["2Y"]),
        ("Term,Unit,Swap Rate (%)\n18,MO,4.3\n10,YR,3.9", ["18M", "10Y"]),
        ("Days,OIS (%)\n7,4.3\n1826,3.9", ["1W", "5Y"]),
        ("As of 2026-04-15\nType,Maturity,Rate (%)\nDeposit,2026-07-17,4.3\nSwap,2028-04-18,3.9", ["3M", "2Y"]),
    ],
)
def test_a_curve_has_only_its_own_quotes_at_their_own_tenors(fast, content, tenors):
    assert [each["tenor"] for each in read(fast, content, "rates")["discount_curve"]["quotes"]] == tenors


@pytest.mark.parametrize(
    ("content", "options", "days"),
    [
        ("Days,Discount Factor\n7,0.9992\n90,0.989", {}, [7, 90]),
        (
            "Valuation Date,Date,Zero (% s.a.),Label\n2026-04-15,2026-05-18,4,1M\n2026-04-15,2026-07-17,4.1,3M",
            {},
            [33, 93],
        ),
        (
            "Date,1 Mo,1.5 Month,1 Yr\n04/15/2026,4.3,4.3,4.0",
            {"quote": "zero_rate", "compounding": "annual", "unit": "percent"},
            [365 / 12, 365 / 8, 365],
        ),
    ],
)
def test_a_curves_points_stand_at_their_own_times(fast, content, options, days):
    times = read(fast, content, "rates", **options)["discount_curve"]["times"]
    assert [365 * each for each in times] == pytest.approx(days)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("Tenor,Zero (%),Day Count\n1Y,4,ACT/360", {"compounding": "annual"}, "is not a zero rate's ACT/365F"),
        ("Tenor,Zero (%),Compounding\n1Y,4,Annual", {"compounding": "continuous"}, "the file says annual"),
        ("Tenor,ESTR OIS (%)\n1Y,2", {"currency": "USD"}, "which is in EUR"),
    ],
)
def test_a_convention_that_a_curve_cannot_keep_is_refused(fast, content, options, words):
    assert words in refusal(fast, content, "rates", **options)


@pytest.mark.parametrize(
    ("kind", "header", "cell", "words"),
    [
        *(
            ("cds-trades", "Status", each, "not live")
            for each in ("Rejected", "CXL", "What-if", "Partially Terminated")
        ),
        ("cds-trades", "Credit Event Date", "2026-02-01", "ended early"),
        ("cds-trades", "Unwound Amount", "4000000", "price, and was not read; pass over it"),
        ("cds-trades", "Upfront Amount", "-150000", "price, and was not read; pass over it"),
        ("cds-trades", "Fixed Recovery", "0.4", "could change a price"),
        ("swaps", "Floor (%)", "0.00", "could change a price"),
        ("swaps", "Payment interval", "3", "could change a price"),
        ("swaps", "% of Index", "70", "could change a price"),
        ("swaps", "Cancellable", "Y", "could change a price"),
        ("swaps", "Float Index", "70% of 1M LIBOR", "is no index"),
        ("swaps", "Netting Agreement", "N", "do not net"),
    ],
)
def test_one_cell_can_stop_a_trade(fast, kind, header, cell, words):
    base, side = (SWAP, "Pay") if kind == "swaps" else (CDS, "Buy")
    assert words in refusal(fast, listed(base, f"Side,{header}", f"{side},{cell}"), kind)


@pytest.mark.parametrize(
    ("kind", "header", "cells"),
    [
        ("cds-trades", "Trade Type,Comment,Status", "New,tranche delta hedge,Novated In"),
        ("cds-trades", "Index Factor,Quantity,Upfront Date,Ccy,Notional (USD Equiv)", "100%,1,2026-01-20,EUR,10800000"),
        ("swaps", "Hedged Item,Leverage,Amortisation,Fixing Lag,Next Fixing Date", "Loan,1,Bullet,2,2026-07-15"),
    ],
)
def test_columns_that_change_nothing_stop_nothing(fast, kind, header, cells):
    base, side = (SWAP, "Pay") if kind == "swaps" else (CDS, "Buy")
    answer = read(fast, listed(base, f"Side,{header}", f"{side},{cells}"), kind)
    assert (answer["skipped"], answer["meta"]["warnings"]) == ([], [])


def test_what_is_assumed_of_a_trade_is_warned_of(fast):
    warnings = read(fast, listed(SWAP, "Side,Status,Ccy", "Pay,Stage 4,GBP"), "swaps")["meta"]["warnings"]
    assert "'Stage 4' under 'Status' was taken for live" in warnings[0]
    assert "is in GBP, and any conventions that it lacks are yearly" in warnings[1]


@pytest.mark.parametrize(
    ("title", "notional"), [("Notional in thousands", 1e7), ("Amounts in EUR '000", 1e7), ("Book", 1e4)]
)
def test_a_title_scales_the_notionals(fast, title, notional):
    content = f"{title}\n{listed(CDS, 'Side', 'Buy').replace('10m', '10000')}"
    assert read(fast, content, "cds-trades")["trades"][0]["notional"] == notional


def test_trades_under_a_heading_of_ended_ones_are_skipped(fast):
    table = listed(CDS, "Side", "Buy")
    answer = read(fast, f"{table}\nTerminated trades\n{table}", "cds-trades")
    assert len(answer["trades"]) == 1
    assert answer["skipped"][-1]["reason"] == "it is under the heading 'Terminated trades'"


def test_signs_give_the_sides_once_it_is_said_which_way(fast):
    content = "Index,Notional,Coupon,Maturity\nIG 45,10000000,100,Dec-30\nHY 45,-5000000,500,Jun-31"
    assert "columns=side:Notional if a positive one buys" in refusal(fast, content, "cds-trades")
    for field, sides in (("side", ["buy", "sell"]), ("other_side", ["sell", "buy"])):
        trades = read(fast, content, "cds-trades", columns=f"{field}:Notional")["trades"]
        assert [each["side"] for each in trades] == sides
        assert [(each["notional"], each["maturity"]) for each in trades] == [(1e7, "2030-12-20"), (5e6, "2031-06-20")]


def test_a_row_for_each_leg_is_not_two_swaps(fast):
    content = listed(SWAP, "Id,Leg,Side", "S1,Fixed,Pay", "S1,Float,Rec")
    assert "where=Leg:Fixed" in refusal(fast, content, "swaps")
    assert [each["pay"] for each in swaps(fast, content, where="Leg:Fixed")] == ["fixed"]


@pytest.mark.parametrize(
    "content",
    [
        "Notional,Start,End,Pay Leg,Pay Rate,Pay Freq,Receive Leg,Receive Rate,Rec Freq\n"
        "10m,2026-01-15,2031-01-15,Float,SOFR + 10bp,3M,Fixed,3.2%,6M",
        ",,,Fixed Leg,,,Floating Leg,\nNotional,Start,End,Pay/Rec,Rate,Frequency,Index,Frequency\n"
        "10m,2026-01-15,2031-01-15,Rec,3.2%,6M,SOFR + 10bp,3M",
    ],
)
def test_each_leg_may_have_its_own_columns(fast, content):
    wanted = {"pay": "floating", "fixed_rate": 0.032, "fixed_frequency": "6M", "float_frequency": "3M"}
    assert swaps(fast, content)[0].items() >= (wanted | {"float_spread_bp": 10}).items()


@pytest.mark.parametrize(
    "content", ["Name,3Y,5Y,1W,1M,3M\nALDER,40,60,1.5,4,7", "Name,3Y,,5Y,\n,Bid,Ask,Bid,Ask\nALDER,38,42,58,62"]
)
def test_only_levels_become_quotes(fast, content):
    assert quotes(fast, content, **BP) == {
        "ALDER": [{"tenor": "3Y", "spread_bp": 40}, {"tenor": "5Y", "spread_bp": 60}]
    }


def test_quotes_are_not_taken_for_a_header(fast):
    assert "where a header should be" in refusal(fast, "10.18,14.52,21.86\n13.79,18.14,23.7", tenor="5Y", **BP)


def test_a_title_gives_tranches_their_tenor(fast):
    answer = read(fast, "Europe S44 5Y\nTranche,Upfront,Coupon (bp)\n0-3%,25.5%,100", "tranche-quotes")
    assert (answer["maturity"], answer["quotes"][0]["upfront"]) == ("5Y", 0.255)


def test_a_count_of_rows_is_not_the_curve(fast):
    curve = read(fast, ",rate,convexity,maturity\n0,1.93,0.1,1Y\n1,1.94,0.2,2Y", "rates", quote="ois", unit="percent")
    assert [each["rate"] for each in curve["discount_curve"]["quotes"]] == [0.0193, 0.0194]
