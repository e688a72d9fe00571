"""Queues, limits, deadlines, disconnects and draining."""

import asyncio
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import httpx2 as httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app import settings
from app.api import exchange
from app.api.admission import Admission, Need, Ticket
from app.cli import workloads
from app.compute.progress import ProgressMonitor
from app.errors import InputError, StoppedError
from app.schemas.problems import ProblemError
from app.services.costs import reading_cost
from app.services.counterparty.cva_costs import cva_cost
from app.services.operations import EXAMPLES, OPERATIONS
from examples.local_server import local_server
from tests.counterparty.exposure import netting_set
from tests.service.live import ENDLESS, STREAM, TRANCHES, Tap, metric, serving, timeless, wait_until
from tests.support import LARGE_POOL, cva_request, post, simulated, swap, tranche_request

MEDIUM = tranche_request(method=simulated(4 * 10**6))


def test_a_full_lane_says_when_to_retry_and_keeps_no_quote_waiting(fast):
    tap = Tap(fast)
    tap.open.clear()
    with serving(tap.engine, max_running=1, max_queued=1) as client, ThreadPoolExecutor(2) as callers:
        first = callers.submit(client.post, TRANCHES, json=MEDIUM)
        wait_until(lambda: tap.launches > fast.threads - 1)
        second = callers.submit(client.post, TRANCHES, json=MEDIUM)
        wait_until(lambda: metric(client, "queued_requests", lane="medium") == 1)
        refused = client.post(TRANCHES, json=MEDIUM)
        assert (refused.status_code, int(refused.headers["retry-after"]) >= 1) == (429, True)
        assert "queue for medium requests is full" in refused.json()["detail"]

        # Every worker thread is held, and these quotes take several launches.
        assert timeless(client.post("/v1/cds/price", json=EXAMPLES["cds/price"]).json())["trades"][0]["upfront"] < 0
        too_much = client.post(TRANCHES, json=ENDLESS | {"pool": {"names": [{"hazard_rate": 0.1, "count": 9000}]}})
        assert (too_much.status_code, too_much.json()["errors"][0]["loc"]) == (422, ["method", "scenarios"])
        assert client.get("/health/ready").status_code == 200
        tap.open.set()
        assert timeless(first.result().json()) == timeless(second.result().json())
        assert (metric(client, "running_requests"), metric(client, "reserved_bytes")) == (0, 0)


def test_a_request_that_was_taken_for_quick_and_is_not_gives_up_its_place(fast):
    tap = Tap(fast)
    tap.open.clear()
    with serving(tap.engine, max_running=1) as client, ThreadPoolExecutor(1) as callers:
        slow = callers.submit(client.post, TRANCHES, json=tranche_request(method=simulated(2048)))
        wait_until(lambda: tap.launches)
        assert client.post("/v1/cds/convert", json=EXAMPLES["cds/convert"]).status_code == 200
        assert (metric(client, "running_requests", lane="medium"), slow.done()) == (1, False)
        tap.open.set()
        assert slow.result().status_code == 200


@pytest.mark.parametrize(
    ("limits", "words"), [({"memory_mb": 100}, "TRANCHET_MEMORY_MB"), ({"max_work_seconds": 1}, "MAX_WORK_SECONDS")]
)
def test_work_and_memory_are_judged_before_anything_runs(fast, limits, words):
    tap = Tap(fast)
    request = tranche_request([{"spread_bp": 50, "count": 10_000}], maturity=30, payments_per_year=12, method=None)
    with serving(tap.engine, **limits) as client:
        reply = client.post(TRANCHES, json=request)
        assert (reply.status_code, words in reply.json()["detail"], tap.launches) == (413, True, 0)
        assert client.post(TRANCHES, json=tranche_request()).status_code == 200


