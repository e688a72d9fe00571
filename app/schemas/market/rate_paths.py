"""/v1/rates/paths"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..base import Answer, Meta, Request, require_ascending
from ..fields import WHOLE
from .discount import ShortRate


class PathsRequest(Request):
    short_rate: ShortRate
    """The model to simulate."""
    times: Annotated[list[Annotated[float, Field(ge=0.001, le=60)]], Field(min_length=1, max_length=1000)]
    """Ascending, in years."""
    scenarios: Annotated[int, Field(ge=1, le=10**7), WHOLE] = 100_000
    """A count, rounded up to whole blocks and to at least 2,048."""
    seed: Annotated[int, Field(ge=0, le=2**64 - 1), WHOLE] = 1
    """One seed gives one answer."""
    sample_paths: Annotated[int, Field(ge=0, le=64), WHOLE] = 10
    """How many of the paths to return."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_ascending(self.times, "times")
        return self


class PathFigures(Answer):
    mean_rate: float
    """The short rate's mean, as a decimal a year."""
    rate_variance: float
    """Its variance."""
    simulated_discount_factor: float
    """The mean of exp(-the rate's integral)."""


class PathPoint(PathFigures):
    time: float
    """In years."""
    discount_factor: float
    """The model's closed form."""
    standard_error: PathFigures
    """Of each simulated figure."""


class PathsAnswer(Answer):
    points: list[PathPoint]
    """One for each time."""
    paths: list[list[float]]
    """The first few paths: the short rate at each time."""
    meta: Meta
    """How the answer was made."""
