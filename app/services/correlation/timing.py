"""Observing tranches on enough dates that the timing of losses between them does not matter."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gpu_kernels.arrays import Floats

from ...errors import InputError, Loc
from ...portfolio.estimates import Estimates
from ...portfolio.legs import TrancheLegs
from ...portfolio.timing import SHORTEST_STEP_YEARS, divided
from ..market.pools import ResolvedPool
from ..warnings import Warnings

Result = TypeVar("Result")

UPFRONT_TOLERANCE, SPREAD_TOLERANCE = 0.5e-4, 5e-4  # of notional, and of the spread itself
MAX_DATES = 1000
MAX_CELLS = 4e6  # rows of the pool x dates
_LEAST_COUPON = 0.05  # so that the usual coupons all lead to the same dates
_LEAST_PROTECTION, _LEAST_ANNUITY = 1e-6, 1e-3  # a smaller leg is held to the error allowed to one of this size
# In tolerances. The estimate is fair for a smooth loss, but up to five times short at the corners that call for dates.
_DOUBTFUL, _SETTLED = 0.5, 0.125
_PARTS, _MAX_ROUNDS = 3, 10
_LIMITED = ("method",), ("method", "scenarios"), ("model",)  # the fields at which a limit on dates is reported


def timing_errors(legs: TrancheLegs, fractions: Sequence[Floats], found: Estimates, coupons: Floats) -> Floats:
    """[contracts, steps], in tolerances. Half a simulation's standard error is tolerated, if that is more."""
    if legs.timing is None:
        return np.zeros_like(fractions[0])
    protection, annuity = legs.timing.error_bounds(fractions)
    coupons = np.maximum(coupons, _LEAST_COUPON)
    sizes = np.maximum(np.abs(found.protection), _LEAST_PROTECTION), np.maximum(np.abs(found.annuity), _LEAST_ANNUITY)
    upfront, spread = np.full(len(coupons), UPFRONT_TOLERANCE), np.full(len(coupons), SPREAD_TOLERANCE)
    if found.errors:
        upfront = np.maximum(upfront, found.errors.of_contract(coupons) / 2)
        spread = np.maximum(spread, found.errors.of_contract(sizes[0] / sizes[1]) / sizes[0] / 2)
    return np.maximum(
        (protection.T + coupons * annuity.T) / upfront, (protection.T / sizes[0] + annuity.T / sizes[1]) / spread
    ).T


def on_enough_dates(
    price: Callable[[ResolvedPool], tuple[Result, Floats]], loc: Loc, resolved: ResolvedPool, warnings: Warnings
) -> tuple[ResolvedPool, Result]:
    """Prices on the pool's dates, and again with the doubtful steps divided. `price` also gives its `timing_errors`.

    The pool's dates serve most contracts. More are needed where a model turns sharply: a large pool with little
    correlation, a change of regime, or names whose curves bend in different ways.
    """
    result, errors = price(resolved)
    target = _DOUBTFUL
    for _ in range(_MAX_ROUNDS if resolved.may_add_dates else 0):
        if errors.sum(axis=1).max(initial=0) <= target:
            break
        target, years = _SETTLED, _with_worst_divided(resolved.years, errors)
        if not len(resolved.years) < len(years) <= min(MAX_DATES, MAX_CELLS / len(resolved.pool.counts)):
            break
        try:
            result, errors = price(finer := resolved.on(years))
        except InputError as error:
            if error.loc not in _LIMITED:
                raise
            break
        resolved = finer
    if (worst := errors.sum(axis=1).max(initial=0)) > _DOUBTFUL:
        upfront_bp, spread = 1e4 * UPFRONT_TOLERANCE * worst, SPREAD_TOLERANCE * worst
        doubt = f"could move an upfront by {upfront_bp:.2g} bp or a spread by {spread:.2%}"
        warnings.add("timing", loc, f"the timing of losses {doubt}, as this request's limits allow no more dates")
    return resolved, result


def within_limits(
    resolved: ResolvedPool, answer: Callable[[ResolvedPool, Warnings], Result], warnings: Warnings
) -> Result:
    """Dates within periods never get a request refused: it is then answered on the periods' ends alone."""
    first = warnings.attempt()
    try:
        result = answer(resolved, first)
    except InputError as error:
        if resolved.market.textbook or error.loc not in _LIMITED:
            raise
        return answer(replace(resolved.on(resolved.schedule.observed_years), may_add_dates=False), warnings)
    warnings.adopt(first)
    return result


def _with_worst_divided(years: Floats, errors: Floats) -> Floats:
    """Each unsettled contract keeps its best steps, as far as they add up to half of what it is allowed."""
    errors = errors[errors.sum(axis=1) > _SETTLED]
    ascending = np.sort(errors, axis=1)
    kept = np.where(ascending.cumsum(axis=1) <= _SETTLED / 2, ascending, 0).max(axis=1)
    worst = (errors > kept[:, None]).any(axis=0)
    # A corner shows in the steps round it, but its own step's last term can happen to vanish.
    worst = (np.convolve(worst, np.ones(3))[1:-1] > 0) & (np.diff(years, prepend=0.0) > SHORTEST_STEP_YEARS)
    return divided(years, np.where(worst, _PARTS, 1))
