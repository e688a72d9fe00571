"""Models of default dependence."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...errors import InputError
from ..base import Request, require_ascending
from ..fields import Fraction, Label, Maturity
from ..market.pools import MAX_NAMES, Defaulted, Pool

MAX_MATRIX_NAMES = 1000
MAX_SECTORS = 200
MAX_COMPONENTS = 50
MAX_MULTIPLIERS = 200
_ROUNDING = 1e-9
Dof = Annotated[float, Field(gt=2, le=1e9)]
Signed = Annotated[float, Field(ge=-1, le=1)]
ModelType = Literal[
    "gaussian",
    "student",
    "double_t",
    "local_correlation",
    "ordinal_sum",
    "mixture",
    "base_correlation",
    "implied",
    "affine_intensity",
    "implied_scenario",
]
Interpolation = Literal["correlation", "expected_loss"]
_PER_ROW = Field(min_length=1, max_length=MAX_NAMES)


def _require_whole(weights: list[float], *loc: str) -> None:
    if abs(sum(weights) - 1) > _ROUNDING:
        raise InputError(f"the weights add up to {sum(weights):.12g}, not 1", *loc)


class StochasticRecovery(Request):
    """A defaulted name recovers `low` if its latent value is deep enough, and otherwise `high`, keeping its mean."""

    low: Fraction = 0.0
    """A fraction of notional, no more than any name's recovery."""
    high: Fraction = 1.0
    """A fraction of notional, no less than any name's recovery."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.high < self.low + 1e-6:
            raise InputError(f"must be above low, {self.low:g}", "high")
        return self


class _Model(Request):
    stochastic_recovery: StochasticRecovery | None = None
    """Makes recoveries fall with the common factor. Fixed recoveries unless stated."""


class Sectors(Request):
    labels: Annotated[list[Label], _PER_ROW]
    """The sector of each row of the pool."""
    within: Fraction | None = None
    """The correlation between two names of one sector."""
    within_by_sector: Annotated[dict[Label, Fraction], Field(max_length=MAX_SECTORS)] = Field(default_factory=dict)
    """That correlation, for sectors that have their own."""
    between: Fraction
    """The correlation between names of different sectors; no more than that within any."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(present := set(self.labels)) > MAX_SECTORS:
            raise InputError(f"name {len(present)} sectors, and the limit is {MAX_SECTORS}", "labels")
        if unknown := sorted(self.within_by_sector.keys() - present):
            raise InputError(f"no row's label is {unknown[0]!r}", "within_by_sector")
        for label in sorted(present):
            if (within := self.within_by_sector.get(label, self.within)) is None:
                raise InputError(f"is required, as within_by_sector has no {label!r}", "within")
            if within < self.between:
                raise InputError(f"is above the correlation within {label!r}, {within:g}; use a matrix", "between")
        return self


class _Elliptical(_Model):
    """With one of `correlation`, `loadings`, `sectors` and `matrix`."""

    correlation: Fraction | None = None
    """Between any two names' latent values, from 0 to 1."""
    loadings: Annotated[list[Signed], _PER_ROW] | None = None
    """Each row of the pool's loading on one factor. Two names' correlation is the product of theirs."""
    sectors: Sectors | None = None
    """One correlation within sectors, and another between them."""
    matrix: (
        Annotated[
            list[Annotated[list[Signed], Field(max_length=MAX_MATRIX_NAMES)]],
            Field(min_length=1, max_length=MAX_MATRIX_NAMES),
        ]
        | None
    ) = None
    """A correlation for each pair of the pool's rows, each of which must be one name. For `monte_carlo` only."""

    @model_validator(mode="after")
    def _one_structure(self) -> Self:
        if all(each is None for each in (self.correlation, self.loadings, self.sectors, self.matrix)):
            raise InputError("is required, unless there are loadings, sectors or a matrix", "correlation")
        if self.exactly_one_of("correlation", "loadings", "sectors", "matrix") == "matrix":
            _require_correlations(self.matrix or [])
        return self


