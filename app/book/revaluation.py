"""Running a book's pricers under scenarios, on threads, GPUs or a cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.contract import Kernels
from gpu_kernels.launch import MAX_LANES

from ..compute.engine import BackendName, Engine
from ..compute.progress import ProgressMonitor
from ..compute.workers import Workers
from ..errors import RowFailure
from .moves import Moves, Scenarios


class Fault(NamedTuple):
    """Why some of a pricer's rows have no value in one scenario."""

    scenario: int  # among those of the task
    rows: Ints
    failure: RowFailure
    name: int | None = None  # among the pricer's, if a curve is the cause


@dataclass
class Revalued:
    """To the holder, in the trades' currency: [rows, scenarios]. A value is NaN where there is a fault."""

    values: Floats
    settlements: Floats | None = None  # the part of each value that a scenario's defaults pay at once
    faults: list[Fault] = field(default_factory=list)

    def fail(self, fault: Fault) -> None:
        self.values[fault.rows, fault.scenario] = np.nan
        self.faults.append(fault)


@dataclass(frozen=True, kw_only=True)
class Pricer:
    """Trades in one currency that are valued together. It travels to a cluster's workers, so it holds no engine."""

    currency: int
    trades: Ints  # their rows in the book
    names: Ints  # whose moves they feel
    name_of: Ints | None = None  # each trade's place among those names, if each has just one

    @property
    def row_of(self) -> Ints:
        """The row of values to which each trade adds."""
        return np.arange(len(self.trades))

    @property
    def work_ns(self) -> float:
        """Of one scenario."""
        raise NotImplementedError

    def scenarios_per_task(self, engine: Engine) -> int:
        return engine.items_per_task(self.work_ns, 400 * len(self.names) + 32 * len(self.trades))

    def netted(self, cells: Ints) -> "Pricer":
        """Free to add up trades in the same cell, which is given for each of the book's."""
        return self

    def revalue(self, engine: Engine, moves: Moves) -> Revalued:
        raise NotImplementedError


class Run(NamedTuple):
    pricer: Pricer
    scenarios: Ints


def revalued(runs: Sequence[Run], scenarios: Scenarios, engine: Engine) -> Iterator[tuple[Run, Revalued]]:
    """Each run, a few scenarios at a time. Tasks depend on the backend alone, so any threads give the same bits."""
    tasks = []
    for pricer, wanted in engine.monitor.checked(runs):
        size = pricer.scenarios_per_task(engine)
        size -= size % MAX_LANES if size > MAX_LANES else 0
        tasks += [Run(pricer, wanted[start : start + size]) for start in range(0, len(wanted), size)]
    moved = ((pricer, scenarios.moves(its, pricer.names, pricer.currency)) for pricer, its in tasks)
    run = partial(_revalue, engine.name, engine.detail, engine.monitor)
    return zip(tasks, engine.distribute(run, moved, len(tasks)), strict=True)


def _revalue(
    backend: BackendName, detail: str, monitor: ProgressMonitor, kernels: Kernels, task: tuple[Pricer, Moves]
) -> Revalued:
    pricer, moves = task
    return pricer.revalue(Engine(backend, detail, kernels, Workers(), monitor=monitor), moves)
