"""Every failure as an RFC 9457 problem."""

from collections.abc import Callable
from http import HTTPStatus
from typing import TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..errors import InputError, NumericalError, TooLargeError, UnavailableError, path
from ..schemas.base import Request
from ..schemas.problems import FieldError, Problem, ProblemError
from ..schemas.shapes import shape_of
from .json_body import REPEATED

Model = TypeVar("Model", bound=Request)
MAX_ERRORS = 50
_RETRY_SECONDS = 10
_MAX_KEY_LENGTH = 100
_MESSAGES = {
    "missing": "is required",
    "dict_type": "must be a JSON object",
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
    "union_tag_not_found": "is required",
}


def problem_of(status: int, errors: list[FieldError] | str) -> Problem:
    errors = [FieldError(loc=[], message=errors)] if isinstance(errors, str) else errors
    first = errors[0]
    detail = f"{path(tuple(first.loc))}: {first.message}" if first.loc else first.message
    detail += f" (and {len(errors) - 1} more in errors)" if len(errors) > 1 else ""
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors)


def refused(status: int, message: str, retry_after_seconds: float | None = None) -> ProblemError:
    return ProblemError(problem_of(status, message), retry_after_seconds)


def explained(failure: Exception) -> ProblemError:
    match failure:
        case ProblemError():
            return failure
        case InputError():
            status = 413 if isinstance(failure, TooLargeError) else 422
            return ProblemError(problem_of(status, [FieldError(loc=list(failure.loc), message=failure.message)]))
        case UnavailableError():
            return refused(503, f"no price was made: {failure}", _RETRY_SECONDS)
        case NumericalError():
            return refused(500, f"no price was made: {failure}")
    return refused(500, "no price was made: the service failed, and its log has the cause")


def parsed(schema: type[Model], given: object, check: Callable[[], None] = lambda: None) -> Model:
    """Later on, a ValidationError would be a bad answer, which is our fault and not the caller's."""
    try:
        return schema.from_json(given, check)
    except ValidationError as failure:
        details = failure.errors(include_url=False)[:MAX_ERRORS]
        raise ProblemError(problem_of(422, [_field_error(schema, detail) for detail in details])) from None


def _field_error(schema: type[Request], detail: ErrorDetails) -> FieldError:
    loc, owner = shape_of(schema).locate(detail["loc"])
    loc = tuple(part[:_MAX_KEY_LENGTH] if isinstance(part, str) else part for part in loc)
    if detail["input"] is REPEATED:
        return FieldError(loc=list(loc), message="is given more than once")
    if detail["type"] == "extra_forbidden":
        return FieldError(loc=list(loc), message=f"unknown field{owner.suggestion(loc[-1])}")
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return FieldError(loc=[*loc, *cause.loc], message=cause.message)
    if detail["type"].startswith("union_tag"):
        loc = (*loc, "asset_class" if "asset_class" in detail.get("ctx", {}).get("discriminator", "") else "type")
    message = str(cause) if isinstance(cause, ValueError) else _MESSAGES.get(detail["type"], detail["msg"])
    return FieldError(loc=list(loc), message=message[:500])
