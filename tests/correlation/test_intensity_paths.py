"""Simulated intensities against their closed-form transform, where they revert within a step."""

import numpy as np
import pytest
from scipy import stats

from app.dependence.intensity_paths import IntegralPaths
from app.market.short_rate import SquareRoot
from gpu_kernels.blocks import Blocks
from tests.support import assert_within_errors, column, post, simulated, tranches


@pytest.mark.parametrize(
    "process",
    [
        SquareRoot(0.05, 5, 0.05, 1.0),
        SquareRoot(0.2, 20, 0.01, 1.0),
        SquareRoot(0.002, 0.3, 0.002, 0.05, jump_rate=0.5, jump_mean=0.08),
        SquareRoot(0.0005, 0.1, 0.0005, 0.05),
        SquareRoot(0.01, 8, 0.02, 0.0, jump_rate=3, jump_mean=0.1),
    ],
)
def test_the_integral_has_the_processs_transform(fast, process):
    years = np.array([0.05, 0.3, 2.5])
    blocks = Blocks(seed=3, size=4096, first=0, count=24, stratified=True)
    integrals = IntegralPaths(process, years, 125.0)(fast.kernels, blocks)
    for weight in (1.0, 20.0, 125.0):
        survivals = np.exp(-weight * integrals.astype(float))
        misses = survivals.mean(axis=1) - np.exp(-process.exponent(weight, years))
        assert np.all(np.abs(misses) < 4.5 * stats.sem(survivals, axis=1))


def test_tranches_at_a_mean_reversion_of_five(fast):
    levels = {"initial_level": 0.05, "long_run_level": 0.05, "mean_reversion": 5, "volatility": 1.0}
    terms = {"model": {"type": "affine_intensity"} | levels, "maturity": 1}
    deal = [{"hazard_rate": 0.051, "count": 125}], (0, 0.03, 0.07, 0.15)
    exact, drawn = (tranches(fast, *deal, **terms, **more)["tranches"] for more in ({}, {"method": simulated(2**18)}))
    assert_within_errors(drawn, "par_spread_bp", column(exact, "par_spread_bp"))


def test_a_short_rate_that_reverts_as_fast_keeps_its_bond_prices(fast):
    process = {"type": "cir", "initial_rate": 0.05, "long_run_rate": 0.05, "mean_reversion": 5, "volatility": 1.0}
    points = post(fast, "rates/paths", {"short_rate": process, "times": [0.25, 1], "scenarios": 2**17})["points"]
    assert_within_errors(points, "simulated_discount_factor", column(points, "discount_factor"))
