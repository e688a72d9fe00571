"""A long run has longer blocks, and stochastic recovery runs in the one-factor kernel."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from app.portfolio import monte_carlo
from tests.support import assert_honest, assert_within_errors, column, copula, errors, simulated, tranches

FIGURES = ("par_spread_bp", "protection_leg", "risky_annuity", "expected_loss")


def watched(engine, sizes):
    """With no kernel but `portfolio_loss`, whose blocks' sizes are noted."""

    def portfolio_loss(job, blocks):
        sizes.add(blocks.size * blocks.pieces)
        return engine.kernels.portfolio_loss(job, blocks)

    return replace(engine, kernels=SimpleNamespace(portfolio_loss=portfolio_loss))


def assert_matches_recursion(rows, engine, **terms):
    exact = tranches(engine, **terms)["tranches"]
    for field in FIGURES:
        assert_within_errors(rows, field, column(exact, field))


@pytest.mark.parametrize("dof", [None, 4])
def test_a_long_run_has_longer_blocks_and_no_bias(fast, dof):
    sizes, terms = set(), {"model": copula(0.3, dof), "maturity": 2}
    rows = tranches(watched(fast, sizes), method=simulated(2**23), **terms)["tranches"]
    assert sizes == {8192}
    assert_matches_recursion(rows, fast, **terms)


def test_a_large_cap_does_not_lengthen_the_first_blocks(fast):
    answer = tranches(fast, method=simulated(10**8, target_error_bp=100))
    assert answer["meta"]["scenarios"] == 32 * 4096


@pytest.mark.slow
def test_the_longest_blocks_have_honest_errors(fast, monkeypatch):
    monkeypatch.setattr(monte_carlo, "_LEAST_LONG_BLOCKS", 32)
    sizes = set()
    runs = [
        tranches(watched(fast, sizes), maturity=2, method=simulated(2**20, seed=seed))["tranches"]
        for seed in range(200)
    ]
    assert sizes == {2**15}
    for field in FIGURES:
        assert_honest([column(run, field) for run in runs], [errors(run, field) for run in runs])


@pytest.mark.parametrize("sampling", ["stratified", "plain"])
@pytest.mark.parametrize("states", [{}, {"low": 0.1, "high": 0.65}])
def test_stochastic_recovery_needs_only_the_one_factor_kernel(engine, fast, sampling, states):
    model = copula(0.4) | {"stochastic_recovery": states}
    rows = tranches(watched(engine, set()), model=model, method=simulated(2**15, sampling=sampling))["tranches"]
    assert_matches_recursion(rows, fast, model=model)
