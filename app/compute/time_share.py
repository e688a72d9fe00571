"""One request's share of the threads, counted in seconds."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from threading import Lock
from time import monotonic
from typing import Generic, TypeVar

from .workers import Workers

Result = TypeVar("Result")
HEAD_START_SECONDS = 0.3  # the most that a newcomer, or a request back from its own arithmetic, is owed
_TOLERATED_SECONDS = 0.05  # about a task: requests that share the threads evenly are this far apart
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Queued(Generic[Result]):
    run: Callable[[], Result]
    turn: float
    future: Future[Result]


class TimeShare:
    """Start-time fair queueing (Goyal, Vin and Cheng, 1996), with seconds of a thread as the unit of service.

    A task's turn is the seconds charged to its request so far, and the lowest turn runs next. A task is charged what
    the one before it took, and the charge is put right when it ends.
    """

    def __init__(self) -> None:
        self._charged_seconds, self._task_seconds = -HEAD_START_SECONDS, 0.0
        self._lock = Lock()

    def submit(self, workers: Workers, task: Callable[[], Result]) -> Queued[Result]:
        with self._lock:
            turn, expected = max(self._charged_seconds, workers.turn - HEAD_START_SECONDS), self._task_seconds
            self._charged_seconds = turn + expected

        def run() -> Result:
            started = monotonic()
            result = task()
            with self._lock:
                self._task_seconds = monotonic() - started
                self._charged_seconds += self._task_seconds - expected
            return result

        return Queued(run, turn, workers.submit(run, turn))


def result_of(task: Queued[Result], workers: Workers, check: Callable[[], None]) -> Result:
    """A request that is owed time runs the task itself, since a task that has begun cannot be made to give way."""
    check()
    while not task.future.done():
        is_owed = task.turn + _TOLERATED_SECONDS < workers.turn + workers.longest_task_seconds
        if is_owed and workers.all_busy and task.future.cancel():
            return task.run()
        wait([task.future], _POLL_SECONDS)
        check()
    return task.future.result()
