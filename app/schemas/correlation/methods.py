"""How a pool is priced: its model of dependence, and the numerical method."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ...compute.simulation import MIN_SCENARIOS
from ...errors import InputError
from ..base import Request
from ..market.pools import PoolRequest
from ..market.simulation import MonteCarlo
from .models import AnyModel


class TrancheMonteCarlo(MonteCarlo):
    target_error_bp: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Stop once every par spread's standard error is within this many basis points. `scenarios` is then a cap."""

    @model_validator(mode="after")
    def _cap_allows_an_error(self) -> Self:
        if self.target_error_bp is not None and self.scenarios < MIN_SCENARIOS:
            raise InputError(f"as a cap for target_error_bp, must be at least {MIN_SCENARIOS:,}", "scenarios")
        return self


class SemiAnalytic(Request):
    type: Literal["semi_analytic"]
    """The loss distribution given the factors, by recursion over names; then quadrature."""


class LargePool(Request):
    type: Literal["large_pool"]
    """The limit in which each name stands for infinitely many."""


def _method_type(given: object) -> str:
    return str(given.get("type", "monte_carlo") if isinstance(given, dict) else getattr(given, "type", None))


Method = Annotated[
    Annotated[TrancheMonteCarlo, Tag("monte_carlo")]
    | Annotated[SemiAnalytic, Tag("semi_analytic")]
    | Annotated[LargePool, Tag("large_pool")],
    Discriminator(
        _method_type,
        custom_error_type="unknown_method",
        custom_error_message="must be an object whose type is monte_carlo, semi_analytic or large_pool",
    ),
]


class ModelRequest(PoolRequest):
    model: AnyModel
    """How defaults depend on each other."""
    method: Method | None = None
    """A million stratified scenarios unless stated; or `semi_analytic` for `base_correlation`."""
