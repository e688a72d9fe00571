"""Running coupons pooled into a few moments, so that a day's valuation does not grow with their number.

A coupon that fixed at s pays N / P(s, T) at T, and the path then knows that amount. Let A be it, times today's P(T).
Under Hull-White, with b(u) a bond's slope for u years and R any day near the payments,

    b(T - t) = b(R - t) + k(t) beta,    k(t) = exp(-a (R - t)),    beta = b(T - R),

and beta does not change with t. If the state x has mean m and variance v under the measure of the bond that pays at t,
the generating function of the Hermite polynomials He gives the worth on day t of all the coupons:

    exp(b0 (x - m) - b0^2 v / 2) / P(t) * sum over n of M_n He_n(k (x - m - b0 v); variance k^2 v),
    b0 = b(R - t),    M_n = sum over coupons of A beta^n / n!.

A path adds a coupon to its moments M when it fixes, and takes it out when it is paid. Every quarter it starts them
afresh round a new R, which keeps the series short. Each coupon reads the state on its own fixing day, so nothing is
interpolated. The method is this project's own.
"""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.exposure_job import FIXING_TERM
from gpu_kernels.sources import table

from ..market.dates import DAYS_PER_YEAR
from ..market.hull_white import HullWhite
from .book import Coupons
from .paths import MAX_NODE_GAP_DAYS
from .pieces import Pieces
from .valuation import TOLERANCE, Valuation, taylor, terms_needed

RESTART_DAYS = 91
# Rough costs on a path: of a series of moments or a change to them; of a node's block; and of a first-order term.
_MOMENTS_COST, _BLOCK_COST, _LINEAR_COST = 1.0, 0.8, 0.15


@dataclass(frozen=True)
class _Running:
    """The coupons that some observation sees running, from the first that does so to the first that does not."""

    fixed_on: Ints
    paid_on: Ints
    notionals: Floats
    firsts: Ints
    ends: Ints

    def only(self, rows: Ints) -> "_Running":
        return _Running(*(column[rows] for column in vars(self).values()))


