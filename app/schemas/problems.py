"""A failure, as RFC 9457 words it; and the lines of a streamed answer."""

from collections.abc import Callable
from typing import Any

from ..compute.progress import Unit
from .base import Answer

PROBLEM_TYPE, STREAM_TYPE = "application/problem+json", "application/x-ndjson"


class FieldError(Answer):
    loc: list[str | int]
    """The path to the field, as keys and list positions."""
    message: str
    """What is wrong with it."""


class Problem(Answer):
    type: str = "about:blank"
    """As RFC 9457 defines it."""
    title: str
    """The status's name."""
    status: int
    """The HTTP status."""
    detail: str
    """The first error, in a sentence."""
    errors: list[FieldError]
    """The fields at fault: at most 50."""


class ProblemError(Exception):
    """A request got a problem in place of its answer."""

    def __init__(self, problem: Problem, retry_after_seconds: float | None = None) -> None:
        super().__init__(problem.detail)
        self.problem, self.retry_after_seconds = problem, retry_after_seconds

    def __reduce__(self) -> tuple[Any, ...]:
        """So that it can come back from another process."""
        return type(self), (self.problem, self.retry_after_seconds)


class Progress(Answer):
    unit: Unit
    """What is counted."""
    done: int
    """How many so far."""
    total: int | None
    """How many at most; null for a search, whose length is not known."""
    elapsed_ms: float
    """Milliseconds since the request arrived."""
    estimate: dict[str, Any] | None
    """Some of the answer's figures as they stand, under the same names; null until there are any."""


OnProgress = Callable[[Progress], None]


class ProgressLine(Answer):
    progress: Progress
    """How far the work has got."""


class ErrorLine(Answer):
    error: Problem
    """Why there is no answer."""
