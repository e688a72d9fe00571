"""Requests share the threads by time. The clock here is the tests' own, which each task moves on."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from app.compute import time_share, workers
from app.compute.backends import start_backend
from app.compute.progress import ProgressMonitor
from app.compute.time_share import HEAD_START_SECONDS, TimeShare
from app.errors import StoppedError
from tests.service.live import wait_until


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time_share, "monotonic", lambda: now[0])
    monkeypatch.setattr(workers, "monotonic", lambda: now[0])
    return now


@pytest.fixture
def one_thread():
    engine = start_backend("numpy", 1)
    yield engine
    engine.close()


def test_a_request_of_short_tasks_gets_as_many_seconds_as_one_of_long_tasks(clock, one_thread):
    used, done = {0.1: 0.0, 0.004: 0.0}, threading.Event()

    def keep_busy(share, seconds):
        def task():
            clock[0] += seconds
            used[seconds] += seconds
            if clock[0] > 20:
                return done.set()
            share.submit(one_thread.workers, task)

        for _ in range(3):
            share.submit(one_thread.workers, task)

    one_thread.workers.submit(lambda: [keep_busy(TimeShare(), seconds) for seconds in used], 0)
    assert done.wait(30)
    assert list(used.values()) == pytest.approx([10, 10], abs=0.5)


def test_a_newcomer_runs_its_own_tasks_beside_a_long_one_until_it_has_had_its_share(clock, one_thread):
    release, ran_here, newcomer = threading.Event(), [], replace(one_thread, monitor=ProgressMonitor())
    one_thread.workers.submit(release.wait, 0)
    wait_until(lambda: one_thread.workers.all_busy)

    def run(_):
        ran_here.append(not threading.current_thread().name.startswith("tranchet"))

    assert len(list(newcomer.map(run, range(10)))) == 10
    assert ran_here == [True] * 10

    # It has now had far more than the long task, so it waits its turn, and can be stopped while it does.
    newcomer.monitor.share._charged_seconds += 10 * HEAD_START_SECONDS
    with ThreadPoolExecutor(1) as caller:
        queued = one_thread.workers._queue.qsize()
        waiting = caller.submit(list, newcomer.map(run, range(10)))
        wait_until(lambda: one_thread.workers._queue.qsize() == queued + 3)
        newcomer.monitor.cancelled = True
        with pytest.raises(StoppedError):
            waiting.result(30)
    release.set()
    one_thread.workers.submit(lambda: None, 1e9).result(30)
    assert len(ran_here) == 10
