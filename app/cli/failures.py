"""Failures in the command's own terms: its flags, and its exit codes."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer
from pydantic import ValidationError

from ..compute.backends import BackendUnavailableError
from ..errors import UnreachableError, path
from ..services.problems import explained
from ..settings import Settings
from .exits import BAD_INPUT, FAILED, fail, say


def settings() -> Settings:
    try:
        return Settings()
    except ValidationError as failure:
        fail("; ".join(f"TRANCHET_{str(error['loc'][0]).upper()}: {error['msg']}" for error in failure.errors()))


def in_flags(message: str, flags: dict[str, str]) -> str:
    """The service's unit=bp as the command's --unit bp, or as its --quotes-option unit=bp."""

    def as_flag(found: re.Match[str]) -> str:
        flag = flags.get(found[1])
        return found[0] if not flag else f"{flag}={found[2]}" if " " in flag else f"{flag} "

    return re.sub(r"(?<![\w'-])([a-z_]+)=( ?)", as_flag, message)


@contextmanager
def reported(
    source: str = "", flags: dict[str, str] | None = None, reworded: Callable[[str], str] = str
) -> Iterator[None]:
    """`flags` are by the fields that they set. `reworded` has the last word on each error."""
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
        problem = (told := explained(failure)).problem
        if problem.status == 500 and (cause := failure.__cause__ if told is failure else failure):
            fail(f"no price was made: {type(cause).__name__}: {cause}")
        for error in problem.errors:
            place = path(tuple(error.loc))
            place = flags.get(place) or flags.get(re.sub(r"\[\d+\]", "", place), place)
            say(prefix + reworded(f"{place}: " * bool(place) + in_flags(error.message, flags)))
        if not problem.errors:
            say(problem.detail)
        if problem.status == 401:
            say("give the key as --key, or in TRANCHET_API_KEY")
        raise typer.Exit(BAD_INPUT if problem.status in (413, 422) else FAILED) from None
