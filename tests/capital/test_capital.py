"""SA-CCR's examples are those of the Basel Committee's paper 279, annex 4. The 2011 charge's are de la Croix's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.errors import InputError
from tests.counterparty.exposure import book, hull_white, years
from tests.support import column, post, swap


def derivative(asset_class, value=0, maturity=1, side="buy", notional=10_000, **terms):
    return {
        "asset_class": asset_class,
        "value": value,
        "maturity": maturity,
        "side": side,
        "notional": notional,
    } | terms


SWAPTION = {"right": "put", "underlying": 0.06, "strike": 0.05, "expiry": 1}
RATES = [
    derivative("rates", 30, 10, currency="USD"),
    derivative("rates", -20, 4, "sell", currency="usd"),
    derivative("rates", 50, 11, notional=5000, currency="EUR", start=1, option=SWAPTION),
]
CREDIT = [
    derivative("credit", 20, 3, reference="A", rating="AA"),
    derivative("credit", -40, 6, "sell", reference="B", rating="Baa2"),
    derivative("credit", 0, 5, reference="CDX.IG", rating="IG", index=True),
]
COMMODITY = [
    derivative("commodity", -50, 0.75, reference="oil", group="energy"),
    derivative("commodity", -30, 2, "sell", 20_000, reference="oil", group="energy"),
    derivative("commodity", 100, 5, reference="silver", group="precious_metal"),
]
MARGINED = {
    "independent_collateral": 150,
    "variation_margin": 50,
    "margin": {"minimum_transfer": 5, "remargin_days": 5},
}


def exposure(engine, *trades, approach="sa_ccr", **terms):
    request = {"approach": approach, "netting_sets": [{"trades": trades} | terms]}
    return post(engine, "capital/exposure", request)["netting_sets"][0]


def capital(engine, *counterparties, approach="standardised_2011", **more):
    return post(engine, "capital/cva", {"approach": approach, "counterparties": counterparties} | more)


@pytest.mark.parametrize(
    ("trades", "terms", "published"),
    [
        (RATES, {}, 569),
        (CREDIT, {}, 381),
        (COMMODITY, {}, 5406),
        (RATES + CREDIT, {}, 936),
        (RATES + COMMODITY, MARGINED, 1879),
    ],
)
def test_the_committees_five_examples(fast, trades, terms, published):
    found = exposure(fast, *trades, **terms)
    assert (round(found["ead"]), found["margin_period_days"]) == (published, 14 if terms else None)


CALL = {"right": "call", "underlying": 100, "strike": 100, "expiry": 1}
DURATION = -np.expm1(-0.05) / 0.05


@pytest.mark.parametrize(
    ("trades", "add_on"),
    [
        (
            [
                derivative("fx", pair="EUR/USD"),
                derivative("fx", pair="usd/eur", notional=4000),
                derivative("fx", pair="EUR/JPY"),
            ],
            640,
        ),
        ([derivative("fx", pair="EUR/USD", maturity=0.001)], 400 * 0.2),
        ([derivative("fx", pair="EUR/USD", option=CALL)], 400 * stats.norm.cdf(0.075)),
        (
            [derivative("equity", reference="A"), derivative("equity", side="sell", reference="I", index=True)],
            np.sqrt(0.75 * 3200**2 + 0.36 * 2000**2),
        ),
        (
            [
                derivative("equity", reference="A", option=CALL),
                derivative("equity", reference="A", side="sell", option=CALL | {"right": "put"}),
            ],
            3200,
        ),
        (
            [derivative("equity", reference="A"), derivative("equity", side="sell", reference="A", on_volatility=True)],
            6 * 3200,
        ),
        (
            [
                derivative("commodity", reference="power", group="electricity"),
                derivative("commodity", reference="gas", group="energy"),
            ],
            np.sqrt(4000**2 + 1800**2 + 0.32 * 4000 * 1800),
        ),
        (
            [derivative("rates", currency="USD"), derivative("rates", side="sell", currency="USD", basis="3M/6M")],
            75 * DURATION,
        ),
        ([derivative("rates", maturity=0.01, currency="USD")], 50 * 0.04 * 0.2),
        (
            [
                derivative(
                    "credit", reference="I", rating="B+", index=True, tranche={"attachment": 0, "detachment": 0.5}
                )
            ],
            106 * DURATION * 15 / 8,
        ),
    ],
)
def test_add_ons_worked_from_the_text(fast, trades, add_on):
    found = exposure(fast, *trades)
    assert (found["add_on"], found["ead"]) == pytest.approx((add_on, 1.4 * add_on), rel=1e-12)


@pytest.mark.parametrize(
    ("margin", "count", "days"),
    [
        ({}, 1, 10),
        ({"illiquid": True, "disputed": True}, 1, 40),
        ({"margin_period_days": 5}, 5001, 20),
        ({"margin_period_days": 30}, 1, 30),
        ({"threshold": 1e6}, 1, None),
    ],
)
def test_margin_periods_have_floors_and_margin_never_adds_exposure(fast, margin, count, days):
    found = exposure(fast, *[derivative("fx", pair="EUR/USD")] * count, margin=margin)
    assert (found["margin_period_days"], found["ead"]) == (
        days,
        pytest.approx(560 * count * (1.5 * np.sqrt(days / 250) if days else 1)),
    )


def test_one_reference_has_one_rating(fast):
    with pytest.raises(InputError, match="trade X: has another rating") as refusal:
        exposure(fast, CREDIT[0], CREDIT[0] | {"rating": "B", "id": "X"})
    assert refusal.value.loc == ("netting_sets", 0, "trades", 1, "reference")


def test_the_current_exposure_method(fast):
    def run(*trades, **terms):
        return exposure(fast, *trades, approach="current_exposure", **terms)

    assert [run(derivative("rates", maturity=each))["ead"] for each in (1, 1.01, 5, 5.01)] == [0, 50, 50, 150]
    gross = 150 + 50 + 75 + 500 * 3 + 1000 + 2400 + 700
    found = run(*RATES, *CREDIT, *COMMODITY, variation_margin=100)
    assert (found["net_to_gross"], found["ead"]) == pytest.approx((0.3, 60 + 0.58 * gross - 100))
    assert (run(RATES[1], variation_margin=-20)["ead"], run(RATES[1], variation_margin=-30)["ead"]) == (50, 60)


def test_the_thesis_swap_needs_its_own_add_on(fast):
    found = exposure(fast, derivative("rates", notional=1e6, add_on=0.005), approach="current_exposure")
    charges = [
        capital(fast, {"rating": "BB", "netting_sets": [found]}, discount_ead=each)["capital"] for each in (False, True)
    ]
    assert (found["ead"], *charges) == pytest.approx((5000, 233, 227.27088183))


@pytest.mark.parametrize(
    ("ratings", "maturities", "eads", "printed"),
    [
        (("CCC", "BBB"), 5, 50, 59.97),
        (("ba1", "BBB-"), 5, 50, 14.27),
        (("A", "Aaa"), 5, 50, 6.92),
        ("BBB", (1, 3), 50, 3.95),
        ("BBB", 5, (75, 10, 5, 5, 5), 9.64),
        ("BBB", 5, (1,) * 100, 5.91),
    ],
)
def test_the_thesis_tables(fast, ratings, maturities, eads, printed):
    rows = zip(*(each.tolist() for each in np.broadcast_arrays(ratings, maturities, eads)), strict=True)
    parties = (dict(zip(("rating", "maturity", "ead"), row, strict=True)) for row in rows)
    assert capital(fast, *parties, discount_ead=False)["capital"] == pytest.approx(printed, abs=0.006)


def test_hedges_under_the_2011_charge(fast):
    party, scaled = {"rating": "B", "ead": 100, "maturity": 4}, 2.33 * 0.03 * 100 * -np.expm1(-0.2) / 0.05
    assert capital(fast, party | {"hedges": [{"notional": 100, "maturity": 4}]})["capital"] == pytest.approx(
        0, abs=1e-12
    )
    answer = capital(fast, party, index_hedges=[{"rating": "B", "notional": 50, "maturity": 4}])
    assert (answer["capital"], answer["unhedged_capital"]) == pytest.approx((np.sqrt(0.75) * scaled, scaled))
    with pytest.raises(InputError, match="no proxy hedge"):
        capital(fast, party | {"hedges": [{"notional": 1, "maturity": 4, "relation": "legally_related"}]})


def hedged_book(first=1, second=1, index=1):
    hedge = {"notional": 4e5 * first, "maturity": 5, "relation": "legally_related"}
    names = [{"rating": "IG", "sector": sector} for sector in ("financial", "local_government")]
    return (
        {"rating": "A", "sector": "financial", "ead": 1e6 * first, "maturity": 5, "hedges": [hedge]},
        {"rating": "NR", "sector": "materials_energy_industrials", "ead": 2e6 * second, "maturity": 2},
    ), [{"constituents": names, "notional": 5e5 * index, "maturity": 5}]


def test_ba_cva_against_an_independent_computation(fast):
    parties, indices = hedged_book()
    reduced, full = (
        capital(fast, *parties, approach=each, index_hedges=indices) for each in ("ba_cva_reduced", "ba_cva_full")
    )
    assert (reduced["capital"], full["capital"]) == pytest.approx((179455.483988, 147370.784577), abs=1e-5)
    np.testing.assert_allclose(column(full["counterparties"], "standalone") / 0.65, [157999.440663, 190325.163928])
    assert ("no credit for hedges" in reduced["meta"]["warnings"][0], full["meta"]["warnings"]) == (True, [])


@given(sizes=st.lists(st.floats(0.1, 10), min_size=3, max_size=3))
def test_each_contribution_is_what_growing_it_adds(fast, sizes):
    def run(scales):
        parties, indices = hedged_book(*scales.tolist())
        return capital(fast, *parties, approach="ba_cva_full", index_hedges=indices)

    answer = run(np.array(sizes))
    shares = column(answer["counterparties"] + answer["index_hedges"], "contribution")
    grown = [run(sizes * (1 + 1e-7 * each))["capital"] - answer["capital"] for each in np.eye(3)]
    np.testing.assert_allclose(shares, 1e7 * np.array(grown), rtol=0, atol=1e-5 * answer["capital"])
    assert shares.sum() == pytest.approx(answer["capital"], rel=1e-12)


def test_a_simulated_exposure_feeds_the_charge(fast):
    priced = book(
        fast,
        swap(maturity="2036-04-15", pay="floating", fixed_rate=0.04),
        grid={"step": "6M"},
        stressed_model=hull_white(0.03, 0.02),
    )
    profile, times = priced["profile"], years(priced["profile"])
    weights = np.diff(times, prepend=0) * np.exp(-0.03 * times)
    maturity = 1 + column(profile, "ee")[2:] @ weights[2:] / (column(profile, "effective_ee")[:2] @ weights[:2])
    assert 5 < priced["effective_maturity"] == pytest.approx(maturity, rel=1e-12)
    charge = capital(fast, {"rating": "BBB", "simulated": [priced]})["capital"]
    assert charge == pytest.approx(2.33 * 0.01 * maturity * 1.4 * priced["stressed_effective_epe"], rel=1e-12)
