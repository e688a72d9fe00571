"""Hull-White rates in several currencies, joined by lognormal exchange rates.

Each currency has three Gaussian states of mean zero under the base currency's risk-neutral measure:

    du = -a u dt + sigma(t) dW,    I = the integral of u,    F = the integral of sigma_X(t) dW_X.

With D the base bank account's discount factor, X the price of a unit of the currency and B(h) = (1 - exp(-a h)) / a,

    D(t) X(t) P(t, T) = X(0) P(0, T) exp(G - Var(G) / 2),    G = F(t) - I(t) - B(T - t) u(t).

That this is a martingale fixes every drift, the quanto term included. F is zero for the base currency. See Brigo and
Mercurio (2006), "Interest Rate Models: Theory and Practice", on Hull-White and on changes of numeraire.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy.special import exprel

from gpu_kernels.arrays import Floats, Ints

from .dates import DAYS_PER_YEAR

RATE, FX = 0, 1  # a currency's two Brownian motions
_DRIVERS = [RATE, RATE, FX]  # of u, I and F
_POINTS, _WEIGHTS = leggauss(4)
_LONGEST_PANEL_DAYS = 7  # at the highest mean reversion, four points then leave 1e-14


@dataclass(frozen=True)
class Piecewise:
    """Value i holds up to `until_days[i]`, and the last holds after."""

    until_days: tuple[int, ...] = ()
    values: tuple[float, ...] = (0.0,)

    def after(self, days: ArrayLike) -> Floats:
        return np.array(self.values)[np.searchsorted(self.until_days, days, "right")]

    def moved(self, steps: ArrayLike) -> "Piecewise":
        return replace(self, values=tuple(np.add(self.values, steps).tolist()))


@dataclass(frozen=True)
class CurrencyModel:
    mean_reversion: float
    volatility: Piecewise
    fx_volatility: Piecewise = Piecewise()

    @property
    def knot_days(self) -> set[int]:
        return {*self.volatility.until_days, *self.fx_volatility.until_days}

    def volatilities(self, days: ArrayLike) -> Floats:
        """[..., 2]: of its two Brownian motions, from those days on."""
        return np.stack([self.volatility.after(days), self.fx_volatility.after(days)], axis=-1)

    def transitions(self, days: Ints) -> Floats:
        """[steps, 3, 3]: the means of u, I and F so many days on, from their levels now."""
        found, years = np.tile(np.eye(3), (len(days), 1, 1)), days / DAYS_PER_YEAR
        found[:, 0, 0], found[:, 1, 0] = np.exp(-self.mean_reversion * years), duration(self.mean_reversion, years)
        return found


class LogBonds(NamedTuple):
    """Each is G for a bond due on `due_days`, as it stood on `seen_days`. Without `fx`, it leaves F out."""

    currencies: Ints
    seen_days: Ints
    due_days: Ints
    fx: bool = True

    def by(self, days: Ints) -> "LogBonds":
        """Their means, given the paths up to those days."""
        return self._replace(seen_days=np.minimum(self.seen_days, days))


def duration(mean_reversion: ArrayLike, years: ArrayLike) -> Floats:
    return np.asarray(years) * exprel(-np.multiply(mean_reversion, years))


@dataclass(frozen=True, eq=False)
class CrossAssetModel:
    currencies: tuple[CurrencyModel, ...]  # the base currency first
    correlations: Floats  # [currencies, 2, currencies, 2]
    last_day: int  # the latest on which anything is seen
    _by_pair: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def reversions(self) -> Floats:
        return np.array([each.mean_reversion for each in self.currencies])

    def durations(self, currencies: Ints | int, days: Ints) -> Floats:
        return duration(self.reversions[currencies], days / DAYS_PER_YEAR)

    def decays(self, currencies: Ints | int, days: Ints) -> Floats:
        return np.exp(-self.reversions[currencies] * days / DAYS_PER_YEAR)

    def _unit_covariances(self, rows: Sequence[int], columns: Sequence[int], days: Ints) -> Floats:
        """[days, 3 x rows, 3 x columns]: what that long adds to the states' covariances, at unit volatilities.

        Each is the correlation times the integral of a product of exp(-a s), B(s) and 1. The closed forms cancel at
        low mean reversion, so this is Gauss-Legendre quadrature.
        """
        edges = np.union1d(days, np.arange(0, days.max() + 1, _LONGEST_PANEL_DAYS))
        widths = np.diff(edges)[:, None] / DAYS_PER_YEAR
        years = (edges[:-1, None] / DAYS_PER_YEAR + widths * (1 + _POINTS) / 2)[..., None]

        def responses(currencies: Sequence[int]) -> Floats:
            durations = duration(speeds := self.reversions[list(currencies)], years)
            return np.stack([1 - speeds * durations, durations, 1 + 0 * durations], -1).reshape(*years.shape[:2], -1)

        panels = (responses(rows) * (widths * _WEIGHTS / 2)[..., None]).swapaxes(1, 2) @ responses(columns)
        correlations = self.correlations[np.ix_(rows, _DRIVERS, columns, _DRIVERS)].reshape(panels.shape[1:])
        return panels.cumsum(axis=0)[edges.searchsorted(days) - 1] * correlations

    def step_covariances(self, currencies: Sequence[int], days: Ints) -> Floats:
        """[steps, 3 x currencies, 3 x currencies], given each step's start. No volatility may change within one."""
        sizes = np.hstack([self.currencies[each].volatilities(days[:-1])[:, _DRIVERS] for each in currencies])
        return self._unit_covariances(currencies, currencies, np.diff(days)) * sizes[:, :, None] * sizes[:, None]

    def state_covariances(self, first: int, second: int) -> Floats:
        """[days from 0, 3, 3]"""
        if (first, second) not in self._by_pair:
            one, other = self.currencies[first], self.currencies[second]
            edges = sorted({0, self.last_day, *(day for day in one.knot_days | other.knot_days if day < self.last_day)})
            days, found = np.arange(1, np.diff(edges).max() + 1), np.zeros((self.last_day + 1, 3, 3))
            unit = self._unit_covariances([first], [second], days)
            left, right = one.transitions(days), other.transitions(days).swapaxes(1, 2)
            for start, end in pairwise(edges):
                sizes, length = np.outer(*(each.volatilities(start)[_DRIVERS] for each in (one, other))), end - start
                found[start + 1 : end + 1] = left[:length] @ found[start] @ right[:length] + sizes * unit[:length]
            self._by_pair[first, second] = found
        return self._by_pair[first, second]

    def rate_variances(self, currency: int, days: Ints) -> Floats:
        """Of u."""
        return self.state_covariances(currency, currency)[days, 0, 0]

    def forward_means(self, currency: int, days: Ints) -> Floats:
        """Of u, under the measure of the currency's own bond that pays on the day."""
        covariances = self.state_covariances(currency, currency)
        return covariances[days, 0, 2] - covariances[days, 0, 1]

    def covariance(self, first: LogBonds, second: LogBonds) -> Floats:
        """Both are martingales, so it is that of their levels on the earlier day."""
        days, count = np.minimum(first.seen_days, second.seen_days), len(self.currencies)
        pairs, blocks = first.currencies * count + second.currencies, np.empty((len(days), 3, 3))
        for pair in np.flatnonzero(np.bincount(pairs)).tolist():
            blocks[pairs == pair] = self.state_covariances(*divmod(pair, count))[days[pairs == pair]]
        left, right = (self.durations(each.currencies, each.due_days - days) for each in (first, second))
        rows = blocks[:, 2] * first.fx - blocks[:, 1] - blocks[:, 0] * left[:, None]
        return rows[:, 2] * second.fx - rows[:, 1] - rows[:, 0] * right

    def forward_fx_variances(self, first: Ints, second: Ints, seen_days: Ints, due_days: Ints) -> Floats:
        """Of the log of the forward price of one currency in another, by the days on which it is seen."""
        one, other = LogBonds(first, seen_days, due_days), LogBonds(second, seen_days, due_days)
        return self.covariance(one, one) + self.covariance(other, other) - 2 * self.covariance(one, other)

    def log_discount_variance(self, currency: int, day: int) -> float:
        """Of the log of the discounted exchange rate."""
        bond = LogBonds(np.array([currency]), np.array([day]), np.array([day]))
        return float(self.covariance(bond, bond)[0])

    def with_currency(self, number: int, model: CurrencyModel) -> "CrossAssetModel":
        other = replace(self, currencies=(*self.currencies[:number], model, *self.currencies[number + 1 :]))
        other._by_pair.update({pair: table for pair, table in self._by_pair.items() if number not in pair})
        return other


def lower_roots(covariances: Floats) -> Floats:
    """Cholesky's factors of [matrices, n, n], with a column of zeros for a variable that those before it determine."""
    roots = np.zeros_like(covariances)
    for k in range(covariances.shape[1]):
        rest = covariances[:, k:, k] - np.einsum("mij,mj->mi", roots[:, k:, :k], roots[:, k, :k])
        free = rest[:, 0] > 1e-10 * covariances[:, k, k]
        roots[free, k:, k] = rest[free] / np.sqrt(rest[free, :1])
    return roots
