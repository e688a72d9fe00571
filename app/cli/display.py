"""An answer on the terminal, or in a file."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import typer
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table

from ..errors import printable
from ..files.writers import WRITERS
from ..tables.flat import NAMING, SUMMARY, Record, chosen, columns_of, tables_of
from ..tables.text import first_look, how_made, summary_lines, texts_of
from .caller import Caller
from .exits import PARTLY_ANSWERED, say
from .failures import reported
from .flags import Output

MOST_ROWS = 1000
_MOST_ERRORS = 20


def table_parts(title: str, rows: list[Record], columns: list[str], width: int) -> Iterator[Table]:
    """In as many parts as it takes to cut no number short."""
    texts = texts_of(rows, columns)
    widths = {name: max(map(cell_len, [name, *cells])) + 3 for name, cells in texts.items()}
    keys = [name for name in texts if name in NAMING] or list(texts)[:1]
    parts = [list(keys)]
    for name in (each for each in texts if each not in keys):
        if parts[-1] != keys and sum(widths[each] for each in (*parts[-1], name)) > width:
            parts.append(list(keys))
        parts[-1].append(name)
    for part in filter(None, parts):
        sides: list[Any] = ["left" if isinstance(rows[0].get(name), str) else "right" for name in part]
        headers = [
            Column(printable(name), justify=side, overflow="fold") for name, side in zip(part, sides, strict=True)
        ]
        table = Table(*headers, title=title if part is parts[0] else None, title_justify="left", box=box.SIMPLE_HEAD)
        table.show_edge = table.pad_edge = False
        table.min_width = min(cell_len(title), width)  # or else a narrow table would fold its title
        for cells in zip(*(texts[name] for name in part), strict=True):
            table.add_row(*cells)
        yield table


def _sensitivities(tables: dict[str, list[Record]]) -> dict[str, tuple[list[Record], list[str]]]:
    """A netting set's, with their columns. They were asked for, so they show without --table."""
    path = "netting_sets.sensitivities"
    found = {name: (rows, first_look(name, rows)) for name, rows in tables.items() if name.startswith(f"{path}.")}
    figures = [
        {"id": row["id"]} | {x.removeprefix("sensitivities."): row[x] for x in row if x.startswith("sensitivities.")}
        for row in (tables["netting_sets"] if found else ())
    ]
    return {path: (figures, columns_of(figures))} | found if found else {}


def _print(answer: Record, tables: dict[str, list[Record]], only: str | None) -> None:
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 10_000)
    main, *others = tables
    names = [only] if only else [main, *(each for each in others if "." not in each and each != main.split(".")[0])]
    names = [each for each in names if only or each not in (SUMMARY, "skipped")]
    names += ["netting_sets.trades.legs"] * (not only and "netting_sets.trades.legs" in tables)
    shown = {
        name: (tables[name], (columns_of(tables[name]) if only else first_look(name, tables[name]))) for name in names
    }
    for name, (rows, columns) in (shown if only else shown | _sensitivities(tables)).items():
        for table in table_parts(name, rows[:MOST_ROWS], columns, console.width):
            console.print(table, "")
        if len(rows) > MOST_ROWS:
            console.print(f"The first {MOST_ROWS:,} of {len(rows):,} rows; --output writes them all.")
    for line in summary_lines(tables):
        console.print(line)
    if terms := answer["meta"].get("terms"):
        console.print(printable(terms))
    more = f" For more: --table {' | '.join(each for each in tables if each != SUMMARY)}" * (
        not only and len(tables) > 1
    )
    console.print(how_made(answer["meta"]) + more, style="dim")


def deliver(answer: Record, output: Output, caller: Caller) -> None:
    """Warnings and failed rows go to standard error, whatever the form."""
    answer["meta"]["warnings"][:0] = dict.fromkeys(caller.warnings)
    tables = tables_of(answer)
    with reported(flags={"table": "--table"}):
        chosen(tables, output.table)
        if output.output:
            write = WRITERS.get(output.output.suffix[1:].lower())
            output.output.write_bytes(write(answer, output.table) if write else json.dumps(answer, indent=2).encode())
        if output.as_json:
            typer.echo(json.dumps(answer, indent=2))
        elif not output.output:
            _print(answer, tables, output.table)
    for warning in answer["meta"]["warnings"]:
        say(f"warning: {warning}")
    failed = dict.fromkeys(
        f"{' '.join(str(row[key]) for key in NAMING if row.get(key) is not None) or 'a row'}: {row['error.message']}"
        for rows in tables.values()
        for row in rows
        if row.get("error.message")
    )
    for each in list(failed)[:_MOST_ERRORS]:
        say(f"no price for {each}")
    if failed or caller.rows_skipped or answer.get("converged") is False:
        raise typer.Exit(PARTLY_ANSWERED)
