"""portfolio_loss visits only the draws that can default. Here it is held to a count over every draw."""

from dataclasses import replace

import numpy as np
import pytest

from app.compute import parity
from app.dependence.base import one_factor
from gpu_kernels.blocks import Blocks


def every_draw(kernels, job, blocks):
    """From the other kernel's latent values, which are drawn for every name and scenario."""
    latents = kernels.latent_values(one_factor(job.common, np.ones(job.names), np.ones(job.names)), blocks)
    defaulted = np.tile(latents, (job.states, 1))[:, None] < job.thresholds[..., None]
    totals = np.einsum("lr,rds->lds", job.amounts.view(np.int32).astype(np.int64), defaulted)
    capped = np.minimum(totals[job.strike_ledgers], job.strikes[:, None, None])
    return capped.reshape(len(job.strikes), -1, blocks.count, blocks.size).sum(axis=3).T


def assert_counts_every_draw(kernels, job, blocks):
    got, expected = kernels.portfolio_loss(job, blocks).astype(np.int64), every_draw(kernels, job, blocks)
    # Sums are integers. They differ only where float32 rounding moves one default across a date.
    assert expected.any()
    assert np.count_nonzero((got != expected).any(axis=2)) <= 1
    assert np.abs(got - expected).max() <= job.amounts.view(np.int32).max()


@pytest.mark.parametrize(("names", "dates", "size"), [(1, 1, 64), (16, 13, 128), (150, 5, 256), (7, 131, 64)])
@pytest.mark.parametrize("stratified", [True, False])
def test_two_states_of_recovery_at_awkward_sizes(engine, names, dates, size, stratified):
    blocks = Blocks(2**64 - 1, size, 2**32 // size - 2, 2, stratified)
    assert_counts_every_draw(engine.kernels, parity.two_state_job(names, dates), blocks)


@pytest.mark.parametrize("own_loading", [0.0, 1e-4, 0.8])
@pytest.mark.parametrize("multiplied", [True, False])
def test_no_default_is_skipped_among_names_from_safe_to_sure(engine, own_loading, multiplied):
    job = parity.portfolio_job(70, 6)
    levels = np.random.default_rng(1).permutation(np.r_[-np.inf, np.linspace(-5, 4, 68), np.inf])
    common = replace(job.common, own_loading=own_loading, log_scale=job.common.log_scale[: 4 * multiplied])
    job = replace(job, thresholds=np.add.outer(levels, np.linspace(0, 0.5, 6)).astype(np.float32), common=common)
    assert_counts_every_draw(engine.kernels, job, Blocks(3, 512, 0, 2, True))


def test_states_that_could_take_a_total_out_of_range_are_refused():
    job = parity.two_state_job()
    too_much_back = job.amounts.copy()
    too_much_back[1, -1] = 2**32 - 5000
    for change in ({"amounts": too_much_back}, {"thresholds": job.thresholds[::-1]}, {"states": 3}):
        with pytest.raises(ValueError, match="kernel contract"):
            replace(job, **change)
