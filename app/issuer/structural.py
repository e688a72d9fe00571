"""A firm whose assets are lognormal and whose debt is one zero-coupon bond. Arrays are over firms."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root
from scipy.special import erfcx, log_ndtr, ndtr

from gpu_kernels.arrays import Floats

TOLERANCE = 1e-9  # relative, in equity and in its volatility


@dataclass(frozen=True)
class Merton:
    """Default is at maturity only, if the assets V are then under the debt's face value.

    With D the face value discounted, s = volatility * sqrt(years), d2 = ln(V / D) / s - s / 2 and d1 = d2 + s,

        equity = V Phi(d1) - D Phi(d2),    debt = D Phi(d2) + V Phi(-d1),    default probability = Phi(-d2).

    The spread is -ln(debt / D) / years, and the probability is risk-neutral. See Merton (1974), "On the Pricing of
    Corporate Debt: The Risk Structure of Interest Rates".
    """

    assets: Floats
    volatility: Floats
    riskless_debt: Floats  # the face value, discounted
    years: Floats

    @property
    def distance_to_default(self) -> Floats:
        """Black and Scholes's d2."""
        return self._log_cover / self._deviation - self._deviation / 2

    @property
    def default_probability(self) -> Floats:
        return ndtr(-self.distance_to_default)

    @property
    def recovery(self) -> Floats:
        """The assets' mean given default, over the face value."""
        return _tail_ratio(self.distance_to_default, self._deviation, self._log_cover)

    @property
    def spread(self) -> Floats:
        d2 = self.distance_to_default
        loss = self.default_probability * (1 - self.recovery)
        with np.errstate(invalid="ignore"):  # an unsolved firm is NaN throughout
            kept = np.logaddexp(log_ndtr(d2), self._log_cover + log_ndtr(-d2 - self._deviation))
        return -np.where(loss < 0.5, np.log1p(-np.minimum(loss, 0.5)), kept) / self.years

    @property
    def debt(self) -> Floats:
        return self.riskless_debt * np.exp(-self.spread * self.years)

    @property
    def equity(self) -> Floats:
        return self.assets * ndtr(self.distance_to_default + self._deviation) * self._unlevered

    @property
    def equity_volatility(self) -> Floats:
        return self.volatility / np.where(self._unlevered > 0, self._unlevered, np.nan)

    @property
    def _unlevered(self) -> Floats:
        """Equity over the assets that replicate it."""
        return 1 - _tail_ratio(-self.distance_to_default - self._deviation, self._deviation, -self._log_cover)

    @property
    def _log_cover(self) -> Floats:
        return np.log(self.assets / self.riskless_debt)

    @property
    def _deviation(self) -> Floats:
        return self.volatility * np.sqrt(self.years)


def _tail_ratio(d: Floats, deviation: Floats, log_cover: Floats) -> Floats:
    """exp(log_cover) N(-d - deviation) / N(-d). Far in the tail the exponentials cancel, so they are left out."""
    far, near = np.maximum(d, 0) / np.sqrt(2), np.minimum(d, 0)
    by_logs = np.exp(np.minimum(log_cover + log_ndtr(-near - deviation) - log_ndtr(-near), 0))
    return np.where(d > 0, erfcx(far + deviation / np.sqrt(2)) / erfcx(far), by_logs)


def implied_firm(equity: Floats, equity_volatility: Floats, riskless_debt: Floats, years: Floats) -> Merton:
    """The assets V and their volatility that give the equity E and its volatility; NaN where the solve fails.

        E = V Phi(d1) - D Phi(d2),    equity volatility * E = volatility * V Phi(d1).

    Given d2, the volatility is equity volatility * E / (E + D Phi(d2)), and V follows. So the search is over d2 alone.
    """
    known = equity / riskless_debt, equity_volatility * np.sqrt(years)

    def unknowns(d2: Floats, share: Floats, equity_deviation: Floats) -> tuple[Floats, Floats]:
        deviation = equity_deviation * share / (share + ndtr(d2))
        return deviation * (d2 + deviation / 2), deviation

    def miss(d2: Floats, share: Floats, equity_deviation: Floats) -> Floats:
        log_cover, deviation = unknowns(d2, share, equity_deviation)
        return log_cover + log_ndtr(d2 + deviation) - np.logaddexp(np.log(share), log_ndtr(d2))

    root = find_root(miss, bracket_root(miss, -1.0, 1.0, args=known, maxiter=60).bracket, args=known)
    log_cover, deviation = unknowns(root.x, *known)
    firm = Merton(riskless_debt * np.exp(log_cover), deviation / np.sqrt(years), riskless_debt, years)
    missed = np.maximum(np.abs(firm.equity / equity - 1), np.abs(firm.equity_volatility / equity_volatility - 1))
    return Merton(np.where(missed <= TOLERANCE, firm.assets, np.nan), firm.volatility, riskless_debt, years)


def first_passage(log_distance: float, drift: float, volatility: float, years: Floats) -> Floats:
    """The chance that ln(assets / barrier), from a distance x and with a drift m a year, touches zero by t.

        Phi(-(x + m t) / s) + exp(-2 m x / volatility^2) Phi((m t - x) / s),    s = volatility * sqrt(t).

    See Black and Cox (1976), "Valuing Corporate Securities: Some Effects of Bond Indenture Provisions".
    """
    distance, deviation = np.maximum(log_distance, 0), volatility * np.sqrt(years)
    reflected = -2 * drift * distance / volatility**2 + log_ndtr((drift * years - distance) / deviation)
    chance = ndtr(-(distance + drift * years) / deviation) + np.exp(np.minimum(reflected, 0))
    return np.where(distance > 0, np.minimum(chance, 1), 1.0)
