"""Caps and swaptions as the market quotes them: by a Black or a normal volatility."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..xva.closed_forms import black_call, positive_part
from ..xva.ragged import sums_by

HIGHEST_NORMAL_VOLATILITY = 2.0


@dataclass(frozen=True)
class Optionlets:
    """Options on forward rates, each of which belongs to an instrument. A swaption has one, and a cap many."""

    instruments: Ints  # ascending, with none left out
    expiry_years: Floats
    annuities: Floats
    forwards: Floats
    strikes: Floats
    directions: Floats  # 1 for a call on the rate, -1 for a put

    def totals(self, by_optionlet: Floats) -> Floats:
        return sums_by(self.instruments, by_optionlet, self.instruments[-1] + 1)

    def _deviations(self, volatilities: Floats) -> Floats:
        return volatilities[self.instruments] * np.sqrt(self.expiry_years)

    def normal_prices(self, volatilities: Floats) -> Floats:
        moneyness = self.directions * (self.forwards - self.strikes)
        return self.totals(self.annuities * positive_part(moneyness, self._deviations(volatilities)))

    def black_prices(self, volatilities: Floats, shifts: Floats) -> Floats:
        """NaN where a shifted forward or strike is not positive."""
        pair = np.array([self.forwards, self.strikes]) + shifts[self.instruments]
        usable = (pair > 0).all(axis=0)
        bought, sold = np.where(usable, np.where(self.directions > 0, pair, pair[::-1]), 1.0)
        return self.totals(
            np.where(usable, self.annuities * black_call(bought, sold, self._deviations(volatilities)), np.nan)
        )

    def normal_volatilities(self, prices: Floats) -> Floats:
        """By bisection, which no price can upset."""
        found, step = np.zeros(len(prices)), HIGHEST_NORMAL_VOLATILITY
        for _ in range(48):
            step /= 2
            found += step * (self.normal_prices(found + step) < prices)
        return found
