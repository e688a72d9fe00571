"""How far one scenario can move a tranche, beyond what the scatter of the blocks is sure to show.

Where the pool's loss jumps as the common factor moves, each block has one stratum that straddles the jump. That stratum
can fall the same way in every block, or nearly, so the scatter misses it. The model says how large such a jump can be:
the most that the mean loss given the factor moves within a few scenarios' worth of probability.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats, Ints

from ..dependence.base import Draws
from ..dependence.factor_grid import FactorGrid
from .ledger import Ledger

WINDOW_SCENARIOS = 4
_NORMALS = np.linspace(-6.5, 6.5, 53)
_MOST_ROWS, _MOST_DATES = 32, 6  # more are represented by this many
_CHUNK_CELLS = 2**18


@dataclass(frozen=True)
class _Regime:
    grid: FactorGrid  # of each ledger's mean total, with a case for each sampled date
    size: int  # its scenarios in a block
    weight: float  # of one of them, over that of the heaviest scenario

    @property
    def places(self) -> Floats:
        """Each point's cumulative probability, with the cases set apart along one axis."""
        return 2 * self.grid.cases + ndtr(self.grid.normals)

    def totals_at(self, places: Floats) -> Floats:
        own = self.places
        return np.array([np.interp(places, own, row) for row in self.grid.values])

    def seen(self, blocks: int) -> Floats:
        """A point that fewer than two scenarios are expected to pass counts in proportion."""
        return self.weight * np.minimum(ndtr(-np.abs(self.grid.normals)) * (blocks * self.size / 2), 1)


class Jumps:
    """The largest jump, in shares of a tranche, for a scenario of the greatest weight.

    Let m(u) be a ledger's mean total at the factor's quantile u, and n the number of scenarios. The jump is

        the largest over u of |share(m(u + 4 / n)) - share(m(u))|,

    and at least what one name's default can take. Quantiles that few scenarios reach, and regimes whose scenarios weigh
    less, count in proportion. The method is this project's own.
    """

    def __init__(self, draws: list[Draws], sizes: list[int], blocks: int, ledgers: list[Ledger], counts: Ints) -> None:
        """`sizes` are the draws' scenarios in a block, and `blocks` is the most that will be run."""
        weights = [each.weight / size for each, size in zip(draws, sizes, strict=True)]
        self.block_weight = max(weights)  # of the heaviest scenario in its block's mean
        self._ledgers, self._dates = ledgers, draws[0].thresholds.shape[1]
        self._sampled = np.unique(np.linspace(0, self._dates - 1, _MOST_DATES).round().astype(np.int64))
        self._regimes = [
            _Regime(grid, size, weight / self.block_weight)
            for each, size, weight in zip(draws, sizes, weights, strict=True)
            if ledgers and (grid := _mean_totals(each, ledgers, counts, self._sampled, blocks * size))
        ]

    def of_one_name(self, ledger: Ledger) -> Floats:
        amounts = ledger.amounts.max(axis=0)
        if ledger.children:
            amounts = amounts * np.bincount(np.concatenate(ledger.children.members), minlength=len(amounts))
        return np.minimum(amounts.max() / (ledger.highs - ledger.lows), 1)

    def shares(self, blocks: int, ledgers: list[Ledger] | None = None) -> list[Floats]:
        """For each ledger, [tranches, dates]. `ledgers` may slice the same totals in other ways."""
        moves = []
        for regime in self._regimes:
            last = 2 * regime.grid.cases + ndtr(_NORMALS[-1])
            ends = np.minimum(regime.places + WINDOW_SCENARIOS / (blocks * regime.size), last)
            moves.append((regime, regime.totals_at(ends)))
        return self._largest(moves, blocks, ledgers or self._ledgers)

    def changes(self, moved: "Jumps", blocks: int) -> list[Floats]:
        """The same for the difference between two runs on one set of scenarios."""
        if [each.size for each in self._regimes] != [each.size for each in moved._regimes]:
            return self.shares(blocks)
        pairs = list(zip(self._regimes, moved._regimes, strict=True))
        moves = [(one, other.totals_at(one.places)) for pair in pairs for one, other in (pair, pair[::-1])]
        return list(map(np.minimum, self._largest(moves, blocks, self._ledgers), self.shares(blocks)))

    def _largest(self, moves: list[tuple[_Regime, Floats]], blocks: int, ledgers: list[Ledger]) -> list[Floats]:
        found = []
        for number, ledger in enumerate(ledgers):
            largest = self.of_one_name(ledger)[:, None].repeat(len(self._sampled), axis=1)
            for regime, totals in moves:
                grid, seen = regime.grid, regime.seen(blocks)
                firsts, chunk = grid.cases.searchsorted(np.arange(len(self._sampled))), _CHUNK_CELLS // len(seen) + 1
                for start in range(0, len(largest), chunk):
                    rows = np.arange(start, min(start + chunk, len(largest)))
                    some = ledger.take(rows)
                    gaps = np.abs(some.shares(grid.values[number]) - some.shares(totals[number])) * seen
                    largest[rows] = np.maximum(largest[rows], np.maximum.reduceat(gaps, firsts, axis=1))
            found.append(np.maximum.accumulate(largest, axis=1)[:, self._sampled.searchsorted(np.arange(self._dates))])
        return found


