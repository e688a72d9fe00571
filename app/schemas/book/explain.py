"""/v1/book/explain"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request, RowError
from ..fields import Fraction, Label, SignedAmount
from ..market.curves import MAX_CURVES
from ..rows import BulkRow, bulk_row
from .market import Book, BookMarket
from .trades import MAX_BOOK_TRADES, AnyBookTrade, BookTrade

MAX_EXPLAINED_DAYS = 366
TradeStatus = Literal["held", "new", "changed", "closed", "matured", "defaulted"]


class LaterBook(BookMarket):
    trades: Annotated[list[AnyBookTrade], Field(max_length=MAX_BOOK_TRADES)] | None = None
    """Those held on this date, matched to the start's by `id`. Unless stated, the start's that are still running."""

    @model_validator(mode="after")
    def _trades_suit(self) -> Self:
        self.check_trades(self.trades or [])
        return self


class CreditEvent(Request):
    name: Label
    """That of a curve at the start. The end needs no curve for it."""
    recovery: Fraction
    """What its auction settled at, as a fraction of notional."""


class TradePayment(Request):
    id: Label
    """That of a trade that is new, changed or ended. It stands in place of a redemption or a default's settlement."""
    amount: SignedAmount
    """What the holder received for entering, changing, closing or exercising it, in its currency. Negative if paid."""


class BookExplainRequest(Request):
    start: Book
    """The earlier market, and the trades held then. Each needs an `id` of its own."""
    end: LaterBook
    """The later market: on the same day, or up to 366 days after."""
    defaults: Annotated[list[CreditEvent], Field(max_length=MAX_CURVES)] = Field(default_factory=list)
    """Names that defaulted in between. Those that an index newly lists as `defaulted` are counted too."""
    payments: Annotated[list[TradePayment], Field(max_length=2 * MAX_BOOK_TRADES)] = Field(default_factory=list)
    """Cash that changed hands for trades. Without it a new trade's whole value counts as P&L, with a warning."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 0 <= (self.end.valuation_date - self.start.valuation_date).days <= MAX_EXPLAINED_DAYS:
            message = f"must be from the start's, {self.start.valuation_date}, to {MAX_EXPLAINED_DAYS} days after it"
            raise InputError(message, "end", "valuation_date")
        if self.end.currency != self.start.currency:
            raise InputError(f"must be the start's, {self.start.currency}", "end", "currency")
        _require_ids(self.start.trades, "start")
        _require_ids(self.end.trades or [], "end")
        return self


def _require_ids(trades: list[BookTrade], side: str) -> None:
    rows: dict[str, int] = {}
    for row, trade in enumerate(trades):
        if trade.id is None:
            raise InputError("is required, to match the trade between the dates", side, "trades", row, "id")
        if rows.setdefault(trade.id, row) != row:
            raise InputError(f"{trade.id!r} is also that of trades[{rows[trade.id]}]", side, "trades", row, "id")


@bulk_row
class PnlParts(BulkRow):
    """In the book's currency. `pnl` is the sum of the ten parts after it, and the change in value plus the cash."""

    # A row that inherits a field does not inherit a docstring under it.
    start_value: Annotated[float | None, Field(description="Dirty, on the start's date.")]
    end_value: Annotated[float | None, Field(description="Dirty, on the end's date.")]
    coupons_paid: Annotated[
        float | None,
        Field(
            description="Cash: the coupons that fell due to the holder in between. Negative for a buyer of protection."
        ),
    ]
    settlements: Annotated[
        float | None,
        Field(description="Cash: what defaults and redemptions paid the holder, and the request's `payments`."),
    ]
    pnl: Annotated[
        float | None, Field(description="`end_value` less `start_value`, plus `coupons_paid` and `settlements`.")
    ]
    carry: Annotated[
        float | None,
        Field(description="The premium or interest that was earned, whether it has been paid or is still accruing."),
    ]
    roll_down: Annotated[
        float | None,
        Field(description="The rest of the passing of time on the start's quotes, with options' time decay."),
    ]
    rates: Annotated[float | None, Field(description="From the discount curves.")]
    defaults: Annotated[float | None, Field(description="From the names that defaulted.")]
    spreads: Annotated[
        float | None, Field(description="From credit quotes, recoveries, index quotes and bonds' prices.")
    ]
    correlation: Annotated[float | None, Field(description="From the models of dependence.")]
    volatility: Annotated[float | None, Field(description="From options' volatilities.")]
    fx: Annotated[float | None, Field(description="From the FX rates, on the end's value and the cash.")]
    new_trades: Annotated[float | None, Field(description="The end's value of the new trades, plus their payments.")]
    ended_trades: Annotated[
        float | None,
        Field(description="What ended or reduced trades paid, less their value and beyond their carry."),
    ]


@bulk_row
class ExplainedTrade(PnlParts):
    id: str
    """As given."""
    status: TradeStatus
    """What became of it. Of one that was resized, the start's size is explained and the difference is traded."""
    error: RowError | None
    """Why it has no P&L, or null."""


@bulk_row
class ExplainedLabel(PnlParts):
    tag: str
    """A key of the trades' `tags`."""
    label: str | None
    """Its value; null for the trades that lack the tag."""


class BookExplainAnswer(Answer):
    currency: str | None
    """Of every amount."""
    total: PnlParts
    """Of the whole book. A figure is null if any trade lacks it."""
    priced: PnlParts | None
    """If some trade has an error, the total of the others."""
    trades: list[ExplainedTrade]
    """The start's in their order, then the new ones."""
    tags: list[ExplainedLabel]
    """For each label of each of the trades' tags."""
    meta: Meta
    """How the answer was made."""
