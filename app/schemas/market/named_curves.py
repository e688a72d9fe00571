"""Credit curves that a request lists once, for its trades or counterparties to name."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from ...errors import FailureCode, InputError, RowFailure
from ..base import Request
from ..fields import Date, Label, Recovery
from .curves import CreditCurve


class Cause(Request):
    code: FailureCode
    """As `/v1/cds/calibrate` gave it."""
    message: Annotated[str, Field(max_length=500)]
    """Likewise."""


class FailedCurve(Request):
    """As `/v1/cds/calibrate` returns one that has no solution. Trades on it get its error."""

    name: Label | None = None
    """For trades to find it by."""
    recovery: Recovery = 0.4
    """Not used."""
    as_of: Date | None = None
    """Not used."""
    pillars: Annotated[list[None], Field(max_length=0)] = Field(default_factory=list)
    """Empty."""
    error: Cause
    """Why it has no solution."""

    @property
    def failure(self) -> RowFailure:
        return RowFailure(self.error.code, self.error.message)


def curve_state(given: object) -> str:
    failed = given.get("error") is not None if isinstance(given, dict) else isinstance(given, FailedCurve)
    return "<failed>" if failed else "<curve>"


NamedCurve = Annotated[
    Annotated[CreditCurve, Tag("<curve>")] | Annotated[FailedCurve, Tag("<failed>")], Discriminator(curve_state)
]


def _curve_form(given: object) -> str | None:
    if isinstance(given, str):
        return "<name>"
    return curve_state(given) if isinstance(given, dict | CreditCurve | FailedCurve) else None


CurveOrName = Annotated[
    Annotated[Label, Tag("<name>")] | Annotated[CreditCurve, Tag("<curve>")] | Annotated[FailedCurve, Tag("<failed>")],
    Discriminator(
        _curve_form,
        custom_error_type="unknown_curve_form",
        custom_error_message="must be a credit curve, or the name of one in curves",
    ),
]


def curves_by_name(curves: Sequence[CreditCurve | FailedCurve]) -> dict[str, int]:
    """Each name's row in a request's `curves`."""
    rows: dict[str, int] = {}
    for row, curve in enumerate(curves):
        if curve.name is None:
            raise InputError("is required, for trades to find the curve by", "curves", row, "name")
        if rows.setdefault(curve.name, row) != row:
            raise InputError(f"is also the name of curves[{rows[curve.name]}]", "curves", row, "name")
    return rows


def require_named(given: object, named: dict[str, int], *loc: str | int) -> None:
    if isinstance(given, str) and given not in named:
        like = next((f", but one is named {each!r}" for each in named if each.casefold() == given.casefold()), "")
        raise InputError(f"no curve in curves is named {given!r}{like}", *loc)
