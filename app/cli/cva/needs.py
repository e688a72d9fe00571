"""What the trades need of a market, and the refusal of one that lacks it."""

from typing import NoReturn

from ...tables.flat import Record
from ..exits import BAD_INPUT, fail, say

_MOST_SHOWN = 20


class Needs:
    """All that is missing is told at once, so that one more run is enough."""

    def __init__(self, book: Record) -> None:
        """`book` is the reader's answer."""
        self.trades: list[Record] = [trade for each in book["netting_sets"] for trade in each["trades"]]
        self.currencies: dict[str, str] = {each["currency"]: each["first_trade"] for each in book["currencies"]}
        self.indices: dict[str, Record] = {each["name"]: each for each in book["indices"]}
        self._missing: list[str] = []

    def lack(self, trade_id: str | None, what: str, cure: str) -> None:
        self._missing.append(f"{f'trade {trade_id}' if trade_id else 'the book'} needs {what}; {cure}")

    def refuse_if_lacking(self) -> None:
        if self._missing:
            self._refuse()

    def _refuse(self) -> NoReturn:
        *first, last = self._missing[:_MOST_SHOWN]
        for each in first:
            say(each)
        more = len(self._missing) - _MOST_SHOWN
        fail(last + f" (and {more:,} more are missing)" * (more > 0), BAD_INPUT)
