"""Speed and memory through HTTP on loopback: run.py [part ...]. Exits with 1 if a target is missed or a check fails."""

import sys
from collections.abc import Callable
from contextlib import suppress

from rich.console import Console

from benchmarks import (
    books,
    cliffs,
    correlation,
    costs,
    counterparty,
    currencies,
    gpu,
    growth,
    options,
    production,
    simulation,
    single_names,
    turns,
)
from benchmarks.timing import DisagreementError, Report
from cpu_fallback.host_device import runnable_targets

PARTS: dict[str, list[Callable[[Report], None]]] = {
    "w1": [simulation.against_numpy, simulation.against_ourselves],
    "w2": [correlation.against_financepy, correlation.risk],
    "w3": [single_names.curves_against_quantlib],
    "w4": [
        counterparty.one_swap_against_ore,
        counterparty.against_ore,
        counterparty.larger_books,
        counterparty.large_book_memory,
    ],
    "w5": [single_names.book_against_quantlib],
    "w6": [currencies.against_ore, currencies.collateral_against_ore],
    "w6-growth": [currencies.sensitivities, currencies.more_trades, currencies.large_book_memory],
    "w7": [books.against_quantlib, books.growth, books.tranche_scenarios],
    "w8": [options.against_ore_and_financepy],
    "cliffs": [cliffs.against_plain_requests],
    "growth": [growth.tenfold],
    "load": [production.beside_a_long_run, production.under_load],
    "turns": [turns.beside_dear_requests, turns.many_faults],
    "costs": [costs.estimates],
    "dask": [production.scale_out],
    "gpu": [gpu.resources, gpu.launches, gpu.on_a_mock_device],
}


def main(names: list[str]) -> int | str:
    if not set(names) <= PARTS.keys():
        return f"the parts are {', '.join(PARTS)}"
    console, missed = Console(width=130), False
    console.print(f"Native kernels: {runnable_targets()[0].name}")
    for name in names or PARTS:
        report = Report()
        for measure in PARTS[name]:
            with suppress(DisagreementError):  # which the report has
                measure(report)
        console.print(report.table)
        missed |= report.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
