"""W5: a book of CDS, calibrated and priced in one request."""

import json
import sys
from functools import partial
from typing import Any

import numpy as np

from app.cli.workloads import cds_book
from app.market.dates import as_days
from benchmarks.quantlib_book import clean_values
from benchmarks.timing import Report, megabytes, poster, race
from examples.local_server import Server

PRICE = "/v1/cds/price"
TARGET = 3.0
# QuantLib's bootstrap ends each hazard a day or more after its quote's maturity, so the two curves differ a little.
AGREEMENT = 1e-5
LINEAR_GROWTH = 13.0  # for ten times the trades, with room for noise and for caches


def _ragged(request: dict[str, Any]) -> dict[str, Any]:
    """As a real book: curves lack some tenors, and trades are seasoned, on any of 40 maturities."""
    random = np.random.default_rng(1)
    patterns = random.random((20, 8)) < 0.75
    patterns[:, 5] = True
    curves = [
        curve | {"quotes": [quote for quote, kept in zip(curve["quotes"], patterns[row % 20], strict=True) if kept]}
        for row, curve in enumerate(request["curves"])
    ]
    today, count = np.datetime64(request["valuation_date"]), len(request["trades"])
    maturities = (np.datetime64("2026-06") + 3 * random.integers(40, size=count)).astype("datetime64[D]") + 19
    dates = zip(request["trades"], maturities, as_days(today - random.integers(1500, size=count)), strict=True)
    trades = [trade | {"maturity": str(end), "trade_date": str(traded)} for trade, end, traded in dates]
    return request | {"curves": curves, "trades": trades}


def book_against_quantlib(report: Report, native: Server, plain: Server) -> None:
    book = cds_book()
    rivals = {
        "  prices alone, as QuantLib's": (poster(native, PRICE, book | {"risk": "none"}), TARGET),
        "  with spread, rate and recovery risk": (poster(native, PRICE, book), 0),
        "  and bucketed CS01": (poster(native, PRICE, book | {"risk": "bucketed"}), 0),
        "  prices alone, on numpy": (poster(plain, PRICE, book | {"risk": "none"}), 0),
    }
    (peer_s, theirs), *ours = race(partial(clean_values, book), *(post for post, _ in rivals.values()))
    gap = np.max(np.abs(np.subtract([row["clean_value"] for row in json.loads(ours[0][1])["trades"]], theirs))) / 1e7
    report.add("W5: gap to QuantLib's values", f"{gap:.1e} of notional", f"< {AGREEMENT:g}", gap < AGREEMENT)
    report.add("  QuantLib, 10,000 CDS on 1,000 curves", f"{1e3 * peer_s:,.0f} ms")
    for (name, (_, least)), (seconds, _) in zip(rivals.items(), ours, strict=True):
        result = f"{1e3 * seconds:,.0f} ms, {peer_s / seconds:.1f}x"
        report.add(name, result, f"{least:g}x" if least else "", peer_s >= least * seconds)


def book_growth(report: Report, server: Server) -> None:
    books = cds_book(), cds_book(100_000), _ragged(cds_book())
    (small_s, _), (large_s, _), (ragged_s, _) = race(*(poster(server, PRICE, book) for book in books), rounds=5)
    growth = large_s / small_s
    result, target = f"{1e3 * large_s:,.0f} ms, {growth:.1f}x 10,000's", f"< {LINEAR_GROWTH:g}x"
    report.add("  100,000 trades, with risk", result, target, growth < LINEAR_GROWTH)
    if sys.platform == "linux":
        report.add("  peak memory for those", f"{megabytes(server):.0f} MB")
    report.add("  10,000 seasoned trades on ragged curves", f"{1e3 * ragged_s:,.0f} ms")
