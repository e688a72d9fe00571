"""/v1/tranches/risk"""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta
from ..fields import BasisPoints
from ..rows import BulkRow, bulk_row
from .methods import Method
from .tranches import TrancheRequest

RiskMeasure = Literal["correlation_by_point", "bucketed_cs01", "recovery_risk", "rate_dv01", "theta"]


class RiskRequest(TrancheRequest):
    method: Method | None = None
    """`semi_analytic` unless stated, which is quick by name. `monte_carlo` prices each move on the same draws."""
    index_coupon_bp: BasisPoints | None = None
    """The coupon of the hedges, in basis points a year: the index and each name's CDS. Each at par unless stated."""
    by_name: bool = True
    """Whether to give each name's risk."""
    remap: bool = False
    """Under `model.index_pool`, whether to map the skew again after each move, as a new price would.

    If false, every figure holds the mapped correlations still. Either way the index's curves and defaults do not move.
    """
    measures: Annotated[list[RiskMeasure], Field(max_length=5)] = Field(default_factory=list)
    """Further figures to give, each of which takes more prices. They need `semi_analytic` or `large_pool`."""

    @model_validator(mode="after")
    def _measures_suit(self) -> Self:
        for row, measure in enumerate(self.measures):
            if self.method and self.method.type == "monte_carlo":
                raise InputError(f"{measure} is not simulated; use semi_analytic or large_pool", "measures", row)
            if measure == "correlation_by_point" and self.model.type != "base_correlation":
                raise InputError(f"{measure} needs a base_correlation model, as no other has points", "measures", row)
            if measure == "theta" and self.convention != "isda":
                raise InputError("theta needs the isda convention, as no other has days", "measures", row)
            if measure in ("rate_dv01", "theta") and self.remap and getattr(self.model, "index_pool", None):
                message = f"{measure} would move the index's curves, which remap holds still; set remap to false"
                raise InputError(message, "measures", row)
        return self


@bulk_row
class NameErrors(BulkRow):
    cs01: float
    """In currency."""
    delta: float | None
    """In currency."""
    jump_to_default: float
    """In currency."""


@bulk_row
class NameRisk(BulkRow):
    """For one name of a row of the pool, whatever its `count`."""

    row: int
    """Its position in `pool.names`."""
    name: str | None
    """As given."""
    cs01: float
    """The holder's gain at cash settlement, in currency, if this name's quotes alone rise 1 bp."""
    delta: float | None
    """The notional of its CDS that has the same `cs01`, in currency: positive for protection bought."""
    jump_to_default: float
    """The holder's gain if it defaults now at its recovery, in currency: what is paid, plus the change in value."""
    standard_error: NameErrors | None
    """Null without simulation."""


class RiskFigures(Answer):
    value: float
    """Dirty, in currency, at the valuation date, to the holder."""
    cs01: float
    """The holder's gain at cash settlement, in currency, if every name's quotes rise 1 bp."""
    delta: float | None
    """The notional of the index that has the same `cs01`, per unit of the tranche's outstanding notional."""
    index_notional: float | None
    """That notional, outstanding, in currency: positive for protection bought. A hedge takes the other side."""
    correlation01: float | None
    """The holder's gain, in currency, if correlations rise by 0.01; null for a model that has none."""


class PointRisk(Answer):
    strike: float
    """The point's `detachment`, as a fraction of the pool."""
    maturity: datetime.date | float | None
    """The point's, if it has one: a date, or years."""
    correlation01: float
    """The holder's gain at cash settlement, in currency, if this point's correlation alone rises by 0.01."""


class TenorRisk(Answer):
    maturity: datetime.date | float
    """Of the names' quotes: a date, or years."""
    cs01: float | None
    """The holder's gain at cash settlement, in currency, if they alone rise 1 bp. Null if no curve then fits."""


class TrancheRisk(RiskFigures):
    """A figure that `measures` can name is null unless it does. It is also null, with a warning, if no curve fits."""

    attachment: float
    """As given."""
    detachment: float
    """As given."""
    id: str | None = None
    """As given."""
    maturity: datetime.date | float | None = None
    """Its own or the request's: the date under `isda`; otherwise years."""
    recovery_risk: float | None = None
    """The holder's gain at cash settlement, in currency, if every live name's recovery rises 0.01. Quotes stay."""
    rate_dv01: float | None = None
    """The same, if the rates that the discount curve is given by rise 1 bp. Credit quotes stay."""
    theta: float | None = None
    """The holder's gain over one calendar day, in currency: the change in `value`, plus any coupon. Quotes stay."""
    correlation_by_point: list[PointRisk] | None = None
    """In the order of `model.points`."""
    bucketed_cs01: list[TenorRisk] | None = None
    """For each maturity at which a name is quoted, ascending."""
    standard_error: RiskFigures | None
    """Null without simulation."""
    names: list[NameRisk] | None
    """The live rows of the pool, in order."""


class RiskBumps(Answer):
    spread_bp: float
    """Added to each credit quote before calibrating again, in basis points."""
    correlation: float | None
    """Added to the model's correlations: 0.01, or -0.01 where one is too near 1. The figure is scaled to +0.01.

    For tranches of several maturities, it is the first tranche's.
    """
    remapped: bool = False
    """Whether base correlations were mapped from `model.index_pool` again after each move."""


class RiskAnswer(Answer):
    maturity: datetime.date | float
    """The request's: the date under `isda`; otherwise years."""
    tranches: list[TrancheRisk]
    """In the request's order."""
    bumps: RiskBumps
    """What the figures come from."""
    meta: Meta
    """How the answer was made."""
