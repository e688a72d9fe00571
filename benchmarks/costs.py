"""Each dear request's estimate against what it takes, and the longest that it can go without hearing a stop."""

import multiprocessing
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from threading import current_thread, main_thread

from app.api.server import collect_seldom
from app.compute.backends import start_backend
from app.compute.progress import ProgressMonitor
from app.compute.workers import Workers
from app.files.writers import WRITERS
from app.services.costs import Cost, reading_cost
from app.services.json_body import decode, encode
from app.services.operations import EVERY_POST
from benchmarks.dear_requests import Dear, dear_requests
from benchmarks.timing import Report

TIME_FACTOR, MEMORY_FACTOR, STOP_SECONDS = 5, 2, 1.0
SLIGHT_MB = 10  # under this, memory is the allocator's noise, and any estimate as small will do


@dataclass(frozen=True)
class Taken:
    estimate: Cost
    seconds: float
    megabytes: float
    deaf_seconds: float


class _TimedMonitor(ProgressMonitor):
    """A stop is heard at the next check. A running task that makes no checks of its own has then to end."""

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers, self.deaf_seconds = workers, 0.0
        self._checked = self._task_checked = time.perf_counter()

    def check(self) -> None:
        now = time.perf_counter()
        in_task = min(self._workers.longest_task_seconds, now - self._task_checked)
        self.deaf_seconds, self._checked = max(self.deaf_seconds, now - self._checked, in_task), now
        if current_thread() is not main_thread():
            self._task_checked = now


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def _run(dear: Dear, pipe: Connection) -> None:
    engine, operation = start_backend("native", 1), EVERY_POST[dear.route]
    collect_seldom()
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here
    before, started, monitor = _megabytes("VmRSS"), time.perf_counter(), _TimedMonitor(engine.workers)
    request = operation.parse(dear.body, dear.options or {}, monitor.check)
    estimate = reading_cost(dear.body) + operation.cost_of(request, dear.form)
    encoded = encode(operation.run(request, replace(engine, monitor=monitor)), monitor.check)
    if write := WRITERS.get(dear.form):
        write(decode(encoded, monitor.check), None, monitor.check)
    monitor.check()
    pipe.send(Taken(estimate, time.perf_counter() - started, _megabytes("VmHWM") - before, monitor.deaf_seconds))


def measure(dear: Dear) -> Taken:
    """In a new process, whose heap holds nothing that an earlier request freed."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    ours, theirs = context.Pipe()
    (process := context.Process(target=_run, args=(dear, theirs))).start()
    theirs.close()
    taken: Taken = ours.recv()
    process.join()
    return taken


def estimates(report: Report, requests: Iterable[Dear] | None = None) -> None:
    for dear in requests or dear_requests():
        taken = measure(dear)
        seconds, megabytes = taken.estimate.seconds + taken.estimate.simulation_seconds, taken.estimate.megabytes
        time_ratio, memory_ratio = seconds / taken.seconds, max(megabytes, SLIGHT_MB) / max(taken.megabytes, SLIGHT_MB)
        met = 1 / TIME_FACTOR <= time_ratio <= TIME_FACTOR and 1 / MEMORY_FACTOR <= memory_ratio <= MEMORY_FACTOR
        result = f"{taken.seconds:.2f} s, {time_ratio:.2f}x; {taken.megabytes:.0f} MB, {memory_ratio:.2f}x"
        report.add(
            f"{dear.route}: {dear.name}" + f", as {dear.form}" * (dear.form != "json"),
            f"{result}; stops in {taken.deaf_seconds:.2f} s",
            f"{TIME_FACTOR}x, {MEMORY_FACTOR}x, {STOP_SECONDS:g} s",
            met and taken.deaf_seconds <= STOP_SECONDS,
        )
