"""The times at which a netting set's paths are simulated and valued.

The request's grid dates come first and are the same for every netting set. Other days between them are filled in by
bridges, and so are any dates that one set adds to the grid.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Ints

from ..market.dates import DAYS_PER_YEAR
from .book import Book
from .collateral import Collateral
from .quadrature import Quadrature

MAX_NODE_GAP_DAYS = 31


@dataclass(frozen=True)
class Timeline:
    """Nodes in order of time, of which the first is the valuation date; and observations, likewise."""

    days: Ints
    on_grid: Ints  # each grid date's node
    fixing_days: Ints  # of the nodes that coupons fix on or between
    observed: Ints  # each observation's node
    own_observations: Ints  # each grid date's; the others are collateral calls
    honoured: Ints  # for each grid date, how many of those calls have been met
    every_fixing: bool  # whether coupons that are interpolated have nodes of their own too
    shared: Ints  # the nodes of the dates that are stepped to, and not bridged; the last date is one
    daily: bool  # whether the dates are samples of a daily grid

    @cached_property
    def years(self) -> Floats:
        return self.days / DAYS_PER_YEAR

    @cached_property
    def quadrature(self) -> Quadrature:
        return Quadrature(self.days[self.on_grid], self.daily)

    @property
    def previous(self) -> Ints:
        """The node of the grid date before each, or of the valuation date."""
        return np.append(0, self.on_grid[:-1])

    @property
    def ahead(self) -> Ints:
        """For each date, the first shared node on or after it."""
        return self.shared[self.shared.searchsorted(self.on_grid)]

    @property
    def opens(self) -> NDArray[np.bool_]:
        """Whether each date is the first since a shared one, and so steps to the next."""
        return np.diff(self.ahead, prepend=0) > 0

    @property
    def drawn(self) -> Ints:
        """How many nodes after today's are known once each date has drawn its own."""
        return self.on_grid + (self.ahead > self.on_grid)

    @cached_property
    def calls(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.observed)), self.own_observations)

    @property
    def dates_served(self) -> Ints:
        """For each observation, its own grid date, or the first whose collateral it sets."""
        dates = self.own_observations.searchsorted(np.arange(len(self.observed)))
        dates[self.calls] = self.honoured.searchsorted(np.arange(len(self.calls)), "right")
        return dates


def timeline(
    book: Book,
    grid_days: Ints,
    collateral: Collateral | None,
    max_step_days: int | None,
    *,
    every_fixing: bool,
    shared_days: Ints | None = None,
) -> Timeline:
    """With `shared_days`, which are among the grid's, the dates are samples of a daily grid."""
    calls = collateral.simulated_calls(grid_days) if collateral else grid_days[:0]
    honoured = calls.searchsorted(collateral.last_honoured(grid_days), "right") if collateral else 0 * grid_days
    seen = np.sort(np.append(calls, grid_days))
    expiries = np.array([each.expiry_day for each in book.options if each.expiry_day <= min(each.until, seen[-1])], int)
    fixings = _running_fixings(book, seen)
    anchors = np.union1d(_fixing_nodes(fixings, grid_days), expiries)

    days = [anchors, calls, fixings] if every_fixing else [anchors, calls]
    if max_step_days:
        # These do not depend on the book, so that netting sets share their steps.
        starts = np.append(0, grid_days[:-1])
        days += [_even(*gap, max_step_days) for gap in zip(starts.tolist(), grid_days.tolist(), strict=True)]
    nodes = np.unique(np.concatenate(days))
    own = seen.searchsorted(grid_days, "right") - 1
    shared, daily = grid_days, shared_days is not None
    if shared_days is not None:
        shared = np.append(shared_days[shared_days < grid_days[-1]], grid_days[-1])
    on_grid, observed = nodes.searchsorted(grid_days), nodes.searchsorted(seen)
    return Timeline(nodes, on_grid, anchors, observed, own, honoured, every_fixing, nodes.searchsorted(shared), daily)


def _running_fixings(book: Book, seen: Ints) -> Ints:
    """The days of those that some observation sees running."""
    coupons = [book.flows.coupons, *(each.flows.coupons for each in book.options)]
    fixed_on, paid_on = (
        np.concatenate(x) for x in zip(*((c.fixing_days, c.payment_days) for c in coupons), strict=True)
    )
    running = np.append(seen, np.iinfo(np.int64).max)[seen.searchsorted(fixed_on)] < paid_on
    return np.unique(fixed_on[running])


def _fixing_nodes(fixings: Ints, grid_days: Ints) -> Ints:
    """One on each, or evenly spaced ones where they are crowded."""
    fixings = np.setdiff1d(fixings, grid_days)
    days = [np.zeros(1, np.int64), grid_days]
    for inside in np.split(fixings, fixings.searchsorted(grid_days)):
        if len(inside):
            even = _even(inside[0], inside[-1], MAX_NODE_GAP_DAYS) if len(inside) > 2 else inside
            days.append(inside if len(inside) <= len(even) + 1 else even)
    return np.unique(np.concatenate(days))


def _even(first: int, last: int, longest_days: int) -> Ints:
    return np.linspace(first, last, ceil((last - first) / longest_days) + 1).round().astype(np.int64)
