"""Run W1 on the cuda backend, under a mock device that can log and skip launches, and print what it took as JSON.

The device appends a line for each launch to the file at GPU_RIG_LOG, and skips launches while the file at
GPU_RIG_SKIP_LAUNCHES exists.
"""

import json
import os
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from app.cli.workloads import index_tranches
from app.compute.backends import start_backend
from app.compute.engine import Engine
from app.services.operations import OPERATIONS

COUNTED_SCENARIOS, TIMED_SCENARIOS = 2**17, 10**9
_WARP = 32


@dataclass(frozen=True)
class Costs:
    instructions: float  # of PTX, for each scenario
    student_instructions: float
    host_seconds: float  # of every thread, for TIMED_SCENARIOS
    between_launches_seconds: float  # the part on the GPU's own thread, during which no kernel can run


def _price(engine: Engine, request: dict[str, Any]) -> None:
    operation = OPERATIONS["tranches/price"]
    operation.run(operation.parse(json.dumps(request).encode(), {}), engine)


def _instructions(engine: Engine, dof: float | None) -> float:
    log = Path(os.environ["GPU_RIG_LOG"])
    before = len(log.read_text().splitlines())
    _price(engine, index_tranches(COUNTED_SCENARIOS, dof))
    launches = map(json.loads, log.read_text().splitlines()[before:])
    return float(sum(each["warp_instructions"] for each in launches) * _WARP / COUNTED_SCENARIOS)


def _seconds(engine: Engine) -> tuple[float, float]:
    def clocks() -> tuple[float, float]:
        return time.process_time(), engine.gpu_threads.submit(time.thread_time, 0.0).result()

    started = clocks()
    _price(engine, index_tranches(TIMED_SCENARIOS))
    ended = clocks()
    return ended[0] - started[0], ended[1] - started[1]


def measure() -> Costs:
    engine = start_backend("cuda", 1, 1)
    gaussian, student = _instructions(engine, None), _instructions(engine, 5.0)
    Path(os.environ["GPU_RIG_SKIP_LAUNCHES"]).touch()
    return Costs(gaussian, student, *sorted(_seconds(engine) for _ in range(3))[1])


if __name__ == "__main__":
    print(json.dumps(asdict(measure())))
