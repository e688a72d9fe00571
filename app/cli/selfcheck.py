"""Parity and speed of whichever backends a machine has, on the benchmarks' workloads."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from ..compute.backends import LOADERS, BackendUnavailableError, start_backend
from ..compute.engine import Engine
from ..errors import NumericalError
from ..services.json_body import encode
from ..services.operations import OPERATIONS
from . import workloads

PARITY_SCENARIOS = 2**17
QUICK_SCENARIOS = 2**12
TIMED_SCENARIOS = {"cuda": 2**26, "native": 2**21, "numpy": PARITY_SCENARIOS}
_LEAST_SECONDS = 0.2
Json = dict[str, Any]
Figures = list[tuple[float, float]]  # each with the gap that is allowed between backends


def _simulated(rows: list[Json], field: str) -> Figures:
    return [(row[field], 0.1 * row["standard_error"][field]) for row in rows]


def _spreads(answer: Json) -> Figures:
    return _simulated(answer["tranches"], "par_spread_bp")


@dataclass(frozen=True)
class Workload:
    name: str
    route: str
    request: Callable[[int], Json]  # from a number of scenarios
    figures: Callable[[Json], Figures]

    def run(self, engine: Engine, scenarios: int, least_seconds: float = 0) -> tuple[Json, float]:
        """Its answer, and the median seconds from its request's bytes to its answer's."""
        operation, body, times = OPERATIONS[self.route], json.dumps(self.request(scenarios)).encode(), list[float]()
        while not times or sum(times) < least_seconds:
            started = perf_counter()
            answer = encode(operation.run(operation.parse(body, {}), engine))
            times.append(perf_counter() - started)
        return json.loads(answer), median(times)


WORKLOADS = (
    Workload("W1 Gaussian tranches", "tranches/price", workloads.index_tranches, _spreads),
    Workload("W1 Student tranches", "tranches/price", lambda count: workloads.index_tranches(count, 5), _spreads),
    Workload(
        "W2 by recursion",
        "tranches/price",
        lambda _: workloads.index_tranches(None),
        lambda answer: [(row["par_spread_bp"], 1e-9 * row["par_spread_bp"]) for row in answer["tranches"]],
    ),
    Workload(
        "W3 1,000 CDS curves",
        "cds/calibrate",
        lambda _: workloads.quoted_curves(),
        lambda answer: [
            (row["pillars"][-1]["survival"] if row["pillars"] else np.nan, 1e-11) for row in answer["curves"]
        ],
    ),
    Workload(
        "W4 CVA of 100 swaps", "cva/price", workloads.swap_book, lambda got: _simulated(got["netting_sets"], "cva")
    ),
)


def _speed(answer: Json, seconds: float) -> str:
    if not (scenarios := answer["meta"]["scenarios"]):
        return f"{1e3 * seconds:,.1f} ms"
    speed = f"{scenarios / seconds:,.0f} scenarios/s"
    if "tranches" not in answer:
        return speed
    worst = max(row["standard_error"]["par_spread_bp"] / row["par_spread_bp"] for row in answer["tranches"])
    return f"{speed}\n0.1% error in {1e3 * seconds * (worst / 1e-3) ** 2:,.1f} ms"


def check_backends(threads: int, wanted: str, *, timed: bool = True) -> list[str]:
    """Print a report and return the faults. A missing backend is one only if it is the one wanted."""
    console, faults = Console(markup=False, highlight=False), []
    table = Table("Backend", "Workload", "Gap to NumPy,\nof allowed", *["Speed"] * timed)
    expected: dict[str, Figures] = {}
    for name in reversed(LOADERS):
        try:
            engine = start_backend(name, threads)
        except BackendUnavailableError as reason:
            console.print(str(reason))
            if name == wanted or isinstance(reason.__cause__, NumericalError):
                faults.append(str(reason))
            continue
        for workload in WORKLOADS:
            figures = workload.figures(workload.run(engine, PARITY_SCENARIOS if timed else QUICK_SCENARIOS)[0])
            reference, allowed = np.array(expected.setdefault(workload.name, figures)).T
            gap = float(np.max(np.abs(np.array(figures)[:, 0] - reference) / allowed))
            if not gap <= 1:
                faults.append(f"{name} disagrees with NumPy on {workload.name}")
            speeds = [_speed(*workload.run(engine, TIMED_SCENARIOS[name], _LEAST_SECONDS))] if timed else []
            verdict = "reference" if name == "numpy" else f"{gap:.2%} {'ok' if gap <= 1 else 'FAILED'}"
            table.add_row(f"{name} ({engine.detail})", workload.name, verdict, *speeds)
        table.add_section()
        engine.close()
    console.print(table)
    if timed:
        console.print(f"Without HTTP. CPU backends ran on {threads} thread(s).")
    return faults
