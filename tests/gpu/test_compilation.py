"""The CUDA compilers accept every kernel, with no driver present."""

import re
import shutil
import subprocess

import pytest

from gpu_kernels.cuda_device import COMPILE_OPTIONS
from gpu_kernels.launch import THREADS
from gpu_kernels.sources import FOLDER, KERNELS, flattened


@pytest.fixture(scope="module")
def nvrtc():
    module = pytest.importorskip("cupy_backends.cuda.libs.nvrtc", reason="CuPy is not installed")
    pytest.importorskip("nvidia.cu13", reason="NVRTC is not installed")
    return module


@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
@pytest.mark.parametrize("kernel", KERNELS)
def test_nvrtc_compiles_without_spills(nvrtc, kernel, architecture):
    source = flattened(f"{kernel}.cu")
    program = nvrtc.createProgram(source, f"{kernel}.cu", [], [])
    try:
        # CuPy adds -ftz to every module.
        nvrtc.compileProgram(program, [*COMPILE_OPTIONS, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"])
        log, cubin = nvrtc.getProgramLog(program).rstrip("\0"), nvrtc.getCUBIN(program)
    finally:
        nvrtc.destroyProgram(program)
    assert cubin.startswith(b"\x7fELF")
    assert "warning" not in log
    usage = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads", log)
    assert usage == [("0", "0", "0")] * source.count("__global__"), log


@pytest.mark.skipif(shutil.which("nvcc") is None, reason="no nvcc")
@pytest.mark.parametrize("source", sorted(FOLDER.glob("*.cu")), ids=lambda source: source.stem)
def test_each_file_compiles_alone(source, tmp_path):
    subprocess.run(["nvcc", "-std=c++17", "-cubin", source, "-o", tmp_path / "out.cubin"], check=True)
    assert source.stem in KERNELS
    assert source.stem.encode() in (tmp_path / "out.cubin").read_bytes()


def test_the_launcher_and_the_source_agree_on_threads():
    assert f"constexpr int THREADS = {THREADS};" in flattened("lanes.cuh")
