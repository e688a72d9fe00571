"""/v1/ratings/pool and /v1/ratings/default-rates"""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...tables import charts
from ..base import Answer, Meta, Request
from ..fields import Fraction, Label, Notional, Years
from ..market.simulation import MonteCarlo, PointFigures
from .tables import GivenRating, TablesRequest

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MAX_ASSETS = 200_000
MAX_SIMULATED_SECTORS = 1000


class Asset(Request):
    notional: Notional
    """In any unit that the assets share."""
    rating: GivenRating
    """In Moody's or S&P's spelling, in any letter case."""
    sector: Annotated[str, Field(min_length=1, max_length=200)]
    """Any label."""
    region: Label | None = None
    """Any label. A sector is split by region, unless it is in `global_sectors`."""


class ScoredAsset(Asset):
    obligor: Label | None = None
    """Assets with the same one count as one towards diversity."""


class RatedPool(TablesRequest):
    horizon_years: Years
    """Within the tables: from 1 to 10 in Moody's."""
    global_sectors: Annotated[list[Label], Field(max_length=10_000)] = Field(default_factory=list)
    """The sectors that are not split by region."""


class PoolRatingRequest(RatedPool):
    assets: Annotated[list[ScoredAsset], Field(min_length=1, max_length=MAX_ASSETS)]
    """The collateral."""
    target_rating: GivenRating | None = None
    """The rating sought for a note, for `stressed_default_probability`."""
    mapping: Literal["nearest", "interpolated"] = "nearest"
    """Whether the pool takes the default probability of the rating nearest its factor, or one between two."""


class DiversityGroup(Answer):
    sector: str
    """As given."""
    region: str | None
    """As given; null for a global sector."""
    count: float
    """Of obligors, each counting its size over the mean, up to 1."""
    score: float
    """Its part of the diversity score."""


class PoolRatingAnswer(Answer):
    warf: float
    """The assets' rating factors, weighted by notional."""
    rating: str
    """The one whose factor is nearest."""
    diversity_score: float
    """The number of independent, equal assets that the pool is like."""
    default_probability: float
    """Of such an asset, by the horizon."""
    stressed_default_probability: float | None
    """That, times the target rating's stress factor over the pool's, up to 1. Null without a `target_rating`."""
    groups: list[DiversityGroup]
    """In the order that they first appear."""
    meta: Meta
    """How the answer was made."""


class DatedAsset(Asset):
    maturity: Years | None = None
    """In years, within the tables; the horizon unless stated. Its default counts up to the earlier of the two."""


class DefaultRatesRequest(RatedPool):
    assets: Annotated[list[DatedAsset], Field(min_length=1, max_length=MAX_ASSETS)]
    """Each is its own obligor. Up to 1,000 sectors, counting each region's."""
    within_sector: Fraction
    """The Gaussian correlation between two assets of one sector and region."""
    within_by_sector: Annotated[dict[Label, Fraction], Field(max_length=MAX_SIMULATED_SECTORS)] = Field(
        default_factory=dict
    )
    """That correlation, for sectors that have their own."""
    between_sectors: Fraction
    """The correlation between any other two; no more than that within any sector."""
    target_ratings: Annotated[list[GivenRating], Field(min_length=1, max_length=21)] | None = None
    """All those of the tables unless stated."""
    method: MonteCarlo = Field(default_factory=MonteCarlo)
    """A million stratified scenarios unless stated."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.between_sectors > (least := min([self.within_sector, *self.within_by_sector.values()])):
            raise InputError(f"is above a correlation within a sector, {least:g}", "between_sectors")
        return self


class DefaultRatePoint(PointFigures):
    default_rate: float
    """The share of the pool's notional that defaults."""
    standard_error: PointFigures
    """Of each probability."""


class ScenarioRate(Answer):
    default_rate: float
    """The least that the pool passes with no more than the rating's own probability of default."""


class TargetRate(ScenarioRate):
    rating: str
    """As given."""
    default_probability: float
    """The rating's own, by the horizon."""
    standard_error: ScenarioRate
    """Zero where the rate is surely on one point of the distribution."""


class MeanRate(Answer):
    mean_default_rate: float
    """By notional."""


class DefaultRatesAnswer(MeanRate):
    standard_error: MeanRate
    """Of the mean."""
    targets: list[TargetRate]
    """The default rate that a note must withstand, for each rating."""
    exact_lattice: bool
    """Whether every possible rate is a point. If not, there are 1,000 even steps, and a rate is shared between two."""
    distribution: list[DefaultRatePoint]
    """Evenly spaced, from 0 to 1."""
    meta: Meta
    """How the answer was made."""

    def plot(self) -> "Figure":
        """The probability of each default rate, with the rate that each target rating must withstand."""
        marks = {each.rating: each.default_rate for each in self.targets}
        return charts.distribution("Default rate", self.distribution, "default_rate", marks)
