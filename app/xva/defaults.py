"""The chances that each party defaults first, period by period."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import exprel, ndtr, ndtri_exp, owens_t

from gpu_kernels.arrays import Floats

from ..errors import InputError
from ..market.curves import Credit, Curve, ShiftedCurve, SteppedCurve

_NEVER_DEFAULTS = Credit(SteppedCurve.flat(0.0), 0.0)
_POINTS, _WEIGHTS = leggauss(8)
_LONGEST_STEP_YEARS = 1 / 24
_SURE_SCORE = 8.5


def default_scores(survival: Curve, years: Floats) -> Floats:
    """The normal quantile of the chance of default by then."""
    return np.clip(-ndtri_exp(-np.maximum(survival.integral(years), 0)), -30, 30)


def bivariate_normal(first: Floats, second: Floats, correlation: float) -> Floats:
    """P(U < h, V < k) for standard normals of correlation r, where |r| < 1. With s = sqrt(1 - r^2), it is

        (Phi(h) + Phi(k)) / 2 - T(h, (k / h - r) / s) - T(k, (h / k - r) / s), less 1 / 2 if h k < 0.

    T is the function of Owen (1956), "Tables for Computing Bivariate Normal Probabilities".
    """
    h, k = (np.where(np.abs(x) < 1e-12, 1e-12, np.clip(x, -_SURE_SCORE, _SURE_SCORE)) for x in (first, second))
    own = np.sqrt(1 - correlation**2)
    wedges = owens_t(h, (k / h - correlation) / own) + owens_t(k, (h / k - correlation) / own)
    return np.maximum((ndtr(h) + ndtr(k)) / 2 - wedges - (h * k < 0) / 2, 0)


@dataclass(frozen=True)
class Parties:
    """The two parties' defaults. A common shock, at a rate c a year, takes both at once.

    The rest of each hazard is joined to the other's by a Gaussian copula. With H a party's cumulative hazard,

        P(both survive to t) = exp(-c t) Phi2(-z_1, -z_2; correlation),    z = Phi^-1(1 - exp(c t - H(t))).

    See Gregory (2009), "Being Two-Faced over Counterparty Credit Risk".
    """

    counterparty: Credit
    own: Credit | None = None
    correlation: float = 0.0
    common_shock: float = 0.0

    @property
    def _both(self) -> tuple[Credit, Credit]:
        return self.counterparty, self.own or _NEVER_DEFAULTS

    def _scores(self, years: Floats) -> list[Floats]:
        return [default_scores(ShiftedCurve(each.survival, -self.common_shock), years) for each in self._both]

    def survival(self, years: Floats) -> Floats:
        """Of both."""
        if not self.correlation:
            return np.exp(self.common_shock * years - sum(each.survival.integral(years) for each in self._both))
        first, second = self._scores(years)
        return np.exp(-self.common_shock * years) * bivariate_normal(-first, -second, self.correlation)

    def loss_weights(self, grid_years: Floats) -> Floats:
        """[dates, 2]: (1 - recovery) * the chance of defaulting since the date before, and not after the other party.

        The counterparty is first. With no correlation, a stretch of flat hazards gives a party the chance
        S h (1 - exp(-x)) / x. S is the survival of both to its start, h is the party's own hazard integrated over it,
        and x is the fall in ln S. A common shock counts for both parties.
        """
        end = grid_years[-1]
        times = [np.zeros(1), grid_years, *(each.survival.knots(end) for each in self._both)]
        if self.correlation:
            early = _LONGEST_STEP_YEARS * 0.5 ** np.arange(30)
            times += [np.arange(0, end, _LONGEST_STEP_YEARS), early[early < end]]
        edges = np.unique(np.concatenate(times))
        shock = self.common_shock * np.diff(edges)
        growth = np.diff([each.survival.integral(edges) for each in self._both])
        if (short := growth < shock - 1e-12).any():
            whose = "the counterparty's" if short[0].any() else "our own"
            raise InputError(f"is above {whose} hazard rate, of which it is a part", "common_shock")
        if self.correlation:
            first = self._joined(edges, np.maximum(growth - shock, 0))
        else:
            first = growth * self.survival(edges[:-1]) * exprel(shock - growth.sum(axis=0))
        date = grid_years.searchsorted(edges[1:])
        return np.array([(1 - p.recovery) * np.bincount(date, row) for p, row in zip(self._both, first, strict=True)]).T

    def _joined(self, edges: Floats, growth: Floats) -> Floats:
        """[2, stretches]: each party's chance of defaulting first under the copula, or with the other by the shock.

        Given its default at t, the other is alive with chance exp(-c t) Phi((rho z_own - z_other) / sqrt(1 - rho^2)).
        Each stretch is integrated by Gauss-Legendre over the defaulter's own probability, which suits any hazard rate.
        """
        shares, steps = (1 + _POINTS) / 2, np.diff(edges)[:, None]
        shocked = self.common_shock * steps * self.survival(edges[:-1, None] + steps * shares)
        found = []
        for party, credit in enumerate(self._both):
            rise = np.clip(growth[party, :, None], 1e-200, 30)
            years = edges[:-1, None] - steps * np.log1p(shares * np.expm1(-rise)) / np.maximum(
                growth[party, :, None], rise
            )
            scores = self._scores(years)
            other_alive = ndtr(
                (self.correlation * scores[party] - scores[1 - party]) / np.sqrt(1 - self.correlation**2)
            )
            chance = ShiftedCurve(credit.survival, -self.common_shock).factor(edges[:-1]) * -np.expm1(-growth[party])
            alone = chance[:, None] * other_alive * np.exp(-self.common_shock * years)
            found.append(np.einsum("sq,q->s", alone + shocked, _WEIGHTS / 2))
        return np.array(found)
