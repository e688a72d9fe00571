import numpy as np
import pytest
from scipy import stats

from app.compute.backends import start_backend
from app.dependence.elliptical import Uniform
from gpu_kernels.simulation_jobs import SCALE_REACH
from tests.support import assert_honest, assert_within_errors, column, copula, errors, simulated, tranches

FIGURES = ("par_spread_bp", "upfront", "protection_leg", "risky_annuity", "expected_loss", "value")


def assert_matches_recursion(engine, exact_engine, method, *args, **terms):
    got, exact = tranches(engine, *args, method=method, **terms), tranches(exact_engine, *args, **terms)
    for field in FIGURES:
        assert_within_errors(got["tranches"], field, column(exact["tranches"], field))
    return got["tranches"], exact["tranches"]


@pytest.mark.parametrize("convention", ["isda", "midpoint", "period_end"])
@pytest.mark.parametrize(("correlation", "dof"), [(0.3, None), (0.5, 2.5), (0, 6), (1, None)])
def test_simulation_matches_recursion(engine, fast, convention, correlation, dof):
    assert_matches_recursion(engine, fast, simulated(2**15), convention=convention, model=copula(correlation, dof))


@pytest.mark.parametrize("dof", [None, 3.5])
@pytest.mark.parametrize("sampling", ["stratified", "plain"])
def test_millions_of_scenarios_show_no_bias_on_any_date(fast, dof, sampling):
    method = simulated(4_000_000, sampling=sampling)
    rows, exact = assert_matches_recursion(fast, fast, method, convention="isda", model=copula(0.4, dof))
    for row, expected in zip(rows, exact, strict=True):
        by_date = column(expected["expected_loss_by_date"], "expected_loss")
        assert_within_errors(row["expected_loss_by_date"], "expected_loss", by_date)


@pytest.mark.parametrize(
    ("names", "terms"),
    [
        ([{"hazard_rate": 0.03}], {}),
        ([{"hazard_rate": 0.002 + 4e-6 * i} for i in range(10_000)], {"maturity": 3, "payments_per_year": 1}),
        ([{"hazard_rate": 0.02, "count": 20}], {"maturity": "30Y", "convention": "isda"}),
        ([{"hazard_rate": 0.02, "count": 9}, {"hazard_rate": 0}], {"maturity": 30, "payments_per_year": 12}),
        (
            [{"hazard_rate": 0.1, "notional": n**0.5, "recovery": 0.8 - 1 / n} for n in range(2, 30)],
            {"convention": "isda"},
        ),
    ],
    ids=["one name", "10,000 names", "30 years", "360 dates", "no common unit"],
)
def test_the_extremes_of_size(fast, names, terms):
    assert_matches_recursion(fast, fast, simulated(2**14), names, **terms)


@pytest.mark.parametrize(("dof", "sampling"), [(None, "stratified"), (4, "stratified"), (None, "plain")])
@pytest.mark.slow
def test_standard_errors_match_the_scatter_over_seeds(fast, dof, sampling):
    runs = [
        tranches(fast, model=copula(0.3, dof), method=simulated(2**14, seed=seed, sampling=sampling))["tranches"]
        for seed in range(200)
    ]
    for field in FIGURES:
        assert_honest([column(run, field) for run in runs], [errors(run, field) for run in runs])


@pytest.mark.parametrize("dof", [None, 5])
def test_stratifying_cuts_the_variance(fast, dof):
    pool = [{"hazard_rate": 0.02, "count": 125}]
    default, plain = (
        errors(tranches(fast, pool, model=copula(0.3, dof), method=method)["tranches"], "par_spread_bp")
        for method in (simulated(2**19), simulated(2**19, sampling="plain"))
    )
    assert np.all(plain > 2 * default)


def test_one_seed_gives_one_answer_on_any_number_of_threads(engine):
    if engine.name == "cuda":
        pytest.skip("one thread drives a GPU")
    terms = {"names": [{"hazard_rate": 0.02, "count": 250}], "model": copula(0.3, 5), "maturity": 2}
    answers = [
        tranches(start_backend(engine.name, threads), method=simulated(140_000, seed=seed), **terms)["tranches"]
        for threads, seed in ((1, 9), (3, 9), (3, 9 + 2**32))
    ]
    assert answers[0] == answers[1] != answers[2]