@pytest.mark.parametrize(
    ("route", "request_", "lane"),
    [
        ("cds/price", EXAMPLES["cds/price"], "quick"),
        ("tranches/price", workloads.index_tranches(None), "quick"),
        ("tranches/price", workloads.index_tranches(10**6), "medium"),
        ("cva/price", workloads.swap_book(200_000), "medium"),
        ("cds/price", workloads.cds_book(), "medium"),
        (
            "cva/price",
            cva_request(
                netting_sets=[netting_set(swap(maturity="2026-09-15"), new_trades=[swap(maturity="2056-04-15")])],
                method=simulated(500_000),
            ),
            "medium",
        ),
        ("tranches/price", workloads.index_tranches(10**8), "long"),
        ("cva/price", workloads.swap_book(10**7), "long"),
        ("tranches/calibrate", EXAMPLES["tranches/calibrate"] | {"fit": "affine_intensity"}, "long"),
    ],
)
def test_standard_workloads_fall_in_their_lanes(route, request_, lane):
    operation, body = OPERATIONS[route], json.dumps(request_).encode()
    cost = reading_cost(body) + operation.cost_of(operation.parse(body, {}))
    assert Need(cost.seconds + cost.simulation_seconds, 0).lane == lane


def test_a_distant_maturity_that_is_broken_early_is_not_refused_by_its_estimate():
    def cost(**more):
        request = cva_request(swap(maturity="2076-04-15", **more), method=simulated(10**9))
        return cva_cost(OPERATIONS["cva/price"].request.model_validate(json.loads(json.dumps(request))))

    assert cost(break_date="2027-04-15").simulation_seconds > 0
    with pytest.raises(InputError, match="the limit is"):
        cost()


@given(st.lists(st.tuples(st.sampled_from([0.01, 1, 9]), st.integers(1, 120), st.booleans()), max_size=40))
def test_the_gate_keeps_its_bounds_and_loses_no_ticket(arrivals):
    async def visit(admission, need, gives_up):
        ticket = Ticket()
        try:
            entering = asyncio.create_task(admission.enter(ticket, need))
            await asyncio.sleep(0)
            if gives_up:
                admission.withdraw(ticket)
            await entering
            assert ticket.held or gives_up
            for _ in range(3):
                assert all(len(each) <= 2 for each in admission.running.values())
                assert all(len(each) <= 3 for each in admission.waiting.values())
                assert sum(n.megabytes for lane in ("medium", "long") for n in admission.running[lane].values()) <= 100
                await asyncio.sleep(0)
        except ProblemError as refusal:
            return refusal.problem.status
        finally:
            admission.leave(ticket)

    async def run():
        admission = Admission(2, 3, 100)
        visits = asyncio.gather(*(visit(admission, Need(seconds, mb), gives_up) for seconds, mb, gives_up in arrivals))
        statuses = await asyncio.wait_for(visits, 30)
        assert [status == 413 for status in statuses] == [mb > 100 for _, mb, _ in arrivals]
        assert not any([*admission.running.values(), *admission.waiting.values()])

    asyncio.run(run())


def test_bodies_that_wait_are_bounded_too():
    admission, first = Admission(1, 1, memory_mb=4), Ticket()
    admission.hold_body(first, 2 * 10**6)
    admission.hold_body(Ticket(), 1000)
    with pytest.raises(ProblemError, match="too many large"):
        admission.hold_body(second := Ticket(), 10**5)
    for ticket in (first, second):
        admission.leave(ticket)
    admission.hold_body(Ticket(), 10**5)


@pytest.mark.parametrize(("limits", "headers"), [({"deadline_seconds": 0.3}, {}), ({}, {"X-Deadline-Seconds": "0.3"})])
def test_a_deadline_stops_the_work(fast, limits, headers):
    with serving(fast, **limits) as client:
        reply = client.post(TRANCHES, json=ENDLESS, headers=headers)
        assert (reply.status_code, "deadline of 0.3 seconds" in reply.json()["detail"]) == (504, True)
        wait_until(lambda: metric(client, "running_requests") == 0 and not fast.workers.longest_task_seconds)
        for header in ("soon", "0", "nan"):
            assert client.post(TRANCHES, json=ENDLESS, headers={"X-Deadline-Seconds": header}).status_code == 422


