"""Every name's risk under a skew that is mapped again after each move.

One pass moves every name in turn, but at one correlation, and each move maps to a correlation of its own. So passes are
made at a few correlations, and each name's figures are read from Chebyshev's polynomial through them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebval

from gpu_kernels.arrays import Floats

from ..dependence.elliptical import Uniform
from .base_correlation import Mapping
from .deal import BaseCorrelations, Deal
from .marginal import changes_by_name, mean_amounts

_HIGHEST_CORRELATION = 0.99  # nearer to 1, unlike names' losses bend too sharply for a polynomial
_SHORTEST_RANGE = 1e-3  # of angles: over a shorter one, the quadrature's error would show in a slope
_MOST_INTERVALS = 32
_LAST_TERM, _ROUNDING = 1e-5, 1e-9  # beside the linear term; and of a tranche's notional or a share of the loss


def remapped_by_name(
    deal: Deal, mapping: Mapping, left: float, widened: Floats, values: Callable[[Deal], Floats]
) -> Floats | None:
    """[..., 2, groups, tranches]: the change in value as one name's curve moves, and as it defaults. None if unsure.

    `values` gives [..., 1 + 2 x groups, tranches] at a deal's own correlations: with no move, and then with each.
    `left` is the height of the capital structure.
    """
    if mapping.index.skew.correlations.max() > _HIGHEST_CORRELATION:
        return None
    strikes, firsts, back = np.unique(mapping.strikes, return_index=True, return_inverse=True)
    edges = np.minimum(mapping.bespoke.edges(strikes), left)
    if not (live := edges > 0).any():
        return None
    correlations = _correlations(mapping, edges[live], mapping.index_strikes.ravel()[firsts][live], widened[:, -1:])
    if correlations is None:
        return None
    equities, ranges = deal.equities(edges[live], left), (correlations.min(axis=0), correlations.max(axis=0))
    if (curves := _Interpolants.through(lambda at: values(equities.under(BaseCorrelations(at, at))), *ranges)) is None:
        return None
    after = curves.at(correlations)
    changes = np.zeros((*after.shape[:-2], 2 * len(widened), len(strikes)))
    changes[..., live] = (after[..., 1:, :] - after[..., :1, :]) * edges[live]
    by_tranche = np.diff(changes[..., back.reshape(-1, 2)])[..., 0] / (deal.ledgers[0].highs - deal.ledgers[0].lows)
    return by_tranche.reshape(*after.shape[:-2], 2, len(widened), -1)


def _correlations(mapping: Mapping, edges: Floats, index_strikes: Floats, widened: Floats) -> Floats | None:
    """[1 + 2 x groups, edges]: what each edge maps to with no move, and then with each."""
    bespoke, skew = mapping.bespoke, mapping.index.skew
    amounts = mean_amounts(bespoke.defaults, bespoke.amounts)
    paid = np.r_[0, 0 * amounts, amounts][:, None]

    def shares(correlation: Floats) -> Floats:
        """Of the loss that is still to come."""
        defaults, caps = replace(bespoke.defaults, model=Uniform(float(correlation[0]))), np.append(edges, np.inf)
        before = bespoke.method.capped(defaults, bespoke.amounts, caps)[:, 0]
        moved = changes_by_name(bespoke.method.engine, defaults, widened, bespoke.amounts, caps)
        to_come = before + np.vstack([0 * before, moved.reshape(len(caps), -1).T]) - np.minimum(paid, caps)
        return to_come[:, :-1] / np.maximum(to_come[:, -1:], _ROUNDING * before[-1])

    curves = _Interpolants.through(shares, skew.correlations.min(keepdims=True), skew.correlations.max(keepdims=True))
    if curves is None:
        return None
    found = np.tile(index_strikes, (len(paid), 1))
    for move, edge in np.argwhere(paid < edges).tolist():
        found[move, edge] = mapping.index.strike_with(partial(curves.one, move, edge), found[0, edge])
    return skew.at(found)


class _Interpolants:
    """Figures as [..., moves, edges], each a polynomial in the angle whose squared sine is its edge's correlation."""

    def __init__(self, terms: Floats, middles: Floats, halves: Floats) -> None:
        self._terms, self._middles, self._halves = terms, middles, halves

    @classmethod
    def through(cls, figures: Callable[[Floats], Floats], lows: Floats, highs: Floats) -> "_Interpolants | None":
        """Over these ranges of correlation, on twice as many points until the last term is negligible."""
        lows = np.maximum(np.minimum(_angle(lows), _angle(highs) - _SHORTEST_RANGE), 0)
        halves = np.maximum(_angle(highs) - lows, _SHORTEST_RANGE) / 2
        known, intervals = dict[float, Floats](), 4
        while intervals <= _MOST_INTERVALS:
            for share in (np.arange(intervals + 1) / intervals).tolist():
                if share not in known:
                    known[share] = figures(np.sin(lows + halves * (1 + np.cos(np.pi * share))) ** 2)
            points, values = np.cos(np.pi * np.array(list(known))), np.array(list(known.values()))
            terms = chebfit(points, values.reshape(len(points), -1), intervals).reshape(values.shape)
            if np.all(np.abs(terms[-1]) <= _LAST_TERM * np.abs(terms[1]).max(axis=-2, keepdims=True) + _ROUNDING):
                return cls(terms, lows + halves, halves)
            intervals *= 2
        return None

    def at(self, correlations: Floats) -> Floats:
        return np.asarray(chebval((_angle(correlations) - self._middles) / self._halves, self._terms, tensor=False))

    def one(self, move: int, edge: int, correlation: float) -> float:
        """Where all edges share one range."""
        return float(chebval((_angle(correlation) - self._middles[0]) / self._halves[0], self._terms[:, move, edge]))


def _angle(correlations: Floats | float) -> Floats:
    return np.asarray(np.arcsin(np.sqrt(correlations)))
