"""Simulated risk by name, against the recursion's and against pricing again."""

import numpy as np
import pytest

from tests.correlation.models import MODELS
from tests.correlation.test_tranche_risk import ask, pool
from tests.support import assert_honest, assert_within_errors, column, copula, errors, simulated

FIELDS = ("cs01", "jump_to_default")
EDGES = {
    "independent": copula(0.0),
    "nearly as one": copula(0.999),
    "as one": copula(1.0),
    "heavy own tails": {"type": "double_t", "correlation": 0.02, "name_dof": 2.1},
    "stressed": {"type": "implied_scenario", "correlation": 0.3, "cut": -1},
}


def names_of(rows):
    return [name for row in rows for name in row["names"]]


def assert_agree(drawn, exact):
    for field in FIELDS:
        # The recursion's own lattice and quadrature are good to about this.
        assert_within_errors(drawn, field, column(exact, field), other_errors=1e-5 * np.abs(column(exact, field)))


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(model, id=name, marks=[pytest.mark.slow] * (" sector" in name))
        for name, model in (MODELS | EDGES).items()
    ],
)
def test_every_names_risk_is_within_its_errors_of_the_exact(fast, model):
    exact, drawn = (ask(fast, "risk", pool(), model=model, **more) for more in ({}, {"method": simulated(2**17)}))
    assert_agree(names_of(drawn), names_of(exact))


def test_past_losses_and_a_name_that_cannot_default(engine):
    names, terms = [*pool()[2:], {"hazard_rate": 0, "count": 2}], {"defaulted": [{"notional": 1, "recovery": 0.25}]}
    exact, drawn = (
        ask(engine, "risk", names, maturity="1Y", **terms, **more) for more in ({}, {"method": simulated(2048)})
    )
    assert_agree(names_of(drawn[1:]), names_of(exact[1:]))


@pytest.mark.parametrize("correlation", [0.4, 1.0])
def test_a_matrix_gives_the_risk_of_its_one_factor(fast, correlation):
    names = [{"spread_bp": 100 * row, "recovery": 0.1 * row} for row in range(1, 7)]
    model = {"type": "gaussian", "matrix": (correlation + (1 - correlation) * np.eye(6)).tolist()}
    drawn = ask(fast, "risk", names, model=model, method=simulated(2**17))
    assert_agree(names_of(drawn), names_of(ask(fast, "risk", names, model=copula(correlation))))


def test_it_is_far_sharper_than_pricing_again(fast):
    """With one name, the whole pool's move is that name's, and is priced again on the same scenarios."""
    (row, *_) = ask(fast, "risk", [{"spread_bp": 100}], method=simulated(2**17))
    assert_within_errors(row["names"], "cs01", row["cs01"], other_errors=errors([row], "cs01"))
    assert errors(row["names"], "cs01") < errors([row], "cs01") / 20


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sectors", "recovery", "affine"])
def test_the_errors_are_the_scatter_over_seeds(fast, model):
    methods = (simulated(2**15, seed=seed) for seed in range(60))
    runs = [names_of(ask(fast, "risk", pool(), model=MODELS[model], method=each)[:2]) for each in methods]
    for field in FIELDS:
        assert_honest([column(each, field) for each in runs], [errors(each, field) for each in runs])
