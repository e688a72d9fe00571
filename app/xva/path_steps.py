"""The exact steps of the Gaussian state between a timeline's nodes, and of the square-root processes it drives.

For exact Gaussian steps and bridges, see Glasserman (2004), "Monte Carlo Methods in Financial Engineering".
"""

import numpy as np

from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.exposure_job import LINK, PATH_NODE, SQUARE_ROOT_STEP, Process
from gpu_kernels.sources import table

from ..market.cir_plus_plus import CirPlusPlus
from ..market.curves import Curve
from ..market.hull_white import HullWhite
from .paths import Timeline


def rate_weights(model: HullWhite, line: Timeline) -> tuple[Floats, Floats]:
    """Each step's weight w in the integrated rate I, and the variance of I at each node.

        I = sum over steps of w (u at its start + u at its end),    w = sigma tanh(a h / 2) / a for a step of h years.

    I is the mean of the integral of sigma u, given the nodes, and a path's discount factor is
    P(t) exp(-I - Var(I) / 2). A value depends on the nodes alone, so its discounted mean has no bias from the length of
    a step.
    """
    years, steps = line.years, np.diff(line.years)
    weights = model.volatility * model.integral_weight(steps)
    variance, decay = model.variance(years), model.decay(steps)
    covariance = -model.forward_mean(years[:-1], years[:-1])  # of the integral so far with the state
    added = 2 * weights * covariance * (1 + decay) + weights**2 * (variance[:-1] * (1 + 2 * decay) + variance[1:])
    return weights, np.append(0.0, added.cumsum())


def drawing_order(line: Timeline) -> Ints:
    """Each node's turn. A date makes the next shared state and its own, if they are new, then those before it."""
    dates, ranks = line.on_grid.searchsorted(np.arange(len(line.days))), np.full(len(line.days), 2)
    dates[0], dates[line.shared] = -1, np.flatnonzero(line.opens)
    ranks[line.on_grid] = 1
    ranks[line.shared] = 0
    return np.lexsort((ranks, dates)).argsort()


def path_nodes(model: HullWhite, line: Timeline, weights: Floats, slots: Ints) -> Rows:
    """Every node after today's, in its turn: u = left_weight * u(left) + right_weight * u(right) + deviation * Z.

    A shared date is a step of h years from the one before, with weight exp(-a h) and deviation sqrt(v(h)). Any other
    node is drawn by `HullWhite.bridge`. A date's own state joins the integrated rate through its grid row.
    """
    years, shared, before = line.years, line.shared, np.append(0, line.shared[:-1])
    steps = years[shared] - years[before]
    stepped = table(
        PATH_NODE,
        left_weight=model.decay(steps),
        right_weight=0,
        deviation=np.sqrt(model.variance(steps)),
        rate_weight=0,
        left_slot=slots[before],
        right_slot=slots[before],
        slot=slots[shared],
    )
    added, inner = line.ahead > line.on_grid, np.setdiff1d(np.arange(1, len(years)), line.on_grid)
    between, behind = np.append(line.on_grid[added], inner), np.append(line.previous[added], inner - 1)
    ahead = np.append(line.ahead[added], line.on_grid[line.on_grid.searchsorted(inner)])
    left, right, deviation = model.bridge(years[between] - years[behind], years[ahead] - years[between])
    bridged = table(
        PATH_NODE,
        left_weight=left,
        right_weight=right,
        deviation=deviation,
        rate_weight=np.append(np.zeros(added.sum()), weights[inner - 1] + weights[inner]),
        left_slot=slots[behind],
        right_slot=slots[ahead],
        slot=slots[between],
    )
    return np.concatenate([stepped, bridged], dtype=PATH_NODE)[drawing_order(line)[np.r_[shared, between]].argsort()]


def links(model: HullWhite, line: Timeline, slots: Ints) -> Rows:
    """What recovers each step's standard normal from the states at its ends: Z = (u' - exp(-a h) u) / sqrt(v(h))."""
    steps = np.diff(line.years)
    deviations = np.sqrt(model.variance(steps))
    return table(LINK, decay=model.decay(steps), inverse_deviation=1 / deviations, from_slot=slots[:-1], slot=slots[1:])


def square_root_steps(model: CirPlusPlus, curve: Curve, line: Timeline) -> tuple[Process, Floats]:
    """The steps; and on each grid date the log of the curve's factor along a path, but for the state's own terms.

    Over h years from level y, with q = 1 - exp(-kappa h), the quadratic-exponential scheme matches the exact moments

        mean = y + (theta - y) q,    variance = sigma^2 q (y (1 - q) + theta q / 2) / kappa.

    Euler's scheme has mean y + (theta - y) kappa h and variance sigma^2 y h, and Milstein's adds
    sigma^2 h (Z^2 - 1) / 4. The step's integral is theta h + (y + y' - 2 theta) tanh(kappa h / 2) / kappa. The sources
    of the schemes are with `cpu_fallback.square_root_step`.
    """
    own, years, variance = model.process, np.diff(line.years), model.volatility**2
    speed, exact = own.mean_reversion, model.scheme == "quadratic_exponential"
    pull = -np.expm1(-speed * years) if exact else speed * years
    area_weights = np.tanh(speed * years / 2) / speed  # with the rest of the step at the long-run level: unbiased
    steps = table(
        SQUARE_ROOT_STEP,
        decay=1 - pull,
        added_mean=own.long_run * pull,
        variance_per_level=variance * pull * (1 - pull * exact) / speed,
        added_variance=own.long_run * variance * pull**2 / (2 * speed) * exact,
        milstein=variance * years / 4 * (model.scheme == "milstein"),
        area_weight=area_weights,
        matches_moments=exact,
    )
    rest, ends = (own.long_run * (years - 2 * area_weights)).cumsum()[line.on_grid - 1], line.years[line.on_grid]
    return Process(own.initial, steps), own.integral(ends) - curve.integral(ends) - rest
