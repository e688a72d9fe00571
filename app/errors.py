"""Failures that have a cause the caller can act on."""

import re
from dataclasses import dataclass
from typing import Literal

Loc = tuple[str | int, ...]


class InputError(ValueError):
    """The request cannot be priced as it stands. `loc` is the path to the field at fault."""

    def __init__(self, message: str, *loc: str | int) -> None:
        super().__init__(message)
        self.message = message
        self.loc: Loc = loc


class TooLargeError(InputError):
    """A file or a table is past a limit on its size."""


class NumericalError(RuntimeError):
    """A calculation failed its own checks, so its result is withheld."""


class UnavailableError(RuntimeError):
    """What would run the request cannot, for now. The same request may succeed later."""


class UnreachableError(ConnectionError):
    """No whole reply came from the service."""


class StoppedError(RuntimeError):
    """The work was called off before it ended."""


FailureCode = Literal[
    "matured_quote", "matured_trade", "negative_hazard", "unreachable_quote", "not_converged", "no_root", "out_of_range"
]


@dataclass(frozen=True)
class RowFailure:
    """One row of a batch is well formed but has no solution."""

    code: FailureCode
    message: str


def matured(maturity: object) -> RowFailure:
    return RowFailure("matured_trade", f"its maturity, {maturity}, is not after the valuation date")


def path(loc: Loc) -> str:
    """("pool", "names", 3) as pool.names[3]."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in loc).lstrip(".")


def printable(text: str) -> str:
    """A name from a file must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda found: ascii(found[0])[1:-1], text)
