"""The command, and the server as a real process."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock
from urllib.error import HTTPError

import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from app.api.application import create_app
from app.api.exchange import MAX_BODY_BYTES
from app.cli import selfcheck
from app.cli.main import cli
from app.compute import backends
from app.errors import NumericalError
from cpu_fallback.build import BASELINE
from examples import demo
from examples.local_server import local_server
from tests.support import simulated, tranche_request


def refuse(_):
    raise OSError("not on this machine")


@pytest.mark.parametrize("backend", ["native", "numpy"])
@pytest.mark.slow
def test_the_server_runs_on_the_backend_asked_for(engines, backend, capsys, tmp_path):
    with local_server(backend=engines(backend).name, threads="1") as server:
        assert json.loads(server.send("/health/ready"))["backend"] == backend
        assert server.url.startswith("http://127.0.0.1:")
        calibrated = demo.curves(server)
        if backend == "native":
            demo.tranches(server, calibrated)
            demo.cva(server)
            demo.book(server, tmp_path / "book.xlsx")
            assert (tmp_path / "book.xlsx").read_bytes().startswith(b"PK")
    assert capsys.readouterr().out.count(f"ms on {backend}") == (3 if backend == "native" else 1)


@pytest.mark.slow
def test_a_client_that_sends_far_too_much_still_hears_why():
    with local_server(backend="numpy") as server, pytest.raises(HTTPError) as refusal:
        server.send("/v1/cds/calibrate", b" " * 3 * MAX_BODY_BYTES)
    assert refusal.value.code == 413


@pytest.mark.parametrize(
    ("environment", "reason"),
    [
        ({"TRANCHET_BACKEND": "cuda"}, "the cuda backend is unavailable: not on this machine"),
        ({"TRANCHET_BACKEND": "gpu"}, "TRANCHET_BACKEND"),
        ({"TRANCHET_THREADS": "0"}, "TRANCHET_THREADS"),
    ],
)
def test_start_up_stops_with_the_reason(monkeypatch, environment, reason):
    monkeypatch.setitem(backends.LOADERS, "cuda", refuse)
    result = CliRunner().invoke(cli, ["serve", "--port", "0"], env=environment)
    assert result.exit_code == 1
    assert reason in result.output


def test_auto_falls_back_to_numpy_and_says_why(monkeypatch, caplog):
    for name in ("cuda", "native"):
        monkeypatch.setitem(backends.LOADERS, name, refuse)
    with caplog.at_level("INFO", "tranchet"):
        assert backends.choose_backend("auto", 1).name == "numpy"
    assert caplog.text.count("not on this machine") == 2


def test_an_instruction_set_that_computes_wrongly_gives_way_to_the_next(fast, monkeypatch, caplog):
    monkeypatch.setattr(backends, "runnable_targets", lambda: [BASELINE, BASELINE])
    monkeypatch.setattr(backends, "require_parity", Mock(side_effect=[NumericalError("miscompiled"), None]))
    assert backends.start_backend("native", 1).detail == "baseline"
    assert "miscompiled" in caplog.text


def test_selfcheck_passes_and_would_fail_a_backend_that_drifts(fast, monkeypatch):
    monkeypatch.setattr(selfcheck, "PARITY_SCENARIOS", 4096)
    monkeypatch.setattr(selfcheck, "TIMED_SCENARIOS", dict.fromkeys(backends.LOADERS, 4096))
    result = CliRunner().invoke(cli, ["selfcheck"])
    assert result.exit_code == 0, result.output
    assert result.output.count(" ok ") >= len(selfcheck.WORKLOADS)

    drifting = replace(selfcheck.WORKLOADS[0], figures=lambda answer: [(len(answer["meta"]["backend"]), 0.5)])
    monkeypatch.setattr(selfcheck, "WORKLOADS", [drifting])
    result = CliRunner().invoke(cli, ["selfcheck"])
    assert result.exit_code == 1
    assert "native disagrees with NumPy" in result.output


def test_selfcheck_of_parity_alone_times_nothing_and_would_fail_too(fast, monkeypatch):
    monkeypatch.setattr(selfcheck, "_speed", None)
    monkeypatch.setitem(backends.LOADERS, "cuda", refuse)
    drifting = replace(selfcheck.WORKLOADS[0], figures=lambda answer: [(len(answer["meta"]["backend"]), 0.5)])
    for workload, code, verdict in ((selfcheck.WORKLOADS[0], 0, " ok "), (drifting, 1, "native disagrees with NumPy")):
        monkeypatch.setattr(selfcheck, "WORKLOADS", [workload])
        result = CliRunner().invoke(cli, ["selfcheck", "--parity"])
        assert (result.exit_code, verdict in result.output, "Speed" in result.output) == (code, True, False)


def test_health_answers_while_a_price_is_held_up(fast):
    started, released, in_time = threading.Event(), threading.Event(), []

    def held(job, blocks):
        started.set()
        in_time.append(released.wait(30))
        return fast.kernels.portfolio_loss(job, blocks)

    app = create_app(replace(fast, kernels=SimpleNamespace(portfolio_loss=held)))
    with TestClient(app) as client, ThreadPoolExecutor(1) as pool:  # as a context, the client keeps one event loop
        price = pool.submit(client.post, "/v1/tranches/price", json=tranche_request(method=simulated(2048)))
        assert started.wait(30)
        assert client.get("/health/live").status_code == 200
        released.set()
        assert price.result().status_code == 200
    assert all(in_time)
