"""Gaussian and Student copulas.

A name has defaulted by t when its Gaussian latent value, over W, is below its threshold c = F^-1(1 - survival(t)). For
a Gaussian copula W is 1 and F is normal. For a Student copula W is sqrt(S / dof), with one chi-square S for each
scenario, and F is Student's. Given W and one factor X, on which a name has loading a, its chance of default is

    Phi((c W - a X) / sqrt(1 - a^2)).

See Li (2000), "On Default Correlation: A Copula Function Approach", and Demarta and McNeil (2005), "The t Copula and
Related Copulas".
"""

from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev, chebtrim
from scipy.special import ndtr, ndtri, stdtrit

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.simulation_jobs import LATENT, LOADING, SCALE_REACH, Common, Latents, Singles
from gpu_kernels.sources import table

from .base import Copula, Draws, Names, Nodes, OneFactorMixture, needs_simulation, one_factor
from .panels import adaptive_nodes, normal_factor
from .quadrature import factor_nodes, log_scale, normal_grid, scale_nodes

_NIL_PROBABILITY = 1e-30  # Student quantiles beyond this would overflow float32 products
_NIL_OWN_LOADING = 1e-12
_SLIGHT_LOADING = 0.02  # over the root of the degrees of freedom: under it, X cannot smooth a sum over values of W


@dataclass(frozen=True, kw_only=True)
class Elliptical(Copula):
    dof: float | None = None

    def thresholds(self, cumulative_hazards: Floats) -> Floats:
        """[rows, dates]: the latent values that keep each name's own curve."""
        # Quantile functions are monotone only to rounding, and the kernels rely on it.
        return np.maximum.accumulate(self.quantiles(cumulative_hazards), axis=1)

    def quantiles(self, cumulative_hazards: Floats) -> Floats:
        defaulted = -np.expm1(-cumulative_hazards)
        if self.dof is None and defaulted.min(initial=0.25) > _NIL_PROBABILITY and defaulted.max(initial=0) < 0.49:
            return ndtri(defaulted)  # the usual case, in half the time
        survived = np.exp(-cumulative_hazards)
        tail = np.minimum(defaulted, survived)
        floored = np.maximum(tail, _NIL_PROBABILITY)
        quantile = ndtri(floored) if self.dof is None else stdtrit(self.dof, floored)
        quantile = np.where(tail > _NIL_PROBABILITY, quantile, -np.inf)
        return np.where(defaulted < survived, quantile, -quantile)

    def log_scale_series(self) -> Singles:
        """-ln W as a Chebyshev series in a normal over SCALE_REACH, to float32 precision. Empty for a Gaussian."""
        if self.dof is None:
            return np.zeros(0, np.float32)
        dof = self.dof
        series: Floats = Chebyshev.interpolate(lambda x: -log_scale(dof, x * SCALE_REACH), 47).coef.astype(float)
        return chebtrim(series, 2e-8).astype(np.float32)

    def draws(self, names: Names, counted: Names) -> list[Draws]:
        common = Common(log_scale=self.log_scale_series())
        chances = partial(self._chances, names, self._loadings(names))
        return [Draws(self.thresholds(names.hazards), common, chances, self._latents(common, counted))]

    def as_one_factor(self, names: Names, counted: Names) -> list[OneFactorMixture]:
        """Along X for each of some values of W; or, where X hardly matters, along W."""
        if (dof := self.dof) is None:
            return super().as_one_factor(names, counted)
        thresholds, loadings = self.thresholds(names.hazards), self._loadings(names)[:, None]
        along_scale = np.abs(loadings).max() < _SLIGHT_LOADING / sqrt(dof)
        mean_loading = float(np.average(loadings[:, 0], weights=names.counts))
        nodes, weights = normal_grid(1.0) if along_scale else scale_nodes(dof, mean_loading**2, np.inf)

        def chances(rows: Ints, cases: Ints, normals: Floats) -> Floats:
            scales, factors = (
                (np.exp(log_scale(dof, normals)), nodes[cases]) if along_scale else (nodes[cases], normals)
            )
            return _given_factor(thresholds[rows] * scales, loadings[rows], factors)

        return [OneFactorMixture(weights, chances)]

    def _chances(self, names: Names, loadings: Floats, rows: Ints, dates: Ints, normals: Floats) -> Floats:
        """W moves a threshold c with a variance of about c^2 / (2 dof), which is counted as more correlation."""
        levels, loadings = -ndtri(np.exp(-names.hazards[rows])), loadings[rows, None]
        if self.dof is None:
            return _given_factor(levels[:, dates], loadings, normals)
        more = np.clip(levels, -10, 10) ** 2 / (2 * self.dof)
        loadings = np.copysign(np.sqrt((loadings**2 + more) / (1 + more)), loadings)
        return _given_factor(levels[:, dates], loadings[:, dates], normals)

    def _loadings(self, names: Names) -> Floats:
        """By row, on the one Gaussian factor; or the root of the row's greatest correlation, where there are more."""
        raise NotImplementedError

    def _latents(self, common: Common, names: Names) -> Latents:
        raise NotImplementedError