@pytest.mark.parametrize(("correlation", "dof"), [(0.3, None), (0.3, 2.1), (1, 5)])
def test_backends_agree_within_a_tenth_of_an_error(engine, fast, correlation, dof):
    terms = {"model": copula(correlation, dof), "convention": "isda", "method": simulated(2**16)}
    got, reference = tranches(engine, **terms), tranches(fast, **terms)
    assert got["meta"]["backend"] == engine.name
    for field in FIGURES:
        assert_within_errors(got["tranches"], field, column(reference["tranches"], field), sigmas=0.1)


@pytest.mark.parametrize("asked", [1, 2049, 100_000, 1_000_001])
def test_at_least_the_scenarios_asked_for_are_run(fast, asked):
    assert asked <= tranches(fast, method=simulated(asked))["meta"]["scenarios"] <= max(2048, 1.04 * asked)


def test_a_target_error_stops_the_run_once_it_is_met(fast):
    answer = tranches(fast, method=simulated(10**8, target_error_bp=4))
    assert 0.8 * 4 < errors(answer["tranches"], "par_spread_bp").max() <= 4
    assert answer["meta"]["warnings"] == []
    replayed = tranches(fast, method=simulated(answer["meta"]["scenarios"]))["tranches"]
    np.testing.assert_allclose(column(replayed, "par_spread_bp"), column(answer["tranches"], "par_spread_bp"), 1e-13)


def test_a_target_beyond_the_cap_is_reported(fast):
    meta = tranches(fast, method=simulated(50_000, target_error_bp=0.01))["meta"]
    assert 48_000 < meta["scenarios"] <= 50_000
    assert "not reached" in meta["warnings"][0]


def test_an_unseen_loss_has_an_error_and_an_impossible_one_has_none(fast):
    answer = tranches(
        fast, [{"hazard_rate": 0.01, "count": 100}], (0.5, 0.6, 1), model=copula(0), method=simulated(4096)
    )
    unseen, impossible = answer["tranches"]
    assert unseen["expected_loss"] == impossible["expected_loss"] == impossible["standard_error"]["par_spread_bp"] == 0
    assert unseen["standard_error"]["expected_loss"] == pytest.approx(1 / 4096)
    assert unseen["standard_error"]["par_spread_bp"] > 0
    (warning,) = answer["meta"]["warnings"]
    assert warning.startswith("tranches[0]: few scenarios")


def test_a_stratum_that_always_falls_one_way_still_has_an_error(fast):
    """At correlation 1, a default probability of 1.999 strata gives two defaults in nearly every block of 64."""
    probability = 1.999 / 64
    terms = {"model": copula(1), "maturity": 1, "payments_per_year": 1, "method": simulated(2048)}
    rows = tranches(fast, [{"hazard_rate": -np.log1p(-probability)}], (0, 0.5), **terms)["tranches"]
    assert rows[0]["expected_loss"] == 2 / 64
    assert_within_errors(rows, "expected_loss", probability, sigmas=1)
    assert_within_errors(rows, "protection_leg", probability * np.exp(-0.015), sigmas=1)


@pytest.mark.parametrize("dof", [2.0001, 5, 300, 1e6])
def test_the_students_scale_series_gives_chi_square_quantiles(dof):
    normals = np.linspace(-6.3, 5, 200)
    got = np.polynomial.chebyshev.chebval(normals / SCALE_REACH, Uniform(0.3, dof=dof).log_scale_series().astype(float))
    np.testing.assert_allclose(got, -np.log(stats.chi2.ppf(stats.norm.cdf(normals), dof) / dof) / 2, atol=1e-6)


def test_a_name_that_defaults_equally_often_in_nearly_every_block_keeps_an_honest_error(fast):
    """It defaults in 3.045 of 32 scenarios, so few hypercubes have a fourth default, and some seeds have none."""
    terms = {"names": [{"hazard_rate": 0.02}], "strikes": (0, 0.3), "model": copula(0), "payments_per_year": 1}
    exact = column(tranches(fast, **terms)["tranches"], "protection_leg")
    for seed in range(60):
        rows = tranches(fast, **terms, method=simulated(2048, seed=seed))["tranches"]
        assert_within_errors(rows, "protection_leg", exact)
