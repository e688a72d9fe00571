"""A machine's GPUs. Each has one thread, which only copies and launches; all arithmetic stays with the caller.

A launch that runs out of memory is run again in halves.
"""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.blocks import Blocks
from gpu_kernels.book_job import BookValuesJob
from gpu_kernels.compiled import CompiledKernels
from gpu_kernels.contract import CurveBootstrapJob, Kernels, LossRecursionJob
from gpu_kernels.cuda_device import CudaDevice, DeviceFaultError, device_count
from gpu_kernels.launch import Launch

from ..errors import UnavailableError
from .engine import Engine
from .parity import require_parity
from .progress import ProgressMonitor
from .time_share import TimeShare
from .workers import Workers

log = logging.getLogger("tranchet")
Arguments = tuple[Any, ...]
_POLL_SECONDS = 0.02


def _halves(job: Any, blocks: Blocks | None = None, *paths: Any) -> list[Arguments]:
    """Scenarios, nodes and curves are each worked out alone, so where a launch is cut changes no figure."""
    if blocks:
        half, halves = blocks.count // 2, list[Arguments]()
        for start, end in ((0, half), (half, blocks.count)) if half else ():
            own = (None if each is None else each[:, start * blocks.size : end * blocks.size] for each in paths)
            halves.append((job, blocks.part(blocks.first + start, end - start), *own))
        return halves
    if isinstance(job, BookValuesJob):
        return [(job.part(cut),) for cut in _cut_in_two(job.scenarios)]
    fields = {
        LossRecursionJob: ("node_dates", "slopes", "offsets"),
        CurveBootstrapJob: ("coupons", "upfronts", "loss_given_default"),
    }[type(job)]
    cuts = _cut_in_two(getattr(job, fields[0]).shape[-1])
    return [(replace(job, **{name: getattr(job, name)[..., cut] for name in fields}),) for cut in cuts]


def _cut_in_two(lanes: int) -> tuple[slice, ...]:
    return (slice(lanes // 2), slice(lanes // 2, None)) if lanes > 1 else ()


def _joined(kernel: str, first: Any, second: Any) -> Any:
    if kernel == "book_values":
        pairs = zip(first, second, strict=True)
        return first._make(None if pair[0] is None else np.concatenate(pair, axis=-1) for pair in pairs)
    if kernel in ("exposure_paths", "path_program"):
        return np.concatenate([first[0], second[0]]), first[1] + second[1]
    if kernel == "curve_bootstrap":
        return tuple(np.hstack(pair) for pair in zip(first, second, strict=True))
    return np.concatenate(
        [first, second], axis=0 if kernel in ("portfolio_loss", "structured_loss", "name_effects") else -1
    )


def _within_memory(run: Callable[..., Any], kernel: str, arguments: Arguments) -> Any:
    with suppress(MemoryError):
        return run(*arguments)
    if not (halves := _halves(*arguments)):
        raise UnavailableError("the GPU has too little free memory for this request's smallest launch")
    return _joined(kernel, *(_within_memory(run, kernel, each) for each in halves))


class _Gpus:
    def __init__(self) -> None:
        self.threads, self.devices, self._own = Workers(), list[CudaDevice](), threading.local()

    def adopt(self, number: int) -> None:
        device = self._own.device = CudaDevice(number)
        # Any of them may get any block, so they must round alike.
        if self.devices and device.architecture != self.devices[0].architecture:
            raise OSError(f"it is {device.architecture}, and GPU {self.devices[0].number} is not")
        require_parity(CompiledKernels(device))
        self.devices.append(device)

    def require_all(self) -> None:
        """One lost GPU stops them all, or a request would fail or not by the luck of which it was given."""
        for device in self.devices:
            if device.lost:
                raise UnavailableError(device.lost)

    def run_on_own(self, launch: Launch) -> list[NDArray[Any]]:
        failure: Exception
        try:
            return self._own.device.execute(launch)
        except MemoryError:
            failure = MemoryError()
        except DeviceFaultError as fault:
            failure = UnavailableError(str(fault))
        raise failure  # outside the handler, so that no traceback keeps the launch's buffers


class _Queue:
    """The GPUs as one request's device. Its launches take turns with other requests' by time, on whichever is free."""

    def __init__(self, gpus: _Gpus, monitor: ProgressMonitor) -> None:
        self._gpus, self._monitor, self._share = gpus, monitor, TimeShare()

    def concurrent_lanes(self, threads: int) -> int:
        return self._gpus.devices[0].concurrent_lanes(threads)

    def execute(self, launch: Launch) -> list[NDArray[Any]]:
        self._check()
        future = self._share.submit(self._gpus.threads, partial(self._gpus.run_on_own, launch)).future
        try:
            while not wait([future], _POLL_SECONDS).done:
                self._check()
        finally:
            future.cancel()
        return future.result()

    def _check(self) -> None:
        self._monitor.check()
        self._gpus.require_all()


class _GpuKernels:
    def __init__(self, gpus: _Gpus, monitor: ProgressMonitor) -> None:
        self.gpus, self._kernels = gpus, CompiledKernels(_Queue(gpus, monitor))

    def __getattr__(self, kernel: str) -> Callable[..., Any]:
        return lambda *arguments: _within_memory(getattr(self._kernels, kernel), kernel, arguments)


@dataclass(frozen=True)
class _GpuEngine(Engine):
    def __post_init__(self) -> None:
        """Each request's copy has kernels of its own, which heed its monitor."""
        if isinstance(self.kernels, _GpuKernels):
            object.__setattr__(self, "kernels", _GpuKernels(self.kernels.gpus, self.monitor))


def start_gpus(most: int | None = None) -> Engine:
    """With each GPU that works, among the first few. The CPU's threads are left for the caller to add."""
    gpus, failures = _Gpus(), {}
    for number in range(device_count())[:most]:
        try:
            gpus.threads.add(f"gpu-{number}", partial(gpus.adopt, number))
        except Exception as failure:  # drivers raise all manner of things
            failures[number] = failure
    if not gpus.devices:
        raise failures.get(0) or OSError("there is no GPU")
    for number, reason in failures.items():
        log.warning("passing over GPU %d: %s", number, reason)
    kernels, devices = cast(Kernels, _GpuKernels(gpus, ProgressMonitor())), tuple(gpus.devices)
    return _GpuEngine("cuda", devices[0].architecture, kernels, Workers(), devices, gpu_threads=gpus.threads)
