"""One request's progress, its cancellation and its share of the threads' time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Any, Literal, TypeVar

from ..errors import StoppedError
from .time_share import TimeShare

Item = TypeVar("Item")
Unit = Literal["scenarios", "dates", "evaluations"]
Estimate = dict[str, Any]  # some of the answer's fields, as they stand
Estimator = Callable[[], Estimate | None]
_SHORTEST_GAP_SECONDS, _LONGEST_GAP_SECONDS = 0.1, 2.0


def with_errors(**figures: Iterable[float]) -> Estimate:
    """From each figure's mean and standard error."""
    means, errors = (dict(zip(figures, map(float, each), strict=True)) for each in zip(*figures.values(), strict=True))
    return means | {"standard_error": errors}


@dataclass(frozen=True)
class Report:
    unit: Unit
    done: int
    total: int | None
    estimate: Estimate | None


class ProgressMonitor:
    def __init__(self, listener: Callable[[Report], None] | None = None) -> None:
        self.cancelled = False
        self.share = TimeShare()
        self._listener, self._started, self._due = listener, monotonic(), 0.0
        self._unit: Unit = "evaluations"
        self._done = 0
        self._total: int | None = None
        self._estimate: Estimate | None = None

    def __reduce__(self) -> tuple[type["ProgressMonitor"], tuple[()]]:
        """A task that goes to another process is stopped by its scheduler, and reports to nobody there."""
        return ProgressMonitor, ()

    def cancel(self) -> None:
        self.cancelled = True

    def check(self) -> None:
        if self.cancelled:
            raise StoppedError

    def checked(self, items: Iterable[Item]) -> Iterator[Item]:
        """For a loop over a request's rows."""
        for item in items:
            self.check()
            yield item

    def expect(self, total: int, unit: Unit) -> None:
        self._unit, self._done, self._total = unit, 0, total

    def advance(self, count: int, unit: Unit, estimator: Estimator | None = None) -> None:
        """Work in another unit than the expected one is a step within it. An estimate is made only if it is sent."""
        self.check()
        self._done += count * (unit == self._unit)
        if self._listener is None or (now := monotonic()) < self._due:
            return
        if estimator and unit == self._unit:
            self._estimate = estimator() or self._estimate
            if self._estimate is None:
                return
        self._due = now + min(max((now - self._started) / 100, _SHORTEST_GAP_SECONDS), _LONGEST_GAP_SECONDS)
        self._listener(Report(self._unit, min(self._done, self._total or self._done), self._total, self._estimate))
