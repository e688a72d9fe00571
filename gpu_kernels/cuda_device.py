"""A GPU, through CuPy. Make and use a device on one thread: the current stream belongs to the thread."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.launch import THREADS
from gpu_kernels.sources import KERNELS, flattened

COMPILE_OPTIONS = ("--std=c++17",)
MEMORY_POOL_FRACTION = 0.8


def _ensure_writable_cache() -> None:
    """CuPy makes its cache folder on import and writes to it on compiling; both fail on a read-only disk."""
    folder = Path(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp(prefix="tranchet-kernels-")


class CudaDevice:
    def __init__(self) -> None:
        _ensure_writable_cache()
        import cupy

        self._cupy = cupy
        cupy.get_default_memory_pool().set_limit(fraction=MEMORY_POOL_FRACTION)
        self._stream = cupy.cuda.Stream(non_blocking=True)
        self._stream.use()
        self._modules = {k: cupy.RawModule(code=flattened(f"{k}.cu"), options=COMPILE_OPTIONS) for k in KERNELS}
        for module in self._modules.values():
            module.compile()

    def concurrent_lanes(self, threads: int) -> int:
        return threads

    def upload(self, array: NDArray[Any]) -> Any:
        # As bytes, because CuPy's support for arrays of structs depends on its version.
        return self._cupy.asarray(array.reshape(-1).view(np.uint8), blocking=True)

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        return self._cupy.zeros(shape, dtype)

    def address(self, buffer: Any) -> int:
        return buffer.data.ptr

    def download(self, buffer: Any) -> NDArray[Any]:
        return self._cupy.asnumpy(buffer)

    def run(self, kernel: str, entry_point: str, cuda_blocks: int, args: NDArray[np.void]) -> None:
        # CuPy passes a NumPy array of one struct by value.
        self._modules[kernel].get_function(entry_point)((cuda_blocks,), (THREADS,), (args,))
        self._stream.synchronize()
