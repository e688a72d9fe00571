"""Exposure in several currencies: martingales, a second method, and what is refused."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.compute.backends import start_backend
from app.errors import InputError
from benchmarks.textbook_paths import Textbook
from benchmarks.three_currencies import SPOTS, fx_forward, leg, market, months_on, of_legs, trades
from tests.counterparty.currencies import DATES, LINEAR, fx_option, priced, request, textbook_paths
from tests.counterparty.exposure import assert_profile, hull_white, netting_set
from tests.support import assert_honest, assert_within_errors, column, errors, post, simulated, swap

TEN = "EUR", "USD", "GBP", "JPY", "CHF", "CAD", "AUD", "SEK", "NOK", "PLN"


def ten_currencies():
    """With every pair of factors correlated."""
    draws = np.random.default_rng(5)
    loadings = draws.normal(size=(19, 4))
    loadings *= 0.9 / np.linalg.norm(loadings, axis=1, keepdims=True)
    factors = [f"{kind}:{code}" for code in TEN for kind in ("rate", "fx") if (kind, code) != ("fx", "EUR")]
    stepped = {"until": [months_on(18)], "values": [0.02, 0.01]}
    foreign = [
        {"currency": code, "discount_curve": {"flat_rate": 0.01 * i - 0.01}, "model": hull_white(0.03 * i, stepped)}
        | {"fx_spot": 2.0**-i, "fx_volatility": 0.1 + 0.01 * i}
        for i, code in enumerate(TEN[1:])
    ]
    pairs = zip(*np.triu_indices(len(factors), 1), strict=True)
    correlations = [{"between": [factors[i], factors[j]], "correlation": loadings[i] @ loadings[j]} for i, j in pairs]
    return {"foreign": foreign, "correlations": correlations, "projection_curves": []}


def zero_bond(currency, months):
    return {"type": "bond", "currency": currency, "notional": 1e6, "maturity": months_on(months)}


@pytest.mark.parametrize("currency", [*SPOTS])
def test_a_discounted_bond_and_exchange_rate_are_martingales(engine, currency):
    """The bond that is due the day after a date is, on that date, the discounted exchange rate."""
    model, due = Textbook(market(), 1), ["2029-02-12", months_on(240)]
    sets = [netting_set(zero_bond(currency, 1) | {"maturity": each}) for each in due]
    answer = post(engine, "cva/price", request(paths=2**13, netting_sets=sets))
    for row, day in zip(answer["netting_sets"], due, strict=True):
        today = 1e6 * SPOTS[currency] * model.factor(currency, model.day(day))
        assert row["value"] == pytest.approx(today, rel=1e-12)
        assert_within_errors(row["profile"], "discounted_ee", today)
        assert_within_errors(
            row["profile"], "simulated_discount_factor", [model.factor("EUR", model.day(x)) for x in DATES]
        )


def test_each_of_ten_currencies_is_a_martingale_in_one_simulation(fast):
    """A bond's share of a set that is always owed is its own discounted value, on the paths of all ten."""
    bonds, ten = [zero_bond(code, months) for code in TEN for months in (61, 180)], ten_currencies()
    row = priced(fast, *bonds, paths=2**15, allocation=True, grid={"dates": [months_on(60)]}, **ten)
    days = np.tile([1856, 5479], 9)
    rates, spots = np.repeat(
        [[each["discount_curve"]["flat_rate"], each["fx_spot"]] for each in ten["foreign"]], 2, 0
    ).T
    assert column(row["trades"][2:], "value") == pytest.approx(1e6 * spots * np.exp(-rates * days / 365), rel=1e-12)
    assert_within_errors(row["trades"], "cva", column(row["trades"], "value") * 0.6 * -np.expm1(-0.02 * 1826 / 365))
    assert (errors(row["trades"], "cva") < 0.005 * column(row["trades"], "cva")).all()


@pytest.mark.parametrize("name", LINEAR)
def test_each_linear_trade_against_the_textbooks_paths(fast, name):
    row, (paths, days) = priced(fast, LINEAR[name]), textbook_paths([LINEAR[name]])
    assert row["value"] == pytest.approx(np.mean(paths.value(LINEAR[name], 0)), abs=1e-4)
    values = np.array([paths.value(LINEAR[name], day) + 0 * paths.discount(day) for day in days])
    assert_profile(row["profile"], values, np.array([paths.discount(day) for day in days]))


