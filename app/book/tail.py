"""Value at risk and expected shortfall, from equally likely scenarios."""

from math import ceil

import numpy as np

from gpu_kernels.arrays import Floats, Ints


def tail_size(level: float, scenarios: int) -> int:
    """ceil((1 - level) n). Rounding first keeps 1% of 500 at five, though 1 - 0.99 is a little over 0.01."""
    return max(ceil(round((1 - level) * scenarios, 9)), 1)


def worst_scenarios(pnl: Floats, size: int) -> Ints:
    """The worst first, and of equals the earlier. The last of them sets the value at risk."""
    return np.argsort(pnl, kind="stable")[:size]


def tail_losses(pnl: Floats, size: int) -> Floats:
    """The loss of the last of the worst scenarios, and their mean loss: [2, ...] from [..., scenarios].

    Both are NaN if any P&L is. See Acerbi and Tasche (2002), "On the Coherence of Expected Shortfall".
    """
    losses = -np.sort(pnl, axis=-1)[..., :size]
    return np.where(np.isnan(pnl).any(axis=-1), np.nan, [losses[..., -1], losses.mean(axis=-1)])
