import numpy as np
import pytest
from scipy.integrate import quad

from app.errors import InputError
from tests.correlation.models import MODELS
from tests.support import EXACT, MARKET, MIXED_POOL, assert_within_errors, cds, column, copula, post, simulated, trade

UNLIKE = [name | {"notional": 1, "count": count} for name, count in zip(MIXED_POOL, (2, 2, 1, 1), strict=True)]


def baskets(engine, names, ranks, model, **changes):
    request = {
        "pool": {"names": names},
        "ranks": ranks,
        "model": model,
        "method": EXACT,
        "convention": "midpoint",
        "maturity": 5,
    }
    return post(engine, "baskets/price", MARKET | request | changes)["baskets"]


@pytest.mark.parametrize(
    ("model", "expected_bp"),
    [
        (copula(0.3), [440, 139, 53, 21, 8, 3, 1, 0, 0, 0]),
        (copula(0.6), [293, 137, 79, 49, 31, 19, 12, 7, 3, 1]),
        (
            {"type": "double_t", "correlation": 0.3, "factor_dof": 5, "name_dof": 5},
            [455, 116, 44, 22, 13, 8, 5, 4, 2, 1],
        ),
    ],
)
def test_hull_and_whites_baskets(engine, model, expected_bp):
    """From their 2004 paper, as QuantLib's tests quote it."""
    rows = baskets(
        engine, [{"hazard_rate": 0.01, "count": 10}], list(range(1, 11)), model, discount_curve={"flat_rate": 0.05}
    )
    np.testing.assert_allclose(column(rows, "par_spread_bp"), expected_bp, rtol=0, atol=1.5)


def test_a_basket_of_one_is_its_cds(fast):
    terms = {"convention": "isda", "maturity": "5Y", "coupon_bp": 100, "notional": 1e7, "side": "sell"}
    (row,), (single,) = (
        baskets(fast, [{"spread_bp": 250}], [1], copula(0.3), **terms),
        cds(fast, trade({"spread_bp": 250}, side="sell")),
    )
    for field in ("value", "upfront", "accrued", "risky_annuity"):
        assert row[field] == pytest.approx(single[field], rel=1e-11)


def test_independent_names_with_unlike_recoveries_match_their_integrals(engine):
    hazards, losses = np.array([0.02, 0.3]), np.array([0.9, 0.2])
    names = [{"hazard_rate": hazard, "recovery": 1 - loss} for hazard, loss in zip(hazards, losses, strict=True)]
    first, second = column(baskets(engine, names, [1, 2], copula(0)), "expected_loss")
    assert first == pytest.approx(losses @ hazards / 0.32 * -np.expm1(-1.6), rel=1e-5)
    expected, _ = quad(lambda t: losses @ (hazards * np.exp(-hazards * t) * -np.expm1(-hazards[::-1] * t)), 0, 5)
    assert second == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["loadings", "double t", "local", "ordinal sum", "implied"])
@pytest.mark.slow
def test_unlike_recoveries_agree_between_methods_and_add_up_over_ranks(engine, fast, name):
    terms, every = {"maturity": 2, "payments_per_year": 1}, list(range(1, 7))
    exact = baskets(fast, UNLIKE, every, MODELS[name], **terms)
    lost = sum(each["count"] * (1 - each.get("recovery", 0.4)) * -np.expm1(-2 * each["hazard_rate"]) for each in UNLIKE)
    assert column(exact, "expected_loss").sum() == pytest.approx(lost, rel=2e-4)
    rows = baskets(
        engine, UNLIKE, [1, 2], MODELS[name], method=simulated(2**19 if engine.name == "native" else 2**13), **terms
    )
    for field in ("protection_leg", "risky_annuity"):
        assert_within_errors(rows, field, column(exact[:2], field))


@pytest.mark.parametrize("method", [EXACT, simulated(2**15)])
def test_names_that_default_together_share_their_ranks_evenly(fast, method):
    names = [
        {"hazard_rate": 0.1, "recovery": 0.2},
        {"hazard_rate": 0.1, "recovery": 0.6},
        {"hazard_rate": 0.2, "recovery": 0.9},
    ]
    rows = baskets(fast, names, [1, 2, 3], copula(1), method=method)
    np.testing.assert_allclose(column(rows, "expected_loss"), [0.1, 0.6, 0.6] * -np.expm1([-1, -0.5, -0.5]), rtol=2e-4)


def test_intensities_order_their_defaults_by_simulation_only(fast):
    rows = baskets(fast, UNLIKE, list(range(1, 7)), MODELS["affine"], method=simulated(2**15), maturity=1)
    lost = sum(each["count"] * (1 - each.get("recovery", 0.4)) * -np.expm1(-each["hazard_rate"]) for each in UNLIKE)
    assert column(rows, "expected_loss").sum() == pytest.approx(
        lost, abs=4.5 * rows[0]["standard_error"]["expected_loss"] * 1.5
    )
    with pytest.raises(InputError, match="whole path; use monte_carlo"):
        baskets(fast, UNLIKE, [1], MODELS["affine"])


def test_a_past_default_moves_every_rank_down(fast):
    after = baskets(fast, UNLIKE, [2, 3], copula(0.3), defaulted=[{"notional": 1, "recovery": 0.2}], maturity=1)
    assert (
        column(after, "upfront").tolist()
        == column(baskets(fast, UNLIKE, [1, 2], copula(0.3), maturity=1), "upfront").tolist()
    )
