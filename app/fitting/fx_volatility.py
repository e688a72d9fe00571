"""A piecewise FX volatility that reprices options' Black volatilities, when both currencies' rates move too."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss

from gpu_kernels.arrays import Floats, Ints

from ..errors import InputError
from ..market.cross_asset import FX, RATE, CrossAssetModel, Piecewise, duration
from ..market.dates import DAYS_PER_YEAR

_POINTS, _WEIGHTS = leggauss(8)
_LONGEST_PANEL_DAYS = 91  # at the highest mean reversion, eight points then leave only rounding
_ROUNDING = 1e-12  # of a variance


def bootstrap_fx_volatility(
    model: CrossAssetModel,
    currency: int,
    expiry_days: Ints,
    black_volatilities: Floats,
    highest: float,
    check: Callable[[], None],
) -> Piecewise:
    """One value for each quote, which holds from the expiry before it to its own.

    The forward exchange rate to T is lognormal. With b(t) = sigma(t) B(T - t) for the base currency, f(t) likewise for
    the foreign one and x(t) the FX volatility, the Black volatility's square times T is the integral to T of

        x^2 + 2 x (rho_bx b - rho_fx f) + b^2 + f^2 - 2 rho_bf b f.

    That is quadratic in the newest value of x. It has one positive root if the quote is above what x = 0 gives there.

    The quotes may come in any order. An InputError's place is the quote's position.
    """
    order, pair = expiry_days.argsort(kind="stable").tolist(), (model.currencies[0], model.currencies[currency])
    until, values = tuple(expiry_days[order].tolist()), list[float]()
    knots = [*until, *(day for each in pair for day in each.volatility.until_days if day < until[-1])]
    edges = np.union1d(knots, np.arange(0, until[-1], _LONGEST_PANEL_DAYS))
    with_base, with_foreign = model.correlations[currency, FX, [0, currency], RATE]
    between = model.correlations[0, RATE, currency, RATE]

    for step, (row, day) in enumerate(zip(order, until, strict=True)):
        check()
        if step and day == until[step - 1]:
            raise InputError(f"expires with quotes[{order[step - 1]}]; the model has no smile, so give one", row)
        starts, widths = edges[edges < day, None], np.diff(edges[edges <= day])[:, None]
        waits, weights = (day - starts - widths * (1 + _POINTS) / 2) / DAYS_PER_YEAR, widths * _WEIGHTS / 2 / day
        base, foreign = (each.volatility.after(starts) * duration(each.mean_reversion, waits) for each in pair)
        known, cross = Piecewise(until[:step], (*values, 0.0)).after(starts), with_base * base - with_foreign * foreign
        floor = (weights * (known**2 + 2 * known * cross + base**2 + foreign**2 - 2 * between * base * foreign)).sum()

        quote, newest = black_volatilities[row], weights * (starts >= (until[step - 1] if step else 0))
        if quote**2 < floor * (1 - _ROUNDING):
            sources = "the rates and the earlier expiries" if step else "the two currencies' rates"
            raise InputError(f"its volatility, {quote:g}, is under the {floor**0.5:.6g} that {sources} alone give", row)
        share, tilt = newest.sum(), (newest * cross).sum()
        value = max(float((np.sqrt(tilt**2 + share * max(quote**2 - floor, 0)) - tilt) / share), 0.0)
        if value > highest * (1 + _ROUNDING):
            raise InputError(f"would need an FX volatility of {value:.4g}, and the limit is {highest:g}", row)
        values.append(min(value, highest))
    return Piecewise(until[:-1], tuple(values))
