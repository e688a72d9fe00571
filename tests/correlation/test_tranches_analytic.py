from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad, quad_vec
from scipy.special import ndtr, ndtri

from app.dependence import quadrature
from app.portfolio import analytic, semi_analytic
from tests.support import EXACT, LARGE_POOL, MIXED_POOL, column, copula, simulated, tranches

STRIKES = np.array([0, 0.03, 0.1, 0.25, 1])


def losses(engine, *args, **changes):
    return column(tranches(engine, *args, **changes)["tranches"], "expected_loss")


def slices(pool_loss):
    return np.clip(np.subtract.outer(pool_loss, STRIKES[:-1]) / np.diff(STRIKES), 0, 1)


def test_hulls_worked_example(engine):
    """Hull, Options, Futures and Other Derivatives, example 25.2, to its printed precision."""
    pool, market = [{"hazard_rate": 0.0083, "count": 125}], {"discount_curve": {"flat_rate": 0.035}}
    (row,) = tranches(engine, pool, (0.03, 0.06), model=copula(0.15), **market)["tranches"]
    assert row["protection_leg"] == pytest.approx(0.1496, abs=1e-4)
    assert row["risky_annuity"] == pytest.approx(4.2846 + 0.0187, abs=5e-4)
    assert row["par_spread_bp"] == pytest.approx(348, abs=0.5)


def by_enumeration(hazards, amounts, correlation, levels=None):
    """Every default pattern's chance, integrated adaptively."""
    levels = ndtri(-np.expm1(-5 * hazards)) if levels is None else levels
    patterns = np.array(list(product([0, 1], repeat=len(hazards))))
    payoffs = slices(patterns @ amounts)

    def given_factor(x):
        p = ndtr((levels - correlation**0.5 * x) / (1 - correlation) ** 0.5)
        return np.where(patterns, p, 1 - p).prod(axis=1) @ payoffs * np.exp(-x * x / 2) / (2 * np.pi) ** 0.5

    steps = np.add.outer(levels, np.array([-8, 8]) * (1 - correlation) ** 0.5).ravel()
    return quad_vec(given_factor, -9, 9, epsabs=1e-11, points=steps if correlation > 0.9 else None)[0]


HAZARDS, NOTIONALS = np.array([0.002, 0.01, 0.011, 0.05, 0.3]), np.array([1, 2, 3, 1, 0.5])
RECOVERIES = np.array([0.4, 0.4, 0.25, 0.7, 0])


def small_pool(notionals):
    names = [
        {"hazard_rate": h, "notional": n, "recovery": r} for h, n, r in zip(HAZARDS, notionals, RECOVERIES, strict=True)
    ]
    return names, notionals * (1 - RECOVERIES) / notionals.sum()


@pytest.mark.parametrize("correlation", [0, 1e-6, 0.3, 0.9, 0.999, 1 - 1e-6])
def test_recursion_matches_enumeration(engine, correlation):
    names, amounts = small_pool(NOTIONALS)
    got = losses(engine, names, model=copula(correlation), payments_per_year=1)
    np.testing.assert_allclose(got, by_enumeration(HAZARDS, amounts, correlation), atol=1e-9)


def test_amounts_with_no_common_unit_match_enumeration(engine):
    """Bucketing keeps each outcome's mean, so it is exact unless an outcome is within a few buckets of a strike."""
    names, amounts = small_pool(np.sqrt([2, 3, 5, 7, 0.3]))
    np.testing.assert_allclose(
        losses(engine, names, payments_per_year=1), by_enumeration(HAZARDS, amounts, 0.3), atol=1e-9
    )


@pytest.mark.parametrize(("correlation", "dof"), [(0, 2.5), (0.6, 7.3)])
@pytest.mark.slow
def test_student_recursion_matches_enumeration(fast, correlation, dof):
    names, amounts = small_pool(NOTIONALS)
    levels, scale = stats.t.ppf(-np.expm1(-5 * HAZARDS), dof), stats.chi(dof, scale=dof**-0.5)
    expected, _ = quad_vec(
        lambda w: by_enumeration(HAZARDS, amounts, correlation, levels * w) * scale.pdf(w), 0, 6, epsabs=1e-9
    )
    np.testing.assert_allclose(losses(fast, names, model=copula(correlation, dof)), expected, atol=1e-8)


def test_independent_names_are_binomial(fast):
    defaults = np.arange(10_001)
    expected = stats.binom.pmf(defaults, 10_000, -np.expm1(-0.05)) @ slices(0.6 * defaults / 10_000)
    np.testing.assert_allclose(
        losses(fast, [{"hazard_rate": 0.01, "count": 10_000}], model=copula(0)), expected, atol=1e-11
    )


