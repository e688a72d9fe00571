"""Smiles: their fit, their use and their arbitrage."""

import doctest
from math import sqrt
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from tests.single_name.options import answer, on_high_yield, on_index, on_name, priced
from tests.support import MARKET, column, post

JUNE, SEPTEMBER = "2026-06-17", "2026-09-16"  # 63 and 154 days on
SKEW = {45: 0.42, 55: 0.46, 65: 0.51, 80: 0.58, 100: 0.65}


def fit(engine, *quotes):
    return post(engine, "cds/smile", MARKET | {"name": "S", "quotes": quotes})


def quoted(volatilities, option=on_index, field="strike_bp", **more):
    return [option(**{field: strike}, volatility=each, **more) for strike, each in volatilities.items()]


def kinds(found):
    return {each["kind"] for each in found["arbitrage"]}


@pytest.mark.parametrize(
    "quotes",
    [
        quoted(SKEW) + quoted(SKEW, expiry=JUNE, right="receiver"),
        quoted({100: 0.45, 125: 0.48, 160: 0.53}, on_name, knock_out=False),
        quoted({98: 0.55, 101: 0.5, 104: 0.44, 107: 0.38}, on_high_yield, "strike_price"),
        quoted({98: 0.11, 102: 0.09, 106: 0.07}, on_high_yield, "strike_price", volatility_of="price"),
        [on_index()],
    ],
)
def test_a_smile_fitted_to_premiums_gives_them_back(fast, quotes):
    premiums = column(priced(fast, *quotes), "value")
    found = fit(fast, *(each | {"volatility": None, "premium": p} for each, p in zip(quotes, premiums, strict=True)))
    assert column(found["quotes"], "fitted_volatility") == pytest.approx(column(quotes, "volatility"), abs=1e-7)
    assert column(found["quotes"], "fitted_premium") == pytest.approx(premiums)
    again = answer(fast, *(each | {"volatility": None, "smile": "S"} for each in quotes), smiles=[found["smile"]])
    assert column(again["options"], "value") == pytest.approx(premiums)
    assert (found["arbitrage"], found["meta"]["warnings"], again["meta"]["warnings"]) == ([], [], [])


def test_total_variance_is_linear_in_time_and_wings_never_fall(fast):
    smile = fit(fast, *quoted(SKEW), *quoted({k: v + 0.05 for k, v in SKEW.items()}, expiry=JUNE))["smile"]
    places = [
        ("2026-07-15", 65),
        (SEPTEMBER, 72),
        (SEPTEMBER, 30),
        (SEPTEMBER, 150),
        ("2026-05-20", 65),
        ("2027-03-17", 65),
    ]
    found = answer(fast, *(on_index(smile="S", expiry=day, strike_bp=k) for day, k in places), smiles=[smile])
    between, inside, low, high, early, late = column(found["options"], "volatility")
    assert between == pytest.approx(sqrt(np.interp(91, [63, 154], [0.56**2 * 63, 0.51**2 * 154]) / 91))
    assert 0.51 < inside < 0.58 < 0.65 < high
    assert (low, early, late) == pytest.approx((0.42, 0.56, 0.51))
    (warning,) = found["meta"]["warnings"]
    assert warning.startswith("options[2]: is outside")
    assert warning.endswith("(and 3 more like it)")


@pytest.mark.parametrize(
    ("option", "field", "strikes"),
    [
        (on_index, "strike_bp", (55, 60, 65)),
        (on_name, "strike_bp", (115, 125, 135)),
        (on_high_yield, "strike_price", (104, 105, 106)),
    ],
)
def test_a_negative_butterfly_is_found_in_the_fit_and_in_a_price(fast, option, field, strikes):
    quotes = quoted(dict(zip(strikes, (0.45, 0.52, 0.45), strict=True)), option, field)
    found = fit(fast, *quotes)
    assert column(found["quotes"], "premium") @ [1, -2, 1] < 0
    assert any(
        each["from_strike"] <= strikes[1] <= each["to_strike"]
        for each in found["arbitrage"]
        if each["kind"] == "butterfly"
    )
    assert "a butterfly is worth less than nothing" in str(found["meta"]["warnings"])
    used = answer(fast, quotes[1] | {"volatility": None, "smile": "S"}, smiles=[found["smile"]])
    assert "admits arbitrage" in str(used["meta"]["warnings"])


def test_each_other_arbitrage_is_named(fast):
    assert "vertical" in kinds(
        fit(fast, on_index(strike_bp=60, premium=30_000), on_index(strike_bp=65, premium=32_000))
    )
    assert kinds(fit(fast, on_index(expiry=JUNE, volatility=0.9), on_index())) == {"calendar"}
    both = fit(fast, on_index(volatility=0.5), on_index(right="receiver", volatility=0.54))
    assert (kinds(both), both["smile"]["points"][0]["volatility"]) == ({"parity"}, pytest.approx(0.52))


def test_a_quote_with_no_volatility_is_left_out_and_said_to_be(fast):
    found = fit(fast, on_index(premium=9e6, strike_bp=70), on_index(expiry="2026-01-21"), on_index())
    assert [bool(each["error"]) for each in found["quotes"]] == [True, True, False]
    assert len(found["smile"]["points"]) == 1
    assert "quotes[0]: has no volatility" in found["meta"]["warnings"][0]
    assert fit(fast, on_index(premium=9e6))["smile"] is None


@pytest.mark.parametrize(
    ("other", "words"),
    [(on_index(maturity="2029-06-20"), "one underlying"), (on_index(strike_price=101), "cannot be mixed")],
)
def test_quotes_must_share_an_underlying_and_a_form_of_strike(fast, other, words):
    with pytest.raises(ValidationError, match=words):
        fit(fast, on_index(), other)


def test_the_manuals_examples_print_what_it_says(monkeypatch):
    monkeypatch.setenv("TRANCHET_BACKEND", "numpy")
    failed, tried = doctest.testfile(str(Path(__file__).parents[2] / "docs" / "options.md"), module_relative=False)
    assert (failed, tried > 5) == (0, True)


POINT = {"expiry": SEPTEMBER, "strike_bp": 60, "volatility": 0.5}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"name": "T"}, "no smile in smiles is named 'S'"),
        ({"as_of": "2026-04-14"}, "fit it again"),
        ({"underlying": "single_name"}, "smile for single_name"),
        ({"volatility_of": "price"}, "smile for price"),
        ({"points": [POINT | {"strike_bp": None, "strike_price": 101}]}, "smile for strike_price"),
        ({"points": [POINT, POINT]}, "give one for each"),
        ({"points": [POINT | {"expiry": "2026-04-15"}]}, "after the valuation date"),
    ],
)
def test_a_smile_that_does_not_suit_its_option_is_refused(fast, changes, words):
    with pytest.raises(ValidationError, match=words):
        priced(fast, on_index(smile="S"), smiles=[{"name": "S", "underlying": "index", "points": [POINT]} | changes])
