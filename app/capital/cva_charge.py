"""Capital for CVA risk: Basel III's standardised charge of 2011, and the basic approach that replaced it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from gpu_kernels.arrays import Floats

ASSETS_PER_CAPITAL = 12.5
CORRELATION = 0.5  # of each counterparty's spread with the common factor, in both
STANDARDISED_SCALE = 2.33
STANDARDISED_WEIGHTS = 0.007, 0.007, 0.008, 0.01, 0.02, 0.03, 0.1, 0.1  # by category, from AAA down

DISCOUNT_SCALAR, UNHEDGED_SHARE, INDEX_SCALAR = 0.65, 0.25, 0.7
# For investment grade, then for high yield or no rating.
BASIC_WEIGHTS = {
    "sovereign": (0.005, 0.02),
    "local_government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    "materials_energy_industrials": (0.03, 0.07),
    "consumer_transport": (0.03, 0.085),
    "technology_telecom": (0.02, 0.055),
    "health_utilities_professional": (0.015, 0.05),
    "other": (0.05, 0.12),
}
HEDGE_CORRELATIONS = {"direct": 1.0, "legally_related": 0.8, "same_sector_and_region": 0.5}


def discounted_years(maturity_years: ArrayLike) -> Floats:
    """The maturity M times the supervisory discount factor, (1 - exp(-0.05 M)) / (0.05 M)."""
    return np.asarray(maturity_years) * exprel(-0.05 * np.asarray(maturity_years))


@dataclass(frozen=True)
class Charge:
    """A total, with Euler's shares of it, which add up to it."""

    total: float
    by_counterparty: Floats
    by_index: Floats

    @classmethod
    def of(cls, risks: Floats, mismatches: Floats, indices: Floats) -> "Charge":
        """From each counterparty's risk S net of its hedges, the variance HMA that those miss, and each index hedge IH.

            K = sqrt((rho * sum of S - sum of IH)^2 + (1 - rho^2) * sum of S^2 + sum of HMA),    rho = 0.5.

        This is K hedged of the Basel Framework's MAR50.21, and with no hedges it is K reduced of MAR50.14. The
        standardised charge of 2011 has the same form with no HMA. The caller applies each approach's scalar.
        """
        common = CORRELATION * risks.sum() - indices.sum()
        own = (1 - CORRELATION**2) * risks**2 + mismatches
        total = float(np.sqrt(common**2 + own.sum()))
        return cls(total, (CORRELATION * risks * common + own) / (total or 1), -indices * common / (total or 1))

    def times(self, scale: float) -> "Charge":
        return Charge(scale * self.total, scale * self.by_counterparty, scale * self.by_index)

    def plus(self, other: "Charge") -> "Charge":
        return Charge(
            self.total + other.total, self.by_counterparty + other.by_counterparty, self.by_index + other.by_index
        )
