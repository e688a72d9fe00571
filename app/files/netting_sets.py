"""A list's trades, by counterparty and netting set."""

from ..schemas.files import FileNettingSet, FileTrade
from .sheets import Row
from .table import Table


class NettingSets:
    def __init__(self, table: Table) -> None:
        self._table, self._sets = table, dict[tuple[str, str], FileNettingSet]()

    @property
    def found(self) -> list[FileNettingSet]:
        return list(self._sets.values())

    def add(self, row: Row, *trades: FileTrade) -> None:
        table = self._table
        party, label = table.text(row, "counterparty"), table.text(row, "netting_set")
        if "counterparty" in table.columns:
            table.needed(party, "counterparty")
        if "netting_set" in table.columns and not label:
            table.warn(
                "set",
                f"line {row.line} has no netting set, so it nets only with its counterparty's others that have none",
            )
        if (key := (table.key(row, "counterparty"), table.key(row, "netting_set"))) not in self._sets:
            self._sets[key] = FileNettingSet(id=label or party, counterparty=party, trades=[])
        self._sets[key].trades.extend(trades)
