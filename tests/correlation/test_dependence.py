"""Every model keeps each name's curve, its tranches add up to the pool, and its two methods agree."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.special import ndtr, ndtri

from app.dependence import integral_law
from app.dependence.base import Names
from app.dependence.skewed import LocalCorrelation
from app.errors import InputError
from app.market.short_rate import SquareRoot
from tests.correlation.models import AFFINE, LOCAL, MODELS, SECTORS, base_curve, mixture
from tests.support import (
    EXACT,
    LARGE_POOL,
    MIXED_POOL,
    assert_honest,
    assert_within_errors,
    column,
    copula,
    errors,
    simulated,
    tranches,
)

STRIKES = (0, 0.03, 0.1, 0.25, 0.7, 1)
SHORT = {"convention": "isda", "maturity": "2Y", "strikes": STRIKES}
YEARLY = {"payments_per_year": 1, "maturity": 3}


def priced(engine, model, *args, **changes):
    return tranches(engine, *args, model=model, **changes)["tranches"]


@pytest.fixture(scope="module")
def exact(fast):
    known = {}

    def get(name):
        if name not in known:
            known[name] = priced(fast, MODELS[name], **SHORT)
        return known[name]

    return get


@pytest.mark.parametrize("name", MODELS)
def test_simulation_matches_quadrature_on_every_backend(engine, exact, name):
    rows = priced(engine, MODELS[name], method=simulated(2**19 if engine.name == "native" else 2**13), **SHORT)
    # Below a thousand or so losses, a tranche's error is itself too rough to judge by.
    for field in ("protection_leg", "risky_annuity"):
        count = 4 if engine.name == "native" else 2
        assert_within_errors(rows[:count], field, column(exact(name), field)[:count])


@pytest.mark.parametrize("name", ["loadings", "sectors", "double t", "implied", "affine", "recovery"])
def test_backends_agree(engine, fast, name):
    terms = YEARLY | {"strikes": (0, 0.1, 0.25)}
    ours, theirs = (priced(each, MODELS[name], method=simulated(4096), **terms) for each in (engine, fast))
    assert np.all(np.abs(column(ours, "upfront") - column(theirs, "upfront")) < 0.1 * errors(theirs, "upfront"))
    ours, theirs = (priced(each, MODELS[name], **terms) for each in (engine, fast))
    np.testing.assert_allclose(column(ours, "upfront"), column(theirs, "upfront"), rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", MODELS)
def test_tranches_add_up_to_the_pool(fast, exact, name):
    (whole,) = priced(fast, copula(0), **SHORT | {"strikes": (0, 1)})
    for field in ("protection_leg", "risky_annuity"):
        assert column(exact(name), field) @ np.diff(STRIKES) == pytest.approx(whole[field], abs=2e-8)


@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.parametrize("name", MODELS)
def test_each_name_keeps_its_curve(fast, name, row):
    """The other rows are there, but too small to count."""
    pool = [each | {"count": 1, "notional": 1e9 if i == row else 1e-3} for i, each in enumerate(MIXED_POOL)]
    (whole,) = priced(fast, MODELS[name], pool, (0, 1), method=simulated(2**17), **YEARLY)
    lost = (1 - MIXED_POOL[row].get("recovery", 0.4)) * -np.expm1(-MIXED_POOL[row]["hazard_rate"] * np.arange(1, 4))
    assert_within_errors(whole["expected_loss_by_date"], "expected_loss", lost)


@pytest.mark.parametrize("name", ["double t", "implied", "mixture", "affine"])
@pytest.mark.slow
def test_standard_errors_match_the_scatter_over_seeds(fast, name):
    terms = {"strikes": (0.03, 0.1), "maturity": 1, "payments_per_year": 1}
    rows = [priced(fast, MODELS[name], method=simulated(2048, seed=seed), **terms)[0] for seed in range(60)]
    assert_honest(column(rows, "upfront"), errors(rows, "upfront"))


@pytest.mark.parametrize(
    ("factor_dof", "name_dof", "expected_bp"),
    [(None, 5, [1766, 420, 161, 6]), (5, None, [1444, 408, 171, 10]), (5, 5, [1713, 359, 136, 9])],
)
def test_hull_and_whites_double_t(fast, factor_dof, name_dof, expected_bp):
    """Their 2004 Table 7, as QuantLib's tests quote it. It is good to about 2%."""
    model = {"type": "double_t", "correlation": 0.3, "factor_dof": factor_dof, "name_dof": name_dof}
    rows = priced(
        fast, model, [{"hazard_rate": 0.01, "count": 100}], (0, 0.03, 0.06, 0.1, 1), discount_curve={"flat_rate": 0.05}
    )
    np.testing.assert_allclose(column(rows, "par_spread_bp"), expected_bp, rtol=0.02, atol=0.5)


