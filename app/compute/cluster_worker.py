"""What runs in a Dask worker. It starts a backend of its own, by its own TRANCHET_BACKEND."""

import asyncio
import logging
import os
import pickle
import sys
from dataclasses import dataclass, field
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import scipy

import app
import cpu_fallback
import gpu_kernels
from app.compute.backends import LOADERS, BackendUnavailableError, choose_backend
from app.compute.engine import BackendName, Engine
from app.compute.simulation import split
from app.errors import UnavailableError
from gpu_kernels.blocks import Blocks

_starting = Lock()


@cache
def build() -> str:
    """All that an answer's last bit depends on, besides the backend."""
    source = sha256()
    for package in (app, cpu_fallback, gpu_kernels):
        folder = Path(package.__path__[0])
        for file in sorted(each for each in folder.rglob("*") if each.suffix in (".py", ".cu", ".cuh", ".h", ".cpp")):
            source.update(file.read_bytes())
    libraries = f"Python {sys.version_info.major}.{sys.version_info.minor}, NumPy {np.__version__}"
    return f"Tranchet {app.__version__} (source {source.hexdigest()[:8]}, {libraries}, SciPy {scipy.__version__})"


class Kind(NamedTuple):
    """Workers of one kind give the same bits."""

    build: str
    backend: BackendName
    detail: str


@dataclass(frozen=True)
class Parcel:
    """Dask logs a failed task's arguments, and these would show positions."""

    content: bytes = field(repr=False)


@cache
def _started() -> Engine:
    wanted: Any = os.environ.get("TRANCHET_BACKEND") or "auto"
    if wanted not in ("auto", *LOADERS):
        raise BackendUnavailableError(f"its TRANCHET_BACKEND must be auto or one of {', '.join(LOADERS)}")
    # Dask's threads run CPU kernels. dask-cuda shows each worker every GPU, with its own first.
    return choose_backend(wanted, threads=0, most_gpus=1)


def _engine(expected: Kind | None = None) -> tuple[Engine, Kind]:
    with _starting:
        engine = _started()
    kind = Kind(build(), engine.name, engine.detail)
    if expected and kind != expected:
        raise UnavailableError(f"a Dask worker has changed to {kind.build} on {kind.backend} ({kind.detail})")
    return engine, kind


async def describe() -> tuple[str, ...]:
    """Off the worker's event loop, since starting a backend can take a while."""
    return tuple((await asyncio.to_thread(_engine))[1])


def run_tasks(kind: Kind, parcel: Parcel, blocks: Blocks | None = None, per_task: int = 0) -> list[Any]:
    """The parcel is a function of the kernels, and of any blocks; and what folds its results, or None."""
    engine, _ = _engine(kind)
    run, fold = pickle.loads(parcel.content)
    try:
        if blocks is None:
            return [run(engine.kernels)]
        results = list(engine.map(partial(run, engine.kernels), split(blocks, per_task)))
    except UnavailableError:
        if engine.fault:
            # Dask then runs the task elsewhere, and the worker's nanny starts it afresh.
            logging.getLogger("tranchet").critical("%s", engine.fault)
            os._exit(1)
        raise
    return [fold(results)] if fold else results
