"""/v1/baskets/price"""

import datetime
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from ...tables import charts
from ..base import Answer, Meta
from ..fields import WHOLE, BasisPoints, Notional, Side
from .methods import ModelRequest
from .tranches import MAX_TRANCHES, LossByDate, TrancheFigures

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MAX_BASKET_NAMES = 200


class BasketRequest(ModelRequest):
    """Up to 200 names, all of one notional. The nth default pays that name's loss, and ends the premium."""

    ranks: Annotated[
        list[Annotated[int, Field(ge=1, le=MAX_BASKET_NAMES), WHOLE]], Field(min_length=1, max_length=MAX_TRANCHES)
    ]
    """Each n to price: 1 is first-to-default. Names in `defaulted` count towards it."""
    coupon_bp: BasisPoints = 0.0
    """The running premium, in basis points a year."""
    notional: Notional = 1.0
    """Of each contract, in currency. It is the notional on which one name's loss is paid."""
    side: Side = "buy"
    """Whether the holder buys or sells protection."""


class PricedBasket(TrancheFigures):
    rank: int
    """As given."""
    accrued: float
    """The premium accrued to the step-in date, in currency. Never negative."""
    standard_error: TrancheFigures | None
    """Of each figure, in its own unit; null without simulation."""
    expected_loss_by_date: list[LossByDate]
    """One row per premium period."""


class BasketAnswer(Answer):
    maturity: datetime.date | float
    """The date under `isda`; otherwise years."""
    baskets: list[PricedBasket]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """Each basket's par spread, and its expected loss by date."""
        return charts.tranches(self.baskets)
