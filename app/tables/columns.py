"""An answer that is in columns, as the rows that tables are made from."""

from collections.abc import Callable
from typing import Any


def in_rows(answer: dict[str, Any], check: Callable[[], None] = lambda: None) -> dict[str, Any]:
    """Any other answer stays as it is."""
    if answer.keys() >= {"pillars", "errors"}:  # the columns alone
        answer = {"curves": answer}
    if isinstance(answer.get("curves"), dict):
        return answer | {"curves": _curve_rows(answer["curves"], check)}
    return answer


def _curve_rows(columns: dict[str, Any], check: Callable[[], None]) -> list[dict[str, Any]]:
    errors = {each["row"]: {"code": each["code"], "message": each["message"]} for each in columns["errors"]}
    rows = []
    for row, (name, recovery) in enumerate(zip(columns["name"], columns["recovery"], strict=True)):
        check()
        pillars = [
            {"date": each["date"], "hazard_rate": each["hazard_rate"][row], "survival": each["survival"][row]}
            for each in columns["pillars"]
            if each["survival"][row] is not None
        ]
        own = {"name": name, "recovery": recovery, "as_of": columns["as_of"]}
        rows.append(own | {"pillars": pillars, "error": errors.get(row)})
    return rows
