"""Around every request: its id, key and route, its problem if it fails, and its line in the log and the metrics."""

import asyncio
import re
from contextlib import suppress
from hashlib import sha256
from hmac import compare_digest
from secrets import token_hex

from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..services.operations import EVERY_POST
from ..services.problems import refused
from .exchange import HttpExchange
from .records import Record, failed, problem_response
from .service import Service

_OPERATIONS = {f"/v1/{route}": each for route, each in EVERY_POST.items()}
_LINGER_SECONDS, _LINGER_BYTES = 5.0, 512 * 2**20
_REQUEST_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_QUIET_ROUTES = "/health/live", "/health/ready", "/metrics"
_METHODS = "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"


class _Connection:
    """Most clients finish sending before they read. Cut off early, they would see a reset and not their refusal."""

    def __init__(self, receive: Receive, send: Send, record: Record, *, has_body: bool) -> None:
        self._receive, self._send, self._record, self._unread = receive, send, record, has_body
        self._reading = asyncio.Lock()
        self.begun = False

    async def receive(self) -> Message:
        async with self._reading:
            message = await self._receive()
        self._unread = message.get("more_body", False)
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.begun, self._record.status = True, self._record.status or message["status"]
            message["headers"] = [*message.get("headers", ()), (b"x-request-id", self._record.request_id.encode())]
        elif self._unread and not message.get("more_body"):
            await self._send({**message, "more_body": True})
            await self._discard()
            message = {"type": "http.response.body"}
        await self._send(message)

    async def _discard(self) -> None:
        size = 0
        with suppress(TimeoutError):
            async with asyncio.timeout(_LINGER_SECONDS):
                while self._unread and size < _LINGER_BYTES:
                    size += len((await self.receive()).get("body", b""))


class RequestMiddleware:
    def __init__(self, app: ASGIApp, service: Service, routes: set[str]) -> None:
        self._app, self._service, self._routes = app, service, routes | set(_QUIET_ROUTES)
        self._digests = [sha256(key.encode()).digest() for key in service.settings.keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in reversed(scope["headers"])}
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        path = path.removesuffix("\n")  # the router ignores it too, and its own endpoints only describe
        given_id = headers.get("x-request-id", "")
        request_id = given_id if _REQUEST_ID.fullmatch(given_id) else token_hex(8)
        # Any other path is the caller's own text, and would make a new series of each metric.
        record = Record(request_id, path if path in self._routes else "other")
        has_body = "transfer-encoding" in headers or headers.get("content-length", "0") != "0"
        link = _Connection(receive, send, record, has_body=has_body)
        try:
            record.key_number = self._key_number(headers) if self._digests else None
            if self._digests and path.startswith("/v1") and not record.key_number:
                cause = "send one of the service's API keys, as Authorization: Bearer or as X-API-Key"
                refusal = problem_response(refused(401, cause), **{"WWW-Authenticate": "Bearer"})
                await refusal(scope, link.receive, link.send)
            elif scope["method"] == "POST" and (operation := _OPERATIONS.get(path)):
                query = dict(QueryParams(scope["query_string"])) if scope["query_string"] else {}
                await HttpExchange(self._service, operation, record, headers, query)(scope, link.receive, link.send)
            else:
                await self._app(scope, link.receive, link.send)
        except Exception as failure:
            told = failed(failure, record)
            record.status = told.problem.status
            if not link.begun:
                await problem_response(told)(scope, link.receive, link.send)
        finally:
            self._service.metrics.count(record)
            if record.route not in _QUIET_ROUTES or record.status != 200:
                record.write(scope["method"] if scope["method"] in _METHODS else "other")

    def _key_number(self, headers: dict[str, str]) -> int | None:
        """Digests are compared, and all of them, so the time tells nothing of any key or its length."""
        scheme, _, token = headers.get("authorization", "").partition(" ")
        offers = token.strip() if scheme.lower() == "bearer" else "", headers.get("x-api-key", "")
        offered = [sha256(each.encode()).digest() for each in offers]
        matches = [n for n, digest in enumerate(self._digests, 1) for each in offered if compare_digest(digest, each)]
        return matches[0] if matches else None
