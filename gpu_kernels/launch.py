"""The one guarded way into compiled code, on a GPU or on the host."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.sources import layout, members

THREADS = 128  # per CUDA block, as in lanes.cuh
MAX_LANES = 16  # the widest host vector


class Device(Protocol):
    """Somewhere that compiled kernels run. A buffer is the device's own kind of array."""

    def concurrent_lanes(self, threads: int) -> int:
        """How many of a launch's threads need scratch memory at once."""

    def upload(self, array: NDArray[Any]) -> Any: ...
    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any: ...
    def address(self, buffer: Any) -> int: ...
    def download(self, buffer: Any) -> NDArray[Any]: ...
    def run(self, kernel: str, entry_point: str, cuda_blocks: int, args: NDArray[np.void]) -> None: ...


@dataclass(frozen=True)
class Zeros:
    """A buffer for the kernel to write. Results are copied back; scratch is not."""

    shape: tuple[int, ...]
    returned: bool = True


def launch(device: Device, kernel: str, cuda_blocks: int, *, variant: str = "", **given: Any) -> list[NDArray[Any]]:
    """Check every argument against the struct in the kernel's source, run it, and return its results in order."""
    struct = kernel.title().replace("_", "") + "Args"
    declared = members(kernel, struct)
    if given.keys() != declared.keys():
        raise TypeError(f"{kernel}: arguments differ from {struct} in {sorted(given.keys() ^ declared.keys())}")

    args = np.zeros(1, layout(kernel, struct))
    buffers = {}
    for name, (dtype, pointer) in declared.items():
        value = given[name]
        if not pointer:
            if not isinstance(value, float if dtype.kind == "f" else int):
                raise TypeError(f"{kernel}: {name} must be a Python scalar that suits {dtype}, not {value!r}")
            args[name] = dtype.type(value)  # raises on overflow
            continue
        if isinstance(value, Zeros):
            buffers[name] = device.zeros(value.shape, dtype)
        elif isinstance(value, np.ndarray) and value.dtype == dtype:
            buffers[name] = device.upload(np.ascontiguousarray(value))
        else:
            raise TypeError(f"{kernel}: {name} must be an array of {dtype}, not {getattr(value, 'dtype', type(value))}")
        args[name] = device.address(buffers[name])

    device.run(kernel, kernel + variant, cuda_blocks, args)
    return [device.download(buffers[name]) for name, v in given.items() if isinstance(v, Zeros) and v.returned]
