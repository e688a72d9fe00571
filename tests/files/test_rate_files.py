"""Files of rates, and ISDA's daily XML."""

import io
from datetime import date
from zipfile import ZipFile

import numpy as np
import pytest

from app.errors import TooLargeError
from tests.files.support import old_workbook, read, refusal
from tests.support import TODAY, column, post


def quotes(*rows):
    return [{"type": kind, "tenor": tenor, "rate": rate} for kind, tenor, rate in rows]


OIS = {"quotes": quotes(("ois", "1W", 0.031), ("ois", "6M", 0.0305), ("ois", "5Y", 0.033)), "currency": "USD"}
LIBOR = {"quotes": quotes(("deposit", "6M", 0.0305), ("swap", "5Y", 0.033)), "currency": "EUR"}
ZEROS = {"times": [0.5, 5], "zero_rates": [0.03, 0.035], "compounding": "semiannual"}
FACTORS = {"dates": ["2026-10-15", "2031-04-15"], "discount_factors": [0.985, 0.85]}
ON_DAY = {"date": TODAY}
FILES = {
    "OIS": ("Tenor,USD OIS (%)\n5Y,3.3\n1 week,3.1\n6M,3.05", {}, OIS),
    "by its index": ("SOFR curve\nTerm;Mid\n1W;3,1%\n6M;3,05%\n5Y;3,3%", {}, OIS),
    "bid and ask": (
        "Ccy,Term,Bid,Ask\nUSD,7D,3,3.2\nUSD,6M,3,3.1\nUSD,5Y,3.2,3.4",
        {"unit": "percent", "quote": "ois"},
        OIS,
    ),
    "currencies across": (
        "Tenor,EUR,USD\n1W,0.02,0.031\n6M,0.02,0.0305\n5Y,0.02,0.033",
        {"unit": "decimal", "quote": "ois", "currency": "usd"},
        OIS,
    ),
    "tenors across": (
        "Date,1W,6 Mo,5 Yr\n04/14/2026,3,3,3\n04/15/2026,3.1,3.05,3.3",
        ON_DAY | {"unit": "percent", "quote": "ois", "currency": "USD"},
        OIS,
    ),
    "as .xls": (
        old_workbook(
            A=[["Tenor", "USD OIS"], *([t, (r, "0.00%")] for t, r in (("1W", 0.031), ("6M", 0.0305), ("5Y", 0.033)))]
        ),
        {},
        OIS,
    ),
    "a type for each": ("Inst,Tenor,Rate,Ccy\nMM,6M,3.05%,EUR\nIRS,5Y,3.3%,EUR", {}, LIBOR),
    "deposits, then swaps": ("Tenor,EUR\n6M,3.05%\n5Y,3.3%", {"quote": "deposits_and_swaps"}, LIBOR),
    "its own conventions": (
        "Type,Tenor,Maturity,Rate,Day count,Frequency\nDeposit,6M,2026-10-19,3.05%,Act/365,\n"
        "Swap,5Y,2031-04-17,3.3%,Act/360,Q",
        {},
        {"quotes": LIBOR["quotes"], "day_count": "ACT/365F", "swap_frequency": "3M", "swap_day_count": "ACT/360"},
    ),
    "zero rates": ("Years,Zero rate (semi-annual) %\n0.5,3\n5,3.5", {}, ZEROS),
    "zero rates by tenor": ("Tenor,Spot,Forward\n6M,3%,3%\n5Y,3.5%,3.9%", {"compounding": "semiannual"}, ZEROS),
    "zero rates by date": (
        "Date,Zero (cont)\n2027-04-15,3%",
        ON_DAY,
        {"times": [1], "zero_rates": [0.03], "compounding": "continuous"},
    ),
    "factors": ("Date,DF\n2031-04-15,0.85\n2026-10-15,0.985", {}, FACTORS),
    "factors beside their rates": (
        "Tenor,Date,Zero rate,Discount factor\n6M,2026-10-15,3%,0.985\n5Y,2031-04-15,3.2%,0.85",
        {},
        FACTORS,
    ),
    "factors by time": (
        "T,Discount\n0,1\n0.5,0.985\n5,0.85",
        {},
        {"times": [0, 0.5, 5], "discount_factors": [1, 0.985, 0.85]},
    ),
    "par yields": (
        "Date,6 Mo,5 Yr\n04/15/2026,3,3.5",
        {"unit": "percent", "quote": "par_yield", "compounding": "semiannual"},
        {"times": [0.5, 5], "par_yields": [0.03, 0.035], "coupons_per_year": 2},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_a_curve_that_posts_unchanged(fast, name):
    content, options, expected = FILES[name]
    answer = read(fast, content, "rates", **options)
    assert (answer["discount_curve"], [each for each in answer["skipped"] if not each["by_option"]]) == (expected, [])
    request = {"valuation_date": TODAY, "discount_curve": answer["discount_curve"], "times": [5]}
    assert 0.82 < post(fast, "rates/curve", request)["points"][0]["discount_factor"] < 0.87


def test_semiannual_rates_and_factors_by_time_follow_their_formulas(fast):
    def factors(curve):
        return column(
            post(fast, "rates/curve", {"discount_curve": curve, "times": [0.5, 2, 5]})["points"], "discount_factor"
        )

    np.testing.assert_allclose(factors(ZEROS), [1.015**-1, (1 + 0.19 / 12) ** -4, 1.0175**-10], rtol=1e-14)
    between = 0.985 * (0.85 / 0.985) ** (1.5 / 4.5)
    np.testing.assert_allclose(factors(FILES["factors by time"][2]), [0.985, between, 0.85], rtol=1e-14)


def test_a_history_has_each_dates_curve(fast):
    content, options, expected = FILES["tenors across"]
    options = {name: each for name, each in options.items() if name != "date"}
    assert "history=true" in refusal(fast, content, "rates", **options)
    first, last = read(fast, content, "rates", history="true", **options)["history"]
    assert (last, first["discount_curve"]["quotes"][0]["rate"]) == (
        {"valuation_date": TODAY, "discount_curve": expected},
        0.03,
    )


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("Tenor,Rate\n5Y,3%", {"quote": "ois"}),
        ("Tenor,OIS\n5Y,3.3", {"unit": "percent"}),
        ("Tenor,Zero\n5Y,3%", {"compounding": "continuous"}),
        ("Maturity,Zero (annual)\n2031-04-15,3%", {"date": "2026-04-15"}),
        ("Tenor,SOFR,ESTR\n5Y,3%,2%", {"currency": "USD"}),
        ("Tenor,OIS open,OIS close\n5Y,3%,2%", {"columns": "rate:OIS open"}),
        ("Curve,Tenor,OIS\nLondon,1Y,3%\nParis,5Y,2%", {"where": "Curve:London"}),
        ("Tenor,OIS\n1,3%\n3,3%\n12,3%", {"tenor_unit": "months"}),
    ],
)
def test_what_is_left_open_is_refused_with_a_cure_that_works(fast, text, cure):
    ((option, value),) = cure.items()
    message = refusal(fast, text, "rates")
    assert (f"{option}=" in message, value in message) == (True, True), message
    assert read(fast, text, "rates", **cure)["discount_curve"]


