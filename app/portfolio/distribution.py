"""A pool's loss at one date, on an even lattice, with its value at risk and expected shortfall."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, log

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ..compute.engine import Engine
from ..compute.progress import Estimate
from ..compute.simulation import MIN_BLOCKS, Moments, Sampling
from .analytic import Analytic
from .deal import Defaults
from .jumps import Jumps
from .ledger import Ledger
from .monte_carlo import TrancheSampler
from .pool import common_unit
from .standard_errors import rare_event_error

MAX_EXACT_STEPS = 10_000
STEPS = 1000
RESOLUTION = 0.002  # of a quantile, relative to itself
FEW_TAIL_SCENARIOS = 20
_FINEST_SIMULATED_STEP = 4e-9  # of the largest loss; the kernels count in about 1e-9 of it
_PLAUSIBLE_ERRORS = 5.0


def lattice(amounts: Floats, counts: Ints, *, continuous: bool) -> tuple[Ledger, bool]:
    """Thin tranches, each of whose expected loss is the chance of passing it; and whether every loss is on an edge."""
    total = float((amounts.max(axis=0) * counts).sum())
    unit = None if continuous else common_unit(amounts, total / MAX_EXACT_STEPS * (1 - 1e-9))
    edges = np.linspace(0, total, round(total / unit) + 1 if unit else STEPS + 1)
    return Ledger(amounts, edges[:-1], edges[1:]), unit is not None


def least_loss(amounts: Floats) -> float:
    """No outcome lies between zero and this."""
    return float(amounts[amounts > 0].min())


@dataclass(frozen=True)
class Quantile:
    """In the units of the ledger's amounts; or their standard errors."""

    value_at_risk: float
    expected_shortfall: float


@dataclass(frozen=True)
class LossDistribution:
    """By point x_k of a lattice. A loss between two points is shared by them, which keeps its mean.

    The chance of a loss above x_k is then the expected share lost by the tranche up to the next point:

        (E[min(L, x_(k+1))] - E[min(L, x_k)]) / (x_(k+1) - x_k).
    """

    chances: Floats
    above: Floats  # the chance of a greater loss
    excess: Floats  # E[max(loss - point, 0)]

    @classmethod
    def of(cls, shares: Floats, points: Floats) -> "LossDistribution":
        """`shares` has the tranches between the points on its last axis."""
        above = np.concatenate([shares, 0 * shares[..., :1]], axis=-1)
        losses = above * np.diff(points, append=points[-1])
        return cls(-np.diff(above, prepend=1.0), above, losses[..., ::-1].cumsum(axis=-1)[..., ::-1])

    def point_at(self, level: float) -> int:
        """The first that leaves no more than 1 - level above it."""
        return int(np.flatnonzero(self.above > 1 - level + 1e-12).max(initial=-1)) + 1

    def quantile(self, level: float, points: Floats) -> Quantile:
        """VaR is the least x with P(L > x) <= 1 - level, and the shortfall is VaR + E[max(L - VaR, 0)] / (1 - level).

        That holds where the loss has atoms too: Rockafellar and Uryasev (2002), "Conditional Value-at-Risk for General
        Loss Distributions".
        """
        at = self.point_at(level)
        return Quantile(float(points[at]), float(points[at] + self.excess[at] / _tail(level)))


def _tail(level: float) -> float:
    """A rating's table may allow no chance at all."""
    return max(1 - level, 1e-16)


def points_of(ledger: Ledger) -> Floats:
    return np.append(ledger.lows, ledger.highs[-1])


def by_quadrature(method: Analytic, defaults: Defaults, ledger: Ledger) -> LossDistribution:
    return LossDistribution.of(method.of_ledger(defaults, ledger)[:, 0], points_of(ledger))