def _require_correlations(rows: list[list[float]]) -> None:
    for index, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(f"has {len(row)} entries, but the matrix has {len(rows)} rows", "matrix", index)
        if abs(row[index] - 1) > _ROUNDING:
            raise InputError(f"is on the diagonal, so must be 1, not {row[index]:g}", "matrix", index, index)
    matrix = np.array(rows)
    if (unlike := np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)).size:
        i, j = unlike[0].tolist()
        raise InputError(
            f"is {rows[i][j]:g}, but matrix[{j}][{i}] is {rows[j][i]:g}: it must be symmetric", "matrix", i, j
        )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(f"is not positive semi-definite: its smallest eigenvalue is {least:.6g}", "matrix")


class Gaussian(_Elliptical):
    """With one of `correlation`, `loadings`, `sectors` and `matrix`."""

    type: Literal["gaussian"]
    """The Gaussian copula."""


class Student(_Elliptical):
    """With one of `correlation`, `loadings`, `sectors` and `matrix`."""

    type: Literal["student"]
    """The Student copula: Gaussian latent values over one common chi-square scale."""
    dof: Dof
    """Degrees of freedom: any real number above 2."""


class DoubleT(_Model):
    type: Literal["double_t"]
    """Hull and White's: the factor and each name's own draw are Student variables of unit variance."""
    correlation: Fraction
    """Between any two names' latent values."""
    factor_dof: Annotated[float, Field(ge=2.01, le=1e6)] | None = None
    """The factor's degrees of freedom, from 2.01; null for a normal."""
    name_dof: Annotated[float, Field(ge=2.01, le=1e6)] | None = None
    """Those of each name's own draw; null for a normal."""


class LocalCorrelation(_Model):
    type: Literal["local_correlation"]
    """Roncalli's: the loading is 1 - (1 - sqrt(correlation)) exp(-alpha X^2 / 2) when the factor X is negative."""
    correlation: Fraction
    """When the factor is positive."""
    alpha: Annotated[float, Field(ge=0, le=100)]
    """How quickly the correlation rises to 1 as the factor falls."""


class OrdinalSum(_Model):
    type: Literal["ordinal_sum"]
    """Every name's uniform lies under `probability`, or every one lies over it."""
    probability: Fraction
    """Of the first case, in which names default early."""
    lower_correlation: Fraction = 1.0
    """The Gaussian correlation in that case."""
    upper_correlation: Fraction = 0.0
    """The Gaussian correlation in the other."""


class Implied(_Model):
    type: Literal["implied"]
    """Hull and White's implied copula: one draw multiplies every name's base hazard."""
    multipliers: Annotated[
        list[Annotated[float, Field(ge=1e-6, le=1e6)]], Field(min_length=1, max_length=MAX_MULTIPLIERS)
    ]
    """Ascending. Only their ratios matter, because each name's base is solved to keep its curve."""
    weights: Annotated[list[Fraction], Field(min_length=1, max_length=MAX_MULTIPLIERS)]
    """The probability of each. They add up to 1."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.weights) != len(self.multipliers):
            raise InputError(f"has {len(self.weights)} values for {len(self.multipliers)} multipliers", "weights")
        require_ascending(self.multipliers, "multipliers")
        _require_whole(self.weights, "weights")
        return self


Beta = Annotated[float, Field(ge=0, le=1e4)]


class AffineIntensity(Request):
    """Each name's intensity is its own part, which fits its curve, plus beta times this common process."""

    type: Literal["affine_intensity"]
    """Duffie and Garleanu's square-root process with exponential jumps."""
    initial_level: Fraction
    """The common intensity now, as a decimal a year."""
    long_run_level: Fraction
    """What it reverts to, leaving jumps aside, as a decimal a year."""
    mean_reversion: Annotated[float, Field(ge=0.01, le=5)]
    """Per year."""
    volatility: Fraction
    """It multiplies the square root of the level, per square-root year."""
    jump_rate: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Jumps a year."""
    jump_mean: Annotated[float, Field(ge=0, le=10)] = 0.0
    """The mean rise in the level at a jump, as a decimal a year."""
    beta: Beta | None = None
    """Every name's; 1 unless it or `betas` is given."""
    betas: Annotated[list[Beta], _PER_ROW] | None = None
    """One for each row of the pool."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.betas and self.beta is not None:
            raise InputError("cannot be given with beta", "betas")
        return self


class ImpliedScenario(_Model):
    type: Literal["implied_scenario"]
    """The Gaussian copula, given that the factor is under a cut. It does not keep the names' curves."""
    correlation: Fraction
    """Between any two names' latent values."""
    cut: Annotated[float, Field(ge=-6, le=7)]
    """In standard deviations of the factor."""


