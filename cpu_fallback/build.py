"""Compile the kernel source for the CPU, once per instruction set.

This runs at install time, so it imports the standard library alone.
"""

import hashlib
import os
import platform
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HOST_FOLDER = Path(__file__).parent / "host"
KERNEL_FOLDER = Path(__file__).parent.parent / "gpu_kernels" / "source"
_FLAGS = "-std=c++17 -O3 -ffp-contract=fast -fno-math-errno -fno-exceptions -fvisibility=hidden -fPIC -shared"


@dataclass(frozen=True)
class Target:
    """An instruction set. Each has a library of its own, so no wide code leaks into a narrow build."""

    name: str
    lanes: int
    flags: str

    def library(self, folder: Path = HOST_FOLDER) -> Path:
        return folder / f"kernels_{self.name}.so"


BASELINE = Target("baseline", 4, "")
TARGETS = (
    Target("avx512", 16, "-mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma"),
    Target("avx2", 8, "-mavx2 -mfma"),
    BASELINE,
)


def source_digest() -> int:
    """64 bits that change with any file a library is built from."""
    files = [*KERNEL_FOLDER.glob("*.cu*"), *HOST_FOLDER.glob("*.h"), *HOST_FOLDER.glob("*.cpp")]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files)))
    return int.from_bytes(digest.digest()[:8])


def compiler() -> list[str]:
    return shlex.split(os.environ.get("CXX") or "c++")


def compile_command(target: Target, source: Path, library: Path) -> list[str]:
    options = [*_FLAGS.split(), *target.flags.split(), f"-DSOURCE_DIGEST={source_digest()}ull", f"-I{KERNEL_FOLDER}"]
    return [*compiler(), *options, str(source), "-o", str(library)]


def build(folder: Path = HOST_FOLDER) -> list[Path]:
    """Return the libraries built in `folder`. A target that fails is reported and left out."""
    on_x86 = platform.machine().lower() in ("x86_64", "amd64")
    built = []
    for target in reversed(TARGETS if on_x86 else (BASELINE,)):
        library = target.library(folder)
        library.unlink(missing_ok=True)  # a running server keeps the file that it has mapped
        try:
            subprocess.run(compile_command(target, HOST_FOLDER / "entry_points.cpp", library), check=True)
        except (OSError, subprocess.CalledProcessError) as failure:
            print(f"tranchet: the {target.name} kernels were not built: {failure}", file=sys.stderr)
            break
        built.append(library)
    return built


if __name__ == "__main__":
    print("native kernels:", ", ".join(file.name for file in build()) or "none, so the numpy backend will serve")
