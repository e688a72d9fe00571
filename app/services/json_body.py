"""JSON in and out, in short steps: one long call into compiled code would keep the GIL from the event loop."""

import json
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jiter
from pydantic import BaseModel, TypeAdapter
from pydantic_core import to_json

from ..errors import InputError

MAX_BODY_BYTES = 64 * 2**20
REPEATED = object()  # stands for the value of a key that is given twice, so that validation finds its place
_TOO_DEEP = "the body is nested over the limit of 200 levels"  # jiter's; no request can be deeper
_ONE_STEP_BYTES = 4 * 2**20
_STEP_BYTES, _MOST_ROWS_PER_STEP = 2**16, 50


class EncodedRows(list[bytes]):
    """Stands for a list in an answer, whose rows are JSON already."""


def _mark_repeats(check: Callable[[], None], pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    check()
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                members[key] = REPEATED
            seen.add(key)
    return members


def decode(body: bytes, check: Callable[[], None] = lambda: None) -> Any:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if len(body) <= _ONE_STEP_BYTES:
        # Twice as quick, but it takes UTF-8 only and cannot place a repeated key. What it refuses is read again.
        try:
            return jiter.from_json(body, catch_duplicate_keys=True)
        except ValueError as failure:
            if "recursion limit" in str(failure):
                raise InputError(_TOO_DEEP) from None
    try:
        return json.loads(body, object_pairs_hook=partial(_mark_repeats, check))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as failure:
        raise InputError(f"the body is not valid JSON: {failure}") from None


@cache
def _list_writer(kind: Any) -> Callable[[Any], bytes]:
    return TypeAdapter(list[kind]).serializer.to_json


def encode(answer: BaseModel, check: Callable[[], None] = lambda: None) -> bytes:
    """`meta` comes last, so that a cached answer can be given a new one."""
    pieces: list[bytes] = []
    for name, value in sorted(answer, key=lambda field: field[0] == "meta"):
        pieces += b"," if pieces else b"{", to_json(name), b":"
        if isinstance(value, EncodedRows):
            pieces += b"[", b",".join(value), b"]"
        elif isinstance(value, list) and value:
            write, start, step = _list_writer(value[0].__class__), 0, 1
            while start < len(value):
                check()
                pieces += b"," if start else b"[", write(value[start : start + step])[1:-1]
                start += step
                step = min(max(step * _STEP_BYTES // len(pieces[-1]), 1), _MOST_ROWS_PER_STEP)
            pieces.append(b"]")
        else:
            pieces.append(to_json(value))
    return b"".join([*pieces, b"}"])
