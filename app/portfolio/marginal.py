"""What moving one name's curve does to a pool's capped total, for every name at once.

Given the factors, that total is linear in each name's chance of default, so the change is exact for a move of any size.
"""

from dataclasses import replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.contract import Kernels

from ..compute.engine import Engine
from ..dependence.base import Nodes, Part
from ..dependence.quadrature import too_much_work
from .analytic import at_edges, inner_strikes
from .deal import Defaults
from .semi_analytic import MAX_BUCKET_UPDATES, Recursion


def mean_amounts(defaults: Defaults, amounts: Floats) -> Floats:
    """What each name adds if it defaults now, at its mean recovery."""
    deep = defaults.deep_shares
    return amounts[0] if deep is None else (1 - deep) * amounts[0] + deep * amounts[1]


def changes_by_name(engine: Engine, defaults: Defaults, widened: Floats, amounts: Floats, edges: Floats) -> Floats:
    """[edges, 2, groups, dates]: as one name takes its cumulative hazards from `widened`, and as it defaults now."""
    moved = replace(defaults, names=replace(defaults.names, hazards=widened))
    parts, jumps = defaults.model.parts(defaults.rows.stacked(moved.rows.hazards)), mean_amounts(defaults, amounts)
    return np.sum([marginal_changes(engine, part, len(jumps), amounts, edges, jumps) for part in parts], axis=0)


def marginal_changes(
    engine: Engine, part: Part, groups: int, amounts: Floats, edges: Floats, jumps: Floats | None = None
) -> Floats:
    """[edges, moves, groups, dates]: the change in E[min(total, edge)] as one name of a group moves.

    The part's first rows are the groups, state by state. The same rows on other curves follow, and each such set is a
    move. The last move is to a sure default, which with two states adds the group's amount in `jumps`.

    A name whose chance of losing a, given the factors, goes from p to p', changes the capped mean by

        E[(p' - p) * (min(L + a, edge) - min(L, edge))],    where L is the other names' total.

    With two states there is such a term for each.
    """
    rows, dates = part.names.hazards.shape
    order = np.argsort(-part.names.hazards[:groups].sum(axis=1), kind="stable")  # which suits the kernel
    names = part.names.take((np.arange(0, rows, groups)[:, None] + order).ravel())
    amounts, counts, moves = amounts[:, order], names.counts[:groups], rows // amounts.size
    strikes = inner_strikes(edges, amounts.max(axis=0) * counts)
    totals = np.zeros((1 + len(strikes), moves, groups, dates))
    if not amounts.any():
        return at_edges(totals, strikes, edges)
    recursion = Recursion(engine, part.copula.nodes(names, float(counts.sum())), amounts, counts)
    caps, levels = strikes / recursion.unit, groups.bit_length() + 1
    buckets = caps.max(initial=0)
    work = (counts.sum() * levels + groups * len(strikes)) * buckets
    if len(recursion.all_nodes) * work > MAX_BUCKET_UPDATES:
        raise too_much_work("semi_analytic", f"over {MAX_BUCKET_UPDATES:.0e} steps to leave each name out")

    sure = np.zeros(0) if jumps is None else jumps[order] / recursion.unit

    def changes(kernels: Kernels, at: Ints, caps: Floats) -> Floats:
        job = replace(recursion.job(caps, at, moves - 1), jumps=sure)
        return kernels.marginal_losses(job).reshape(-1, len(at))

    def near_strikes(kernels: Kernels, at: Ints) -> Floats:
        sums = changes(kernels, at, caps) @ _weights_by_date(recursion.nodes, at)
        return sums.reshape(groups, moves, 1 + len(caps), -1).transpose(2, 1, 0, 3)

    def clear_of_strikes(kernels: Kernels, at: Ints) -> Floats:
        """A total that stays under a strike takes the whole of a change, and one that stays over it takes none."""
        under = means[clear.searchsorted(at), None] < np.append(np.inf, caps)[:, None, None]
        sums = changes(kernels, at, caps[:0]) @ (under * _weights_by_date(recursion.nodes, at))
        return sums.reshape(1 + len(caps), groups, moves, -1).swapaxes(1, 2)

    near, _, clear, means = recursion.screened(caps, moved_names=1)
    cells = (groups * moves + dates) * (1 + len(caps))
    host_work = cells * (1 + dates / 20)
    for run, todo, steps, scratch in (
        (near_strikes, near, work / 16, levels * buckets),
        (clear_of_strikes, clear, 0, 0),
    ):
        for sums, at in recursion.in_tasks(run, todo, steps + 10 * rows + host_work, scratch + 3 * cells, host_work):
            totals[..., np.unique(recursion.nodes.dates[at])] += sums
    return part.weight * recursion.unit * at_edges(totals[:, :, order.argsort()], strikes, edges)


def _weights_by_date(nodes: Nodes, at: Ints) -> Floats:
    """[these nodes, their dates]"""
    return (nodes.dates[at, None] == np.unique(nodes.dates[at])) * nodes.weights[at, None]
