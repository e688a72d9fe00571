"""Bucketed sensitivities, against changing the request and pricing again."""

import copy
from datetime import date

import numpy as np
import pytest

from app.xva.cross_asset.gradient import Gradient
from benchmarks.three_currencies import TODAY, months_on
from tests.counterparty.currencies import INTENSITY, LINEAR, SPREAD_MODEL, bermudan, fx_option, priced, request
from tests.counterparty.exposure import cap, protection
from tests.support import assert_within_errors, column, par_curve, post, swap

MOVING = protection(currency="USD", spread_model=SPREAD_MODEL)
BOOKS = {
    "linear": ([*LINEAR.values(), fx_option(side="sell")], {}),
    "margined": (
        [*LINEAR.values(), fx_option()],
        {"collateral": {"threshold": 3e5}, "initial_margin": {"confidence": 0.7}},
    ),
    "credit": ([MOVING, LINEAR["foreign swap"]], {"wrong_way": INTENSITY | {"correlation": 0.5}}),
    "options": ([bermudan(), cap(currency="USD", index="USD-3M", float_frequency="3M"), LINEAR["forward"]], {}),
}


def cva_of(engine, given):
    return post(engine, "cva/price", given | {"sensitivities": "none"})["netting_sets"][0]["cva"]


def slope(engine, given, move, size=1.0):
    """A central difference, on the same paths."""
    ends = [copy.deepcopy(given) for _ in range(2)]
    for each, sign in zip(ends, (size, -size), strict=True):
        move(each, sign)
    return (cva_of(engine, ends[0]) - cva_of(engine, ends[1])) / 2 / size


def zero_rate(currency, pillar, index=...):
    def move(given, size):
        curves = [(None, x["discount_curve"]) for x in (given, *given["foreign"]) if x["currency"] == currency]
        curves += [(x["name"], x["curve"]) for x in given["projection_curves"] if x["currency"] == currency]
        for name, curve in curves:
            years = (date.fromisoformat(curve["dates"][pillar]) - TODAY).days / 365
            curve["discount_factors"][pillar] *= np.exp(-1e-4 * size * years * (index in (..., name)))

    return move


def scaled(*path):
    def move(given, size):
        for step in path[:-1]:
            given = given[step]
        given[path[-1]] *= 1 + 0.01 * size

    return move


@pytest.mark.parametrize("name", BOOKS)
def test_each_kind_of_sensitivity_is_the_change_in_cva(fast, name):
    trades, terms = BOOKS[name]
    given = request(*trades, terms=terms, paths=2**15 if name == "options" else 2**13, sensitivities="bucketed")
    found = post(fast, "cva/price", given)["netting_sets"][0]["sensitivities"]
    curves = {(each["currency"], each["index"], each["date"]): each for each in found["curves"]}
    for row, field, move in (
        (found["rates"][2], "dv01", zero_rate("EUR", 2)),
        (found["rates"][6], "dv01", zero_rate("USD", 1)),
        (curves["USD", "USD-3M", months_on(60)], "dv01", zero_rate("USD", 2, "USD-3M")),
        (curves["GBP", None, months_on(24)], "dv01", zero_rate("GBP", 1, None)),
        (found["fx"][0], "delta", scaled("foreign", 0, "fx_spot")),
        (found["fx"][1], "vega", scaled("foreign", 1, "fx_volatility")),
        (found["volatilities"][1], "vega", scaled("model", "volatility", "values", 1)),
    ):
        # Exercise flips whole paths, which only a wide move can average.
        expected = slope(fast, given, move, 5 if name == "options" else 0.01)
        assert row[field] == pytest.approx(expected, rel=0.02 if name == "options" else 2e-3, abs=1e-3), row


@pytest.mark.parametrize("name", ["linear", "margined", "credit"])
def test_slopes_carried_back_to_the_curves_are_those_of_writing_the_program_again(engine, monkeypatch, name):
    def rises():
        row = priced(
            engine, *trades, terms=terms, paths=2**13, sensitivities="bucketed", grid={"dates": ["2027-09-01"]}
        )
        return column(row["sensitivities"]["curves"], "dv01")

    trades, terms = BOOKS[name]
    carried = rises()
    monkeypatch.setattr(Gradient, "rise_on_curves", lambda self, moved: self.rise(self.group.market.with_curves(moved)))
    assert carried == pytest.approx(rises(), abs=1e-4 * np.abs(carried).max())


def test_a_quoted_curve_has_a_sensitivity_to_each_quote(fast):
    """A discount quote also moves the projection curve that is bootstrapped beside it."""

    def quoted(kind, rates):
        return {
            "quotes": [{"type": kind, "tenor": x, "rate": y} for x, y in zip(("5Y", "1Y", "2Y"), rates, strict=True)]
        }

    def requoted(curve, row):
        def move(given, size):
            quotes = (given["projection_curves"][0]["curve"] if curve else given["discount_curve"])["quotes"]
            quotes[row]["rate"] += 1e-4 * size

        return move

    projected = {"name": "EUR-6M", "frequency": "6M", "curve": quoted("swap", (0.028, 0.023, 0.025))}
    given = request(swap(index="EUR-6M"), paths=2**13, sensitivities="bucketed", projection_curves=[projected])
    given["discount_curve"] = quoted("ois", (0.025, 0.02, 0.022))
    rows = [
        x
        for x in post(fast, "cva/price", given)["netting_sets"][0]["sensitivities"]["curves"]
        if x["currency"] == "EUR"
    ]
    assert [each["quote"] for each in rows] == [1, 2, 0] * 2
    expected = [slope(fast, given, requoted(each["index"], each["quote"]), 0.01) for each in rows]
    assert column(rows, "dv01") == pytest.approx(expected, rel=2e-3, abs=1e-3)


@pytest.mark.parametrize("trade", [MOVING, protection(side="sell", coupon_bp=1500)], ids=["moving", "still"])
def test_a_references_quotes_move_its_value_and_its_chance_of_default(fast, trade):
    def requoted(row):
        def move(given, size):
            given["netting_sets"][0]["trades"][0]["credit_curve"]["quotes"][row]["spread_bp"] += size

        return move

    trade = trade | {"id": "P", "credit_curve": par_curve({"2Y": 300, "5Y": 400}, name="ACME")}
    given = request(trade, paths=2**17, sensitivities="bucketed")
    rows = post(fast, "cva/price", given)["netting_sets"][0]["sensitivities"]["references"]
    assert [(x["name"], x["trade"], x["maturity"]) for x in rows] == [("ACME", "P", f"{y}-06-20") for y in (2028, 2031)]
    expected = [slope(fast, given, requoted(row), 10) for row in range(2)]
    assert_within_errors(rows, "cs01", expected, other_errors=0.004 * np.abs(expected).max())


def test_the_parallel_figures_are_those_of_running_again(fast):
    bucketed, again = (
        priced(fast, *LINEAR.values(), protection(credit_curve={"spread_bp": 300}), sensitivities=each)["sensitivities"]
        for each in ("bucketed", "all")
    )
    for field in ("cs01", "rate_dv01", "vega"):
        assert bucketed[field] == pytest.approx(again[field], rel=0.01)


def test_a_copula_is_refused_as_it_has_no_slope(fast):
    terms = {"wrong_way": {"type": "copula", "correlation": 0.3}}
    with pytest.raises(ValueError, match="can be all, but not bucketed"):
        priced(fast, LINEAR["cross"], terms=terms, sensitivities="bucketed")
