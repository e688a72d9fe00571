"""Rivals take turns within each round, so a busy machine slows both, and each reports its median time.

Best times would favour one thread, which needs only one quiet core.
"""

import json
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Table

from examples.local_server import Server, local_server

ROUNDS = 11
TURN_SECONDS = 0.1  # a quicker rival goes again until this is up, so that each sees as much of the machine
ROOT = Path(__file__).parents[1]
PEER_PYTHON = ROOT / ".venv-peers" / "bin" / "python"
TRANCHES, CVA = "/v1/tranches/price", "/v1/cva/price"


class Report:
    def __init__(self) -> None:
        self.table, self.missed = Table("Measure", "Result", "Target", ""), False

    def add(self, measure: str, result: str, target: str = "", met: bool = True) -> None:
        self.table.add_row(measure, result, target, "MISSED" if not met else "met" if target else "")
        self.missed |= not met

    def ratio(self, measure: str, shown: str, ratio: float, least: float = 0) -> None:
        result = f"{shown}, {ratio:,.{1 if ratio < 100 else 0}f}x"
        self.add(measure, result, f"{least:,g}x" if least else "", ratio >= least)

    def agree(self, measure: str, gap: float, most: float, form: str) -> None:
        """Times are not compared for answers that differ."""
        self.add(measure, form.format(gap), f"< {form.format(most)}", gap < most)
        if not gap < most:
            raise DisagreementError(measure)


class DisagreementError(Exception):
    pass


def in_ms(seconds: float) -> str:
    return f"{1e3 * seconds:,.{1 if seconds < 0.1 else 0}f} ms"


def bench_server(backend: str = "native", threads: int = 1, **settings: str) -> AbstractContextManager[Server]:
    """With no cache, so that a repeated request is worked out again."""
    return local_server(backend=backend, threads=str(threads), cache_mb="0", **settings)


@contextmanager
def peer(name: str, **set_up: Any) -> Iterator[Callable[..., Any]]:
    """Calls a method of that driver's desk."""
    command, pipe = [str(PEER_PYTHON), "-m", f"benchmarks.peers.{name}_driver"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=ROOT) as driver:

        def ask(*job: Any) -> Any:
            print(json.dumps(job), file=driver.stdin, flush=True)
            return json.loads(next(driver.stdout or iter(())))

        print(json.dumps(set_up), file=driver.stdin, flush=True)
        yield ask


def race(*rivals: Callable[[], Any], rounds: int = ROUNDS) -> list[tuple[float, Any]]:
    """Each rival's median time in seconds, and its result."""
    seconds, results = np.zeros((rounds, len(rivals))), {}
    for times in seconds:
        for index, rival in enumerate(rivals):
            started, calls = time.perf_counter(), 0
            while (taken := time.perf_counter() - started) < TURN_SECONDS:
                results[index], calls = rival(), calls + 1
            times[index] = taken / calls
    return list(zip(np.median(seconds, axis=0).tolist(), results.values(), strict=True))


def poster(server: Server, route: str, request: dict[str, Any]) -> Callable[[], bytes]:
    """On a connection that is kept open, as a client's is."""
    link, body = HTTPConnection(server.url.removeprefix("http://"), timeout=900), json.dumps(request).encode()

    def post() -> bytes:
        link.request("POST", route, body, {"Content-Type": "application/json"})
        reply = link.getresponse()
        if reply.status != 200:
            raise RuntimeError(reply.read())
        return reply.read()

    return post


def figures(answer: bytes) -> bytes:
    """Without `meta`, which has the time taken."""
    return answer.rpartition(b',"meta":')[0]


def megabytes(server: Server, field: str = "VmHWM") -> float:
    """The peak, or the present with VmRSS. Linux only."""
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+) kB", status)[0]) * 1024 / 1e6
