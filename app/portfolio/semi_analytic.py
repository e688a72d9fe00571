"""E[min(total, strike)] for a finite pool: its exact distribution given the factors, then quadrature.

    E[min(L, K)] = sum over nodes of weight * E[min(L, K) | node]

At a node the names are independent, and a kernel adds them to the distribution one at a time.
`cpu_fallback.loss_recursion` gives that step. See Andersen, Sidenius and Basu (2003), "All Your Hedges in One Basket".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincc, ndtr

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.contract import LossRecursionJob

from ..compute.engine import Engine
from ..dependence.base import Nodes
from ..dependence.quadrature import too_much_work
from .pool import common_unit

MAX_PROBABILITIES = 3e10  # nodes x distinct names
MAX_BUCKET_UPDATES = 2e12
_SCREEN_FROM_NAMES = 200  # in smaller pools most nodes are near some strike
_BINOMIAL_COST = 3000  # of one strike, in steps of the recursion
_FEWEST_NODES = 16  # of a task: one vector of lanes
_NEGLIGIBLE_LOSS = 1e-14  # a node's part in the answer, as a share of the largest total


def bucket_size(amounts: Floats, counts: Ints, span: float = np.inf) -> tuple[float, bool]:
    """The lattice's unit, and whether it divides every amount: [states, groups].

    The buckets cover the whole pool, or only losses up to `span`, which makes them finer.
    """
    largest = amounts.max(axis=0)
    finest = min(float((largest * counts).sum()), span) / max(8192, 6 * int(counts.sum()))
    if unit := common_unit(amounts, finest / 4):
        return unit, True
    # Splitting blurs the loss, so spare the group that adds most. Pools are often alike but for a few names.
    main = float(largest[(largest * counts).argmax()])
    return (main / ceil(main / finest) if main > finest else finest), False


@dataclass(frozen=True)
class Recursion:
    """The nodes' first rows are these groups, state by state."""

    engine: Engine
    nodes: Nodes
    amounts: Floats  # [states, groups]
    counts: Ints
    lattice: tuple[float, bool] | None = None  # as `bucket_size` gives, where it is shared with other names

    def __post_init__(self) -> None:
        if len(self.nodes.dates) * self.amounts.size > MAX_PROBABILITIES:
            raise too_much_work("this method", f"over {MAX_PROBABILITIES:.0e} conditional probabilities")

    @cached_property
    def _lattice(self) -> tuple[float, Floats]:
        unit, exact = self.lattice or bucket_size(self.amounts, self.counts)
        return unit, np.round(self.amounts / unit) if exact else self.amounts / unit

    @property
    def unit(self) -> float:
        return self._lattice[0]

    @property
    def all_nodes(self) -> Ints:
        return np.arange(len(self.nodes.dates))

    def job(self, strikes: Floats, at: Ints) -> LossRecursionJob:
        """Strikes are in buckets."""
        nodes, sizes, rows = self.nodes, self._lattice[1], slice(self.amounts.size)
        if nodes.link is None and nodes.loadings is None:
            thresholds, columns = nodes.thresholds[rows], (nodes.dates[at], nodes.slopes[at], nodes.offsets[at])
        else:
            thresholds = nodes.levels(at, rows)
            columns = np.arange(len(at), dtype=np.int32), np.ones(len(at)), np.zeros(len(at))
        return LossRecursionJob(
            thresholds.reshape(*sizes.shape, -1), sizes, self.counts.astype(np.int32), strikes, *columns
        )

    def in_tasks(
        self, run: Callable[[Ints], Floats], todo: Ints, work_each: float, cells_each: float, host_work_each: float
    ) -> Iterator[tuple[Floats, Ints]]:
        """`host_work_each` is what no kernel takes of a node's work, besides laying out its job."""
        rows = len(self.nodes.thresholds)
        laying_out = 20 * (8 + rows * (self.nodes.link is not None or self.nodes.loadings is not None))
        size = self.engine.items_per_launch(work_each, 8 * (cells_each + 4 * rows + 8), host_work_each + laying_out)
        size = max(size, _FEWEST_NODES)
        return self.engine.map(lambda at: (run(at), at), [todo[i : i + size] for i in range(0, len(todo), size)])

    def at_nodes(self, strikes: Floats, todo: Ints, band: float) -> Iterator[tuple[Floats, Ints]]:
        """In buckets, [2 + strikes, nodes]: the mean, the variance, then the capped means; and those nodes."""
        updates, by_formula = self.counts.sum() * band * len(self.amounts) ** 2, _BINOMIAL_COST * len(strikes)
        closed_form = self.amounts.size == 1 and self._lattice[1][0, 0] == 1 and by_formula <= updates
        updates = by_formula if closed_form else updates
        if len(todo) * updates > MAX_BUCKET_UPDATES:
            raise too_much_work("semi_analytic", f"over {MAX_BUCKET_UPDATES:.0e} steps of its recursion")
        solve = _binomial if closed_form else self.engine.kernels.loss_recursion
        cells = strikes.max(initial=0) + len(strikes)
        work = updates / 4 + 3 * self.amounts.size
        return self.in_tasks(lambda at: solve(self.job(strikes, at)), todo, work, cells, work * closed_form)

    def capped_means(self, strikes: Floats) -> Floats:
        """As `capped_totals`, if the loss given the factors were its mean."""
        mean = self._moments()[0] * self.unit
        return self._integrate((np.minimum(mean, strike) for strike in (np.inf, *strikes)), self.all_nodes)

    def capped_totals(self, strikes: Floats) -> Floats:
        """[1 + strikes, dates]: the mean, then the mean capped at each strike."""
        strikes, totals = strikes / self.unit, np.zeros((1 + len(strikes), self.nodes.thresholds.shape[1]))
        todo, band = self.all_nodes, float(strikes.max(initial=0))
        if self.counts.sum() >= _SCREEN_FROM_NAMES and strikes.size:
            mean, variance = self._moments()
            near = self._near_a_strike(strikes, mean, variance)
            totals += self._integrate((np.minimum(mean[~near], strike) for strike in (np.inf, *strikes)), todo[~near])
            todo = todo[near][np.argsort(mean[near], kind="stable")]  # like nodes share a narrow band of buckets
            band = min(band, 20 * float(np.sqrt(variance[todo]).sum()) / max(len(todo), 1) + 1)
        for rows, at in self.at_nodes(strikes, todo, band):
            totals += self._integrate(iter([rows[0], *rows[2:]]), at)
        return totals * self.unit

    def _moments(self) -> Floats:
        found = np.concatenate([rows for rows, _ in self.at_nodes(np.zeros(0), self.all_nodes, 0)], axis=1)
        return np.maximum(found, 0)

    def _integrate(self, rows: Iterator[Floats], at: Ints) -> Floats:
        dates, weights = self.nodes.dates[at], self.nodes.weights[at]
        return np.array([np.bincount(dates, row * weights, self.nodes.thresholds.shape[1]) for row in rows])

    def _near_a_strike(self, strikes: Floats, mean: Floats, variance: Floats) -> NDArray[np.bool_]:
        """The nodes that need the recursion. At the others the loss is clear of every strike, so its mean will do.

        Bernstein's inequality bounds the chance of crossing a gap g by exp(-g^2 / (2 variance + 2 a g / 3)), where a
        bounds one name's loss.
        """
        sizes = self._lattice[1].max(axis=0)
        largest, fences, above = sizes.max() + 1, np.r_[-np.inf, strikes, np.inf], strikes.searchsorted(mean) + 1
        gap = np.minimum(mean - fences[above - 1], fences[above] - mean)
        chance = np.exp(-(gap**2) / (2 * variance + 2 / 3 * largest * gap + 1e-300))
        return (
            np.abs(self.nodes.weights) * chance * (np.sqrt(variance) + largest)
            > _NEGLIGIBLE_LOSS * (sizes * self.counts).sum()
        )


def _binomial(job: LossRecursionJob) -> Floats:
    """The recursion's results for n identical names, in closed form. Each name is one bucket.

    For K < n, with k = floor(K), E[min(N, K)] = n p P(Binomial(n - 1, p) < k) + K P(Binomial(n, p) > k).
    """
    n, p = int(job.counts[0]), ndtr(job.thresholds[0, 0, job.node_dates] * job.slopes + job.offsets)
    rows = [n * p, n * p * (1 - p)]
    for strike in job.strikes:
        k = min(int(strike), n - 1)
        # E[N; N <= k] is n p P(at most k - 1 of the other names default).
        below = n * p * betaincc(k, n - k, p) if k else 0.0
        rows.append(below + min(strike, n) * betainc(k + 1, n - k, p))
    return np.array(rows)
