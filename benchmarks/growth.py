"""Time and memory at ten times the names, dates, scenarios, trades or rows."""

import json
import tracemalloc
from collections.abc import Callable
from typing import Any

from app.cli.workloads import cds_book, index_tranches, swap_book
from app.compute.backends import start_backend
from app.compute.engine import Engine
from app.services.json_body import encode
from app.services.operations import EXAMPLES, OPERATIONS
from benchmarks.timing import Report, bench_server, in_ms, poster, race

LINEAR = 13.0  # ten, with room for noise and for caches
Request = dict[str, Any]


def _pool(names: int, scenarios: int | None) -> Request:
    spread = [{"hazard_rate": 0.003 + 0.03 * row / names} for row in range(names)]
    return index_tranches(scenarios) | {"pool": {"names": spread}}


def _dates(times: int, scenarios: int | None) -> Request:
    """Over the same five years, so that the same names default."""
    return index_tranches(scenarios) | {"payments_per_year": times}


def _rows(example: Request, field: str, count: int) -> Request:
    given = example[field]
    rows = [given[row % len(given)] for row in range(count)]
    return example | {field: [each | {"id": str(row)} if "id" in each else each for row, each in enumerate(rows)]}


JOBS: dict[str, tuple[str, Callable[[int], Request]]] = {
    "W1, names from 125": ("tranches/price", lambda n: _pool(125 * n, 2**19)),
    "W1, dates from 5": ("tranches/price", lambda n: _dates(n, 2**20)),
    "W1, scenarios from 1M": ("tranches/price", lambda n: index_tranches(n * 10**6)),
    "W2, names from 125": ("tranches/price", lambda n: _pool(125 * n, None)),
    "W2, names from 1,000": ("tranches/price", lambda n: _pool(1000 * n, None)),
    "W2, dates from 5": ("tranches/price", lambda n: _dates(n, None)),
    "W4, trades from 100": ("cva/price", lambda n: swap_book(200_000, 100 * n)),
    "W4, dates from 48": ("cva/price", lambda n: swap_book(100_000) | {"grid": {"step": f"{150 // n}D"}}),
    "W4, paths from 200,000": ("cva/price", lambda n: swap_book(200_000 * n)),
    "W5, trades from 10,000": ("cds/price", lambda n: cds_book(10_000 * n)),
    "Rated pool, assets from 10,000": ("ratings/pool", lambda n: _rows(EXAMPLES["ratings/pool"], "assets", 10_000 * n)),
    "Default rates, assets from 10,000": (
        "ratings/default-rates",
        lambda n: _rows(EXAMPLES["ratings/default-rates"], "assets", 10_000 * n) | {"method": {"scenarios": 4096}},
    ),
    "SA-CCR, netting sets from 3,000": (
        "capital/exposure",
        lambda n: _rows(EXAMPLES["capital/exposure"], "netting_sets", 3000 * n),
    ),
    "BA-CVA, counterparties from 10,000": (
        "capital/cva",
        lambda n: _rows(EXAMPLES["capital/cva"], "counterparties", 10_000 * n),
    ),
}


def _peak_megabytes(engine: Engine, route: str, request: Request) -> float:
    """What the request itself allocates, which a process's own size would hide."""
    operation, body = OPERATIONS[route], json.dumps(request).encode()
    tracemalloc.start()
    encode(operation.run(operation.parse(body, {}), engine))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def tenfold(report: Report) -> None:
    engine = start_backend("native", 1)
    with bench_server() as server:
        for name, (route, make) in JOBS.items():
            requests = make(1), make(10)
            (small_s, _), (large_s, _) = race(*(poster(server, f"/v1/{route}", each) for each in requests), rounds=3)
            small_mb, large_mb = (_peak_megabytes(engine, route, each) for each in requests)
            time, memory = large_s / small_s, large_mb / small_mb
            result = f"{in_ms(large_s)}, {time:.1f}x; {large_mb:,.1f} MB, {memory:.1f}x"
            report.add(f"Tenfold: {name}", result, f"< {LINEAR:g}x", max(time, memory) < LINEAR)
