"""Asking a Dask worker what it is, again and again, without ever waiting for it."""

from math import inf
from threading import Thread
from time import monotonic

from distributed import Client

from app.compute import cluster_worker
from app.compute.cluster_worker import Kind
from app.errors import UnavailableError

_START_SECONDS = 300  # a GPU worker compiles its kernels when it is first asked
_AGAIN_SECONDS = 1.0


class RollCall:
    """The scheduler takes minutes to notice a worker that is frozen or cut off."""

    def __init__(self, address: str) -> None:
        self._address, self._asked, self._waiting = address, -inf, False
        self._reply: tuple[str, ...] | Exception | None = None
        self._told = False  # whether the reply has been looked at

    @property
    def is_starting(self) -> bool:
        return not self._told

    def kind(self, client: Client, patience_seconds: float) -> Kind | None:
        """None until it has answered, and while an answer is overdue."""
        waited_seconds, waiting, reply = monotonic() - self._asked, self._waiting, self._reply
        if not waiting and waited_seconds > _AGAIN_SECONDS:
            self._asked, self._waiting = monotonic(), True
            Thread(target=self._ask, args=(client,), name="tranchet-roll-call", daemon=True).start()
        self._told = reply is not None
        if reply is None or isinstance(reply, OSError) or (waiting and waited_seconds > patience_seconds):
            return None
        if isinstance(reply, Exception):
            raise UnavailableError(f"the Dask worker at {self._address} cannot run Tranchet: {reply}")
        if reply[0] != (ours := cluster_worker.build()):
            versions = f"it has {reply[0]}, and this is {ours}"
            raise UnavailableError(f"the Dask worker at {self._address} is of another version: {versions}")
        return Kind(*reply)  # type: ignore[arg-type]

    def _ask(self, client: Client) -> None:
        try:
            self._reply = client.run(
                cluster_worker.describe, workers=[self._address], on_error="return", callback_timeout=_START_SECONDS
            )[self._address]
        except Exception as failure:  # it, or the scheduler, has gone; the survey will find out which
            self._reply = OSError(failure)
        self._waiting = False
