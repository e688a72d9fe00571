from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad_vec
from scipy.special import ndtr, ndtri

from tests.correlation.models import LOCAL, MODELS
from tests.support import MIXED_POOL, assert_within_errors, column, copula, post, simulated, tranche_request, tranches

NAMED = [name | {"name": label} for name, label in zip(MIXED_POOL, "ABCD", strict=True)]
YEARLY = {"payments_per_year": 1, "maturity": 3}


def child(names, attachment, detachment):
    return {"names": list(names), "attachment": attachment, "detachment": detachment}


def squared(engine, children, *args, **changes):
    return post(engine, "cdo-squared/price", tranche_request(*args, **changes) | {"children": children})["tranches"]


def test_overlapping_children_match_enumeration(engine):
    hazards, notionals, losses = np.array([[0.05, 0.1, 0.15, 0.2, 0.08], [1, 2, 1, 3, 1.5], [0.6, 0.8, 0.5, 0.3, 1]])
    names = [
        {"name": label, "hazard_rate": hazard, "notional": notional, "recovery": 1 - loss}
        for label, hazard, notional, loss in zip("ABCDE", hazards, notionals, losses, strict=True)
    ]
    children, patterns = [child("ABC", 0.1, 0.5), child("BCDE", 0.2, 0.45)], np.array(list(product((0, 1), repeat=5)))
    lost = patterns * notionals * losses
    parent = (np.clip(lost[:, :3].sum(1) - 0.4, 0, 1.6) + np.clip(lost[:, 1:].sum(1) - 1.5, 0, 1.875)) / 3.475
    shares = np.array([np.clip(parent / 0.3, 0, 1), np.clip((parent - 0.3) / 0.7, 0, 1)])

    def conditional(x):
        chances = ndtr((ndtri(-np.expm1(-3 * hazards)) - np.sqrt(0.4) * x) / np.sqrt(0.6))
        return shares @ np.where(patterns, chances, 1 - chances).prod(axis=1) * stats.norm.pdf(x)

    method = simulated(2**20 if engine.name == "native" else 2**14)
    rows = squared(engine, children, names, (0, 0.3, 1), model=copula(0.4), method=method, **YEARLY)
    assert_within_errors(rows, "expected_loss", quad_vec(conditional, -9, 9)[0])


@pytest.mark.parametrize("name", MODELS)
def test_children_that_tile_one_tranche_make_that_tranche_under_every_model(fast, name):
    terms = {"model": MODELS[name], "method": simulated(4096), "convention": "isda", "maturity": "1Y"}
    rows = squared(fast, [child("ABCD", 0.02, 0.3), child("DCBA", 0.3, 0.92)], NAMED, (0, 0.1, 1), **terms)
    plain = tranches(fast, NAMED, (0.02, 0.11, 0.92), **terms)["tranches"]
    for field in ("protection_leg", "risky_annuity"):
        np.testing.assert_allclose(column(rows, field), column(plain, field), rtol=0, atol=1e-5)


def test_the_whole_parent_is_its_childrens_tranches_with_past_defaults_too(fast):
    terms = {"model": LOCAL, "convention": "isda", "maturity": "2Y", "defaulted": [{"name": "D", "recovery": 0.3}]}
    children = [child("ABD", 0.01, 0.2), child("BCD", 0.1, 1)]
    (whole,) = squared(fast, children, NAMED, (0, 1), method=simulated(2**19), **terms)
    first = tranches(fast, [NAMED[i] for i in (0, 1, 3)], (0.01, 0.2), **terms)["tranches"][0]
    second = tranches(fast, NAMED[1:], (0.1, 1), **terms)["tranches"][0]
    sizes = np.array([0.19 * 27, 0.9 * 24]) / (0.19 * 27 + 0.9 * 24)
    assert whole["tranche_factor"] == pytest.approx(sizes @ column([first, second], "tranche_factor"))
    assert_within_errors([whole], "value", [sizes @ column([first, second], "value")])
