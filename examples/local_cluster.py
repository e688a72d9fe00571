"""A real Dask cluster on loopback, started with the ordinary commands, for as long as a `with` block lasts."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from distributed import Client

_START_SECONDS = 120


def _wait_for(ready: Callable[[], object]) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not ready():
        if time.monotonic() > deadline:
            raise TimeoutError("the cluster did not start")
        time.sleep(0.05)


@dataclass
class LocalCluster:
    folder: Path
    address: str = ""
    processes: list[subprocess.Popen[bytes]] = field(default_factory=list)  # the scheduler first

    def start(self, *arguments: str, **environment: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        with (self.folder / "log").open("ab") as log:
            self.processes.append(subprocess.Popen(command, env=os.environ | environment, stdout=log, stderr=log))
        return self.processes[-1]

    def add_workers(self, count: int, backend: str, *more: str) -> list[subprocess.Popen[bytes]]:
        """Of one thread each, with no nanny to start them again."""
        options = "--nthreads", "1", "--no-nanny", "--local-directory", str(self.folder), *more
        with Client(self.address, set_as_default=False) as client:
            before = set(client.nthreads())
            added = [self.start("worker", self.address, *options, TRANCHET_BACKEND=backend) for _ in range(count)]
            _wait_for(lambda: len(set(client.nthreads()) - before) == count)
        return added


@contextmanager
def local_cluster() -> Iterator[LocalCluster]:
    with tempfile.TemporaryDirectory() as folder:
        cluster, file = LocalCluster(Path(folder)), Path(folder, "scheduler.json")
        try:
            cluster.start("scheduler", "--port", "0", "--scheduler-file", str(file))
            _wait_for(lambda: file.exists() and file.read_text().endswith("}"))
            cluster.address = json.loads(file.read_text())["address"]
            yield cluster
        finally:
            for process in reversed(cluster.processes):
                process.kill()
                process.wait()
