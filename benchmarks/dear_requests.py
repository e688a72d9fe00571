"""Requests that cost far more than their routes' examples: some for each route, and each way in which one is dear."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from io import BytesIO
from typing import Any

import numpy as np
import xlwt
from xlsxwriter import Workbook

from app.cli.workloads import cds_book, index_tranches, quoted_curves, swap_book
from app.services.operations import EVERY_POST
from benchmarks.books import names_book, tranche_book, with_history
from benchmarks.currencies import large_book, scattered, with_pillars
from benchmarks.single_names import as_columns
from benchmarks.three_currencies import months_on, three_currency_book

Request = dict[str, Any]
MARKET = {"valuation_date": "2026-04-15", "discount_curve": {"flat_rate": 0.03}}
RECURSION = {"type": "semi_analytic"}
STUDENT = {"type": "student", "correlation": 0.3, "dof": 4}
SQUARE_ROOT = {"initial_level": 0.02, "long_run_level": 0.03, "mean_reversion": 0.2, "volatility": 0.06}
CIR = {"type": "cir_plus_plus"} | SQUARE_ROOT
AFFINE = {"type": "affine_intensity", "beta": 0.5, "jump_rate": 0.02, "jump_mean": 0.08} | SQUARE_ROOT
AFFINE |= {"initial_level": 0.003, "long_run_level": 0.003}
MINIMUM_TRANSFER = {"collateral": {"threshold": 1e5, "minimum_transfer": 5e4}}


@dataclass(frozen=True)
class Dear:
    name: str
    route: str
    body: bytes
    form: str = "json"
    options: dict[str, str] | None = None


def _dear(name: str, route: str, fields: Request, form: str = "json") -> Dear:
    """The route's example, with these fields in place of its own."""
    request = {field: given for field, given in (EVERY_POST[route].example | fields).items() if given is not None}
    return Dear(name, route, json.dumps(request).encode(), form)


def _many(route: str, field: str, count: int, form: str = "json", **more: Any) -> Dear:
    given = EVERY_POST[route].example[field]
    rows = [given[row % len(given)] | more for row in range(count)]
    rows = [each | {"id": str(row)} if "id" in each else each for row, each in enumerate(rows)]
    return _dear(f"{count:,} {field}", route, {field: rows}, form)


def named_pool(count: int, *, uneven: bool = False) -> Request:
    random = np.random.default_rng(1)
    names = [{"name": f"N{row}", "spread_bp": round(30 + 250 * random.random(), 1)} for row in range(count)]
    for each in names if uneven else ():
        each |= {"notional": round(5 + 10 * random.random(), 2), "recovery": 0.05 * int(random.integers(5, 10))}
    return {"pool": {"names": names}}


def scattered_swaps(count: int, scenarios: int, step: str, **terms: Any) -> Request:
    """One netting set of swaps of 2 to 30 years, no two of which share their dates."""
    days = np.random.default_rng(1).integers([3, 730], [365, 10_950], (count, 2)).tolist()
    trades = [
        {"type": "swap", "notional": 1e7, "pay": ("fixed", "floating")[row % 2], "fixed_rate": 0.03}
        | {
            field: str(date(2026, 4, 15) + timedelta(day))
            for field, day in zip(("start", "maturity"), its, strict=True)
        }
        for row, its in enumerate(days)
    ]
    its_set = {"counterparty": {"spread_bp": 120}, "trades": trades} | terms
    return swap_book(scenarios) | MARKET | {"grid": {"step": step}, "netting_sets": [its_set]}


