"""Asking a Dask worker what it is, again and again, without ever waiting for it."""

import logging
from math import inf
from threading import Thread
from time import monotonic
from typing import Any, NamedTuple

from distributed import Client

from ..errors import UnavailableError
from . import cluster_worker
from .cluster_worker import Kind

log = logging.getLogger("tranchet")
_START_SECONDS = 300  # a GPU worker compiles its kernels when it is first asked
_AGAIN_SECONDS = 1.0
_RETRY_START_SECONDS = 30.0  # each try may compile the kernels


class Member(NamedTuple):
    """A worker that answers."""

    kind: Kind
    threads: int
    kernel_seconds: float  # for which its longest kernel had run, when it was last asked


class WorkerProbe:
    """The scheduler takes minutes to notice a worker that is frozen or cut off."""

    def __init__(self, address: str) -> None:
        self._address, self._asked, self._waiting = address, -inf, False
        self._reply: tuple[Any, ...] | str | OSError | None = None  # what it is, why it fails, or that it has gone
        self._told = False  # whether the reply has been looked at

    @property
    def is_starting(self) -> bool:
        return not self._told

    @property
    def failure(self) -> str | None:
        """Why it cannot run Tranchet, if it has said so."""
        reply = self._reply
        return reply if isinstance(reply, str) else None

    def member(self, client: Client, threads: int, patience_seconds: float) -> Member | None:
        """None until it has answered, while an answer is overdue, and while it cannot run Tranchet."""
        waited_seconds, waiting, reply = monotonic() - self._asked, self._waiting, self._reply
        if not waiting and waited_seconds > (_RETRY_START_SECONDS if self.failure else _AGAIN_SECONDS):
            self._asked, self._waiting = monotonic(), True
            Thread(target=self._ask, args=(client,), name="tranchet-probe", daemon=True).start()
        self._told = reply is not None
        if not isinstance(reply, tuple) or (waiting and waited_seconds > patience_seconds):
            return None
        if reply[0] != (ours := cluster_worker.build()):
            versions = f"it has {reply[0]}, and this is {ours}"
            raise UnavailableError(f"the Dask worker at {self._address} is of another version: {versions}")
        return Member(Kind(*reply[:3]), threads, reply[3])

    def _ask(self, client: Client) -> None:
        try:
            reply = client.run(
                cluster_worker.describe, workers=[self._address], on_error="return", callback_timeout=_START_SECONDS
            )[self._address]
        except Exception as failure:  # it, or the scheduler, has gone; the survey will find out which
            reply = OSError(failure)
        if isinstance(reply, Exception) and not isinstance(reply, OSError):
            reply = f"the Dask worker at {self._address} cannot run Tranchet: {reply}"
            if reply != self._reply:
                log.warning("passing over a worker: %s", reply)
        self._reply = reply
        self._waiting = False
