"""Tranches' legs per unit notional, and the figures and standard errors that follow from them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats

from ..cds.segments import par_spreads
from .legs import TrancheLegs


@dataclass(frozen=True)
class Errors:
    scenarios: int
    protection_variance: Floats
    annuity_variance: Floats
    covariance: Floats
    losses: Floats  # standard errors, [tranches, dates]
    rarely_hit: NDArray[np.bool_]

    def of_contract(self, coupons: Floats) -> Floats:
        """The standard error of protection P less coupon c * annuity A: sqrt(Var(P) - 2 c Cov(P, A) + c^2 Var(A))."""
        variance = self.protection_variance - 2 * coupons * self.covariance + coupons**2 * self.annuity_variance
        return np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True)
class Estimates:
    protection: Floats
    annuity: Floats  # clean
    losses: Floats  # [tranches, dates]
    errors: Errors | None = None
    write_downs: Floats | None = None  # as `losses`, of a simulation that has a second ledger

    @classmethod
    def of(cls, legs: TrancheLegs, shares: list[Floats]) -> "Estimates":
        """From each ledger's expected share of the tranches, where there is no sampling error."""
        return cls(*legs.value(shares), shares[0])

    @property
    def par_spreads(self) -> Floats:
        """NaN where no premium is ever earned."""
        return par_spreads(self.protection, self.annuity)

    def par_spread_errors(self, errors: Errors) -> Floats:
        """The spread s = P / A is a ratio of means, so the delta method gives it an error of se(P - s A) / A.

        See Glasserman (2004), "Monte Carlo Methods in Financial Engineering".
        """
        return par_spreads(errors.of_contract(self.par_spreads), self.annuity)

    def only(self, kept: NDArray[np.bool_]) -> "Estimates":
        """With zeros for the other tranches."""
        if kept.all():
            return self
        errors = self.errors and replace(
            self.errors,
            protection_variance=self.errors.protection_variance * kept,
            annuity_variance=self.errors.annuity_variance * kept,
            covariance=self.errors.covariance * kept,
            losses=self.errors.losses * kept[:, None],
            rarely_hit=self.errors.rarely_hit & kept,
        )
        write_downs = None if self.write_downs is None else self.write_downs * kept[:, None]
        return Estimates(self.protection * kept, self.annuity * kept, self.losses * kept[:, None], errors, write_downs)

    def meets(self, target_error: float) -> bool:
        if self.errors is None:
            return True
        # A handful of losses tends to understate its own scatter, so such a tranche must clear the target widely.
        margin = np.where(self.errors.rarely_hit, 3.0, 1.0)
        return not np.any(self.par_spread_errors(self.errors) * margin > target_error)
