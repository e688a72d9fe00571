"""Choose the backend at start-up. A compiled one is trusted only once real launches agree with NumPy."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Literal

from cpu_fallback.host_device import HostDevice, runnable_targets
from cpu_fallback.twins import NumpyKernels
from gpu_kernels.compiled import CompiledKernels
from gpu_kernels.contract import Kernels
from gpu_kernels.cuda_device import CudaSettingError

from ..errors import NumericalError
from .engine import BackendName, Engine
from .gpus import start_gpus
from .parity import require_parity
from .workers import Workers

log = logging.getLogger("tranchet")
_THREADS_PER_GPU = 2  # at the least: one waits for its launch while the other prepares the next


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


@cache
def _beside_gpus() -> tuple[BackendName, Kernels]:
    try:
        return "native", _native().kernels
    except (OSError, NumericalError) as reason:
        log.warning("recursions that are too small for a GPU will run in NumPy: %s", reason)
        return "numpy", NumpyKernels()


def on_cpu(engine: Engine) -> Engine:
    """With the same threads and monitor, for work that cannot fill a GPU."""
    if engine.name != "cuda":
        return engine
    name, kernels = _beside_gpus()
    return replace(engine, name=name, kernels=kernels)


def _cuda(most_gpus: int | None) -> Engine:
    engine = start_gpus(most_gpus)
    _beside_gpus()  # so that no request waits for their parity check
    return engine


LOADERS: dict[BackendName, Callable[[int | None], Engine]] = {
    "cuda": _cuda,
    "native": lambda _: _native(),
    "numpy": lambda _: Engine("numpy", "reference", NumpyKernels(), Workers()),
}


def _cure(failure: Exception) -> str:
    """What would make the cuda backend start."""
    if isinstance(failure, NumericalError):
        return "try another driver or another GPU, until `tranchet selfcheck --parity` passes"
    if isinstance(failure, MemoryError):
        return "free some of its memory, or raise CUPY_GPU_MEMORY_LIMIT"
    return (
        "install one extra that suits the machine: `cuda13` needs NVIDIA driver 580 or later and a GPU of sm_75 or"
        " later, and `cuda12` needs driver 525 or later and sm_50 or later"
    )


def start_backend(name: BackendName, threads: int, most_gpus: int | None = None) -> Engine:
    """`threads` are the CPU's. With none, and no GPU, tasks run in their caller's."""
    try:
        engine = LOADERS[name](most_gpus)
    except Exception as failure:  # drivers and loaders raise all manner of things
        reason = f"the {name} backend is unavailable: {str(failure).strip()}"
        if name == "cuda" and not isinstance(failure, CudaSettingError):
            reason += f". To use a GPU, {_cure(failure)}"
        raise BackendUnavailableError(reason) from failure
    for _ in range(max(threads, _THREADS_PER_GPU * len(engine.gpus))):
        engine.workers.add(name)
    return engine


def choose_backend(wanted: BackendName | Literal["auto"], threads: int, most_gpus: int | None = None) -> Engine:
    if wanted != "auto":
        return start_backend(wanted, threads, most_gpus)
    for name in ("cuda", "native"):
        try:
            return start_backend(name, threads, most_gpus)
        except BackendUnavailableError as reason:
            cause = reason.__cause__
            if name == "cuda" and not (isinstance(cause, ModuleNotFoundError) and cause.name == "cupy"):
                # Whoever installed CuPy expects a GPU to be used.
                log.warning("%s. Falling back to the CPU, which TRANCHET_BACKEND=native chooses outright", reason)
            else:
                log.info("%s", reason)
    return start_backend("numpy", threads)
