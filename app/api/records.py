"""What is logged and measured of a request. Nothing of its body, query or keys is ever in it."""

import logging
from dataclasses import dataclass, field
from math import ceil
from time import perf_counter

from fastapi import Response

from ..schemas.problems import PROBLEM_TYPE, ProblemError
from ..services.problems import explained

CLIENT_LEFT = 400
log = logging.getLogger("tranchet")


@dataclass
class Record:
    request_id: str
    route: str
    status: int = 0  # of a stream, its last line's
    key_number: int | None = None  # its place in TRANCHET_API_KEYS, from 1
    lane: str | None = None
    backend: str | None = None
    scenarios: int = 0
    queue_seconds: float = 0.0
    compute_seconds: float = 0.0
    started: float = field(default_factory=perf_counter)

    @property
    def seconds(self) -> float:
        return perf_counter() - self.started

    def write(self, method: str) -> None:
        times = {"total_ms": self.seconds, "queue_ms": self.queue_seconds, "compute_ms": self.compute_seconds}
        names = "request_id", "route", "status", "key_number", "lane", "backend", "scenarios"
        fields = {name: getattr(self, name) for name in names} | {name: round(1e3 * s, 1) for name, s in times.items()}
        log.info("%s %s %d", method, self.route, self.status, extra={"fields": fields})


def failed(failure: Exception, record: Record) -> ProblemError:
    """The failure as its caller is told it. One that is ours is logged."""
    told = explained(failure)
    if told is not failure and told.problem.status >= 500:
        log.error("%s", told.problem.detail, exc_info=failure, extra={"fields": {"request_id": record.request_id}})
    # A traceback would keep the request's frames, and their arrays, until the collector next runs.
    return ProblemError(told.problem, told.retry_after_seconds)


def problem_response(failure: ProblemError, **headers: str) -> Response:
    if failure.retry_after_seconds is not None:
        headers["Retry-After"] = str(max(ceil(failure.retry_after_seconds), 1))
    return Response(failure.problem.model_dump_json(), failure.problem.status, headers, PROBLEM_TYPE)