def test_a_client_that_leaves_stops_its_work_or_gives_up_its_place_in_the_queue(fast):
    with serving(fast, max_running=1) as client:
        callers = [http.client.HTTPConnection("127.0.0.1", client.port) for _ in range(2)]
        for caller, gauge in zip(callers, ("running_requests", "queued_requests"), strict=True):
            caller.request("POST", TRANCHES, json.dumps(ENDLESS))
            wait_until(lambda gauge=gauge: metric(client, gauge, lane="long") == 1)
        for caller, gauge in zip(callers[::-1], ("queued_requests", "running_requests"), strict=True):
            caller.close()
            wait_until(lambda gauge=gauge: metric(client, gauge) == 0)
        wait_until(lambda: not fast.workers.longest_task_seconds)


class StopsSoon(ProgressMonitor):
    checks = 0

    def check(self):
        self.checks += 1
        self.cancelled = self.checks > 3
        super().check()


@pytest.mark.parametrize(
    ("route", "changes"),
    [
        *(
            (route, {})
            for route in OPERATIONS
            if route.split("/")[0] in ("tranches", "baskets", "cdo-squared", "pools")
        ),
        *(
            (route, {})
            for route in ("cds/price", "cva/price", "rates/paths", "rates/calibrate", "ratings/default-rates")
        ),
        ("tranches/price", {"method": LARGE_POOL}),
        ("bonds/price", {"bonds": EXAMPLES["bonds/price"]["bonds"] * 9}),
    ],
)
def test_long_work_checks_for_cancellation(fast, route, changes):
    with pytest.raises(StoppedError):
        post(replace(fast, monitor=StopsSoon()), route, OPERATIONS[route].example | changes)


def test_a_body_that_is_too_large_or_stops_coming_is_refused_without_waiting_for_it(fast, monkeypatch):
    monkeypatch.setattr(exchange, "BODY_PAUSE_SECONDS", 0.2)
    with serving(fast) as client:
        for length, status in ((2**30, b" 413 "), (100, b" 408 ")):
            with socket.create_connection(("127.0.0.1", client.port), 30) as link:
                link.sendall(f"POST {TRANCHES} HTTP/1.1\r\nHost: a\r\nContent-Length: {length}\r\n\r\n{{".encode())
                assert status in link.recv(100)
        monkeypatch.setattr(exchange, "MAX_BODY_BYTES", 100)
        assert client.post(TRANCHES, content=iter([b" " * 60] * 5)).status_code == 413


def test_headers_that_never_end_are_refused(fast):
    with serving(fast) as client, socket.create_connection(("127.0.0.1", client.port), 30) as link:
        link.sendall(b"GET /health/live HTTP/1.1\r\nHost: a\r\nCookie: " + b"a" * 2**16)
        assert link.recv(100).startswith(b"HTTP/1.1 400 ")
        assert client.post(TRANCHES, content=json.dumps(tranche_request()) + " " * 2**20).status_code == 200


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_nesting_has_a_stated_limit(fast, encoding):
    with serving(fast) as client:
        assert "200 levels" in client.post(TRANCHES, content=("[" * 50_000).encode(encoding)).json()["detail"]


@pytest.mark.slow
def test_sigterm_finishes_short_work_calls_off_the_rest_and_exits_cleanly(fast):
    with (
        local_server(backend="native", drain_seconds="4") as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client,
        client.stream("POST", TRANCHES, json=ENDLESS, headers=STREAM) as endless,
        client.stream("POST", TRANCHES, json=MEDIUM, headers=STREAM) as short,
    ):
        server.process.terminate()
        assert json.loads(short.read().splitlines()[-1])["tranches"] == post(fast, "tranches/price", MEDIUM)["tranches"]
        assert json.loads(endless.read().splitlines()[-1])["error"]["status"] == 503
        assert server.process.wait(30) == 0


def test_a_draining_service_is_not_ready_and_takes_no_more(fast):
    with serving(fast) as client:
        client.service.draining = True
        assert [client.get(f"/health/{each}").status_code for each in ("live", "ready")] == [200, 503]
        assert client.post(TRANCHES, json=MEDIUM).headers["retry-after"] == "5"


def test_defaults_follow_a_containers_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(settings, "CONTROL_GROUP", tmp_path)
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "memory.max").write_text("1000000000\n")
    assert (settings.Settings().threads, settings.Settings().memory_mb) == (1, 750)
    (tmp_path / "memory.max").write_text("max\n")
    assert settings.Settings().memory_mb > 750
