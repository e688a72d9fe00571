"""Tranche quotes on one pool, and how far a model is from them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from gpu_kernels.arrays import Floats, Ints

from ..dependence.base import Model
from ..portfolio.analytic import Analytic
from ..portfolio.deal import Deal

_SMALLEST_ANNUITY = 1e-4  # keeps the error of a tranche that is gone at once finite


@dataclass(frozen=True)
class TrancheQuotes:
    method: Analytic
    deal: Deal
    coupons: Floats
    upfronts: Floats

    def take(self, rows: Ints) -> "TrancheQuotes":
        return replace(self, deal=self.deal.take(rows), coupons=self.coupons[rows], upfronts=self.upfronts[rows])

    def legs(self, model: Model) -> tuple[Floats, Floats]:
        return self.deal.legs.value(self.method.fractions(self.deal.under(model)))

    def values(self, protection: Floats, annuity: Floats) -> Floats:
        """Of the quoted contracts, to their buyer, after the upfront."""
        return protection - self.coupons * annuity - self.upfronts * self.deal.legs.settlement_discount

    def errors(self, protection: Floats, annuity: Floats) -> Floats:
        """As running spreads."""
        return self.values(protection, annuity) / np.maximum(annuity, _SMALLEST_ANNUITY)

    def protection_share(self) -> float:
        """The protection that the quotes pay for, over the pool's own; NaN if some quote implies none.

        Each tranche is given the flat rate of loss that reprices its quote, so this needs no model.
        """
        legs, ledger, names = self.deal.legs, self.deal.ledgers[0], self.deal.defaults.names

        def flat_legs(rate: float) -> tuple[Floats, Floats]:
            return legs.value([-np.expm1(-rate * names.years)])

        def value(rate: float, row: int) -> float:
            return self.values(*flat_legs(rate))[row]

        paid = 0.0
        for row, width in enumerate(ledger.highs - ledger.lows):
            highest = next((rate for rate in (0.03, 1, 200) if value(rate, row) >= 0), None)
            if highest is None or value(0, row) > 0:
                return np.nan
            paid += width * flat_legs(brentq(value, 0, highest, args=(row,), rtol=1e-8))[0]
        whole = float(legs.losses.protection_leg(self.deal.expected_losses))
        return paid / whole if whole > 0 else np.nan
