"""Stands in for CuPy: compiles the module's real source for the host, and records every call for checking."""

import ctypes
import re
import subprocess
import sys
import tempfile
from functools import cache, wraps
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from cpu_fallback.build import compiler

SHIM = Path(__file__).with_name("cuda_on_host.h")
CALLS = {}  # the last arguments of each (CuPy name, keywords used)


def recorded(name):
    def decorate(function):
        @wraps(function)
        def call(*args, **kwargs):
            CALLS[name, len(args), tuple(kwargs)] = args, kwargs
            return function(*args, **kwargs)

        return call

    return decorate


@cache
def compile_for_host(code, options):
    launchers = "".join(f"LAUNCHER({name})\n" for name in re.findall(r"__global__ void \S+ (\w+)\(", code))
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "module.cpp"), Path(folder, "module.so")
        source.write_text(SHIM.read_text() + code + launchers)
        subprocess.run([*compiler(), *options, "-O1", "-fPIC", "-shared", source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


class DeviceArray:
    """A private copy of exactly its size. It is no ndarray, so host code cannot read it by mistake."""

    def __init__(self, array):
        self.copy = np.array(array)
        self.data = SimpleNamespace(ptr=self.copy.ctypes.data)


def fake_cupy(*extra_flags):
    class RawKernel:
        def __init__(self, launcher):
            self.launcher = launcher

        @recorded("RawKernel.__call__")
        def __call__(self, grid, block, args):
            (struct,) = args
            assert struct.size == 1, "CuPy passes only NumPy arrays of one item by value"
            assert 0 < grid[0] < 2**31
            assert 0 < block[0] <= 1024
            status = self.launcher(*grid, *block, ctypes.c_void_p(struct.ctypes.data), ctypes.c_size_t(struct.nbytes))
            assert status == 0, {1: "threads diverged at a barrier", 2: "the arguments are of the wrong size"}[status]

    class RawModule:
        def __init__(self, code, options):
            self.code, self.options = code, (*options, *extra_flags)

        @recorded("RawModule.compile")
        def compile(self):
            compile_for_host(self.code, self.options)

        @recorded("RawModule.get_function")
        def get_function(self, name):
            return RawKernel(getattr(compile_for_host(self.code, self.options), f"launch_{name}"))

    class Stream:
        use = recorded("cuda.Stream.use")(lambda self: self)
        synchronize = recorded("cuda.Stream.synchronize")(lambda self: None)

    class MemoryPool:
        set_limit = recorded("cuda.MemoryPool.set_limit")(lambda self, fraction: None)

    return SimpleNamespace(
        RawModule=recorded("RawModule")(lambda **given: RawModule(**given)),
        asarray=recorded("asarray")(lambda array, blocking: DeviceArray(array)),
        zeros=recorded("zeros")(lambda shape, dtype: DeviceArray(np.zeros(shape, dtype))),
        asnumpy=recorded("asnumpy")(lambda array: array.copy.copy()),
        get_default_memory_pool=recorded("get_default_memory_pool")(lambda: MemoryPool()),
        cuda=SimpleNamespace(Stream=recorded("cuda.Stream")(lambda non_blocking: Stream())),
    )


def emulated_gpu(*extra_flags):
    """Within this context, the cuda backend starts on the host."""
    return patch.dict(sys.modules, cupy=fake_cupy(*extra_flags))
