"""A run's sheets on the terminal, and in a file."""

import json
import sys
from pathlib import Path

import typer
from rich.console import Console

from ...files.writers import csv_of, workbook_of
from ...tables.flat import Record, chosen
from ..caller import Caller
from ..display import MOST_ROWS, table_parts
from ..exits import PARTLY_ANSWERED, say
from ..failures import reported
from ..flags import Output, Where
from .command import BookFlags, BookOutput
from .inputs import Inputs
from .run import morning_run
from .sheets import PART, Sheets

Tables = dict[str, list[Record]]
_USUAL_FILE = Path("book.xlsx")
_TOP_NAMES, _MOST_STRESSES, _MOST_FAILURES = 5, 20, 20
_AMOUNT, _WIDEST = "#,##0.00;[Red]-#,##0.00", 100
_NUMBER_FORMATS = {
    **dict.fromkeys(("line", "trades", "unpriced_trades", "skipped_rows"), "0"),
    **{"notional": "#,##0", "fx_spot": "0.0000####", "recovery": "0.0%", "upfront": "0.000%"},
}


def _columns(rows: list[Record]) -> list[str]:
    return [*{name: None for row in rows for name in row}]


def _style(column: str, rows: list[Record]) -> tuple[int, str | None]:
    cells = [cell for row in rows if (cell := row.get(column)) is not None]
    figures = [each for each in cells if isinstance(each, int | float) and not isinstance(each, bool)]
    longest = len(f"-{max(map(abs, figures)):,.2f}") if figures else max((len(str(each)) for each in cells), default=0)
    return min(max(longest, len(column), 8) + 2, _WIDEST), _NUMBER_FORMATS.get(column, _AMOUNT) if figures else None


def _content(file: Path, tables: Tables, only: str | None) -> bytes:
    """A single table keeps the warnings beside it."""
    kept = {name: tables[name] for name in (only, "warnings")} if only else tables
    if file.suffix.lower() == ".xlsx":
        kept = {name: rows for name, rows in kept.items() if rows}
        return workbook_of(kept, {name: _columns(rows) for name, rows in kept.items()}, _style)
    if file.suffix.lower() == ".json":
        return json.dumps(kept, indent=2).encode()
    first, *others = tables[only or "trades"] or [{}]
    rows = [first | {"warnings": " | ".join(each["warning"] for each in tables["warnings"])}, *others]
    return csv_of(rows, [*_columns([first, *others]), "warnings"])


def _as_shown(row: Record) -> Record:
    """An amount's digits past the cents are noise."""
    amounts = (name for name, its in row.items() if isinstance(its, float) and name not in _NUMBER_FORMATS)
    return row | {name: round(row[name], 2) + 0.0 for name in amounts}


def _cut(rows: list[Record], *columns: str) -> list[Record]:
    return [{name: row[name] for name in columns} for row in rows]


def _first_look(tables: Tables) -> Tables:
    found = {"totals": tables["totals"]}
    if names := tables["names"]:
        part = f", {PART}" * (names[0]["covers"] == PART)
        largest = sorted(names, key=lambda each: -abs(each["cs01"] or 0))[:_TOP_NAMES]
        worst = sorted(names, key=lambda each: each["jump_to_default"] or 0)[:_TOP_NAMES]
        found[f"largest cs01{part}"] = _cut(largest, "name", "cs01", "jump_to_default")
        found[f"worst defaults{part}"] = _cut(worst, "name", "cs01", "jump_to_default")
    stresses = sorted(tables["stresses"], key=lambda each: each["priced_pnl"] if each["pnl"] is None else each["pnl"])
    found["stresses, worst first"] = _cut(stresses[:_MOST_STRESSES], "stress", "pnl", "priced_pnl")
    return found


def _print(tables: Tables) -> None:
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 10_000)
    for title, rows in tables.items():
        console.print(title, style="bold")
        for table in table_parts("", [*map(_as_shown, rows[:MOST_ROWS])], _columns(rows), console.width):
            console.print(table, "")
        if len(rows) > MOST_ROWS:
            console.print(f"The first {MOST_ROWS:,} of {len(rows):,} rows; --output writes them all.")


def report(flags: BookFlags, where: Where, output: BookOutput) -> None:
    """Warnings and failures go to standard error, whatever the form."""
    file = output.output or (None if output.as_json or output.table else _USUAL_FILE)
    inputs = Inputs(flags, Caller(where, Output(output=file)))
    sheets = Sheets(morning_run(inputs), inputs)
    tables = sheets.all()
    with reported(flags={"table": "--table"}):
        only = output.table and chosen(tables, output.table)
        if output.as_json:
            typer.echo(json.dumps({only: tables[only]} if only else tables, indent=2))
        elif not (only and file):
            _print({only: tables[only]} if only else _first_look(tables))
        for warning in sheets.warnings():
            say(f"warning: {warning}")
        for each in tables["failures"][:_MOST_FAILURES]:
            others = f" and {each['trades'] - 1:,} more" * (each["trades"] > 1)
            when = f" in {each['scenario']}" * bool(each["scenario"])
            say(f"no price for {each['trade']}{others}{when}: {each['cause']}")
        if file:
            file.write_bytes(_content(file, tables, only))
            say(f"wrote {file}")
    if tables["failures"] or inputs.caller.rows_skipped:
        raise typer.Exit(PARTLY_ANSWERED)
