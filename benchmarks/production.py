"""A shared service: a quote beside a long run, a hundred clients at once, and a Dask cluster."""

import http.client
import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from app.cli.workloads import index_tranches, swap_book
from app.services.operations import EXAMPLES
from benchmarks.timing import CVA, TRANCHES, Report, bench_server, figures, megabytes, poster, race
from examples.local_cluster import local_cluster
from examples.local_server import Server

CLIENTS, REQUESTS_EACH, WAVES = 100, 5, 4
# A desk's day: mostly quotes, some calibrations, a few simulations.
MIX: list[tuple[str, dict[str, Any], float]] = [
    ("/v1/cds/price", EXAMPLES["cds/price"], 0.4),
    ("/v1/cds/convert", EXAMPLES["cds/convert"], 0.2),
    ("/v1/cds/calibrate", EXAMPLES["cds/calibrate"], 0.15),
    (TRANCHES, index_tranches(None), 0.15),
    (TRANCHES, index_tranches(500_000), 0.07),
    (CVA, swap_book(20_000, 20), 0.03),
]
Reply = tuple[int, float, int, bytes]  # the request's place in the mix, seconds, status and figures


def _timed(server: Server, route: str, body: bytes | None) -> float:
    time.sleep(0.05)
    started = time.perf_counter()
    server.send(route, body)
    return time.perf_counter() - started


def beside_a_long_run(report: Report) -> None:
    quotes = {
        "a CDS quote": ("/v1/cds/price", json.dumps(EXAMPLES["cds/price"]).encode()),
        "W2": (TRANCHES, json.dumps(index_tranches(None)).encode()),
        "a health check": ("/health/live", None),
    }
    with bench_server(threads=2) as server, ThreadPoolExecutor(1) as client:
        server.post(TRANCHES, index_tranches(10**6))
        idle = np.median([[_timed(server, *each) for each in quotes.values()] for _ in range(20)], axis=0)
        small = megabytes(server)
        running, waits = client.submit(server.post, TRANCHES, index_tranches(10**8)), []
        while not running.done():
            waits.append([_timed(server, *each) for each in quotes.values()])
        running.result()
        large = megabytes(server)
    report.add("Peak memory, 1 million scenarios", f"{small:.0f} MB")
    result = f"{large:.0f} MB, {large / small - 1:+.1%}"
    report.add("  100 million", result, "+10%, 400 MB", large < min(1.1 * small, 400))
    for name, alone, beside in zip(quotes, idle, np.transpose(waits), strict=True):
        middle = np.median(beside)
        result = f"{1e3 * middle:.1f} ms, {middle / alone:.1f}x idle; slowest {1e3 * beside.max():.0f} ms"
        report.add(f"  {name} meanwhile", result, "5x", middle <= 5 * alone)


def _client(server: Server, bodies: list[bytes], seed: int) -> list[Reply]:
    link, replies = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=300), []
    for kind in np.random.default_rng(seed).choice(len(MIX), REQUESTS_EACH, p=[share for *_, share in MIX]).tolist():
        started = time.perf_counter()
        link.request("POST", MIX[kind][0], bodies[kind])
        reply = link.getresponse()
        answer = figures(reply.read())
        replies.append((kind, time.perf_counter() - started, reply.status, answer))
    link.close()
    return replies


def under_load(report: Report) -> None:
    """Each client sends its next request as soon as it has an answer. The first wave warms the server's heaps."""
    bodies, replies, memory = [json.dumps(request).encode() for _, request, _ in MIX], list[Reply](), []
    with bench_server(threads=2) as server, ThreadPoolExecutor(CLIENTS) as clients:
        alone = [figures(server.send(each[0], body)) for each, body in zip(MIX, bodies, strict=True)]
        started = time.perf_counter()
        for wave in range(WAVES):
            for each in clients.map(partial(_client, server, bodies), range(wave * CLIENTS, (wave + 1) * CLIENTS)):
                replies += each
            memory.append(megabytes(server, "VmRSS"))
        seconds = time.perf_counter() - started
    right = Counter(status == 200 and answer == alone[kind] for kind, _, status, answer in replies)[True]
    sent = CLIENTS * REQUESTS_EACH * WAVES
    report.add(f"{CLIENTS} clients: answers as when idle", f"{right:,} of {sent:,}", "all", right == sent)
    report.add("  throughput", f"{sent / seconds:.0f} requests/s")
    for name, kinds in (("quotes", range(4)), ("simulations", range(4, 6))):
        p50, p99 = np.percentile([1e3 * taken for kind, taken, *_ in replies if kind in kinds], [50, 99])
        report.add(f"  {name}, p50 and p99", f"{p50:,.0f} and {p99:,.0f} ms")
    result = f"{', '.join(f'{each:.0f}' for each in memory)} MB"
    report.add("  memory after each wave", result, "+10%", memory[-1] < 1.1 * memory[0])


def scale_out(report: Report) -> None:
    jobs = {"W1": (TRANCHES, index_tranches(2 * 10**7)), "W4": (CVA, swap_book(4 * 10**6))}
    with local_cluster() as small, local_cluster() as large:
        small.add_workers(1, "native")
        large.add_workers(2, "native")
        with (
            bench_server(threads=2) as local,
            bench_server(dask_scheduler=small.address) as one,
            bench_server(dask_scheduler=large.address) as two,
        ):
            for name, job in jobs.items():
                (local_s, here), (one_s, _), (two_s, there) = race(
                    *(poster(server, *job) for server in (local, one, two)), rounds=3
                )
                report.add(f"Dask, {name}: two workers over one", f"{one_s / two_s:.2f}x", "1.6x", one_s >= 1.6 * two_s)
                report.add("  two threads with no cluster, as a control", f"{one_s / local_s:.2f}x")
                same = figures(here) == figures(there)
                report.add("  its answer and one machine's", "identical" if same else "different", "identical", same)
