"""A curve of base correlations: reading it, mapping it to another pool, and finding the arbitrage in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from gpu_kernels.arrays import Floats

from ..dependence.elliptical import Uniform
from ..errors import InputError
from .analytic import Analytic
from .deal import BaseCorrelations, Deal, Defaults

_ROUNDING = 1e-7  # in a tranche's share
_BRACKETS = np.append(0, np.geomspace(1e-7, 1, 15))  # distances from a strike that is near the root


@dataclass(frozen=True)
class Equity:
    """A pool's equity tranches at one date. Strikes are fractions of the pool as it started."""

    method: Analytic
    defaults: Defaults
    amounts: Floats
    size: float = 1.0  # the pool as it started, over what is live
    lost: float = 0.0

    def edges(self, strikes: Floats) -> Floats:
        return np.maximum(strikes * self.size - self.lost, 0)

    def loss(self, strike: float, correlation: float) -> float:
        """Still to come, as a fraction of the live pool."""
        edge = self.edges(np.array([strike]))
        return float(self.method.capped(replace(self.defaults, model=Uniform(correlation)), self.amounts, edge)[0, -1])

    @cached_property
    def whole_loss(self) -> float:
        return self.loss(1.0, 0.0)

    def loss_share(self, strike: float, correlation: float) -> float:
        return self.loss(strike, correlation) / self.whole_loss


@dataclass(frozen=True)
class Skew:
    """Linear between its strikes, and flat outside them."""

    strikes: Floats
    correlations: Floats

    def at(self, strikes: Floats) -> Floats:
        return np.interp(strikes, self.strikes, self.correlations)


class Index:
    """A pool and the skew that belongs to it."""

    def __init__(self, equity: Equity, skew: Skew) -> None:
        self.equity, self.skew = equity, skew
        self._share = cache(lambda strike: equity.loss_share(strike, self._correlation(strike)))

    def strike_with(self, share: Callable[[float], float], near: float | None = None) -> float:
        """Where the equity tranche takes that share of the pool's expected loss; the share depends on the correlation.

        Outside the skew's strikes the correlation is flat, so a root there is given as 0 or 1.
        """
        gap = cache(lambda strike: self._share(strike) - share(self._correlation(strike)))
        low, high = float(self.skew.strikes[0]), float(self.skew.strikes[-1])
        if (floor := gap(low)) >= 0:
            return low if floor < 1e-9 else 0.0
        if (ceiling := gap(high)) <= 0:
            return high if ceiling > -1e-9 else 1.0
        if near is not None and low < near < high:
            # Every move tries the same brackets, so the index is priced at each only once.
            ends = np.clip(near - np.sign(gap(near)) * _BRACKETS, low, high).tolist()
            low, high = next(((a, b) for a, b in pairwise(ends) if gap(a) * gap(b) <= 0), (low, high))
        return brentq(gap, low, high, xtol=1e-12)

    def _correlation(self, strike: float) -> float:
        return float(self.skew.at(np.array(strike)))


@dataclass(frozen=True)
class Mapping:
    """Tranche loss proportion mapping, of a bespoke pool's strikes to an index's.

    A strike K maps to the k at which, with both pools under the index's base correlation at k,

        E[min(L_bespoke, K)] / E[L_bespoke] = E[min(L_index, k)] / E[L_index].

    Losses are those still to come, so past defaults lower either pool's strikes. See Baheti and Morgan (2007), "Base
    Correlation Mapping".
    """

    index: Index
    bespoke: Equity
    strikes: Floats  # [tranches, 2]
    index_strikes: Floats

    @classmethod
    def of(cls, index: Index, bespoke: Equity, strikes: Floats) -> "Mapping":
        if not (index.equity.whole_loss > 0 and bespoke.whole_loss > 0):
            raise InputError("cannot be mapped, because one of the pools has no expected loss", "model", "index_pool")
        mapped = cache(lambda strike: index.strike_with(partial(bespoke.loss_share, strike)) if strike else 0.0)
        return cls(index, bespoke, strikes, np.reshape([*map(mapped, strikes.ravel().tolist())], strikes.shape))

    @property
    def correlations(self) -> BaseCorrelations:
        return BaseCorrelations(*self.index.skew.at(self.index_strikes).T)

    def with_more_correlation(self, step: float) -> BaseCorrelations | None:
        """Mapped from the skew with every point moved. None if one would leave [0, 1]."""
        skew = replace(self.index.skew, correlations=self.index.skew.correlations + step)
        if skew.correlations.min() < 0 or skew.correlations.max() > 1:
            return None
        return Mapping.of(Index(self.index.equity, skew), self.bespoke, self.strikes).correlations

    def again(self, deal: Deal, newly_lost: float = 0.0) -> Deal:
        """The deal, whose pool has moved from the bespoke one, with its strikes mapped afresh."""
        names = deal.defaults.names
        at_maturity = replace(
            deal.defaults, names=replace(names, hazards=names.hazards[:, -1:], years=names.years[-1:])
        )
        moved = replace(
            self.bespoke, defaults=at_maturity, amounts=deal.ledgers[0].amounts, lost=self.bespoke.lost + newly_lost
        )
        if not moved.whole_loss > 0:
            return deal
        mapped = cache(lambda strike, near: self.index.strike_with(partial(moved.loss_share, strike), near))
        found = [*map(mapped, self.strikes.ravel().tolist(), self.index_strikes.ravel().tolist())]
        return deal.under(replace(self, index_strikes=np.reshape(found, self.strikes.shape)).correlations)


@dataclass(frozen=True)
class MappedCorrelations(BaseCorrelations):
    mapping: Mapping


def first_arbitrage(strikes: Floats, edges: Floats, equity_losses: Floats) -> tuple[float, float] | None:
    """The first slice between these ascending strikes that loses a negative share, or more than the one under it.

    The slope of E[min(L, K)] in K is P(L > K), so under any one model it lies in [0, 1] and never rises.
    """
    edges, losses = np.append(0, edges), np.append(0, equity_losses)
    open_slices = np.flatnonzero(np.diff(edges) > 1e-9)
    shares = np.diff(losses)[open_slices] / np.diff(edges)[open_slices]
    wrong = open_slices[(shares < -_ROUNDING) | (np.diff(shares, prepend=1.0) > _ROUNDING)]
    return (float(np.r_[0, strikes][wrong[0]]), float(strikes[wrong[0]])) if wrong.size else None


def impossible_paths(shares: Floats) -> list[int]:
    """The tranches, of [tranches, dates], whose expected loss ever falls or passes the whole."""
    return np.flatnonzero((np.diff(shares, prepend=0.0, append=1.0) < -1e3 * _ROUNDING).any(axis=1)).tolist()
