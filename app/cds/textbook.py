"""The textbook conventions: exact year fractions, with losses paid in the middle or at the end of their period."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.optimize.elementwise import find_root

from app.cds.bootstrap import MAX_HAZARD
from app.market.curves import Curve
from gpu_kernels.contract import Floats


@dataclass(frozen=True)
class PeriodLegs:
    """What a unit of notional is worth to each leg, by the period in which it is lost or that it survives."""

    ends_years: Floats
    coupon: Floats  # the premium for surviving the period, per unit coupon
    protection: Floats  # the payment for a loss in the period
    accrued: Floats  # the premium owed on that loss, per unit coupon

    def protection_leg(self, lost: Floats) -> Floats:
        """`lost` is cumulative, with periods on its last axis."""
        return np.einsum("...d,d->...", np.diff(lost, prepend=0.0), self.protection)

    def premium_forgone(self, lost: Floats) -> Floats:
        return np.einsum("...d,d->...", lost, self.coupon) - np.einsum(
            "...d,d->...", np.diff(lost, prepend=0.0), self.accrued
        )


def textbook_legs(maturity_years: float, payments_per_year: int, discount: Curve, *, midpoint: bool) -> PeriodLegs:
    """Periods roll back from maturity, so any short one comes first."""
    periods = ceil(maturity_years * payments_per_year - 1e-9)
    ends = maturity_years - np.arange(periods)[::-1] / payments_per_year
    lengths = np.diff(ends, prepend=0.0)
    paid = discount.factor(ends - lengths / 2 if midpoint else ends)
    return PeriodLegs(ends, lengths * discount.factor(ends), paid, paid * lengths / 2 * midpoint)


def flat_hazards(legs: PeriodLegs, spreads: Floats, recoveries: Floats) -> Floats:
    """The flat hazard at which each CDS has its par spread, or NaN where none has."""

    def value(hazard: Floats, spread_per_loss: Floats) -> Floats:
        lost = -np.expm1(-hazard[..., None] * legs.ends_years)
        return legs.protection_leg(lost) - spread_per_loss * (legs.coupon.sum() - legs.premium_forgone(lost))

    root = find_root(value, (0.0, MAX_HAZARD), args=(spreads / (1 - recoveries),), tolerances={"xrtol": 1e-14})
    return np.where(spreads == 0, 0.0, np.where(root.success, root.x, np.nan))
