"""Choose the backend at start-up. A compiled one is trusted only once real launches agree with NumPy."""

import logging
from collections.abc import Callable
from typing import Literal

from app.compute.engine import BackendName, Engine
from app.compute.gpus import start_gpus
from app.compute.parity import require_parity
from app.compute.workers import Workers
from app.errors import NumericalError
from cpu_fallback.host_device import HostDevice, runnable_targets
from cpu_fallback.twins import NumpyKernels
from gpu_kernels.compiled import CompiledKernels

log = logging.getLogger("tranchet")


class BackendUnavailableError(RuntimeError):
    pass


def _native() -> Engine:
    targets = runnable_targets()
    while True:
        target = targets.pop(0)
        kernels = CompiledKernels(HostDevice(target))
        try:
            require_parity(kernels)
        except NumericalError as fault:
            if not targets:
                raise
            log.warning("passing over the %s kernels: %s", target.name, fault)
        else:
            return Engine("native", target.name, kernels, Workers())


LOADERS: dict[BackendName, Callable[[int | None], Engine]] = {
    "cuda": start_gpus,
    "native": lambda _: _native(),
    "numpy": lambda _: Engine("numpy", "reference", NumpyKernels(), Workers()),
}


def start_backend(name: BackendName, threads: int, most_gpus: int | None = None) -> Engine:
    """`threads` is for a CPU. With none, tasks run in their caller's."""
    try:
        engine = LOADERS[name](most_gpus)
    except Exception as failure:  # drivers and loaders raise all manner of things
        raise BackendUnavailableError(f"the {name} backend is unavailable: {str(failure).strip()}") from failure
    for _ in range(0 if engine.gpus else threads):
        engine.workers.add(name)
    return engine


def choose_backend(wanted: BackendName | Literal["auto"], threads: int, most_gpus: int | None = None) -> Engine:
    if wanted != "auto":
        return start_backend(wanted, threads, most_gpus)
    for name in ("cuda", "native"):
        try:
            return start_backend(name, threads, most_gpus)
        except BackendUnavailableError as reason:
            log.info("%s", reason)
    return start_backend("numpy", threads)
