"""What runs in a Dask worker. It starts a backend of its own, by its own TRANCHET_BACKEND."""

import asyncio
import logging
import os
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from threading import Lock, get_ident
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import scipy
from dask.system import CPU_COUNT

import cpu_fallback
import gpu_kernels
from gpu_kernels.blocks import Blocks

from .. import __version__
from ..errors import UnavailableError
from .backends import LOADERS, BackendUnavailableError, choose_backend
from .engine import STALL_SECONDS, BackendName, Engine
from .simulation import split

_starting = Lock()
_task_starts: dict[int, float] = {}  # by thread


@cache
def build() -> str:
    """All that an answer's last bit depends on, besides the backend."""
    source = sha256()
    for folder in (Path(__file__).parents[1], Path(cpu_fallback.__path__[0]), Path(gpu_kernels.__path__[0])):
        for file in sorted(each for each in folder.rglob("*") if each.suffix in (".py", ".cu", ".cuh", ".h", ".cpp")):
            source.update(file.read_bytes())
    libraries = f"Python {sys.version_info.major}.{sys.version_info.minor}, NumPy {np.__version__}"
    return f"Tranchet {__version__} (source {source.hexdigest()[:8]}, {libraries}, SciPy {scipy.__version__})"


class Kind(NamedTuple):
    """Workers of one kind give the same bits."""

    build: str
    backend: BackendName
    detail: str


@dataclass(frozen=True)
class PickledTask:
    """Dask logs a failed task's arguments, and these would show positions."""

    content: bytes = field(repr=False)


@cache
def _started() -> Engine:
    wanted: Any = os.environ.get("TRANCHET_BACKEND") or "auto"
    if wanted not in ("auto", *LOADERS):
        raise BackendUnavailableError(f"its TRANCHET_BACKEND must be auto or one of {', '.join(LOADERS)}")
    threads = os.environ.get("TRANCHET_THREADS") or str(CPU_COUNT)
    if not (threads.isdecimal() and 1 <= int(threads) <= 1024):
        raise BackendUnavailableError("its TRANCHET_THREADS must be a whole number from 1 to 1,024")
    # dask-cuda shows each worker every GPU, with its own first.
    engine = choose_backend(wanted, threads=0, most_gpus=1)
    # Dask's threads run CPU kernels. A GPU worker has only one of those, so its host arithmetic has threads of its own.
    for _ in range(engine.threads, int(threads) if engine.gpus else 0):
        engine.workers.add(engine.name)
    return engine


def _engine(expected: Kind | None = None) -> tuple[Engine, Kind]:
    with _starting:
        engine = _started()
    kind = Kind(build(), engine.name, engine.detail)
    if expected and kind != expected:
        raise UnavailableError(f"a Dask worker has changed to {kind.build} on {kind.backend} ({kind.detail})")
    return engine, kind


def _leave(reason: str) -> None:
    """Dask then runs this worker's tasks elsewhere, and its nanny starts it afresh."""
    logging.getLogger("tranchet").critical("%s", reason)
    os._exit(1)


async def describe() -> tuple[str, BackendName, str, float]:
    """Its kind, and the seconds for which its longest kernel has run so far.

    The backend starts off the worker's event loop, since that can take a while.
    """
    engine, kind = await asyncio.to_thread(_engine)
    if engine.gpus:  # a task's own time would include its wait for the GPU
        seconds = engine.gpu_threads.longest_task_seconds
    else:
        seconds = monotonic() - min(_task_starts.copy().values(), default=monotonic())
    if engine.lost_gpu or seconds > STALL_SECONDS:
        _leave(engine.lost_gpu or f"a kernel has run for {seconds:.0f} seconds")
    return *kind, seconds


def _timed(run: Callable[..., Any], *arguments: Any) -> Any:
    _task_starts[get_ident()] = monotonic()
    try:
        return run(*arguments)
    finally:
        del _task_starts[get_ident()]


def run_tasks(
    kind: Kind, pickled: PickledTask, work: Blocks | PickledTask | None = None, per_task: int = 0
) -> list[Any]:
    """The task is a function of the kernels, and of any work; and what folds its results, or None.

    The work is blocks, or a pickled list of the function's arguments.
    """
    engine, _ = _engine(kind)
    run, fold = pickle.loads(pickled.content)
    task = partial(_timed, run, engine.kernels)
    try:
        if work is None:
            return [task()]
        parts = split(work, per_task) if isinstance(work, Blocks) else pickle.loads(work.content)
        results = list(engine.map(task, parts))
    except UnavailableError:
        if engine.fault:
            _leave(engine.fault)
        raise
    return [fold(results)] if fold else results
