"""/v1/tranches/price and /v1/cdo-squared/price"""

import datetime
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...tables import charts
from ..base import Answer, Meta
from ..fields import BasisPoints, Label, Maturity, Notional, Side
from ..market.pools import MAX_NAMES, Slice
from ..rows import BulkRow, bulk_row
from .methods import ModelRequest

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MAX_TRANCHES = 100
MAX_CHILDREN = 100
MAX_MATURITIES = 12


class Tranche(Slice):
    coupon_bp: BasisPoints = 0.0
    """The running premium, in basis points a year."""
    notional: Notional = 1.0
    """The tranche's size before any default, in currency."""
    side: Side = "buy"
    """Whether the holder buys or sells protection."""
    id: Label | None = None
    """Any label, returned with its figures."""
    maturity: Maturity | None = None
    """Its own, in the form of the request's, which serves unless this is stated."""


class TrancheRequest(ModelRequest):
    tranches: Annotated[list[Tranche], Field(min_length=1, max_length=MAX_TRANCHES)]
    """All of one maturity are priced on the same scenarios. They may state up to 12 different maturities."""

    @model_validator(mode="after")
    def _maturities_suit(self) -> Self:
        own = {row: each.maturity for row, each in enumerate(self.tranches) if each.maturity is not None}
        for row, maturity in own.items():
            self.require_maturity(maturity, "tranches", row)
        if (count := len(set(own.values()))) > MAX_MATURITIES:
            raise InputError(f"state {count} different maturities, and the limit is {MAX_MATURITIES}", "tranches")
        return self


class Child(Slice):
    """Its strikes are fractions of its own names' notionals."""

    names: Annotated[list[Label], Field(min_length=1, max_length=MAX_NAMES)]
    """From `pool` or `defaulted`. Each brings its whole row, `count` and all. Children may share names."""


class CdoSquaredRequest(TrancheRequest):
    children: Annotated[list[Child], Field(min_length=1, max_length=MAX_CHILDREN)]
    """The tranches that make up the parent's pool, each of size (detachment - attachment) x its names' notionals."""


@bulk_row
class LossError(BulkRow):
    expected_loss: float
    """As a fraction of the tranche."""


@bulk_row
class LossByDate(BulkRow):
    date: datetime.date | None
    """The period's last day; null outside `isda`."""
    time: float
    """The period's end, in years."""
    expected_loss: float
    """By then, undiscounted, as a fraction of the tranche."""
    standard_error: LossError | None
    """Null without simulation."""


class TrancheFigures(Answer):
    par_spread_bp: float | None
    """The coupon that needs no upfront, in basis points a year. Null, with a warning, if no premium is ever earned."""
    upfront: float
    """Clean, per unit of notional, paid by the buyer at cash settlement (at time 0 outside `isda`)."""
    protection_leg: float
    """Per unit of notional, at the valuation date."""
    risky_annuity: float
    """Clean: the premium leg per unit of notional and of coupon, in years, at the valuation date."""
    expected_loss: float
    """At maturity, undiscounted, as a fraction of the tranche."""
    value: float
    """Dirty, in currency, at the valuation date, to the holder of `side`."""


class PricedTranche(TrancheFigures):
    attachment: float
    """As given: a fraction of the pool."""
    detachment: float
    """As given: a fraction of the pool."""
    id: str | None = None
    """As given."""
    maturity: datetime.date | float | None = None
    """Its own or the request's: the date under `isda`; otherwise years."""
    tranche_factor: float
    """The share of its notional that past defaults have left. Figures per unit of notional are per unit of that."""
    base_correlations: list[float] | None
    """At the attachment and the detachment, under `base_correlation`. Null if it interpolates `expected_loss`."""
    accrued: float
    """The premium accrued to the step-in date, in currency. Never negative."""
    standard_error: TrancheFigures | None
    """Of each figure, in its own unit; null without simulation."""
    expected_loss_by_date: list[LossByDate]
    """One row per premium period."""

    def plot(self) -> "Figure":
        """Its par spread, and its expected loss by date."""
        return charts.tranches([self])


class TrancheAnswer(Answer):
    maturity: datetime.date | float
    """The request's: the date under `isda`; otherwise years."""
    tranches: list[PricedTranche]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """Each tranche's par spread, and its expected loss by date."""
        return charts.tranches(self.tranches)
