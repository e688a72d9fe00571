"""Which form an answer takes, by `?format=` or else by Accept."""

from contextlib import suppress

from ..files.writers import MEDIA_TYPES, named_form
from ..schemas.problems import STREAM_TYPE

FORMS = {"json": "application/json", **MEDIA_TYPES}
_USUAL = "", "*/*", "application/json"


def _weights(accept: str) -> dict[str, float]:
    weights = {}
    for offer in accept.lower().split(","):
        name, *options = (part.strip() for part in offer.split(";"))
        with suppress(ValueError):
            weights[name] = next((float(each[2:]) for each in options if each.startswith("q=")), 1.0)
    return weights


def form_of(asked: str | None, accept: str) -> str:
    """One of FORMS, or "stream". Among equals JSON wins, as it does if nothing else will do."""
    if asked is not None:
        return named_form(asked)
    if accept in _USUAL:
        return "json"
    weights = _weights(accept)
    return "stream" if weights.get(STREAM_TYPE, 0) > 0 else max(FORMS, key=lambda form: weights.get(FORMS[form], 0))
