"""Requests to a running service, streamed and tried again."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime

import httpx2 as httpx
from pydantic import ValidationError

from ..errors import UnreachableError
from ..schemas.problems import PROBLEM_TYPE, STREAM_TYPE, ErrorLine, OnProgress, Problem, ProblemError, ProgressLine

_FIRST_PAUSE_SECONDS = 0.25


def _refusal(reply: httpx.Response) -> ProblemError:
    header, seconds = reply.headers.get("retry-after", ""), None
    with suppress(ValueError):
        seconds = (
            float(header) if header.isdecimal() else max(parsedate_to_datetime(header).timestamp() - time.time(), 0)
        )
    content = reply.read()
    if reply.headers.get("content-type") == PROBLEM_TYPE:
        with suppress(ValidationError):
            return ProblemError(Problem.model_validate_json(content), seconds)
    detail = f"{reply.url.host} answered {reply.status_code} {reply.reason_phrase}, and not as Tranchet does"
    return ProblemError(Problem(title=reply.reason_phrase, status=reply.status_code, detail=detail, errors=[]), seconds)


class Remote:
    def __init__(
        self,
        url: str,
        api_key: str | None,
        retries: int,
        longest_wait_seconds: float,
        deadline_seconds: float | None,
        transport: httpx.BaseTransport | None,
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        headers |= {"X-Deadline-Seconds": str(deadline_seconds)} if deadline_seconds else {}
        # Answers are streamed, and a stream speaks every five seconds however long the work.
        timeout = httpx.Timeout(120, connect=10)
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout, transport=transport)
        self._retries, self._longest_wait_seconds = retries, longest_wait_seconds

    def send(self, route: str, body: bytes | None, query: Mapping[str, str], on_progress: OnProgress | None) -> bytes:
        attempt = 0
        while True:
            pause_seconds = _FIRST_PAUSE_SECONDS * 2**attempt
            try:
                return self._once(route, body, query, on_progress)
            except ProblemError as refusal:
                pause_seconds = max(refusal.retry_after_seconds or 0, pause_seconds)
                too_long = pause_seconds > self._longest_wait_seconds
                if refusal.problem.status not in (429, 503) or attempt >= self._retries or too_long:
                    raise
            except UnreachableError:
                if attempt >= self._retries:
                    raise
            time.sleep(pause_seconds)
            attempt += 1

    def _once(self, route: str, body: bytes | None, query: Mapping[str, str], on_progress: OnProgress | None) -> bytes:
        kind = "application/octet-stream" if route.startswith("files/") else "application/json"
        method, headers = "GET" if body is None else "POST", {"Accept": STREAM_TYPE, "Content-Type": kind}
        where = self._http.base_url.copy_with(userinfo=b"")
        try:
            with self._http.stream(method, f"/v1/{route}", content=body, params=query, headers=headers) as reply:
                if reply.status_code != 200:
                    raise _refusal(reply)
                if reply.headers.get("content-type") != STREAM_TYPE:
                    return reply.read()
                for line in _lines(reply):
                    if line.startswith(b'{"error":'):
                        raise ProblemError(ErrorLine.model_validate_json(line).error)
                    if not line.startswith(b'{"progress":'):
                        return line
                    if on_progress:
                        on_progress(ProgressLine.model_validate_json(line).progress)
        except httpx.TransportError as failure:
            raise UnreachableError(f"no answer from {where}: {failure or type(failure).__name__}") from failure
        raise UnreachableError(f"no answer from {where}: its reply ended early")

    def close(self) -> None:
        self._http.close()


def _lines(reply: httpx.Response) -> Iterator[bytes]:
    """Whole ones only. httpx's own would also break at the separators that a name can hold."""
    pieces: list[bytes] = []
    for chunk in reply.iter_bytes():
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            yield b"".join([*pieces, end])
            pieces = []
        pieces.append(rest)
