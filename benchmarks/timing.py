"""Rivals take turns within each round, so a busy machine slows both, and each reports its median time.

Best times would favour one thread, which needs only one quiet core.
"""

import json
import re
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Table

from examples.local_server import Server, local_server

ROUNDS = 11
PEER_PYTHON = Path(__file__).parents[1] / ".venv-peers" / "bin" / "python"


class Report:
    def __init__(self) -> None:
        self.table, self.missed = Table("Measure", "Result", "Target", ""), False

    def add(self, measure: str, result: str, target: str = "", met: bool = True) -> None:
        self.table.add_row(measure, result, target, "MISSED" if not met else "met" if target else "")
        self.missed |= not met


def bench_server(backend: str = "native", **settings: str) -> AbstractContextManager[Server]:
    """With no cache, so that a repeated request is worked out again."""
    return local_server(backend=backend, cache_mb="0", **settings)


def race(*rivals: Callable[[], Any], rounds: int = ROUNDS) -> list[tuple[float, Any]]:
    """Each rival's median time in seconds, and its result."""
    seconds, results = np.zeros((rounds, len(rivals))), {}
    for times in seconds:
        for index, rival in enumerate(rivals):
            started = time.perf_counter()
            results[index] = rival()
            times[index] = time.perf_counter() - started
    return list(zip(np.median(seconds, axis=0).tolist(), results.values(), strict=True))


def poster(server: Server, route: str, request: dict[str, Any]) -> Callable[[], bytes]:
    return partial(server.send, route, json.dumps(request).encode())


def megabytes(server: Server, field: str = "VmHWM") -> float:
    """The peak, or the present with VmRSS. Linux only."""
    return (
        int(re.findall(rf"{field}:\s*(\d+) kB", Path(f"/proc/{server.process.pid}/status").read_text())[0]) * 1024 / 1e6
    )
