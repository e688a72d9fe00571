"""What a server's requests share."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING

from ..compute.backends import BackendUnavailableError
from ..compute.cache import Cache
from ..compute.engine import Engine
from ..compute.progress import ProgressMonitor
from ..schemas.problems import ProblemError
from ..services.costs import Cost
from ..services.limits import check_work
from ..services.problems import refused
from ..settings import Settings
from .admission import LANES, OVERRUN_PLACES, Admission, Need
from .metrics import Metrics

if TYPE_CHECKING:
    from ..compute.cluster import Cluster


def shutting_down() -> ProblemError:
    return refused(503, "the service is shutting down; try again shortly", 5)


def _cluster(address: str, timeout_seconds: float) -> "Cluster":
    try:
        from ..compute.cluster import Cluster
    except ModuleNotFoundError as missing:
        raise BackendUnavailableError("TRANCHET_DASK_SCHEDULER needs the dask extra: install .[dask]") from missing
    return Cluster(address, timeout_seconds)


class Service:
    def __init__(self, engine: Engine, settings: Settings) -> None:
        self.engine, self.settings = replace(engine, cache=Cache(int(1e6 * settings.cache_mb))), settings
        self.cluster = _cluster(at, settings.dask_timeout_seconds) if (at := settings.dask_scheduler) else None
        self.admission = Admission(settings.max_running, settings.max_queued, settings.memory_mb)
        self.threads = ThreadPoolExecutor((len(LANES) + OVERRUN_PLACES) * settings.max_running, "tranchet-request")
        self.metrics = Metrics(self.engine, self.admission)
        self.draining = False
        self.stoppers: set[Callable[[ProblemError], None]] = set()  # one for each request whose work has not ended

    def need(self, cost: Cost) -> Need:
        seconds = cost.total_seconds(on_numpy=self.engine.name == "numpy" and not self._spreads(cost))
        check_work(seconds, self.settings.max_work_seconds)
        return Need(seconds, max(cost.megabytes, 0))

    def engine_for(self, cost: Cost, monitor: ProgressMonitor) -> Engine:
        """May wait on the network, so it is not for the event loop."""
        local = replace(self.engine, monitor=monitor)
        return self.cluster.engine(local) if self.cluster and self._spreads(cost) else local

    def stop_all(self) -> None:
        for stop in list(self.stoppers):
            stop(shutting_down())

    def close(self) -> None:
        self.stop_all()
        if self.cluster:
            self.cluster.close()
        self.threads.shutdown(wait=False)

    def _spreads(self, cost: Cost) -> bool:
        return self.cluster is not None and cost.simulation_seconds > self.settings.dask_min_seconds