def _given_factor(thresholds: Floats, loadings: Floats, factors: Floats) -> Floats:
    own = np.maximum(np.sqrt(np.maximum(1 - loadings**2, 0)), _NIL_OWN_LOADING)
    return ndtr((thresholds - loadings * factors) / own)


@dataclass(frozen=True)
class Uniform(Elliptical):
    """sqrt(rho) X + sqrt(1 - rho) e, for every name."""

    correlation: float

    @property
    def factor_loading(self) -> float:
        return sqrt(self.correlation)

    @property
    def own_loading(self) -> float:
        return sqrt(1 - self.correlation)

    def nodes(self, names: Names, size: float) -> Nodes:
        if self.correlation == 1:
            return _in_order_of_risk(names.probabilities)
        return factor_nodes(self.correlation, self.dof, self.thresholds(names.hazards), size)

    def draws(self, names: Names, counted: Names) -> list[Draws]:
        common = Common(self.factor_loading, self.own_loading, self.log_scale_series())
        return [Draws(self.thresholds(names.hazards), common, partial(self._chances, names, self._loadings(names)))]

    def _loadings(self, names: Names) -> Floats:
        return np.full(len(names.counts), self.factor_loading)


def _in_order_of_risk(probabilities: Floats) -> Nodes:
    """Every name has the same uniform. One node stands for each gap between their probabilities."""
    edges = [np.unique(np.r_[0, column, 1]) for column in probabilities.T]
    dates = np.repeat(np.arange(len(edges), dtype=np.int32), [len(each) - 1 for each in edges])
    floors, gaps = np.concatenate([each[:-1] for each in edges]), np.concatenate([np.diff(each) for each in edges])
    return Nodes(
        probabilities, dates, np.ones(len(dates)), -floors, gaps, link=lambda x: np.where(x > 0, np.inf, -np.inf)
    )


