"""A day's trades and market as a request, and the service's words about it in terms of the files."""

import json
import re
from pathlib import Path

from ...errors import path
from ...schemas.problems import ProblemError
from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..failures import reported
from .holdings import Holding, Holdings
from .inputs import Inputs

MOST_REFUSALS = 50  # each costs another request
_ROW = re.compile(r"(?<![\w.'])(trades|curves|indices|foreign)\[([0-9]+)\](\.?)")
_FLAGS = {  # by the fields that they set
    "valuation_date": "--valuation-date",
    **dict.fromkeys(("calendars", "foreign.calendars"), "--calendar"),
    **dict.fromkeys(("discount_curve.flat_rate", "foreign.discount_curve.flat_rate"), "--rate"),
    **dict.fromkeys(("indices.model.points.correlation", "indices.model.points.detachment"), "--base-correlation"),
    "foreign.fx_spot": "--fx",
    "indices.model.correlation": "--correlation",
    "indices.model.dof": "--dof",
}


class DatedBook:
    def __init__(self, inputs: Inputs, holdings: Holdings, market: Record, blotter: Path) -> None:
        """`market` has all but the curves."""
        self._inputs, self.holdings, self.market, self._blotter = inputs, holdings, market, blotter
        self.day: str = market["valuation_date"]
        self._sent: list[Holding] = []
        self._curves: list[Record] = []

    def request(self, also: frozenset[str] = frozenset(), without: frozenset[str] = frozenset()) -> Record:
        """With the curves that it needs and those in `also`, and none of the trades whose ids are in `without`."""
        self._sent = [each for each in self.holdings.posted if each.trade["id"] not in without]
        trades, names = [each.trade for each in self._sent], set(also)
        for trade in trades:
            names.update(trade.get("names") or [trade.get("credit_curve", "")])
        for index in self.market["indices"]:
            names.update(self.holdings.live_names(index["name"].casefold()))
        self._curves = [each for each in self.holdings.single_names() if each["name"] in names]
        return self.market | {"curves": self._curves, "trades": trades}

    def in_file_terms(self, message: str) -> str:
        """The last request's trades[3] as its line of the blotter, and its curves[3] by name."""

        def worded(found: re.Match[str]) -> str:
            field, row = found[1], int(found[2])
            if field == "trades":
                place = f"{self._blotter}, line {self._sent[row].line}"
            elif field == "foreign":
                place = self.market["foreign"][row]["currency"]
            else:
                place = repr((self._curves if field == "curves" else self.market["indices"])[row]["name"])
            return place + ", " * bool(found[3])

        return _ROW.sub(worded, message)

    def revalued(self, request: Record, sources: dict[str, str]) -> Record:
        """`sources` are the flags and files that the scenarios' fields came from."""

        def worded(message: str) -> str:
            field = max((each for each in sources if message.startswith(each)), key=len, default="")
            return sources.get(field, "") + self.in_file_terms(message.removeprefix(field))

        with reported(flags=_FLAGS, reworded=worded):
            answer = self._inputs.caller.call("book/scenarios", json.dumps(request).encode())
        self._inputs.caller.warnings += map(worded, answer["meta"]["warnings"])
        return answer

    def priced(self, risk: str) -> Record:
        """The answer for the trades that have a value. Each other one gets its fault, so that no sum has a gap."""
        with reported(flags=_FLAGS, reworded=self.in_file_terms):
            for _ in range(MOST_REFUSALS):
                if not self.holdings.posted:
                    first = self.holdings.all[0]
                    fail(f"no trade has a price; {self._blotter}, line {first.line}: {first.fault}", BAD_INPUT)
                if answer := self._priced_or_set_aside(risk):
                    self._inputs.caller.warnings += map(self.in_file_terms, answer["meta"]["warnings"])
                    return answer
        first = next(each for each in self.holdings.all if each.fault)
        cause = f"{MOST_REFUSALS} trades were refused, which is the limit; line {first.line}: {first.fault}"
        fail(f"{self._blotter}: {cause}", BAD_INPUT)

    def _priced_or_set_aside(self, risk: str) -> Record | None:
        try:
            answer = self._inputs.caller.call("book/price", json.dumps(self.request() | {"risk": risk}).encode())
        except ProblemError as refusal:
            errors = refusal.problem.errors
            if not errors or not all(each.loc[1:] and each.loc[0] == "trades" for each in errors):
                raise
            for each in errors:
                place = path(tuple(each.loc[2:]))
                self._sent[int(each.loc[1])].fault = f"{place}: " * bool(place) + self.in_file_terms(each.message)
            return None
        failed = [(its, row["error"]) for its, row in zip(self._sent, answer["trades"], strict=True) if row["error"]]
        for holding, error in failed:
            holding.fault = self.in_file_terms(error["message"])
        return None if failed else answer
