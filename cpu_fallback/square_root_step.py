"""The twin of square_root_step.cuh."""

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats


def advance(step: np.void, shocks: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The next levels, and what the step adds to their integrals.

    Euler's and Milstein's steps may go negative, and only a level's positive part is ever used. That is the full
    truncation of Lord, Koekkoek and van Dijk (2010), "A Comparison of Biased Simulation Schemes for Stochastic
    Volatility Models".
    """
    before = np.maximum(levels, 0)
    mean = levels + before * (step["decay"] - 1) + step["added_mean"]
    variance = before * step["variance_per_level"] + step["added_variance"]
    if step["matches_moments"]:
        after = with_moments(mean, variance, shocks)
    else:
        after = mean + np.sqrt(variance) * shocks + (shocks**2 - 1) * step["milstein"]
    return after, (before + np.maximum(after, 0)) * step["area_weight"]


def with_moments(mean: Floats, variance: Floats, shocks: Floats) -> Floats:
    """A level of mean m and variance psi m^2, from a standard normal Z.

        psi <= 1.5:  m (b + Z)^2 / (1 + b^2),             b^2 = 2 / psi - 1 + sqrt(2 / psi * (2 / psi - 1))
        psi > 1.5:   m / q * max(ln(q / Phi(-Z)), 0),     q = 2 / (1 + psi)

    This is the quadratic-exponential scheme of Andersen (2008), "Simple and Efficient Simulation of the Heston
    Stochastic Volatility Model".
    """
    ratio = 2 * mean**2 / variance
    held = np.maximum(ratio, 1)
    shift = held - 1 + np.sqrt(held * (held - 1))
    levels = mean * (np.sqrt(shift) + shocks) ** 2 / (1 + shift)
    near = np.flatnonzero(ratio < 4 / 3)
    positive = 2 * ratio[near] / (ratio[near] + 2)
    levels[near] = -np.log(np.minimum(np.maximum(ndtr(-shocks[near]), 1e-30) / positive, 1)) * mean[near] / positive
    return levels
