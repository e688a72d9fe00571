"""Initial margin as a quantile of the value's move, which is taken to be linear in the model's Brownian motions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gpu_kernels.arrays import Ints
from gpu_kernels.program_job import Kind

from ...compute.program import NONE, Program
from ...market.cross_asset import CrossAssetModel, lower_roots
from ...market.dates import DAYS_PER_YEAR


@dataclass(frozen=True)
class InitialMargin:
    """Both parties post it, and it is held apart.

        margin = Phi^-1(confidence) x sqrt(d' C d),

    where d is the path's deltas to each short rate and exchange rate, and C their shocks' covariance over the horizon.
    See Andersen, Pykhtin and Sokol (2017), "Credit Exposure in the Presence of Initial Margin".
    """

    confidence: float
    horizon_days: int

    def amounts(self, program: Program, model: CrossAssetModel, days: Ints, deltas: Ints) -> Ints:
        """From deltas, [currencies x 2, days]."""
        used = np.flatnonzero((deltas != NONE).any(axis=1) & (np.arange(len(deltas)) != 1))
        if not (size := len(used)):
            return np.full(len(days), NONE)
        covariances = np.zeros((len(days), size, size))
        for ahead in range(self.horizon_days):
            sizes = np.hstack([each.volatilities(days + ahead) for each in model.currencies])[:, used]
            covariances += sizes[:, :, None] * sizes[:, None] / DAYS_PER_YEAR
        roots = lower_roots(covariances * model.correlations.reshape(len(deltas), -1)[np.ix_(used, used)])
        sources = np.where(np.tri(size, dtype=bool).T, deltas[used].T[:, None], NONE).reshape(-1, size)
        moves = program.add(Kind.LINEAR, days.repeat(size), sources, roots.swapaxes(1, 2).reshape(-1, size))
        squares = program.add(Kind.LINEAR, days.repeat(size), moves, factors=moves)
        return program.add(Kind.ROOT, days, squares.reshape(-1, size), ndtri(self.confidence) ** 2)
