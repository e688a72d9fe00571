"""A bounded store of calibrations, keyed by all that they were made from, so a hit never changes an answer."""

import pickle
from collections import Counter
from collections.abc import Callable
from hashlib import sha256
from threading import Lock
from typing import Any, Literal, TypeVar

from cachetools import LRUCache

Kind = Literal["credit_curves", "discount_curve", "calibration"]
Value = TypeVar("Value")
_ENTRY_BYTES = 400  # the key, and the table's own share


def digest(*inputs: object) -> bytes:
    return sha256(pickle.dumps(inputs)).digest()


class Cache:
    """Values are kept pickled: their size is then known, and no request can alter another's."""

    def __init__(self, limit_bytes: int = 0) -> None:
        self._entries: LRUCache[bytes, bytes] = LRUCache(limit_bytes, lambda value: len(value) + _ENTRY_BYTES)
        self._lock = Lock()
        self.lookups: Counter[tuple[Kind, bool]] = Counter()  # by whether they hit

    @property
    def size_bytes(self) -> float:
        return self._entries.currsize

    def key(self, *inputs: object) -> bytes:
        return digest(*inputs) if self._entries.maxsize else b""

    def get(self, kind: Kind, key: bytes) -> Any:
        """None on a miss."""
        if not key:
            return None
        with self._lock:
            found = self._entries.get(key)
            self.lookups[kind, found is not None] += 1
        return found and pickle.loads(found)

    def put(self, key: bytes, value: object) -> None:
        # One huge entry would push out everyone else's.
        if key and len(kept := pickle.dumps(value)) + _ENTRY_BYTES <= self._entries.maxsize / 4:
            with self._lock:
                self._entries[key] = kept

    def fetch(self, kind: Kind, inputs: object, make: Callable[[], Value]) -> Value:
        if (found := self.get(kind, key := self.key(kind, inputs))) is None:
            self.put(key, found := make())
        return found
