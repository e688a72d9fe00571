"""/v1/capital/cva"""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request
from ..fields import Amount, Fraction, Label, Years
from ..rows import BulkRow, bulk_row
from .exposure_at_default import MAX_CAPITAL_ROWS, RatingOrGrade

Sector = Literal[
    "sovereign",
    "local_government",
    "financial",
    "materials_energy_industrials",
    "consumer_transport",
    "technology_telecom",
    "health_utilities_professional",
    "other",
]
_SOME = Field(min_length=1, max_length=MAX_CAPITAL_ROWS)
# A set that is posted whole is never refused for its id, which serves only for a warning.
_SetId = Annotated[str | None, BeforeValidator(lambda given: None if given is None else str(given))]


class Weighted(Request):
    rating: RatingOrGrade | None = None
    """In Moody's or S&P's spelling. Under BA-CVA, IG, HY or NR will do."""
    sector: Sector | None = None
    """BA-CVA needs it beside the rating."""
    weight: Fraction | None = None
    """A risk weight of your own, in place of the table's."""


class PostedSet(Request):
    model_config = ConfigDict(extra="ignore")

    id: _SetId = None
    """Any label. One that is repeated gets a warning."""


class SetEad(PostedSet):
    """A netting set from `/v1/capital/exposure` can be posted whole."""

    ead: Amount
    """In currency."""
    maturity: Years
    """Effective, in years."""


class SimulatedSet(PostedSet):
    """A netting set from `/v1/cva/price` can be posted whole. Its EAD is 1.4 x its effective EPE, never discounted."""

    effective_epe: Amount
    """In currency."""
    stressed_effective_epe: Amount | None
    """Used if it is there."""
    effective_maturity: Years
    """In years."""


class SingleNameHedge(Weighted):
    """Protection bought. Its reference's risk weight is the counterparty's, unless it gives its own."""

    notional: Amount
    """In currency."""
    maturity: Years
    """What is left, in years."""
    relation: Literal["direct", "legally_related", "same_sector_and_region"] = "direct"
    """Of its reference to the counterparty. Only BA-CVA allows any but `direct`."""


class Counterparty(Weighted):
    """With an `ead` and a `maturity`, or `netting_sets`, or `simulated` ones."""

    id: Label | None = None
    """Any label. Each row is a counterparty of its own."""
    ead: Amount | None = None
    """Exposure at default, in currency."""
    maturity: Years | None = None
    """Effective, in years. It is not capped at 5."""
    netting_sets: Annotated[list[SetEad], _SOME] | None = None
    """Each with its own maturity."""
    simulated: Annotated[list[SimulatedSet], _SOME] | None = None
    """Netting sets under an internal model."""
    hedges: Annotated[list[SingleNameHedge], Field(max_length=1000)] | None = None
    """Single-name CDS."""

    @model_validator(mode="after")
    def _has_exposure(self) -> Self:
        self.together("ead", "maturity")
        if self.ead is None and not (self.netting_sets or self.simulated):
            raise InputError("is required, unless there are netting_sets or simulated ones", "ead")
        if self.ead is not None and (self.netting_sets or self.simulated):
            raise InputError("cannot be given with netting_sets or simulated ones", "ead")
        return self


class IndexHedge(Weighted):
    """Protection bought. Under BA-CVA its risk weight, however it is given, is then scaled by 0.7."""

    id: Label | None = None
    """Any label."""
    notional: Amount
    """In currency."""
    maturity: Years
    """What is left, in years."""
    constituents: Annotated[list[Weighted], Field(min_length=1, max_length=10_000)] | None = None
    """Its names, whose risk weights are averaged, in place of its own."""

    @model_validator(mode="after")
    def _one_weight(self) -> Self:
        if self.constituents and (self.rating or self.weight is not None):
            raise InputError("cannot be given with a rating or a weight", "constituents")
        return self


class CapitalRequest(Request):
    approach: Literal["standardised_2011", "ba_cva_reduced", "ba_cva_full"]
    """Basel III's first charge; or the basic approach, without hedges or with them."""
    counterparties: Annotated[list[Counterparty], _SOME]
    """One row each."""
    index_hedges: Annotated[list[IndexHedge], Field(max_length=1000)] = Field(default_factory=list)
    """Index CDS."""
    discount_ead: bool = True
    """Whether exposures take the supervisory discount factor, as hedges always do. Not under an internal model."""


@bulk_row
class Contribution(BulkRow):
    id: str | None
    """As given."""
    weight: float
    """Its risk weight."""
    contribution: float
    """Its share of the capital, with its own hedges, in currency. All the shares add up to the capital."""
    standalone: float | None
    """The capital for this counterparty alone, with no hedge, in currency. Null for an index."""


class CapitalAnswer(Answer):
    capital: float
    """In currency."""
    unhedged_capital: float
    """With no hedge, in currency."""
    risk_weighted_assets: float
    """12.5 x the capital."""
    counterparties: list[Contribution]
    """In the request's order."""
    index_hedges: list[Contribution]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
