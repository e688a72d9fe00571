"""The command's exit codes, and its last words."""

from typing import NoReturn

import typer

from ..errors import printable

FAILED, BAD_INPUT, PARTLY_ANSWERED = 1, 2, 3


def say(message: str) -> None:
    typer.echo(f"tranchet: {printable(message)}", err=True)


def fail(reason: str, code: int = FAILED) -> NoReturn:
    say(reason)
    raise typer.Exit(code)
