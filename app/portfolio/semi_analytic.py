"""E[min(total, strike)] for a finite pool: its exact distribution given the factors, then quadrature."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincc, ndtr

from app.compute.engine import Engine
from app.portfolio.copula import Copula
from app.portfolio.pool import common_unit
from app.portfolio.quadrature import Nodes, factor_nodes, too_much_work
from gpu_kernels.contract import Floats, Ints, LossRecursionJob

MAX_PROBABILITIES = 3e10  # nodes x distinct names
MAX_BUCKET_UPDATES = 2e12
_SCREEN_FROM_NAMES = 200  # in smaller pools most nodes are near some strike
_NEGLIGIBLE_LOSS = 1e-14  # a node's part in the answer, as a share of the largest total


def bucket_size(amounts: Floats, counts: Ints) -> tuple[float, bool]:
    """The lattice's unit, and whether it divides every amount."""
    finest = float((amounts * counts).sum()) / max(8192, 6 * int(counts.sum()))
    if unit := common_unit(amounts, finest / 4):
        return unit, True
    # Splitting blurs the loss, so spare the group that adds most. Pools are often alike but for a few names.
    main = float(amounts[(amounts * counts).argmax()])
    return (main / ceil(main / finest) if main > finest else finest), False


def capped_totals(
    engine: Engine, copula: Copula, thresholds: Floats, amounts: Floats, counts: Ints, strikes: Floats
) -> Floats:
    """[1 + strikes, dates]: the mean, then the mean capped at each strike."""
    names, dates = int(counts.sum()), thresholds.shape[1]
    nodes = factor_nodes(copula, thresholds, names)
    if len(nodes.dates) * len(amounts) > MAX_PROBABILITIES:
        raise too_much_work("semi_analytic", f"over {MAX_PROBABILITIES:.0e} conditional probabilities")
    unit, exact = bucket_size(amounts, counts)
    sizes = np.round(amounts / unit) if exact else amounts / unit
    job = LossRecursionJob(
        thresholds, sizes, counts.astype(np.int32), strikes / unit, nodes.dates, nodes.slopes, nodes.offsets
    )
    solve = _binomial if len(amounts) == 1 else engine.kernels.loss_recursion

    def integrate(rows: Floats, at: Ints) -> Floats:
        return np.array([np.bincount(nodes.dates[at], row * nodes.weights[at], dates) for row in rows])

    totals = np.zeros((1 + len(strikes), dates))
    todo, band = np.arange(len(nodes.dates)), float(job.buckets)
    if names >= _SCREEN_FROM_NAMES:
        moments = _run(engine, solve, replace(job, strikes=np.zeros(0)), todo, 3 * len(amounts))
        mean, variance = np.concatenate([rows for rows, _ in moments], axis=1)
        near = _near_a_strike(job, nodes, mean, variance)
        for row, strike in enumerate([np.inf, *job.strikes]):
            totals[row] = integrate(np.minimum(mean[None, ~near], strike), todo[~near])[0]
        todo = todo[near][np.argsort(mean[near], kind="stable")]  # like nodes share a narrow band of buckets
        band = min(band, 20 * float(np.sqrt(variance[todo]).sum()) / max(len(todo), 1) + 1)

    updates = names * band if len(amounts) > 1 else 500 * len(strikes)
    if len(todo) * updates > MAX_BUCKET_UPDATES:
        raise too_much_work("semi_analytic", f"over {MAX_BUCKET_UPDATES:.0e} steps of its recursion")
    for rows, at in _run(engine, solve, job, todo, updates / 4 + 3 * len(amounts)):
        totals += integrate(np.delete(rows, 1, axis=0), at)
    return totals * unit


def _run(
    engine: Engine, solve: Callable[[LossRecursionJob], Floats], job: LossRecursionJob, todo: Ints, work_each: float
) -> Iterator[tuple[Floats, Ints]]:
    def run(at: Ints) -> tuple[Floats, Ints]:
        return solve(replace(job, node_dates=job.node_dates[at], slopes=job.slopes[at], offsets=job.offsets[at])), at

    size = max(128, engine.items_per_task(work_each, 8 * (job.buckets + len(job.strikes) + 8)))
    return engine.map(run, (todo[start : start + size] for start in range(0, len(todo), size)))


def _near_a_strike(job: LossRecursionJob, nodes: Nodes, mean: Floats, variance: Floats) -> NDArray[np.bool_]:
    """Elsewhere Bernstein's inequality puts the loss on one side of every strike, and its mean is enough."""
    largest = job.amounts.max() + 1
    fences = np.r_[-np.inf, job.strikes, np.inf]
    above = job.strikes.searchsorted(mean) + 1
    gap = np.minimum(mean - fences[above - 1], fences[above] - mean)
    chance = np.exp(-(gap**2) / (2 * variance + 2 / 3 * largest * gap + 1e-300))
    return nodes.weights * chance * (np.sqrt(variance) + largest) > _NEGLIGIBLE_LOSS * (job.amounts * job.counts).sum()


def _binomial(job: LossRecursionJob) -> Floats:
    """The recursion's results for identical names, in closed form. Each name is one bucket."""
    n, p = int(job.counts[0]), ndtr(job.thresholds[0, job.node_dates] * job.slopes + job.offsets)
    rows = [n * p, n * p * (1 - p)]
    for strike in job.strikes:
        k = min(int(strike), n - 1)
        # E[N; N <= k] is n p P(at most k - 1 of the other names default).
        below = n * p * betaincc(k, n - k, p) if k else 0.0
        rows.append(below + strike * betainc(k + 1, n - k, p))
    return np.array(rows)
