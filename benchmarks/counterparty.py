"""Exposure and CVA against ORE, and their growth with the book."""

import json
import subprocess
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from app.cli.workloads import CURVE_SPREADS_BP, TENOR_MONTHS, swap_book
from app.market.dates import Calendar, add_months
from benchmarks.ore_inputs import write_inputs
from benchmarks.timing import PEER_PYTHON, Report, bench_server, megabytes, poster, race
from examples.local_server import Server

CVA = "/v1/cva/price"
PATHS, DATES = 200_000, 80
AMC_PATHS, CLASSIC_PATHS = 10_000, 65_536
CLASSIC_AGREEMENT = 0.005


def ore(request: dict[str, Any], grid: str, paths: int, *, regressed: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        master = write_inputs(Path(folder), request, grid, paths, regressed)
        command = [PEER_PYTHON, Path(__file__).with_name("ore_worker.py"), master]
        return json.loads(
            subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]
        )


def _on_its_dates(request: dict[str, Any], theirs: dict[str, Any], step_months: int) -> dict[str, Any]:
    today, steps = date.fromisoformat(request["valuation_date"]), np.arange(1, len(theirs["Time"]) + 1)
    days = Calendar().following(add_months(today, step_months * steps))
    return request | {"calendars": ["target"], "grid": {"dates": [str(day) for day in days]}}


def against_ore(report: Report, server: Server) -> None:
    request = swap_book(2**21, swaps=1)
    # On reset dates, because ORE takes a fixing between grid dates from the next one's curve.
    request["netting_sets"][0]["trades"][0] |= {"start": request["valuation_date"], "maturity": "2036-03-20"}
    theirs = ore(request, "9,12M", CLASSIC_PATHS, regressed=False)
    (ours,) = server.post(CVA, _on_its_dates(request, theirs, 12))["netting_sets"]
    gap = abs(ours["cva"] / theirs["CVA"] - 1)
    report.add(
        "One swap: gap to ORE's classic CVA", f"{gap:.2%}", f"< {CLASSIC_AGREEMENT:.1%}", gap < CLASSIC_AGREEMENT
    )

    request = swap_book(PATHS)
    theirs = ore(request, f"{DATES},3M", AMC_PATHS, regressed=True)
    ((seconds, body),) = race(poster(server, CVA, _on_its_dates(request, theirs, 3)))
    gap = abs(json.loads(body)["netting_sets"][0]["cva"] / theirs["CVA"] - 1)
    report.add("W4: gap to ORE's AMC CVA, which regresses", f"{gap:.0%}")
    peer, rate = 100 * DATES * AMC_PATHS / theirs["seconds"], 100 * DATES * PATHS / seconds
    report.add(f"  ORE's AMC, {AMC_PATHS:,} paths", f"{peer:,.0f} trade-date-paths/s")
    report.add(f"  ours, {PATHS:,} paths", f"{1e3 * seconds:,.0f} ms, {rate / peer:,.0f}x", "500x", rate >= 500 * peer)


def _scattered(request: dict[str, Any]) -> dict[str, Any]:
    """Each swap starts on its own day of the coming year."""
    trades = request["netting_sets"][0]["trades"]
    for trade, days in zip(trades, np.random.default_rng(1).integers(365, size=len(trades)).tolist(), strict=True):
        trade |= {field: str(date.fromisoformat(trade[field]) + timedelta(days)) for field in ("start", "maturity")}
    return request


def growth(report: Report, server: Server) -> None:
    for label, change in (("W4's dates", dict), ("scattered dates", _scattered)):
        (few_s, _), (many_s, _) = race(
            *(poster(server, CVA, change(swap_book(PATHS, trades))) for trades in (100, 1000))
        )
        result = f"{1e3 * many_s:,.0f} ms, {many_s / few_s:.2f}x 100's"
        report.add(f"  1,000 swaps, {label}", result, "3x", many_s <= 3 * few_s)

    plain = swap_book(PATHS)
    quotes = [
        {"tenor": f"{months}M", "spread_bp": bp} for months, bp in zip(TENOR_MONTHS, CURVE_SPREADS_BP[200], strict=True)
    ]
    (book,) = plain["netting_sets"]
    book["counterparty"] = {"quotes": quotes}
    square_root = {"initial_level": 0.01, "long_run_level": 0.015, "mean_reversion": 0.3, "volatility": 0.08}
    others = {
        "collateral": plain | {"netting_sets": [book | {"collateral": {}}]},
        "SSRD": plain | {"netting_sets": [book | {"wrong_way": square_root | {"type": "ssrd", "correlation": 0.5}}]},
        "CIR++ rates": plain | {"model": square_root | {"type": "cir_plus_plus"}},
    }
    (plain_s, _), (risk_s, _) = race(
        poster(server, CVA, plain), poster(server, CVA, plain | {"sensitivities": "credit"})
    )
    report.add("  credit sensitivities, eight quotes", f"{risk_s / plain_s - 1:+.0%}", "+20%", risk_s <= 1.2 * plain_s)
    for label, (seconds, _) in zip(
        others, race(*(poster(server, CVA, each) for each in others.values()), rounds=3), strict=True
    ):
        report.add(f"  with {label}", f"{1e3 * seconds:,.0f} ms")


def large_book_memory(report: Report) -> None:
    request = _scattered(swap_book(100_000, 10_000))
    (book,) = request["netting_sets"]
    request["netting_sets"] = [
        book | {"trades": book["trades"][start : start + 100]} for start in range(0, 10_000, 100)
    ]
    with bench_server(threads="1") as server:
        ((seconds, _),) = race(poster(server, CVA, request), rounds=1)
        peak = megabytes(server)
    report.add("10,000 swaps in 100 sets, 100,000 paths", f"{peak:.0f} MB, {seconds:.0f} s", "1,000 MB", peak < 1000)
