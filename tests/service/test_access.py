"""Keys, request ids, logs and metrics."""

import json
import logging
import socket
from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from app.api import server as listening
from app.api.logs import Formatter
from app.cli.main import cli
from app.services.operations import EXAMPLES
from examples.local_server import local_server
from tests.service.live import TRANCHES, Tap, metric, serving, wait_until
from tests.support import simulated, tranche_request


@pytest.fixture(scope="module")
def guarded(fast):
    with serving(fast, api_keys="first-key, second-key") as client:
        yield client


def test_every_v1_route_needs_a_key_and_no_other_does(guarded):
    paths = guarded.get("/openapi.json").json()["paths"]
    for path, methods in [*paths.items(), ("/v1/nowhere", ["get"]), ("/", ["get"]), ("/docs", ["get"])]:
        for method in methods:
            reply = guarded.request(method, path)
            assert (reply.status_code == 401) == path.startswith("/v1/"), path
    assert guarded.post("/%761/cds/price").headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Authorization": "Bearer first-key"}, 200),
        ({"Authorization": "bearer second-key"}, 200),
        ({"X-API-Key": "second-key", "Authorization": "Basic abc"}, 200),
        ({"Authorization": "first-key"}, 401),
        ({"X-API-Key": "first-ke"}, 401),
        ({"X-API-Key": "first-key, second-key"}, 401),
        ({"X-API-Key": ""}, 401),
        ({"X-API-Key": "clé".encode()}, 401),
    ],
)
def test_keys(guarded, headers, status):
    assert guarded.post("/v1/rates/curve", json=EXAMPLES["rates/curve"], headers=headers).status_code == status


def test_a_key_is_checked_before_the_body_is_read(guarded):
    with socket.create_connection(("127.0.0.1", guarded.port), 30) as link:
        link.sendall(b"POST /v1/cds/price HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 999\r\n\r\n")
        assert link.recv(100).startswith(b"HTTP/1.1 401 ")


@pytest.mark.parametrize(
    ("host", "environment", "starts"),
    [
        ("0.0.0.0", {}, False),
        ("::", {}, False),
        ("", {}, False),
        ("0.0.0.0", {"TRANCHET_API_KEYS": ""}, False),
        ("127.0.0.1", {"TRANCHET_API_KEYS": " , "}, False),
        ("127.0.0.1", {"TRANCHET_API_KEYS": "two words"}, False),
        ("0.0.0.0", {"TRANCHET_API_KEYS": "key"}, True),
        ("0.0.0.0", {"TRANCHET_ALLOW_ANONYMOUS": "1"}, True),
        ("127.0.0.2", {}, True),
    ],
)
def test_listening_beyond_loopback_takes_keys_or_a_setting(monkeypatch, host, environment, starts):
    for name in ("_Server", "start_logging", "gc", "sys"):  # so nothing listens
        monkeypatch.setattr(listening, name, Mock())
    result = CliRunner().invoke(cli, ["serve", "--host", host], env=environment | {"TRANCHET_BACKEND": "numpy"})
    assert (result.exit_code, listening._Server.called) == (0 if starts else 1, starts)
    assert starts or "TRANCHET_API_KEYS" in result.output
    assert "two words" not in result.output


@pytest.mark.parametrize("ending", ["/", "%0A"])
def test_every_spelling_that_the_router_takes_for_a_route_is_priced(guarded, ending):
    sent = {"json": EXAMPLES["rates/curve"], "headers": {"X-API-Key": "first-key"}, "follow_redirects": True}
    assert guarded.post(f"/v1/rates/curve{ending}", **sent).json()["points"]


def test_request_ids_are_kept_if_they_are_plain(guarded):
    ids = [
        guarded.get("/v1/nowhere", headers={"X-Request-ID": given}).headers["x-request-id"]
        for given in ("desk-7.a_1", 'a" b', "x" * 65, "")
    ]
    assert (ids[0], {len(each) for each in ids[1:]}, len(set(ids))) == ("desk-7.a_1", {16}, 4)


@pytest.mark.slow
def test_the_log_is_json_and_holds_no_key_or_position():
    with local_server(backend="numpy", api_keys="secret-key") as server:
        request = EXAMPLES["cds/convert"] | {
            "trades": [EXAMPLES["cds/convert"]["trades"][0] | {"id": "secret", "notional": 7654321}]
        }
        server.post("/v1/cds/convert?secret-key", request)
        for route, body in (("/v1/cds/convert", request | {"secret": 1}), ("/v1/secret-key", {})):
            with pytest.raises(OSError, match=r"422|404"):
                server.post(route, body)
        wait_until(lambda: '"status": 404' in server.log.read_text())
        text = server.log.read_text()
    rows = [row for row in map(json.loads, text.splitlines()) if "request_id" in row]
    assert [(row["route"], row["status"], row["key_number"]) for row in rows] == [
        *(("/v1/cds/convert", 200, 1), ("/v1/cds/convert", 422, 1), ("other", 404, 1))
    ]
    assert (rows[0]["backend"], "secret" in text, "7654321" in text) == ("numpy", False, False)


@pytest.mark.parametrize("as_json", [True, False])
def test_a_fault_is_logged_by_its_place_and_not_its_message(fast, caplog, as_json):
    tap = Tap(fast)
    tap.fails_from = 1
    with serving(tap.engine) as client, caplog.at_level(logging.ERROR, "tranchet"):
        reply = client.post(TRANCHES, json=tranche_request(method=simulated(2048)))
    (text,) = map(Formatter(as_json=as_json).format, caplog.records)
    assert all(each in text for each in ("ZeroDivisionError", "monte_carlo.py", reply.headers["x-request-id"]))
    assert (reply.status_code, "secret" in text + reply.text) == (500, False)


def test_metrics(fast):
    with serving(fast) as client:
        for scenarios in (2048, 4096, 0):
            client.post(TRANCHES, json=tranche_request(method=simulated(scenarios)))
        client.get("/a/path/of/their/own")
        assert [metric(client, "requests_total", route=TRANCHES, status=each) for each in ("200", "422")] == [2, 1]
        assert metric(client, "requests_total", route="other", status="404") == 1
        assert metric(client, "scenarios_total", backend="native") == 6144
        assert metric(client, "backend_info", backend="native") == 1
        assert metric(client, "queue_seconds_count", route=TRANCHES) == 3
        assert 0 < metric(client, "compute_seconds_sum") < metric(client, "request_seconds_sum")
