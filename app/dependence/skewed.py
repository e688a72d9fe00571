"""One-factor copulas whose latent value, shift(X) + scale(X) e, has no closed-form distribution."""

from dataclasses import dataclass
from functools import lru_cache, partial
from math import sqrt

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.special import ndtr, ndtri, poch, stdtr, stdtrit

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.simulation_jobs import TABLE_NORMALS, Common, Singles, tabulate

from ..errors import NumericalError
from .base import Copula, Draws, Link, Names, Nodes, one_factor
from .elliptical import Uniform
from .panels import Factor, adaptive_nodes, normal_factor

THRESHOLD_TOLERANCE = 1e-9  # in probability
_NIL_PROBABILITY = 1e-11
_NIL_SCALE = 1e-12


class Skewed(Copula):
    """A name defaults when shift(X) + scale(X) e is under its threshold c.

    With G the distribution function of its own draw e, its chance given X is G((c - shift(X)) / scale(X)). The
    threshold makes the mean of that over X the name's chance of default. The factor is integrated over a variable of
    the subclass's choosing.
    """

    @property
    def factor(self) -> Factor:
        return normal_factor()

    @property
    def link(self) -> Link | None:
        """The normal quantile of the own draw's distribution function, unless that draw is normal."""
        return None

    @property
    def own_table(self) -> Singles | None:
        return None

    def variable(self, normals: Floats) -> Floats:
        """The variable of integration at the same quantiles."""
        return normals

    def shift_and_scale(self, points: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def nodes(self, names: Names, size: float) -> Nodes:
        return self._nodes(self.thresholds(names), size)

    def draws(self, names: Names, counted: Names) -> list[Draws]:
        common = Common(
            tables=np.array([tabulate(each) for each in self.shift_and_scale(self.variable(TABLE_NORMALS))])
        )
        ones, own_table, thresholds = np.ones(counted.counts.sum()), self.own_table, self.thresholds(names)
        latents = None if own_table is None else one_factor(common, ones, ones, own_table)
        return [Draws(thresholds, common, partial(self._chances, thresholds), latents, own_link=self.link)]

    def _chances(self, thresholds: Floats, rows: Ints, dates: Ints, normals: Floats) -> Floats:
        (shift, scale), link = self.shift_and_scale(self.variable(normals)), self.link
        own = (thresholds[rows][:, dates] - shift) / scale
        return ndtr(link(own) if link else own)

    def thresholds(self, names: Names) -> Floats:
        """From the latent value's distribution, tabulated until a spline through it predicts the points between."""
        chances = names.probabilities
        usable = (chances > _NIL_PROBABILITY) & (chances < 1 - _NIL_PROBABILITY)
        thresholds = np.where(chances > 0.5, np.inf, -np.inf)
        if usable.any():
            thresholds[usable] = np.sinh(
                self._inverse(chances[usable].min(), chances[usable].max())(ndtri(chances[usable]))
            )
        return np.maximum.accumulate(thresholds, axis=1)

    def _inverse(self, least: float, most: float) -> Link:
        """asinh of the latent value, from the normal quantile of its distribution function."""
        coarse = np.r_[-14:-3:1.0, -3:3:0.25, 3:15:1.0]
        found = self._distribution(coarse)
        low, high = (
            coarse[max(found.searchsorted(least) - 1, 0)],
            coarse[min(found.searchsorted(most), len(coarse) - 1)],
        )
        points = np.linspace(low, high, 17)
        chances = self._distribution(points)
        between = (points[1:] + points[:-1]) / 2
        for _ in range(12):
            clear = (chances > _NIL_PROBABILITY / 30) & (chances < 1 - _NIL_PROBABILITY / 30)
            added = self._distribution(between)
            missed = np.ones(len(between), bool)
            if clear.sum() > 5 and np.all(np.diff(chances[clear]) > 0):
                spline = make_interp_spline(ndtri(chances[clear]), points[clear], k=5)
                quantiles = ndtri(np.clip(added, _NIL_PROBABILITY / 2, 1 - _NIL_PROBABILITY / 2))
                density = np.interp(between, points, np.gradient(chances, points))
                inside = (added > _NIL_PROBABILITY / 2) & (added < 1 - _NIL_PROBABILITY / 2)
                missed = inside & (np.abs(spline(quantiles) - between) * density > THRESHOLD_TOLERANCE)
                if not missed.any():
                    return spline
            order = np.argsort(points := np.r_[points, between])
            points, chances, doubtful = points[order], np.r_[chances, added][order], between[missed]
            middles, widths = (points[1:] + points[:-1]) / 2, np.diff(points)
            between = middles[np.abs(middles[:, None] - doubtful).min(axis=1) < 6 * widths]
        raise NumericalError("the latent value's distribution could not be inverted to its tolerance")

    def _distribution(self, points: Floats) -> Floats:
        nodes = self._nodes(np.sinh(points)[None], 1, negligible=1e-15, longest_stride=0.4)
        return np.bincount(nodes.dates, nodes.weights * ndtr(nodes.levels(np.arange(len(nodes.dates)))[0])).astype(
            float
        )

    def _nodes(self, thresholds: Floats, size: float, **accuracy: float) -> Nodes:
        link = self.link
        # A fat-tailed draw's quantile moves slowly while its chance is still far from smooth.
        accuracy.setdefault("longest_stride", 0.5 if link else 1.0)

        def levels(cases: Ints, points: Floats) -> Floats:
            shift, scale = self.shift_and_scale(points)
            own = (thresholds[:, cases] - shift) / scale
            return link(own) if link else own

        dates, points, weights = adaptive_nodes(
            self.factor, levels, (len(thresholds), thresholds.shape[1]), size, **accuracy
        )
        shift, scale = self.shift_and_scale(points)
        return Nodes(thresholds, dates.astype(np.int32), 1 / scale, -shift / scale, weights, link=link)


@dataclass(frozen=True)
class LocalCorrelation(Skewed):
    """b(X) X + sqrt(1 - b(X)^2) e, with b(x) = 1 - (1 - sqrt(rho)) exp(-alpha min(x, 0)^2 / 2).

    The loading rises from sqrt(rho) towards 1 as X falls below 0. See Roncalli (2005), "Prise en compte du skew de
    correlation dans le pricing des CDO^2".
    """

    correlation: float
    alpha: float

    def shift_and_scale(self, points: Floats) -> tuple[Floats, Floats]:
        gap = (1 - sqrt(self.correlation)) * np.exp(-self.alpha * np.minimum(points, 0) ** 2 / 2)
        return (1 - gap) * points, np.maximum(np.sqrt(gap * (2 - gap)), _NIL_SCALE)

    @property
    def factor(self) -> Factor:
        # A large alpha does all its work close under zero.
        plain, near = normal_factor(), -np.arange(1, 9) / sqrt(max(self.alpha, 1e-9))
        return Factor(np.union1d(plain.edges, near[near > -1.4]), plain.density)


@dataclass(frozen=True)
class DoubleT(Skewed):
    """sqrt(rho) X + sqrt(1 - rho) e, where X and e are each normal, or a Student variable scaled to unit variance.

    See Hull and White (2004), "Valuation of a CDO and an n-th to Default CDS without Monte Carlo Simulation".
    """

    correlation: float
    factor_dof: float | None
    name_dof: float | None

    def shift_and_scale(self, points: Floats) -> tuple[Floats, Floats]:
        factor = points if self.factor_dof is None else np.sinh(points) * _unit(self.factor_dof)
        return sqrt(self.correlation) * factor, np.full(len(points), sqrt(1 - self.correlation))

    def variable(self, normals: Floats) -> Floats:
        """asinh of a Student variable, whose tails then fall exponentially."""
        return normals if self.factor_dof is None else np.arcsinh(_student_quantile(self.factor_dof, normals))

    @property
    def factor(self) -> Factor:
        if (dof := self.factor_dof) is None:
            return normal_factor()
        height = poch(dof / 2, 0.5) / sqrt(np.pi * dof)
        return Factor(
            self.variable(np.linspace(-8.4, 8.4, 25)),
            lambda s: height * np.cosh(s) * np.exp(-(dof + 1) / 2 * np.log1p(np.sinh(s) ** 2 / dof)),
        )

    @property
    def link(self) -> Link | None:
        return None if self.name_dof is None else _student_link(self.name_dof)

    @property
    def own_table(self) -> Singles | None:
        if self.name_dof is None:
            return None
        return tabulate(_student_quantile(self.name_dof, TABLE_NORMALS) * _unit(self.name_dof))


def _unit(dof: float) -> float:
    return sqrt(1 - 2 / dof)


def _student_quantile(dof: float, normals: Floats) -> Floats:
    return -np.sign(normals) * stdtrit(dof, ndtr(-np.abs(normals)))


@lru_cache(maxsize=16)
def _student_link(dof: float) -> Link:
    """A spline, as SciPy's own function costs ten times as much. Past nine deviations a chance is nil."""
    reach = float(np.arcsinh(_student_quantile(dof, np.array(9.5))))
    points = np.linspace(-reach, reach, 2001)
    spline = CubicSpline(points, -np.sign(points) * ndtri(stdtr(dof, -np.abs(np.sinh(points)))))
    return lambda own: spline(np.clip(np.arcsinh(own / _unit(dof)), -reach, reach))


@dataclass(frozen=True)
class Stressed(Skewed):
    """The Gaussian copula, given that X is under a cut: X has density phi(x) / Phi(cut) there.

    The thresholds stay as they were, so every name's chance of default rises. It is the implied scenario in annex B of
    the paper that `LocalCorrelation` cites.
    """

    correlation: float
    cut: float
    keeps_curves = False

    @property
    def factor(self) -> Factor:
        return normal_factor(self.cut)

    def variable(self, normals: Floats) -> Floats:
        return np.minimum(ndtri(ndtr(normals) * ndtr(self.cut)), self.cut)

    def shift_and_scale(self, points: Floats) -> tuple[Floats, Floats]:
        return sqrt(self.correlation) * points, np.full(len(points), max(sqrt(1 - self.correlation), _NIL_SCALE))

    def thresholds(self, names: Names) -> Floats:
        return Uniform(self.correlation).thresholds(names.hazards)
