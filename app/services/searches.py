"""The refusals and warnings that every search for a model's parameters shares."""

from collections.abc import Collection, Iterable

from ..errors import InputError, Loc
from ..fitting.parametric import Fit
from .warnings import Warnings


def require_parameters(held: Iterable[str], model: str, parameters: Collection[str]) -> None:
    """Refuses the first name in `hold` that the model does not have."""
    if unknown := [name for name in held if name not in parameters]:
        message = f"is not a parameter of {model}, which has {', '.join(parameters) or 'none'}"
        raise InputError(message, "hold", unknown[0])


def warn_of_bounds(fit: Fit, loc: Loc, warnings: Warnings) -> None:
    for name in fit.on_bounds:
        warnings.add(f"bound {name}", loc, f"the best {name} is at an edge of its search, {fit.values[name]:.6g}")


def warn_unsettled(loc: Loc, warnings: Warnings) -> None:
    warnings.add("unsettled", loc, "the search did not settle, so the model may not be their best fit")
