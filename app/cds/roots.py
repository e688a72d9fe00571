"""Many rising functions' roots at once."""

from collections.abc import Callable

import numpy as np

from gpu_kernels.arrays import Floats, Ints

MAX_STEPS = 120
_STEP_TOLERANCE = 1e-12


def rising_roots(
    miss: Callable[[Ints, Floats], tuple[Floats, Floats]], guess: Floats, low: Floats, high: Floats, tolerance: float
) -> Floats:
    """Newton's method, which halves the bracket where a step would leave it. NaN where it does not converge.

    `miss(rows, x)` gives those rows' functions and slopes. A root is taken where the function is within `tolerance`
    of zero, or Newton's own step is nil, and never merely because the bracket has closed.
    """
    roots, rows = np.full(len(guess), np.nan), np.flatnonzero(~np.isnan(guess))
    x, low, high = np.clip(guess, low, high)[rows], low[rows], high[rows]
    for count in range(MAX_STEPS):
        if not len(rows):
            break
        value, slope = miss(rows, x)
        with np.errstate(all="ignore"):
            step = value / slope
        done = (np.abs(value) <= tolerance) | ((np.abs(step) <= _STEP_TOLERANCE) & np.isfinite(slope))
        roots[rows[done]] = x[done]
        low, high, newton = np.where(value < 0, x, low), np.where(value < 0, high, x), x - step
        slow = count > 12 and count % 2 == 1  # halving every other step bounds the count
        x = np.where((newton > low) & (newton < high) & (not slow), newton, (low + high) / 2)
        going = ~done & ~np.isnan(value)
        rows, x, low, high = rows[going], x[going], low[going], high[going]
    return roots
