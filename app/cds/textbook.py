"""The textbook conventions: exact year fractions, with losses paid in the middle or at the end of their period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats

from ..market.curves import Curve
from ..market.dates import period_ends


@dataclass(frozen=True)
class TextbookSchedule:
    """The periods still to be paid. A seasoned contract's first may have started before now."""

    start_years: Floats
    observed_years: Floats
    midpoint: bool

    @property
    def accrued_years(self) -> float:
        return max(0.0, -float(self.start_years[0]))

    @property
    def accruals(self) -> Floats:
        return self.observed_years - self.start_years

    @property
    def protected_from_years(self) -> float:
        return max(0.0, float(self.start_years[0]))

    @property
    def payment_years(self) -> Floats:
        return self.observed_years

    @property
    def loss_years(self) -> Floats:
        """When each period's losses are paid."""
        return (np.maximum(self.start_years, 0) + self.observed_years) / 2 if self.midpoint else self.observed_years

    @property
    def accruals_at_default(self) -> Floats:
        return (self.loss_years - self.start_years) * self.midpoint


@dataclass(frozen=True)
class Textbook:
    payments_per_year: int
    midpoint: bool

    def schedule(self, maturity_years: float, start_years: float = 0.0) -> TextbookSchedule:
        ends = period_ends(start_years, maturity_years, self.payments_per_year)
        starts = np.append(start_years, ends[:-1])
        return TextbookSchedule(starts[ends > 0], ends[ends > 0], self.midpoint)


@dataclass(frozen=True)
class PeriodLegs:
    """What a unit of notional is worth to each leg, by the period in which it is lost or that it survives."""

    ends_years: Floats
    coupon: Floats  # the premium for surviving the period, per unit coupon
    protection: Floats  # the payment for a loss in the period
    accrued: Floats  # the premium owed on that loss, per unit coupon

    def protection_leg(self, lost: Floats) -> Floats:
        """`lost` is cumulative, with periods on its last axis."""
        return np.einsum("...d,d->...", lost, self._per_cumulative[0])

    def premium_forgone(self, lost: Floats) -> Floats:
        return np.einsum("...d,d->...", lost, self._per_cumulative[1])

    @cached_property
    def _per_cumulative(self) -> tuple[Floats, Floats]:
        """A loss by one date is paid for in that period, and so is not in the next."""
        protection, accrued = self.protection.copy(), -self.accrued
        protection[:-1] -= self.protection[1:]
        accrued[:-1] += self.accrued[1:]
        return protection, self.coupon + accrued


def textbook_legs(schedule: TextbookSchedule, discount: Curve) -> PeriodLegs:
    ends, paid = schedule.observed_years, discount.factor(schedule.loss_years)
    return PeriodLegs(ends, schedule.accruals * discount.factor(ends), paid, paid * schedule.accruals_at_default)
