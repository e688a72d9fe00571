"""What simulations share: their settings, and a point of a distribution."""

from typing import Annotated, Literal

from pydantic import Field

from ...compute.simulation import Sampling
from ..base import Answer, Request
from ..fields import WHOLE

MAX_SCENARIOS = 1_000_000_000


class MonteCarlo(Request):
    type: Literal["monte_carlo"] = "monte_carlo"
    """Simulation."""
    scenarios: Annotated[int, Field(ge=1, le=MAX_SCENARIOS), WHOLE] = 1_000_000
    """A count, rounded up to whole blocks and to at least 2,048."""
    seed: Annotated[int, Field(ge=0, le=2**64 - 1), WHOLE] = 1
    """One seed gives one answer."""
    sampling: Literal["stratified", "plain"] = "stratified"
    """Whether the common factors, and the own draws of a pool's names, are stratified within each block."""

    def plan(self) -> Sampling:
        return Sampling(self.scenarios, self.seed, self.sampling == "stratified")


class PointFigures(Answer):
    probability: float
    """Of this point."""
    cumulative_probability: float
    """Of this point or less."""
