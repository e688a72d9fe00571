"""W3 and W5: curves, and a book of CDS on them, against QuantLib."""

import json
from functools import partial
from typing import Any

import numpy as np

from app.cli.workloads import cds_book, quoted_curves
from app.market.dates import as_days
from benchmarks.timing import Report, bench_server, in_ms, peer, poster, race

PRICE = "/v1/cds/price"
# QuantLib's bootstrap ends each hazard a day or more after its quote's maturity, so the two curves differ a little.
AGREEMENT = 1e-5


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


def as_columns(request: dict[str, Any]) -> dict[str, Any]:
    """Of curves that all have the same tenors."""
    by_tenor = zip(*(curve["quotes"] for curve in request["curves"]), strict=True)
    quotes = [{"tenor": its[0]["tenor"], "spread_bp": [each["spread_bp"] for each in its]} for its in by_tenor]
    return request | {"curves": {"quotes": quotes}}


def curves_against_quantlib(report: Report) -> None:
    request = quoted_curves()
    with bench_server() as server, peer("quantlib", request=request) as ask:
        post = poster(server, "/v1/cds/calibrate", request)
        lasts = [curve["pillars"][-1] for curve in json.loads(post())["curves"]]
        compact = poster(server, "/v1/cds/calibrate/columns", as_columns(request))
        rivals = partial(ask, "survivals", lasts[0]["date"]), post, compact
        (peer_s, theirs), (ours_s, _), (compact_s, columns) = race(*rivals, rounds=21)
    ours = [each["survival"] for each in lasts], json.loads(columns)["curves"]["pillars"][-1]["survival"]
    gap = np.max(np.abs(np.subtract(ours, theirs)))
    report.agree("W3: gap to QuantLib's ten-year survival", gap, AGREEMENT, "{:.1e}")
    report.add("  QuantLib, 1,000 curves", in_ms(peer_s))
    report.ratio("  ours", in_ms(ours_s), peer_s / ours_s, 30)
    report.ratio("  ours, as columns", in_ms(compact_s), peer_s / compact_s, 100)


def book_against_quantlib(report: Report) -> None:
    book = cds_book()
    with bench_server() as native, bench_server("numpy") as plain, peer("quantlib", request=book) as ask:
        rivals = {
            "  prices alone, as QuantLib's": (poster(native, PRICE, book | {"risk": "none"}), 3),
            "  with spread, rate and recovery risk": (poster(native, PRICE, book), 0),
            "  and bucketed CS01": (poster(native, PRICE, book | {"risk": "bucketed"}), 0),
            "  prices alone, on numpy": (poster(plain, PRICE, book | {"risk": "none"}), 0),
        }
        (peer_s, theirs), *ours = race(partial(ask, "clean_values"), *(post for post, _ in rivals.values()), rounds=7)
        ((ragged_s, _),) = race(poster(native, PRICE, _ragged(book)), rounds=3)
    gap = np.max(np.abs(np.subtract([row["clean_value"] for row in json.loads(ours[0][1])["trades"]], theirs))) / 1e7
    report.agree("W5: gap to QuantLib's values", gap, AGREEMENT, "{:.1e} of notional")
    report.add("  QuantLib, 10,000 CDS on 1,000 curves", in_ms(peer_s))
    for (name, (_, least)), (seconds, _) in zip(rivals.items(), ours, strict=True):
        report.ratio(name, in_ms(seconds), peer_s / seconds, least)
    report.add("  10,000 seasoned trades on ragged curves", in_ms(ragged_s))
