"""A piecewise Hull-White volatility that reprices caps and swaptions exactly."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from gpu_kernels.arrays import Floats

from ..errors import InputError
from ..market.cross_asset import Piecewise
from ..market.curves import Curve
from ..market.hull_white import PiecewiseHullWhite
from ..xva.option_strips import GaussianStrip
from ..xva.options import Strip
from .volatilities import Optionlets

TOLERANCE = 1e-12  # of the largest flow's value


def bootstrap_rate_volatility(
    strip: Strip,
    optionlets: Optionlets,
    prices: Floats,
    discount: Curve,
    mean_reversion: float,
    highest: float,
    check: Callable[[], None],
) -> Piecewise:
    """One value for each instrument, which holds from the expiry before it to its own; a cap's is its last fixing.

    The short rate's variance at an expiry is what the earlier values leave, plus the new value's square times a known
    weight. A price rises with that variance, so Brent's method finds the one square, up to `highest`^2, that fits.

    The instruments may come in any order. An InputError's place is the instrument's position.
    """
    options = GaussianStrip.of(strip, mean_reversion, discount)
    edges = optionlets.instruments.searchsorted(np.arange(len(prices) + 1))
    last_days = strip.expiry_days[edges[1:] - 1]
    order = last_days.argsort(kind="stable").tolist()
    until, values = tuple(last_days[order].tolist()), list[float]()

    def as_bp(price: float) -> str:
        return f"{1e4 * optionlets.normal_volatilities(np.full(len(prices), price))[row]:.6g} bp"

    for step, row in enumerate(order):
        check()
        if step and until[step] == until[step - 1]:
            cause = f"has the same last expiry as instruments[{order[step - 1]}]"
            raise InputError(f"{cause}; a piecewise fit takes one instrument for each", row)
        own, days = options.part(edges[row], edges[row + 1]), strip.expiry_days[edges[row] : edges[row + 1]]
        known, weights = (
            PiecewiseHullWhite(mean_reversion, Piecewise(until[:step], each)).variances(days)
            for each in ((*values, 0.0), (0.0,) * step + (1.0,))
        )
        excess = partial(_excess, own, known, weights, prices[row])
        least, most, room = excess(0.0), excess(highest**2), TOLERANCE * np.abs(own.values).max()
        if least > room:
            floor = f"the earlier expiries alone give {as_bp(prices[row] + least)}"
            raise InputError(
                f"would need a negative variance: its normal volatility is {as_bp(prices[row])}, and {floor}", row
            )
        if most < 0:
            ceiling = f"a short-rate volatility of {highest:g}, the most allowed, gives {as_bp(prices[row] + most)}"
            raise InputError(f"is out of reach: its normal volatility is {as_bp(prices[row])}, and {ceiling}", row)
        square = 0.0 if least >= 0 else brentq(excess, 0, highest**2, xtol=1e-30, rtol=1e-13, maxiter=200, disp=False)
        if not abs(excess(square)) <= room:
            raise InputError(f"no volatility reprices it to {TOLERANCE:g}, given the earlier expiries", row)
        values.append(min(float(np.sqrt(square)), highest))
    return Piecewise(until[:-1], tuple(values))


def _excess(options: GaussianStrip, known: Floats, weights: Floats, price: float, square: float) -> float:
    return float(options.prices(known + square * weights).sum() - price)
