"""/v1/cds/calibrate/columns"""

import datetime
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...tables.columns import in_rows
from ..base import Answer, Meta, Request, RowError
from ..fields import BasisPoints, Date, Label, Recovery, Tenor
from ..market.conventions import MarketRequest, Price
from ..market.curves import MAX_CURVES, MAX_QUOTES
from .calibration import CalibrateAnswer, CalibratedCurve

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_COLUMN = Field(min_length=1, max_length=MAX_CURVES)
_FORMS = "spread_bp", "upfront", "price", "quoted_spread_bp"


class QuoteColumn(Request):
    """Every curve's quote on one standard contract, with null for a curve that has none.

    A `tenor` or `maturity`, and a `spread_bp`; or an `upfront`, `price` or `quoted_spread_bp` with a `coupon_bp`.
    """

    tenor: Tenor | None = None
    """A standard tenor such as "0M", "6M" or "5Y"."""
    maturity: Date | None = None
    """The contract's last day of protection."""
    accrual_start: Date | None = None
    """When premium starts to accrue, if not on the last coupon date."""
    spread_bp: Annotated[list[BasisPoints | None], _COLUMN] | None = None
    """Par spreads, in basis points a year."""
    upfront: Annotated[list[Annotated[float, Field(ge=-10, le=10)] | None], _COLUMN] | None = None
    """Clean, as fractions of notional, paid by the buyer at cash settlement."""
    price: Annotated[list[Price | None], _COLUMN] | None = None
    """Per 100 of notional: 100 less the points upfront."""
    quoted_spread_bp: Annotated[list[BasisPoints | None], _COLUMN] | None = None
    """In basis points a year: the par spread of the one flat hazard that gives the upfront, at the curve's recovery."""
    coupon_bp: Annotated[list[BasisPoints | None], _COLUMN] | None = None
    """The running coupons that go with `upfront`, `price` or `quoted_spread_bp`, in basis points a year."""

    @property
    def form(self) -> str:
        return self.exactly_one_of(*_FORMS)

    @property
    def levels(self) -> list[float | None]:
        return getattr(self, self.form)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one_of("tenor", "maturity")
        self.together("upfront" if self.form == "spread_bp" else self.form, "coupon_bp")
        if self.coupon_bp and None in self.coupon_bp:
            for row, (level, coupon) in enumerate(zip(self.levels, self.coupon_bp, strict=False)):
                if coupon is None and level is not None:
                    raise InputError(f"is required with {self.form}", "coupon_bp", row)
        return self


class CurveColumns(Request):
    """Each list of names or figures has one entry for each curve, in the same order."""

    name: Annotated[list[Label | None], _COLUMN] | None = None
    """Any labels."""
    recovery: Annotated[list[Recovery], _COLUMN] | None = None
    """The fractions of notional recovered on default: 0.4 for every curve, unless given."""
    quotes: Annotated[list[QuoteColumn], Field(min_length=1, max_length=MAX_QUOTES)]
    """One for each contract, in any order."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        first = self.quotes[0]
        columns = [
            (("quotes", place, name), getattr(each, name))
            for place, each in enumerate(self.quotes)
            for name in (each.form, "coupon_bp")
        ]
        for loc, column in (*columns, (("name",), self.name), (("recovery",), self.recovery)):
            if column and len(column) != len(first.levels):
                expected = f"{len(first.levels):,}, as in quotes[0].{first.form}"
                raise InputError(f"must have an entry for each curve: {expected}, and not {len(column):,}", *loc)
        return self


class CalibrateColumnsRequest(MarketRequest):
    valuation_date: Date
    """The trade date."""
    convention: Literal["isda"] = "isda"
    """Columns hold standard dated contracts only."""
    curves: CurveColumns
    """The curves to calibrate: up to 20,000."""


class PillarColumn(Answer):
    """Every curve's pillar on one date. A curve has nulls if it has no quote that matures then, or no solution."""

    date: datetime.date
    """The quotes' maturity."""
    hazard_rate: list[float | None]
    """Decimals a year (ACT/365F), each since its own curve's pillar before."""
    survival: list[float | None]
    """The probabilities of surviving to the date."""


class CurveError(RowError):
    row: int
    """The curve's place in the columns, from 0."""


class CalibratedColumns(Answer):
    as_of: datetime.date
    """The valuation date."""
    name: list[str | None]
    """As given."""
    recovery: list[float]
    """The fractions of notional recovered on default."""
    pillars: list[PillarColumn]
    """One for each of the request's contracts, by ascending date."""
    errors: list[CurveError]
    """The curves that have no solution, in order."""

    def _repr_html_(self) -> str:
        rows = map(CalibratedCurve.model_validate, in_rows(self.model_dump())["curves"])
        return CalibrateAnswer.model_construct(curves=list(rows))._repr_html_()  # type: ignore[call-arg]


class CalibrateColumnsAnswer(Answer):
    curves: CalibratedColumns
    """In the request's order."""
    meta: Meta
    """How the answer was made."""

    def as_rows(self) -> CalibrateAnswer:
        """As `/v1/cds/calibrate` answers, with curves that can be posted wherever a credit curve is asked for."""
        return CalibrateAnswer.model_validate(in_rows(self.model_dump()))

    def plot(self) -> "Figure":
        """Each curve's hazard rates and survival probabilities."""
        return self.as_rows().plot()