def coupon_moments(coupons: Coupons, valuation: Valuation) -> list[Pieces]:
    """The worth of these coupons once fixed, for part 0. Empty where `Valuation.of_flows` is to value them."""
    days, model = valuation.days, valuation.rate_market.model
    firsts = days.searchsorted(coupons.fixing_days)
    ends = days.searchsorted(np.minimum(coupons.payment_days - 1, coupons.until), "right")
    running = _Running(coupons.fixing_days, coupons.payment_days, coupons.notionals, firsts, ends)
    running = running.only(np.flatnonzero(firsts < ends))
    if not (isinstance(model, HullWhite) and _saves_work(running, days)):
        return []
    if not np.isin(running.fixed_on, valuation.line.days).all():
        return []
    quarters = np.split(np.arange(len(days)), np.flatnonzero(np.diff(days // RESTART_DAYS)) + 1)
    reached = [np.flatnonzero((running.firsts <= seen[-1]) & (running.ends > seen[0])) for seen in quarters]
    batches = []
    for seen, rows in zip(quarters, reached, strict=True):
        valuation.check()
        if len(rows):
            batches.append(_quarter(running.only(rows), seen, model, valuation))
    return batches


def _saves_work(running: _Running, days: Ints) -> bool:
    if not len(running.firsts):
        return False
    counts = np.bincount(running.firsts, minlength=len(days) + 1) - np.bincount(running.ends, minlength=len(days) + 1)
    counts, lives = counts.cumsum(), running.paid_on - running.fixed_on
    blocks = np.minimum(counts, lives.max() / MAX_NODE_GAP_DAYS + 1)
    changes = (2 + lives / RESTART_DAYS).sum()
    apart = _BLOCK_COST * blocks.sum() + _LINEAR_COST * (counts - blocks).sum()
    return bool(_MOMENTS_COST * (np.count_nonzero(counts) + changes) < apart)


def _quarter(coupons: _Running, seen: Ints, model: HullWhite, valuation: Valuation) -> Pieces:
    """A piece for each of these observations at which any coupon is running."""
    live = (coupons.firsts <= seen[:, None]) & (seen[:, None] < coupons.ends)
    seen, live = seen[live.any(axis=1)], live[live.any(axis=1)]
    market, years, reaches = valuation.rate_market, valuation.years[seen], valuation.reaches[seen]
    reference_years = (coupons.paid_on.min() + coupons.paid_on.max()) / 2 / DAYS_PER_YEAR

    betas = model.bond_slopes(coupons.paid_on / DAYS_PER_YEAR - reference_years)
    slopes, scales = model.bond_slopes(reference_years - years), model.decay(reference_years - years)
    variances = model.variance(years)
    means = model.forward_mean(years, years) + slopes * variances
    # |He_n(y)| is at most (y^2 + n v)^(n / 2). A first count, doubled, stands in for n.
    sizes, edges = scales * np.abs(betas).max(), reaches + np.abs(means)
    guess = terms_needed(sizes * edges, np.log(TOLERANCE)).max()
    moments = int(terms_needed(sizes * np.sqrt(edges**2 + 2 * guess * variances), np.log(TOLERANCE)).max())
    levels = np.exp(market.discount.integral(years) - model.log_forward_mean(slopes, years))
    terms = int(terms_needed(np.abs(slopes) * reaches, np.log(TOLERANCE)).max())
    series = np.column_stack([levels[:, None] * taylor(slopes, terms), scales, -scales * means, scales**2 * variances])

    # A = amount * exp(g x(s)), where g is minus the bond's slope for T - s years.
    fixing_years, node_slopes = coupons.fixed_on / DAYS_PER_YEAR, -market.slopes[coupons.paid_on - coupons.fixed_on]
    amounts = coupons.notionals * market.factors[coupons.fixed_on]
    amounts = amounts * np.exp(model.log_forward_mean(-node_slopes, fixing_years))
    node_terms = terms_needed(np.abs(node_slopes) * model.span(fixing_years)[1], np.log(TOLERANCE))
    stride = max(int(node_terms.max()), moments)
    blocks = np.stack([amounts[:, None] * taylor(node_slopes, stride), taylor(betas, stride)], axis=1)
    blocks = np.array([blocks, blocks * [[-1], [1]]])  # to join, and to leave

    changes = np.diff(live.astype(np.int8), axis=0, prepend=0)
    at, rows = np.nonzero(changes)
    fixings = table(
        FIXING_TERM,
        slot=valuation.line.days.searchsorted(coupons.fixed_on[rows]),
        first_coefficient=series.size + (rows + len(betas) * (changes[at, rows] < 0)) * 2 * stride,
        stride=stride,
        powers=2,
        terms=node_terms[rows],
    )
    numbers = np.arange(len(seen))
    return Pieces.of(
        seen,
        _bounds(coupons, live * amounts, node_slopes, seen, valuation),
        np.append(series, blocks),
        fixings,
        moments=moments,
        restarts=numbers == 0,
        first_coefficient=numbers * series.shape[1],
        terms=terms,
        first_fixing=at.searchsorted(numbers),
        end_fixing=at.searchsorted(numbers, "right"),
    )


def _bounds(coupons: _Running, amounts: Floats, node_slopes: Floats, seen: Ints, valuation: Valuation) -> Floats:
    """Each coupon is worth level * exp(s + u), with s linear in the state and u in its move since the fixing.

    `amounts` is [observations, coupons]. Only the terms of first order in s are allowed to offset each other.
    """
    market, days, years = valuation.rate_market, valuation.days[seen, None], valuation.years[seen, None]
    slopes = market.slopes[np.maximum(coupons.paid_on - days, 0)]
    levels = amounts * np.exp(market.discount.integral(years) - market.model.log_forward_mean(slopes, years))
    moves = market.model.furthest_move(years, np.maximum(days - coupons.fixed_on, 0) / DAYS_PER_YEAR)
    in_state, in_move = (slopes + node_slopes) * valuation.reaches[seen, None], np.abs(node_slopes) * moves
    rest = np.abs(levels) * (np.expm1(np.abs(in_state) + in_move) - np.abs(in_state))
    middles, margins = levels.sum(axis=1), np.abs((levels * in_state).sum(axis=1)) + rest.sum(axis=1)
    return np.column_stack([middles - margins, middles + margins])
