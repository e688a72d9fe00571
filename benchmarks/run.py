"""Speed and memory through HTTP on loopback. Exits with 1 if a target is missed or a check fails."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from rich.console import Console

from app.cli.workloads import index_tranches, quoted_curves
from benchmarks import counterparty, production
from benchmarks.correlation import correlation_desk
from benchmarks.numpy_baseline import baseline_spreads_bp
from benchmarks.ratings import rows_growth
from benchmarks.single_names import book_against_quantlib, book_growth
from benchmarks.timing import Report, bench_server, poster, race
from cpu_fallback.host_device import runnable_targets
from examples.local_server import Server

TRANCHES = "/v1/tranches/price"
NATIVE_SCENARIOS, NUMPY_SCENARIOS = 2**22, 2**18
BASELINE_SCENARIOS = 200_000


def spreads_bp(body: bytes) -> Any:
    return np.array(
        [(t["par_spread_bp"], t["standard_error"]["par_spread_bp"]) for t in json.loads(body)["tranches"]]
    ).T


def side_by_side(servers: tuple[Server, Server], request: dict[str, Any]) -> None:
    """Two processes share nothing, so they show what the machine's two cores can give."""
    with ThreadPoolExecutor(2) as clients:
        list(clients.map(lambda server: server.post(TRANCHES, request), servers))


def simulation(report: Report, one: Server, another: Server, two: Server, plain: Server, share: float) -> None:
    for name, dof, target in (("Gaussian", None, 10 * share), ("Student", 5.0, 15 * share)):
        large, small = index_tranches(NATIVE_SCENARIOS, dof), index_tranches(NUMPY_SCENARIOS, dof)
        (base_s, base), (one_s, on_one), (two_s, on_two), (apart_s, _), (plain_s, on_plain) = race(
            partial(baseline_spreads_bp, BASELINE_SCENARIOS, dof),
            poster(one, TRANCHES, large),
            poster(two, TRANCHES, large),
            partial(side_by_side, (one, another), index_tranches(NATIVE_SCENARIOS // 2, dof)),
            poster(plain, TRANCHES, small),
        )
        ours = spreads_bp(on_one)
        gap = np.max(np.abs(ours[0] - base[0]) / np.hypot(ours[1], base[1]))
        report.add(f"W1 {name}: gap to the baseline's spreads", f"{gap:.1f} s.e.", "< 4.5", gap < 4.5)
        baseline = BASELINE_SCENARIOS / base_s
        report.add("  NumPy baseline", f"{baseline:,.0f} scenarios/s")
        for label, rate, least in (
            ("native", NATIVE_SCENARIOS / one_s, target),
            ("numpy", NUMPY_SCENARIOS / plain_s, 0.5),
        ):
            report.add(
                f"  {label}, one thread",
                f"{rate:,.0f}, {rate / baseline:.1f}x",
                f"{least:g}x",
                rate >= least * baseline,
            )
        report.add("  two threads over one", f"{one_s / two_s:.2f}x", "1.7x", one_s / two_s >= 1.7)
        report.add("  two processes over one, as a control", f"{one_s / apart_s:.2f}x")
        same = json.loads(on_one)["tranches"] == json.loads(on_two)["tranches"]
        report.add("  answers on one and two threads", "identical" if same else "different", "identical", same)
        native, error = spreads_bp(poster(one, TRANCHES, small)())
        gap = np.max(np.abs(native - spreads_bp(on_plain)[0]) / error)
        report.add("  native against numpy", f"{gap:.5f} s.e.", "< 0.1", gap < 0.1)


def other_routes(report: Report, server: Server) -> None:
    large_pool = index_tranches(None) | {"pool": {"names": [{"spread_bp": bp} for bp in np.linspace(20, 200, 10_000)]}}
    requests = {
        "W2: recursion": poster(server, TRANCHES, index_tranches(None)),
        "  with 10,000 distinct names": poster(server, TRANCHES, large_pool),
        "W3: 1,000 curves": poster(server, "/v1/cds/calibrate", quoted_curves()),
    }
    for name, (seconds, _) in zip(requests, race(*requests.values()), strict=True):
        report.add(name, f"{1e3 * seconds:,.1f} ms")


def main() -> int:
    report, target = Report(), runnable_targets()[0]
    with (
        bench_server(threads="1") as one,
        bench_server(threads="1") as another,
        bench_server(threads="2") as two,
        bench_server("numpy", threads="1") as plain,
    ):
        simulation(report, one, another, two, plain, share=1.0 if target.name == "avx512" else 0.6)
        other_routes(report, one)
        correlation_desk(report, one)
        counterparty.against_ore(report, one)
        counterparty.growth(report, one)
        book_against_quantlib(report, one, plain)
        book_growth(report, another)
        rows_growth(report, one)
    if sys.platform == "linux":
        production.beside_a_long_run(report)
        production.under_load(report)
        production.scale_out(report)
        counterparty.large_book_memory(report)
    Console(width=110).print(f"Native kernels: {target.name}", report.table)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