def single_names() -> Iterator[Dear]:
    book, plain = cds_book(40_000), {"risk": "none"}
    yield _dear("10,000 curves", "cds/calibrate", {"curves": quoted_curves()["curves"] * 10})
    yield _dear("10,000 curves", "cds/calibrate", {"curves": quoted_curves()["curves"] * 10}, "xlsx")
    columns = as_columns({"curves": quoted_curves()["curves"] * 20})
    for form in ("json", "csv"):
        yield _dear("20,000 curves", "cds/calibrate/columns", columns, form)
    gaps = np.random.default_rng(1).random((12, 2000)) < 0.2
    ragged = [{"tenor": f"{n}Y", "spread_bp": [None if gap else 100 for gap in its]} for n, its in enumerate(gaps, 1)]
    yield _dear("2,000 ragged curves", "cds/calibrate/columns", {"curves": {"quotes": ragged}})
    for form in ("json", "csv", "xlsx"):
        yield _dear("40,000 trades", "cds/price", book | plain, form)
    yield _dear("10,000 trades, bucketed", "cds/price", cds_book())
    yield _dear("2,000 trades' cash flows", "cds/price", cds_book(2000) | plain | {"cash_flows": True}, "xlsx")
    yield _many("cds/convert", "trades", 40_000)
    yield _dear("5,000 names", "cds/index", named_pool(5000))
    yield _many("cds/options", "options", 20_000)
    option, strikes_bp = EVERY_POST["cds/options"].example["options"][0], np.linspace(40, 140, 1000).tolist()
    expiries = [option | {"expiry": str(date(2026, 5, 1) + timedelta(day))} for day in range(500)]
    yield _dear("500 expiries", "cds/options", {"options": expiries})
    yield _dear("1,000 quotes", "cds/smile", {"quotes": [option | {"strike_bp": each} for each in strikes_bp]})
    days = [str(date(2026, 4, 16) + timedelta(20 * row)) for row in range(1000)]
    quotes = [{"type": "ois", "tenor": f"{years}Y", "rate": 0.03} for years in range(1, 101)]
    yield _dear("100 quotes", "rates/curve", {"discount_curve": {"quotes": quotes}, "dates": days})
    yield _dear("30 years, monthly", "bonds/implied-default", {"maturity": 30, "payments_per_year": 12})
    yield _many("bonds/price", "bonds", 3000)
    yield _many("structural/merton", "firms", 10_000)
    yield _many("structural/black-cox", "firms", 3000, horizons=np.linspace(0.05, 5, 100).tolist())


def pools() -> Iterator[Dear]:
    tranches = {"tranches": index_tranches(None)["tranches"], "method": RECURSION}
    even, uneven = tranches | named_pool(125), tranches | named_pool(125, uneven=True)
    labels = [f"S{row % 10}" for row in range(125)]
    sectors = {"type": "gaussian", "sectors": {"labels": labels, "within": 0.4, "between": 0.2}}
    for name, pool in (("125 names", even), ("125 uneven names", uneven)):
        yield _dear(f"{name}, Student", "tranches/price", pool | {"model": STUDENT})
        yield _dear(f"{name} in sectors", "tranches/price", pool | {"model": sectors})
        yield _dear(name, "tranches/risk", pool)
        yield _dear(f"{name}, Student, for a year", "tranches/risk", pool | {"model": STUDENT, "maturity": "1Y"})
        yield _dear(name, "pools/loss", {"pool": pool["pool"], "method": RECURSION})
        yield _dear(f"{name}, compound", "tranches/calibrate", {"pool": pool["pool"], "fit": "compound"})
    yield _dear("5,000 names", "tranches/price", tranches | named_pool(5000))
    yield _dear("125 names, affine", "tranches/price", even | {"model": AFFINE})
    simulated = {"method": {"type": "monte_carlo", "scenarios": 40_000}}
    yield _dear("10 names, affine, simulated", "tranches/price", named_pool(10) | simulated | {"model": AFFINE})
    yield _dear("30 names, simulated", "tranches/risk", named_pool(30) | simulated)
    yield _dear("W1, 5 million", "tranches/price", index_tranches(5 * 10**6) | {"valuation_date": None})
    yield _dear("125 uneven names, simulated", "pools/loss", named_pool(125, uneven=True))
    recoveries = [each | {"notional": 1} for each in named_pool(40, uneven=True)["pool"]["names"]]
    yield _dear("40 unequal recoveries", "baskets/price", {"pool": {"names": recoveries}, "method": RECURSION})
    yield _dear("2 million", "cdo-squared/price", {"method": {"type": "monte_carlo", "scenarios": 2 * 10**6}})
    yield _dear("125 names, Student", "tranches/calibrate", named_pool(125) | {"fit": "student", "hold": {"dof": 4}})


