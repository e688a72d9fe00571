"""A book's stresses, and its value at risk on a history of spreads."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from ...services.json_body import decode
from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..failures import reported
from ..flags import options_of, stated
from ..keyed_flags import file_options
from ..market_files import refuse_unused
from .dated_book import DatedBook
from .inputs import Inputs

MOST_LABELS = 200  # each has a figure in every scenario
_OF_ANY_BOOK: dict[str, Record] = {
    "Spreads -25%": {"spread_factor": 0.75},
    "Spreads +25%": {"spread_factor": 1.25},
    "Spreads doubled": {"spread_factor": 2},
    "Spreads +100 bp": {"spread_shift_bp": 100},
    "Rates -100 bp": {"rate_shift_bp": -100},
    "Rates +100 bp": {"rate_shift_bp": 100},
}


def usual_stresses(request: Record) -> list[Record]:
    """Those that can move this book."""
    products, found = {each["type"] for each in request["trades"]}, dict(_OF_ANY_BOOK)
    for sign in (-1, 1) if products & {"tranche", "basket"} else ():
        found[f"Correlation {5 * sign:+} points"] = {"correlation_shift": 0.05 * sign}
    for sign in (-1, 1) if "option" in products else ():
        found[f"Volatility {25 * sign:+}%"] = {"volatility_factor": 1 + 0.25 * sign}
    for code in (each["currency"] for each in request["foreign"]):
        found[f"{code} -10%"] = {"currencies": [{"currency": code, "fx_factor": 0.9}]}
    return [{"id": name} | moves for name, moves in found.items()]


def _names_in(given: Any) -> set[str]:
    """Of a file that has not been checked yet."""
    if isinstance(given, dict):
        return {given["name"]} if isinstance(given.get("name"), str) else _names_in([*given.values()])
    return set[str]().union(*map(_names_in, given)) if isinstance(given, list) else set()


class Moves:
    def __init__(self, inputs: Inputs) -> None:
        """Reads the files, so that a fault in one is found before the book is priced."""
        self._inputs, self._flags = inputs, (flags := inputs.flags.moves)
        if not flags.history:
            given = {"--level": flags.level, "--horizon-days": flags.horizon_days}
            given_flags = {flag: (its, flag) for flag, its in given.items()}
            refuse_unused(given_flags | {"": (flags.history_option, "--history-option")}, "there is no --history")
        self._stresses = flags.stresses and self._read_stresses(flags.stresses)
        self._days = flags.history and self._read_history(flags.history)

    def _read_stresses(self, file: Path) -> list[Any]:
        with reported(str(file)):
            given = decode(self._inputs.caller.content_of(file))
        self._inputs.record("stresses", file, {})
        stresses = given["scenarios"] if isinstance(given, dict) and given.keys() == {"scenarios"} else given
        if not (isinstance(stresses, list) and stresses):
            fail(f'{file}: must be a JSON list of stresses, such as [{{"id": "Wider", "spread_factor": 2}}]', BAD_INPUT)
        return stresses

    def _read_history(self, file: Path) -> list[Record]:
        inputs = self._inputs
        # A move is a ratio of spreads, so the history's own recoveries play no part.
        inherited = inputs.of_every_file | {"unit": options_of(inputs.flags.reading)["unit"], "recovery": (0.4, "")}
        options = file_options("--history-option", self._flags.history_option, inherited)
        return inputs.read("history", "spreads", file, options | {"history": ("true", "--history")})["history"]

    def _tags(self, trades: list[Record]) -> list[str]:
        labels, kept, count = defaultdict[str, set[str]](set), list[str](), 0
        for tag, label in (pair for each in trades for pair in each.get("tags", {}).items()):
            labels[tag].add(label)
        for tag in sorted(labels, key=lambda each: len(labels[each])):
            if (count := count + len(labels[tag])) <= MOST_LABELS:
                kept.append(tag)
            else:
                self._inputs.warn(f"scenarios are not netted by {tag!r}, as the tags would pass {MOST_LABELS} labels")
        return [tag for tag in labels if tag in kept]

    def stressed(self, book: DatedBook) -> Record:
        request = book.request(also=frozenset(_names_in(self._stresses)))
        request |= {"scenarios": self._stresses or usual_stresses(request), "by_tags": self._tags(request["trades"])}
        source = str(self._flags.stresses or "the usual stresses")
        return book.revalued(request | {"contributions": False}, {"scenarios": f"{source}: stresses"})

    def at_risk(self, book: DatedBook) -> Record | None:
        if not self._days:
            return None
        file, request = self._flags.history, book.request()
        names = {each["name"].casefold(): each["name"] for each in (*request["curves"], *request["indices"])}
        days = [_day_of(each, names) for each in self._days if each["valuation_date"] <= book.day]
        if later := len(self._days) - len(days):
            self._inputs.warn(f"{file}: {later:,} of its dates are after {book.day}, and were left out")
        if len(days) < 2:
            fail(f"{file}: a move needs two dates up to {book.day}, and it has {len(days)}", BAD_INPUT)
        request |= {"history": stated(days=days, horizon_days=self._flags.horizon_days)}
        request |= stated(level=self._flags.level, by_tags=self._tags(request["trades"]))
        flags = {"level": "--level", "history.horizon_days": "--horizon-days", "history.days": f"{file}: its dates"}
        answer = book.revalued(request, flags | {"history": str(file)})
        first, last = (days[end]["valuation_date"] for end in (0, -1))
        span = f"{self._flags.horizon_days or 1}-day moves from {first} to {last}"
        terms = f"{100 * answer['level']:g}% of {len(answer['scenarios']):,} {span}"
        self._inputs.assumptions["value at risk"] = f"At {terms}. Only spreads move."
        return answer | {"terms": terms}


def _day_of(day: Record, names: dict[str, str]) -> Record:
    """Only the book's names, as its market spells them."""
    curves = [
        {"name": name, "quotes": [stated(**quote) for quote in each["quotes"]]}
        for each in day["curves"]
        if (name := names.get((each["name"] or "").casefold()))
    ]
    return {"valuation_date": day["valuation_date"], "curves": curves}
