"""Exposure and CVA against ORE and the exact figure, and their growth with the book."""

import json
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from app.cli.workloads import CURVE_SPREADS_BP, TENOR_MONTHS, swap_book
from app.market.dates import Calendar, add_months
from benchmarks.exact_cva import exact_cva
from benchmarks.peers.ore_inputs import write_inputs
from benchmarks.timing import CVA, PEER_PYTHON, ROOT, Report, bench_server, in_ms, megabytes, poster, race
from examples.local_server import Server

PATHS, DATES = 200_000, 80
AMC_PATHS, CLASSIC_PATHS = 10_000, 65_536
CLASSIC_AGREEMENT, AMC_AGREEMENT = 0.005, 0.01  # of the CVA; ORE reports no standard error
MOST_ERRORS = 4.5


def ore(
    request: dict[str, Any], grid: str, paths: int, *, regressed: bool, write: Callable[..., Path] = write_inputs
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        master = write(Path(folder), request, grid, paths, regressed)
        command = [PEER_PYTHON, ROOT / "benchmarks" / "peers" / "ore_driver.py", master]
        return json.loads(
            subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]
        )


def _on_its_dates(request: dict[str, Any], theirs: dict[str, Any], step_months: int) -> dict[str, Any]:
    today, steps = date.fromisoformat(request["valuation_date"]), np.arange(1, len(theirs["Time"]) + 1)
    days = Calendar().following(add_months(today, step_months * steps))
    return request | {"calendars": ["target"], "grid": {"dates": [str(day) for day in days]}}


def _netted(request: dict[str, Any]) -> dict[str, Any]:
    """With the swaps that differ only in notional merged, as a user of ORE could do first."""
    (book,) = request["netting_sets"]
    notionals = defaultdict[str, float](float)
    for trade in book["trades"]:
        notionals[json.dumps(trade | {"notional": None})] += trade["notional"]
    trades = [json.loads(terms) | {"notional": notional} for terms, notional in notionals.items()]
    return request | {"netting_sets": [book | {"trades": trades}]}


def one_swap_against_ore(report: Report) -> None:
    request = swap_book(2**21, swaps=1)
    # On reset dates, because ORE takes a fixing between grid dates from the next one's curve.
    request["netting_sets"][0]["trades"][0] |= {"start": request["valuation_date"], "maturity": "2036-03-20"}
    theirs = ore(request, "9,12M", CLASSIC_PATHS, regressed=False)
    with bench_server() as server:
        (ours,) = server.post(CVA, _on_its_dates(request, theirs, 12))["netting_sets"]
    gap = abs(ours["cva"] / theirs["CVA"] - 1)
    report.agree("One swap: gap to ORE's classic CVA", gap, CLASSIC_AGREEMENT, "{:.2%}")


def against_ore(report: Report) -> None:
    request = swap_book(PATHS)
    theirs, netted = (ore(each, f"{DATES},3M", AMC_PATHS, regressed=True) for each in (request, _netted(request)))
    request = _on_its_dates(request, theirs, 3)
    with bench_server() as server:
        ((seconds, body),) = race(poster(server, CVA, request))
    (ours,), exact = json.loads(body)["netting_sets"], exact_cva(request)
    error = ours["standard_error"]["cva"]
    report.add("W4: the exact CVA; ours; ORE's AMC", f"{exact:,.0f}; {ours['cva']:,.0f}; {theirs['CVA']:,.0f}")
    report.agree("  our gap to it, in standard errors", abs(ours["cva"] - exact) / error, MOST_ERRORS, "{:.1f}")
    report.agree("  ORE's gap to it", abs(theirs["CVA"] / exact - 1), AMC_AGREEMENT, "{:.2%}")
    report.agree("  ORE's gap, with like swaps merged", abs(netted["CVA"] / exact - 1), AMC_AGREEMENT, "{:.2%}")

    trade_dates = len(request["netting_sets"][0]["trades"]) * DATES
    rate = trade_dates * AMC_PATHS / theirs["seconds"]
    report.add(f"  ORE's AMC, {AMC_PATHS:,} paths", f"{theirs['seconds']:.1f} s, {rate:,.0f} trade-date-paths/s")
    shown = f"{in_ms(seconds)}, error {error / exact:.2%}"
    report.ratio(f"  ours, {PATHS:,} paths, path for path", shown, trade_dates * PATHS / seconds / rate, 2000)
    report.ratio("  ORE with like swaps merged, run for run", f"{netted['seconds']:.1f} s", netted["seconds"] / seconds)


def _scattered(request: dict[str, Any]) -> dict[str, Any]:
    """Each swap starts on its own day of the coming year."""
    trades = request["netting_sets"][0]["trades"]
    for trade, days in zip(trades, np.random.default_rng(1).integers(365, size=len(trades)).tolist(), strict=True):
        trade |= {field: str(date.fromisoformat(trade[field]) + timedelta(days)) for field in ("start", "maturity")}
    return request


def larger_books(report: Report) -> None:
    with bench_server() as server:
        _more_trades(report, server)
        _more_features(report, server)


def _more_trades(report: Report, server: Server) -> None:
    for label, change in (("W4's dates", dict), ("scattered dates", _scattered)):
        (few_s, _), (many_s, _) = race(
            *(poster(server, CVA, change(swap_book(PATHS, trades))) for trades in (100, 1000))
        )
        result = f"{1e3 * many_s:,.0f} ms, {many_s / few_s:.2f}x 100's"
        report.add(f"  1,000 swaps, {label}", result, "3x", many_s <= 3 * few_s)


def _more_features(report: Report, server: Server) -> None:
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
    with bench_server() as server:
        ((seconds, _),) = race(poster(server, CVA, request), rounds=1)
        peak = megabytes(server)
    report.add("10,000 swaps in 100 sets, 100,000 paths", f"{peak:.0f} MB, {seconds:.0f} s", "1,000 MB", peak < 1000)
