"""Requests answered in this process, from bytes to bytes as a service would, so that nothing can differ."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from math import inf
from threading import Lock, Timer
from time import perf_counter
from typing import Literal

from pydantic_core import to_json

from ..compute.backends import choose_backend
from ..compute.engine import BackendName, Engine
from ..compute.progress import ProgressMonitor, Report
from ..errors import StoppedError
from ..files.writers import WRITERS, named_form
from ..schemas.problems import OnProgress, ProblemError, Progress
from ..schemas.ratings.tables import moodys_tables
from ..services import limits
from ..services.costs import Cost, reading_cost
from ..services.json_body import MAX_BODY_BYTES, decode, encode
from ..services.operations import EVERY_POST
from ..services.problems import explained, refused
from ..settings import Settings

_TABLES_ROUTE = "ratings/tables"
_starting = Lock()


@cache
def _shared_engine(backend: BackendName | Literal["auto"], threads: int, process: int) -> Engine:
    """One for all of a process's clients. A forked child needs its own, as it has none of its parent's threads."""
    return choose_backend(backend, threads)


class _Listener:
    """Hands reports on as a stream would. What the caller's function raises is the caller's, and no fault of ours."""

    def __init__(self, on_progress: OnProgress) -> None:
        self._on_progress, self._started = on_progress, perf_counter()
        self.raised: Exception | None = None

    def __call__(self, report: Report) -> None:
        line = to_json(vars(report) | {"elapsed_ms": round(1e3 * (perf_counter() - self._started), 3)})
        try:
            self._on_progress(Progress.model_validate_json(line))
        except Exception as failure:
            self.raised = failure
            raise StoppedError from failure


class InProcess:
    def __init__(self, settings: Settings, deadline_seconds: float | None = None) -> None:
        if deadline_seconds and not deadline_seconds > 0:
            raise ValueError("deadline_seconds must be above 0")
        self._settings = settings
        self._deadline_seconds = min(deadline_seconds or inf, settings.deadline_seconds or inf)
        self._engine()  # so that a backend that cannot start is told of at once

    def _engine(self) -> Engine:
        with _starting:
            return _shared_engine(self._settings.backend, self._settings.threads, os.getpid())

    def send(self, route: str, body: bytes | None, query: Mapping[str, str], on_progress: OnProgress | None) -> bytes:
        if route not in (*EVERY_POST, _TABLES_ROUTE):
            raise refused(404, "Not Found")
        if (body is None) != (route == _TABLES_ROUTE):
            raise refused(405, "Method Not Allowed")
        if body is None:
            return moodys_tables().model_dump_json().encode()
        listener = _Listener(on_progress) if on_progress else None
        monitor = ProgressMonitor(listener)
        timer = Timer(self._deadline_seconds, monitor.cancel)
        if self._deadline_seconds < inf:
            timer.start()
        try:
            return self._answer(route, body, dict(query), monitor)
        except StoppedError:
            raise (listener and listener.raised) or limits.past_deadline(self._deadline_seconds) from None
        except ProblemError:
            raise
        except Exception as failure:
            told = explained(failure)
            raise told from (failure if told.problem.status == 500 else None)
        finally:
            timer.cancel()
            monitor.cancel()  # after Ctrl-C, tasks on other threads end at their next check

    def _answer(self, route: str, body: bytes, options: dict[str, str], monitor: ProgressMonitor) -> bytes:
        operation, form, table = (
            EVERY_POST[route],
            named_form(options.pop("format", "json")),
            options.pop("table", None),
        )
        if len(body) > MAX_BODY_BYTES:
            raise limits.body_too_large()
        self._admit(reading := reading_cost(body))
        request = operation.parse(body, options, monitor.check)
        self._admit(reading + operation.cost_of(request, form))
        encoded = encode(operation.run(request, replace(self._engine(), monitor=monitor)), monitor.check)
        return WRITERS[form](decode(encoded, monitor.check), table, monitor.check) if form in WRITERS else encoded

    def _admit(self, cost: Cost) -> None:
        limits.check_work(cost.total_seconds(on_numpy=self._engine().name == "numpy"), self._settings.max_work_seconds)
        limits.check_memory(cost.megabytes, self._settings.memory_mb)

    def close(self) -> None:
        """The engine is shared, and its threads end with the process."""
