"""A desk's morning run: tie out a CDS, calibrate curves, price tranches, get a swap book's CVA, and run a blotter."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Column, Table

from examples.local_server import Server, local_server

console = Console(markup=False, highlight=False)
BOOK_FOLDER = Path(__file__).with_name("book")
MORNING_RUN = (
    "book blotter.csv --spreads today.csv --rates ois.csv --rates EUR=estr.csv --fx EUR=1.08 "
    "--constituents constituents.csv --correlation 30% --history past.csv --level 95%"
)


def _request(name: str) -> dict[str, Any]:
    return json.loads(Path(__file__).with_name(name).read_text())


def _show(title: str, headers: list[str], rows: list[list[str]], meta: dict[str, Any]) -> None:
    scenarios = f"{meta['scenarios']:,} scenarios, " if meta["scenarios"] else ""
    caption = f"{scenarios}{meta['compute_ms']:,.0f} ms on {meta['backend']}"
    table = Table(
        headers[0], *(Column(header, justify="right") for header in headers[1:]), title=title, caption=caption
    )
    for row in rows:
        table.add_row(*row)
    console.print(table, *(f"warning: {warning}" for warning in meta["warnings"]), "", sep="\n")


def _with_error(row: dict[str, Any], field: str, form: str) -> str:
    return f"{row[field]:{form}} ± {row['standard_error'][field]:{form}}"


def cds(server: Server) -> None:
    answer = server.post("/v1/cds/price", _request("cds.json"))
    fields = "quoted_spread_bp", "price", "cash_amount", "cs01", "rate_dv01"
    rows = [[row["id"], *(f"{row[field]:,.2f}" for field in fields)] for row in answer["trades"]]
    _show("CDS", ["Trade", "Spread, bp", "Price", "Cash amount", "CS01", "Rate DV01"], rows, answer["meta"])


def curves(server: Server) -> dict[str, Any]:
    answer = server.post("/v1/cds/calibrate", _request("curves.json"))
    rows = []
    for curve in answer["curves"]:
        last = curve["pillars"][-1]
        figures = f"{last['hazard_rate']:.3%}", f"{last['survival']:.2%}"
        rows.append([curve["name"], f"{curve['recovery']:.0%}", last["date"], *figures])
    _show("CDS curves", ["Name", "Recovery", "Last pillar", "Hazard", "Survival"], rows, answer["meta"])
    return {curve["name"]: curve for curve in answer["curves"]}


def tranches(server: Server, calibrated: dict[str, Any]) -> None:
    request = _request("tranches.json")
    # The file stands alone on quoted spreads. Here its names take their whole calibrated curves.
    request["pool"]["names"] = [
        calibrated[name["name"]] | {"count": name["count"]} for name in request["pool"]["names"]
    ]
    answer = server.post("/v1/tranches/price", request)
    exact = server.post("/v1/tranches/price", request | {"method": {"type": "semi_analytic"}})
    rows = [
        [
            f"{100 * row['attachment']:g}-{row['detachment']:.0%}",
            _with_error(row, "par_spread_bp", ",.2f"),
            f"{check['par_spread_bp']:,.2f}",
            _with_error(row, "upfront", ".3%"),
            f"{row['expected_loss']:.2%}",
        ]
        for row, check in zip(answer["tranches"], exact["tranches"], strict=True)
    ]
    headers = ["Tranche", "Par spread, bp", "By recursion", "Upfront", "Exp. loss"]
    _show(f"Index tranches to {answer['maturity']}", headers, rows, answer["meta"])


def cva(server: Server) -> None:
    answer = server.post("/v1/cva/price", _request("cva.json"))
    for book in answer["netting_sets"]:
        rows = [
            [row["date"], *(_with_error(row, field, ",.0f") for field in ("ee", "ene", "pfe"))]
            for row in book["profile"][3::4]
        ]
        title = f"{book['id']}: value {book['value']:,.0f}, CVA {_with_error(book, 'cva', ',.0f')}"
        _show(title, ["Date", "EE", "ENE", "PFE"], rows, answer["meta"])


def book(server: Server, workbook: Path = BOOK_FOLDER / "book.xlsx") -> None:
    console.print(f"In examples/book: tranchet {MORNING_RUN}\n", soft_wrap=True)
    command = [sys.executable, "-m", "tranchet.cli", *MORNING_RUN.split(), "--url", server.url, "-o", str(workbook)]
    subprocess.run(command, cwd=BOOK_FOLDER, check=True)


if __name__ == "__main__":
    with local_server() as running:
        cds(running)
        tranches(running, curves(running))
        cva(running)
        book(running)
