"""/v1/capital/cva"""

from collections.abc import Generator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request, only_if_set, require_unique
from ..fields import Amount, CurrencyCode, Date, Fraction, Label, SignedAmount, Years
from ..rows import BulkRow, bulk_row
from .posted_sensitivities import MAX_POSTED_ROWS, PostedSensitivities
from .sa_cva import BucketCapital, BucketNumber, ClassCapital, FactorSensitivity, ReferenceBucket, WeightedFactor
from .terms import MAX_CAPITAL_ROWS, Name, RatingOrGrade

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
_SOME, _ANY = Field(min_length=1, max_length=MAX_CAPITAL_ROWS), Field(max_length=MAX_CAPITAL_ROWS)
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
    dva: SignedAmount | None = None
    """SA-CVA refuses a set that has any, as regulatory CVA takes us to be free of default."""
    sensitivities: PostedSensitivities | None = None
    """SA-CVA needs them, from a price with `"sensitivities": "bucketed"`."""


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
    """Any label. Each row is a counterparty of its own, but under SA-CVA this is its spread's `name`."""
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
    bucket: BucketNumber | None = None
    """Under SA-CVA, "1a", "1b", or 2 to 7. A `sector` gives it too."""
    investment_grade: bool | None = None
    """Under SA-CVA. A `rating` gives it too."""
    group: Name | None = None
    """Under SA-CVA, a label that it shares with the names that are legally related to it."""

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
    approach: Literal["standardised_2011", "ba_cva_reduced", "ba_cva_full", "sa_cva"]
    """Basel III's first charge; the basic approach, without hedges or with them; or the standardised approach."""
    counterparties: Annotated[list[Counterparty], _ANY] = Field(default_factory=list)
    """One row each. Only SA-CVA can do without, if it has `sensitivities`."""
    index_hedges: Annotated[list[IndexHedge], Field(max_length=1000)] = Field(default_factory=list)
    """Index CDS. SA-CVA takes them as `sensitivities`."""
    discount_ead: bool = True
    """Whether exposures take the supervisory discount factor, as hedges always do. Not under an internal model."""
    currency: CurrencyCode | None = None
    """The reporting currency, which SA-CVA needs."""
    sensitivities: Annotated[list[FactorSensitivity], _ANY] = Field(default_factory=list)
    """Under SA-CVA. Rows for one factor add up, with those of any `simulated` sets."""
    valuation_date: Date | None = None
    """The one that the `simulated` sets were priced on. SA-CVA needs it, to give their pillars tenors."""
    references: Annotated[list[ReferenceBucket], _ANY] = Field(default_factory=list)
    """Under SA-CVA, for each name that a CDS in the `simulated` sets refers to."""
    multiplier: Annotated[float, Field(ge=1, le=10)] = 1.0
    """SA-CVA's m, which a supervisor may raise."""

    @property
    def posted_rows(self) -> int:
        sets = (each for party in self.counterparties for each in party.simulated or ())
        return sum(each.sensitivities.rows for each in sets if each.sensitivities)

    @model_validator(mode="after")
    def _suits_approach(self) -> Self:
        if self.approach != "sa_cva":
            if not self.counterparties:
                raise InputError("is required, with at least 1 item", "counterparties")
            if self.sensitivities or self.multiplier != 1:
                raise InputError("is only for sa_cva", "sensitivities" if self.sensitivities else "multiplier")
            return self
        if self.currency is None:
            raise InputError("is required under sa_cva", "currency")
        if not (self.sensitivities or self.counterparties):
            raise InputError("is required, unless there are counterparties with simulated sets", "sensitivities")
        if self.counterparties and self.valuation_date is None:
            raise InputError("is required with counterparties, to give their pillars tenors", "valuation_date")
        if self.index_hedges:
            raise InputError("cannot be used by sa_cva: give each as a hedge in sensitivities", "index_hedges")
        require_unique([each.name for each in self.references], "references", "name")
        if (rows := self.posted_rows) > MAX_POSTED_ROWS:
            raise InputError(f"hold {rows:,} sensitivities, and the limit is {MAX_POSTED_ROWS:,}", "counterparties")
        return self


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
    """In the request's order. Empty under SA-CVA."""
    index_hedges: list[Contribution]
    """In the request's order."""
    simulation_error: float | None = only_if_set()
    """Under SA-CVA with `simulated` sets: their weighted standard errors, added as if none offset. In currency."""
    risk_classes: list[ClassCapital] | None = only_if_set()
    """Only under SA-CVA. They add up to the capital."""
    buckets: list[BucketCapital] | None = only_if_set()
    """Only under SA-CVA, by risk class."""
    factors: list[WeightedFactor] | None = only_if_set()
    """Only under SA-CVA: the sensitivities that were used, in Basel's units and at its tenors."""
    meta: Meta
    """How the answer was made."""

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Answers are written field by field, and only those of another approach are ever null."""
        return ((name, value) for name, value in super().__iter__() if value is not None)
