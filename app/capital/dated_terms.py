"""What SA-CCR needs of a dated trade. Paragraph numbers are the Basel Framework's, in CRE52."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import add_months, days_after
from . import sa_ccr
from .sa_ccr import Position, Supervisory

_MOST_YEARS = 70


@dataclass(frozen=True)
class YearCount:
    """Whole years to the last anniversary, plus the share of the next that has passed.

    So a swap with five years to run is in the bucket that ends at five, however many leap days it spans.
    """

    anniversaries: Ints  # in days

    @classmethod
    def since(cls, today: date) -> "YearCount":
        return cls(days_after(today, add_months(today, 12 * np.arange(_MOST_YEARS))))

    def of(self, day: int) -> float:
        """Zero for a day that has passed."""
        return float(np.interp(day, self.anniversaries, np.arange(_MOST_YEARS)))


class Term(NamedTuple):
    """One trade, or one of the options that it is made of."""

    asset_class: str
    hedging_set: str  # for credit, the reference
    figures: Supervisory
    notional: float  # in the reporting currency
    delta: float
    maturity_years: float
    period_years: tuple[float, float] | None = None  # S and E, for rates and credit
    is_basis: bool = False

    @property
    def adjusted_notional(self) -> float:
        """52.34 and 52.35."""
        return self.notional * (sa_ccr.supervisory_duration(*self.period_years) if self.period_years else 1.0)

    def position(self) -> Position:
        amount = (
            self.delta * self.adjusted_notional * self.figures.factor * (sa_ccr.BASIS_SCALE if self.is_basis else 1)
        )
        place: tuple[str | None, str | int | None] = self.hedging_set, None
        if self.asset_class == "credit":
            place = None, self.hedging_set
        elif self.period_years:
            place = self.hedging_set, sa_ccr.maturity_bucket(self.period_years[1])
        return Position(self.asset_class, *place, self.figures.correlation, amount, self.maturity_years)


class RemainingLife(NamedTuple):
    """Of the periods that have a notional, in days from the valuation date."""

    start: int
    end: int
    last_paid: int
    mean_notional: float  # weighted by time, as 52.37(2) has it
    peak_notional: float

    @classmethod
    def of(cls, starts: Ints, ends: Ints, paid: Ints, notionals: Floats) -> "RemainingLife | None":
        if not len(live := np.flatnonzero(notionals)):
            return None
        rows = slice(live[0], live[-1] + 1)
        days = np.maximum(ends[rows], 0) - np.maximum(starts[rows], 0)
        # A last period may have ended, and wait only for its payment.
        mean = float(days @ notionals[rows] / days.sum() if days.any() else notionals[live[-1]])
        return cls(int(starts[live[0]]), int(ends[live[-1]]), int(paid[live[-1]]), mean, float(notionals.max()))
