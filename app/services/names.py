"""Warnings of ids that repeat, and of names that differ only in case or spacing."""

from collections.abc import Callable, Sequence
from unicodedata import normalize

from ..errors import Loc, path
from .warnings import Warnings

Place = Callable[[int], Loc]  # the field that holds a list's nth name; called only for a warning


def loosely(name: str) -> str:
    """Without case or spaces, and with accents in one encoding."""
    return "".join(normalize("NFKC", name).casefold().split())


def warn_of_repeats(warnings: Warnings, ids: Sequence[str | None], place: Place, outcome: str) -> None:
    """Of each id that an earlier row has too. `outcome` says what was done, as in "both were counted"."""
    given = list(filter(None, ids))
    if len(set(given)) == len(given):
        return
    first_rows = dict[str, int]()
    for row, label in enumerate(ids):
        if label and (first := first_rows.setdefault(label, row)) != row:
            warnings.add(
                f"repeated {outcome}", place(row), f"{label!r} is repeated from {path(place(first))}; {outcome}"
            )


def warn_of_near_matches(warnings: Warnings, names: Sequence[str | None], place: Place, plural: str) -> None:
    """Once for each spelling that differs from an earlier one only in case or spacing. `plural` is what they name."""
    spellings = dict.fromkeys(filter(None, names))
    if len(spellings) < 2 or len(set(map(loosely, spellings))) == len(spellings):
        return
    first_spellings, seen = dict[str, str](), set[str]()
    for row, name in enumerate(names):
        if name and name not in seen:
            seen.add(name)
            if (first := first_spellings.setdefault(loosely(name), name)) != name:
                message = f"{first!r} and {name!r} were taken as two {plural}, but differ only in case or spacing"
                warnings.add(f"near {plural}", place(row), message)


def warn_of_ids(warnings: Warnings, ids: Sequence[str | None], place: Place, plural: str, outcome: str) -> None:
    """Both warnings, for a list in which each row should have an id of its own."""
    warn_of_repeats(warnings, ids, place, outcome)
    warn_of_near_matches(warnings, ids, place, plural)
