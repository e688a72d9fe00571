"""With no container engine: lint the Dockerfile and deploy/, then run a target's own commands. image_check.py [gpu]

Its paths are moved under a temporary folder, and the server listens on a free loopback port.
"""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from examples.local_server import Server

ROOT, TOOLS = Path(__file__).resolve().parents[1], Path(sys.executable).parent
TARGET, KEY = sys.argv[1] if sys.argv[1:] else "cpu", "a-key-for-this-check"


def lint() -> None:
    subprocess.run([TOOLS / "hadolint", ROOT / "Dockerfile"], check=True)
    manifests = sorted((ROOT / "deploy" / "kubernetes").rglob("*.yaml"))
    subprocess.run([TOOLS / "kubernetes-validate", "--strict", "--quiet", *manifests], check=True)
    composed = sorted((ROOT / "deploy").glob("compose*.yaml"))
    subprocess.run([TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", *composed], check=True)
    if not shutil.which("docker") or subprocess.run(["docker", "compose", "version"], capture_output=True).returncode:
        return print("No docker compose here, so its files were checked against their schema alone.")
    for more in ((), ("-f", "compose.gpu.yaml"), ("-f", "compose.dask.yaml")):
        command = ["docker", "compose", "-f", "compose.yaml", *more, "config", "--quiet"]
        subprocess.run(command, check=True, cwd=ROOT / "deploy", env=os.environ | {"TRANCHET_API_KEYS": KEY})


def instructions(stage: str, text: str) -> list[tuple[str, str]]:
    """Of a stage, after those of the stage that it builds on."""
    found = re.search(rf"^FROM (\S+) AS {stage}\n(.*?)(?=^FROM |\Z)", text, re.M | re.S)
    return [*instructions(found[1], text), *re.findall(r"^([A-Z]+) (.*)", found[2], re.M)] if found else []


def build(stage: str, text: str, environment: dict[str, str]) -> dict[str, list[str]]:
    """Leaves the stage's variables in `environment`, and returns its start and health commands."""
    commands, folder, inherited = {}, None, dict(environment)
    for verb, rest in instructions(stage, text):
        if verb in ("ENV", "ARG"):
            environment |= dict(each.replace("$PATH", inherited["PATH"]).split("=", 1) for each in shlex.split(rest))
        elif verb == "WORKDIR":
            (folder := Path(rest)).mkdir(parents=True)
        elif verb == "VOLUME":
            Path(rest).mkdir(parents=True)
        elif verb == "COPY" and rest.startswith("--from="):
            build(rest.split()[0].removeprefix("--from="), text, os.environ | {"PATH": inherited["PATH"]})
        elif verb == "COPY":
            for name in rest.split()[:-1]:
                if (ROOT / name).is_dir():
                    shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
                else:
                    shutil.copy(ROOT / name, folder)
        elif verb == "RUN" and not rest.startswith("useradd"):
            subprocess.run(rest, shell=True, check=True, cwd=folder, env=environment)
        elif verb in ("CMD", "HEALTHCHECK"):
            commands[verb] = json.loads(rest[rest.index("[") :])
    return commands


def files(folder: Path) -> dict[Path, int]:
    return {each: each.lstat().st_mtime_ns for each in folder.rglob("*")}


def run(root: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").replace("8000", str(port))
    text = re.sub(r"/opt/|/var/", lambda found: f"{root}{found[0]}", text).replace("0.0.0.0", "127.0.0.1")
    environment = {"PATH": f"{Path(sys.base_prefix, 'bin')}:{os.defpath}", "HOME": str(root / "opt" / "home")}
    commands = build(TARGET, text, environment)
    shutil.rmtree(root / "opt" / "source")
    if TARGET == "gpu":  # where there is none, the image must say so; the rest is then checked on the CPU
        stopped = subprocess.run(commands["CMD"], env=environment, capture_output=True, text=True, timeout=300)
        assert "the cuda backend is unavailable" in stopped.stderr, stopped.stderr
        environment["TRANCHET_BACKEND"] = "native"

    def healthy() -> bool:
        return not subprocess.run(commands["HEALTHCHECK"], env=environment, capture_output=True).returncode

    assert not healthy(), "the health check passed with no server"
    before, deadline = files(root / "opt"), time.monotonic() + 120
    process = subprocess.Popen(commands["CMD"], cwd=root / "opt", env=environment | {"TRANCHET_API_KEYS": KEY})
    try:
        while not healthy():
            assert process.poll() is None, "the image's command ended"
            assert time.monotonic() < deadline, "the image's command never became healthy"
            time.sleep(0.3)
        request = json.loads((ROOT / "examples" / "tranches.json").read_text())
        answer = Server(f"http://127.0.0.1:{port}", process, root, KEY).post("/v1/tranches/price", request)
        assert answer["meta"]["backend"] == "native"
        process.terminate()
        assert process.wait(30) == 0, "it did not stop cleanly"
    finally:
        process.kill()
    subprocess.run(["dask", "worker", "--help"], env=environment, check=True, capture_output=True)
    assert files(root / "opt") == before, "it wrote to what would be read-only"
    print(f"The {TARGET} target's commands install, serve, pass their health check and stop")


lint()
with tempfile.TemporaryDirectory() as temporary:
    run(Path(temporary))
