"""Idealised losses by rating and year, and what is read from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..errors import InputError, Loc
from ..market.rating_scale import MOODYS, Rating


@dataclass(frozen=True)
class Tables:
    """Rows run from the best rating to the worst. Losses are linear between years."""

    ratings: list[Rating]
    factors: Floats
    stresses: Floats
    years: Floats
    losses: Floats  # [ratings, years]
    severity: float

    @cached_property
    def _rows(self) -> dict[int, int]:
        """By notch. A row for a whole category serves those of its notches that have none of their own."""
        broad = {each.category: row for row, each in enumerate(self.ratings) if each.is_broad}
        shared = {n: broad[c] for n, name in enumerate(MOODYS) if (c := Rating(n, name).category) in broad}
        return shared | {each.notch: row for row, each in enumerate(self.ratings)}

    def row(self, rating: Rating, loc: Loc) -> int:
        if (row := self._rows.get(rating.notch)) is None:
            raise InputError(f"{rating} is not in the tables, which have {', '.join(map(str, self.ratings))}", *loc)
        return row

    def require_horizon(self, years: float, loc: Loc) -> None:
        if not self.years[0] <= years <= self.years[-1]:
            raise InputError(f"must be from {self.years[0]:g} to {self.years[-1]:g} years, as the tables are", *loc)

    def losses_at(self, years: float) -> Floats:
        return np.array([np.interp(years, self.years, row) for row in self.losses])

    def default_probabilities(self, rows: Ints, years: Floats) -> Floats:
        """Each row's idealised expected loss at its horizon, over the severity that the tables assume; at most 1."""
        found = np.empty(len(rows))
        for row in np.unique(rows).tolist():
            found[rows == row] = np.interp(years[rows == row], self.years, self.losses[row]) / self.severity
        return np.minimum(found, 1)

    def nearest(self, factor: float) -> int:
        """The worse of two that are as near."""
        return int(((self.factors[1:] + self.factors[:-1]) / 2).searchsorted(factor, "right"))

    def rating_of(self, expected_loss: float, years: float) -> Rating | None:
        """The best whose idealised loss is at least this; None if there is none."""
        allowed = np.flatnonzero(self.losses_at(years) >= expected_loss)
        return self.ratings[allowed[0]] if len(allowed) else None