def counterparties() -> Iterator[Dear]:
    plain: Request = {"own": None, "sensitivities": "none"}
    yield _dear("W4", "cva/price", swap_book(10**6) | plain)
    yield _dear("W4, default grid", "cva/price", swap_book(10**5) | plain | {"grid": None})
    for step in ("1M", "1D"):
        fields = scattered_swaps(20, 20_000, step, **MINIMUM_TRANSFER) | plain
        for each in fields["netting_sets"][0]["trades"] if step == "1D" else ():
            each["maturity"] = min(each["maturity"], "2036-04-15")
        yield _dear(f"a minimum transfer, on a grid of {step}", "cva/price", fields)
    yield _dear("100 swaps, allocated", "cva/price", scattered_swaps(100, 5000, "1W") | plain | {"allocation": True})
    yield _dear("CIR++", "cva/price", swap_book(10**5) | plain | {"model": CIR})
    swap = EVERY_POST["cva/quote"].example["exposure"]["swap"] | {"fixed_frequency": "1M", "float_frequency": "1M"}
    for years, model in ((59, swap_book(1)["model"]), (30, CIR)):
        strip = {"type": "swaption_strip", "model": model, "swap": swap | {"maturity": f"{2026 + years}-04-17"}}
        yield _dear(f"a monthly strip of {years} years, {model['type']}", "cva/quote", {"exposure": strip})
    caps = [{"type": "cap", "maturity": f"{2 + row % 10}Y", "normal_volatility": 0.01} for row in range(500)]
    yield _dear("500 caps, CIR++", "rates/options", {"model": CIR, "instruments": caps})
    yield _dear("500 caps", "rates/calibrate", {"instruments": caps})
    yield _dear("20 caps, CIR++", "rates/calibrate", {"instruments": caps[:20], "fit": "cir_plus_plus"})
    (dollars,), quotes = EVERY_POST["fx/calibrate"].example["foreign"], range(6, 606, 6)
    dollars = dollars | {
        "quotes": [{"expiry": f"{months}M", "black_volatility": 0.1 + months / 3e3} for months in quotes]
    }
    foreign = [dollars | {"currency": f"X{letter}X"} for letter in "ABCDEFGHIJKLMNOPQRS"]
    yield _dear("19 currencies", "fx/calibrate", {"foreign": foreign, "correlations": None})
    yield _dear("1,000 times", "rates/paths", {"times": np.linspace(0.06, 60, 1000).tolist(), "sample_paths": 64})
    yield _dear("30 years", "intensity/calibrate", {"horizon": 30, "scenarios": 30_000})


def currencies() -> Iterator[Dear]:
    def dear(name: str, request: Request, *more: Request, **terms: Any) -> Dear:
        sets = [each | {"trades": [*each["trades"], *more]} | terms for each in request["netting_sets"]]
        return _dear(name, "cva/price", {"own": None, "sensitivities": "none"} | request | {"netting_sets": sets})

    bucketed, no_grid = {"sensitivities": "bucketed"}, {"grid": None}
    yield dear("W6", three_currency_book(10**6))
    yield dear("W6, bucketed", with_pillars(three_currency_book(10**5), 130) | bucketed)
    yield dear("W6, default grid", three_currency_book(10**5) | no_grid)
    yield dear("500 scattered trades", scattered(three_currency_book(10**5, 10)))
    yield dear("500 scattered trades, bucketed", scattered(three_currency_book(10**4, 10)) | bucketed)
    yield dear("50 scattered trades, allocated", scattered(three_currency_book(10**4)) | no_grid | {"allocation": True})
    margined: Request = MINIMUM_TRANSFER | {"initial_margin": {}}
    yield dear("50 scattered trades, margined", scattered(three_currency_book(10**4)) | no_grid, **margined)
    yield dear("W6, a copula", three_currency_book(10**5), wrong_way={"type": "copula", "correlation": 0.5})
    yield dear("1,000 trades in five currencies", large_book(10**4, 10))
    terms = {"notional": 1e7, "start": months_on(12), "maturity": months_on(240), "index": "EUR-6M"}
    dates = [months_on(12 * years) for years in range(1, 20)]
    bermudan = terms | {"type": "swaption", "pay": "fixed", "fixed_rate": 0.03, "exercise_dates": dates}
    monthly = three_currency_book(10**4) | {"grid": {"step": "1M"}}
    yield dear("W6 and 20 Bermudans", monthly, *[bermudan] * 20)
    yield dear("W6 and 3 Bermudans, bucketed", monthly | bucketed, *[bermudan] * 3)
    yield dear("W6 and 20 caps", monthly, *[terms | {"type": "cap", "strike": 0.03}] * 20)
    cds = {"type": "cds", "notional": 1e7, "maturity": "10Y", "coupon_bp": 100, "spread_model": SQUARE_ROOT}
    yield dear("W6 and 30 CDS", monthly, *(cds | {"credit_curve": {"spread_bp": 200 + row}} for row in range(30)))