@dataclass(frozen=True)
class Loaded(Elliptical):
    """a X + sqrt(1 - a^2) e, with a loading a for each row of the pool."""

    loadings: Floats

    def traits(self, names: Names) -> Floats:
        return self.loadings[names.places]

    def nodes(self, names: Names, size: float) -> Nodes:
        own = np.maximum(np.sqrt(1 - self.traits(names) ** 2), _NIL_OWN_LOADING)
        thresholds, loadings = self.thresholds(names.hazards) / own[:, None], -self.traits(names) / own
        # Names with no loading, or with opposite ones, leave nothing but their own draws to blur the loss.
        scales, scale_weights = scale_nodes(
            self.dof, float(np.average(self.traits(names), weights=names.counts)) ** 2, size
        )

        def levels(cases: Ints, points: Floats) -> Floats:
            return thresholds[:, cases // len(scales)] * scales[cases % len(scales)] + loadings[:, None] * points

        shape = len(loadings), thresholds.shape[1] * len(scales)
        cases, points, weights = adaptive_nodes(normal_factor(), levels, shape, size)
        dates, scale = np.divmod(cases, len(scales))
        return Nodes(
            thresholds, dates.astype(np.int32), scales[scale], points, weights * scale_weights[scale], loadings
        )

    def _loadings(self, names: Names) -> Floats:
        return self.traits(names)

    def _latents(self, common: Common, names: Names) -> Latents:
        loadings = self.traits(names).repeat(names.counts)
        return one_factor(common, loadings, np.sqrt(1 - loadings**2))


@dataclass(frozen=True)
class Sectored(Elliptical):
    """sqrt(between) X + sqrt(within - between) Y + sqrt(1 - within) e, with one Y for each sector."""

    sectors: Ints  # by row of the pool
    within: Floats  # by sector
    between: float
    _NO_FACTOR = "sectors have more than one factor, which this calculation cannot integrate over"

    def traits(self, names: Names) -> Floats:
        return self.sectors[names.places].astype(float)

    def nodes(self, names: Names, size: float) -> Nodes:
        raise needs_simulation(self._NO_FACTOR)

    def as_one_factor(self, names: Names, counted: Names) -> list[OneFactorMixture]:
        raise needs_simulation(self._NO_FACTOR)

    def _loadings(self, names: Names) -> Floats:
        return np.sqrt(self.within[self.sectors[names.places]])

    def _latents(self, common: Common, names: Names) -> Latents:
        sectors = self.sectors[names.places].repeat(names.counts)
        within, order = self.within[sectors], 2 * np.arange(len(sectors))
        weights = np.sqrt([np.full(len(sectors), self.between), within - self.between])
        return Latents(
            common,
            table(LATENT, first_loading=order, end_loading=order + 2, own_loading=np.sqrt(1 - within)),
            table(LOADING, factor=np.ravel([0 * sectors, 1 + sectors], "F"), weight=weights.ravel("F")),
        )


@dataclass(frozen=True)
class Full(Elliptical):
    """Any correlation matrix over the pool's rows, each of which is one name."""

    matrix: Floats
    _NO_FACTOR = "a full matrix has no factor structure to integrate over"

    def traits(self, names: Names) -> Floats:
        return names.places.astype(float)

    def nodes(self, names: Names, size: float) -> Nodes:
        raise needs_simulation(self._NO_FACTOR)

    def as_one_factor(self, names: Names, counted: Names) -> list[OneFactorMixture]:
        raise needs_simulation(self._NO_FACTOR)

    def _loadings(self, names: Names) -> Floats:
        return np.sqrt(np.abs(self.matrix - np.eye(len(self.matrix))).max(axis=1))[names.places]

    def _latents(self, common: Common, names: Names) -> Latents:
        # The first principal component takes the stratified factor. The rest go by Cholesky's method, whose result is
        # unique where eigenvectors are not, so that a seed means the same scenarios on every machine.
        matrix, count = self.matrix[np.ix_(names.places, names.places)], len(names.places)
        values, vectors = np.linalg.eigh(matrix)
        leading = vectors[:, values > values[-1] * (1 - 1e-6)]
        direction = leading @ (leading.T @ np.linspace(1, 2, count))
        direction = direction if direction @ direction > 1e-6 else leading[:, -1]
        first = matrix @ direction / sqrt(direction @ matrix @ direction)
        loadings = np.column_stack([first, _triangular_root(matrix - np.outer(first, first))])
        name, factor = np.nonzero(loadings)
        bounds = name.searchsorted(np.arange(count + 1))
        return Latents(
            common,
            table(LATENT, first_loading=bounds[:-1], end_loading=bounds[1:], own_loading=0.0),
            table(LOADING, factor=factor, weight=loadings[name, factor]),
        )


def _triangular_root(matrix: Floats) -> Floats:
    """Cholesky's factor of a matrix that may be singular: a column with no variance left is zero."""
    root = np.zeros_like(matrix)
    for column in range(len(matrix)):
        left = matrix[column:, column] - root[column:, :column] @ root[column, :column]
        if left[0] > 1e-9:
            root[column:, column] = left / sqrt(left[0])
    return root
