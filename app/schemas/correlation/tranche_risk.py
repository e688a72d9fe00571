"""/v1/tranches/risk"""

import datetime

from ..base import Answer, Meta
from ..fields import BasisPoints
from ..rows import BulkRow, bulk_row
from .methods import Method
from .tranches import TrancheRequest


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


class TrancheRisk(RiskFigures):
    attachment: float
    """As given."""
    detachment: float
    """As given."""
    standard_error: RiskFigures | None
    """Null without simulation."""
    names: list[NameRisk] | None
    """The live rows of the pool, in order."""


class RiskBumps(Answer):
    spread_bp: float
    """Added to each credit quote before calibrating again, in basis points."""
    correlation: float | None
    """Added to the model's correlations: 0.01, or -0.01 where one is too near 1. The figure is scaled to +0.01."""
    remapped: bool = False
    """Whether base correlations were mapped from `model.index_pool` again after each move."""


class RiskAnswer(Answer):
    maturity: datetime.date | float
    """The date under `isda`; otherwise years."""
    tranches: list[TrancheRisk]
    """In the request's order."""
    bumps: RiskBumps
    """What the figures come from."""
    meta: Meta
    """How the answer was made."""
