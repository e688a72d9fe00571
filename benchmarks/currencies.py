"""W6: exposure in several currencies against ORE and a second method; its sensitivities; and its growth."""

import json
from datetime import date, timedelta
from typing import Any

import numpy as np

from benchmarks.counterparty import MOST_ERRORS, ore
from benchmarks.peers.ore_currency_inputs import write_currency_inputs
from benchmarks.textbook_paths import exact_cross_currency_cva
from benchmarks.three_currencies import months_on, three_currency_book, trades
from benchmarks.timing import CVA, Report, bench_server, in_ms, megabytes, poster, race

AMC_PATHS, CLASSIC_PATHS, USUAL_PATHS = 32_768, 32_768, 2**20
WANTED_ERROR, AMC_AGREEMENT, CLASSIC_AGREEMENT = 1e-3, 2e-3, 0.01
MARGIN_DAYS = 14
_MORE_CURRENCIES = {"CHF": "USD", "CAD": "GBP"}  # and whose market each copies


def against_ore(report: Report) -> None:
    theirs = ore(three_currency_book(AMC_PATHS), "40,3M", AMC_PATHS, regressed=True, write=write_currency_inputs)
    exact = exact_cross_currency_cva(three_currency_book(AMC_PATHS))
    with bench_server() as server:
        for paths in 2 ** np.arange(13, 21):
            (ours,) = server.post(CVA, request := three_currency_book(int(paths)))["netting_sets"]
            if (error := ours["standard_error"]["cva"]) <= WANTED_ERROR * exact:
                break
        ((seconds, _),) = race(poster(server, CVA, request))
    report.add("W6: the exact CVA; ours; ORE's AMC", f"{exact:,.0f}; {ours['cva']:,.0f}; {theirs['CVA']:,.0f}")
    report.agree("  our standard error", error / exact, WANTED_ERROR, "{:.3%}")
    report.agree("  our gap to it, in standard errors", abs(ours["cva"] - exact) / error, MOST_ERRORS, "{:.1f}")
    report.agree("  ORE's gap to it", abs(theirs["CVA"] / exact - 1), AMC_AGREEMENT, "{:.2%}")
    report.add(f"  ORE's AMC, {AMC_PATHS:,} paths", f"{theirs['seconds']:.1f} s")
    report.ratio(f"  ours, {paths:,} paths", in_ms(seconds), theirs["seconds"] / seconds, 100)


def _later(trade: dict[str, Any], days: int) -> dict[str, Any]:
    moved = trade.keys() & {"start", "maturity"}
    return trade | {field: str(date.fromisoformat(trade[field]) + timedelta(days)) for field in moved}


def collateral_against_ore(report: Report) -> None:
    """Nine of W6's trades, of up to five years. ORE lists each close-out under the date of its last call.

    They start a month late, so that no rate fixes on a call's date. ORE would take that fixing from the curve at the
    close-out, which adds a period to the swap's duration, and 7% to a five-year swap's exposure.
    """
    request, quarters = three_currency_book(USUAL_PATHS), 19
    chosen = [_later(trades()[row], 30) for row in (2, 6, 19, 35, 37, 38, 39, 44, 48)]
    request["netting_sets"][0] |= {"trades": chosen, "collateral": {"margin_period_days": MARGIN_DAYS}}
    theirs = ore(request, f"{quarters},3M", CLASSIC_PATHS, regressed=False, write=write_currency_inputs)
    days = [date.fromisoformat(months_on(3 * each)) + timedelta(MARGIN_DAYS) for each in range(1, quarters + 1)]
    request |= {"grid": {"dates": [*map(str, days)]}}
    # ORE reports no error. Its draws are pseudo-random here, so it has that of as many plain paths of ours.
    plain = request | {"method": {"type": "monte_carlo", "scenarios": CLASSIC_PATHS, "sampling": "plain"}}
    with bench_server() as server:
        ours, rough = (server.post(CVA, each)["netting_sets"][0]["profile"] for each in (request, plain))
    for name, field in (("EPE", "discounted_ee"), ("ENE", "discounted_ene")):
        gaps = np.array([row[field] for row in ours]) - theirs[name]
        worst = np.abs(gaps / [row["standard_error"][field] for row in rough]).max()
        report.agree(
            f"Collateralised: gap to ORE's classic {name}",
            abs(sum(gaps) / sum(theirs[name])),
            CLASSIC_AGREEMENT,
            "{:.2%}",
        )
        report.agree("  on the worst date, in standard errors", worst, MOST_ERRORS, "{:.1f}")


