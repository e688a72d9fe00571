"""A server in this process, on a real loopback socket, whose simulations a test can hold up."""

import json
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import httpx2 as httpx
import uvicorn
from prometheus_client.parser import text_string_to_metric_families

from app.api.application import create_app
from app.api.protocol import BoundedProtocol
from app.compute.engine import forwarded
from app.settings import Settings
from tests.support import simulated, tranche_request

TRANCHES = "/v1/tranches/price"
STREAM = {"Accept": "application/x-ndjson"}
ENDLESS = tranche_request([{"hazard_rate": 0.02, "count": 400}], method=simulated(10**9))


def wait_until(holds, seconds=60):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


class Tap:
    """Counts an engine's launches. Simulations wait while `open` is clear, and fail from launch `fails_from`."""

    def __init__(self, engine):
        self.launches, self.fails_from, self.open, self._kernels = 0, None, threading.Event(), engine.kernels
        self.engine = replace(engine, kernels=forwarded(self._call))
        self.open.set()

    def _call(self, kernel, *arguments):
        self.launches += 1
        assert kernel != "portfolio_loss" or self.open.wait(60)
        if self.fails_from and self.launches >= self.fails_from:
            raise ZeroDivisionError(f"of a {'SECRET'.lower()} position")
        return getattr(self._kernels, kernel)(*arguments)


@contextmanager
def serving(engine, **settings):
    """A client, with the server's `service`."""
    app = create_app(engine, Settings(**settings))
    server = uvicorn.Server(
        uvicorn.Config(app, host="127.0.0.1", port=0, http=BoundedProtocol, log_config=None, access_log=False)
    )
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    wait_until(lambda: server.started)
    port = server.servers[0].sockets[0].getsockname()[1]
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as client:
            client.service, client.port = app.state.service, port
            yield client
    finally:
        server.should_exit = True
        server.servers[0].get_loop().call_soon_threadsafe(app.state.service.close)
        thread.join(30)


def metric(client, name, **labels):
    samples = (s for family in text_string_to_metric_families(client.get("/metrics").text) for s in family.samples)
    return sum(s.value for s in samples if s.name == f"tranchet_{name}" and labels.items() <= s.labels.items())


def lines(reply):
    return [json.loads(line) for line in reply.text.splitlines()]


def timeless(answer):
    return answer | {"meta": answer["meta"] | {"compute_ms": 0}}
