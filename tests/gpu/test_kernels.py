"""Every compiled form of each kernel against its twin, and the guards around a launch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from app.compute import parity
from app.compute.book_sample import book_job, book_results
from app.compute.simulation import Moments
from cpu_fallback import host_device
from cpu_fallback.build import TARGETS
from cpu_fallback.draws import common_normals, four_normals, latin_words, philox, quantiles
from cpu_fallback.host_device import HostDevice, runnable_targets
from cpu_fallback.twins import NumpyKernels
from gpu_kernels.blocks import Blocks
from gpu_kernels.compiled import CompiledKernels
from gpu_kernels.launch import launch
from tests.support import needs_compiler

TWINS = NumpyKernels()


@pytest.fixture(scope="module", params=[*TARGETS, "emulated", "cuda"], ids=lambda each: getattr(each, "name", each))
def kernels(request, engines):
    if isinstance(request.param, str):
        return engines(request.param).kernels
    needs_compiler()
    if request.param not in runnable_targets():
        pytest.skip(f"this processor has no {request.param.name}")
    return CompiledKernels(HostDevice(request.param))


@pytest.mark.parametrize("check", parity.CHECKS, ids=lambda check: check.name)
def test_start_up_checks_pass(kernels, check):
    assert check.distance(kernels) <= check.tolerance


@pytest.mark.parametrize(("names", "dates", "size"), [(1, 1, 64), (4, 24, 128), (131, 5, 512), (6, 131, 64)])
@pytest.mark.parametrize("stratified", [True, False])
def test_portfolio_sums_at_awkward_sizes(kernels, names, dates, size, stratified):
    job, blocks = parity.portfolio_job(names, dates), Blocks(2**64 - 1, size, 2**32 // size - 3, 3, stratified)
    got, expected = kernels.portfolio_loss(job, blocks), TWINS.portfolio_loss(job, blocks)
    # Sums are integers. They differ only where float32 rounding moves one default across a date.
    assert expected.any()
    assert np.count_nonzero((got != expected).any(axis=2)) <= 1
    assert np.abs(got.astype(float) - expected).max() <= job.amounts.max()


@pytest.mark.parametrize(("names", "dates", "size"), [(3, 1, 64), (8, 4, 128), (37, 9, 512)])
@pytest.mark.parametrize("stratified", [True, False])
def test_structured_sums_at_awkward_sizes(kernels, names, dates, size, stratified):
    job, blocks = parity.structured_job(names, dates), Blocks(2**64 - 1, size, 2**32 // size - 3, 3, stratified)
    paths = parity.rising_paths(dates, blocks)
    got, expected = kernels.structured_loss(job, blocks, paths), TWINS.structured_loss(job, blocks, paths)
    assert expected.any()
    assert np.count_nonzero((got != expected).any(axis=2)) <= 1
    latents = (each.latent_values(job.latents, blocks) for each in (kernels, TWINS))
    np.testing.assert_allclose(*latents, rtol=2e-5, atol=2e-4)  # the multiplier, up to 10, scales float32's rounding


@pytest.mark.parametrize(
    "job",
    [parity.recursion_job(), parity.recursion_job(states=2), parity.wide_recursion_job()],
    ids=["one state", "two states", "wide"],
)
def test_a_marginal_loss_is_the_pool_with_that_name_moved_less_the_pool(kernels, job):
    def means(group, its, strikes=job.strikes):
        """The mean and the capped means, with one name of the group on its own thresholds."""
        rows = [*range(len(job.counts)), group]
        counts = np.r_[job.counts - (np.arange(len(job.counts)) == group), 1].astype(np.int32)
        thresholds, kept = job.thresholds[:, rows], counts > 0
        thresholds[:, -1] = its
        apart = {"thresholds": thresholds[:, kept], "amounts": job.amounts[:, rows][:, kept], "counts": counts[kept]}
        return np.delete(TWINS.loss_recursion(replace(job, strikes=np.maximum(strikes, 0), **apart)), 1, axis=0)

    for group, changes in enumerate(kernels.marginal_losses(job)):
        moved = [means(group, each[:, group]) for each in job.moved]
        if len(job.amounts) == 1:
            moved.append(means(group, np.inf))
        else:  # min(L + j, K) is j + min(L, K - j)
            jump = job.jumps[group]
            rest = means(group, -np.inf, job.strikes - jump)
            moved.append(rest + np.minimum(jump, np.r_[np.inf, job.strikes])[:, None])
        expected = np.array(moved) - means(group, job.thresholds[:, group])
        np.testing.assert_allclose(changes, expected, rtol=0, atol=1e-13 * job.buckets / 18)


@pytest.mark.parametrize("size", [1, 16, 129])
def test_deterministic_kernels_at_awkward_sizes(kernels, size):
    recursion, bootstrap = parity.recursion_job(size, states=1 + size % 2), parity.bootstrap_job(size)
    np.testing.assert_allclose(kernels.loss_recursion(recursion), TWINS.loss_recursion(recursion), 1e-12, 1e-13, False)
    np.testing.assert_allclose(
        kernels.curve_bootstrap(bootstrap), TWINS.curve_bootstrap(bootstrap), 1e-11, 1e-13, False
    )


@pytest.mark.parametrize(("curves", "scenarios"), [(1, 1), (5, 16), (3, 43)])
def test_book_values_at_awkward_sizes(kernels, curves, scenarios):
    job = book_job(curves, scenarios)
    np.testing.assert_allclose(book_results(kernels, job), book_results(TWINS, job), 1e-11, 1e-13, False)


def test_a_scenario_is_the_same_in_any_launch(kernels):
    job = book_job()
    whole, last = kernels.book_values(job), kernels.book_values(job.part(slice(18, 19)))
    assert (whole.misses[:, 0].all(), whole.misses[:, -1].any()) == (True, False)
    assert np.array_equal(whole.values[:, 18:], last.values)


@pytest.mark.parametrize("size", [64, 512])
def test_a_block_is_the_same_in_any_launch(kernels, size):
    three, last = Blocks(5, size, 0, 3, True), Blocks(5, size, 2, 1, True)
    pool, paths = parity.portfolio_job(), parity.exposure_job()
    assert np.array_equal(kernels.portfolio_loss(pool, three)[2:], kernels.portfolio_loss(pool, last))
    assert np.array_equal(kernels.exposure_paths(paths, three)[0][2:], kernels.exposure_paths(paths, last)[0])
    np.testing.assert_allclose(kernels.exposure_paths(paths, last)[0], TWINS.exposure_paths(paths, last)[0], 1e-5)


def test_own_draws_are_independent_standard_normals():
    normals = np.array(four_normals(philox(7, np.arange(200_000), 0, 0, 0)), float)
    assert min(stats.kstest(row, "norm").pvalue for row in normals) > 1e-3
    assert np.abs(np.corrcoef(np.r_[normals, normals**2]) - np.eye(8)).max() < 4.5 / np.sqrt(200_000)


def test_a_hypercube_stratifies_each_name_and_leaves_a_scenarios_names_independent():
    words = latin_words(7, np.arange(32 * 20_000, dtype=np.uint32), 6).reshape(6, -1, 32)
    assert np.array_equal(np.sort(words >> 27), np.broadcast_to(np.arange(32), words.shape))
    for scenario in (0, 1, 16, 31):
        normals = quantiles(words[..., scenario])
        assert min(stats.kstest(row, "norm").pvalue for row in normals) > 1e-3
        across_names = np.corrcoef(np.r_[normals, normals**2])[np.tile(~np.eye(6, dtype=bool), (2, 2))]
        assert np.abs(across_names).max() < 4.5 / np.sqrt(20_000)


@pytest.mark.parametrize("own_loading", [0.0, 1e-4, 0.8])
def test_screening_by_the_riskiest_name_changes_no_sum(kernels, own_loading):
    job, blocks = parity.portfolio_job(), Blocks(3, 512, 0, 2, True)
    job = replace(job, common=replace(job.common, own_loading=own_loading))
    sure = np.full((1, job.thresholds.shape[1]), np.inf, np.float32)  # it adds nothing, and turns the screen off
    unscreened = replace(job, thresholds=np.r_[job.thresholds, sure], amounts=np.pad(job.amounts, ((0, 0), (0, 1))))
    for each in (kernels, TWINS):
        assert np.array_equal(each.portfolio_loss(job, blocks), each.portfolio_loss(unscreened, blocks))


@pytest.mark.parametrize("across", [1, 8, 32, 1024])
def test_two_factors_put_one_scenario_in_every_box(across):
    first, second = stats.norm.cdf(common_normals(Blocks(3, 1024, 9, 1, True), 2))
    boxes = (first * across).astype(int) * (1024 // across) + (second * (1024 // across)).astype(int)
    assert sorted(boxes) == list(range(1024))


def test_moments_merge_without_cancelling():
    samples = 1e9 + np.random.default_rng(1).normal(size=(100, 3))
    moments = Moments()
    for part in np.split(samples, [1, 40]):
        moments.add(part)
    np.testing.assert_allclose(moments.mean, samples.mean(axis=0), 1e-15)
    np.testing.assert_allclose(moments.standard_error, stats.sem(samples), 1e-6)


def test_a_launch_refuses_wrong_types_and_arguments(fast):
    job = parity.recursion_job()
    with pytest.raises(TypeError, match="amounts must be an array of float64"):
        fast.kernels.loss_recursion(replace(job, amounts=job.amounts.astype(np.float32)))
    with pytest.raises(TypeError, match="tolerance must be a Python scalar"):
        fast.kernels.curve_bootstrap(replace(parity.bootstrap_job(), tolerance=1))
    with pytest.raises(TypeError, match="arguments differ"):
        launch(fast.kernels.device, "loss_recursion", 1, nodes=1)


def test_jobs_refuse_what_would_run_out_of_bounds():
    recursion, pool, paths = parity.recursion_job(), parity.portfolio_job(), parity.exposure_job()
    for job, change in [
        (recursion, {"node_dates": recursion.node_dates + 1}),
        (pool, {"strike_ledgers": pool.strike_ledgers + 1}),
        (pool, {"amounts": pool.amounts * 100_000}),
        (pool, {"thresholds": pool.thresholds * np.nan}),
        (paths, {"coefficients": paths.coefficients[:-1]}),
    ]:
        with pytest.raises(ValueError, match="kernel contract"):
            replace(job, **change)


def test_a_library_built_from_other_source_is_refused(fast, monkeypatch):
    monkeypatch.setattr(host_device, "source_digest", lambda: 0)
    with pytest.raises(OSError, match="built from other source"):
        runnable_targets()
