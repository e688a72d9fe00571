"""W7: a book of CDS under a history of moves, against QuantLib; and an index's tranches under one, against W2."""

import json
from itertools import count
from math import prod
from typing import Any

import numpy as np

from app.cli.workloads import CORRELATION, POOL_HAZARDS, RECOVERY, STRIKES, cds_book, index_tranches
from benchmarks.timing import TRANCHES, Report, bench_server, in_ms, megabytes, peer, poster, race

SCENARIOS = "/v1/book/scenarios"
AGREEMENT = 1e-3  # of the P&L's deviation: QuantLib's curves differ a little, as in W3


def with_history(book: dict[str, Any], scenarios: int) -> dict[str, Any]:
    """A day's moves: 3% that all names share, and 2% of each one's own."""
    names, normals = [each["name"] for each in book["curves"]], np.random.default_rng(7).standard_normal
    factors = np.exp(0.03 * normals((scenarios, 1)) + 0.02 * normals((scenarios, len(names))))
    return book | {"history": {"names": names, "spread_factors": factors.round(6).tolist()}}


def names_book(trades: int = 10_000) -> dict[str, Any]:
    book = cds_book(trades)
    return book | {"trades": [each | {"type": "cds"} for each in book["trades"]]}


def tranche_book() -> dict[str, Any]:
    """W2's names and tranches, as standard contracts on curves of five tenors."""
    shape = {"1Y": 0.55, "3Y": 0.8, "5Y": 1, "7Y": 1.12, "10Y": 1.2}
    curves = [
        {"name": f"N{row}", "quotes": [{"tenor": tenor, "spread_bp": each * bp} for tenor, each in shape.items()]}
        for row, bp in enumerate((1e4 * (1 - RECOVERY) * POOL_HAZARDS).tolist())
    ]
    model = {"type": "gaussian", "correlation": CORRELATION}
    index = {"name": "IDX", "constituents": [each["name"] for each in curves], "model": model}
    terms = {"type": "tranche", "index": "IDX", "maturity": "5Y", "coupon_bp": 100, "notional": 1e7}
    trades = [terms | {"attachment": low, "detachment": high} for low, high in STRIKES]
    return names_book(1) | {"curves": curves, "indices": [index], "trades": trades}


def against_quantlib(report: Report) -> None:
    request = with_history(book := names_book(), 500)
    factors, rows, theirs = request["history"]["spread_factors"], count(), []
    with bench_server() as server, peer("quantlib", request=book) as ask:
        today = ask("book_value", [1.0] * len(book["curves"]))  # which builds its trades, before the clock starts
        (peer_s, _), (ours_s, ours) = race(
            lambda: theirs.append(ask("book_value", factors[next(rows)]) - today),
            poster(server, SCENARIOS, request),
            rounds=7,
        )
        peak = megabytes(server)
    pnl = np.array([each["pnl"] for each in json.loads(ours)["scenarios"]])
    gap = np.abs(pnl[: len(theirs)] - theirs).max() / pnl.std()
    report.agree("W7: gap to QuantLib's P&L", gap, AGREEMENT, "{:.1e} of its deviation")
    report.add(f"  QuantLib, 500 scenarios, from {len(theirs)}", f"{peer_s * len(factors):,.0f} s")
    report.ratio("  ours", in_ms(ours_s), peer_s * len(factors) / ours_s, 300)
    report.add("  the server's peak memory", f"{peak:.0f} MB", "500 MB", peak < 500)


def growth(report: Report) -> None:
    sizes = {"W7": (10_000, 500), "trades": (100_000, 500), "scenarios": (10_000, 2500)}
    with bench_server() as server:
        posts = [poster(server, SCENARIOS, with_history(names_book(trades), its)) for trades, its in sizes.values()]
        (base_s, _), *grown = race(*posts, rounds=3)
    for (name, (trades, scenarios)), (seconds, _) in zip([*sizes.items()][1:], grown, strict=True):
        times = trades * scenarios / prod(sizes["W7"])
        result = f"{in_ms(seconds)}, {seconds / base_s:.1f}x"
        report.add(f"  {times:g} times the {name}", result, f"< {times:g}x", seconds < times * base_s)


def tranche_scenarios(report: Report) -> None:
    request = with_history(tranche_book(), scenarios := 500)
    with bench_server() as server:
        posts = poster(server, TRANCHES, index_tranches(None)), poster(server, SCENARIOS, request)
        (price_s, _), (book_s, answer) = race(*posts, rounds=7)
    report.agree("An index's tranches: scenarios that failed", len(json.loads(answer)["failures"]), 1, "{:.0f}")
    report.add("  a W2 request", in_ms(price_s))
    result = f"{in_ms(book_s / scenarios)}, {book_s / scenarios / price_s:.2f} of that"
    report.add("  each of 500 scenarios", result, "< 0.33", 3 * book_s / scenarios < price_s)
