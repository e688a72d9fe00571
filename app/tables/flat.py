"""Any answer as flat tables: one for each of its lists, named by its path, and `summary` for the rest."""

import re
from collections.abc import Callable, Collection
from typing import Any

from ..errors import InputError
from .columns import in_rows

Record = dict[str, Any]
Check = Callable[[], None]  # may raise, to stop the work
SUMMARY = "summary"
# What tells a row from its neighbours. The rows of its own lists repeat these.
NAMING = "id", "name", "label", "counterparty", "credit_curve", "attachment", "detachment", "rank"
_KEYS = *NAMING, "recovery", "error.code", "error.message"
# Spreadsheets refer to columns by position, so these follow all those that a table of tranches was released with.
_LAST_OF_TRANCHES = (
    *("id", "maturity", "outright_upfront", "recovery_risk", "rate_dv01", "theta", "correlation_by_point"),
    *("bucketed_cs01", "overall.bumps.remapped", "overall.model.interpolation"),
)
# The same for netting sets and their profiles.
_LAST_OF_EXPOSURES = re.compile(
    r"(.*\.)?(mva|discounted_margin_posted|grid_error(\..*)?)|sensitivities\.(rates|curves|fx|volatilities|references)"
)
_NO_ERROR = {"code": None, "message": None}
_MAIN = (
    *("curves.pillars", "curves.quotes", "history.quotes", "quotes", "distribution", "trades", "tranches", "contracts"),
    *("points", "notes", "periods", "instruments"),
)


def _split(given: Record, prefix: str = "") -> tuple[Record, dict[str, list[Record]]]:
    """Its figures by dotted name, and its lists of rows."""
    figures: Record = {}
    lists: dict[str, list[Record]] = {}
    for name, value in given.items():
        if name == "error" and value is None:
            value = _NO_ERROR  # so that the columns are the same whether or not a row failed
        if isinstance(value, list):
            if not value or isinstance(value[0], dict):
                lists[prefix + name] = value
                continue
            value = {str(place): each for place, each in enumerate(value)}
        if isinstance(value, dict):
            inner, inner_lists = _split(value, f"{prefix}{name}.")
            figures |= inner
            lists |= inner_lists
        else:
            figures[prefix + name] = value
    return figures, lists


def _gather(path: str, rows: list[tuple[Record, Record]], tables: dict[str, list[Record]], check: Check) -> None:
    """Each row comes with its parents' keys."""
    table = tables[path] = []
    parents = []
    for place, (inherited, row) in enumerate(rows):
        check()
        figures, lists = _split(row)
        inherited = {f"parent.{name}" if name in figures else name: each for name, each in inherited.items()}
        table.append(inherited | figures)
        keys = {name: figures[name] for name in _KEYS if name in figures}
        parents.append((inherited | {f"{path}.row": place + 1} | keys, lists))
    for name in dict.fromkeys(name for _, lists in parents for name, its in lists.items() if its):
        # A parent with no rows still gets one, so that a failed curve or trade is seen.
        children = [(keys, row) for keys, lists in parents for row in lists.get(name) or [{}]]
        _gather(f"{path}.{name}", children, tables, check)


def tables_of(answer: Record, check: Check = lambda: None) -> dict[str, list[Record]]:
    """The main one first."""
    if meta := answer.get("meta"):  # a part of an answer has none
        answer = answer | {"meta": meta | {"warnings": " | ".join(meta["warnings"])}}
    answer = in_rows(answer, check)
    listed = {
        name: [{"index": place, "value": each} for place, each in enumerate(value)]
        for name, value in answer.items()
        if isinstance(value, list) and value and not isinstance(value[0], dict)
    }
    if answer.get("terms"):  # by names, which must not become headers
        listed["terms"] = [{"name": name} | each for name, each in answer["terms"].items()]
    figures, lists = _split(answer | listed)
    tables: dict[str, list[Record]] = {}
    for name, rows in lists.items():
        if rows:
            _gather(name, [({}, row) for row in rows], tables, check)
    tables[SUMMARY] = [figures]
    others = (name for name in tables if name not in ("skipped", "unused_columns"))
    main = "netting_sets.trades" if "skipped" in answer and "netting_sets" in answer else None
    main = "profile" if "profile" in tables else main
    main = main or next((name for name in _MAIN if name in tables), None) or next(others)
    return {main: tables[main]} | tables


def chosen(tables: Collection[str], name: str | None) -> str:
    """The main one unless another is named."""
    if (name := name or next(iter(tables))) not in tables:
        raise InputError(f"must be one of {', '.join(tables)}", "table")
    return name


def one_table(answer: Record, name: str | None, check: Check = lambda: None) -> list[Record]:
    """It stands alone, so it carries the answer's own figures, and its warnings on the first row."""
    tables = tables_of(answer, check)
    if (name := chosen(tables, name)) == SUMMARY:
        return tables[name]
    (summary,) = tables[SUMMARY]
    overall = {f"overall.{key}": each for key, each in summary.items() if each is not None and key[:5] != "meta."}
    overall = overall if len(overall) <= 20 else {}
    for row in (rows := tables[name]):
        check()
        row |= overall
    rows[0]["warnings"] = summary["meta.warnings"]
    return rows


def columns_of(rows: list[Record]) -> list[str]:
    """A null that stands for an object in some rows gives way to that object's columns."""
    names: Record = {}
    for row in rows:
        names |= row
    parents = {name.rpartition(".")[0] for name in names}
    kept = [name for name in names if name not in parents or any(row.get(name) is not None for row in rows)]
    last: Collection[str] = (
        _LAST_OF_TRANCHES
        if "attachment" in names and names.keys() & {"value", "error_bp", "expected_loss", "name"}
        else ()
    )
    if names.keys() & {"peak_pfe", "discounted_ee_at_default"}:
        last = set(filter(_LAST_OF_EXPOSURES.fullmatch, names))
    return sorted(
        kept, key=lambda name: (name in last, name == "warnings", name.startswith("overall."), name not in NAMING)
    )
