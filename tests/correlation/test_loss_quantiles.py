"""Value at risk and expected shortfall where losses lie on no workable lattice."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, roots_hermitenorm

from tests.correlation.models import MODELS
from tests.correlation.test_loss_distribution import distribution
from tests.support import (
    EXACT,
    LARGE_POOL,
    MARKET,
    MIXED_POOL,
    assert_within_errors,
    column,
    copula,
    errors,
    post,
    simulated,
)

LEVELS = [0.5, 0.9, 0.95, 0.99, 0.999]
NOTIONALS = np.random.default_rng(1).integers(20, 400, 100)  # their sum is over the limit of an exact lattice


def vasicek_loss(chance, correlation, level):
    return 0.6 * ndtr((ndtri(chance) + np.sqrt(correlation) * ndtri(level)) / np.sqrt(1 - correlation))


def convolved(chance, correlation):
    """The chance of each whole notional of defaults."""
    factors, weights = roots_hermitenorm(120)
    given_factor = ndtr((ndtri(chance) - np.sqrt(correlation) * factors[:, None]) / np.sqrt(1 - correlation))
    law = np.zeros((len(factors), NOTIONALS.sum() + 1))
    law[:, 0] = 1
    for notional in NOTIONALS:
        law = (1 - given_factor) * law + given_factor * np.roll(law, notional, axis=1)
    return weights @ law / weights.sum()


def tails_of(law, levels):
    shares = np.arange(len(law)) / (len(law) - 1)
    quantiles = shares[law.cumsum().searchsorted(levels)]
    return quantiles, quantiles + np.maximum(shares - quantiles[:, None], 0) @ law / (1 - np.array(levels))


@pytest.fixture(scope="module")
def investment_grade():
    return convolved(-np.expm1(-0.003), 0.2)


@given(st.floats(1e-4, 0.3), st.floats(0.01, 0.9))
def test_the_large_pool_has_vasiceks_tail(fast, hazard_rate, correlation):
    terms = {"model": copula(correlation), "method": LARGE_POOL, "maturity": 1, "levels": LEVELS}
    answer, chance = distribution(fast, [{"hazard_rate": hazard_rate}], **terms), -np.expm1(-hazard_rate)
    expected = vasicek_loss(chance, correlation, np.array(LEVELS))
    np.testing.assert_allclose(column(answer["tails"], "value_at_risk"), expected, rtol=1e-4)
    shortfall = quad(lambda level: vasicek_loss(chance, correlation, level), 0.99, 1, epsrel=1e-6)[0] / 0.01
    assert (answer["tails"][3]["expected_shortfall"], answer["meta"]["warnings"]) == (
        pytest.approx(shortfall, 1e-3),
        [],
    )


@pytest.mark.parametrize("correlation", [0.0001, 0.3])
@pytest.mark.slow
def test_the_large_student_pool_has_its_own_integrals_quantile(fast, correlation):
    threshold = stats.t(5).ppf(-np.expm1(-0.002))
    scales = np.sqrt(stats.chi2(5).ppf((np.arange(400_000) + 0.5) / 400_000) / 5)

    def under(loss):
        return ndtr((np.sqrt(1 - correlation) * ndtri(loss / 0.6) - threshold * scales) / np.sqrt(correlation)).mean()

    terms = {"model": copula(correlation, 5), "method": LARGE_POOL, "maturity": 1, "levels": [0.9, 0.99]}
    for tail in distribution(fast, [{"hazard_rate": 0.002}], **terms)["tails"]:
        expected = brentq(lambda loss, level=tail["level"]: under(loss) - level, 1e-12, 0.59, rtol=1e-8)
        assert tail["value_at_risk"] == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("name", ["double t", "local", "ordinal sum", "affine", "mixture", "recovery"])
def test_every_large_pools_quantile_is_where_its_thin_tranches_put_it(fast, name):
    """A thin tranche's expected loss is the chance of passing it, by another quadrature."""
    terms = {"model": MODELS[name], "method": LARGE_POOL, "maturity": 2}
    loss = distribution(fast, levels=[0.99], **terms)["tails"][0]["value_at_risk"]
    request = {"pool": {"names": MIXED_POOL}, "convention": "midpoint"} | MARKET | terms
    edges = [{"attachment": loss * low, "detachment": loss * high} for low, high in ((0.99, 0.998), (1.002, 1.01))]
    under, over = column(post(fast, "tranches/price", request | {"tranches": edges})["tranches"], "expected_loss")
    assert under >= 0.01 >= over


@pytest.mark.slow
def test_the_recursion_resolves_an_uneven_pools_quantiles(engine, investment_grade):
    names = [{"hazard_rate": 0.003, "notional": int(each)} for each in NOTIONALS]
    answer = distribution(engine, names, model=copula(0.2), method=EXACT, maturity=1, levels=LEVELS)
    assert (answer["exact_lattice"], answer["meta"]["warnings"]) == (False, [])
    for field, expected in zip(
        ("value_at_risk", "expected_shortfall"), tails_of(investment_grade, LEVELS), strict=True
    ):
        np.testing.assert_allclose(column(answer["tails"], field), 0.6 * expected, rtol=0.002)


def test_a_simulated_quantiles_error_covers_its_step(fast, investment_grade):
    names = [{"hazard_rate": 0.003, "notional": int(each)} for each in NOTIONALS]
    quantiles, shortfalls = tails_of(investment_grade, LEVELS)
    for seed in range(4):
        terms = {"model": copula(0.2), "method": simulated(2**17, seed=seed), "maturity": 1, "levels": LEVELS}
        tails = distribution(fast, names, **terms)["tails"]
        assert_within_errors(tails, "value_at_risk", 0.6 * quantiles)
        assert_within_errors(tails, "expected_shortfall", 0.6 * shortfalls)
        assert np.all(errors(tails, "value_at_risk")[1:] > 0)
        assert np.all(errors(tails, "value_at_risk") <= 0.05 * 0.6 * quantiles)


def test_a_rated_pools_scenario_rates_are_resolved_too(fast):
    assets = [{"notional": int(each), "rating": "Baa3", "sector": "one"} for each in NOTIONALS]
    request = {
        "horizon_years": 1,
        "assets": assets,
        "within_sector": 0.2,
        "between_sectors": 0.2,
        "method": simulated(2**18),
    }
    answer = post(fast, "ratings/default-rates", request | {"target_ratings": ["Baa3", "Ba2", "B2"]})
    rows = answer["targets"]
    law = convolved(rows[0]["default_probability"], 0.2)
    assert_within_errors(rows, "default_rate", tails_of(law, 1 - column(rows, "default_probability"))[0])
    assert np.all(errors(rows, "default_rate") > 0)