def test_futures_are_skipped_and_told_of(fast):
    answer = read(fast, "Type,Tenor,Rate\nDeposit,3M,3%\nFuture,6M,96.9\nSwap,5Y,3.3%", "rates")
    assert (len(answer["discount_curve"]["quotes"]), answer["skipped"][0]["line"]) == (2, 3)


def block(tag, conventions, spot, points, calendar="none"):
    rows = "".join(
        f"<curvepoint><tenor>{tenor}</tenor><parrate>{rate}</parrate></curvepoint>" for tenor, rate in points
    )
    stated = "".join(f"<{name}>{value}</{name}>" for name, value in conventions.items())
    stated += f"<spotdate>{spot}</spotdate><calendars><calendar>{calendar}</calendar></calendars>"
    return f"<{tag}>{stated}{rows}</{tag}>"


def isda(currency, *blocks, day=TODAY):
    head = f"<effectiveasof>{day}</effectiveasof><currency>{currency}</currency><baddayconvention>M</baddayconvention>"
    return f'<?xml version="1.0"?>\n<interestRateCurve>{head}{"".join(blocks)}</interestRateCurve>'


def fixed(day_count, frequency):
    return {"fixeddaycountconvention": day_count, "fixedpaymentfrequency": frequency}


XML = isda(
    "USD",
    block("deposits", {"daycountconvention": "ACT/360"}, "2026-04-17", [("6M", 0.0305)]),
    block("swaps", fixed("30/360", "6M"), "2026-04-17", [("5Y", 0.033)]),
)


def zipped(xml):
    with ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("InterestRates_USD.xml", xml)
        archive.writestr("Disclaimer.txt", "...")
    return content.getvalue()


@pytest.mark.parametrize("content", [XML, XML.encode("utf-8-sig"), XML.encode("utf-16"), zipped(XML)], ids=range(4))
def test_isdas_xml_gives_the_curve_of_its_currencys_conventions(fast, content):
    answer = read(fast, content, "rates")
    read_points, typed_points = (
        post(fast, "rates/curve", {"valuation_date": answer["date"], "discount_curve": curve})["points"]
        for curve in (answer["discount_curve"], LIBOR | {"currency": "USD"})
    )
    assert (read_points, answer["date"], answer["meta"]["warnings"]) == (typed_points, TODAY, [])


def test_isdas_overnight_curves_keep_their_spot_dates_and_day_counts(fast):
    sterling = isda("GBP", block("ois", fixed("ACT/365", "1Y"), TODAY, [("5Y", 0.04)]))
    curve = read(fast, f"<IHSM>{sterling.partition(chr(10))[2]}</IHSM>", "rates")["discount_curve"]
    assert (curve["spot_days"], curve["day_count"], curve["quotes"]) == (
        0,
        "ACT/ACT (ISDA)",
        quotes(("ois", "5Y", 0.04)),
    )
    # Tokyo is closed from 4 to 6 May.
    yen = isda("JPY", block("ois", fixed("ACT/365", "1Y"), "2026-05-08", [("5Y", 0.01)], "TYO"), day=date(2026, 5, 1))
    curve = read(fast, yen, "rates")["discount_curve"]
    assert (curve["spot_days"], curve["calendars"]) == (2, ["tokyo"])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (XML.replace("\n", '<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]>'), {}, "declares a document type"),
        (XML[:-10], {}, "the XML is damaged"),
        (XML.replace("30/360", "BUS/252"), {}, "'BUS/252'"),
        (XML.replace("0.033", "n/a"), {}, "point 1 of the XML's swaps"),
        (XML, {"date": "2026-04-16"}, "date: is 2026-04-16, but the XML is for 2026-04-15"),
        (XML, {"ignore": "swaps"}, "ignore: has no effect"),
        ("<?xml version='1.0'?><Curves/>", {}, "the only XML that is read is ISDA's"),
    ],
    ids=range(7),
)
def test_xml_that_cannot_be_read_says_why(fast, content, options, words):
    assert words in refusal(fast, content, "rates", **options)


def test_xml_has_a_limit_and_one_reader(fast):
    assert "only the reader of rates" in refusal(fast, XML)
    for content in (XML + " " * 2**20, zipped(XML + " " * 2**20)):
        with pytest.raises(TooLargeError):
            read(fast, content, "rates")
