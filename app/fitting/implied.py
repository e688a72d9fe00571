"""The implied copula's weights, fitted to all quotes at once. Few quotes leave many fits, so the smoothest is taken."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from gpu_kernels.arrays import Floats

from ..dependence.base import Copula, Names, Nodes, level_of_hazard
from ..dependence.regimes import Implied
from ..portfolio.deal import Defaults
from .parametric import root_mean_square
from .quotes import TrancheQuotes

MULTIPLIERS = np.geomspace(1e-2, 1e4, 49)
MAX_STEPS = 120
_ROUGHNESS_BP = (3.0, 0.03)  # the cost of a unit of second difference in the weights, lowered in turn
_NUDGE = 1e-5
_STALL_STEPS, _STALL_BP = 15, 0.003  # so many steps that gain so little end the search


@dataclass(frozen=True)
class _Point:
    weights: Floats
    errors_bp: Floats
    slopes_bp: Floats  # [quotes, multipliers]


def implied_weights(quotes: TrancheQuotes) -> tuple[Floats, bool]:
    """The weights, and whether the search settled. They are not negative, add up to 1, and minimise

        sum of (error in bp)^2 + roughness^2 * sum of (second difference of the weights)^2.

    Each damped Gauss-Newton step is a non-negative least squares. The model's source is with `Implied`.
    """
    count, bending = len(MULTIPLIERS), np.diff(np.eye(len(MULTIPLIERS)), 2, axis=0)
    start = np.exp(-(np.log(MULTIPLIERS) ** 2) / 2)
    point, damping, settled = _at(quotes, start / start.sum()), 100.0, False
    for roughness in _ROUGHNESS_BP:

        def cost(each: _Point, roughness: float = roughness) -> float:
            return float(np.square(each.errors_bp).sum() + np.square(roughness * bending @ each.weights).sum())

        misses_bp = []
        for _ in range(MAX_STEPS):
            firm = 100 * np.abs(point.slopes_bp).max() + 1e6  # holds the weights' sum to 1
            rows = np.vstack([point.slopes_bp, roughness * bending, damping * np.eye(count), np.full(count, firm)])
            wanted = np.r_[
                point.slopes_bp @ point.weights - point.errors_bp, np.zeros(len(bending)), damping * point.weights, firm
            ]
            weights, _ = nnls(rows, wanted, maxiter=100 * count)
            trial = _at(quotes, weights / weights.sum())
            gain = cost(point) - cost(trial)
            settled = (abs(gain) < 1e-4 * cost(point) + 1e-8 and (damping < 1 or gain <= 0)) or damping > 1e8
            point, damping = (trial, damping / 3) if gain > 0 else (point, damping * 5)
            rmse_bp = root_mean_square(point.errors_bp)
            quotes.method.engine.monitor.advance(1, "evaluations", {"rmse_bp": rmse_bp}.copy)
            misses_bp.append(np.sqrt(cost(point)))
            stalled = len(misses_bp) > _STALL_STEPS and misses_bp[-_STALL_STEPS] - misses_bp[-1] < _STALL_BP
            if settled := settled or bool(stalled):
                break
        damping = min(damping, 100.0)
    return point.weights, settled


def _at(quotes: TrancheQuotes, weights: Floats) -> _Point:
    """A weight acts through its own regime, and through the base hazards, which move to keep the curves."""
    deal, rows = quotes.deal, quotes.deal.defaults.rows
    bases = Implied(MULTIPLIERS, weights).bases(rows.hazards)
    scaled = bases[:, None, :] * MULTIPLIERS[:, None]
    regimes = _in_regimes(quotes, scaled)
    nudged = _in_regimes(quotes, scaled * (1 + _NUDGE))
    # By date, the change in the log of the bases as each weight rises. It is exact for like names, and near for others.
    sizes = np.tile(deal.ledgers[0].amounts.max(axis=0), len(deal.ledgers[0].amounts)) * rows.counts
    defaulted = np.einsum("g,gkd->kd", sizes, -np.expm1(-scaled)) - np.einsum("g,gd->d", sizes, rows.probabilities)
    stretch = -defaulted / np.maximum(np.einsum("g,k,gkd->d", sizes, weights, scaled * np.exp(-scaled)), 1e-300)

    shares = [np.einsum("k,ktd->td", weights, each) for each in regimes]
    moved = [
        base + _NUDGE * (each - base) + stretch[:, None] * np.einsum("k,ktd->td", weights, more - each)
        for base, each, more in zip(shares, regimes, nudged, strict=True)
    ]
    errors = quotes.errors(*deal.legs.value(shares))
    return _Point(weights, 1e4 * errors, 1e4 * (quotes.errors(*deal.legs.value(moved)) - errors).T / _NUDGE)


class _Regimes(Copula):
    """Independent names, on curves whose dates run through one regime after another."""

    def nodes(self, names: Names, size: float) -> Nodes:
        ones = np.ones(len(names.years))
        return Nodes(names.hazards, np.arange(len(ones), dtype=np.int32), ones, 0 * ones, ones, link=level_of_hazard)


def _in_regimes(quotes: TrancheQuotes, hazards: Floats) -> list[Floats]:
    """For each ledger, [multipliers, tranches, dates]."""
    (rows, multipliers, dates), given = hazards.shape, quotes.deal.defaults.rows
    names = Names(hazards.reshape(rows, -1), np.tile(given.years, multipliers), given.counts, given.places)
    found = [quotes.method.of_ledger(Defaults(_Regimes(), names), ledger) for ledger in quotes.deal.ledgers]
    return [each.reshape(-1, multipliers, dates).swapaxes(0, 1) for each in found]
