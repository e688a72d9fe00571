"""Streamed progress, and the cache."""

import json
from dataclasses import replace

import pytest

from app.api import exchange
from app.compute import progress
from app.compute.cache import Cache
from app.schemas.problems import ErrorLine, ProgressLine
from app.services.operations import EXAMPLES, OPERATIONS
from tests.counterparty.exposure import netting_set
from tests.service.live import ENDLESS, STREAM, TRANCHES, Tap, lines, metric, serving, timeless
from tests.support import copula, cva_request, post, simulated, swap, tranche_request

QUOTES = EXAMPLES["tranches/calibrate"]["quotes"]
WRONG_WAY = netting_set(swap(), wrong_way={"type": "copula", "correlation": 0.5})


def reports(engine, route, request, monkeypatch):
    monkeypatch.setattr(progress, "_SHORTEST_GAP_SECONDS", 0)
    monkeypatch.setattr(progress, "_LONGEST_GAP_SECONDS", 0)
    heard = []
    answer = post(replace(engine, monitor=progress.ProgressMonitor(heard.append)), route, request)
    assert timeless(answer) == timeless(post(engine, route, request))
    assert [each.done for each in heard] == sorted(each.done for each in heard)
    return heard, answer


def assert_part_of(estimate, answer):
    estimate = dict(estimate) if hasattr(estimate, "model_dump") else estimate
    if isinstance(estimate, dict):
        for key, part in estimate.items():
            assert_part_of(part, answer[key])
    elif isinstance(estimate, list):
        for pair in zip(estimate, answer, strict=True):
            assert_part_of(*pair)
    else:
        assert estimate == (pytest.approx(answer, rel=1e-9) if isinstance(answer, float) else answer)


@pytest.mark.parametrize(
    ("route", "changes"),
    [
        *((each, {"method": simulated(300_000)}) for each in ("tranches/price", "cdo-squared/price", "baskets/price")),
        *((each, {"method": simulated(10**6)}) for each in ("pools/loss", "ratings/default-rates")),
        ("rates/paths", {"times": [0.1, 0.2]}),
        ("cva/price", cva_request(netting_sets=[netting_set(swap()), WRONG_WAY], method=simulated(2**16), own=None)),
    ],
)
def test_a_simulations_last_estimate_is_its_answer(fast, monkeypatch, route, changes):
    heard, answer = reports(fast, route, OPERATIONS[route].example | changes, monkeypatch)
    assert (len(heard) > 1, heard[-1].unit, heard[-1].done) == (True, "scenarios", heard[-1].total)
    assert "standard_error" in str(heard[0].estimate)
    assert_part_of(heard[-1].estimate, answer)


def test_an_early_estimate_is_what_so_many_scenarios_would_give(fast, monkeypatch):
    heard, _ = reports(fast, "tranches/price", tranche_request(method=simulated(10**6)), monkeypatch)
    assert_part_of(heard[0].estimate, post(fast, "tranches/price", tranche_request(method=simulated(heard[0].done))))


@pytest.mark.parametrize(
    ("route", "changes"),
    [
        ("tranches/calibrate", {"fit": "gaussian"}),
        ("tranches/calibrate", {"fit": "implied"}),
        ("tranches/calibrate", {"fit": "base"}),
        ("tranches/calibrate", {"fit": "gaussian", "quotes": None, "history": [{"quotes": QUOTES}] * 2}),
        ("rates/calibrate", {}),
    ],
)
def test_a_calibration_reports_its_best_so_far(fast, monkeypatch, route, changes):
    heard, answer = reports(fast, route, OPERATIONS[route].example | changes, monkeypatch)
    last = heard[-1].estimate
    if "rmse_bp" in last:
        assert heard[0].estimate["rmse_bp"] > last["rmse_bp"] == pytest.approx(answer["rmse_bp"], rel=1e-3, abs=1e-6)
    else:
        assert_part_of(last, answer)


