"""The recursion's short cuts, against the slow ways that they replace."""

import numpy as np
import pytest

from app.portfolio import analytic_risk, semi_analytic
from cpu_fallback.loss_recursion import marginal_losses
from gpu_kernels.contract import LossRecursionJob
from tests.correlation.models import MODELS, base_curve
from tests.support import EXACT, MIXED_POOL, column, copula, post, tranche_request

STRIKES = (0, 0.03, 0.1, 0.25, 0.7, 1)
ALL_OR_NOTHING, PARTIAL = {"stochastic_recovery": {}}, {"stochastic_recovery": {"low": 0.05, "high": 0.8}}
SKEW = base_curve({0.03: 0.2, 0.1: 0.3, 0.25: 0.45})


def unequal_names(count):
    """With no common unit of loss, and one name in distress."""
    notionals, hazards = np.random.default_rng(3).uniform([5, 0.005], [15, 0.05], (count, 2)).T
    hazards[count // 2] = 0.8
    return [{"hazard_rate": hazard, "notional": size} for hazard, size in zip(hazards, notionals, strict=True)]


def name_figures(engine, request):
    rows = post(engine, "tranches/risk", request)["tranches"]
    return np.array([[column(row["names"], field) for row in rows] for field in ("cs01", "jump_to_default")])


def in_one_pass_and_repriced(engine, request, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(analytic_risk, "deals_by_name", None)
        found = name_figures(engine, request)
    monkeypatch.setattr(analytic_risk, "_in_few_passes", lambda *_: None)
    return found, name_figures(engine, request)


@pytest.mark.parametrize(
    "model",
    [
        copula(0.3) | ALL_OR_NOTHING,
        copula(0.9) | PARTIAL,
        copula(0) | PARTIAL,
        MODELS["recovery at 1"],
        SKEW | ALL_OR_NOTHING,
        *(MODELS[each] | PARTIAL for each in ("loadings", "local", "ordinal sum", "implied")),
        pytest.param(copula(0.3, 5) | PARTIAL, marks=pytest.mark.slow),
        pytest.param(MODELS["double t"] | PARTIAL, marks=pytest.mark.slow),
        pytest.param(MODELS["mixture"] | PARTIAL, marks=pytest.mark.slow),
    ],
    ids=lambda model: model["type"],
)
def test_under_stochastic_recovery_one_pass_is_each_name_priced_again(fast, model, monkeypatch):
    request = tranche_request(MIXED_POOL, STRIKES, model=model, method=EXACT, maturity=1)
    found, repriced = in_one_pass_and_repriced(fast, request, monkeypatch)
    assert np.abs(repriced).max(axis=(1, 2)).min() > 1e-6
    np.testing.assert_allclose(found, repriced, rtol=1e-5, atol=2e-9)  # each price has quadrature nodes of its own


@pytest.mark.slow
def test_so_it_is_where_a_skew_is_mapped_again_after_each_move(fast, monkeypatch):
    model = SKEW | ALL_OR_NOTHING | {"index_pool": {"names": [{"hazard_rate": 0.015, "count": 50}]}}
    request = tranche_request(MIXED_POOL, STRIKES[:4], model=model, method=EXACT, maturity=2, remap=True)
    np.testing.assert_allclose(*in_one_pass_and_repriced(fast, request, monkeypatch), rtol=1e-4, atol=2e-9)


@pytest.mark.parametrize("model", [copula(0.3), copula(0.85), copula(0.3) | PARTIAL], ids=["usual", "high", "recovery"])
def test_passing_over_clear_nodes_and_slight_buckets_moves_no_figure(fast, model, monkeypatch):
    request = tranche_request(unequal_names(24), STRIKES[:4], model=model, method=EXACT, maturity=0.5)

    def figures():
        return column(post(fast, "tranches/price", request)["tranches"], "expected_loss"), name_figures(fast, request)

    quick = figures()
    monkeypatch.setattr(semi_analytic, "_NEGLIGIBLE_LOSS", -1.0)  # so nothing is
    for got, expected in zip(quick, figures(), strict=True):
        np.testing.assert_allclose(got, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_dividing_a_name_out_is_building_the_pool_without_it(engine, seed):
    """Odds run up to evens and past them, and two strikes are closer than one name's amount."""
    random, states, groups, nodes = np.random.default_rng(seed), 1 + (seed > 3), 20, 64
    amounts = random.uniform(0, 40, (states, groups))
    levels = np.sort(random.normal(0, 0.1 + seed % 3, groups))[::-1] - np.arange(states)[:, None]
    job = LossRecursionJob(
        thresholds=levels[..., None],
        amounts=amounts.round() if seed % 2 else amounts,
        counts=random.integers(1, 4, groups, dtype=np.int32),
        strikes=np.array([12.5, 180.0, 187.3, 400.7]),
        node_dates=np.zeros(nodes, np.int32),
        slopes=np.ones(nodes),
        offsets=np.interp(np.arange(nodes), [0, 32, 47, 63], [-7, -0.6, -0.15, 1]),
        moved=levels[None, ..., None] + 0.3,
        jumps=amounts.mean(axis=0),
    )
    np.testing.assert_allclose(engine.kernels.marginal_losses(job), marginal_losses(job), rtol=0, atol=2e-12)
