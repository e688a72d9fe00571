"""E[min(total, strike)] for a finite pool: its exact distribution given the factors, then quadrature.

    E[min(L, K)] = sum over nodes of weight * E[min(L, K) | node]

At a node the names are independent, and a kernel adds them to the distribution one at a time.
`cpu_fallback.loss_recursion` gives that step. See Andersen, Sidenius and Basu (2003), "All Your Hedges in One Basket".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincc, ndtr

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.contract import Kernels, LossRecursionJob
from gpu_kernels.launch import MAX_LANES

from ..compute.backends import on_cpu
from ..compute.engine import Engine
from ..dependence.base import Nodes
from ..dependence.quadrature import too_much_work
from .pool import common_unit

MAX_PROBABILITIES = 3e10  # nodes x distinct names
MAX_BUCKET_UPDATES = 2e12
GPU_NODES = 2**14  # the fewest that fill a GPU: a CUDA block for each of 128 multiprocessors
# With fewer names and buckets, finding the nodes that are near a strike saves less than it costs.
SCREEN_FROM_NAMES, SCREEN_FROM_BUCKETS = 200, 80
_BINOMIAL_COST = 3000  # of one strike, in steps of the recursion
_LEAST_VARIANCE = 1e-15  # of one name's squared loss: a variance under this is rounding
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


class Screened(NamedTuple):
    near: Ints  # the nodes that need the recursion
    band: float  # about how many buckets each of those fills
    clear: Ints  # the rest, where the loss is on one side of every strike
    clear_means: Floats  # in buckets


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

    def job(self, strikes: Floats, at: Ints, moves: int = 0) -> LossRecursionJob:
        """Strikes are in buckets. Each move is a further set of the nodes' rows."""
        nodes, sizes = self.nodes, self._lattice[1]
        if nodes.link is None and nodes.loadings is None:
            thresholds, columns = nodes.thresholds, (nodes.dates[at], nodes.slopes[at], nodes.offsets[at])
        else:
            thresholds = nodes.levels(at, slice(sizes.size * (1 + moves)))
            columns = np.arange(len(at), dtype=np.int32), np.ones(len(at)), np.zeros(len(at))
        own, counts = thresholds[: sizes.size].reshape(*sizes.shape, -1), self.counts.astype(np.int32)
        moved = thresholds[sizes.size : sizes.size * (1 + moves)].reshape(moves, *own.shape)
        return LossRecursionJob(own, sizes, counts, strikes, *columns, self._negligible_mass(strikes), moved)

    def _negligible_mass(self, strikes: Floats) -> float:
        """A node empties about as many buckets as the largest total has, and each errs by its mass times a strike."""
        if strikes.max(initial=0) < SCREEN_FROM_BUCKETS:
            return LossRecursionJob.negligible_mass
        return float(_NEGLIGIBLE_LOSS / (strikes.max() * self._heaviest_node))

    @cached_property
    def _heaviest_node(self) -> float:
        return float(np.abs(self.nodes.weights).max())

    def in_tasks(
        self,
        run: Callable[[Kernels, Ints], Floats],
        todo: Ints,
        work_each: float,
        cells_each: float,
        host_work_each: float,
    ) -> Iterator[tuple[Floats, Ints]]:
        """`host_work_each` is what no kernel takes of a node's work, besides laying out its job.

        A node is one thread, so a GPU gets only launches that fill it. The sizes alone decide, and never the load.
        """
        rows, engine = len(self.nodes.thresholds), self.engine
        laying_out = 20 * (8 + rows * (self.nodes.link is not None or self.nodes.loadings is not None))
        bytes_each = 8 * (cells_each + 4 * rows + 8)
        size = engine.items_per_launch(work_each, bytes_each, host_work_each + laying_out)
        if engine.name == "cuda" and min(len(todo), 2 * size) >= GPU_NODES:
            tasks = np.array_split(todo, min(ceil(len(todo) / size), len(todo) // GPU_NODES))
        else:
            engine = on_cpu(engine)
            size = engine.items_per_task(work_each, bytes_each)
            size = max(size - size % MAX_LANES, MAX_LANES)
            tasks = [todo[i : i + size] for i in range(0, len(todo), size)]
        return engine.map(lambda at: (run(engine.kernels, at), at), tasks)

    def at_nodes(self, strikes: Floats, todo: Ints, band: float) -> Iterator[tuple[Floats, Ints]]:
        """In buckets, [2 + strikes, nodes]: the mean, the variance, then the capped means; and those nodes."""
        updates, by_formula = self.counts.sum() * band * len(self.amounts) ** 2, _BINOMIAL_COST * len(strikes)
        closed_form = self.amounts.size == 1 and self._lattice[1][0, 0] == 1 and by_formula <= updates
        updates = by_formula if closed_form else updates
        if len(todo) * updates > MAX_BUCKET_UPDATES:
            raise too_much_work("semi_analytic", f"over {MAX_BUCKET_UPDATES:.0e} steps of its recursion")

        def solve(kernels: Kernels, at: Ints) -> Floats:
            return (_binomial if closed_form else kernels.loss_recursion)(self.job(strikes, at))

        cells = strikes.max(initial=0) + len(strikes)
        work = updates / 4 + 3 * self.amounts.size
        return self.in_tasks(solve, todo, work, cells, work * closed_form)

    def capped_means(self, strikes: Floats) -> Floats:
        """As `capped_totals`, if the loss given the factors were its mean."""
        mean = self._moments()[0] * self.unit
        return self._integrate((np.minimum(mean, strike) for strike in (np.inf, *strikes)), self.all_nodes)

    def capped_totals(self, strikes: Floats) -> Floats:
        """[1 + strikes, dates]: the mean, then the mean capped at each strike."""
        strikes, totals = strikes / self.unit, np.zeros((1 + len(strikes), self.nodes.thresholds.shape[1]))
        todo, band, clear, means = self.screened(strikes)
        if clear.size:
            totals += self._integrate((np.minimum(means, strike) for strike in (np.inf, *strikes)), clear)
        for rows, at in self.at_nodes(strikes, todo, band):
            totals += self._integrate(iter([rows[0], *rows[2:]]), at)
        return totals * self.unit

    def screened(self, strikes: Floats, moved_names: int = 0) -> Screened:
        """Strikes are in buckets. A node is clear of them even if that many names' fates are changed."""
        every, band = self.all_nodes, float(strikes.max(initial=0))
        is_dear = moved_names or self.counts.sum() >= SCREEN_FROM_NAMES or band >= SCREEN_FROM_BUCKETS
        if not (is_dear and strikes.size):
            return Screened(every, band, every[:0], np.zeros(0))
        mean, variance = self._moments()
        near = self._near_a_strike(strikes, mean, variance, moved_names)
        todo = every[near][np.argsort(mean[near], kind="stable")]  # like nodes share a narrow band of buckets
        band = min(band, 20 * float(np.sqrt(variance[todo]).sum()) / max(len(todo), 1) + 1)
        return Screened(todo, band, every[~near], mean[~near])

    def _moments(self) -> Floats:
        found = np.concatenate([rows for rows, _ in self.at_nodes(np.zeros(0), self.all_nodes, 0)], axis=1)
        return np.maximum(found, 0)

    def _integrate(self, rows: Iterator[Floats], at: Ints) -> Floats:
        dates, weights = self.nodes.dates[at], self.nodes.weights[at]
        return np.array([np.bincount(dates, row * weights, self.nodes.thresholds.shape[1]) for row in rows])

    def _near_a_strike(self, strikes: Floats, mean: Floats, variance: Floats, moved_names: int) -> NDArray[np.bool_]:
        """The nodes that need the recursion. At the others the loss is clear of every strike, so its mean will do.

        With v the variance and a the most that one name loses, Bennett's (1962) inequality bounds the chance of
        crossing a gap g by exp((a g - (v + a g) ln(1 + a g / v)) / a^2).
        """
        sizes = self._lattice[1].max(axis=0)
        largest, fences, above = sizes.max() + 1, np.r_[-np.inf, strikes, np.inf], strikes.searchsorted(mean) + 1
        gap = np.minimum(mean - fences[above - 1], fences[above] - mean) - moved_names * largest
        reach, spread = largest * np.maximum(gap, 0), variance + _LEAST_VARIANCE * largest**2
        chance = np.exp((reach - (spread + reach) * np.log1p(reach / spread)) / largest**2)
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