@given(correlation=st.floats(0, 0.95), alpha=st.floats(0.01, 3), chance=st.floats(1e-6, 0.99))
def test_local_thresholds_match_quadrature(correlation, alpha, chance):
    names = Names(np.array([[-np.log1p(-chance)]]), np.ones(1), np.ones(1, int), np.zeros(1, int))
    threshold = LocalCorrelation(correlation, alpha).thresholds(names).item()

    def conditional(x):
        gap = (1 - np.sqrt(correlation)) * np.exp(-alpha * min(x, 0) ** 2 / 2)
        return ndtr((threshold - (1 - gap) * x) / np.sqrt(gap * (2 - gap))) * np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

    corners = sorted({0, *(threshold + np.array([-0.1, -1e-3, -1e-5, 0, 1e-5, 1e-3, 0.1]))})
    assert quad(conditional, -9, 9, points=corners, epsabs=1e-12, limit=300)[0] == pytest.approx(chance, abs=3e-9)


@pytest.mark.parametrize(
    "model",
    [
        {"type": "double_t", "correlation": 0.999, "factor_dof": 2.01, "name_dof": 2.01},
        {"type": "double_t", "correlation": 0.001, "factor_dof": 2.01},
        {"type": "local_correlation", "correlation": 0, "alpha": 100},
        {"type": "local_correlation", "correlation": 0.999, "alpha": 5},
    ],
)
def test_the_extremes_of_the_skewed_models(fast, model):
    rows = priced(fast, model, method=simulated(2**18), **YEARLY)
    assert_within_errors(rows[:3], "protection_leg", column(priced(fast, model, **YEARLY), "protection_leg")[:3])


@pytest.mark.parametrize("dof", [None, 5])
def test_structures_that_are_one_correlation_give_its_prices(fast, dof):
    plain, sectors = copula(0.36, dof) | {"correlation": None}, {"labels": list("aaaa"), "within": 0.36, "between": 0.1}
    expected = column(priced(fast, copula(0.36, dof), **YEARLY), "upfront")
    for model in (plain | {"loadings": [0.6] * 4}, plain | {"sectors": sectors}):
        np.testing.assert_allclose(column(priced(fast, model, **YEARLY), "upfront"), expected, rtol=0, atol=2e-7)


