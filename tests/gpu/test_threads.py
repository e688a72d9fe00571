"""Under the cuda backend, what runs on the GPUs' threads and what stays on the CPU's."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from app.compute import cluster_worker, parity
from app.compute.backends import start_backend
from app.compute.progress import ProgressMonitor
from app.errors import StoppedError
from app.services.operations import OPERATIONS
from gpu_kernels import compiled
from gpu_kernels.blocks import Blocks
from tests.gpu.fake_cupy import Machine, emulated_gpu
from tests.service.live import wait_until
from tests.support import needs_compiler, post

JOB, BLOCKS = parity.portfolio_job(names=4, dates=4), Blocks(7, 64, 0, 4, stratified=True)


@pytest.fixture(scope="module")
def two_gpus():
    needs_compiler()
    with emulated_gpu(machine=(machine := Machine("90", "90"))):
        engine = start_backend("cuda", 1)
    yield engine, machine
    engine.close()


@pytest.fixture
def held(two_gpus):
    """Launches wait until the event is set. The list has the devices that have begun one."""
    (engine, machine), begun, release = two_gpus, [], threading.Event()
    machine.on_launch = lambda device: (begun.append(device), release.wait(60))
    with ThreadPoolExecutor(4) as callers:
        yield engine, callers, begun, release
        release.set()
    wait_until(lambda: engine.gpu_threads.longest_task_seconds == 0)


def simulate(engine):
    return list(engine.spread(lambda kernels, blocks: kernels.portfolio_loss(JOB, blocks), BLOCKS, 1))


def test_one_request_keeps_every_gpu_busy_with_its_next_launch_ready(held, monkeypatch):
    (engine, callers, begun, release), preparers, prepare = held, set(), compiled._common_arguments
    monkeypatch.setattr(
        compiled, "_common_arguments", lambda *given: preparers.add(threading.current_thread()) or prepare(*given)
    )
    run = callers.submit(simulate, engine)
    wait_until(lambda: sorted(begun) == [0, 1] and engine.gpu_threads._queue.qsize() == 2)
    release.set()
    assert len(run.result()) == 4
    assert preparers == set(engine.workers._busy_since)


def test_host_arithmetic_needs_no_gpu_thread_and_a_launch_no_cpu_thread(held):
    (engine, callers, begun, release), request = held, OPERATIONS["rates/paths"].example | {"scenarios": 2048}
    launches = [callers.submit(engine.kernels.portfolio_loss, JOB, BLOCKS) for _ in range(2)]
    wait_until(lambda: len(begun) == 2)
    assert post(engine, "rates/paths", request)["meta"]["backend"] == "cuda"
    assert not any(each.done() for each in launches)
    release.set()

    arithmetic = threading.Event()
    callers.submit(list, engine.map(arithmetic.wait, [60] * 8))
    wait_until(lambda: engine.workers.all_busy)
    assert engine.kernels.portfolio_loss(JOB, BLOCKS).tolist() == launches[0].result().tolist()
    assert engine.workers.all_busy
    arithmetic.set()


def test_a_request_stops_without_waiting_for_its_launches_and_withdraws_those_not_begun(held):
    (engine, callers, begun, release), monitor = held, ProgressMonitor()
    run = callers.submit(simulate, replace(engine, monitor=monitor))
    wait_until(lambda: len(begun) == 2 and engine.gpu_threads._queue.qsize() == 2)
    monitor.cancelled = True
    assert isinstance(run.exception(30), StoppedError)
    wait_until(lambda: engine.workers.longest_task_seconds == 0)
    assert engine.gpu_threads.all_busy
    release.set()
    wait_until(lambda: engine.gpu_threads._queue.empty())
    assert len(begun) == 2


def test_a_new_requests_launch_passes_those_of_one_that_has_had_its_time(two_gpus):
    (engine, machine), release = two_gpus, threading.Event()
    old, new = (replace(engine, monitor=ProgressMonitor()).kernels for _ in range(2))
    machine.on_launch = lambda _: None
    for _ in range(2):
        old.portfolio_loss(JOB, BLOCKS)
    machine.on_launch = lambda _: release.wait(60)
    with ThreadPoolExecutor(5) as callers:
        for _ in range(4):
            callers.submit(old.portfolio_loss, JOB, BLOCKS)
        wait_until(lambda: engine.gpu_threads.all_busy and engine.gpu_threads._queue.qsize() == 2)
        callers.submit(new.portfolio_loss, JOB, BLOCKS)
        wait_until(lambda: engine.gpu_threads._queue.qsize() == 3)
        queued = sorted(engine.gpu_threads._queue.queue)
        release.set()
    arrivals = [arrival for _, arrival, *_ in queued]
    assert arrivals[0] == max(arrivals)


def test_work_on_the_host_is_cut_as_finely_as_under_native(two_gpus, fast):
    engine = two_gpus[0]
    assert engine.items_per_task(1e4, 100) == fast.items_per_task(1e4, 100) == fast.items_per_launch(1e4, 100, 10)
    assert engine.items_per_launch(1e4, 100, host_work_each=1e4) == fast.items_per_task(1e4, 100)
    assert engine.items_per_launch(1e4, 100, host_work_each=10) * 1e4 == 1e9


def test_a_dask_worker_keeps_the_cpus_threads_and_reports_a_launch_that_does_not_end(monkeypatch):
    needs_compiler()
    monkeypatch.setenv("TRANCHET_BACKEND", "cuda")
    monkeypatch.setenv("TRANCHET_THREADS", "5")
    with emulated_gpu(machine=(machine := Machine("90", "90"))):
        engine = cluster_worker._started.__wrapped__()
    monkeypatch.setattr(cluster_worker, "_started", lambda: engine)
    assert (engine.threads, len(engine.gpu_threads)) == (5, 1)

    seconds, reasons = [], []
    monkeypatch.setattr(cluster_worker, "STALL_SECONDS", 0.0)
    monkeypatch.setattr(cluster_worker, "_leave", reasons.append)
    machine.on_launch = lambda _: seconds.append(asyncio.run(cluster_worker.describe())[-1])
    engine.kernels.portfolio_loss(JOB, BLOCKS)
    assert seconds[0] > asyncio.run(cluster_worker.describe())[-1] == 0
    assert reasons == ["a kernel has run for 0 seconds"]
    engine.close()
