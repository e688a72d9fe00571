"""/v1/book/scenarios"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...errors import FailureCode
from ..base import Answer, Meta
from ..fields import BasisPoints, Label
from ..rows import BulkRow, bulk_row
from .market import Book
from .stresses import MAX_SCENARIOS, MoveHistory, Stress
from .trades import MAX_TAGS


class BookScenariosRequest(Book):
    """With one of `scenarios` and `history`."""

    scenarios: Annotated[list[Stress], Field(min_length=1, max_length=MAX_SCENARIOS)] | None = None
    """Up to 10,000 named stresses."""
    history: MoveHistory | None = None
    """Or up to 10,000 moves of the past."""
    level: Annotated[float, Field(ge=0.5, lt=1)] = 0.99
    """The confidence of the value at risk and the expected shortfall, as a fraction."""
    spread_floor_bp: BasisPoints | None = None
    """In basis points: a move takes no quote under this. Without it, a quote that goes negative has no solution."""
    by_tags: Annotated[list[Label], Field(max_length=MAX_TAGS)] = Field(default_factory=list)
    """Keys of the trades' `tags`, for each of whose labels the P&L and its tail are wanted."""
    by_trade: bool = False
    """Whether to give each trade's P&L in each scenario, for up to 2,000,000 figures."""
    contributions: bool = True
    """Whether to give each trade's part of the value at risk and of the expected shortfall."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one_of("scenarios", "history")
        return self


@bulk_row
class LabelPnl(BulkRow):
    tag: str
    """As in `by_tags`."""
    label: str | None
    """Its value; null for the trades that lack the tag."""
    pnl: float | None
    """Null if any of those trades has no value."""


@bulk_row
class TradePnl(BulkRow):
    id: str | None
    """The trade's."""
    pnl: float | None
    """Null if it has no value, today or in this scenario."""


@bulk_row
class ScenarioPnl(BulkRow):
    id: str
    """The scenario's."""
    pnl: float | None
    """The change in the book's value, in its currency. Null if any trade has no value, today or in this scenario."""
    priced_pnl: float
    """The same for the trades that do have a value."""
    unpriced_trades: int
    """How many do not."""
    tags: list[LabelPnl] | None
    """With `by_tags`: the P&L of each label."""
    trades: list[TradePnl] | None
    """With `by_trade`: each trade's, in the request's order."""


class TailLoss(Answer):
    value_at_risk: float | None
    """The loss of the ceil((1 - level) n)-th worst of n scenarios. A gain is negative."""
    expected_shortfall: float | None
    """The mean loss of those worst scenarios."""


class LabelTailLoss(TailLoss):
    """Of a label's trades on their own. Null if any of them lacks a value in some scenario."""

    tag: str
    """As in `by_tags`."""
    label: str | None
    """Its value; null for the trades that lack the tag."""


@bulk_row
class TailContribution(BulkRow):
    id: str | None
    """The trade's."""
    value: float | None
    """Today's, in the book's currency."""
    value_at_risk: float | None
    """Its loss in the scenario that sets the value at risk. These add up to it."""
    expected_shortfall: float | None
    """Its mean loss in the worst scenarios. These add up to the expected shortfall."""


@bulk_row
class ScenarioFailure(BulkRow):
    scenario: str | None
    """The scenario's id; null for a trade that has no value today, and so none in any scenario."""
    curve: str | None
    """The name of the curve or index that has no solution, if that is the cause."""
    trade: str | None
    """The id of the first trade that has no value for this cause, or its place as trades[n]."""
    trades: int
    """How many trades have none for this cause."""
    code: FailureCode
    """The cause, for programs."""
    message: str
    """The cause, in words."""


class BookScenariosAnswer(Answer):
    currency: str | None
    """Of every amount."""
    value: float | None
    """The book's, before any move. Null if any trade has none."""
    level: float
    """As asked."""
    tail_scenarios: int
    """How many of the worst scenarios make up the tail."""
    value_at_risk: float | None
    """The loss of the ceil((1 - level) n)-th worst of n scenarios. Null unless every scenario has a `pnl`."""
    expected_shortfall: float | None
    """The mean loss of those worst scenarios. Null likewise."""
    priced: TailLoss | None
    """Where those are null, the same on each scenario's `priced_pnl`. It leaves out losses that could not be valued."""
    scenarios: list[ScenarioPnl]
    """In the request's order."""
    tags: list[LabelTailLoss]
    """For each label of `by_tags`."""
    contributions: list[TailContribution]
    """By trade, in the request's order: to the book's figures, or to those of `priced`."""
    failures: list[ScenarioFailure]
    """The first 10,000 causes for which a trade has no value."""
    meta: Meta
    """How the answer was made."""