class BasePoint(Request):
    detachment: Annotated[float, Field(gt=0, le=1)]
    """A strike, as a fraction of the pool."""
    correlation: Fraction
    """Of the equity tranche that ends there."""
    maturity: Maturity | None = None
    """Of the quotes that it came from: a tenor, a date or years. Give it on every point or on none."""


class BaseCorrelation(_Model):
    type: Literal["base_correlation"]
    """A tranche is the difference of two Gaussian equity tranches, each at its strike's correlation."""
    points: Annotated[list[BasePoint], Field(min_length=1, max_length=100)]
    """By ascending strike; for a surface, by maturity and then by strike. Maturities are interpolated linearly."""
    interpolation: Interpolation = "correlation"
    """What is interpolated between strikes.

    `correlation` is linear between the points and flat outside them. `expected_loss` is concave from zero up to the
    whole pool, so it is free of arbitrage across strikes wherever the points are.
    """
    index_pool: Pool | None = None
    """The pool that the points belong to, if it is not the one priced. Strikes then map by expected tranche loss.

    Risk holds the mapped correlations still, unless its request sets `remap`.
    """
    index_defaulted: Defaulted | None = None
    """The names of `index_pool` that have defaulted and settled: the `defaulted` that the points were calibrated with.

    The points' strikes are those from before any default. An empty list states that the index has had none.
    """

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for row, (before, point) in enumerate(pairwise(self.points), 1):
            if (before.maturity is None) != (point.maturity is None):
                raise InputError("must be on every point or on none", "points", row, "maturity")
            if point.maturity == before.maturity and point.detachment <= before.detachment:
                message = f"must be in strictly ascending order, but {point.detachment} follows {before.detachment}"
                raise InputError(message, "points", row, "detachment")
        if self.index_pool and self.interpolation == "expected_loss":
            raise InputError("must be correlation with an index_pool, as a mapping reads correlations", "interpolation")
        if self.index_defaulted and not self.index_pool:
            raise InputError("needs an index_pool; the priced pool's own defaults go in defaulted", "index_defaulted")
        return self


class Component(Request):
    weight: Fraction
    """The probability that this model holds."""
    model: "Mixable"
    """Any that keeps the names' curves and can be simulated."""


class Mixture(_Model):
    type: Literal["mixture"]
    """A convex combination of copulas."""
    components: Annotated[list[Component], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """Their weights add up to 1. Up to 50, counting those of inner mixtures."""

    @property
    def size(self) -> int:
        return sum(1 + (each.model.size if isinstance(each.model, Mixture) else 0) for each in self.components)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_whole([each.weight for each in self.components], "components")
        if self.size > MAX_COMPONENTS:
            raise InputError(f"are {self.size} in all, and the limit is {MAX_COMPONENTS}", "components")
        for row, each in enumerate(self.components):
            if getattr(each.model, "stochastic_recovery", None):
                raise InputError("belongs on the whole mixture", "components", row, "model", "stochastic_recovery")
        return self


_Mixable = Gaussian | Student | DoubleT | LocalCorrelation | OrdinalSum | Implied | AffineIntensity | Mixture
Mixable = Annotated[_Mixable, Field(discriminator="type")]
AnyModel = Annotated[_Mixable | ImpliedScenario | BaseCorrelation, Field(discriminator="type")]
Component.model_rebuild()
Mixture.model_rebuild()
