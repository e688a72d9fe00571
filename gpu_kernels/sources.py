"""The kernel source as text, and its structs as NumPy dtypes, so that each layout is stated once."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FOLDER = Path(__file__).parent / "source"
KERNELS = (
    "book_values",
    "curve_bootstrap",
    "exposure_paths",
    "intensity_paths",
    "loss_recursion",
    "name_effects",
    "path_program",
    "portfolio_loss",
    "structured_loss",
)
_SCALARS = {"float": "f4", "double": "f8", "int": "i4", "unsigned": "u4", "unsigned long long": "u8"}


@cache
def flattened(file_name: str) -> str:
    """A file with its includes pasted in: CuPy's cache is keyed on this text, and would miss a changed header."""
    text = (FOLDER / file_name).read_text(encoding="utf-8")
    return re.sub(r'^#include "(.+)"$', lambda include: flattened(include[1]), text, flags=re.MULTILINE)


@cache
def members(kernel: str, struct: str) -> dict[str, tuple[np.dtype[Any], bool]]:
    """Each member's element type, and whether it is a pointer."""
    body = flattened(f"{kernel}.cu").split(f"struct {struct} {{\n")[1].split("};")[0]
    found = {}
    for line in body.splitlines():
        member = re.fullmatch(r"\s*(?:const )?([\w ]+?)(\*?) (\w+);\s*(?://.*)?", line)
        if member is None:
            raise SyntaxError(f"{struct} must declare one plain member per line, not {line!r}")
        kind, star, name = member.groups()
        found[name] = (np.dtype(_SCALARS[kind]) if kind in _SCALARS else layout(kernel, kind), bool(star))
    return found


@cache
def layout(kernel: str, struct: str) -> np.dtype[np.void]:
    fields = [(name, np.uintp if pointer else kind) for name, (kind, pointer) in members(kernel, struct).items()]
    return np.dtype(fields, align=True)


def table(row: np.dtype[np.void], /, **columns: ArrayLike) -> NDArray[np.void]:
    """An array of structs from a column for every member."""
    if set(columns) != set(row.names or ()):
        raise TypeError(f"expected the columns {row.names}, not {tuple(columns)}")
    rows = np.zeros(np.broadcast(*columns.values()).size, row)
    for name, column in columns.items():
        rows[name] = column
    return rows
