"""A pandas DataFrame or Series as a request's rows. Its columns are their fields; a curve's may be its tenors."""

import re
from collections import Counter, defaultdict
from statistics import median
from typing import Any

from ..errors import InputError
from .shapes import TAG_FIELDS, Shape

Record = dict[str, Any]

LEAST_MEDIAN_SPREAD_BP = 10  # under it, spreads with no unit are more likely to be percentages or decimals
_TENOR = re.compile(r"[0-9]{1,3}[my]")
_LABELS = "id", "name"


def as_values(table: Any, shape: Shape) -> Any:
    """Whatever `shape` takes: rows, one row, a pool, a map or plain values."""
    if not shape.kinds or (table.ndim == 1 and shape.is_list):
        return table.to_dict() if table.ndim == 1 and not shape.is_list else list(table.to_numpy())
    if shape.fields.keys() == {"names"}:
        return {"names": table}
    holds_curves = shape.fields.keys() >= {"quotes", "hazard_rate"}
    rows = _records(table.to_frame().T if table.ndim == 1 else table, shape, holds_curves)
    rows = _curves(rows, shape) if holds_curves else rows
    if not shape.is_list and len(rows) != 1:
        raise InputError(f"takes one {'curve' if holds_curves else 'row'}, and the table has {len(rows):,}")
    try:
        rows = [_without_blanks(row, shape, place) for place, row in enumerate(rows)]
    except InputError as fault:
        raise InputError(fault.message, *fault.loc[not shape.is_list :]) from None
    return rows if shape.is_list else rows[0]


def _records(frame: Any, shape: Shape, holds_curves: bool) -> list[Record]:
    """With None in each missing cell. A named index is a column, and any other index of text labels the rows."""
    headers = [str(each).strip().lower() for each in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(headers))]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level).to_series()
        if name is None and index.index.inferred_type == "string" and not {*_LABELS, "ticker"} & {*headers}:
            name = next((each for each in _LABELS if each in shape.fields), None)
        if name is not None and not (name in frame.columns and list(frame[name]) == list(index)):
            headers.append(str(name).strip().lower())
            columns.append(index)
    headers = ["name" if holds_curves and each == "ticker" else each for each in headers]
    if twice := [name for name, count in Counter(headers).items() if count > 1]:
        raise InputError(f"the table has two columns for {twice[0]}")
    cells = {
        name: [
            None if missing else str(cell) if name in _LABELS and type(cell) is int else cell
            for cell, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
        ]
        for name, column in zip(headers, columns, strict=True)
        if not name.endswith(".row")  # which `to_frame` adds
    }
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _without_blanks(row: Record, shape: Shape, place: int) -> Record:
    """A blank is no reason to take a default: a trade with no side would be priced as bought."""
    own = shape.tagged(next(filter(None, map(row.get, TAG_FIELDS)), None)).fields
    for name, cell in row.items():
        if cell is None and name in own and not own[name].is_nullable:
            raise InputError("is missing in the table; fill the cell, or leave out the column", place, name)
    return {name: cell for name, cell in row.items() if cell is not None or name not in shape.fields}


def _curves(rows: list[Record], shape: Shape) -> list[Record]:
    headers = rows[0] if rows else {}
    if tenors := list(filter(_TENOR.fullmatch, headers)):
        return _from_wide(rows, tenors)
    if "tenor" in headers or "maturity" in headers:
        return _from_long(rows, [name for name in headers if name in shape.field("quotes").fields])
    return rows


def _from_wide(rows: list[Record], tenors: list[str]) -> list[Record]:
    spreads_bp = [row[each] for row in rows for each in tenors if isinstance(row[each], int | float)]
    if spreads_bp and (middle := median(spreads_bp)) < LEAST_MEDIAN_SPREAD_BP:
        raise InputError(
            f"columns of tenors hold basis points, but their middle spread is {middle:g}; "
            'state the unit, as in client.read_spreads(table, {"unit": "percent"}).curves'
        )
    return [
        {name: cell for name, cell in row.items() if name not in tenors}
        | {"quotes": [{"tenor": each.upper(), "spread_bp": row[each]} for each in tenors if row[each] is not None]}
        for row in rows
    ]


def _from_long(rows: list[Record], quote_fields: list[str]) -> list[Record]:
    """A row for each quote. The curve's own fields must be the same on all of its rows that have them."""
    by_name = defaultdict[Any, list[Record]](list)
    for row in rows:
        by_name[row.get("name")].append(row)
    if None in by_name and len(by_name) > 1:
        raise InputError("some of the table's quotes have no name")
    curves = []
    for place, (name, its) in enumerate(by_name.items()):
        curve: Record = {}
        for field in (each for each in its[0] if each not in quote_fields):
            first, *others = [row[field] for row in its if row[field] is not None] or [None]
            if unlike := [each for each in others if each != first]:
                raise InputError(f"is both {first} and {unlike[0]} on the rows of {name!r}", place, field)
            curve[field] = first
        curves.append(curve | {"quotes": [{f: row[f] for f in quote_fields if row[f] is not None} for row in its]})
    return curves