def test_a_collateralised_set_against_the_textbooks_paths(engine):
    book, terms = [*LINEAR.values()], {"counterparty_threshold": 2e5, "own_threshold": 0, "independent_amount": 5e4}
    row, model = priced(engine, *book, paths=2**13, terms={"collateral": terms}), Textbook(market(), 1)
    paths, days = textbook_paths(book, [model.day(each) - 14 for each in DATES])
    now, called = (np.array([sum(paths.value(x, day - lag) for x in book) for day in days]) for lag in (0, 14))
    held = np.maximum(called - 2e5, 0) + np.minimum(called, 0) + 5e4
    assert_profile(row["profile"], now - held, np.array([paths.discount(day) for day in days]))


def seen_from_dollars(given):
    """The same two currencies and the same Brownian motions, with the other as the base."""
    dollars = given["foreign"][0]
    euros = {key: given[key] for key in ("currency", "discount_curve", "model")}
    euros |= {"fx_spot": 1 / dollars["fx_spot"], "fx_volatility": dollars["fx_volatility"]}
    correlations = [
        {"between": ["fx:EUR" if x == "fx:USD" else x for x in each["between"]]}
        | {"correlation": each["correlation"] * (-1 if "fx:USD" in each["between"] else 1)}
        for each in given["correlations"]
    ]
    own = {key: dollars[key] for key in ("currency", "discount_curve", "model")}
    return given | own | {"foreign": [euros], "correlations": correlations}


@settings(max_examples=6)
@given(st.lists(st.floats(-0.49, 0.49), min_size=3, max_size=3), st.floats(0, 0.3), st.floats(0, 0.3))
def test_the_price_of_exposure_is_the_same_in_either_currency(fast, correlations, fx_volatility, reversion):
    book = [LINEAR[each] for each in ("foreign swap", "resetting", "dual curve")]
    euros = request(*book, fx_option(notional=3e6, strike_currency="EUR", side="sell"), paths=2**13)
    pairs = ["rate:EUR", "rate:USD"], ["rate:EUR", "fx:USD"], ["rate:USD", "fx:USD"]
    euros["correlations"] = [{"between": x, "correlation": y} for x, y in zip(pairs, correlations, strict=True)]
    euros["foreign"] = [euros["foreign"][0] | {"fx_volatility": fx_volatility, "model": hull_white(reversion, 0.02)}]
    del euros["projection_curves"][-1]
    one, other = (post(fast, "cva/price", each)["netting_sets"][0] for each in (euros, seen_from_dollars(euros)))
    assert one["value"] == pytest.approx(0.9 * other["value"], abs=1e-4)
    for field in ("discounted_ee", "discounted_ene"):
        theirs = 0.9 * column(other["profile"], field), 4.5, 0.9 * errors(other["profile"], field)
        assert_within_errors(one["profile"], field, *theirs)


def test_a_book_of_fifty_trades_has_its_exact_cva(fast):
    """193,694 is by quadrature. ORE 1.8.17 gives the value to the cent, and its AMC engine the CVA to 0.1%."""
    row = priced(fast, *trades(), paths=2**16, grid={"step": "3M"})
    assert row["value"] == pytest.approx(2_287_283.38, abs=0.01)
    assert_within_errors([row], "cva", 193_694)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["stratified", "plain"])
def test_the_errors_are_honest(fast, sampling):
    book = [LINEAR["cross"], LINEAR["foreign swap"], fx_option()]
    methods = [simulated(2**13, seed=seed, sampling=sampling) for seed in range(100)]
    rows = [priced(fast, *book, method=each, sensitivities="bucketed") for each in methods]
    assert_honest(column(rows, "cva"), errors(rows, "cva"))
    for field, its in (
        ("discounted_ee", [each["profile"][2] for each in rows]),
        ("pfe", [each["profile"][3] for each in rows]),
        ("dv01", [each["sensitivities"]["rates"][7] for each in rows]),
        ("vega", [each["sensitivities"]["fx"][0] for each in rows]),
    ):
        assert_honest(column(its, field), errors(its, field))


