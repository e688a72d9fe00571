"""Reads the run's files, and keeps the record of what was read, skipped and assumed."""

from pathlib import Path
from typing import Any

from ...tables.flat import Record
from ..caller import Caller
from ..flags import options_of
from ..market_files import Options, of_every_file
from .command import BookFlags


class Inputs:
    def __init__(self, flags: BookFlags, caller: Caller) -> None:
        self.flags, self.caller = flags, caller
        self.files: list[Record] = []
        self.skipped: list[Record] = []
        self.assumptions: dict[str, str] = {}
        self.of_every_file = of_every_file(flags.reading)

    def warn(self, message: str) -> None:
        self.caller.warnings.append(message)

    def record(self, role: str, file: Path, answer: Record) -> None:
        lost = sum(not each["by_option"] for each in answer.get("skipped", ()))
        unused = ", ".join(answer.get("unused_columns", ())) or None
        self.files.append(
            {
                "input": role,
                "file": str(file),
                "date": answer.get("date"),
                "skipped_rows": lost,
                "unused_columns": unused,
            }
        )
        self.skipped += [{"file": str(file)} | each for each in answer.get("skipped", ())]

    def read(self, role: str, kind: str, file: Path, options: Options, day: str | None = None) -> dict[str, Any]:
        """`day` is the date to ask for, only if the file needs one."""
        answer = self.caller.read(kind, file, options, day)
        self.record(role, file, answer)
        return answer

    def blotter(self, role: str, file: Path, day: str | None, date_flag: str) -> dict[str, Any]:
        """--currency and --tier choose among curves. A trade that they left out would be missing from the total."""
        flags = self.flags
        options = self.of_every_file | options_of(flags.as_list, "list_")
        return self.read(role, "book", file, options | {"tags": (flags.tags, "--tags"), "date": (None, date_flag)}, day)
