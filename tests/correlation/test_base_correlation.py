import numpy as np
import pytest

from tests.correlation.models import base_curve
from tests.support import MIXED_POOL, column, copula, tranches

SKEW = {0.03: 0.2, 0.1: 0.3, 0.25: 0.45}
INDEX = [{"hazard_rate": 0.01, "count": 60}]


@pytest.mark.parametrize("convention", ["isda", "period_end"])
def test_a_tranche_is_the_difference_of_two_equity_tranches(engine, convention):
    answer = tranches(engine, strikes=(0.065, 0.8), model=base_curve(SKEW), method=None, convention=convention)
    low, high = (
        tranches(engine, strikes=(0, strike), model=copula(rho), convention=convention)["tranches"][0]
        for strike, rho in ((0.065, 0.25), (0.8, 0.45))
    )
    (row,) = answer["tranches"]
    assert row["base_correlations"] == pytest.approx([0.25, 0.45])
    for field in ("protection_leg", "risky_annuity"):
        assert row[field] == pytest.approx((0.8 * high[field] - 0.065 * low[field]) / 0.735, abs=1e-11)
    assert (answer["meta"]["scenarios"], answer["meta"]["warnings"]) == (None, [])


def test_a_steep_curve_warns_of_arbitrage_and_is_not_clipped(fast):
    answer = tranches(fast, INDEX, (0.03, 0.04), model=base_curve({0.03: 0.1, 0.04: 0.7}))
    assert answer["tranches"][0]["expected_loss"] < 0
    assert "implies arbitrage: the slice from 0.03 to 0.04" in answer["meta"]["warnings"][0]
    assert "held flat" in tranches(fast, INDEX, (0, 0.01), model=base_curve(SKEW))["meta"]["warnings"][0]


def test_a_bespoke_strike_maps_to_the_index_strike_with_its_share_of_the_loss(fast):
    def share(pool, strike, correlation):
        equity, rest = column(
            tranches(fast, pool, (0, strike, 1), model=copula(correlation))["tranches"], "expected_loss"
        )
        return strike * equity / (strike * equity + (1 - strike) * rest)

    model = base_curve(SKEW, index_pool={"names": INDEX})
    (row,) = tranches(fast, MIXED_POOL, (0.18, 0.26), model=model)["tranches"]
    for strike, correlation in zip((0.18, 0.26), row["base_correlations"], strict=True):
        mapped = float(np.interp(correlation, list(SKEW.values()), list(SKEW)))
        assert 0.03 < mapped < min(strike, 0.25)
        assert share(INDEX, mapped, correlation) == pytest.approx(share(MIXED_POOL, strike, correlation), abs=1e-8)
    own, plain = (
        tranches(fast, INDEX, (0.03, 0.07, 0.25), model=each)["tranches"] for each in (model, base_curve(SKEW))
    )
    np.testing.assert_allclose(column(own, "upfront"), column(plain, "upfront"), rtol=0, atol=1e-9)
