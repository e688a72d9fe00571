"""Flags that may be repeated for each currency or index, as in --fx EUR=1.08."""

from collections.abc import Callable
from math import isfinite
from pathlib import Path

import typer

from ..schemas.file_options import OPTION_MEANINGS
from .exits import BAD_INPUT, fail
from .flags import fraction
from .market_files import Options


class KeyedFlag:
    """A value with no key is under None. Keys are matched in any letter case."""

    def __init__(self, flag: str, given: list[str] | None) -> None:
        self.flag, self.values, self._used = flag, dict[str | None, str](), set[str | None]()
        for text in given or ():
            key, value = split_key(text)
            if key in self.values:
                fail(
                    f"{flag}: is given twice{f' for {key}' if key else '; say what each is for, before an ='}",
                    BAD_INPUT,
                )
            self.values[key] = value

    def own(self, key: str | None) -> str | None:
        self._used.add(key := key and key.upper())
        return self.values.get(key)

    def get(self, key: str) -> str | None:
        """Its own, or else the one with no key."""
        return own if (own := self.own(key)) is not None else self.own(None)

    def number(self, text: str, parse: Callable[[str], float] = fraction) -> float:
        try:
            if isfinite(value := parse(text)):
                return value
        except (ValueError, typer.BadParameter):
            pass
        fail(f"{self.flag}: {text!r} is not a number", BAD_INPUT)

    def refuse_unused(self, why: str) -> None:
        for key in (key for key in self.values if key not in self._used):
            fail(f"{self.flag}{f' {key}' if key else ''}: has no effect, as {why}", BAD_INPUT)


def split_key(text: str) -> tuple[str | None, str]:
    key, equals, value = text.partition("=")
    if not equals or _is_file(text):  # a file's own name may hold an =
        return None, text
    return key.strip().upper() or None, value.strip()


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:  # it is too long for a name
        return False


def file_options(flag: str, given: list[str] | None, inherited: Options) -> Options:
    """A reader's options, from a flag such as --history-option unit=bp."""
    options: Options = {name: (None, f"{flag} {name}") for name in OPTION_MEANINGS}
    options |= {name: each for name, each in inherited.items() if each[0] is not None}
    for text in given or ():
        name, _, value = text.partition("=")
        if (name := name.replace("-", "_")) not in OPTION_MEANINGS or name == "history" or not value:
            fail(f"{flag}: {text!r} is not an option of a desk file with its value, as unit=bp is", BAD_INPUT)
        options[name] = value, f"{flag} {name}"
    return options
