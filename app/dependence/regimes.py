"""Models in which one draw picks a regime for the whole pool."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats

from ..errors import NumericalError
from .base import Copula, Draws, Model, Names, Nodes, Part, level_of_hazard
from .elliptical import Uniform

_CHUNK_CELLS = 2**18
_SURE_HAZARD = 700.0


@dataclass(frozen=True)
class Mixture(Model):
    """A convex combination of copulas, under which any expected loss is the weighted sum of its components'.

    See Okhrin and Xu (2017), "A Comparison Study of Pricing Credit Default Swap Index Tranches with Convex Combination
    of Copulae".
    """

    components: tuple[tuple[float, Model], ...]

    def parts(self, names: Names) -> list[Part]:
        weighted = ((weight, part) for weight, model in self.components if weight for part in model.parts(names))
        return [replace(part, weight=weight * part.weight) for weight, part in weighted]


@dataclass(frozen=True)
class OrdinalSum(Model):
    """With this probability p every name's uniform lies in [0, p]; otherwise all lie in [p, 1].

    Each regime is a Gaussian copula. A chance of default q becomes min(q, p) / p in the lower one, and
    max(q - p, 0) / (1 - p) in the upper. For ordinal sums, see Nelsen (2006), "An Introduction to Copulas".
    """

    probability: float
    lower_correlation: float
    upper_correlation: float

    def parts(self, names: Names) -> list[Part]:
        regimes = (0.0, self.probability, self.lower_correlation), (self.probability, 1.0, self.upper_correlation)
        return [
            Part(
                high - low,
                Uniform(correlation),
                names.with_probabilities((np.clip(names.probabilities, low, high) - low) / (high - low)),
            )
            for low, high, correlation in regimes
            if high > low
        ]


@dataclass(frozen=True)
class Implied(Copula):
    """One multiplier m, drawn with its weight w, scales every name's base hazard. Given it, names are independent.

    A name's cumulative base hazard B(t) solves sum of w exp(-m B(t)) = survival(t), which keeps its curve. It builds on
    Hull and White (2006), "Valuing Credit Derivatives Using an Implied Copula Approach".
    """

    multipliers: Floats
    weights: Floats

    @property
    def regimes(self) -> int:
        return int(np.count_nonzero(self.weights))

    def bases(self, hazards: Floats) -> Floats:
        """The cumulative hazards whose mixture of survivals is each curve's own."""
        used = self.weights > 0
        multipliers, weights = self.multipliers[used], self.weights[used]
        targets, back = np.unique(np.minimum(hazards, _SURE_HAZARD), return_inverse=True)
        size = max(1, _CHUNK_CELLS // len(weights))
        found = [_base(targets[start : start + size], multipliers, weights) for start in range(0, len(targets), size)]
        return np.maximum.accumulate(np.concatenate(found))[back].reshape(hazards.shape)

    def nodes(self, names: Names, size: float) -> Nodes:
        used, dates = self.weights > 0, len(names.years)
        slopes, weights = np.tile(self.multipliers[used], dates), np.tile(self.weights[used], dates)
        by_date = np.arange(dates, dtype=np.int32).repeat(used.sum())
        return Nodes(self.bases(names.hazards), by_date, slopes, 0 * slopes, weights, link=level_of_hazard)

    def draws(self, names: Names, counted: Names) -> list[Draws]:
        bases, alone = self.bases(names.hazards), Uniform(0.0)
        return [
            replace(alone.draws(replace(names, hazards=multiplier * bases), counted)[0], weight=weight)
            for multiplier, weight in zip(self.multipliers.tolist(), self.weights.tolist(), strict=True)
            if weight
        ]


def _base(targets: Floats, multipliers: Floats, weights: Floats) -> Floats:
    """The mixture's own cumulative hazard is concave in the base, so Newton's steps rise to the root."""
    bases, least = np.zeros_like(targets), multipliers.min()
    for _ in range(200):
        lost = np.expm1(-bases[:, None] * (multipliers - least))
        surviving = weights * (1 + lost)
        # The first form keeps the precision of a small hazard, and the second that of a large one.
        share, total = (lost * weights).sum(axis=1), surviving.sum(axis=1)
        reached = least * bases - np.where(share > -0.5, np.log1p(np.maximum(share, -0.5)), np.log(total))
        if np.all(np.abs(reached - targets) <= 1e-13 * targets + 1e-300):
            return bases
        bases = bases + (targets - reached) * total / (surviving * multipliers).sum(axis=1)
    raise NumericalError("the implied copula's base hazards did not converge")
