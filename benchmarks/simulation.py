"""W1: tranches by simulation, against a NumPy baseline and against the generator alone."""

import ctypes
import json
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from app.cli.workloads import index_tranches
from benchmarks.peers.numpy_baseline import baseline_spreads_bp
from benchmarks.timing import TRANCHES, Report, bench_server, figures, in_ms, poster, race
from cpu_fallback.build import HOST_FOLDER, compile_command
from cpu_fallback.host_device import runnable_targets
from examples.local_server import Server

NATIVE_SCENARIOS, NUMPY_SCENARIOS, BASELINE_SCENARIOS = 2**22, 2**18, 200_000
RELATIVE_ERROR = 1e-3


def _spreads_bp(body: bytes) -> Any:
    """The spreads, then their standard errors."""
    rows = json.loads(body)["tranches"]
    return np.transpose([(row["par_spread_bp"], row["standard_error"]["par_spread_bp"]) for row in rows])


def _share_of_targets() -> float:
    return 1.0 if runnable_targets()[0].name == "avx512" else 0.6


def _generator() -> Callable[[int], int]:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("generator.cpp"), Path(folder, "generator.so")
        subprocess.run([*compile_command(runnable_targets()[0], source, library), f"-I{HOST_FOLDER}"], check=True)
        return ctypes.CDLL(str(library)).draw


def _to_an_error(report: Report, server: Server, baseline: Any, ours: Any) -> None:
    """The baseline's time is scaled up from its own error, as it would run for minutes. Ours is run."""
    needed = [np.max(errors / spreads / RELATIVE_ERROR) ** 2 for spreads, errors in (baseline, ours)]
    scenarios = round(needed[1] * NATIVE_SCENARIOS)
    while np.max(np.divide(*_spreads_bp(poster(server, TRANCHES, index_tranches(scenarios))())[::-1])) > RELATIVE_ERROR:
        scenarios += scenarios // 10
    (theirs_s, _), (ours_s, _) = race(
        partial(baseline_spreads_bp, BASELINE_SCENARIOS, None), poster(server, TRANCHES, index_tranches(scenarios))
    )
    theirs_s *= needed[0]
    report.add(
        "  baseline to a 0.1% error on all four", f"{needed[0] * BASELINE_SCENARIOS:,.0f} scenarios, {theirs_s:.0f} s"
    )
    report.ratio("  ours", f"{scenarios:,} scenarios, {in_ms(ours_s)}", theirs_s / ours_s, 5000 * _share_of_targets())


def against_numpy(report: Report) -> None:
    with bench_server() as native, bench_server("numpy") as plain:
        for name, dof, target in (("Gaussian", None, 40), ("Student", 5.0, 75)):
            small = index_tranches(NUMPY_SCENARIOS, dof)
            (base_s, base), (native_s, on_native), (plain_s, on_plain) = race(
                partial(baseline_spreads_bp, BASELINE_SCENARIOS, dof),
                poster(native, TRANCHES, index_tranches(NATIVE_SCENARIOS, dof)),
                poster(plain, TRANCHES, small),
            )
            ours, (spreads, errors) = _spreads_bp(on_native), _spreads_bp(poster(native, TRANCHES, small)())
            gap = np.max(np.abs(ours[0] - base[0]) / np.hypot(ours[1], base[1]))
            report.agree(f"W1 {name}: gap to the baseline's spreads", gap, 4.5, "{:.1f} s.e.")
            gap = np.max(np.abs(spreads - _spreads_bp(on_plain)[0]) / errors)
            report.agree("  native against numpy", gap, 0.1, "{:.4f} s.e.")
            baseline, rate, slower = BASELINE_SCENARIOS / base_s, NATIVE_SCENARIOS / native_s, NUMPY_SCENARIOS / plain_s
            report.add("  NumPy baseline", f"{baseline:,.0f} scenarios/s")
            report.ratio("  native", f"{rate:,.0f}", rate / baseline, target * _share_of_targets())
            report.ratio("  numpy", f"{slower:,.0f}", slower / baseline, 0.5)
            if dof is None:
                _to_an_error(report, native, base, ours)


def against_ourselves(report: Report) -> None:
    request = index_tranches(NATIVE_SCENARIOS)
    independent = request | {"method": request["method"] | {"sampling": "plain"}}
    local = request | {"model": {"type": "local_correlation", "correlation": 0.1, "alpha": 0.3}}
    with (
        bench_server() as one,
        bench_server() as another,
        bench_server(threads=2) as two,
        ThreadPoolExecutor(2) as both,
    ):
        halves = [poster(each, TRANCHES, index_tranches(NATIVE_SCENARIOS // 2)) for each in (one, another)]
        (one_s, on_one), (two_s, on_two), (apart_s, _), (draws_s, _), (independent_s, _), (local_s, _) = race(
            poster(one, TRANCHES, request),
            poster(two, TRANCHES, request),
            lambda: list(both.map(lambda post: post(), halves)),
            partial(_generator(), NATIVE_SCENARIOS),
            *(poster(one, TRANCHES, each) for each in (independent, local)),
            rounds=7,
        )
    report.add("W1: the generator alone, a draw for each name", f"{NATIVE_SCENARIOS / draws_s:,.0f} scenarios/s")
    report.add("  share of that: stratified; plain", f"{draws_s / one_s:.0%}; {draws_s / independent_s:.0%}")
    report.add("  local correlation over Gaussian", f"{local_s / one_s:.2f}x", "1.3x", local_s <= 1.3 * one_s)
    report.add("  two threads over one", f"{one_s / two_s:.2f}x", "1.7x", one_s / two_s >= 1.7)
    report.add("  two processes over one, as a control", f"{one_s / apart_s:.2f}x")
    same = figures(on_one) == figures(on_two)
    report.add("  answers on one and two threads", "identical" if same else "different", "identical", same)
