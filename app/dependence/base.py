"""What a model is given, and the two forms in which it answers: quadrature nodes, and draws."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.simulation_jobs import LATENT, LOADING, Common, Latents, Singles
from gpu_kernels.sources import table

from ..errors import InputError

Link = Callable[[Floats], Floats]
# Some rows' chances of default given a standard normal factor, as [rows, points]. It takes the rows, each point's
# case (a date, unless something else is stated), and the factor's value at each point.
Chances = Callable[[Ints, Ints, Floats], Floats]


@dataclass(frozen=True)
class Names:
    """Curves on a grid of dates. A row stands for `counts` identical names."""

    hazards: Floats  # cumulative: [rows, dates]
    years: Floats
    counts: Ints
    places: Ints  # each row's position in the request's pool, by which a model finds its parameters

    @property
    def probabilities(self) -> Floats:
        return -np.expm1(-self.hazards)

    def take(self, rows: Ints) -> "Names":
        return Names(self.hazards[rows], self.years, self.counts[rows], self.places[rows])

    def stacked(self, *hazards: Floats) -> "Names":
        """With the same names again below, on each of these other curves."""
        copies = 1 + len(hazards)
        return Names(
            np.vstack([self.hazards, *hazards]), self.years, np.tile(self.counts, copies), np.tile(self.places, copies)
        )

    def with_probabilities(self, probabilities: Floats) -> "Names":
        with np.errstate(divide="ignore"):
            return replace(self, hazards=-np.log1p(-probabilities))


@dataclass(frozen=True)
class Nodes:
    """States of the common factors, given which names are independent. Each date's weights add up to 1.

    At a node a name defaults with chance Phi(link(its threshold x slope + its loading x offset)).
    """

    thresholds: Floats  # [rows, dates]
    dates: NDArray[np.int32]
    slopes: Floats
    offsets: Floats
    weights: Floats
    loadings: Floats | None = None  # by row; all 1 if None
    link: Link | None = None

    def levels(self, at: Ints, rows: slice = slice(None)) -> Floats:
        """[rows, nodes]: the argument of Phi."""
        shifts = self.offsets[at] if self.loadings is None else self.loadings[rows, None] * self.offsets[at]
        levels = self.thresholds[rows].take(self.dates[at], axis=1) * self.slopes[at] + shifts
        return self.link(levels) if self.link else levels


def level_of_hazard(cumulative: Floats) -> Floats:
    """The link for a name that defaults when an exponential draw is under this."""
    return -ndtri(np.exp(-np.maximum(cumulative, 0)))


class Paths(Protocol):
    """Of a common process, which never fall."""

    @property
    def work_ns(self) -> float:
        """Of one path."""

    def __call__(self, kernels: Kernels, blocks: Blocks) -> Singles:
        """[dates, scenarios]"""

    def at(self, date: int) -> "Paths":
        """On that one date."""


@dataclass(frozen=True)
class Draws:
    """A share of the scenarios. A name defaults when its latent value is under its threshold, raised by any path."""

    thresholds: Floats  # [rows, dates]
    common: Common
    chances: Chances  # exact where there is one factor; otherwise of one that moves the names as far as they all do
    latents: Latents | None = None  # where `common` alone does not make the latent values; one for every counted name
    paths: Paths | None = None
    path_loadings: Floats | None = None  # by row
    weight: float = 1.0
    own_link: Link | None = None  # from a tabulated own draw to the normal of the same quantile

    def all_latents(self, names: int) -> Latents:
        return self.latents or one_factor(self.common, np.ones(names), np.ones(names))


def one_factor(common: Common, loadings: Floats, own_loadings: Floats, own_table: Singles | None = None) -> Latents:
    order = np.arange(len(loadings))
    names = table(LATENT, first_loading=order, end_loading=order + 1, own_loading=own_loadings)
    latents = Latents(common, names, table(LOADING, factor=0, weight=loadings))
    return latents if own_table is None else replace(latents, own_table=own_table)


@dataclass(frozen=True)
class OneFactorMixture:
    """A model at one date, as a mixture of cases with these weights. Each case has one standard normal factor."""

    weights: Floats
    chances: Chances


class Model:
    def parts(self, names: Names) -> list["Part"]:
        """The model as a mixture of copulas, each on its own version of the curves."""
        raise NotImplementedError


class Copula(Model):
    """A model that is no mixture of others."""

    keeps_curves = True

    @property
    def regimes(self) -> int:
        """How many sets of draws it makes."""
        return 1

    def parts(self, names: Names) -> list["Part"]:
        return [Part(1.0, self, names)]

    def traits(self, names: Names) -> Floats:
        """Rows with the same curve are interchangeable if they have the same trait."""
        return np.zeros(len(names.counts))

    def nodes(self, names: Names, size: float) -> Nodes:
        """Fine enough for a pool of `size` names."""
        raise NotImplementedError

    def draws(self, names: Names, counted: Names) -> list[Draws]:
        """`counted` has each name once, where `names` may repeat them on other curves."""
        raise NotImplementedError

    def as_one_factor(self, names: Names, counted: Names) -> list[OneFactorMixture]:
        """For names on one date. A copula of more than one factor has a form of its own."""
        return [OneFactorMixture(np.array([each.weight]), each.chances) for each in self.draws(names, counted)]


@dataclass(frozen=True)
class Part:
    weight: float
    copula: Copula
    names: Names = field(repr=False)


def needs_simulation(cause: str) -> InputError:
    return InputError(f"{cause}; use monte_carlo", "method")
