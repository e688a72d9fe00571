"""Where a program reads today's curves, so that its gradient can be carried back to them in one pass."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats, Ints

from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR
from ..ragged import sums_by

# The objective's slopes, [..., batches], in the constants of some values; or in their weights at those places from 1.
Slopes = Callable[[Ints, ArrayLike], Floats]
Reading = tuple[Hashable, ArrayLike, Floats]  # a curve, some days, and the slopes in its integrals to those days


@dataclass(frozen=True)
class Readings:
    """A rate curve is known by its number, and a credit curve by its reference."""

    _pulls: list[Callable[[Slopes], Iterator[Reading]]] = field(default_factory=list)

    def add(self, pull: Callable[[Slopes], Iterator[Reading]]) -> None:
        self._pulls.append(pull)

    def of_constants(self, values: Ints, curve: Hashable, days: ArrayLike, sizes: ArrayLike) -> None:
        """Each value's constant rises by its size x the rise in the curve's integral to its day."""
        self.add(lambda slopes: iter([(curve, days, slopes(values, 0) * np.reshape(sizes, (-1, 1)))]))

    def of_prices(self, values: Ints, currencies: Ints, days: Ints, sizes: Floats) -> None:
        """Each value's constant rises by its size x the rise in the log of its currency's price for its day."""
        for currency in np.unique(currencies).tolist():
            rows = currencies == currency
            self.of_constants(values[rows], currency, days[rows], -sizes[rows])

    def pulled(self, slopes: Slopes, check: Callable[[], None]) -> dict[Hashable, "CurveSlopes"]:
        found = dict[Hashable, CurveSlopes]()
        for pull in self._pulls:
            check()
            for curve, days, its in pull(slopes):
                found[curve] = found.get(curve, CurveSlopes(np.zeros(0), its[:0])).plus(days, its)
        return found


@dataclass(frozen=True)
class CurveSlopes:
    days: Floats
    slopes: Floats  # [days, batches]

    def plus(self, days: ArrayLike, slopes: Floats) -> "CurveSlopes":
        distinct, places = np.unique(np.r_[self.days, days], return_inverse=True)
        order = places.argsort(kind="stable")
        return CurveSlopes(distinct, sums_by(places[order], np.r_[self.slopes, slopes][order], len(distinct)))

    def rise(self, before: Curve, after: Curve) -> Floats:
        """By batch, to first order."""
        years = self.days / DAYS_PER_YEAR
        return np.einsum("d,db->b", after.integral(years) - before.integral(years), self.slopes)
