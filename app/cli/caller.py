"""Runs operations in this process or on a service, under a progress bar."""

import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ..client import Client
from ..files.writers import WRITERS
from ..schemas.problems import ProblemError
from ..services.json_body import MAX_BODY_BYTES
from ..transport.in_process import InProcess
from .exits import BAD_INPUT, fail, say
from .failures import in_flags, reported, settings
from .flags import Output, Where

_MOST_SKIPS_SHOWN = 20


@contextmanager
def _progress_bar() -> Iterator[Callable[[Any], None]]:
    """On standard error, if that is a terminal. It shows once there is progress, and leaves no trace."""
    console = Console(stderr=True)
    columns = BarColumn(), TextColumn("{task.completed:,.0f} {task.description}"), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None, visible=False)
        yield lambda at: bar.update(task, description=at.unit, completed=at.done, total=at.total, visible=True)


class Caller:
    def __init__(self, where: Where, output: Output) -> None:
        """Checks the flags before any work is done."""
        if (target := output.output) and target.suffix[1:].lower() not in (*WRITERS, "json"):
            fail("--output: must end in .csv, .xlsx or .json", BAD_INPUT)
        if target and not target.parent.is_dir():
            fail(f"--output: there is no folder {target.parent}", BAD_INPUT)
        if where.url is not None and not re.match(r"https?://[^/\s]", where.url):
            fail("--url: must start with http:// or https://, as in http://127.0.0.1:8000", BAD_INPUT)
        if where.key and not re.fullmatch("[!-~]+", where.key):
            fail("--key: must be printable ASCII with no spaces", BAD_INPUT)
        self._where, self._target = where, target
        self.rows_skipped = False
        self.warnings: list[str] = []  # of the files read so far

    @cached_property
    def _in_process(self) -> InProcess:
        # The limits are a service's. Whoever runs the command can stop it.
        return InProcess(
            settings().model_copy(update={"memory_mb": inf, "max_work_seconds": None, "deadline_seconds": None})
        )

    def content_of(self, file: Path) -> bytes:
        if self._target and self._target.resolve() == file.resolve():
            fail(f"--output: would overwrite {file}, which is an input", BAD_INPUT)
        with reported(str(file)), nullcontext(sys.stdin.buffer) if str(file) == "-" else file.open("rb") as stream:
            content = stream.read(MAX_BODY_BYTES + 1)
        if len(content) > MAX_BODY_BYTES:
            fail(f"{file} is over the limit of {MAX_BODY_BYTES // 2**20} MiB", BAD_INPUT)
        return content

    def call(self, route: str, body: bytes, options: Mapping[str, str] | None = None) -> dict[str, Any]:
        with _progress_bar() as show:
            if self._where.url:
                with Client(self._where.url, self._where.key) as client:
                    return json.loads(client.send(route, body, options, show))
            return json.loads(self._in_process.send(route, body, options or {}, show))

    def read(
        self, kind: str, file: Path, options: Mapping[str, tuple[Any, str]], day: str | None = None
    ) -> dict[str, Any]:
        """`options` are values with their flags. `day` is the date to ask for, only if the file needs one."""
        flags, content = {name: flag for name, (_, flag) in options.items()}, self.content_of(file)
        query = {name: str(given) for name, (given, _) in options.items() if given is not None}
        with reported(str(file), flags):
            try:
                answer = self.call(f"files/{kind}", content, query)
            except ProblemError as refusal:
                if not day or [each.loc for each in refusal.problem.errors] != [["date"]]:
                    raise
                answer = self.call(f"files/{kind}", content, query | {"date": day})
        skipped = [each for each in answer["skipped"] if not each["by_option"]]
        self.rows_skipped |= bool(skipped)
        for each in skipped[1:_MOST_SKIPS_SHOWN]:
            say(f"warning: {file}: line {each['line']} was skipped: {each['reason']}")
        if left_out := len(answer["skipped"]) - len(skipped):
            self.warnings.append(f"{file}: {left_out:,} of its rows were left out on purpose")
        self.warnings += [f"{file}: {in_flags(each, flags)}" for each in answer["meta"]["warnings"]]
        return answer | {"meta": answer["meta"] | {"warnings": []}}