def test_other_models_have_the_gaussian_as_a_limit(fast):
    expected = column(priced(fast, copula(0.3), **YEARLY), "upfront")
    for model in (
        {"type": "double_t", "correlation": 0.3, "factor_dof": 1e6, "name_dof": 1e6},
        {"type": "local_correlation", "correlation": 0.3, "alpha": 1e-7},
        {"type": "ordinal_sum", "probability": 0, "upper_correlation": 0.3},
        {"type": "ordinal_sum", "probability": 1, "lower_correlation": 0.3},
        {"type": "implied_scenario", "correlation": 0.3, "cut": 7},
        base_curve({0.1: 0.3}),
    ):
        np.testing.assert_allclose(column(priced(fast, model, **YEARLY), "upfront"), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("dof", [None, 4])
def test_a_matrix_matches_the_sectors_that_it_spells_out(engine, fast, dof):
    pool = [name | {"count": 1} for name in MIXED_POOL for _ in range(3)]
    labels = np.array(list("aabbcabcabcc"))
    matrix = np.where(np.eye(12), 1, np.where(labels[:, None] == labels, 0.6, 0.2)).tolist()
    plain, terms = copula(0, dof) | {"correlation": None}, YEARLY | {"names": pool, "strikes": (0, 0.1, 0.25, 0.4)}
    by_sector = priced(fast, plain | {"sectors": {"labels": labels.tolist(), "within": 0.6, "between": 0.2}}, **terms)
    rows = priced(
        engine, plain | {"matrix": matrix}, method=simulated(2**20 if engine.name == "native" else 2**13), **terms
    )
    assert_within_errors(rows, "protection_leg", column(by_sector, "protection_leg"))


@pytest.mark.parametrize(("correlation", "both"), [(-1, 0), (-0.5, None), (1, 1 - np.exp(-0.3))])
def test_a_singular_or_negative_matrix_gives_two_names_joint_default(fast, correlation, both):
    pool, model = [{"hazard_rate": h, "recovery": 0} for h in (0.1, 0.15)], {"type": "gaussian"}
    model["matrix"] = [[1, correlation], [correlation, 1]]
    if both is None:
        both = stats.multivariate_normal(cov=model["matrix"]).cdf(ndtri(-np.expm1([-0.3, -0.45])))
    assert_within_errors(
        priced(fast, model, pool, (0.5, 1), method=simulated(2**18), **YEARLY), "expected_loss", [both]
    )


def test_an_ordinal_sum_is_all_or_independent(fast):
    chance, model = -np.expm1(-0.06), {"type": "ordinal_sum", "probability": 0.02}
    (row,) = priced(fast, model, [{"hazard_rate": 0.02, "recovery": 0, "count": 20}], (0.1, 0.15), **YEARLY)
    assert row["expected_loss"] == pytest.approx(0.02 + 0.98 * stats.binom.sf(2, 20, (chance - 0.02) / 0.98), rel=1e-12)


def test_a_mixtures_legs_are_its_components_averaged(fast):
    first, second, mixed = (
        priced(fast, each, **YEARLY) for each in (copula(0.1), LOCAL, mixture((0.3, copula(0.1)), (0.7, LOCAL)))
    )
    np.testing.assert_allclose(
        column(mixed, "upfront"), 0.3 * column(first, "upfront") + 0.7 * column(second, "upfront"), 1e-12
    )


def test_stochastic_recovery_matches_enumeration_and_reaches_the_top(fast):
    pool = [
        {"hazard_rate": 0.05, "recovery": 0.4},
        {"hazard_rate": 0.1, "recovery": 0.3},
        {"hazard_rate": 0.2, "recovery": 0.5},
    ]
    model = copula(0.5) | {"stochastic_recovery": {"low": 0.1, "high": 0.7}}
    chances = -np.expm1(-3 * column(pool, "hazard_rate"))
    thresholds = ndtri([chances, chances * (0.7 - column(pool, "recovery")) / 0.6])

    def conditional(x):
        defaulted, deep = ndtr((thresholds - np.sqrt(0.5) * x) / np.sqrt(0.5))
        odds, losses = np.array([1 - defaulted, defaulted - deep, deep]), np.array([0, 0.3, 0.9]) / 3
        total = sum(
            odds[s, range(3)].prod() * max(losses[list(s)].sum() - 0.65, 0) for s in product(range(3), repeat=3)
        )
        return total / 0.35 * stats.norm.pdf(x)

    (row,), (fixed,) = (priced(fast, each, pool, (0.65, 1), **YEARLY) for each in (model, copula(0.5)))
    assert (row["expected_loss"], fixed["expected_loss"]) == (pytest.approx(quad(conditional, -9, 9)[0], rel=1e-8), 0)


def test_an_implied_scenario_is_the_gaussian_given_its_cut(engine):
    model, terms = {"type": "implied_scenario", "correlation": 0.3, "cut": -1}, YEARLY | {"strikes": (0, 1)}
    joint = stats.multivariate_normal(cov=[[1, 0.3**0.5], [0.3**0.5, 1]]).cdf([ndtri(-np.expm1(-0.06)), -1])
    answer = tranches(engine, [{"hazard_rate": 0.02, "count": 5}], model=model, **terms)
    assert answer["tranches"][0]["expected_loss"] == pytest.approx(0.6 * joint / ndtr(-1), rel=1e-7)
    assert "curves are not kept" in answer["meta"]["warnings"][0]
    rows = priced(engine, model, [{"hazard_rate": 0.02, "count": 5}], method=simulated(2**14), **terms)
    assert_within_errors(rows, "expected_loss", [0.6 * joint / ndtr(-1)])


@pytest.mark.parametrize("weight", [0.5, 40, 3 + 200j])
def test_the_affine_closed_form_solves_its_riccati_equations(weight):
    def slopes(_, state):
        b = state[1]
        return [0.3 * 0.01 * b + 0.2 * 0.08 * b / (1 + 0.08 * b), weight - 0.3 * b - 0.15**2 * b**2 / 2]

    a, b = solve_ivp(slopes, (0, 5), [0j, 0j], rtol=1e-11, atol=1e-13).y[:, -1]
    assert SquareRoot(0.02, 0.3, 0.01, 0.15, 0.2, 0.08).exponent(weight, 5.0) == pytest.approx(a + 0.02 * b, rel=1e-8)


def test_a_finer_lattice_moves_affine_losses_by_under_a_ten_thousandth(fast, monkeypatch):
    model, pool = AFFINE | {"betas": None, "beta": 0.7}, [{"hazard_rate": 0.0065, "count": 125}]
    usual = column(priced(fast, model, pool, payments_per_year=1), "expected_loss")
    monkeypatch.setattr(integral_law, "LATTICE_PER_HAZARD", 16 * integral_law.LATTICE_PER_HAZARD)
    assert 0 < np.abs(usual - column(priced(fast, model, pool, payments_per_year=1), "expected_loss")).max() < 1e-4


def test_a_beta_that_a_name_cannot_carry_is_refused_with_the_most_that_it_can(fast):
    with pytest.raises(InputError, match=r"pool.names\[0\]'s hazard rate.*at most") as refusal:
        priced(fast, AFFINE | {"betas": [3, 3, 5, 5]}, **YEARLY)
    most = float(refusal.value.message.split()[-1])
    assert priced(fast, AFFINE | {"betas": [0.9999 * most, 3, 5, 5]}, **YEARLY)
    with pytest.raises(InputError, match="would be negative"):
        priced(fast, AFFINE | {"betas": [1.0001 * most, 3, 5, 5]}, **YEARLY)


@pytest.mark.parametrize("name", ["loadings", "local", "fat factor", "implied", "recovery"])
def test_the_large_pool_is_the_limit_of_finite_ones(fast, name):
    # The gap goes as 1 / names, so long as no regime's loss is near a strike.
    terms, limit = {"maturity": 2, "payments_per_year": 1, "strikes": (0.015, 0.15)}, {}
    for times, method in ((10, EXACT), (100, EXACT), (1, LARGE_POOL)):
        pool = [each | {"count": times * each.get("count", 1)} for each in MIXED_POOL]
        limit[times] = priced(fast, MODELS[name], pool, method=method, **terms)[0]["expected_loss"]
    assert abs(limit[100] - limit[1]) < abs(limit[10] - limit[1]) / 5


@pytest.mark.parametrize(
    ("model", "method", "cause"),
    [
        ({"type": "gaussian", "sectors": SECTORS}, LARGE_POOL, "more than one factor"),
        ({"type": "gaussian", "matrix": np.eye(4).tolist()}, EXACT, "no factor structure"),
        (base_curve({0.1: 0.3}), simulated(2048), "cannot be simulated"),
    ],
)
def test_a_method_that_cannot_serve_a_model_says_why(fast, model, method, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        priced(fast, model, [name | {"count": 1} for name in MIXED_POOL], method=method)
    assert refusal.value.loc == ("method",)


def test_a_cap_on_scenarios_holds_over_all_regimes(fast):
    meta = tranches(fast, model=MODELS["implied"], method=simulated(30_000, target_error_bp=0.001))["meta"]
    assert 25_000 < meta["scenarios"] <= 30_000


@given(correlation=st.floats(0, 1), alpha=st.floats(0.5, 40))
def test_steep_local_correlations_keep_a_names_curve(fast, correlation, alpha):
    model = {"type": "local_correlation", "correlation": correlation, "alpha": alpha}
    (row,) = priced(fast, model, [{"hazard_rate": 0.1, "recovery": 0, "count": 2}], strikes=(0, 0.999), maturity=2)
    assert row["expected_loss"] == pytest.approx(-np.expm1(-0.2), rel=1e-3)
