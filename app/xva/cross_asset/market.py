"""Today's curves and exchange rates, with the model that moves them."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...market.cross_asset import CrossAssetModel
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR
from ...market.hull_white import HullWhite
from ..rate_market import RateMarket


@dataclass(frozen=True)
class CrossAssetMarket(RateMarket):
    """As a `RateMarket`, it has the base currency's curve, and a model that says only whether anything moves."""

    dynamics: CrossAssetModel
    curves: tuple[Curve, ...]  # each currency's discount curve, and then the projection curves
    spots: tuple[float, ...]  # the price of a unit of each currency

    @classmethod
    def of(cls, dynamics: CrossAssetModel, curves: tuple[Curve, ...], spots: tuple[float, ...]) -> "CrossAssetMarket":
        highest = max(max(*each.volatility.values, *each.fx_volatility.values) for each in dynamics.currencies)
        return cls(HullWhite(0.0, highest), curves[0], dynamics, curves, spots)

    def with_dynamics(self, dynamics: CrossAssetModel) -> "CrossAssetMarket":
        return self.of(dynamics, self.curves, self.spots)

    def with_curves(self, changed: dict[int, Curve]) -> "CrossAssetMarket":
        return self.of(self.dynamics, tuple(changed.get(i, each) for i, each in enumerate(self.curves)), self.spots)

    def with_more_volatility(self, step: float) -> "CrossAssetMarket":
        """In every currency's short rate."""
        moved = (replace(each, volatility=each.volatility.moved(step)) for each in self.dynamics.currencies)
        return self.with_dynamics(replace(self.dynamics, currencies=tuple(moved)))

    def integrals(self, curves: Ints, days: Ints | Floats) -> Floats:
        found = np.empty(len(curves))
        for number in np.flatnonzero(np.bincount(curves)).tolist():
            found[curves == number] = self.curves[number].integral(days[curves == number] / DAYS_PER_YEAR)
        return found

    def prices(self, currencies: Ints, days: Ints | Floats) -> Floats:
        """Today, in the base currency, of a unit of each currency on its day."""
        return np.array(self.spots)[currencies] * np.exp(-self.integrals(currencies, days))
