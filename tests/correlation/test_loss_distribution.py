import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from tests.correlation.models import MODELS
from tests.support import (
    EXACT,
    LARGE_POOL,
    MIXED_POOL,
    assert_honest,
    assert_within_errors,
    column,
    copula,
    errors,
    post,
    simulated,
    tranche_request,
    tranches,
)


def distribution(engine, *args, **changes):
    request = tranche_request(*args, **changes)
    del request["tranches"]
    return post(engine, "pools/loss", request)


def test_independent_names_are_binomial(engine):
    answer = distribution(engine, [{"hazard_rate": 0.03, "count": 40}], model=copula(0), levels=[0.9, 0.999])
    law, counts = stats.binom(40, -np.expm1(-0.15)), np.arange(41)
    np.testing.assert_allclose(column(answer["distribution"], "loss"), 0.015 * counts, rtol=1e-12)
    np.testing.assert_allclose(column(answer["distribution"], "probability"), law.pmf(counts), rtol=0, atol=1e-13)
    for tail in answer["tails"]:
        level, point = tail["level"], law.ppf(tail["level"])
        beyond = (counts * law.pmf(counts))[counts > point].sum() + point * (law.cdf(point) - level)
        assert (tail["value_at_risk"], tail["expected_shortfall"]) == pytest.approx(
            (0.015 * point, 0.015 * beyond / (1 - level))
        )
    assert (answer["exact_lattice"], answer["expected_loss"]) == (True, pytest.approx(0.015 * law.mean()))


def test_the_large_pool_has_vasiceks_quantile_to_a_step(fast):
    answer = distribution(
        fast, [{"hazard_rate": 0.02}], model=copula(0.2), method=LARGE_POOL, maturity=1, levels=[0.999]
    )
    expected = 0.6 * ndtr((ndtri(-np.expm1(-0.02)) + np.sqrt(0.2) * ndtri(0.999)) / np.sqrt(0.8))
    assert (answer["tails"][0]["value_at_risk"], answer["exact_lattice"]) == (
        pytest.approx(expected, abs=0.0006),
        False,
    )


@pytest.mark.parametrize("name", ["sectors", "local", "implied", "recovery"])
def test_methods_agree_and_give_the_tranches(fast, name):
    terms = {"model": MODELS[name], "maturity": 2, "defaulted": [{"notional": 2, "recovery": 0.3}]}
    exact, drawn = (
        distribution(fast, method=method, levels=[0.9, 0.99], **terms) for method in (EXACT, simulated(2**18))
    )
    losses, chances = (column(exact["distribution"], field) for field in ("loss", "probability"))
    (row,) = tranches(fast, MIXED_POOL, (0.1, 0.2), **terms)["tranches"]
    assert chances @ np.clip((losses - 0.1) / 0.1, 0, 1) == pytest.approx(row["expected_loss"], abs=1e-6)
    assert (chances.sum(), chances @ losses) == pytest.approx((1, exact["expected_loss"]))
    assert_within_errors([drawn], "expected_loss", [exact["expected_loss"]])
    for field in ("value_at_risk", "expected_shortfall"):
        assert_within_errors(drawn["tails"], field, column(exact["tails"], field))


def test_the_tails_errors_match_the_scatter_over_seeds(fast):
    pool = [{"hazard_rate": 0.05, "notional": 1 + np.sqrt(i)} for i in range(60)]
    tails = [
        distribution(fast, pool, method=simulated(8192, seed=seed), levels=[0.95])["tails"][0] for seed in range(40)
    ]
    for field in ("value_at_risk", "expected_shortfall"):
        assert_honest(column(tails, field), errors(tails, field))
