"""Value at risk and expected shortfall without simulation, where a pool's losses lie on no workable lattice."""

from dataclasses import dataclass, replace
from math import ceil, log, sqrt

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints

from ..compute.progress import ProgressMonitor
from ..dependence.base import OneFactorMixture
from ..dependence.factor_grid import FactorGrid
from ..errors import InputError, NumericalError
from .analytic import Analytic
from .deal import Defaults
from .distribution import RESOLUTION, LossDistribution, Quantile, least_loss, points_of
from .ledger import Ledger
from .semi_analytic import bucket_size

_STRIKE_STEP = RESOLUTION / 4  # the rest is left for the blur of the buckets
_MOST_STRIKES = 1024
_MOST_PASSES = 12
_MARGIN_STEPS = 3  # of the even lattice, which the blur of the first pass's buckets can move a quantile by

_LARGE_POOL_TOLERANCE = 1e-5
_FACTOR_REACH = 8.0
_FIRST_POINTS = 2**13
_MOST_HALVINGS = 45
_CHUNK_CELLS = 2**18


@dataclass(frozen=True)
class Bracket:
    """A quantile, and the losses that its value at risk lies between."""

    quantile: Quantile
    low: float
    high: float
    resolved: bool


def by_finer_buckets(
    method: Analytic, defaults: Defaults, ledger: Ledger, coarse: LossDistribution, levels: list[float]
) -> dict[float, Bracket]:
    """The recursion is run again with all its buckets under the highest quantile that is not yet resolved."""
    points, counts = points_of(ledger), defaults.names.counts
    largest, least, found = float(points[-1]), least_loss(ledger.amounts), dict[float, Bracket]()
    for level in levels:
        at = coarse.point_at(level)
        low, high = points[np.clip([at - _MARGIN_STEPS, at + _MARGIN_STEPS], 0, len(points) - 1)].tolist()
        found[level] = Bracket(coarse.quantile(level, points), low, high, False)

    for _ in range(_MOST_PASSES):
        if not (todo := {level: each for level, each in found.items() if not each.resolved}):
            break
        top, most = max(each.high for each in todo.values()), _MOST_STRIKES // len(todo)
        edges = np.unique(np.concatenate([[0], *(_strikes(each, least, most) for each in todo.values())]))
        edges = edges[np.diff(edges, append=np.inf) > 0.01 * _STRIKE_STEP * edges]  # or rounding would swamp a slice
        try:
            capped = replace(method, bucket_span=top).capped(defaults, ledger.amounts, edges)[:, 0]
        except InputError:  # too much work, which the first pass was not
            break
        unit, exact = bucket_size(ledger.amounts, counts, top)
        above = np.diff(capped) / np.diff(edges)
        for level in todo:
            at = int(np.flatnonzero(above > 1 - level + 1e-11).max(initial=-1)) + 1
            loss, beyond = float(edges[at]), at == len(above) and top < largest
            quantile = Quantile(loss, loss + max(float(coarse.excess[0] - capped[at]), 0) / (1 - level))
            low, high = float(edges[max(at - 1, 0)]), float(edges[min(at + 1, len(above))])
            # Each default is split between two buckets, which adds up to a quarter of a squared bucket to the variance.
            blur = 0.0 if exact else unit * (1 + sqrt(min(high / _usual_loss(defaults, ledger), counts.sum())))
            if at == 0:
                resolved = high <= least and unit <= least
            else:
                fine = blur <= 3 * _STRIKE_STEP * loss or top <= 1.5 * loss  # past that, no buckets are much finer
                resolved = fine and not beyond and max(high - loss, loss - max(low, least)) <= 1.5 * _STRIKE_STEP * loss
            high = 2 * top if beyond else high + 2 * blur
            found[level] = Bracket(quantile, max(low - 2 * blur, 0), min(high, largest), resolved)
    return found


