"""The netting sets and the market of /v1/cva/price, as /v1/capital/exposure takes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request, require_unique
from ..counterparty import currencies
from ..counterparty.cva import FundingSpreads, Grid, NettingSet, PfeLevel
from ..counterparty.rate_models import AnyRateModel, FittedRateModel
from ..fields import Amount, CurrencyCode, Date, Fraction
from ..market.curves import MAX_CURVES, CreditCurve
from ..market.dates import BusinessDays
from ..market.discount import DiscountCurve
from ..market.named_curves import CurveOrName, NamedCurve
from ..market.simulation import MonteCarlo
from ..rows import BulkRow, bulk_row
from .terms import MAX_CAPITAL_ROWS, Name, RatingOrGrade, is_grade


class DatedSet(NettingSet):
    """A netting set of `/v1/cva/price`, whose trades have a `type`. They are valued here."""

    counterparty: CurveOrName | None = None  # type: ignore[assignment]
    """Its credit curve, which has no effect on exposure at default."""
    initial_margin_held: Amount | None = None
    """What the counterparty has posted, after haircuts, in currency. `initial_margin` does not give it."""
    illiquid: bool = False
    """With `collateral`: whether any of it is illiquid, or any trade hard to replace."""
    disputed: bool = False
    """With `collateral`: whether more than two long disputes in the last two quarters double the margin period."""


class RatedReference(Request):
    name: Name
    """Of a CDS's `credit_curve`."""
    rating: RatingOrGrade
    """For an index, IG or SG will do."""
    index: bool = False
    """Whether it is one."""

    @model_validator(mode="after")
    def _rated(self) -> Self:
        if is_grade(self.rating) and not self.index:
            raise InputError("must be a rating for a single name; a grade will do only for an index", "rating")
        return self


class OptionShift(Request):
    currency: CurrencyCode | None = None
    """The request's unless stated."""
    shift: Fraction
    """A decimal, added to the forward and the strike of all its rate options for their supervisory deltas."""


class DatedMarket(BusinessDays):
    """For sets whose trades have a `type`. The request of `/v1/cva/price` can be posted whole, with an `approach`."""

    valuation_date: Date | None = None
    """Required with such sets."""
    currency: CurrencyCode | None = None
    """The reporting currency: that of `discount_curve`, `model` and collateral."""
    discount_curve: DiscountCurve | None = None
    """As in `/v1/cva/price`."""
    model: AnyRateModel | None = None
    """Required with such sets. It values their options."""
    foreign: Annotated[list[currencies.ForeignCurrency], Field(max_length=currencies.MAX_FOREIGN_CURRENCIES)] = Field(
        default_factory=list
    )
    """As in `/v1/cva/price`."""
    projection_curves: Annotated[
        list[currencies.ProjectionCurve], Field(max_length=currencies.MAX_PROJECTION_CURVES)
    ] = Field(default_factory=list)
    """Likewise."""
    correlations: Annotated[list[currencies.FactorCorrelation], Field(max_length=currencies.MAX_CORRELATIONS)] = Field(
        default_factory=list
    )
    """Likewise."""
    curves: Annotated[list[NamedCurve], Field(max_length=MAX_CURVES)] = Field(default_factory=list)
    """Likewise."""
    references: Annotated[list[RatedReference], Field(max_length=MAX_CAPITAL_ROWS)] = Field(default_factory=list)
    """The rating of each name that a CDS refers to."""
    option_shifts: Annotated[list[OptionShift], Field(max_length=currencies.MAX_FOREIGN_CURRENCIES + 1)] = Field(
        default_factory=list
    )
    """Needed for a currency in which a rate option's forward or strike is not positive."""
    method: MonteCarlo | None = None
    """Not used, as nothing is simulated."""
    grid: Grid | None = None
    """Not used."""
    own: CreditCurve | None = None
    """Not used."""
    pfe_level: PfeLevel | None = None
    """Not used."""
    funding: FundingSpreads | None = None
    """Not used."""
    stressed_model: FittedRateModel | None = None
    """Not used."""
    allocation: bool | None = None
    """Not used."""
    sensitivities: Literal["none", "credit", "all", "bucketed"] | None = None
    """Not used."""

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        require_unique([each.name for each in self.references], "references", "name")
        require_unique([each.currency or self.currency for each in self.option_shifts], "option_shifts", "currency")
        return self


@bulk_row
class SupervisoryTrade(BulkRow):
    """A trade as SA-CCR sees it. A cap has a row for each caplet, and a cancellable swap one more for its option."""

    id: str | None
    """As given."""
    trade: int
    """Its place, from 0, in the set's `trades`."""
    value: float
    """The whole trade's on its first row, and zero on any other, in the reporting currency."""
    asset_class: str | None
    """Null, with the rest, for a trade that has nothing left to add on."""
    hedging_set: str | None
    """A currency, with any basis; a currency pair; or, for credit, the reference."""
    notional: float | None
    """In the reporting currency."""
    start: float | None
    """S, in years. Null for FX."""
    end: float | None
    """E, in years. Null for FX."""
    maturity: float | None
    """M, in years."""
    delta: float | None
    """The supervisory delta: to the rate, the spread, the pair's first currency or the basis's first rate."""
    adjusted_notional: float | None
    """The notional, times the supervisory duration for rates and credit."""
