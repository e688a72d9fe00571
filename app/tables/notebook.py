"""An answer as a DataFrame, and as a short table for a notebook or a prompt."""

from dataclasses import dataclass
from datetime import date
from html import escape
from typing import TYPE_CHECKING, Any

from ..errors import printable
from .flat import NAMING, SUMMARY, Record, columns_of, tables_of
from .text import first_look, how_made, summary_lines, texts_of

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN_ROWS, SHOWN_COLUMNS = 10, 10
_PLACES = "date", "time", "level", "loss", "default_rate"  # where on a curve or a distribution a row is
# Too wide to show whole, though a terminal does so in parts.
_FEW_COLUMNS = {
    "bonds": "id price z_spread_bp asset_swap_margin_bp cds_spread_bp basis_bp error.code",
    "contracts": "maturity intrinsic.quoted_spread_bp intrinsic.price market.price basis_bp hazard_scale error.code",
}


def _tables(answer: Record) -> dict[str, list[Record]]:
    """With the empty lists too, so that a name that serves for one answer serves for the next."""
    tables = tables_of(answer)
    if "firms.horizons" in tables:  # the firms' own rows have only a barrier
        tables = {"firms.horizons": []} | tables
    return tables | {name: [] for name, each in answer.items() if each == [] and name not in tables}


def _in_order(columns: list[str]) -> list[str]:
    """What names or places a row comes first, and standard errors last."""
    return sorted(columns, key=lambda name: (name not in NAMING, name not in _PLACES, "standard_error" in name))


def table_names(answer: Record) -> list[str]:
    return list(_tables(answer))


def frame(answer: Record, name: str | None) -> "DataFrame":
    try:
        import pandas
    except ModuleNotFoundError as missing:
        raise ModuleNotFoundError("to_frame() needs pandas: install tranchet[pandas]", name="pandas") from missing
    tables = _tables(answer)
    if name is not None and name not in tables:
        raise ValueError(f"there is no table {name!r}; this answer has {', '.join(tables)}")
    rows, columns = tables[name or next(iter(tables))], dict[str, Any]()
    for column in _in_order(columns_of(rows)):
        cells = [row.get(column) for row in rows]
        is_dated = {type(each) for each in cells if each is not None} == {date}
        columns[column] = pandas.to_datetime(pandas.Series(cells)) if is_dated else cells
    found = pandas.DataFrame(columns)
    found.attrs = dict(answer.get("meta", {}))
    return found


@dataclass(frozen=True)
class _Preview:
    title: str
    texts: dict[str, list[str]]  # by column
    lines: list[str]  # under the table

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.texts.values(), strict=True))


def _preview(answer: Any) -> _Preview:
    """Only the first rows are flattened, so that a whole book shows at once."""
    title = type(answer).__name__
    answer = answer.as_rows() if hasattr(answer, "as_rows") else answer
    lists = {name: each for name, each in answer if isinstance(each, list)}
    firsts = answer.model_copy(update={name: each[:SHOWN_ROWS] for name, each in lists.items()}).model_dump()
    tables = {name: rows for name, rows in _tables(firsts).items() if rows}
    name, rows = next(iter(tables.items()))
    texts = texts_of(rows[:SHOWN_ROWS], _FEW_COLUMNS.get(name, "").split() or _in_order(first_look(name, rows)))
    lines, count = [], _row_count(answer, name.split(".")) if name != SUMMARY else 1
    if count > SHOWN_ROWS:
        lines.append(f"These are the first {SHOWN_ROWS} of {count:,} rows; to_frame() has them all.")
    if len(texts) > SHOWN_COLUMNS:
        lines.append("to_frame() has more columns.")
    # A CDS answer's own figures only say how its risk was bumped.
    lines += [each for each in summary_lines(tables) if name != SUMMARY and not each.startswith("bumps.")]
    for field, its in lists.items():
        if failed := [row.error for row in its if getattr(row, "error", None)]:
            lines.append(f"{len(failed):,} of the {field} failed. The first: {printable(failed[0].message)}")
    if meta := firsts.get("meta"):
        lines += [*(f"Warning: {printable(each)}" for each in meta["warnings"]), how_made(meta)]
    if others := [each for each in tables if each not in (name, SUMMARY)]:
        lines.append(f"Other tables: {', '.join(others)}.")
    title += f": {name}" * (name != SUMMARY)
    return _Preview(title, dict(list(texts.items())[:SHOWN_COLUMNS]), lines)


def _row_count(parent: Any, path: list[str]) -> int:
    """As `tables_of` lays them out: a parent with no rows still has one."""
    if not path or not (inner := getattr(parent, path[0])):
        return 1
    return sum(_row_count(each, path[1:]) for each in (inner if isinstance(inner, list) else [inner]))


def as_text(answer: Any) -> str:
    shown = _preview(answer)
    widths = [max(map(len, [name, *cells])) for name, cells in shown.texts.items()]
    table = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in [tuple(shown.texts), *shown.rows]]
    return "\n".join([shown.title, *table, *shown.lines])


def _escaped(text: str) -> str:
    """A notebook would also read what stands between two dollar signs as mathematics."""
    return escape(text).replace("$", "<span>$</span>")


def as_html(answer: Any) -> str:
    shown = _preview(answer)

    def row(tag: str, cells: tuple[str, ...]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_escaped(each)}</{tag}>' for each in cells)}</tr>"

    head, body = row("th", tuple(shown.texts)), "".join(row("td", each) for each in shown.rows)
    table = f"<table><caption>{shown.title}</caption><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f"<div>{table}<p>{'<br>'.join(map(_escaped, shown.lines))}</p></div>"