def ratings_and_capital() -> Iterator[Dear]:
    note = {"size": 0.02, "coupon": 0.04, "over_collateralisation": 1.1, "interest_cover": 1.1, "deferrable": True}
    months = {"maturity": 30, "horizon_years": 10, "payments_per_year": 12, "default_timing": [1 / 360] * 360}
    yield _dear("at its limits", "ratings/binomial", months | {"diversity_score": 1000, "notes": [note] * 50})
    yield _many("ratings/pool", "assets", 100_000)
    yield _many("ratings/market-value", "assets", 200_000)
    yield _many("ratings/default-rates", "assets", 2000)
    yield _many("capital/exposure", "netting_sets", 20_000)
    yield _many("capital/cva", "counterparties", 50_000, "csv")


def books() -> Iterator[Dear]:
    names, tranches = names_book(), tranche_book()
    for count in (10_000, 100_000):
        yield _dear(f"{count:,} CDS", "book/price", names_book(count) | {"indices": None})
    yield _dear("tranches by name and tenor", "book/price", tranches | {"risk": "bucketed"})
    option = {"type": "option", "index": "IDX", "right": "payer", "coupon_bp": 100, "maturity": "5Y", "volatility": 0.5}
    options = [option | {"expiry": f"2026-{6 + row % 6:02}-15", "strike_bp": 80 + row / 4} for row in range(300)]
    yield _dear("300 index options", "book/price", tranches | {"trades": options})
    history = {"scenarios": None, "by_tags": None}
    yield _dear("W7", "book/scenarios", with_history(names, 500) | history | {"indices": None})
    yield _dear(
        "P&L by trade", "book/scenarios", with_history(names, 150) | history | {"indices": None, "by_trade": True}
    )
    yield _dear("tranches, 1,000 days", "book/scenarios", with_history(tranches, 1000) | history)
    yield _dear("options, 300 days", "book/scenarios", with_history(tranches | {"trades": options}, 300) | history)
    stresses = [{"spread_factor": 1.5 + row / 100, "rate_shift_bp": row} for row in range(100)]
    yield _dear("tranches, 100 stresses", "book/scenarios", tranches | history | {"scenarios": stresses})
    start = names_book(50_000)
    end = start | {"valuation_date": "2026-04-16", "discount_curve": {"flat_rate": 0.031}}
    yield _dear("50,000 CDS", "book/explain", {"start": start, "end": end})


def workbook(rows: list[list[str]]) -> bytes:
    with Workbook(content := BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
    return content.getvalue()


def old_workbook(rows: list[list[str]]) -> bytes:
    sheet = (book := xlwt.Workbook()).add_sheet("Sheet1")
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(line, place, cell)
    book.save(content := BytesIO())
    return content.getvalue()


def files() -> Iterator[Dear]:
    for route, count in (
        ("spreads", 20_000),
        ("cds-trades", 50_000),
        ("swaps", 20_000),
        ("book", 40_000),
        ("cds-options", 10_000),
        ("constituents", 400),
        ("tranche-quotes", 2),
        ("rates", 2),
    ):
        header, *given = EVERY_POST[f"files/{route}"].example["content"].splitlines()
        lines = [header, *(given if count == 2 else (f"N{row}{given[0]}" for row in range(count)))]
        yield Dear(f"{count:,} rows", f"files/{route}", "\n".join(lines).encode())
        if count == 50_000:
            yield Dear(f"{count:,} rows in a workbook", f"files/{route}", workbook([each.split(",") for each in lines]))
            yield Dear(
                f"{count:,} rows in an .xls", f"files/{route}", old_workbook([each.split(",") for each in lines])
            )
    names, start = [f"N{each} 5Y (bp)" for each in range(125)], date(2020, 1, 1)
    days = (
        ",".join([str(start + timedelta(day)), *(f"{50 + (day + each) % 97}.25" for each in range(125))])
        for day in range(1000)
    )
    history = "\n".join([",".join(["Date", *names]), *days]).encode()
    yield Dear("125 names on 1,000 dates", "files/spreads", history, options={"history": "true"})


def dear_requests() -> Iterator[Dear]:
    for group in (single_names, pools, books, counterparties, currencies, ratings_and_capital, files):
        yield from group()
