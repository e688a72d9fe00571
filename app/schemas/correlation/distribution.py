"""/v1/pools/loss"""

import datetime
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from ...tables import charts
from ..base import Answer, Meta
from ..fields import Maturity
from ..market.simulation import PointFigures
from .methods import ModelRequest

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class LossRequest(ModelRequest):
    maturity: Maturity
    """The horizon. Under `isda`, a CDS tenor such as "1Y" or a date; otherwise a number of years. Up to 30 years."""
    levels: Annotated[list[Annotated[float, Field(gt=0, le=0.999999)]], Field(min_length=1, max_length=20)] = Field(
        [0.95, 0.99, 0.999]
    )
    """The probabilities at which to read value at risk and expected shortfall."""


class LossPoint(PointFigures):
    loss: float
    """Undiscounted, as a fraction of the pool before any default."""
    standard_error: PointFigures | None
    """Null without simulation."""


class TailFigures(Answer):
    value_at_risk: float
    """The least loss that is passed with no more than 1 - `level` probability, as a fraction of the pool."""
    expected_shortfall: float
    """The mean loss over the worst 1 - `level` of outcomes, as a fraction of the pool."""


class Tail(TailFigures):
    level: float
    """As given."""
    standard_error: TailFigures | None
    """Null without simulation. It counts the step that losses are read in, so only an exact lattice can leave none."""


class MeanLoss(Answer):
    expected_loss: float
    """As a fraction of the pool, with what past defaults have cost."""


class LossAnswer(MeanLoss):
    maturity: datetime.date | float
    """The date under `isda`; otherwise years."""
    standard_error: MeanLoss | None
    """Null without simulation."""
    exact_lattice: bool
    """Whether every possible loss is a point. If not, one between two is shared by them, keeping its mean."""
    tails: list[Tail]
    """In the order of `levels`."""
    distribution: list[LossPoint]
    """Evenly spaced, from the loss so far to the largest possible."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """The probability of each loss, with the values at risk."""
        marks = {f"VaR {100 * each.level:g}%": each.value_at_risk for each in self.tails}
        return charts.distribution("Loss", self.distribution, "loss", marks)
