"""A real server on a free loopback port, for as long as a `with` block lasts."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_START_SECONDS = 120
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[bytes]
    log: Path
    key: str = ""

    def send(self, route: str, body: bytes | None = None) -> bytes:
        """GET, or POST if there is a body."""
        headers = {"Content-Type": "application/json", "X-API-Key": self.key}
        request = urllib.request.Request(self.url + route, body, headers)
        with _DIRECT.open(request, timeout=900) as reply:
            return reply.read()

    def post(self, route: str, request: dict[str, Any]) -> dict[str, Any]:
        return json.loads(self.send(route, json.dumps(request).encode()))


@contextmanager
def local_server(command: Sequence[str] = (sys.executable, "-m", "tranchet.cli"), **settings: str) -> Iterator[Server]:
    """`backend="numpy"` sets TRANCHET_BACKEND, and so on."""
    settings = {"api_keys": "", "drain_seconds": "5"} | settings
    environment = os.environ | {f"TRANCHET_{name.upper()}": value for name, value in settings.items()}
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("wb") as log:
        process = subprocess.Popen([*command, "serve", "--port", "0"], env=environment, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not (found := re.search(r"running on (http://\S+)", text := Path(log.name).read_text())):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the server did not start:\n{text}")
                time.sleep(0.05)
            yield Server(found[1], process, Path(log.name), settings.get("api_keys", "").split(",")[0])
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