def test_one_seed_gives_one_answer_on_any_threads_and_nearly_on_any_backend(engines):
    given = request(*LINEAR.values(), fx_option(), paths=2**13, sensitivities="bucketed")
    one = start_backend("native", 1)
    rows = [post(each, "cva/price", given)["netting_sets"] for each in (one, engines("native"), engines("numpy"))]
    one.close()
    assert json.dumps(rows[0]) == json.dumps(rows[1])
    assert_within_errors(rows[2], "cva", rows[0][0]["cva"], sigmas=0.1)
    assert_within_errors(
        rows[2][0]["sensitivities"]["fx"], "delta", column(rows[0][0]["sensitivities"]["fx"], "delta"), 0.1
    )


def test_correlations_that_cannot_hold_are_refused_with_their_eigenvalue(fast):
    pairs = (["rate:EUR", "rate:USD"], 0.9), (["rate:EUR", "fx:USD"], 0.9), (["rate:USD", "fx:USD"], -0.9)
    with pytest.raises(InputError, match=r"least eigenvalue is -0\.8") as refusal:
        priced(fast, LINEAR["cross"], correlations=[{"between": x, "correlation": y} for x, y in pairs])
    assert refusal.value.loc == ("correlations",)


def test_factors_that_move_as_one_can_be_simulated(fast):
    """Two currencies with the same rates and a fixed price, so that a swap in one hedges that in the other."""
    twin = {key: market()[key] for key in ("discount_curve", "model")} | {"fx_spot": 2, "fx_volatility": 0}
    changes = {"foreign": [twin | {"currency": "BGN"}], "projection_curves": []}
    changes["correlations"] = [{"between": ["rate:EUR", "rate:BGN"], "correlation": 1}]
    alone, hedged = (
        priced(fast, swap(), *more, **changes) for more in ([], [swap(currency="BGN", notional=5e6, pay="floating")])
    )
    assert hedged["cva"] < 1e-6 * alone["cva"]


SEASONED = {"start": "2026-01-15", "maturity": "2028-01-15"}


@pytest.mark.parametrize(
    ("trade", "loc", "words"),
    [
        (swap(currency="JPY"), ("currency",), "JPY has no curve and no exchange rate"),
        (fx_forward(6, "JPY", 1e9, 6e6), ("buy", "currency"), "JPY has no curve"),
        (swap(index="EUR-1M"), ("index",), "no curve in projection_curves is named 'EUR-1M'"),
        (swap(index="USD-3M"), ("index",), "is a curve of USD, and cannot project a rate in EUR"),
        (of_legs(2, leg("GBP", 1e7, index="USD-3M")), ("legs", 0, "index"), "cannot project a rate in GBP"),
        (of_legs(2, leg("EUR", 1e7), **SEASONED), ("legs", 0, "fixings"), "fixed on 2026-01-15, and that fixing is"),
        (of_legs(2, leg("EUR", 1e7, overnight=True), **SEASONED), ("legs", 0, "fixings"), "rate of 2026-01-15 is"),
        (
            of_legs(2, leg("USD", 1e7, 0.04, notional_currency="EUR"), **SEASONED),
            ("legs", 0, "fx_fixings"),
            "reset on 2026-01-15",
        ),
    ],
)
def test_what_is_missing_is_refused_by_the_trades_id(fast, trade, loc, words):
    with pytest.raises(InputError, match=f"T7.*{words}") as refusal:
        priced(fast, LINEAR["forward"], trade | {"id": "T7"})
    assert refusal.value.loc == ("netting_sets", 0, "trades", 1, *loc)


@pytest.mark.parametrize(
    ("trade", "words"),
    [
        (swap(), "projected on the discount curve of EUR"),
        (swap(index="EUR-3M"), "is a curve of 3M rates"),
        (fx_option(strike=150), "is one upside down?"),
    ],
)
def test_what_is_doubtful_is_warned_of(fast, trade, words):
    given = request(trade, paths=2**13)
    given["projection_curves"][1]["frequency"] = "3M"
    assert any(words in each for each in post(fast, "cva/price", given)["meta"]["warnings"])


def test_a_set_that_outgrows_its_program_is_refused(fast, monkeypatch):
    monkeypatch.setattr("app.xva.cross_asset.valuation.MAX_PROGRAM_SIZE", 100)
    with pytest.raises(InputError, match="too large to set up") as refusal:
        priced(fast, LINEAR["cross"])
    assert refusal.value.loc == ("netting_sets", 0)
