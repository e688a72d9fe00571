"""W8: index options over several expiries and strikes, against ORE and FinancePy."""

import json
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.peers.ore_option_inputs import write_option_inputs
from benchmarks.timing import Report, bench_server, in_ms, peer, poster, race

OPTIONS, NOTIONAL = "/v1/cds/options", 1e7
EXPIRIES = "2026-05-20", "2026-06-17", "2026-07-15", "2026-08-19", "2026-09-16"
FINANCEPY_STRIDE = 37  # it is timed on a sample that has every expiry and both rights
ORE_AGREEMENT_BP, FINANCEPY_AGREEMENT_BP = 1, 1  # of notional; each approximates the annuity


def index_options() -> dict[str, Any]:
    """No two have the same expiry and strike, so that parity saves nobody any work."""
    terms = {"underlying": "index", "credit_curve": "IG", "maturity": "2031-06-20", "coupon_bp": 100}
    terms |= {"notional": NOTIONAL, "volatility": 0.5}
    options = [
        terms | {"expiry": expiry, "strike_bp": 40 + step / 4, "right": ("payer", "receiver")[step % 2]}
        for expiry, step in product(EXPIRIES, range(200))
    ]
    market = {"valuation_date": "2026-04-15", "discount_curve": {"flat_rate": 0.03}}
    return market | {"curves": [{"name": "IG", "hazard_rate": 0.01, "recovery": 0.4}], "options": options}


def against_ore_and_financepy(report: Report) -> None:
    request = index_options()
    count, plain = len(request["options"]), request | {"greeks": False}
    with (
        TemporaryDirectory() as folder,
        bench_server() as server,
        peer("ore_options", master_file=str(write_option_inputs(Path(folder), request)), count=count) as ore,
        peer("financepy_options", request=request) as financepy,
    ):
        values = np.array([row["value"] for row in json.loads(poster(server, OPTIONS, plain)())["options"]])
        quotes = [
            each | {"volatility": None, "premium": value}
            for each, value in zip(request["options"], values, strict=True)
        ]
        smile = [each | {"volatility": 0.4 + each["strike_bp"] / 600} for each in request["options"]]
        peers = partial(ore, "values"), partial(financepy, "values", FINANCEPY_STRIDE)
        ore_values, sampled = (each() for each in peers)  # which also lets each compile and warm up
        ours = (
            poster(server, OPTIONS, each)
            for each in (plain, request, *(plain | {"options": its} for its in (quotes, smile)))
        )
        ore_s, sample_s, ours_s, greeks_s, implied_s, smile_s = (seconds for seconds, _ in race(*peers, *ours))
    ore_gap, financepy_gap = (
        1e4 * np.abs(each).max() / NOTIONAL for each in (values - ore_values, values[::FINANCEPY_STRIDE] - sampled)
    )
    report.agree("W8: gap to ORE's values", ore_gap, ORE_AGREEMENT_BP, "{:.2f} bp of notional")
    report.agree("  to FinancePy's", financepy_gap, FINANCEPY_AGREEMENT_BP, "{:.2f} bp of notional")
    financepy_s = sample_s * count / len(sampled)
    report.add("  ours, 1,000 index options", in_ms(ours_s))
    report.ratio("  ORE's numerical integration", in_ms(ore_s), ore_s / ours_s, 5)
    report.ratio(f"  FinancePy's Anderson, from {len(sampled)}", in_ms(financepy_s), financepy_s / ours_s, 200)
    report.ratio("  ours, each at its own volatility, against ORE", in_ms(smile_s), ore_s / smile_s)
    report.add("  ours, with five greeks", in_ms(greeks_s))
    report.add("  ours, 1,000 implied volatilities", in_ms(implied_s))
