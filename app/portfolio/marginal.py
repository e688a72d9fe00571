"""What moving one name's curve does to a pool's capped total, for every name at once.

Given the factors, that total is linear in each name's chance of default, so the change is exact for a move of any size.
"""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from gpu_kernels.arrays import Floats, Ints

from ..compute.engine import Engine
from ..dependence.base import Names, Part
from ..dependence.quadrature import too_much_work
from .analytic import at_edges, inner_strikes
from .semi_analytic import MAX_BUCKET_UPDATES, Recursion


def marginal_changes(engine: Engine, part: Part, groups: int, amounts: Floats, edges: Floats) -> Floats:
    """[edges, moves, groups, dates]: the change in E[min(total, edge)] as one name of a group moves.

    The part's first rows are the groups. The same names on other curves follow, and each such set is a move.
    The last move is to a sure default.

    A name that loses a, and whose chance given the factors goes from p to p', changes the capped mean by

        E[(p' - p) * (min(L + a, edge) - min(L, edge))],    where L is the other names' total.
    """
    names: Names = part.names
    counts, moves, dates = names.counts[:groups], len(names.counts) // groups, len(names.years)
    strikes, nodes = inner_strikes(edges, amounts[0] * counts), part.copula.nodes(names, float(counts.sum()))
    totals = np.zeros((1 + len(strikes), moves, groups, dates))
    if not amounts.any():
        return at_edges(totals, strikes, edges)
    recursion = Recursion(engine, nodes, amounts, counts)
    buckets, levels = strikes.max(initial=0) / recursion.unit, groups.bit_length() + 1
    work = (counts.sum() * levels + groups * len(strikes)) * buckets
    if len(nodes.dates) * work > MAX_BUCKET_UPDATES:
        raise too_much_work("semi_analytic", f"over {MAX_BUCKET_UPDATES:.0e} steps to leave each name out")

    run = partial(_by_date, engine, recursion, strikes)
    host_work = 40 * groups * moves
    cells = levels * buckets + groups * moves * (1 + len(strikes))
    for sums, at in recursion.in_tasks(run, recursion.all_nodes, work / 4 + host_work, cells, host_work):
        totals[..., np.unique(nodes.dates[at])] += sums
    return part.weight * at_edges(totals, strikes, edges)


def _by_date(engine: Engine, recursion: Recursion, strikes: Floats, at: Ints) -> Floats:
    """Nodes are in order of date."""
    nodes, groups = recursion.nodes, len(recursion.counts)
    added = np.zeros((groups, 0, len(at)))
    if strikes.size:
        added = engine.kernels.marginal_losses(recursion.job(strikes / recursion.unit, at))
    sums = []
    for first, end in pairwise([*np.unique(nodes.dates[at], return_index=True)[1], len(at)]):
        # A date at a time, which stays in cache.
        chances = ndtr(nodes.levels(at[first:end])).reshape(-1, groups, end - first)
        moved = (np.concatenate([chances[1:], np.ones_like(chances[:1])]) - chances[0]) * nodes.weights[at[first:end]]
        capped = recursion.unit * np.einsum("mgn,gsn->smg", moved, added[..., first:end])
        sums.append(np.concatenate([[moved.sum(axis=2) * recursion.amounts[0]], capped]))
    return np.stack(sums, axis=-1)
