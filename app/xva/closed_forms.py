"""Exposures that need no simulation."""

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats

from .book import NEVER, CashFlows, Coupons, Ladder


def positive_part(means: Floats, deviations: Floats) -> Floats:
    """Bachelier's formula for a normal V of mean m and deviation s: E[max(V, 0)] = m Phi(m / s) + s phi(m / s)."""
    scores = np.clip(means / np.maximum(deviations, 1e-100), -1e100, 1e100)
    return np.maximum(means * ndtr(scores) + deviations * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi), 0)


def black_call(forwards: Floats, strikes: Floats, deviations: Floats) -> Floats:
    """F Phi(d) - K Phi(d - s), with d = ln(F / K) / s + s / 2 and s the deviation of the log.

    It is undiscounted, and F and K are positive. See Black (1976), "The Pricing of Commodity Contracts".
    """
    upper = (np.log(forwards) - np.log(strikes)) / np.maximum(deviations, 1e-100) + deviations / 2
    return np.maximum(forwards * ndtr(upper) - strikes * ndtr(upper - deviations), 0)


def remainder(flows: CashFlows, day: int) -> CashFlows:
    """What is paid after a day on which no floating coupon is running, but for one that fixes on it."""
    ladder, coupons = flows.ladder, flows.coupons
    later, fixing, unfixed = ladder.days > day, coupons.fixing_days == day, coupons.fixing_days >= day
    days, amounts = (
        np.r_[coupons.fixing_days[fixing], ladder.days[later]],
        np.r_[coupons.notionals[fixing], ladder.amounts[later]],
    )
    columns = coupons.fixing_days[unfixed], coupons.payment_days[unfixed], coupons.notionals[unfixed]
    return CashFlows(Ladder.of(days, amounts), Coupons(*columns, np.full(unfixed.sum(), NEVER)))
