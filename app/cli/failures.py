"""How the command ends when it has no answer, or only part of one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer
from pydantic import ValidationError

from app.api.settings import Settings
from app.client import UnreachableError
from app.compute.backends import BackendUnavailableError
from app.errors import path
from app.services.problems import explained

FAILED, BAD_INPUT, PARTLY_ANSWERED = 1, 2, 3


def printable(text: str) -> str:
    """A name from a file must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda found: ascii(found[0])[1:-1], text)


def say(message: str) -> None:
    typer.echo(f"tranchet: {printable(message)}", err=True)


def fail(reason: str, code: int = FAILED) -> NoReturn:
    say(reason)
    raise typer.Exit(code)


def settings() -> Settings:
    try:
        return Settings()
    except ValidationError as failure:
        fail("; ".join(f"TRANCHET_{str(error['loc'][0]).upper()}: {error['msg']}" for error in failure.errors()))


def in_flags(message: str, flags: dict[str, str]) -> str:
    """The service's unit=bp as the command's --unit bp."""
    return re.sub(r"(?<![\w'-])([a-z_]+)=( ?)", lambda at: f"{flags[at[1]]} " if at[1] in flags else at[0], message)


@contextmanager
def reported(source: str = "", flags: dict[str, str] | None = None) -> Iterator[None]:
    """`flags` are by the fields that they set."""
    flags, prefix = flags or {}, f"{source}: " * bool(source)
    try:
        yield
    except (typer.Exit, BrokenPipeError):
        raise
    except (UnreachableError, BackendUnavailableError) as failure:
        fail(str(failure))
    except OSError as failure:
        fail(f"{failure.filename or source}: {failure.strerror}", BAD_INPUT)
    except Exception as failure:
        told = explained(failure)
        problem = told.problem
        if problem.status == 500 and told is not failure:
            fail(f"no price was made: {type(failure).__name__}: {failure}")
        for error in problem.errors:
            place = path(tuple(error.loc))
            place = flags.get(place) or flags.get(re.sub(r"\[\d+\]", "", place), place)
            say(f"{prefix}{f'{place}: ' * bool(place)}{in_flags(error.message, flags)}")
        if not problem.errors:
            say(problem.detail)
        if problem.status == 401:
            say("give the key as --key, or in TRANCHET_API_KEY")
        raise typer.Exit(BAD_INPUT if problem.status in (413, 422) else FAILED) from None
