"""Which form an answer takes, by `?format=` or else by Accept."""

from contextlib import suppress

from fastapi import Request

from ..files.writers import MEDIA_TYPES, named_form
from ..schemas.problems import STREAM_TYPE

FORMS = {"json": "application/json", **MEDIA_TYPES}


def _weights(accept: str) -> dict[str, float]:
    weights = {}
    for offer in accept.lower().split(","):
        name, *options = (part.strip() for part in offer.split(";"))
        with suppress(ValueError):
            weights[name] = next((float(each[2:]) for each in options if each.startswith("q=")), 1.0)
    return weights


def form_of(request: Request) -> str:
    """One of FORMS, or "stream". Among equals JSON wins, as it does if nothing else will do."""
    if (asked := request.query_params.get("format")) is not None:
        return named_form(asked)
    weights = _weights(request.headers.get("accept", ""))
    return "stream" if weights.get(STREAM_TYPE, 0) > 0 else max(FORMS, key=lambda form: weights.get(FORMS[form], 0))
