"""A day's trades, matched to its curves and indices. One that the market cannot price is set aside with the reason."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...files.vocabulary import same_term
from ...schemas.book.trades import MAX_TAGS
from ...tables.flat import Record
from .inputs import Inputs

_MOST_NAMED = 5


@dataclass
class Holding:
    line: int
    trade: Record  # as it is posted: with the market's own spelling of its names
    fault: str | None  # why it cannot be posted


class Holdings:
    """Names are matched in any letter case."""

    def __init__(self, inputs: Inputs, blotter: Record, spreads: Record, indices: list[Record], file: Path) -> None:
        """`file` is that of the spreads."""
        self._inputs, self._file = inputs, file
        self.curves = {each["name"].casefold(): each for each in spreads["curves"] if each["name"]}
        self._quoted_terms = {name.casefold(): each for name, each in spreads["terms"].items()}
        self._traded_terms = {name.casefold(): each for name, each in blotter["terms"].items()}
        self._listed = {each["name"].casefold(): each for each in indices}
        self.traded_on: dict[str, list[Record]] = defaultdict(list)  # by index
        for trade in (each for each in blotter["trades"] if "index" in each):
            self.traded_on[trade["index"].casefold()].append(trade)
        self._index_names = self.traded_on.keys() | self._listed.keys()
        self._index_faults = {key: self._index_fault(key) for key in self.traded_on}
        self.all = [self._hold(line, trade) for line, trade in zip(blotter["lines"], blotter["trades"], strict=True)]
        self.skipped_rows = sum(not each["by_option"] for each in blotter["skipped"])

    @property
    def posted(self) -> list[Holding]:
        return [each for each in self.all if not each.fault]

    def name_of(self, given: str) -> str:
        key = given.casefold()
        first = {"name": self.traded_on[key][0]["index"]} if key in self.traded_on else {"name": given}
        return (self.curves.get(key) or self._listed.get(key) or first)["name"]

    def single_names(self) -> list[Record]:
        return [curve for key, curve in self.curves.items() if key not in self._index_names]

    def members(self, key: str) -> Record:
        """An index's `constituents` and `defaulted`, if the file lists them."""
        listed = self._listed.get(key, {})
        return {
            field: [each | {"name": self.name_of(each["name"])} for each in listed.get(field, ())]
            for field in ("constituents", "defaulted")
        }

    def live_names(self, key: str) -> list[str]:
        members = self.members(key)
        gone = {each["name"] for each in members["defaulted"]}
        return [each["name"] for each in members["constituents"] if each["name"] not in gone]

    def _without_curves(self, names: list[str]) -> str | None:
        absent = [each for each in names if each.casefold() not in self.curves]
        if indices := [each for each in names if each.casefold() in self._index_names]:
            return f"{indices[0]!r} is the name of an index, and stands here for a single name"
        others = f", and {len(absent) - _MOST_NAMED:,} others" * (len(absent) > _MOST_NAMED)
        return f"{self._file} has no curve for {', '.join(map(repr, absent[:_MOST_NAMED]))}{others}" if absent else None

    def _index_fault(self, key: str) -> str | None:
        name = self.name_of(key)
        if key not in self._listed and key not in self.curves:
            return f"{self._file} has no quote for the index {name!r}, and no --constituents file lists its names"
        fault = self._without_curves(self.live_names(key))
        return fault and f"{fault}, in the index {name!r}"

    def _other_terms(self, name: str) -> str | None:
        traded, quoted = (each.get(name.casefold(), {}) for each in (self._traded_terms, self._quoted_terms))
        for field in ("tier", "clause"):
            if traded.get(field) and quoted.get(field) and not same_term(field, traded[field], quoted[field]):
                return f"{name} is traded with the {field} {traded[field]}, and quoted with {quoted[field]}"
        return None

    def _fault(self, trade: Record) -> str | None:
        if "index" not in trade:
            names = trade.get("names") or [trade["credit_curve"]]
            if len({each.casefold() for each in names}) < len(names):
                return "it lists one name twice"
            return self._without_curves(names) or ("credit_curve" in trade and self._other_terms(names[0])) or None
        key = trade["index"].casefold()
        if trade["type"] == "tranche" and key not in self._listed:
            return f"a tranche needs the names of {trade['index']!r}, and no --constituents file lists them"
        if trade.get("currency") != (first := self.traded_on[key][0].get("currency")):
            return f"it is in {trade.get('currency')}, and the first trade on {trade['index']!r} is in {first}"
        return self._index_faults[key]

    def _hold(self, line: int, trade: Record) -> Holding:
        changes: dict[str, Any] = {"id": trade["id"] or f"line {line}"}
        if len(tags := trade.get("tags", {})) < MAX_TAGS:
            changes["tags"] = {"product": trade["type"]} | tags
        if not (fault := self._fault(trade)):
            changes |= {field: self.name_of(trade[field]) for field in ("credit_curve", "index") if field in trade}
            changes |= {"names": list(map(self.name_of, trade["names"]))} if "names" in trade else {}
        return Holding(line, trade | changes, fault)

    def warn_of_other_currencies(self, own: str | None) -> None:
        """A spread that is quoted in one currency is used as it stands in another."""
        found = {}
        for trade in (each.trade for each in self.posted):
            name, code = trade.get("credit_curve") or trade.get("index") or "", trade.get("currency", own)
            quoted = (self._quoted_terms.get(name.casefold(), {}).get("currency") or "").upper()
            if quoted and code and quoted != code:
                found[name] = f"{name} is traded in {code} and quoted in {quoted}, and its spreads were not adjusted"
        if found:
            self._inputs.warn(next(iter(found.values())) + f" (and {len(found) - 1:,} more like it)" * (len(found) > 1))