@dataclass(frozen=True)
class Sample:
    """A simulated distribution on some points."""

    points: Floats
    found: LossDistribution
    errors: LossDistribution
    steps: Floats  # how far a loss that is read as each point can be from it

    def quantile(self, level: float) -> tuple[Quantile, Quantile]:
        """Its figures, and their standard errors.

        Another point would be the quantile if a chance were out by z of its errors. Its distance over z is then an
        error that covers it, whether the losses are dense or the level is beside a jump. The largest is taken, with z
        from 2, under which noise would decide, to 5. Half the step joins it.

        This estimate of the error is the project's own.
        """
        at, margins = self.found.point_at(level), np.abs(self.found.above - (1 - level))
        z = np.divide(margins, self.errors.above, out=np.full(len(margins), np.inf), where=self.errors.above > 0)
        z = np.maximum(np.r_[z[:at], 0, z[at:-1]], 2)  # a point above needs the chance of the point before it to rise
        near = z <= _PLAUSIBLE_ERRORS
        distance = (np.abs(self.points - self.points[at]) / z)[near].max()
        excess = (self.errors.excess * 2 / z)[near].max()
        # Sharing a loss between two points adds up to a quarter of the step, times its chance, to the excess.
        blur = self.steps[at] / 4 * min(self.found.chances[at] / _tail(level), 2)
        errors = Quantile(float(np.hypot(distance, self.steps[at] / 2)), float(np.hypot(excess / _tail(level), blur)))
        return self.found.quantile(level, self.points), errors


@dataclass(frozen=True)
class Simulated:
    even: Sample  # on the lattice
    fine: Sample  # for quantiles: the same, where the lattice is exact
    scenarios: int


def by_simulation(
    engine: Engine,
    defaults: Defaults,
    ledger: Ledger,
    sampling: Sampling,
    interim: Callable[[float, float], Estimate],
    *,
    exact: bool,
) -> Simulated:
    """`exact` is whether every loss is on the ledger's lattice. `interim` words the mean and its error."""
    grids = [points_of(ledger)] if exact else [points_of(ledger), _geometric_points(ledger)]
    lows, highs = (np.concatenate([each[part] for each in grids]) for part in (slice(-1), slice(1, None)))
    sampler, moments = TrancheSampler(defaults, [replace(ledger, lows=lows, highs=highs)]), [Moments() for _ in grids]
    blocks = sampler.plan(sampling)
    scenarios = blocks.count * sampler.block_scenarios(blocks)
    engine.monitor.expect(scenarios, "scenarios")

    jumps = sampler.jumps(blocks)

    def errors_on(grid: int) -> Floats:
        scatter, count = moments[grid].standard_error, moments[grid].count
        return np.hypot(scatter, rare_event_error(scatter, _one_scenario(defaults, ledger, grids[grid], jumps, count)))

    def so_far() -> Estimate | None:
        return interim(moments[0].mean[2, 0], errors_on(0)[2, 0]) if moments[0].count >= MIN_BLOCKS else None

    for (shares,) in sampler.run(engine, blocks, so_far):
        for points, its_moments, its_shares in zip(
            grids, moments, np.split(shares[..., 0], [len(ledger.lows)], axis=1), strict=False
        ):
            found = LossDistribution.of(its_shares, points)
            its_moments.add(np.stack([found.chances, found.above, found.excess], axis=1))

    samples = []
    for grid, points in enumerate(grids):
        steps = np.diff(points, append=2 * points[-1] - points[-2]) * (not exact)
        steps[0] *= points[1] > least_loss(ledger.amounts)
        samples.append(Sample(points, LossDistribution(*moments[grid].mean), LossDistribution(*errors_on(grid)), steps))
    return Simulated(samples[0], samples[-1], scenarios)


def _geometric_points(ledger: Ledger) -> Floats:
    """Zero, then from the least loss to the largest in steps of RESOLUTION, or the finest that a kernel can count."""
    largest = float(ledger.highs[-1])
    least, finest = least_loss(ledger.amounts), _FINEST_SIMULATED_STEP * largest
    first = max(least, finest / RESOLUTION)
    even = np.arange(max(least, finest), first - finest / 2, finest)
    return np.r_[0, even, np.geomspace(first, largest, ceil(log(largest / first) / log(1 + RESOLUTION)) + 1)]


def _one_scenario(defaults: Defaults, ledger: Ledger, points: Floats, jumps: Jumps, blocks: int) -> Floats:
    """What one different scenario could change in each of the `LossDistribution`."""
    slices = replace(ledger, lows=points[:-1], highs=points[1:])
    worst = LossDistribution.of(
        slices.largest_shares(defaults.names.counts, np.asarray(defaults.names.hazards > 0))[:, 0], points
    )
    tops = replace(slices, highs=np.full(len(points) - 1, points[-1]))
    excess = np.append(jumps.shares(blocks, [tops])[0][:, 0] * (tops.highs - tops.lows), 0)
    chances = np.maximum(worst.above, np.r_[worst.above[:1], worst.above[:-1]])
    return np.array([chances, worst.above, np.minimum(excess, worst.excess)]) * (jumps.block_weight / blocks)
