"""Base correlations that are interpolated in expected loss."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pydantic import ValidationError

from app.portfolio.concave_losses import concave_losses
from tests.correlation.models import base_curve
from tests.support import LARGE_POOL, MIXED_POOL, column, copula, post, tranche_request, tranches

INDEX = [{"spread_bp": 45, "count": 100}, {"spread_bp": 180, "count": 25}]
SKEW = {0.03: 0.45, 0.07: 0.55, 0.15: 0.7}
THIN = (0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.06, 0.07, 0.08, 0.11, 0.14, 0.15, 0.16, 0.2, 0.3, 0.45, 0.6, 0.8, 1)


def concave(skew, **more):
    return base_curve(skew, interpolation="expected_loss", **more)


def losses_by_date(rows):
    return np.array([column(row["expected_loss_by_date"], "expected_loss") for row in rows])


def test_it_mends_the_inversion_that_the_default_warns_of(fast):
    linear, mended = (tranches(fast, INDEX, THIN, model=m(SKEW), convention="isda") for m in (base_curve, concave))
    under, over = column(linear["tranches"], "par_spread_bp")[THIN.index(0.14) :][:2]
    assert over > 2 * under
    assert sum('"interpolation": "expected_loss"' in each for each in linear["meta"]["warnings"]) == 2
    assert np.all(np.diff(column(mended["tranches"], "par_spread_bp")) <= 1e-9)
    assert np.diff(losses_by_date(mended["tranches"]), axis=1).min() >= -1e-12
    assert (mended["meta"]["warnings"], mended["tranches"][0]["base_correlations"]) == ([], None)


@pytest.mark.parametrize(
    ("changes", "more"),
    [
        ({"convention": "isda"}, {}),
        ({"method": LARGE_POOL}, {}),
        ({"convention": "isda", "defaulted": [{"notional": 3, "recovery": 0.2}]}, {}),
        ({"convention": "isda", "maturity": "1Y"}, {"stochastic_recovery": {}}),
    ],
)
def test_tranches_between_the_points_keep_their_prices(fast, changes, more):
    skew = {0.03: 0.2, 0.1: 0.25, 0.25: 0.3, 0.7: 0.32}
    linear, mended = (
        tranches(fast, MIXED_POOL, (0, *skew, 1), model=m(skew, **more), **changes)["tranches"]
        for m in (base_curve, concave)
    )
    for field in ("protection_leg", "risky_annuity"):
        np.testing.assert_allclose(column(mended, field), column(linear, field), rtol=0, atol=1e-9)


@given(st.floats(0, 0.7), st.lists(st.floats(-0.03, 0.12), min_size=2, max_size=2), st.floats(0.002, 0.06))
def test_it_is_free_of_arbitrage_on_every_date_that_the_points_are(fast, first, rises, hazard):
    names = [{"hazard_rate": hazard, "count": 50}]
    skew = dict(zip(SKEW, np.clip(np.cumsum([first, *rises]), 0, 1).tolist(), strict=True))
    quoted = losses_by_date(tranches(fast, names, (0, *skew, 0.6), model=base_curve(skew), maturity=3)["tranches"])
    sound = (np.diff(quoted, axis=0, append=0) <= 0).all(axis=0)
    assume(sound.any())
    shares = losses_by_date(tranches(fast, names, THIN, model=concave(skew), maturity=3)["tranches"])
    assert np.diff(shares[:, sound], axis=0, prepend=1, append=0).max() <= 1e-10
    whole = -0.6 * np.expm1(-hazard * np.arange(1, 13) / 4)
    np.testing.assert_allclose(np.diff(THIN) @ shares, whole, rtol=1e-9)


def test_it_follows_a_known_curve_between_its_knots():
    """An exponential loss has E[min(L, K)] = m (1 - exp(-K / m)). Chords would miss it by 5% of the mean."""

    def exact(_, edges):
        return -0.04 * np.expm1(-edges[:, None] / 0.04)

    edges = np.linspace(0, 0.15, 61)
    found = concave_losses(exact, np.array([*SKEW]), np.zeros(3), 0.6, edges)
    np.testing.assert_allclose(found, exact(0, edges), rtol=0, atol=0.005 * 0.04)


def test_a_flat_skew_is_near_the_gaussian_copula(fast):
    strikes = (0.03, 0.04, 0.06, 0.08, 0.11, 0.15)
    near, exact = (tranches(fast, INDEX, strikes, model=m) for m in (concave(dict.fromkeys(SKEW, 0.4)), copula(0.4)))
    np.testing.assert_allclose(*(column(each["tranches"], "par_spread_bp") for each in (near, exact)), rtol=0.01)


def test_points_that_hold_arbitrage_are_repriced_and_warned_of(fast):
    steep = {0.03: 0.1, 0.04: 0.7}
    answer = tranches(fast, INDEX, (0.03, 0.04), model=concave(steep))
    (plain,) = tranches(fast, INDEX, (0.03, 0.04), model=base_curve(steep))["tranches"]
    assert answer["tranches"][0]["upfront"] == pytest.approx(plain["upfront"], abs=1e-10)
    assert "implies arbitrage: the slice from 0.03 to 0.04" in answer["meta"]["warnings"][0]


def test_a_mapping_is_refused(fast):
    with pytest.raises(ValidationError, match="must be correlation with an index_pool"):
        tranches(fast, model=concave(SKEW, index_pool={"names": INDEX}))


def test_risk_is_the_change_in_a_new_price(fast):
    def names(shift_bp=0):
        return [{"spread_bp": 60, "count": 39}, {"name": "WIDE", "spread_bp": 300 + shift_bp}]

    def values(pool, skew=SKEW, **changes):
        return column(tranches(fast, pool, strikes, model=concave(skew), **changes)["tranches"], "value")

    strikes = (0, 0.01, 0.05, 0.2, 1)
    rows = post(fast, "tranches/risk", tranche_request(names(), strikes, model=concave(SKEW)))["tranches"]
    base, wide = values(names()), [row["names"][1] for row in rows]
    np.testing.assert_allclose(column(wide, "cs01"), values(names(1)) - base, rtol=0, atol=1e-9)
    raised = values(names(), {strike: rho + 0.01 for strike, rho in SKEW.items()})
    np.testing.assert_allclose(column(rows, "correlation01"), raised - base, rtol=0, atol=1e-9)
    paid = np.clip((0.6 / 40 - np.array(strikes[:-1])) / np.diff(strikes), 0, 1)
    after = values(names(), defaulted=[{"name": "WIDE", "recovery": 0.4}])
    np.testing.assert_allclose(column(wide, "jump_to_default"), paid + after - base, rtol=0, atol=1e-8)