def test_a_stream_is_progress_and_then_the_same_answer(fast):
    request = tranche_request(method=simulated(5 * 10**6))
    with serving(fast) as client:
        reply = client.post(TRANCHES, json=request, headers={"Accept": "text/plain, application/x-ndjson;q=0.9"})
        *reports, answer = lines(reply)
        assert (reply.headers["content-type"], len(reports) > 0) == ("application/x-ndjson", True)
        assert all(ProgressLine.model_validate(each).progress.estimate["tranches"] for each in reports)
        plain = client.post(TRANCHES, json=request, headers={"Accept": "application/x-ndjson;q=0"})
        assert (plain.headers["content-type"], timeless(plain.json())) == ("application/json", timeless(answer))
        assert client.post(TRANCHES, json=request | {"model": copula(3)}, headers=STREAM).status_code == 422


def test_a_failure_in_mid_stream_is_the_last_line(fast):
    tap = Tap(fast)
    with serving(tap.engine) as client, client.stream("POST", TRANCHES, json=ENDLESS, headers=STREAM) as reply:
        tap.fails_from = 1
        first, *_, last = map(json.loads, reply.iter_lines())
        assert (reply.status_code, "progress" in first, ErrorLine.model_validate(last).error.status) == (200, True, 500)
        assert metric(client, "requests_total", route=TRANCHES, status="500") == 1


def test_a_stream_that_has_nothing_to_say_still_speaks(fast, monkeypatch):
    monkeypatch.setattr(exchange, "HEARTBEAT_SECONDS", 0.01)
    tap = Tap(fast)
    tap.open.clear()
    request = tranche_request(method=simulated(2048))
    with serving(tap.engine) as client, client.stream("POST", TRANCHES, json=request, headers=STREAM) as reply:
        tap.open.set()
        first, *_, last = map(json.loads, reply.iter_lines())
    assert (first["progress"]["done"], last["meta"]["scenarios"]) == (0, 2048)


@pytest.mark.parametrize("route", [route for route, each in OPERATIONS.items() if each.is_calibration])
def test_a_repeated_calibration_is_not_made_again(fast, route):
    tap, request = Tap(fast), OPERATIONS[route].example
    with serving(tap.engine) as client:
        first, launches = client.post(f"/v1/{route}", json=request).json(), tap.launches
        assert (timeless(client.post(f"/v1/{route}", json=request).json()), tap.launches) == (timeless(first), launches)
        other = client.post(f"/v1/{route}", json=request | {"discount_curve": {"flat_rate": 0.031}}).json()
        assert timeless(other) != timeless(first)
        assert metric(client, "cache_lookups_total", kind="calibration", result="hit") == 1


def test_cached_curves_change_no_answer(fast):
    tap = Tap(fast)
    cached = replace(tap.engine, cache=Cache(10**7))
    base = EXAMPLES["cds/price"] | EXAMPLES["rates/curve"]
    changes = [
        {},
        {"valuation_date": "2026-04-16"},
        {"holidays": ["2026-06-22"]},
        {"discount_curve": {"flat_rate": 0.03}},
        {"discount_curve": base["discount_curve"] | {"spot_days": 0}},
        {"curves": [each | {"recovery": 0.3} for each in base["curves"]]},
    ]
    for _ in range(2):
        tap.launches = 0
        for each in changes:
            assert timeless(post(cached, "cds/price", base | each)) == timeless(post(fast, "cds/price", base | each))
    assert tap.launches == 0
    assert cached.cache.lookups["discount_curve", True] > 0


def test_the_cache_is_bounded_and_drops_what_was_used_longest_ago():
    cache = Cache(10_000)
    for number in range(100):
        cache.fetch("calibration", number, lambda: bytes(1000))
        assert cache.fetch("calibration", 0, lambda: "made again") == bytes(1000)
    assert cache.fetch("calibration", 1, lambda: "made again") == "made again"
    cache.fetch("calibration", "huge", lambda: bytes(5000))
    assert (cache.get("calibration", cache.key("calibration", "huge")), cache.size_bytes <= 10_000) == (None, True)
