"""Choose the backend at start-up. A compiled one is trusted only once real launches agree with NumPy."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

from app.compute.engine import BackendName, Engine
from app.compute.parity import require_parity
from app.errors import NumericalError
from cpu_fallback.host_device import HostDevice, runnable_targets
from cpu_fallback.twins import NumpyKernels
from gpu_kernels.compiled import CompiledKernels
from gpu_kernels.contract import Kernels
from gpu_kernels.cuda_device import CudaDevice

log = logging.getLogger("tranchet")


class BackendUnavailableError(RuntimeError):
    pass


def _cuda() -> tuple[Kernels, str]:
    kernels = CompiledKernels(CudaDevice())
    require_parity(kernels)
    return kernels, "NVRTC"


def _native() -> tuple[Kernels, str]:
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
            return kernels, target.name


def _numpy() -> tuple[Kernels, str]:
    return NumpyKernels(), "reference"


LOADERS: dict[BackendName, Callable[[], tuple[Kernels, str]]] = {"cuda": _cuda, "native": _native, "numpy": _numpy}


def start_backend(name: BackendName, threads: int) -> Engine:
    threads = 1 if name == "cuda" else threads  # one thread owns the GPU's context and stream
    workers = ThreadPoolExecutor(threads, thread_name_prefix=f"tranchet-{name}")
    try:
        kernels, detail = workers.submit(LOADERS[name]).result()
    except Exception as failure:  # drivers and loaders raise all manner of things
        workers.shutdown()
        raise BackendUnavailableError(f"the {name} backend is unavailable: {str(failure).strip()}") from failure
    return Engine(name, detail, kernels, workers, threads)


def choose_backend(wanted: BackendName | Literal["auto"], threads: int) -> Engine:
    if wanted != "auto":
        return start_backend(wanted, threads)
    for name in ("cuda", "native"):
        try:
            return start_backend(name, threads)
        except BackendUnavailableError as reason:
            log.info("%s", reason)
    return start_backend("numpy", threads)
