"""One request's way through the queue and its threads, from its body to its answer's bytes."""

import asyncio
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any, TypeVar

from ..compute.progress import ProgressMonitor
from ..files.writers import WRITERS
from ..schemas.base import Meta, Request
from ..services.costs import Cost, reading_cost
from ..services.json_body import decode, encode
from ..services.operation import Operation
from .admission import OVERRUN_SECONDS, Need, Ticket
from .records import Record
from .service import Service

Result = TypeVar("Result")
_SHORT_BODY_BYTES, _SHORT_READ_SECONDS = 2**14, 0.005  # by its estimate, which a column of figures is well under
_META = b',"meta":'  # every answer's last field


class Job:
    def __init__(
        self,
        service: Service,
        operation: Operation,
        record: Record,
        monitor: ProgressMonitor,
        form: str,
        query: Mapping[str, str],
    ) -> None:
        self._form, self._write, self._options = form, WRITERS.get(form), dict(query)
        self._options.pop("format", None)
        self._table = self._options.pop("table", None)
        self._service, self._operation, self._record, self._monitor = service, operation, record, monitor
        self.ticket = Ticket()
        self._cache_key = b""

    async def answer(self, body: bytes) -> bytes:
        service, reading = self._service, reading_cost(body)
        await self._enter(service.need(reading))
        # Handing a short body to a thread and back takes as long as reading it.
        is_short = (len(body) <= _SHORT_BODY_BYTES or reading.seconds <= _SHORT_READ_SECONDS) and not self._write
        request = self._timed(self._read, body) if is_short else await self._in_thread(self._read, body)
        if isinstance(request, bytes):
            return request
        need = service.need(cost := reading + request[1])
        if not service.admission.move(self.ticket, need):
            del request  # its objects take fifty times its body's memory, so they are made again when its turn comes
            await self._enter(need)
            if isinstance(request := await self._in_thread(self._read, body), bytes):
                return request
        self._record.lane = need.lane
        timer = asyncio.get_running_loop().call_later(OVERRUN_SECONDS, service.admission.demote, self.ticket)
        try:
            return await self._in_thread(self._compute, request[0], cost)
        finally:
            timer.cancel()

    async def _enter(self, need: Need) -> None:
        started = perf_counter()
        try:
            self._monitor.check()
            await self._service.admission.enter(self.ticket, need)
        finally:
            self._record.queue_seconds += perf_counter() - started

    async def _in_thread(self, run: Callable[..., Result], *arguments: Any) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._service.threads, self._timed, run, *arguments)

    def _timed(self, run: Callable[..., Result], *arguments: Any) -> Result:
        self._monitor.check()
        started = perf_counter()
        try:
            return run(*arguments)
        finally:
            self._record.compute_seconds += perf_counter() - started

    def _read(self, body: bytes) -> tuple[Request, Cost] | bytes:
        """The request; or its answer, if it is a calibration that has been made before."""
        if self._operation.is_calibration:
            started, cache = perf_counter(), self._service.engine.cache
            self._cache_key = cache.key(self._operation.route, body)
            if found := cache.get("calibration", self._cache_key):
                figures, meta = found
                self._record.backend, meta.compute_ms = meta.backend, round(1e3 * (perf_counter() - started), 3)
                return self._in_form(b"".join([figures, _META, encode(meta), b"}"]))
        request = self._operation.parse(body, self._options, self._monitor.check)
        return request, self._operation.cost_of(request, self._form)

    def _compute(self, request: Request, cost: Cost) -> bytes:
        answer = self._operation.run(request, self._service.engine_for(cost, self._monitor))
        meta: Meta = answer.meta
        self._record.backend, self._record.scenarios = meta.backend, meta.scenarios or 0
        encoded = encode(answer, self._monitor.check)
        if self._cache_key:
            self._service.engine.cache.put(self._cache_key, (encoded.rpartition(_META)[0], meta))
        return self._in_form(encoded)

    def _in_form(self, encoded: bytes) -> bytes:
        check = self._monitor.check
        return self._write(decode(encoded, check), self._table, check) if self._write else encoded
