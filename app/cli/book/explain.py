"""The profit and loss since an earlier day's files."""

import json
import re

from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..failures import reported
from .dated_book import DatedBook
from .inputs import Inputs


def explained(inputs: Inputs, start: DatedBook, end: DatedBook) -> Record:
    """The service's answer, with how many trades and rows of the blotters it leaves out."""
    # One that is missing on a single day would pass for a new trade or a closed one.
    faults = {each.trade["id"]: each.fault for book in (start, end) for each in book.holdings.all if each.fault}
    request = {"start": start.request(without=frozenset(faults)), "end": end.request(without=frozenset(faults))}
    if not request["start"]["trades"]:
        fail(f"--previous-spreads: no trade that was held on {start.day} has a price on both days", BAD_INPUT)

    def in_file_terms(message: str) -> str:
        side = re.match(r"(start|end)\.", message)
        book = start if side and side[1] == "start" else end
        return f"on {book.day}, {book.in_file_terms(message[side.end() :])}" if side else message

    with reported("the explain", reworded=in_file_terms):
        answer = inputs.caller.call("book/explain", json.dumps(request).encode())
    for warning in answer["meta"]["warnings"]:
        inputs.warn(f"the explain: {in_file_terms(warning)}")
    skipped = start.holdings.skipped_rows + end.holdings.skipped_rows
    return answer | {"since": start.day, "left_out": faults, "has_skipped_rows": bool(skipped)}
