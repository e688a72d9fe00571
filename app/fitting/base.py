"""Base correlations, strike by strike. Each price is dear, so every one that is made is kept and interpolated."""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..dependence.elliptical import Uniform
from ..errors import NumericalError
from .correlations import RIGHT_ANGLE, STEEPEST, TOLERANCE, correlation_of
from .quotes import TrancheQuotes

_FIRST_ANGLES = 0.38, 0.52, 0.66, 0.8  # correlations of 0.14 to 0.51, priced for all strikes at once
_LEAST_SLOPE = 1e-4  # of notional, per unit of angle: under it, TOLERANCE leaves 1e-5 of the angle open
_SURE_VALUE, _SURE_ANGLE = 2e-8, 2e-6  # what leaving out the furthest price may change


@dataclass(frozen=True)
class BaseFit:
    correlations: list[float]  # of the first quotes, up to one that has none or that no correlation can move
    losses: list[float]  # their equity tranches', at maturity, as fractions of the live pool
    errors: Floats  # of every quote, with the last correlation carried on
    miss: float | None  # the least error of the quote that had none
    loose: list[int]  # quotes whose price barely moves with their correlation


class _Equities:
    """The tranches from zero to each detachment: their legs and last expected loss, times their widths."""

    def __init__(self, quotes: TrancheQuotes) -> None:
        ledgers = quotes.deal.ledgers
        # The first quote attaches at zero, so its slice of any write-downs ends at the structure's full height.
        self._method, self._deal = quotes.method, quotes.deal.equities(ledgers[0].highs, ledgers[-1].highs[0])
        self.known: list[dict[float, Floats]] = [{} for _ in quotes.coupons]

    def price(self, rows: Ints, angle: float) -> None:
        deal = self._deal.take(rows).under(Uniform(correlation_of(angle)))
        found = self._method.estimates(deal)
        figures = np.array([found.protection, found.annuity, found.losses[:, -1]]) * deal.ledgers[0].highs
        for row, column in zip(rows.tolist(), figures.T, strict=True):
            self.known[row][angle] = column

    def at(self, row: int, angle: float) -> Floats:
        if angle not in self.known[row]:
            self.price(np.array([row]), angle)
        return self.known[row][angle]


def base_correlations(quotes: TrancheQuotes) -> BaseFit:
    """For quotes that run up from zero with no gap. Each is the difference of two equity tranches.

    Going up the strikes, the correlation at D makes the quote from A to D worth nothing, where each of its legs is
    (D * the leg of [0, D] - A * the leg of [0, A]) / (D - A), and [0, A] keeps the correlation already found for it.
    See McGinty, Beinstein, Ahluwalia and Watts (2004), "Introducing Base Correlations".
    """
    ledger, equities = quotes.deal.ledgers[0], _Equities(quotes)
    reached = int((ledger.highs < (ledger.amounts.max(axis=0) * quotes.deal.defaults.names.counts).sum() - 1e-12).sum())
    for angle in _FIRST_ANGLES if reached else ():
        equities.price(np.arange(reached), angle)

    correlations, losses, errors, miss, below, angle = [], [], [], None, np.zeros(3), 0.0
    loose = []
    for row, width in enumerate(ledger.highs - ledger.lows):
        one, equity = quotes.take(np.array([row])), None
        if miss is None and row < reached:
            root = _solve(one, equities, row, below, width)
            if root.solved:
                angle, equity = root.angle, root.figures
                correlations.append(correlation_of(angle))
                losses.append(float(equity[2]))
                loose += [row] * (abs(root.slope) < _LEAST_SLOPE)
            else:
                miss = float(one.errors(*(root.figures - below)[:2] / width)[0])
        equity = equities.at(row, angle) if equity is None else equity
        errors.append(one.errors(*(equity - below)[:2] / width)[0])
        below = equity
        quotes.method.engine.monitor.advance(
            1, "evaluations", lambda: {"quotes": [{"base_correlation": each} for each in correlations]}
        )
    return BaseFit(correlations, losses, np.array(errors), miss, loose)


@dataclass(frozen=True)
class _Root:
    angle: float
    figures: Floats  # of the equity tranche
    solved: bool  # if not, this is the end of the range that comes nearest
    slope: float  # of the quote's value in the angle


def _solve(quote: TrancheQuotes, equities: _Equities, row: int, below: Floats, width: float) -> _Root:
    """The value falls as the angle rises. It is interpolated, until one price fewer would give the same answer."""
    for step in range(100):
        angles, figures = np.array(list(equities.known[row])), np.array(list(equities.known[row].values()))
        values = quote.values(*(figures - below)[:, :2].T / width)
        best = int(np.abs(values).argmin())
        near = np.abs(angles - angles[best]).argsort()[:5]
        slope = float((values[near[1]] - values[best]) / (angles[near[1]] - angles[best]))
        low, high = angles[values > 0].max(initial=-np.inf), angles[values <= 0].min(initial=np.inf)
        if (solved := bool(abs(values[best]) <= TOLERANCE)) or low == RIGHT_ANGLE or high == 0:
            return _Root(float(angles[best]), figures[best], solved, slope)
        if low == STEEPEST and high == RIGHT_ANGLE:
            return _Root(RIGHT_ANGLE, equities.at(row, RIGHT_ANGLE), True, slope)

        guess = _root_through(angles[near], values[near])
        if not low < guess < high or (step > 10 and step % 2):
            guess = (low + high) / 2
        elif 0 < guess < STEEPEST:
            doubt = abs(_weights(angles[near[:-1]], guess) @ values[near[:-1]])
            if doubt < min(_SURE_VALUE, _SURE_ANGLE * abs(slope)):
                return _Root(guess, _weights(angles[near], guess) @ figures[near], True, slope)
        equities.at(row, RIGHT_ANGLE if low == STEEPEST else float(np.clip(guess, 0, STEEPEST)))
    raise NumericalError(f"a base correlation did not reach {TOLERANCE:g}")


def _root_through(angles: Floats, values: Floats) -> float:
    """Of the polynomial through these points, by Newton's steps from the first; or NaN."""
    terms, root = np.linalg.solve(np.vander(angles - angles[0]), values).tolist(), 0.0
    for _ in range(20):
        value = slope = 0.0
        for term in terms:
            value, slope = value * root + term, slope * root + value
        if slope >= 0 or abs(root := root - value / slope) > RIGHT_ANGLE:
            break
        if abs(value / slope) < 1e-12:
            return float(angles[0] + root)
    return np.nan


def _weights(angles: Floats, at: float) -> Floats:
    """Lagrange's."""
    same = np.eye(len(angles))
    return np.where(same, 1, (at - angles) / (angles[:, None] - angles + same)).prod(axis=1)
