"""When, between the dates on which a tranche is observed, its losses fall.

A tranche's expected loss F is taken as a smooth function of y, the square root of the pool's expected loss. That clock
absorbs the kinks that the names' curves share, and the root eases F's singularity at the start. On each step F is
Newton's polynomial through six dates, and the term of a seventh estimates its error.
"""

from dataclasses import dataclass

import numpy as np

from gpu_kernels.arrays import Floats, Ints

POLYNOMIAL_DATES = 7
_LEAST_SPACING = 0.3  # between a polynomial's dates, in lengths of its step: closer ones would amplify errors
_STILL = 1e-9  # a step in which the clock moves by less than this share of itself is left linear


@dataclass(frozen=True)
class Curvature:
    """What F's polynomial adds, on each step, to a loss that keeps pace with the pool's own.

    On a step from y_0 to y_1, C(y) = F(y) - F(y_0) - (F(y_1) - F(y_0)) (y^2 - y_0^2) / (y_1^2 - y_0^2). It is zero at
    both ends, and is linear in F at the polynomial's dates. The method is this project's own.
    """

    nodes: Ints  # [steps, 7]: the dates of each step's polynomial, where 0 is now
    differences: Floats  # [steps, terms, 7]: F at those dates makes each term's coefficient
    shapes: Floats  # [terms, points]: each term's polynomial, at the points of integration
    firsts: Ints  # each step's first point
    lasts: Ints  # each step's last term

    @classmethod
    def of(cls, pool_losses: Floats, at_points: Floats, steps: Ints) -> "Curvature":
        """From the pool's expected loss on each date and at each point."""
        clock = np.sqrt(np.maximum.accumulate(np.append(0, pool_losses)))
        moving = np.diff(clock) > _STILL * clock[1:]
        lengths = np.where(moving, np.diff(clock), 1.0)
        nodes, counts = _spaced_nodes(clock, _LEAST_SPACING * lengths)
        counts, order = np.where(moving, counts, 0), np.arange(POLYNOMIAL_DATES)
        used = order < counts[:, None]
        places = np.where(used, (clock[nodes] - clock[:-1, None]) / lengths[:, None], 1e12 * (1 + order))

        gaps = places[:, None, :] - places[:, :, None] + np.eye(POLYNOMIAL_DATES)
        differences = (np.tri(POLYNOMIAL_DATES) * used[:, :, None] / gaps.cumprod(axis=1))[:, 2:]
        # The pool's own loss, y^2, is a parabola on this clock, and the legs have allowed for it already.
        parabola = (counts > 2) * lengths / np.maximum(clock[:-1] + clock[1:], 1e-300) * moving
        differences[:, 0, :2] += parabola[:, None] * [1, -1]
        within = np.clip((np.sqrt(at_points) - clock[steps]) / lengths[steps], 0, 1)
        shapes = (within - places[steps, :-1].T).cumprod(axis=0)[1:]
        return cls(nodes, differences, shapes, steps.searchsorted(np.arange(len(nodes))), np.maximum(counts - 3, 0))

    def integral(self, weights: Floats) -> Floats:
        """Of the curvature against these weights of the points: what a unit of loss in each step adds to it."""
        by_node = np.einsum("ts,stn->sn", self._moments(weights)[:-1], self.differences[:, :-1])
        by_date = np.bincount(self.nodes.ravel(), by_node.ravel(), len(self.nodes) + 1)
        return by_date[:0:-1].cumsum()[::-1]

    def error_bounds(self, weights: Floats, losses: Floats) -> Floats:
        """[tranches, steps]: the size of the integral's last term, for these losses by date."""
        every = np.arange(len(self.nodes))
        by_node = self.differences[every, self.lasts] * self._moments(weights)[self.lasts, every, None]
        return np.abs(np.einsum("tsn,sn->ts", losses[:, self.nodes - 1], by_node * (self.nodes > 0)))

    def _moments(self, weights: Floats) -> Floats:
        return np.add.reduceat(self.shapes * weights, self.firsts, axis=1)


def _spaced_nodes(clock: Floats, spacings: Floats) -> tuple[Ints, Ints]:
    """For each step its own two dates, then the nearest from each side in turn; and how many there are to be had."""
    left, right = np.arange(len(spacings)), np.arange(len(spacings)) + 1
    found, fenced = [left, right], np.append(clock, (np.inf, -np.inf))
    for _ in range(POLYNOMIAL_DATES - 2):
        left = clock.searchsorted(fenced[left] - spacings, "right") - 1
        right = clock.searchsorted(fenced[right] + spacings)
        found += [left, right]
    nodes = np.transpose(found)
    exists = (nodes >= 0) & (nodes < len(clock))
    firsts = np.argsort(~exists, axis=1, kind="stable")[:, :POLYNOMIAL_DATES]
    return np.take_along_axis(nodes * exists, firsts, axis=1), np.minimum(exists.sum(axis=1), POLYNOMIAL_DATES)
