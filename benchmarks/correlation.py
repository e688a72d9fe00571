"""W2: prices and calibration against FinancePy, and risk against our own prices."""

import json
from functools import partial
from typing import Any

import numpy as np

from app.cli.workloads import CORRELATION, POOL_HAZARDS, RATE, RECOVERY, STRIKES, index_tranches
from benchmarks.timing import Report, bench_server, in_ms, peer, poster, race
from examples.cdx_study import study_request
from examples.local_server import Server

PRICE, CALIBRATE = "/v1/tranches/price", "/v1/tranches/calibrate"
SKEW = [0.2, 0.3, 0.45]
PEER_AGREEMENT = 0.03  # FinancePy's contract is dated and accrues ACT/360, where W2's has exact quarters


def _base_quotes(server: Server) -> dict[str, Any]:
    request = index_tranches(None)
    points = [{"detachment": high, "correlation": rho} for (_, high), rho in zip(STRIKES, SKEW, strict=False)]
    tranches = request.pop("tranches")[: len(SKEW)]
    priced = server.post(
        PRICE, request | {"model": {"type": "base_correlation", "points": points}, "tranches": tranches}
    )
    del request["model"]
    quotes = [
        each | {"coupon_bp": row["par_spread_bp"]} for each, row in zip(tranches, priced["tranches"], strict=True)
    ]
    return request | {"fit": "base", "quotes": quotes}


def against_financepy(report: Report) -> None:
    pool = {"rate": RATE, "recovery": RECOVERY, "hazards": POOL_HAZARDS.tolist(), "strikes": STRIKES}
    with bench_server() as server, peer("financepy", **pool) as ask:
        prices = partial(ask, "spreads_bp", [CORRELATION] * len(STRIKES))
        bootstrap = partial(ask, "bootstrap", ask("spreads_bp", SKEW))  # which also has it compile its loops
        (peer_s, theirs), (ours_s, ours) = race(prices, poster(server, PRICE, index_tranches(None)), rounds=31)
        (peer_base_s, their_skew), (base_s, our_skew) = race(bootstrap, poster(server, CALIBRATE, _base_quotes(server)))
        studies = [poster(server, CALIBRATE, study_request(fit)) for fit in ("gaussian", "student")]
        (price_s, _), (study_s, _) = race(prices, lambda: [post() for post in studies], rounds=5)
    gap = np.max(np.abs(np.divide([row["par_spread_bp"] for row in json.loads(ours)["tranches"]], theirs) - 1))
    report.agree("W2: gap to FinancePy's spreads", gap, PEER_AGREEMENT, "{:.1%}")
    report.add("  FinancePy, four tranches", in_ms(peer_s))
    report.ratio("  ours", in_ms(ours_s), peer_s / ours_s, 50)
    found = [quote["base_correlation"] for quote in json.loads(our_skew)["quotes"]]
    gap = np.max(np.abs(np.subtract([found, their_skew], SKEW)))
    report.agree("  both bootstraps' gap to the true skew", gap, 1e-6, "{:.0e}")
    report.add("  FinancePy's base bootstrap", in_ms(peer_base_s))
    report.ratio("  ours", in_ms(base_s), peer_base_s / base_s, 30)
    result = f"{in_ms(study_s)}, {study_s / price_s:.1f} of its prices"
    report.add("  ten dates, Gaussian and Student", result, "< 25", study_s < 25 * price_s)


def risk(report: Report) -> None:
    with bench_server() as server:
        posts = [poster(server, route, index_tranches(None)) for route in (PRICE, "/v1/tranches/risk")]
        (price_s, _), (risk_s, _) = race(*posts)
    result = f"{in_ms(risk_s)}, {risk_s / price_s:.1f} prices"
    report.add("  all risk, with 125 deltas and jumps", result, "8", risk_s <= 8 * price_s)