def test_the_recursion_on_a_large_pool_matches_the_binomial_form(engine):
    alike = [{"hazard_rate": 0.02, "count": 300}]
    barely_different = [{"hazard_rate": 0.02 * (1 + 1e-13 * i), "count": 100} for i in range(3)]
    np.testing.assert_allclose(
        losses(engine, barely_different, maturity=1), losses(engine, alike, maturity=1), atol=1e-11
    )


def test_screening_far_nodes_changes_nothing(fast, monkeypatch):
    pool = [name | {"count": 40 * name.get("count", 1)} for name in MIXED_POOL]
    screened = losses(fast, pool, maturity=1)
    monkeypatch.setattr(semi_analytic, "SCREEN_FROM_NAMES", 10**6)
    monkeypatch.setattr(semi_analytic, "SCREEN_FROM_BUCKETS", 10**6)
    np.testing.assert_allclose(screened, losses(fast, pool, maturity=1), atol=1e-11)


@pytest.mark.parametrize("correlation", [0.02, 0.5, 0.999])
@pytest.mark.parametrize("dof", [None, 3])
def test_finer_quadrature_changes_nothing(fast, monkeypatch, correlation, dof):
    pool = [{"hazard_rate": hazard, "count": 25} for hazard in (0.003, 0.005, 0.01, 0.02, 0.1)]
    usual, resolution = (
        losses(fast, pool, model=copula(correlation, dof), payments_per_year=1),
        quadrature.own_resolution,
    )
    monkeypatch.setattr(quadrature, "own_resolution", lambda *given: resolution(*given) / 3)
    np.testing.assert_allclose(
        usual, losses(fast, pool, model=copula(correlation, dof), payments_per_year=1), 1e-7, 1e-11
    )


@pytest.mark.parametrize("sizes", [40, 125])
def test_bucketing_error_is_as_documented(fast, monkeypatch, sizes):
    """These notionals share a unit that is too fine for the usual lattice, so a finer one gives the exact answer."""
    rng = np.random.default_rng(sizes)
    pool = [{"hazard_rate": rng.uniform(0.003, 0.04), "notional": int(rng.integers(500, 2000))} for _ in range(sizes)]
    usual = losses(fast, pool, maturity=5, payments_per_year=1)
    unit = 0.6 / sum(name["notional"] for name in pool)
    monkeypatch.setattr(analytic, "bucket_size", lambda *_: (unit, True))
    gap = np.abs(usual / losses(fast, pool, maturity=5, payments_per_year=1) - 1).max()
    assert 0 < gap < 5e-5


@pytest.mark.parametrize("correlation", [0.001, 0.3, 0.999])
def test_large_pool_matches_vasiceks_distribution(fast, correlation):
    level = ndtri(-np.expm1(-0.1))

    def beyond(loss):
        return ndtr((level - (1 - correlation) ** 0.5 * ndtri(min(loss / 0.6, 1))) / correlation**0.5)

    expected = [quad(beyond, a, min(d, 0.6), epsabs=1e-13)[0] / (d - a) for a, d in pairwise(STRIKES)]
    got = losses(fast, [{"hazard_rate": 0.02}], model=copula(correlation), method=LARGE_POOL)
    np.testing.assert_allclose(got, expected, atol=1e-9)


@pytest.mark.parametrize(("correlation", "dof"), [(0.3, None), (0.3, 4), (0, 4)])
@pytest.mark.slow
def test_finite_pools_tend_to_the_large_pool_as_one_over_their_size(fast, correlation, dof):
    def at(multiple, method):
        pool = [{"hazard_rate": 0.01, "count": 3 * multiple}, {"hazard_rate": 0.05, "recovery": 0.7, "count": multiple}]
        return losses(fast, pool, model=copula(correlation, dof), method=method, maturity=3, payments_per_year=1)

    limit = at(1, LARGE_POOL)
    assert np.abs(at(1000, EXACT) - limit).max() / np.abs(at(250, EXACT) - limit).max() == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("method", [EXACT, LARGE_POOL])
@pytest.mark.parametrize("dof", [None, 4])
def test_full_correlation_is_the_limit(fast, method, dof):
    near, full = (losses(fast, model=copula(rho, dof), method=method, maturity=1) for rho in (1 - 1e-8, 1))
    np.testing.assert_allclose(near, full, atol=1e-4)  # like names part at the rate sqrt(1 - correlation)
    # The riskiest name loses 2.5% of the pool, and the next riskiest take the rest of the equity.
    assert full[0] == pytest.approx((0.025 * -np.expm1(-0.4) + 0.005 * -np.expm1(-0.06)) / 0.03)


