"""With no GPU: what each kernel would take of one, from the compiler; and the launches that the workloads make."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from app.cli.workloads import index_tranches, quoted_curves, swap_book
from app.compute.engine import Engine
from app.compute.workers import Workers
from app.services.operations import OPERATIONS
from benchmarks.mock_gpu import Costs
from benchmarks.three_currencies import three_currency_book
from benchmarks.timing import ROOT, Report
from cpu_fallback.host_device import HostDevice, runnable_targets
from gpu_kernels.compiled import CompiledKernels
from gpu_kernels.cuda_device import COMPILE_OPTIONS
from gpu_kernels.launch import THREADS
from gpu_kernels.sources import KERNELS, flattened

# A multiprocessor's threads and KB of shared memory, by compute capability.
LIMITS = {
    75: (1024, 64),
    80: (2048, 164),
    86: (1536, 100),
    89: (1536, 100),
    90: (2048, 228),
    100: (2048, 228),
    120: (1536, 100),
}
_REGISTERS, _REGISTER_STEP, _RESERVED_BYTES = 65_536, 8, 1024


@dataclass(frozen=True)
class Usage:
    entry_point: str
    architecture: int
    registers: int
    spilled_bytes: int  # with any stack frame
    shared_bytes: int

    @property
    def blocks(self) -> int:
        """That one multiprocessor holds at once."""
        threads, shared_kb = LIMITS[self.architecture]
        registers = THREADS * -(-self.registers // _REGISTER_STEP) * _REGISTER_STEP
        return min(
            threads // THREADS, _REGISTERS // registers, 1024 * shared_kb // (self.shared_bytes + _RESERVED_BYTES)
        )

    @property
    def occupancy(self) -> float:
        return self.blocks * THREADS / LIMITS[self.architecture][0]


def compiled(kernel: str, architecture: int) -> tuple[str, bytes]:
    """The compiler's log, and the binary."""
    from cupy_backends.cuda.libs import nvrtc  # which only Linux has

    program = nvrtc.createProgram(flattened(f"{kernel}.cu"), f"{kernel}.cu", [], [])
    try:
        # CuPy adds -ftz to every module.
        nvrtc.compileProgram(program, [*COMPILE_OPTIONS, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"])
        return nvrtc.getProgramLog(program).rstrip("\0"), nvrtc.getCUBIN(program)
    finally:
        nvrtc.destroyProgram(program)


def usages(log: str, architecture: int) -> Iterator[Usage]:
    for part in log.split("Compiling entry function '")[1:]:
        registers, spilled, shared = (
            sum(map(int, re.findall(rf"(\d+) {what}", part)))
            for what in ("registers", "bytes (?:stack frame|spill)", "bytes smem")
        )
        yield Usage(part.partition("'")[0], architecture, registers, spilled, shared)


def resources(report: Report) -> None:
    for kernel in KERNELS:
        found = [each for architecture in LIMITS for each in usages(compiled(kernel, architecture)[0], architecture)]
        for name in sorted({each.entry_point for each in found}):
            its = [each for each in found if each.entry_point == name]
            registers = f"{min(each.registers for each in its)}-{max(each.registers for each in its)} registers"
            spilled = max(each.spilled_bytes for each in its)
            report.add(
                name, f"{registers}, {its[0].shared_bytes:,} B shared, {spilled} spilled", "no spills", not spilled
            )
            report.add(
                f"  occupancy, sm_{', '.join(map(str, LIMITS))}", " ".join(f"{each.occupancy:.0%}" for each in its)
            )


class _Recorder(HostDevice):
    """Runs each launch on the host, and notes what a GPU would be given."""

    def __init__(self) -> None:
        super().__init__(runnable_targets()[0])
        self.threads, self.bytes_up, self.bytes_down = list[int](), 0, 0

    def upload(self, array: NDArray[Any]) -> NDArray[Any]:
        self.bytes_up += array.nbytes
        return array

    def download(self, buffer: NDArray[Any]) -> NDArray[Any]:
        self.bytes_down += buffer.nbytes
        return buffer

    def run(self, kernel: str, entry_point: str, cuda_blocks: int, args: NDArray[Any]) -> None:
        self.threads.append(cuda_blocks * THREADS)
        super().run(kernel, entry_point, cuda_blocks, args)


def launches(report: Report) -> None:
    for name, (route, request) in {
        "W1, 1 million scenarios": ("tranches/price", index_tranches(10**6)),
        "W1, 30 million": ("tranches/price", index_tranches(3 * 10**7)),
        "W2": ("tranches/price", index_tranches(None)),
        "W3": ("cds/calibrate", quoted_curves()),
        "W4, 200,000 paths": ("cva/price", swap_book(200_000)),
        "W6, a million paths": ("cva/price", three_currency_book(10**6)),
    }.items():
        device, operation = _Recorder(), OPERATIONS[route]
        engine = Engine("cuda", "recorded", CompiledKernels(device), Workers())
        operation.run(operation.parse(json.dumps(request).encode(), {}), engine)
        copied = f"{device.bytes_up / 1e3:,.0f} kB up, {device.bytes_down / 1e3:,.0f} down"
        report.add(
            f"Launches, {name}", f"{len(device.threads)} of up to {max(device.threads, default=0):,} threads; {copied}"
        )


def on_a_mock_device(report: Report) -> None:
    """GPU_RIG is the path of a program that runs a command over a mock CUDA device, as benchmarks/mock_gpu.py needs."""
    if not (runner := os.environ.get("GPU_RIG")):
        return report.add("W1 on a mock GPU", "skipped, as GPU_RIG is not set")
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"GPU_RIG_LOG": f"{folder}/log", "GPU_RIG_SKIP_LAUNCHES": f"{folder}/skip"}
        command = [runner, sys.executable, "-m", "benchmarks.mock_gpu"]
        costs = Costs(**json.loads(subprocess.check_output(command, env=settings, cwd=ROOT)))
    counts, seconds = f"{costs.instructions:,.0f}; {costs.student_instructions:,.0f}", costs.host_seconds
    most = max(costs.instructions, costs.student_instructions)
    report.add("W1: PTX instructions a scenario, Gaussian; Student", counts, "12,000", most <= 12_000)
    report.add("  the host's time for a billion scenarios", f"{seconds:.2f} s", "0.3 s", seconds <= 0.3)
    report.add("  of which between launches, and so not overlapped", f"{costs.between_launches_seconds:.2f} s")
