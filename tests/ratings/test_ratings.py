"""The examples are from Chu, Kodad and Nedev; their binomial expansion is Moody's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.errors import InputError
from app.market.rating_scale import MOODYS, STANDARD_AND_POORS, read_rating
from app.schemas.ratings.tables import moodys_tables
from tests.support import EXACT, assert_honest, assert_within_errors, column, errors, post, simulated

FIVE = [
    dict(zip(("notional", "rating", "sector", "region"), row, strict=True))
    for row in (
        (120, "A3", "1", "US"),
        (10, "A2", "1", "Europe"),
        (80, "A1", "6", "US"),
        (60, "A2", "4", "Europe"),
        (60, "A1", "4", "US"),
    )
]
SENIOR, EQUITY = {"size": 0.8, "coupon": 0.06}, {"size": 0.2, "coupon": 0.12}
DEAL = {"diversity_score": 20, "default_probability": 0.25, "recovery": 0.3, "maturity": 6, "payments_per_year": 2}
DEAL |= {"collateral_coupon": 0.11, "default_timing": [0, 0.5, *[0, 0.1] * 5], "notes": [SENIOR, EQUITY]}


def scored(engine, assets=FIVE, **changes):
    return post(engine, "ratings/pool", {"horizon_years": 10, "assets": assets} | changes)


def rated(engine, **changes):
    return post(engine, "ratings/binomial", DEAL | changes)


def test_the_five_assets(fast):
    answer = scored(fast, target_rating="Aa1")
    assert (answer["warf"], answer["rating"]) == (pytest.approx(120.606, abs=1e-3), "A2")
    assert (answer["default_probability"], answer["stressed_default_probability"]) == pytest.approx(
        (0.012, 0.012 * 1.4 / 1.31)
    )
    np.testing.assert_allclose(column(answer["groups"], "count"), [1, 0.15, 1, 0.91, 0.91], atol=0.005)
    assert answer["diversity_score"] == pytest.approx(4.1198949849, abs=1e-9)
    assert scored(fast, global_sectors=["1"])["diversity_score"] == pytest.approx(3.9740553979, abs=1e-9)
    assert scored(fast, mapping="interpolated")["default_probability"] == pytest.approx(0.0120606, abs=1e-7)


@pytest.mark.parametrize(
    ("rating", "years", "percent"),
    [("Aaa", 7, 0.01), ("Baa2", 5, 1.58), ("Ba3", 1, 2.81), ("B3", 9, 33.78), ("Caa", 4, 43.88), ("B1", 2.5, 9.98)],
)
def test_the_printed_default_rates(fast, rating, years, percent):
    answer = scored(fast, [FIVE[0] | {"rating": rating}], horizon_years=years)
    assert (100 * answer["default_probability"], answer["rating"]) == (pytest.approx(percent, abs=0.005), rating)


def test_each_factor_is_its_ten_year_loss_over_that_of_aaa():
    rows = moodys_tables().rows
    assert [row.factor for row in rows] == pytest.approx(
        [row.expected_losses[-1] / rows[0].expected_losses[-1] for row in rows]
    )
    assert [row.factor for row in rows[9:]] == [610, 940, 1350, 1766, 2220, 2720, 3490, 6500]


@given(notch=st.integers(0, 20), case=st.sampled_from([str.lower, str.upper, str.swapcase]))
def test_either_spelling_in_any_case(notch, case):
    assert [read_rating(case(names[notch])).notch for names in (MOODYS, STANDARD_AND_POORS)] == [notch, notch]
    assert (MOODYS[9], STANDARD_AND_POORS[9], MOODYS[16], STANDARD_AND_POORS[16]) == ("Baa3", "BBB-", "Caa1", "CCC+")


def test_an_obligors_assets_count_once(fast):
    halves = [FIVE[0] | {"notional": 60, "obligor": "A"}] * 2
    assert scored(fast, [*halves, *FIVE[1:]])["diversity_score"] == scored(fast)["diversity_score"]
    with pytest.raises(InputError, match=r"another sector or region in assets\[0\]"):
        scored(fast, [halves[0], halves[1] | {"sector": "9"}])


@pytest.mark.parametrize(
    ("change", "more", "words"),
    [
        ({"rating": "ccc+"}, {}, "was read as Caa"),
        ({"region": "us "}, {}, "'US' and 'us ' were taken as two regions"),
        ({"region": None}, {}, "with no region"),
        ({}, {"global_sectors": ["7"]}, "no asset's sector is '7'"),
    ],
)
def test_labels_that_mislead_are_flagged(fast, change, more, words):
    (warning,) = scored(fast, [*FIVE, FIVE[0] | change], **more)["meta"]["warnings"]
    assert words in warning


def test_moodys_binomial_example(fast):
    answer = rated(fast, cash_flows_at=10)
    senior = answer["notes"][0]
    np.testing.assert_allclose(answer["probabilities"], stats.binom.pmf(range(21), 20, 0.25), rtol=1e-12)
    printed = [3.1, 7.9, 12.69, 17.48, 22.28, 27.07, 31.56, 34.78, 38.05, 41.61, 45.16]
    np.testing.assert_allclose(100 * np.array(senior["losses"]), [0] * 10 + printed, rtol=0, atol=0.005)
    np.testing.assert_allclose(100 * np.array(senior["cash_flows"]), [2.4] * 11 + [78.86], rtol=0, atol=0.005)
    assert (100 * senior["expected_loss"], senior["rating"]) == (pytest.approx(0.067437433, abs=1e-8), "Aa3")


# With half the pool lost in the first of two years, it earns 0.05 and has 0.5 of par.
SHORT = {"diversity_score": 2, "recovery": 0, "maturity": 2, "payments_per_year": 1, "default_timing": [1, 0]}
SHORT |= {"collateral_coupon": 0.1, "reinvestment_rate": 0, "cash_flows_at": 1}


@pytest.mark.parametrize(
    ("test", "repaid"),
    [
        ({}, 0),
        ({"over_collateralisation": 1.25}, 0),
        ({"over_collateralisation": 1.28}, 0.4 - 0.5 / 1.28),
        ({"interest_cover": 2.6}, 0.4 - 1 / 2.6),
        ({"interest_cover": 5}, 0.03),
    ],
)
def test_a_failed_test_diverts_just_what_cures_it(fast, test, repaid):
    senior, junior = rated(fast, **SHORT, notes=[{"size": 0.4, "coupon": 0.05} | test, {"size": 0.5, "coupon": 0.2}])[
        "notes"
    ]
    assert (senior["cash_flows"][0], junior["cash_flows"][0]) == pytest.approx((0.02 + repaid, 0.03 - repaid))
    assert senior["losses"][:2] == [0, 0]


@given(
    notes=st.lists(
        st.fixed_dictionaries(
            {"size": st.floats(0.01, 0.2), "coupon": st.floats(0, 0.2), "deferrable": st.booleans()},
            optional={"over_collateralisation": st.floats(1, 3), "interest_cover": st.floats(1, 5)},
        ),
        max_size=4,
    ),
    defaults=st.integers(0, 20),
)
def test_the_waterfall_pays_out_all_that_the_pool_earns_and_no_more(fast, notes, defaults):
    """The last note's claim is too large to meet, so it takes whatever is left."""
    sink = {"size": 0.2, "coupon": 1, "deferrable": True}
    answer = rated(fast, notes=[*notes, sink], reinvestment_rate=0, cash_flows_at=defaults)["notes"]
    par = 1 - 0.7 * defaults / 20 * np.cumsum(DEAL["default_timing"])
    assert np.sum([note["cash_flows"] for note in answer]) == pytest.approx(0.055 * par.sum() + par[-1], rel=1e-12)
    assert all(min(note["losses"]) >= 0 and max(note["losses"]) <= 1 for note in answer)


