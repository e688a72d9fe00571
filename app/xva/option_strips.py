"""Today's prices of European options on cash flows, under any short-rate model, a piecewise Hull-White included."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats, Ints

from ..market.cross_asset import duration
from ..market.curves import Curve
from ..market.dates import DAYS_PER_YEAR
from ..market.hull_white import PiecewiseHullWhite
from ..market.rate_model import RateModel
from .options import Exercise, Strip
from .ragged import ranges, sums_by
from .rate_market import RateMarket

OptionModel = RateModel | PiecewiseHullWhite
_REACH = 8.5  # deviations, beyond which a normal law has under 1e-17
_PROBES = np.linspace(0, 1, 35)
_HALVINGS = 28  # a price is stationary in its boundary, so this leaves only rounding


@dataclass(frozen=True)
class GaussianStrip:
    """Under Hull-White, an option depends on the volatility only through the short rate's variance at its expiry."""

    owners: Ints  # of each flow, ascending
    values: Floats  # today
    durations: Floats  # B(T - expiry)

    @classmethod
    def of(cls, strip: Strip, mean_reversion: float, discount: Curve) -> "GaussianStrip":
        waits = (strip.days - strip.expiry_days[strip.owners]) / DAYS_PER_YEAR
        values = strip.amounts * discount.factor(strip.days / DAYS_PER_YEAR)
        return cls(strip.owners, values, duration(mean_reversion, waits))

    def part(self, first: int, end: int) -> "GaussianStrip":
        """Those options, numbered from zero."""
        flows = slice(*self.owners.searchsorted([first, end]))
        return GaussianStrip(self.owners[flows] - first, self.values[flows], self.durations[flows])

    def prices(self, variances: Floats) -> Floats:
        """With A_i the flows' values, s_i = B_i sqrt(variance) and z the standardised state, each is

            the integral over z of max(sum of A_i phi(z + s_i), 0),

        which is a sum of A_i Phi(z* + s_i) at each z* where that changes sign. With one such z*, this is the formula of
        Jamshidian (1989), "An Exact Bond Option Formula".
        """
        count, shifts = len(variances), self.durations * np.sqrt(variances)[self.owners]
        edges = self.owners.searchsorted(np.arange(count + 1))
        lowest = -_REACH - np.maximum.reduceat(shifts, edges[:-1])
        probes = lowest[:, None] + (_REACH - lowest[:, None]) * _PROBES
        densities = self.values[:, None] * np.exp(-((probes[self.owners] + shifts[:, None]) ** 2) / 2)
        taken = sums_by(self.owners, densities, count) > 0

        options, places = np.nonzero(np.diff(taken, axis=1))
        roots, flows = ranges(edges[options], edges[options + 1])
        values, shifts, taken_below = self.values[flows], shifts[flows], taken[options, places]
        levels, widths = probes[options, places], probes[options, 1] - probes[options, 0]
        for _ in range(_HALVINGS):
            widths = widths / 2
            sums = np.bincount(roots, values * np.exp(-(((levels + widths)[roots] + shifts) ** 2) / 2), len(options))
            levels = levels + widths * ((sums > 0) == taken_below)

        below = np.bincount(roots, values * ndtr(levels[roots] + shifts), len(options))
        whole = np.where(taken[:, -1], sums_by(self.owners, self.values, count), 0)
        return np.maximum(whole + np.bincount(options, np.where(taken_below, below, -below), count), 0)


def strip_prices(strip: Strip, model: OptionModel, discount: Curve) -> Floats:
    """To their holders."""
    if isinstance(model, PiecewiseHullWhite):
        return GaussianStrip.of(strip, model.mean_reversion, discount).prices(model.variances(strip.expiry_days))
    return Exercise.of(strip, RateMarket(model, discount)).prices()
