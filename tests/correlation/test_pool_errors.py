"""Standard errors stay honest where one scenario moves the whole pool."""

import numpy as np
import pytest

from tests.correlation.models import mixture
from tests.support import EXACT, column, copula, errors, post, simulated, tranche_request

POOL = [{"hazard_rate": 0.01, "count": 125}]
JUMPY = {
    "correlation 1": copula(1),
    "correlation 0.9999": copula(0.9999),
    "student": copula(1, 4),
    "ordinal sum": {"type": "ordinal_sum", "probability": 0.06},
    "loadings": {"type": "gaussian", "loadings": [1]},
    "mixture": mixture((0.9, copula(0)), (0.1, copula(1))),
}
SEEDS = 60


def scores(engine, route, request, rows, fields):
    """[fields, seeds x rows]: each simulation's miss, in its own standard errors."""
    exact = rows(post(engine, route, request | {"method": EXACT}))
    runs = [rows(post(engine, route, request | {"method": simulated(20_000, seed=seed)})) for seed in range(SEEDS)]
    misses = [[(column(run, field) - column(exact, field)) / errors(run, field) for run in runs] for field in fields]
    return np.reshape(misses, (len(fields), -1))


def assert_covered(found):
    """No miss is out of reach, and the errors are not so wide as to say nothing."""
    assert np.abs(found).max() < 4.5
    assert np.all(found.std(axis=1) > 0.1)


@pytest.mark.parametrize("name", JUMPY)
def test_tranches(fast, name):
    request = tranche_request(POOL, (0, 0.15, 1), model=JUMPY[name])
    fields = "par_spread_bp", "upfront", "expected_loss"
    assert_covered(scores(fast, "tranches/price", request, lambda answer: answer["tranches"], fields))


@pytest.mark.parametrize("name", ["correlation 1", "ordinal sum"])
@pytest.mark.parametrize(
    ("route", "terms", "table", "field"),
    [
        ("baskets/price", {"ranks": [1, 60]}, "baskets", "par_spread_bp"),
        ("pools/loss", {"levels": [0.9]}, "tails", "expected_shortfall"),
        ("tranches/risk", {"tranches": [{"attachment": 0.15, "detachment": 1}], "by_name": False}, "tranches", "cs01"),
    ],
    ids=["baskets", "loss", "risk"],
)
@pytest.mark.slow
def test_other_routes(fast, name, route, terms, table, field):
    request = tranche_request(POOL, model=JUMPY[name])
    del request["tranches"]
    assert_covered(scores(fast, route, request | terms, lambda answer: answer[table], [field]))