def test_coverage_tests_help_the_senior_note_at_the_juniors_cost(fast):
    plain, tested = (
        rated(fast, notes=[SENIOR | each, EQUITY], reinvestment_rate=0.06)["notes"]
        for each in ({}, {"over_collateralisation": 1.2})
    )
    assert tested[0]["expected_loss"] < plain[0]["expected_loss"] / 2
    assert tested[1]["expected_loss"] > plain[1]["expected_loss"]


def test_a_fractional_score_a_hopeless_note_and_tables_of_ones_own(fast):
    answer = rated(fast, diversity_score=20.9, default_probability=0.9)
    assert (len(answer["probabilities"]), answer["notes"][1]["rating"]) == (21, None)
    assert "rounded down to 20" in answer["meta"]["warnings"][0]
    rows = [{"rating": name, "factor": loss, "expected_losses": [loss]} for name, loss in (("AAA", 1e-4), ("A+", 1e-3))]
    assert rated(fast, tables={"years": [6], "rows": rows})["notes"][0]["rating"] == "A+"


def test_market_value_tests(fast):
    def run(fall):
        assets = [
            {"asset_class": kind, "market_value": value * (1 - fall)}
            for kind, value in (("a", 60), ("b", 30), ("a", 20))
        ]
        notes = [
            {"amount": 70, "advance_rates": {"a": 0.9, "b": 0.6}},
            {"amount": 25, "advance_rates": {"a": 0.92, "b": 0.7}},
        ]
        return post(
            fast,
            "ratings/market-value",
            {"assets": assets, "notes": notes, "net_worth": {"equity": 20, "minimum_share": 0.5}},
        )

    answer = run(0)
    tests = [*answer["notes"], answer["net_worth"]]
    np.testing.assert_allclose(column(tests, "headroom"), [90 - 70, 94.6 - 95, 15 - 10])
    assert ([each["passes"] for each in tests], answer["passes"]) == ([True, False, True], False)
    worth = run(answer["net_worth"]["tolerable_fall"])["net_worth"]
    assert (worth["headroom"], worth["passes"]) == (pytest.approx(0, abs=1e-12), True)


