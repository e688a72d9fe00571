"""The constituents of indices, a name to a row."""

from functools import partial
from typing import Any

from ..errors import InputError, TooLargeError
from ..schemas.book.market import MAX_CONSTITUENTS, MAX_INDICES, Constituent, IndexMemberDefault
from ..schemas.files import FileConstituent, FileIndex, FileIndexDefault
from .cells import IN_DECIMALS, Figure, is_missing, shown
from .fields import RowError, postable
from .headers import NAMES, Column, Layout
from .index_names import SERIES, with_series
from .sheets import Row
from .table import Table
from .trade_stops import ENDINGS
from .trades import require
from .unread import LABELS, says_something, stop_rows
from .vocabulary import NOT_LIVE
from .whole_file import shares

LAYOUT = Layout(
    "an index and a name",
    {
        "index": "index indexname pool portfolio",
        "name": f"creditcurve curve {NAMES} constituent entityname member",
        "series": SERIES,
        "weight": "weight weighting originalweight indexweight notional",
        "defaulted": "defaulted default creditevent status",
        "recovery": "auctionrecovery finalprice auctionprice defaultrecovery recovery recoveryrate",
    },
    lambda fields: fields >= {"index", "name"},
    "",
)
_WEIGHTS = r"weight\w*|wgt|wt|notional|share|fraction|proportion|allocation|amount|nominal|size"
_DEFAULTED = {"defaulted": "defaulted default y yes true 1", "live": "live active alive n no false 0"}


def _settle_columns(table: Table) -> None:
    require(table, {"index": ("text",), "name": ("text",)})
    for column in table.unread():
        values = table.values(column)
        if column.says(_WEIGHTS) and table.kind(column) in ("numbers", "tenors") and len(values) > 1:
            raise table.unsettled(column, "may be the names' weights", "weight")
        if column.says(f"{ENDINGS}|auction|event|removed") and any(map(says_something, values)):
            if not table.columns.keys() & {"defaulted", "recovery"}:
                raise table.unsettled(column, "may say which names have defaulted, and none has a recovery", "recovery")
            table.guards.append(partial(_require_recovery, table, column))
        elif table.kind(column) in LABELS and "defaulted" not in table.columns:
            gone = {each for each in table.checked(values) if NOT_LIVE.fullmatch(str(each).lower())}
            stop_rows(table, column, gone, "says that it is not live")
    recovery = table.columns.get("recovery")
    if recovery and "defaulted" not in table.columns and "recovery" not in table.chosen:
        filled = sum(not is_missing(table.under(row, recovery)) for row in table.checked(table.body))
        if 2 * filled > len(table.body):
            raise table.unsettled(recovery, "would make most of the names defaulted ones", "recovery")
        if filled and not recovery.says("auction|final|default"):
            cure = f"if they are live, give ignore={recovery.header}"
            table.warn(
                "defaults", f"the names that have a {shown(recovery.header)} were taken to have defaulted; {cure}"
            )


def _require_recovery(table: Table, column: Column, row: Row) -> None:
    if not is_missing(mark := table.under(row, column)) and says_something(mark) and not _has_defaulted(table, row):
        raise RowError(f"{shown(mark)} says that it has defaulted, and it has no recovery")


def _has_defaulted(table: Table, row: Row) -> bool:
    if "defaulted" in table.columns and table.kind(table.columns["defaulted"]) == "dates":
        return not is_missing(table.cell(row, "defaulted"))
    if "defaulted" in table.columns:
        return table.choice(row, "defaulted", _DEFAULTED) == "defaulted"
    if is_missing(cell := table.cell(row, "recovery")) and str(cell).startswith("#"):
        raise table.fault(row, "recovery", "is missing; leave it blank for a live name")
    return not is_missing(cell)


def _weight(table: Table, row: Row) -> float:
    if "weight" not in table.columns:
        return 1.0
    found = table.needed(table.figure(row, "weight", amount=True), "weight")
    if found.value <= 0:
        raise table.fault(row, "weight", "is not positive; a name that has defaulted keeps its original weight")
    return float(found.value * IN_DECIMALS[found.unit or "decimal"])


def read_indices(table: Table) -> dict[str, Any]:
    _settle_columns(table)
    indices, lines = dict[str, FileIndex](), dict[tuple[str, str], int]()
    defaults, weight_units = list[tuple[FileIndex, str, Figure, Row]](), dict[str, bool]()

    def take(row: Row) -> None:
        title = with_series(table, row, table.needed(table.text(row, "index"), "index"))
        fields: dict[str, Any] = {"name": table.needed(table.text(row, "name"), "name"), "weight": _weight(table, row)}
        postable(Constituent, fields)
        recovery = None
        if _has_defaulted(table, row) and not (recovery := table.figure(row, "recovery")):
            raise RowError("it has defaulted, and has no recovery")
        if recovery and not recovery.unit and table.columns["recovery"].says("price") and 0 < recovery.value <= 1:
            raise table.fault(row, "recovery", "may be a price per 100 or a fraction; write it with %")
        has_unit = bool((weight := table.figure(row, "weight", amount=True)) and weight.unit)
        if weight_units.setdefault(title.casefold(), has_unit) != has_unit:
            raise table.fault(row, "weight", "has another unit than the index's other weights")
        if (first := lines.setdefault((title.casefold(), fields["name"].casefold()), row.line)) != row.line:
            cure = "list each name once, or choose rows, as in where=Version:2"
            raise InputError(f"lines {first} and {row.line} both put {fields['name']!r} in {title!r}; {cure}")
        index = indices.setdefault(title.casefold(), FileIndex(name=title, constituents=[], defaulted=[]))
        if len(indices) > MAX_INDICES or len(index.constituents) == MAX_CONSTITUENTS:
            raise TooLargeError(f"the file is over the limit of {MAX_INDICES} indices of {MAX_CONSTITUENTS:,} names")
        index.constituents.append(FileConstituent(**fields))
        if recovery:
            defaults.append((index, fields["name"], recovery, row))

    table.read(take)
    recoveries = shares(table, "the recoveries", [figure for _, _, figure, _ in defaults])
    for (index, name, _, row), recovery in zip(defaults, recoveries, strict=True):
        try:
            postable(IndexMemberDefault, {"name": name, "recovery": recovery})
        except RowError as fault:
            raise InputError(f"line {row.line}: {fault}") from None
        index.defaulted.append(FileIndexDefault(name=name, recovery=recovery))
    return {"indices": list(indices.values())}
