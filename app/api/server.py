"""Listening, and draining on SIGTERM."""

import asyncio
import gc
import socket
import sys
from ipaddress import ip_address
from types import FrameType

import uvicorn

from ..compute.backends import choose_backend
from ..errors import UnavailableError
from ..settings import Settings
from .application import create_app
from .logs import adopt_logger, start_logging
from .protocol import BoundedProtocol
from .records import log
from .service import Service

_LAST_REPLY_SECONDS = 5
_IDLE_SECONDS = 75  # longer than the minute for which load balancers keep a connection


class StartError(RuntimeError):
    pass


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """A second signal ends the drain. Uvicorn's own would raise the signal again, and so fail a clean stop."""
        if self.should_exit:
            asyncio.get_running_loop().call_soon_threadsafe(self._service.stop_all)
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.draining = True
        asyncio.get_running_loop().call_later(self._service.settings.drain_seconds, self._service.stop_all)
        await super().shutdown(sockets)


def _is_loopback(host: str) -> bool:
    try:
        found = socket.getaddrinfo(host or "0.0.0.0", None)
    except (OSError, UnicodeError):
        raise StartError(f"--host: {host!r} is no address that this machine knows") from None
    return all(ip_address(address[0]).is_loopback for *_, address in found)


def collect_seldom() -> None:
    """A large request makes many objects and no cycles. Collecting as it grows would stall every thread."""
    gc.freeze()
    gc.set_threshold(200_000)


def serve(host: str, port: int, settings: Settings) -> None:
    is_open = not settings.keys and not _is_loopback(host)
    if is_open and not settings.allow_anonymous:
        cure = "set TRANCHET_API_KEYS, or TRANCHET_ALLOW_ANONYMOUS=1 if something else guards it"
        raise StartError(f"anyone who can reach {host or 'this machine'} could use the service: {cure}")
    start_logging(as_json=settings.log_format == "json")
    if is_open:
        log.warning("the service has no keys, so anyone who can reach %s can use it", host)
    engine = choose_backend(settings.backend, settings.threads)
    log.info("backend: %s (%s), threads: %d", engine.name, engine.detail, engine.threads)
    app = create_app(engine, settings)
    service: Service = app.state.service
    if service.cluster:
        adopt_logger("distributed")
        try:
            remote = service.cluster.engine(engine)
            log.info("large simulations run on the Dask cluster, on %s (%s)", remote.name, remote.detail)
        except UnavailableError as reason:
            log.warning("large simulations will be refused while %s", reason)
    collect_seldom()
    sys.setswitchinterval(0.001)  # the event loop waits this long for the GIL at each step of a reply
    config = uvicorn.Config(
        app,
        host=host,
        port=port,
        http=BoundedProtocol,
        log_config=None,
        access_log=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=int(settings.drain_seconds) + _LAST_REPLY_SECONDS,
    )
    try:
        _Server(config, service).run()
    finally:
        service.close()
        engine.close()
