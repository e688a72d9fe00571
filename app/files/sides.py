"""Which way round a trade is. A header can turn its cells round: "Pay" under "Floating Leg" receives fixed."""

import re
from collections.abc import Mapping

from ..errors import InputError
from .cells import shown, squeezed
from .fields import RowError
from .headers import Column
from .sheets import Row
from .table import Table
from .vocabulary import PAID, SIDES, meaning_of

_OTHER_PARTY = r"counterpart\w*|cpty|ctpy|cp|client|customer|their|dealer"
_FIXED, _FLOATING = r"fix(ed)?|fxd", r"float\w*|flt"
_SAYS_ITSELF = re.compile("fix|float|protection|swap")
_LEGS = {"fixed": f"{PAID['fixed']} fixed fix", "floating": f"{PAID['floating']} floating float"}
_LEG_TYPES = {"fixed": "fixed fix fxd", "floating": "floating float flt ibor overnight ois"}
_LEG_TYPES_WORDS = " ".join(_LEG_TYPES.values()).split()
_FLAGS = {"fixed": "y yes true 1", "floating": "n no false 0"}
_POSITIONS = {"buy": f"{SIDES['buy']} long", "sell": f"{SIDES['sell']} short"}
_PREMIUMS = {"buy": f"{SIDES['buy']} pay p payer", "sell": f"{SIDES['sell']} receive r rec rcv receiver"}


def take_other_side(table: Table, field: str) -> None:
    """The column that `columns` names as the other party's side stands in for the field's own."""
    if "other_side" in table.columns:
        table.columns[field] = table.columns["other_side"]


def _require_ours(table: Table, field: str) -> None:
    column = table.columns[field]
    if column.says(_OTHER_PARTY) and not table.chosen.keys() & {field, "other_side"}:
        cure = f"give columns={field}:{column.header} if it is yours, or else columns=other_side:{column.header}"
        raise InputError(f"{shown(column.header)} may be your side or the other party's; {cure}", "columns")


def _refuse_a_second(table: Table, field: str) -> None:
    """Long and short beside pay and receive may turn a trade round."""
    for column in table.unread("sides", "legs"):
        pairs = {(squeezed(table.cell(row, field)), squeezed(table.under(row, column))) for row in table.body}
        pairs = {pair for pair in pairs if all(pair)}
        if len(pairs) > len({first for first, _ in pairs}):
            raise table.unsettled(column, f"does not follow {shown(table.columns[field].header)}", field)


class Sides:
    """`spellings` give what a cell says. `ours` turns that round where its column means the opposite."""

    def __init__(self, table: Table, field: str, spellings: Mapping[str, str], *, is_turned: bool = False) -> None:
        _require_ours(table, field)
        _refuse_a_second(table, field)
        self._table, self.field, self.spellings, self._is_turned = table, field, spellings, is_turned

    def written(self, row: Row) -> str:
        return self._table.needed(self._table.choice(row, self.field, self.spellings), self.field)

    def ours(self, row: Row) -> str:
        table, side = self._table, self.written(row)
        word = squeezed(table.cell(row, self.field))
        is_turned = self._is_turned
        if "leg_type" in table.columns:
            is_turned = table.needed(table.choice(row, "leg_type", _LEG_TYPES), "leg_type") == "floating"
        is_turned &= word in _LEG_TYPES_WORDS or not _SAYS_ITSELF.search(word)
        if is_turned != ("other_side" in table.columns):
            return next(each for each in self.spellings if each != side)
        return side


def cds_sides(table: Table) -> Sides:
    """To buy the risk is to sell protection."""
    column = table.columns["side"]
    is_risk = column.says("risk|credit|exposure") and not column.says("protection")
    spellings = _POSITIONS if is_risk or column.says("protection") else SIDES
    if column.says("pay|premium") and table.kind(column) == "legs":
        spellings = _PREMIUMS
    return Sides(table, "side", spellings, is_turned=is_risk)


def _leg_of(column: Column) -> set[str]:
    return column.words & {"1", "2", "a", "b", "first", "second"} if column.says("leg") else set()


def swap_sides(table: Table) -> Sides:
    if "pay" not in table.columns:
        return Sides(table, "pays_fixed", _FLAGS)
    column = table.columns["pay"]
    types = [each for each in table.unread() if _holds_leg_types(table, each)]
    if leg := _leg_of(column):
        table.adopt("leg_type", [each for each in types if _leg_of(each) == leg])
        if "leg_type" not in table.columns and "pay" not in table.chosen and not column.says(f"{_FIXED}|{_FLOATING}"):
            raise table.unsettled(column, "does not say whether that leg is the fixed one", "pay")
    paired = [each for each in (*types, column) if each.says(r"leg|pay|rec\w*") and _holds_leg_types(table, each)]
    if len(paired) == 2:
        table.guards.append(lambda row: _require_both_legs(table, row, paired))
    for each in (each for each in types if each.key in ("leg", "legtype") and each.place not in table.in_where):
        if "leg_type" not in table.columns and len(table.values(each)) > 1:
            cure = f"give where={each.header}:Fixed to read each swap from its fixed leg alone"
            raise InputError(
                f"{shown(each.header)} gives each leg a row, and a row must be a whole swap; {cure}", "where"
            )
    # Under a header such as Side, "fixed" could be the leg that is received.
    says_paid, says_received = column.says("(we)?pay(leg)?|paid"), column.says(r"rec(eive[sd]?)?|rcv")
    if says_paid != says_received and _holds_leg_types(table, column):
        return Sides(table, "pay", _LEGS, is_turned=says_received)
    is_turned = column.says(_FLOATING) and not column.says(_FIXED)
    return Sides(table, "pay", _LEGS if column.key in ("pay", "wepay", "payleg") else PAID, is_turned=is_turned)


def _holds_leg_types(table: Table, column: Column) -> bool:
    return all(squeezed(cell) in _LEG_TYPES_WORDS for cell in table.values(column)[:200])


def _require_both_legs(table: Table, row: Row, columns: list[Column]) -> None:
    kinds = [table.under(row, each) for each in columns]
    if len({meaning_of(each, _LEG_TYPES) for each in kinds}) < 2:
        both = " and ".join(
            f"{shown(kind)} under {shown(each.header)}" for kind, each in zip(kinds, columns, strict=True)
        )
        raise RowError(f"{both} make another product")
