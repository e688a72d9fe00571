"""The HTTP side of one pricing request: its body in, its progress and answer out, and what may cut it short."""

import asyncio
from contextlib import suppress
from math import inf

from fastapi import Response
from starlette.types import Message, Receive, Scope, Send

from ..compute.progress import ProgressMonitor, Report
from ..errors import StoppedError
from ..schemas.problems import STREAM_TYPE, ErrorLine, ProblemError, Progress, ProgressLine
from ..services.json_body import MAX_BODY_BYTES
from ..services.limits import body_too_large, past_deadline
from ..services.operation import Operation
from ..services.problems import refused
from .job import Job
from .negotiation import FORMS, form_of
from .records import CLIENT_LEFT, Record, failed, problem_response
from .service import Service, shutting_down

DEADLINE_HEADER = "X-Deadline-Seconds"
BODY_PAUSE_SECONDS = 60.0
HEARTBEAT_SECONDS = 5.0  # proxies close a stream that stays silent
_LEFT = refused(CLIENT_LEFT, "the client left")
_NOT_BEGUN = Report("evaluations", 0, None, None)
_working: set[asyncio.Task[None]] = set()  # the loop itself holds tasks only weakly


def _deadline_seconds(headers: dict[str, str], longest: float | None) -> float:
    try:
        if (asked := float(headers.get(DEADLINE_HEADER.lower(), inf))) > 0:
            return min(asked, longest or inf)
    except ValueError:
        pass
    raise refused(422, f"the {DEADLINE_HEADER} header must be a number of seconds above 0")


class HttpExchange:
    def __init__(
        self, service: Service, operation: Operation, record: Record, headers: dict[str, str], query: dict[str, str]
    ) -> None:
        """The headers' names are in lower case."""
        self._service, self._record, self._headers = service, record, headers
        self._loop = asyncio.get_running_loop()
        self._form = form_of(query.get("format"), headers.get("accept", ""))
        self._streams = self._form == "stream"
        self._file_name = f"{operation.route.replace('/', '-')}.{self._form}"
        self._monitor = ProgressMonitor(self._hear if self._streams else None)
        self._job = Job(service, operation, self._record, self._monitor, self._form, query)
        self._news = asyncio.Event()
        self._report = _NOT_BEGUN  # only the latest is kept, so a slow reader holds nothing up
        self._outcome: bytes | ProblemError | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._service.draining:
            raise shutting_down()
        seconds = _deadline_seconds(self._headers, self._service.settings.deadline_seconds)
        timer = None
        if seconds < inf:
            timer = self._loop.call_later(seconds, self._stop, past_deadline(seconds))
        _working.add(work := asyncio.create_task(self._work(receive)))
        work.add_done_callback(_working.discard)
        try:
            await (self._stream if self._streams else self._reply)(scope, receive, send)
        finally:
            self._stop(_LEFT)
            if timer:
                timer.cancel()

    def _stop(self, reason: ProblemError) -> None:
        """The reply does not wait for the work, which keeps its place until it has reached its next check."""
        self._monitor.cancel()
        self._service.admission.withdraw(self._job.ticket)
        self._end(reason)

    def _end(self, outcome: bytes | ProblemError) -> None:
        if self._outcome is None:
            self._outcome = outcome
            self._news.set()

    def _hear(self, report: Report) -> None:
        """On the request's own thread."""
        self._report = report
        self._loop.call_soon_threadsafe(self._news.set)

    async def _work(self, receive: Receive) -> None:
        self._service.stoppers.add(self._stop)
        listening = None
        try:
            body = await self._read_body(receive)
            listening = asyncio.create_task(self._listen(receive))
            self._end(await self._job.answer(body))
        except StoppedError:
            pass
        except Exception as failure:
            self._end(failed(failure, self._record))
        finally:
            self._service.admission.leave(self._job.ticket)
            self._service.stoppers.discard(self._stop)
            if listening:
                listening.cancel()

    async def _listen(self, receive: Receive) -> None:
        self._check_present(await receive())

    def _check_present(self, message: Message) -> None:
        if message["type"] == "http.disconnect":
            self._stop(_LEFT)

    async def _read_body(self, receive: Receive) -> bytes:
        chunks, ticket, more = list[bytes](), self._job.ticket, True
        declared = self._headers.get("content-length", "")
        while max(ticket.body_bytes, int(declared) if declared.isdecimal() else 0) <= MAX_BODY_BYTES:
            if not more:
                return b"".join(chunks)
            try:
                async with asyncio.timeout(BODY_PAUSE_SECONDS):
                    self._check_present(message := await receive())
            except TimeoutError:
                raise refused(408, f"none of the body came for {BODY_PAUSE_SECONDS:g} seconds") from None
            self._monitor.check()
            chunks.append(message.get("body", b""))
            self._service.admission.hold_body(ticket, len(chunks[-1]))
            more = message.get("more_body", False)
        raise body_too_large()

    async def _reply(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._news.wait()  # with no stream, the only news is the outcome
        if isinstance(outcome := self._outcome, ProblemError):
            self._record.status = outcome.problem.status
            return await problem_response(outcome)(scope, receive, send)
        saved = None if self._form == "json" else {"Content-Disposition": f'attachment; filename="{self._file_name}"'}
        await Response(outcome, headers=saved, media_type=FORMS[self._form])(scope, receive, send)

    async def _stream(self, scope: Scope, receive: Receive, send: Send) -> None:
        """A stream starts with its first line, so what fails before that gets its own status."""
        begun = False

        async def line(content: bytes, *, last: bool = False) -> None:
            nonlocal begun
            if not begun:
                headers = [(b"content-type", STREAM_TYPE.encode()), (b"x-accel-buffering", b"no")]
                await send({"type": "http.response.start", "status": 200, "headers": headers})
            begun = True
            await send({"type": "http.response.body", "body": content + b"\n", "more_body": not last})

        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_SECONDS):
                    await self._news.wait()
            self._news.clear()
            if (outcome := self._outcome) is not None:
                break
            progress = Progress(**vars(self._report), elapsed_ms=round(1e3 * self._record.seconds, 3))
            await line(ProgressLine(progress=progress).model_dump_json().encode())

        if isinstance(outcome, ProblemError):
            self._record.status = outcome.problem.status
            if not begun:
                return await problem_response(outcome)(scope, receive, send)
            outcome = ErrorLine(error=outcome.problem).model_dump_json().encode()
        await line(outcome, last=True)
