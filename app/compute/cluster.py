"""An engine whose kernels all run on a Dask cluster's workers. Needs the `dask` extra."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from operator import methodcaller
from threading import Lock
from time import monotonic, sleep
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels

from ..errors import InputError, NumericalError, StoppedError, UnavailableError
from . import cluster_worker
from .backends import LOADERS
from .cluster_probe import Member, WorkerProbe
from .cluster_worker import Kind, PickledTask
from .engine import Engine, Result, Task, forwarded
from .progress import ProgressMonitor
from .simulation import split
from .workers import Workers

log = logging.getLogger("tranchet")
_TASKS_PER_BUNDLE = 16  # about 0.3 s, beside which Dask's few milliseconds a task are small
_BUNDLES_PER_THREAD = 3  # in flight
_POLL_SECONDS, _LOOK_AGAIN_SECONDS = 0.1, 1.0


class Cluster:
    """Connects when it is first needed, and again after a break."""

    def __init__(self, address: str, timeout_seconds: float) -> None:
        self.address, self.timeout_seconds = address, timeout_seconds
        self._client: Client | None = None
        self._calls: dict[str, WorkerProbe] = {}
        self._lock = Lock()

    def engine(self, local: Engine) -> Engine:
        """On the best backend that any worker has, and the kind with most threads among those."""
        with self.failures():
            client, threads = self.client(), Counter[Kind]()
            while not (found := self.survey(client)) and self.any_starting:
                local.monitor.check()
                sleep(_POLL_SECONDS / 10)
            for member in _not_hung(found, self.timeout_seconds).values():
                threads[member.kind] += member.threads
        if not threads:
            failure = next(filter(None, (call.failure for call in self._calls.values())), None)
            lack = f"no workers that can be used; {failure}" if failure else "no workers"
            raise UnavailableError(f"the Dask cluster at {self.address} has {lack}")
        kind = min(threads, key=lambda each: (list(LOADERS).index(each.backend), -threads[each], each))
        group = _WorkerGroup(self, client, kind, local.monitor)
        return _ClusterEngine(
            kind.backend,
            kind.detail,
            forwarded(group.call),
            Workers(),
            (),
            local.cache,
            local.monitor,
            group=group,
        )

    def client(self) -> Client:
        with self._lock:
            if self._client and self._client.status == "running":
                return self._client
        # Outside the lock, so that requests wait for a dead scheduler together and not one after another.
        fresh = Client(self.address, timeout=self.timeout_seconds, set_as_default=False, name="tranchet")
        with self._lock:
            if not (self._client and self._client.status == "running"):
                fresh, self._client = self._client, fresh
            kept = self._client
        _close(fresh)
        return kept

    def survey(self, client: Client) -> dict[str, Member]:
        """Each worker that answers and can run Tranchet, by address. It waits for none of them."""
        threads = client.nthreads(callback_timeout=self.timeout_seconds)
        with self._lock:
            self._calls = calls = {address: self._calls.get(address) or WorkerProbe(address) for address in threads}
            found = {at: call.member(client, threads[at], self.timeout_seconds) for at, call in calls.items()}
        return {address: member for address, member in found.items() if member}

    @property
    def any_starting(self) -> bool:
        return any(call.is_starting for call in self._calls.values())

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except (InputError, NumericalError, StoppedError, UnavailableError):
            raise
        except KilledWorker as failure:
            raise UnavailableError("one task has lost several Dask workers in turn; see their logs") from failure
        except (OSError, CancelledError) as failure:
            raise UnavailableError(f"the Dask cluster at {self.address} is unreachable") from failure
        except Exception as failure:  # Dask has no common class for its errors
            cause = f"failed with {type(failure).__name__}; its scheduler and workers must all have this Tranchet"
            raise UnavailableError(f"the Dask cluster at {self.address} {cause}") from failure

    def close(self) -> None:
        _close(self._client)


def _not_hung(members: dict[str, Member], patience_seconds: float) -> dict[str, Member]:
    """All of them, if every one seems hung: their kernels may only be slow, and there is nowhere else to turn."""
    return {at: each for at, each in members.items() if each.kernel_seconds <= patience_seconds} or members


def _close(client: Client | None) -> None:
    if client:
        with suppress(OSError, CancelledError):
            client.close(timeout=1)


class _WorkerGroup:
    """The workers of one kind, for one request. Any that dies or hangs leaves its tasks to the rest."""

    def __init__(self, cluster: Cluster, client: Client, kind: Kind, monitor: ProgressMonitor) -> None:
        self._cluster, self._client, self._kind, self._monitor = cluster, client, kind, monitor
        self._threads: dict[str, int] = {}
        self._looked = -_LOOK_AGAIN_SECONDS
        self._hung, self._patience_seconds = set[str](), cluster.timeout_seconds

    def call(self, kernel: str, *arguments: Any) -> Any:
        (result,) = self._in_order(PickledTask(cloudpickle.dumps((methodcaller(kernel, *arguments), None))), [()])
        return result

    def spread(self, pickled: PickledTask, blocks: Blocks, per_task: int) -> Iterator[Any]:
        """Bundles are whole tasks, which a worker cuts as one machine would. So their sizes change no figure."""
        bundles = split(blocks, per_task * self._bundle_size(blocks.count // per_task))
        return self._in_order(pickled, ((each, per_task) for each in bundles))

    def distribute(self, pickled: PickledTask, tasks: Iterator[Any], count: int) -> Iterator[Any]:
        size = self._bundle_size(count)
        bundles = iter(lambda: list(islice(tasks, size)), [])
        return self._in_order(pickled, ((PickledTask(cloudpickle.dumps(each)),) for each in bundles))

    def _bundle_size(self, tasks: int) -> int:
        with self._cluster.failures():
            self._look()
        return min(max(tasks // (_BUNDLES_PER_THREAD * sum(self._threads.values())), 1), _TASKS_PER_BUNDLE)

    def _look(self) -> bool:
        """Whether a worker has gone. If all have, waits a while for one to come back."""
        if monotonic() < self._looked + _LOOK_AGAIN_SECONDS:
            return False
        before, deadline = self._threads, monotonic() + self._cluster.timeout_seconds
        while True:
            found = self._cluster.survey(self._client)
            if ours := {address: member for address, member in found.items() if member.kind == self._kind}:
                self._threads = {address: member.threads for address, member in self._working(ours).items()}
                self._looked = monotonic()
                return not before.keys() <= self._threads.keys()
            if monotonic() > deadline and not self._cluster.any_starting:
                raise UnavailableError(f"the Dask cluster has no {self._kind.backend} worker left")
            self._monitor.check()
            sleep(_POLL_SECONDS)

    def _working(self, members: dict[str, Member]) -> dict[str, Member]:
        working = _not_hung(members, self._patience_seconds)
        if self._hung & working.keys():
            # It was only slow. With no more patience than before, a long task would be moved about for ever.
            self._patience_seconds *= 2
            working = _not_hung(members, self._patience_seconds)
        hung = members.keys() - working.keys()
        for address in (hung - self._hung) & self._threads.keys():
            seconds = members[address].kernel_seconds
            log.warning("passing over the Dask worker at %s: a kernel has run for %.0f seconds", address, seconds)
        self._hung = hung
        return working

    def _in_order(self, pickled: PickledTask, bundles: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        pending: deque[tuple[tuple[Any, ...], Future]] = deque()
        submit, bundles = partial(self._submit, pickled), iter(bundles)
        try:
            while True:
                self._monitor.check()
                with self._cluster.failures():
                    if self._look():  # a task, or its result, may be with a worker that will never return
                        pending = deque((each, submit(each)) for each, _ in pending)
                    room = _BUNDLES_PER_THREAD * sum(self._threads.values()) - len(pending)
                    pending.extend((each, submit(each)) for _, each in zip(range(room), bundles, strict=False))
                    if not pending:
                        return
                    if (results := _results(pending[0][1], self._cluster.timeout_seconds)) is None:
                        if pending[0][1].status == "lost":
                            pending[0] = pending[0][0], submit(pending[0][0])
                        continue
                pending.popleft()
                yield from results
        finally:
            for _, future in pending:
                future.release()

    def _submit(self, pickled: PickledTask, bundle: tuple[Any, ...]) -> Future:
        task = partial(cluster_worker.run_tasks, self._kind, pickled, *bundle)
        return self._client.submit(task, pure=False, workers=list(self._threads))


def _results(future: Future, gather_seconds: float) -> list[Any] | None:
    """None if they are not there yet."""
    with suppress(TimeoutError):
        future.exception(timeout=_POLL_SECONDS)
        return future.result(timeout=gather_seconds)
    return None


@dataclass(frozen=True)
class _ClusterEngine(Engine):
    group: _WorkerGroup = field(kw_only=True)

    def spread(
        self,
        run: Callable[[Kernels, Blocks], Result],
        blocks: Blocks,
        per_task: int,
        fold: Callable[[list[Result]], Result] | None = None,
    ) -> Iterator[Result]:
        return self.group.spread(PickledTask(cloudpickle.dumps((run, fold))), blocks, per_task)

    def distribute(self, run: Callable[[Kernels, Task], Result], tasks: Iterable[Task], count: int) -> Iterator[Result]:
        return self.group.distribute(PickledTask(cloudpickle.dumps((run, None))), iter(tasks), count)
