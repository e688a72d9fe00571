"""The name-effects and intensity-paths kernels against their twins, and their draws against SciPy's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from app.compute.effects_sample import effects_job, intensity_job, one_date_path
from cpu_fallback.intensity_paths import poisson_quantiles
from gpu_kernels.blocks import Blocks
from tests.gpu.test_kernels import TWINS, kernels  # noqa: F401


@pytest.mark.parametrize(
    ("own", "states", "groups", "size"),
    [("normal", 1, 1, 64), ("normal", 2, 131, 128), ("tabulated", 2, 4, 512), ("exponential", 1, 45, 64)],
)
@pytest.mark.parametrize("stratified", [True, False])
def test_effects_at_awkward_sizes(kernels, own, states, groups, size, stratified):  # noqa: F811
    job, blocks = effects_job(own, states, groups), Blocks(2**64 - 1, size, 2**32 // size - 3, 3, stratified)
    got, expected = (each.name_effects(job, blocks, one_date_path(blocks)) for each in (kernels, TWINS))
    assert expected.any(axis=(0, 1, 2)).all()
    # Float32 rounding may move one default across its threshold, and so change one block.
    assert np.count_nonzero(np.abs(got - expected).max(axis=(1, 2, 3)) > 1e-5 * np.abs(expected).max()) <= 1


@pytest.mark.parametrize("changes", [{}, {"volatility": 0.05}, {"long_run": 0.0}, {"volatility": 1e-6}])
def test_all_but_a_few_paths_are_the_twins(kernels, changes):  # noqa: F811
    job, blocks = replace(intensity_job(), **changes), Blocks(2**64 - 1, 512, 2**23 - 3, 3, True)
    got, expected = (each.intensity_paths(job, blocks) for each in (kernels, TWINS))
    assert np.all(np.diff(got, axis=0, prepend=0) >= 0)
    assert np.mean(~np.isclose(got, expected, rtol=1e-4, atol=1e-8)) < 0.005


@pytest.mark.parametrize("mean", [0.0, 0.3, 15.9, 16.0, 40.0, 1e4])
def test_poisson_counts_change_within_a_millionth_of_where_they_should(mean):
    counts = np.unique(stats.poisson.ppf(np.linspace(1e-3, 1 - 1e-3, 300), mean or 1e-300))
    tops, chances = stats.poisson.cdf(counts, mean), stats.poisson.pmf(counts, mean)
    for uniforms in (tops - 1e-6, tops - chances + 1e-6):
        words = (uniforms * 2**32).astype(np.uint32)
        np.testing.assert_array_equal(poisson_quantiles(np.full(len(words), mean), words), counts)


@pytest.mark.parametrize("long_run", [0.001, 0.2])
def test_a_level_has_its_non_central_chi_square_law(kernels, long_run):  # noqa: F811
    """With no poles, a step's integral is linear in its end level and its Poisson count, which NumPy draws here."""
    job = intensity_job()
    steps = job.steps[1:2].copy()
    steps["date"], steps["end_pole"] = 0, steps["first_pole"]
    job = replace(job, steps=steps, long_run=long_run, jump_rate=0.0)
    (drawn,) = kernels.intensity_paths(job, Blocks(5, 4096, 0, 4, True))

    years, variance, random = float(steps["years"][0]), job.volatility**2, np.random.default_rng(1)
    scale = -np.expm1(-job.speed * years) * variance / (2 * job.speed)
    counts = random.poisson(job.initial * np.exp(-job.speed * years) / scale, 2**16)
    ends = job.initial + scale * random.standard_gamma(job.shape + counts)
    expected = steps["rest"][0] * (2 * ends * years + (job.shape + 2 * counts) * variance * years**2 / 2)
    # A small shape leaves many paths within rounding of one value, so they are compared in bins.
    assert stats.ks_2samp(*(np.floor(each * 1e7) for each in (drawn.astype(float), expected))).pvalue > 1e-4
