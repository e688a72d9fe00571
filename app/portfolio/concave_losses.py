"""Base expected losses between and beyond a skew's strikes, on a curve that adds no arbitrage."""

from collections.abc import Callable

import numpy as np

from gpu_kernels.arrays import Floats

_NIL_WIDTH = 1e-9  # of the pool
_NIL_SLOPE = 1e-10  # slopes that differ by less are rounding, and say nothing of the curve's shape
_REACH = 0.125  # of the narrower slice at a knot: its slope is a mean over this, as a finite pool's loss has steps


def concave_losses(
    gaussian: Callable[[float, Floats], Floats], knots: Floats, correlations: Floats, largest: float, edges: Floats
) -> Floats:
    """[edges, dates]: B(K) = E[min(L, K)], where `gaussian` gives the same at one correlation.

    B is nil at zero, the Gaussian copula's at each knot's own correlation, and the pool's expected loss from the
    `largest` loss on. A share u of the way across a slice of width w and mean slope s,

        B = the chord + w u (1 - u) a b / (a u + b (1 - u)),

    where the slope, which is P(L > K), falls from s + a to s - b. That is concave for any a, b >= 0. See Delbourgo
    (1989), "Shape Preserving Interpolation to Convex Data by Rational Functions with Quadratic Numerator and Linear
    Denominator"; for interpolating B, Parcell and Wood (2007), "Wiping the Smile off Your Base (Correlation Curve)".

    The slope at a knot divides the mean slopes on its two sides as it does under that knot's Gaussian copula, which is
    the project's own choice. Where the knots are not concave themselves, the slices beside the fault are chords.
    """
    inside = (knots > _NIL_WIDTH) & (knots < largest - _NIL_WIDTH) & (np.diff(knots, prepend=0.0) > _NIL_WIDTH)
    if not inside.any():
        return gaussian(float(correlations[min(int((knots <= _NIL_WIDTH).sum()), len(knots) - 1)]), edges)
    knots = np.r_[0, knots[inside], largest]
    widths = np.diff(knots)
    losses, slopes = _at_knots(gaussian, knots, correlations[inside])
    means = np.diff(losses, axis=0) / widths[:, None]

    within = np.clip(edges, 0, largest)
    at = np.clip(knots.searchsorted(within) - 1, 0, len(widths) - 1)
    width, u = widths[at, None], ((within - knots[at]) / widths[at])[:, None]
    a, b = np.maximum(slopes[at] - means[at], 0), np.maximum(means[at] - slopes[at + 1], 0)
    bulge = u * (1 - u) * a * b / np.maximum(a * u + b * (1 - u), 1e-300)
    return losses[at] + width * (u * means[at] + bulge) + np.minimum(edges, 0)[:, None]


def _at_knots(
    gaussian: Callable[[float, Floats], Floats], knots: Floats, correlations: Floats
) -> tuple[Floats, Floats]:
    """B and its slope, each [knots, dates]. The first and last knots are the ends, which have no correlation."""
    widths, losses, shares = np.diff(knots), [], []
    for i, correlation in enumerate(correlations.tolist(), 1):
        reach, start = _REACH * min(widths[i - 1], widths[i]), _REACH**2 * widths[0]
        edges = np.array([*knots[i - 1 : i + 2], knots[i] - reach, knots[i] + reach, start])
        below, here, above, just_below, just_above, at_start = gaussian(correlation, edges)
        before, after = (here - below) / widths[i - 1], (above - here) / widths[i]
        excess = (just_above - just_below) / (2 * reach) - after
        shares.append(np.clip((excess + _NIL_SLOPE / 2) / (np.abs(before - after) + _NIL_SLOPE), 0, 1))
        losses.append(here)
        if i == 1:
            first_slope = np.minimum(at_start / start, 1)
    found = np.array([0 * above, *losses, above])
    means = np.diff(found, axis=0) / widths[:, None]
    inner = np.maximum(means[1:] + np.array(shares) * (means[:-1] - means[1:]), 0)
    return found, np.vstack([first_slope, inner, 0 * first_slope])