def _mean_totals(draws: Draws, ledgers: list[Ledger], counts: Ints, dates: Ints, scenarios: int) -> FactorGrid | None:
    """Each ledger's mean total given the factor, resolved to one scenario's probability. None if it never moves."""
    sizes = [(np.diff(ledger.amounts, axis=0, prepend=0.0) * counts).ravel() for ledger in ledgers]
    rows, bins = _representatives(draws.thresholds[:, dates], np.abs(sizes).sum(axis=0))
    groups, slices = np.arange(len(bins)) % len(counts), []
    for ledger, amounts in zip(ledgers, sizes, strict=True):
        children = ledger.children
        parts = [amounts * np.isin(groups, each) for each in children.members] if children else [amounts]
        bounds = (children.lows[:, None], children.highs[:, None]) if children else (0.0, np.inf)
        slices.append((np.array([np.bincount(bins, each, len(rows)) for each in parts]), *bounds))

    def totals(cases: Ints, normals: Floats) -> Floats:
        chances = draws.chances(rows, dates[cases], normals)
        return np.array(
            [(np.clip(np.einsum("cr,rp->cp", each, chances), low, high) - low).sum(0) for each, low, high in slices]
        )

    grid = FactorGrid.even(totals, len(dates), _NORMALS)
    ranges = np.ptp(grid.values.reshape(len(ledgers), len(dates), -1), axis=2).max(axis=1)
    if not ranges.any():
        return None
    thinnest = np.array([(ledger.highs - ledger.lows).min() for ledger in ledgers])
    steps = np.maximum(np.clip(thinnest / 2, ranges / 1024, ranges / 64), [each.amounts.max() for each in ledgers])
    while (coarse := (np.abs(np.diff(grid.values)) > steps[:, None]).any(0) & (grid.chances * scenarios > 1)).any():
        grid = grid.halved(coarse)
    return grid


def _representatives(thresholds: Floats, sizes: Floats) -> tuple[Ints, Ints]:
    """A few rows, and for every row the one of them that stands for it: the largest among those of like risk."""
    if len(sizes) <= _MOST_ROWS or not sizes.any():
        return np.arange(len(sizes)), np.arange(len(sizes))
    order = np.argsort(np.clip(thresholds, -1e6, 1e6).sum(axis=1), kind="stable")
    middles, bins = sizes[order].cumsum() - sizes[order] / 2, np.empty(len(sizes), np.int64)
    bins[order] = np.unique(np.floor(middles * (_MOST_ROWS / sizes.sum())), return_inverse=True)[1]
    by_size = np.lexsort((-sizes, bins))
    return by_size[bins[by_size].searchsorted(np.arange(bins.max() + 1))], bins