NAMES = st.fixed_dictionaries(
    {
        "hazard_rate": st.sampled_from([0, 50]) | st.floats(1e-4, 1),
        "recovery": st.sampled_from([0, 0.4]) | st.floats(0, 0.95),
        "notional": st.floats(0.1, 10),
        "count": st.integers(1, 5),
    }
)


@pytest.mark.parametrize("method", [EXACT, LARGE_POOL, simulated(2048)], ids=lambda method: method["type"])
@given(
    names=st.lists(NAMES, min_size=1, max_size=4),
    correlation=st.sampled_from([0, 1]) | st.floats(0.01, 0.99),
    convention=st.sampled_from(["isda", "midpoint", "period_end"]),
)
def test_tranches_add_up_to_the_pool(fast, method, names, correlation, convention):
    terms = {"model": copula(correlation), "convention": convention, "method": method}
    parts, whole = tranches(fast, names, **terms)["tranches"], tranches(fast, names, (0, 1), **terms)["tranches"]
    for field in ("protection_leg", "risky_annuity", "expected_loss", "upfront"):
        assert column(parts, field) @ np.diff(STRIKES) == pytest.approx(whole[0][field], abs=2e-7)
    by_date = np.array([column(row["expected_loss_by_date"], "expected_loss") for row in parts])
    assert np.diff(by_date, axis=1).min() > -1e-8
    assert np.diff(by_date, axis=0).max() < 1e-8


@pytest.mark.parametrize("convention", ["midpoint", "period_end"])
def test_textbook_legs_in_closed_form_with_a_short_first_period(fast, convention):
    ends, starts = np.array([0.3, 0.8, 1.3]), np.array([0, 0.3, 0.8])
    left, fall = np.exp(-0.2 * ends), np.exp(-0.2 * starts) - np.exp(-0.2 * ends)
    paid = np.exp(-0.03 * ((starts + ends) / 2 if convention == "midpoint" else ends))
    annuity = (ends - starts) @ (left * np.exp(-0.03 * ends) + (convention == "midpoint") * fall * paid / 2)
    terms = {"convention": convention, "maturity": 1.3, "payments_per_year": 2}
    (row,) = tranches(fast, [{"hazard_rate": 0.2, "recovery": 0}], (0, 1), **terms)["tranches"]
    assert (row["protection_leg"], row["risky_annuity"]) == pytest.approx((fall @ paid, annuity), rel=1e-13)


@pytest.mark.parametrize("convention", ["isda", "midpoint", "period_end"])
def test_a_quoted_spread_is_the_par_spread_under_the_requests_convention(fast, convention):
    # With one name, a tranche that ends at its loss is its CDS, levered.
    (row,) = tranches(fast, [{"spread_bp": 350, "recovery": 0.3}], (0, 0.7), convention=convention)["tranches"]
    assert row["par_spread_bp"] * 0.7 == pytest.approx(350, rel=1e-11)


def test_the_whole_pool_under_isda_is_its_names_contracts(fast):
    weights = np.array([name.get("count", 1) * name.get("notional", 1) for name in MIXED_POOL])
    singles = [tranches(fast, [name], (0, 1), convention="isda")["tranches"][0] for name in MIXED_POOL]
    (whole,) = tranches(fast, MIXED_POOL, (0, 1), convention="isda")["tranches"]
    for field in ("protection_leg", "risky_annuity"):
        assert whole[field] == pytest.approx(np.average(column(singles, field), weights=weights), rel=1e-13)


def test_value_upfront_accrued_and_side_agree(fast):
    bought = {"attachment": 0.03, "detachment": 0.07, "coupon_bp": 500, "notional": 1e7}
    answer = tranches(fast, convention="isda", tranches=[bought, bought | {"side": "sell"}])
    buyer, seller = answer["tranches"]
    assert buyer["accrued"] == pytest.approx(1e7 * 0.05 * 27 / 360)
    assert buyer["value"] == pytest.approx((1e7 * buyer["upfront"] - buyer["accrued"]) * np.exp(-0.03 * 5 / 365))
    assert (seller["value"], seller["upfront"]) == (-buyer["value"], buyer["upfront"])
    assert answer["maturity"] == buyer["expected_loss_by_date"][-1]["date"] == "2031-06-20"


def test_a_tranche_that_earns_no_premium_has_no_par_spread(fast):
    answer = tranches(fast, [{"hazard_rate": 1000}], (0, 0.1), convention="period_end")
    assert answer["tranches"][0]["par_spread_bp"] is None
    assert "no par spread" in answer["meta"]["warnings"][0]
