"""Whether a reader has any use for the options that it was given."""

from collections.abc import Callable

from ..errors import InputError
from ..schemas.files import FileOptions

_EVERY_FILES = "unit decimal date_order encoding sheet columns ignore where currency"
# The first release's command passes these to each of its files, so they are told of and not refused.
_PASSED_ALONG = "date", "recovery", "upfront_unit"
_MOST_COMMAS = 4  # within one header


def no_effect(option: str, why: str) -> InputError:
    return InputError(f"has no effect, as {why}; leave it out", option)


def check_options(given: FileOptions, taken: str, warn: Callable[[str, str], None]) -> None:
    for option in FileOptions.model_fields:
        value = getattr(given, option)
        if value is not None and value is not False and option not in f"{_EVERY_FILES} {taken}".split():
            if option not in _PASSED_ALONG:
                raise no_effect(option, "this kind of file has no use for it")
            warn(option, f"this kind of file has no use for {option}={value}")


def headers_in(given: str | None) -> list[str]:
    """Each that the text could name, since a header may itself hold commas."""
    pieces = given.split(",") if given else []
    return [
        ",".join(pieces[first:end])
        for first in range(len(pieces))
        for end in range(first + 1, min(first + 1 + _MOST_COMMAS, len(pieces)) + 1)
    ]
