"""The CUDA compilers accept every kernel, with no driver present."""

import shutil
import subprocess

import pytest

from benchmarks.gpu import LIMITS, compiled, usages
from gpu_kernels.launch import THREADS
from gpu_kernels.sources import FOLDER, KERNELS, flattened


@pytest.mark.parametrize("architecture", [pytest.param(n, marks=() if n == 90 else pytest.mark.slow) for n in LIMITS])
@pytest.mark.parametrize("kernel", KERNELS)
def test_nvrtc_compiles_without_spills_and_leaves_room_for_four_blocks(kernel, architecture):
    pytest.importorskip("cupy_backends.cuda.libs.nvrtc", reason="CuPy is not installed")
    pytest.importorskip("nvidia.cu13", reason="NVRTC is not installed")
    log, cubin = compiled(kernel, architecture)
    assert cubin.startswith(b"\x7fELF")
    assert ("warning" in log, "bytes spill stores" in log) == (False, True)
    found = [(each.spilled_bytes, each.blocks >= 4) for each in usages(log, architecture)]
    assert found == [(0, True)] * flattened(f"{kernel}.cu").count("__global__"), log


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("nvcc") is None, reason="no nvcc")
@pytest.mark.parametrize("source", sorted(FOLDER.glob("*.cu")), ids=lambda source: source.stem)
def test_each_file_compiles_alone(source, tmp_path):
    subprocess.run(["nvcc", "-std=c++17", "-cubin", source, "-o", tmp_path / "out.cubin"], check=True)
    assert source.stem in KERNELS
    assert source.stem.encode() in (tmp_path / "out.cubin").read_bytes()


def test_the_launcher_and_the_source_agree_on_threads():
    assert f"constexpr int THREADS = {THREADS};" in flattened("lanes.cuh")
