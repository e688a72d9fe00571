"""A CDS along paths: its legs on the path's rates, counted where its reference is still alive."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, ndtri

from gpu_kernels.arrays import Floats, Ints

from ..cds.schedule import ACCRUAL_DAYS_PER_YEAR
from ..market.curves import Credit, SteppedCurve
from ..market.dates import DAYS_PER_YEAR
from .book import Protection
from .defaults import default_scores
from .pieces import Pieces
from .valuation import Valuation

_POINTS, _WEIGHTS = leggauss(32)
_SHARES, _SHARE_WEIGHTS = ((1 + _POINTS) / 2) ** 2, _WEIGHTS * (1 + _POINTS) / 2  # crowded where scores move fastest
_CHUNK_CELLS = 2**19


def protection_pieces(
    cds: Protection, part: int, constant: int, valuation: Valuation, defaulting: Credit | None
) -> Pieces:
    """With a `defaulting` counterparty, grid dates are valued given its default in their period. Calls are not."""
    valuation.check()
    schedule, curve, line = cds.schedule, cds.reference.credit.survival, valuation.line
    count = int(valuation.days.searchsorted(min(schedule.payment_days[-1] - 1, cds.until), "right"))
    seen, now = np.arange(count), valuation.years[:count, None]
    edges = np.maximum(np.append(schedule.protected_from_years, schedule.observed_years), now)
    survivals, owed = curve.factor(np.hstack([now, edges])), np.zeros(count)
    gates = alive = survivals[:, 0]
    if defaulting and cds.correlation:
        grid_years, own = line.years[line.on_grid], line.own_observations
        periods = line.quadrature.default_periods
        given, claims = _given_default(curve, defaulting.survival, cds.correlation, periods, valuation.check)
        rows = own[own < count]
        survivals[rows] = given(np.hstack([now, edges])[rows], np.arange(len(rows)))
        owed[rows] = claims[: len(rows)] * (grid_years[: len(rows)] <= schedule.observed_years[-1])
        alive = survivals[:, 0] + owed
        # A call's gate is under the same condition as the date that it serves, and shuts no sooner.
        served = line.dates_served[:count]
        gates = np.maximum(given(now, served)[:, 0], given(grid_years[served, None], served)[:, 0] + claims[served])
        gates[rows] = alive[rows]

    valuation.check()
    loss, middles = 1 - cds.reference.credit.recovery, (edges[:, :-1] + edges[:, 1:]) / 2
    accrued = (middles * DAYS_PER_YEAR - schedule.start_days + 1.5) / ACCRUAL_DAYS_PER_YEAR
    on_default = -np.diff(survivals[:, 1:]) * (loss - cds.coupon * accrued)
    premiums = -cds.coupon * schedule.accruals * survivals[:, 2:] * (schedule.payment_years > now)
    amounts = (
        np.hstack([loss * owed[:, None], on_default, premiums]) * cds.notional / np.maximum(alive, 1e-100)[:, None]
    )
    years = np.hstack([now, middles, np.maximum(schedule.payment_years, now)])

    rate_market, at = valuation.rate_market, seen.repeat(years.shape[1])
    worth, slopes = amounts * rate_market.discount.factor(years), rate_market.model.bond_slopes(years - now)
    pieces = valuation.polynomials(seen, valuation.bonds(at, at, worth.ravel(), slopes.ravel()))
    pieces.rows["part"] = part
    pieces.gate(-constant, -np.clip(ndtri(np.clip(gates, 0, 1)), -9, 9), 1)
    return pieces


def _given_default(
    reference: SteppedCurve,
    counterparty: SteppedCurve,
    correlation: float,
    periods_years: Floats,
    check: Callable[[], None],
) -> tuple[Callable[[Floats, Ints], Floats], Floats]:
    """The reference's survival given the counterparty's default in a period, under a Gaussian copula.

    With z the normal quantile of a chance of default, a counterparty that defaults at s leaves the reference alive at t
    with chance Phi((rho z_counterparty(s) - z_reference(t)) / sqrt(1 - rho^2)). The function that is returned averages
    this over a period for each row. The array is each period's chance, beyond independence, that the reference follows
    the counterparty into default before the period ends.
    """
    starts, ends = periods_years[:, :1], periods_years[:, 1:]
    knots = np.union1d(np.append(0, periods_years), counterparty.knots(periods_years[-1, 1]))
    chances = -np.expm1(-counterparty.integral(periods_years))
    levels = np.clip(chances[:, :1] + np.diff(chances) * _SHARES, 1e-17, 1 - 1e-16)
    times = np.clip(np.interp(-np.log1p(-levels), counterparty.integral(knots), knots), starts, ends)

    def survival(years: Floats, scores: Floats) -> Floats:
        return ndtr((correlation * scores - default_scores(reference, years)) / np.sqrt(1 - correlation**2))

    def given(years: Floats, periods: Ints) -> Floats:
        found, size = np.empty(years.shape), max(_CHUNK_CELLS // (years.shape[1] * len(_SHARES)), 1)
        for rows in (slice(start, start + size) for start in range(0, len(years), size)):
            check()
            by_share = survival(years[rows, :, None], ndtri(levels[periods[rows], None]))
            found[rows] = np.einsum("dtq,q->dt", by_share, _SHARE_WEIGHTS)
        return found

    follows = survival(times, ndtri(levels)) - survival(ends, ndtri(levels))
    excess = follows - (reference.factor(times) - reference.factor(ends))
    return given, np.maximum(np.einsum("dq,q->d", excess, _SHARE_WEIGHTS), 0)
