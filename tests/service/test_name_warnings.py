"""Warnings of labels that change a figure, and of sold protection."""

import pytest

from tests.capital.test_capital import derivative
from tests.support import MARKET, post, trade


def credit(reference="Acme", side="buy", **terms):
    return derivative("credit", maturity=5, side=side, reference=reference, rating="A", **terms)


def exposure(engine, *sets, approach="sa_ccr"):
    answer = post(engine, "capital/exposure", {"approach": approach, "netting_sets": sets})
    return answer["ead"], answer["meta"]["warnings"]


@pytest.mark.parametrize("other", ["SOCIÉTÉ A", "Société A ", "SociétéA", "Société\u00a0A", "Socie\u0301te\u0301 A"])
def test_references_that_nearly_match_do_not_offset_and_get_a_warning(fast, other):
    def hedged_by(reference):
        return exposure(
            fast, {"trades": [derivative("fx", pair="EUR/USD"), credit("Société A"), credit(reference, "sell")]}
        )

    (alike, none), (apart, (warning,)) = hedged_by("Société A"), hedged_by(other)
    assert (none, hedged_by("Another")) == ([], (apart, []))
    assert apart > alike
    assert warning.startswith(f"netting_sets[0].trades[2].reference: 'Société A' and {other!r} were taken as two")


def test_spellings_matter_only_where_trades_could_offset(fast):
    assert (
        exposure(fast, {"trades": [credit(), derivative("equity", reference="ACME")]}, {"trades": [credit("acme")]})[1]
        == []
    )
    bases = [derivative("rates", currency="USD", basis=each) for each in ("3M/6M", "3m / 6m")]
    assert "taken as two hedging sets" in exposure(fast, {"trades": bases})[1][0]


@pytest.mark.parametrize("approach", ["sa_ccr", "current_exposure"])
def test_repeated_ids_of_sets_and_trades(fast, approach):
    sets = [{"id": each, "trades": [credit(id="T")]} for each in ("A", None, None, "A", "A", "a")]
    repeated, near = exposure(fast, *sets, approach=approach)[1]
    assert repeated.startswith("netting_sets[3].id: 'A' is repeated from netting_sets[0].id")
    assert (repeated.endswith("(and 1 more like it)"), near.startswith("netting_sets[5].id")) == (True, True)
    (twice,) = exposure(fast, {"trades": [credit(id="T")] * 2}, approach=approach)[1]
    assert twice.startswith("netting_sets[0].trades[1].id")


def test_sold_protection_keeps_its_full_add_on_with_a_warning(fast):
    def current(trade):
        return exposure(fast, {"trades": [trade]}, approach="current_exposure")

    ead, (warning,) = current(credit(side="sell"))
    assert (ead, warning.startswith("netting_sets[0].trades[0]: is sold protection"), "unpaid" in warning) == (
        500,
        True,
        True,
    )
    assert (current(credit()), current(credit(side="sell", add_on=0.02))) == ((500, []), (200, []))
    assert current(derivative("equity", side="sell", reference="Acme"))[1] == []


def test_labels_in_cva_capital(fast):
    def places(*parties, **more):
        request = {"approach": "standardised_2011", "counterparties": [{"rating": "A"} | each for each in parties]}
        return [each.split(":")[0] for each in post(fast, "capital/cva", request | more)["meta"]["warnings"]]

    owed, hedge = {"ead": 100, "maturity": 3}, {"id": "CDX", "rating": "A", "notional": 10, "maturity": 5}
    assert places(owed, owed, owed | {"id": "A"}, {"netting_sets": [owed, owed, owed | {"id": 7}]}) == []
    assert places(*(owed | {"id": each} for each in ("Bank", "Bank", "BANK "))) == [
        "counterparties[1].id",
        "counterparties[2].id",
    ]
    simulated = {"id": "N", "effective_epe": 5, "stressed_effective_epe": None, "effective_maturity": 2}
    assert places({"netting_sets": [owed | {"id": "N"}], "simulated": [simulated]}) == [
        "counterparties[0].simulated[0].id"
    ]
    assert places(owed, index_hedges=[hedge, hedge]) == ["index_hedges[1].id"]


def test_named_curves_that_nearly_match(fast):
    curves = [{"name": name, "spread_bp": bp} for name, bp in (("Acme", 50), ("ACME", 500))]
    (warning,) = post(fast, "cds/price", MARKET | {"curves": curves, "trades": [trade("ACME")]})["meta"]["warnings"]
    assert warning.startswith("curves[1].name: 'Acme' and 'ACME'")