def with_pillars(request: dict[str, Any], count: int) -> dict[str, Any]:
    """The same curves, given at so many more dates."""
    today = date.fromisoformat(request["valuation_date"])
    for each in (request, *request["foreign"], *request["projection_curves"]):
        curve = each.get("discount_curve") or each["curve"]
        given = [(date.fromisoformat(day) - today).days for day in curve["dates"]]
        days = np.union1d(given, np.linspace(0, given[-2], count + 1)[1:].astype(int)).tolist()
        logs = np.interp(days, [0, *given], np.log([1, *curve["discount_factors"]]))
        curve |= {"dates": [str(today + timedelta(day)) for day in days], "discount_factors": np.exp(logs).tolist()}
    return request


def sensitivities(report: Report) -> None:
    with bench_server() as server:
        for paths in (2**14, USUAL_PATHS):
            for added in (0, 30, 130):
                request = with_pillars(three_currency_book(paths), added)
                posts = (poster(server, CVA, request | {"sensitivities": each}) for each in ("none", "bucketed"))
                (price_s, _), (risk_s, body) = race(*posts, rounds=3)
                found = json.loads(body)["netting_sets"][0]["sensitivities"]
                count = sum(len(found[each]) for each in ("hedges", "curves", "fx", "volatilities"))
                result = f"{in_ms(risk_s)}, {risk_s / price_s:.1f}x a price"
                report.add(f"W6, {paths:,} paths: {count} sensitivities", result, "6x", risk_s <= 6 * price_s)


def scattered(request: dict[str, Any]) -> dict[str, Any]:
    """Each trade is moved to its own day of the coming year."""
    book = request["netting_sets"][0]["trades"]
    book[:] = map(_later, book, np.random.default_rng(1).integers(365, size=len(book)).tolist())
    return request | {"grid": {"step": "3M"}}


def more_trades(report: Report) -> None:
    with bench_server() as server:
        for label, change, most in (("W6's dates", dict, 2), ("scattered dates", scattered, None)):
            for paths in (2**15, USUAL_PATHS) if most else (2**15,):
                posts = (poster(server, CVA, change(three_currency_book(paths, times))) for times in (1, 10))
                (few_s, _), (many_s, _) = race(*posts, rounds=3)
                result = f"{in_ms(many_s)}, {many_s / few_s:.2f}x 50's"
                report.add(
                    f"500 trades, {label}, {paths:,} paths",
                    result,
                    f"{most}x" if most else "",
                    not most or many_s <= most * few_s,
                )


def large_book(paths: int, count: int = 100) -> dict[str, Any]:
    """So many sets, each of 100 trades in five currencies."""
    request = scattered(three_currency_book(paths, 2 * count))
    book, sources = request["netting_sets"][0], json.dumps([request["foreign"], request["projection_curves"]])
    for code, like in _MORE_CURRENCIES.items():
        foreign, curves = json.loads(sources.replace(like, code))
        request["foreign"] += [each for each in foreign if each["currency"] == code]
        request["projection_curves"] += [each for each in curves if each["currency"] == code]
        book["trades"][::2] = json.loads(json.dumps(book["trades"][::2]).replace(like, code))
    sets = [book | {"trades": book["trades"][start : start + 100]} for start in range(0, 100 * count, 100)]
    return request | {"netting_sets": sets}


def large_book_memory(report: Report) -> None:
    with bench_server() as server:
        ((seconds, _),) = race(poster(server, CVA, large_book(2**15)), rounds=1)
        peak = megabytes(server)
    result = f"{peak:.0f} MB, {seconds:.0f} s"
    report.add("10,000 trades in 100 sets and five currencies, 32,768 paths", result, "1,000 MB", peak < 1000)