def _strikes(bracket: Bracket, least: float, most: int) -> Floats:
    low, high = max(bracket.low, least), max(bracket.high, least)
    return np.geomspace(low, high, min(ceil(log(high / low) / _STRIKE_STEP), most) + 1)


def _usual_loss(defaults: Defaults, ledger: Ledger) -> float:
    """The mean loss of a default."""
    chances = defaults.names.counts * defaults.names.probabilities[:, -1] + 1e-300
    return float(np.average(ledger.amounts.mean(axis=0), weights=chances))


def of_large_pool(
    defaults: Defaults, amounts: Floats, levels: list[float], monitor: ProgressMonitor
) -> dict[float, Bracket]:
    """The factors fix the loss, which is tabulated along one of them.

    Taking every interval at the lower of its ends' losses, and then at the higher, brackets the quantile. The intervals
    that reach into that bracket are halved until it closes. So are those that matter most to the shortfall.
    """
    sizes = (np.diff(amounts, axis=0, prepend=0.0) * defaults.names.counts).ravel()
    weighted = [
        OneFactorMixture(part.weight * each.weights, each.chances)
        for part in defaults.model.parts(defaults.rows)
        for each in part.copula.as_one_factor(part.names, defaults.names)
    ]
    weights = np.concatenate([each.weights for each in weighted])
    firsts, rows = np.cumsum([0, *(len(each.weights) for each in weighted)]), np.arange(len(sizes))

    def losses(cases: Ints, normals: Floats) -> Floats:
        found, bounds, chunk = np.empty((1, len(cases))), cases.searchsorted(firsts), _CHUNK_CELLS // len(rows) + 1
        for mixture, first, start, end in zip(weighted, firsts, bounds, bounds[1:], strict=False):
            for at in range(start, end, chunk):
                monitor.check()
                part = slice(at, min(at + chunk, end))
                found[0, part] = np.einsum("r,rp->p", sizes, mixture.chances(rows, cases[part] - first, normals[part]))
        return found

    points = int(np.clip(_FIRST_POINTS // len(weights), 33, 1025))
    first_grid = FactorGrid.even(losses, len(weights), np.linspace(-_FACTOR_REACH, _FACTOR_REACH, points))
    return {level: _close_in(first_grid, weights, 1 - level, monitor) for level in levels}


def _close_in(grid: FactorGrid, weights: Floats, tail: float, monitor: ProgressMonitor) -> Bracket:
    for _ in range(_MOST_HALVINGS):
        monitor.check()
        chances, losses = grid.chances * weights[grid.cases[:-1]], grid.values[0]
        lows, highs = np.minimum(losses[:-1], losses[1:]), np.maximum(losses[:-1], losses[1:])
        low, high = _quantile(lows, chances, tail), _quantile(highs, chances, tail)
        loss = (low + high) / 2
        excess = np.maximum(losses - loss, 0)
        shortfall = loss + float(np.einsum("i,i->", chances, excess[:-1] + excess[1:])) / 2 / tail
        closed = high - low <= _LARGE_POOL_TOLERANCE * high
        coarse: NDArray[np.bool_] = chances * np.abs(np.diff(excess)) > _LARGE_POOL_TOLERANCE * tail * shortfall
        if not closed:
            coarse |= (highs >= low) & (lows <= high) & (highs > lows) & (chances > 0)
        if not coarse.any():
            break
        grid = grid.halved(coarse)
    if not np.isfinite(shortfall):
        raise NumericalError("the large pool's quantile did not converge")
    return Bracket(Quantile(loss, shortfall), low, high, high - low <= RESOLUTION * high)


def _quantile(losses: Floats, chances: Floats, tail: float) -> float:
    """The least that is passed with no more than the tail's chance."""
    order = np.argsort(-losses, kind="stable")
    passed = int(chances[order].cumsum().searchsorted(tail * (1 + 1e-9), "right"))
    return float(losses[order[min(passed, len(order) - 1)]])
