"""A CIR++ intensity under a credit curve: the process that leaves the least shift, and never a negative one.

The shift makes any such process reprice the curve. Its forward rate is linear in its initial level and in its pull
(reversion x long-run level), so for each reversion the best of those two is a convex problem, which cannot fail.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from gpu_kernels.arrays import Floats

from ..market.cir_plus_plus import CirPlusPlus, curve_rates
from ..market.curves import Curve
from ..market.short_rate import SquareRoot

REVERSIONS = np.geomspace(0.01, 5, 25)
LEAST_LEVEL, MOST_LEVEL = 1e-6, 10.0


@dataclass(frozen=True)
class FixedParameters:
    volatility: float
    mean_reversion: float | None
    initial_level: float | None
    long_run_level: float | None


def fit_intensity(survival: Curve, horizon_years: float, held: FixedParameters) -> SquareRoot:
    """Feller's condition is given up if it cannot be had with a shift that is never negative; then that is."""
    years, hazards, weights = curve_rates(survival, horizon_years)
    reversions = REVERSIONS if held.mean_reversion is None else np.array([held.mean_reversion])
    for feller, under in ((True, True), (False, True), (False, False)):

        def best(reversion: float, feller: bool = feller, under: bool = under) -> tuple[float, SquareRoot | None]:
            return _at_reversion(reversion, years, hazards, weights, held, feller=feller, under=under)

        fits = [best(each) for each in reversions.tolist()]
        place = int(np.argmin([cost for cost, _ in fits]))
        for _ in range(4 if len(reversions) > 1 else 0):
            if fits[place][1]:
                reversions = np.geomspace(reversions[max(place - 1, 0)], reversions[min(place + 1, len(fits) - 1)], 9)
                fits = [best(each) for each in reversions.tolist()]
                place = int(np.argmin([cost for cost, _ in fits]))
        if process := fits[place][1]:
            return process
    raise AssertionError("the last search has no constraint to miss")


def _at_reversion(
    reversion: float,
    years: Floats,
    hazards: Floats,
    weights: Floats,
    held: FixedParameters,
    *,
    feller: bool,
    under: bool,
) -> tuple[float, SquareRoot | None]:
    now, later = CirPlusPlus(SquareRoot(0.0, reversion, 1.0, held.volatility)).forward_terms(years)
    now, later = np.maximum(now, 1e-12), np.maximum(reversion * later, 1e-12)

    def initial(long_run: float) -> float:
        if held.initial_level is not None:
            return held.initial_level
        rest = hazards - long_run * later
        room = min(float((rest / now).min()), MOST_LEVEL) if under else MOST_LEVEL
        return max(min(float((weights * rest * now).sum() / (weights * now**2).sum()), room), 0.0)

    def cost(long_run: float) -> float:
        return float((weights * (hazards - initial(long_run) * now - long_run * later) ** 2).sum())

    low, high = max(held.volatility**2 / (2 * reversion) * feller, LEAST_LEVEL), MOST_LEVEL
    if under:
        high = min(high, float(((hazards - (held.initial_level or 0.0) * now) / later).min()))
    if high >= 0:  # a hazard rate of zero cannot be cleared, only all but
        high = max(high, LEAST_LEVEL)
    if held.long_run_level is not None:
        low, high = max(low, held.long_run_level), min(high, held.long_run_level)
    if low > high:
        return np.inf, None
    inside = minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9}).x if high > low else low
    long_run = float(min((low, high, inside), key=cost))
    return cost(long_run), SquareRoot(initial(long_run), reversion, long_run, held.volatility)
