"""An exposure run is cut into short tasks, and where it is cut changes nothing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from app.compute.engine import forwarded
from app.compute.exposure_sample import exposure_job, ranked_job
from app.compute.progress import ProgressMonitor
from app.compute.workers import Workers
from app.errors import StoppedError
from app.xva import path_tasks
from gpu_kernels.blocks import Blocks
from gpu_kernels.exposure_job import Stage, stage_of
from tests.counterparty.exposure import CIR, book, swaption
from tests.support import simulated, swap

BLOCKS = Blocks(seed=5, size=128, first=3, count=2, stratified=True)
DAILY_CALLS = {"collateral": {"threshold": 1e5, "minimum_transfer": 5e4}}


@pytest.mark.parametrize("job", [exposure_job(), ranked_job()], ids=["intensity", "ranks"])
@pytest.mark.parametrize("edges", [(0, 1, 3), (0, 1, 2, 3)], ids=["between dates", "within a date"])
def test_stages_add_up_to_the_whole_paths_bit_for_bit(engine, job, edges):
    whole_sums, whole_counts = engine.kernels.exposure_paths(job, BLOCKS)
    sums, counts = np.zeros_like(whole_sums), np.zeros_like(whole_counts)
    carried = np.zeros(BLOCKS.scenarios * job.plan.carried_size)
    for first, end in pairwise(edges):
        stage = Stage(job, first, end, BLOCKS.size, carried)
        its_sums, its_counts = engine.kernels.exposure_paths(stage, BLOCKS)
        sums[:, stage.rows] += its_sums
        counts[:, stage.dates] += its_counts
    assert np.array_equal(sums, whole_sums)
    assert np.array_equal(counts, whole_counts)


def test_slices_of_a_block_are_its_own_paths(engine):
    job = exposure_job()
    slices = replace(BLOCKS, size=64, first=7, count=3)
    sums, _ = engine.kernels.exposure_paths(Stage(job, 0, 3, BLOCKS.size), slices)
    np.testing.assert_allclose(sums[1] + sums[2], engine.kernels.exposure_paths(job, BLOCKS)[0][1], 1e-12)


def test_a_stage_without_memory_for_its_paths_is_refused(engine):
    with pytest.raises(ValueError, match="kernel contract"):
        engine.kernels.exposure_paths(Stage(exposure_job(), 1, 3, BLOCKS.size, np.zeros(10)), BLOCKS)


@pytest.mark.slow
def test_an_answer_is_the_same_however_its_paths_are_cut(fast, monkeypatch):
    def priced(engine):
        terms = DAILY_CALLS | {"wrong_way": CIR | {"type": "ssrd", "correlation": 0.4}}
        trades = swap(maturity="2028-04-15"), swaption(maturity="2028-04-15")
        return book(engine, *trades, terms=terms, allocation=True, method=simulated(4096))

    uncut = priced(fast)
    monkeypatch.setattr(
        path_tasks, "plan_tasks", lambda _, job, b: path_tasks.TaskPlan(b.size, 3, [0, 7, 300, len(job.observations)])
    )
    assert priced(fast) == uncut
    assert priced(replace(fast, workers=Workers())) == uncut  # as a Dask worker runs them
    monkeypatch.setattr(
        path_tasks, "plan_tasks", lambda _, job, b: path_tasks.TaskPlan(64, 3, [0, 7, len(job.observations)])
    )
    sliced = priced(fast)
    assert sliced["cva"] == pytest.approx(uncut["cva"], 1e-12)
    assert sliced["standard_error"]["cva"] == pytest.approx(uncut["standard_error"]["cva"], 1e-9)
    assert sliced["peak_pfe"] == pytest.approx(uncut["peak_pfe"], 1e-12)


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_a_block_of_dear_paths_is_stopped_part_of_the_way_along_them(engines, backend):
    real, monitor, shares = engines(backend), ProgressMonitor(), []

    def stop_after(kernel, *arguments):
        if kernel == "exposure_paths":
            stage, monitor.cancelled = stage_of(*arguments), True
            shares.append((stage.end_observation - stage.first_observation) / len(stage.job.observations))
        return getattr(real.kernels, kernel)(*arguments)

    trades = [swap(f"2026-{month:02}-11", f"2046-{month:02}-11") for month in range(5, 11)]
    with pytest.raises(StoppedError):
        book(
            replace(real, kernels=forwarded(stop_after), monitor=monitor),
            *trades,
            terms=DAILY_CALLS,
            model=CIR,
            method=simulated(10**6),
        )
    assert 0 < len(shares) <= 2 * real.threads
    assert max(shares) < 0.2