POOL = [
    {
        "notional": 1 + row % 2,
        "rating": ("Ba2", "B2", "Baa2")[row % 3],
        "sector": "xy"[row < 12],
        "region": "ab"[row % 2],
    }
    for row in range(30)
]


def default_rates(engine, **changes):
    request = {
        "horizon_years": 5,
        "assets": POOL,
        "global_sectors": ["x"],
        "within_sector": 0.3,
        "between_sectors": 0.1,
    }
    return post(engine, "ratings/default-rates", request | {"target_ratings": ["A2", "bbb-", "B1"]} | changes)


def test_default_rates_match_the_recursion(engine, fast):
    chances, labels = (
        {"Ba2": 0.0841, "B2": 0.2071, "Baa2": 0.0158},
        [each["sector"] + each["region"] * (each["sector"] == "y") for each in POOL],
    )
    names = [
        {"notional": each["notional"], "recovery": 0, "hazard_rate": -np.log1p(-chances[each["rating"]]) / 5}
        for each in POOL
    ]
    model = {
        "type": "gaussian",
        "sectors": {"labels": labels, "within": 0.3, "between": 0.1, "within_by_sector": {"x": 0.5}},
    }
    request = {"convention": "midpoint", "discount_curve": {"flat_rate": 0}, "maturity": 5, "pool": {"names": names}}
    exact = post(fast, "pools/loss", request | {"model": model, "method": EXACT, "levels": [0.99533, 0.9695, 0.8388]})
    answer = default_rates(engine, within_by_sector={"x": 0.5}, method=simulated(2**15))
    assert_within_errors(
        answer["distribution"], "cumulative_probability", column(exact["distribution"], "cumulative_probability")
    )
    assert_within_errors([answer], "mean_default_rate", exact["expected_loss"])
    assert_within_errors(answer["targets"], "default_rate", column(exact["tails"], "value_at_risk"))


def test_independent_assets_are_binomial_to_their_own_maturity(fast):
    assets = [{"notional": 1, "rating": "B2", "sector": "x", "maturity": 2}] * 50
    answer = default_rates(
        fast, assets=assets, within_sector=0, between_sectors=0, target_ratings=["Baa3", "Aaa"], method=simulated(2**18)
    )
    assert answer["targets"][0]["default_rate"] == pytest.approx(stats.binom.ppf(1 - 0.0305, 50, 0.1167) / 50)
    assert "fewer than 20 beyond Aaa's" in answer["meta"]["warnings"][0]


def test_default_rates_errors_match_the_scatter_over_seeds(fast):
    assets = [each | {"notional": 1 + np.sqrt(row)} for row, each in enumerate(POOL)]
    runs = [default_rates(fast, assets=assets, method=simulated(2**12, seed=seed)) for seed in range(50)]
    for rows, field in ((runs, "mean_default_rate"), ([run["targets"][1] for run in runs], "default_rate")):
        assert_honest(column(rows, field), errors(rows, field))
