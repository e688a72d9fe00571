"""One-factor Gaussian and Student copulas.

A name has defaulted by t when (sqrt(rho) X + sqrt(1 - rho) e) / W is below its threshold for t.
W is 1, or sqrt(S / dof) for one chi-square S per scenario.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev, chebtrim
from numpy.typing import NDArray
from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri, stdtrit

from gpu_kernels.contract import SCALE_REACH, Floats

_NIL_PROBABILITY = 1e-30  # Student quantiles beyond this would overflow float32 products


@dataclass(frozen=True)
class Copula:
    correlation: float
    dof: float | None = None

    @property
    def factor_loading(self) -> float:
        return sqrt(self.correlation)

    @property
    def own_loading(self) -> float:
        return sqrt(1 - self.correlation)

    def thresholds(self, cumulative_hazards: Floats) -> Floats:
        """[groups, dates]: the latent values that keep each name's own curve."""
        defaulted, survived = -np.expm1(-cumulative_hazards), np.exp(-cumulative_hazards)
        tail = np.minimum(defaulted, survived)
        floored = np.maximum(tail, _NIL_PROBABILITY)
        quantile = ndtri(floored) if self.dof is None else stdtrit(self.dof, floored)
        quantile = np.where(tail > _NIL_PROBABILITY, quantile, -np.inf)
        # Quantile functions are monotone only to rounding, and the kernels rely on it.
        return np.maximum.accumulate(np.where(defaulted < survived, quantile, -quantile), axis=1)

    def log_scale_series(self) -> NDArray[np.float32]:
        """-ln W as a Chebyshev series in a normal over SCALE_REACH, to float32 precision. Empty for a Gaussian."""
        if self.dof is None:
            return np.zeros(0, np.float32)
        dof = self.dof
        series: Floats = Chebyshev.interpolate(lambda x: -log_scale(dof, x * SCALE_REACH), 47).coef.astype(float)
        return chebtrim(series, 2e-8).astype(np.float32)


def log_scale(dof: float, normal: Floats) -> Floats:
    """ln W at the quantile of the given normal."""
    half, tail = dof / 2, ndtr(-np.abs(normal))
    return np.log(np.where(normal < 0, gammaincinv(half, tail), gammainccinv(half, tail)) / half) / 2
