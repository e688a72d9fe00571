"""Schemathesis, on every operation of a real server. schema_check.py [examples for each] [seed]

Schemathesis imports this file too, for its check.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import schemathesis

from examples.local_server import local_server

CHECKS = "no_fault_and_no_nan,status_code_conformance,content_type_conformance,response_schema_conformance"
DEADLINE_SECONDS = "2"  # a valid request can ask for hours


def _refuse(constant: str) -> None:
    raise AssertionError(f"the answer holds {constant}")


@schemathesis.check
def no_fault_and_no_nan(_, response, case) -> None:
    assert response.status_code < 500 or response.status_code == 504, f"{case.path} failed"
    if "json" in response.headers["content-type"][0]:
        json.loads(response.content, parse_constant=_refuse)


if __name__ == "__main__":
    examples, seed = [*sys.argv[1:], *("10", "1")[len(sys.argv) - 1 :]]
    with local_server(deadline_seconds=DEADLINE_SECONDS) as server, tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
        command += ["--checks", CHECKS, "--max-examples", examples, "--seed", seed, "--phases", "examples,fuzzing"]
        command += ["--suppress-health-check", "all", "--warnings", "off", "--generation-database", "none"]
        environment = os.environ | {"SCHEMATHESIS_HOOKS": str(Path(__file__).resolve()), "NO_PROXY": "*"}
        subprocess.run(command, check=True, cwd=folder, env=environment)
        assert '"status": 500' not in server.log.read_text(), "a request failed after its deadline"
