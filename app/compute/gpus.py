"""A machine's GPUs, each owned by one thread. A launch that runs out of memory is run again in halves."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.compute.engine import Engine, forwarded
from app.compute.parity import require_parity
from app.compute.workers import Workers
from app.errors import UnavailableError
from gpu_kernels.blocks import Blocks
from gpu_kernels.compiled import CompiledKernels
from gpu_kernels.contract import CurveBootstrapJob, LossRecursionJob
from gpu_kernels.cuda_device import CudaDevice, DeviceFaultError, device_count

log = logging.getLogger("tranchet")
Arguments = tuple[Any, ...]


def _halves(job: Any, blocks: Blocks | None = None, *paths: Any) -> list[Arguments]:
    """Scenarios, nodes and curves are each worked out alone, so where a launch is cut changes no figure."""
    if blocks:
        half, halves = blocks.count // 2, list[Arguments]()
        for start, end in ((0, half), (half, blocks.count)) if half else ():
            own = (None if each is None else each[:, start * blocks.size : end * blocks.size] for each in paths)
            halves.append((job, blocks.part(blocks.first + start, end - start), *own))
        return halves
    fields = {
        LossRecursionJob: ("node_dates", "slopes", "offsets"),
        CurveBootstrapJob: ("coupons", "upfronts", "loss_given_default"),
    }[type(job)]
    half = getattr(job, fields[0]).shape[-1] // 2
    cuts = (slice(half), slice(half, None)) if half else ()
    return [(replace(job, **{name: getattr(job, name)[..., cut] for name in fields}),) for cut in cuts]


def _joined(kernel: str, first: Any, second: Any) -> Any:
    if kernel == "exposure_paths":
        return np.concatenate([first[0], second[0]]), first[1] + second[1]
    if kernel == "curve_bootstrap":
        return tuple(np.hstack(pair) for pair in zip(first, second, strict=True))
    return np.concatenate([first, second], axis=0 if kernel in ("portfolio_loss", "structured_loss") else -1)


def _within_memory(run: Callable[..., Any], kernel: str, arguments: Arguments) -> Any:
    # Out of the handler, the failed launch's buffers are free again.
    with suppress(MemoryError):
        return run(*arguments)
    if not (halves := _halves(*arguments)):
        raise UnavailableError("the GPU has too little free memory for this request's smallest launch")
    return _joined(kernel, *(_within_memory(run, kernel, each) for each in halves))


class _Gpus:
    def __init__(self) -> None:
        self.workers, self.devices, self._own = Workers(), list[CudaDevice](), threading.local()

    def adopt(self, number: int) -> None:
        device = CudaDevice(number)
        # Any of them may get any block, so they must round alike.
        if self.devices and device.architecture != self.devices[0].architecture:
            raise OSError(f"it is {device.architecture}, and GPU {self.devices[0].number} is not")
        self._own.kernels = CompiledKernels(device)
        require_parity(self._own.kernels)
        self.devices.append(device)

    def call(self, kernel: str, *arguments: Any) -> Any:
        if not hasattr(self._own, "kernels"):
            return self.workers.submit(partial(self.call, kernel, *arguments), self.workers.turn).result()
        try:
            return _within_memory(getattr(self._own.kernels, kernel), kernel, arguments)
        except DeviceFaultError as fault:
            raise UnavailableError(str(fault)) from fault


def start_gpus(most: int | None = None) -> Engine:
    """With each GPU that works, among the first few."""
    gpus, failures = _Gpus(), {}
    for number in range(device_count())[:most]:
        try:
            gpus.workers.add(f"cuda-{number}", partial(gpus.adopt, number))
        except Exception as failure:  # drivers raise all manner of things
            failures[number] = failure
    if not gpus.devices:
        raise failures.get(0) or OSError("there is no GPU")
    for number, reason in failures.items():
        log.warning("passing over GPU %d: %s", number, reason)
    return Engine("cuda", gpus.devices[0].architecture, forwarded(gpus.call), gpus.workers, tuple(gpus.devices))
