"""Run the cuda backend on a mock device, under the real CuPy and NVRTC: rig_check.py RUNNER

RUNNER is a command that runs its arguments with that device in place. Parity comes first. Then a server with two GPUs
must answer each operation's example, at a small size, as the native backend does.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from app.services.operation import Operation
from app.services.operations import OPERATIONS
from benchmarks.dear_requests import AFFINE
from benchmarks.three_currencies import three_currency_book
from examples.local_server import local_server
from gpu_kernels.sources import KERNELS

COMMAND = [sys.argv[1], sys.executable, "-m", "tranchet.cli"]
SCENARIOS, LIMIT_BYTES = 4096, 2**28
# A float32 draw may round to the other side of a threshold, which moves a simulated figure by a part of its error.
ERROR_SHARE, RELATIVE_GAP, ABSOLUTE_GAP = 0.1, 1e-5, 1e-9
# A smaller recursion would run on the CPU.
STUDENT_RISK = OPERATIONS["tranches/risk"].example | {
    "pool": {"names": [{"hazard_rate": 0.01 + 0.002 * row} for row in range(10)]},
    "model": {"type": "student", "correlation": 0.3, "dof": 4},
}
IN_CURRENCIES = three_currency_book(SCENARIOS) | {"grid": {"step": "2Y"}, "sensitivities": "bucketed"}
AFFINE_RISK = STUDENT_RISK | {"model": AFFINE, "method": {"type": "monte_carlo", "scenarios": SCENARIOS}}
REQUESTS = [("tranches/risk", STUDENT_RISK), ("tranches/risk", AFFINE_RISK), ("cva/price", IN_CURRENCIES)]


def small(operation: Operation) -> dict[str, Any]:
    request = dict(operation.example)
    parsed = operation.parse(json.dumps(request).encode(), {})
    if hasattr(getattr(parsed, "method", None), "scenarios"):
        request["method"] = request.get("method", {}) | {"scenarios": SCENARIOS}
    is_count = "scenarios" in type(parsed).model_fields and not isinstance(vars(parsed)["scenarios"], list)
    return request | ({"scenarios": SCENARIOS} if is_count else {})


def differences(got: Any, expected: Any, at: str, error: Any = None) -> Iterator[str]:
    if isinstance(expected, dict) and isinstance(got, dict) and got.keys() == expected.keys():
        errors = expected.get("standard_error") or error
        for key in expected.keys() - {"meta"}:
            own = errors.get(key) if isinstance(errors, dict) else errors
            yield from differences(got[key], expected[key], f"{at}.{key}", errors if key == "standard_error" else own)
    elif isinstance(expected, list) and isinstance(got, list) and len(got) == len(expected):
        errors = error if isinstance(error, list) else [error] * len(expected)
        for index, each in enumerate(zip(got, expected, strict=True)):
            yield from differences(*each, f"{at}[{index}]", errors[index])
    elif isinstance(expected, float) and isinstance(got, float):
        allowed = RELATIVE_GAP * abs(expected) + ABSOLUTE_GAP + ERROR_SHARE * (error if isinstance(error, float) else 0)
        if not abs(got - expected) <= allowed:
            yield f"{at} is {got} on cuda and {expected} on native"
    elif got != expected:
        yield f"{at} is {got!r} on cuda and {expected!r} on native"


def check_examples(launches: Path) -> Iterator[str]:
    os.environ.update(GPU_RIG_DEVICES="2", GPU_RIG_LOG=str(launches), CUPY_GPU_MEMORY_LIMIT=str(LIMIT_BYTES))
    with local_server(COMMAND, backend="cuda") as cuda, local_server(backend="native") as native:
        at_start_up = len(launches.read_text().splitlines())
        for route, request in (*((route, small(each)) for route, each in OPERATIONS.items()), *REQUESTS):
            got, expected = (server.post(f"/v1/{route}", request) for server in (cuda, native))
            if got["meta"]["backend"] != "cuda":
                yield f"{route} ran on {got['meta']['backend']}"
            yield from differences(got, expected, route)
        metrics = cuda.send("/metrics").decode().splitlines()
    limits = [float(line.split()[-1]) for line in metrics if line.startswith("tranchet_gpu_memory_limit_bytes{")]
    if limits != [LIMIT_BYTES] * 2:
        yield f"the two GPUs' pools are limited to {limits} bytes, and CUPY_GPU_MEMORY_LIMIT is {LIMIT_BYTES}"
    launched = [json.loads(line)["kernel"] for line in launches.read_text().splitlines()[at_start_up:]]
    yield from (f"no example launched {name}" for name in KERNELS if not any(name in each for each in launched))
    print(f"{len(OPERATIONS) + len(REQUESTS)} requests made {len(launched)} launches on the mock device", flush=True)


subprocess.run([*COMMAND, "selfcheck", "--parity"], check=True, env=os.environ | {"TRANCHET_BACKEND": "cuda"})
with tempfile.TemporaryDirectory() as folder:
    sys.exit("\n".join(check_examples(Path(folder, "launches"))) or None)
