"""A pool's loss at one date, on an even lattice, with its value at risk and expected shortfall."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.compute.engine import Engine
from app.compute.simulation import MIN_BLOCKS, Moments, Sampling
from app.compute.watch import Estimate
from app.portfolio.analytic import Analytic
from app.portfolio.deal import Defaults
from app.portfolio.ledger import Ledger
from app.portfolio.monte_carlo import TrancheSampler
from app.portfolio.pool import common_unit
from app.portfolio.tally import unseen
from gpu_kernels.arrays import Floats, Ints

MAX_EXACT_STEPS = 10_000
STEPS = 1000
FEW_TAIL_SCENARIOS = 20


def lattice(amounts: Floats, counts: Ints, *, continuous: bool) -> tuple[Ledger, bool]:
    """Thin tranches, each of whose expected loss is the chance of passing it; and whether every loss is on an edge."""
    total = float((amounts.max(axis=0) * counts).sum())
    unit = None if continuous else common_unit(amounts, total / MAX_EXACT_STEPS * (1 - 1e-9))
    edges = np.linspace(0, total, round(total / unit) + 1 if unit else STEPS + 1)
    return Ledger(amounts, edges[:-1], edges[1:]), unit is not None


@dataclass(frozen=True)
class Figures:
    """By point of the lattice. A loss between two points is shared by them, which keeps its mean."""

    chances: Floats
    above: Floats  # the chance of a greater loss
    excess: Floats  # E[max(loss - point, 0)]

    @classmethod
    def of(cls, shares: Floats, unit: float) -> "Figures":
        """`shares` has the lattice's tranches on its last axis."""
        above = np.concatenate([shares, 0 * shares[..., :1]], axis=-1)
        return cls(-np.diff(above, prepend=1.0), above, unit * above[..., ::-1].cumsum(axis=-1)[..., ::-1])

    def quantile(self, level: float, shift: Floats | float = 0.0) -> int:
        """The first point that leaves no more than 1 - level above it."""
        beyond = np.flatnonzero(self.above + shift > 1 - level + 1e-12)
        return min(int(beyond.max(initial=-1)) + 1, len(self.above) - 1)

    def quantile_error(self, level: float, errors: "Figures", points: Floats) -> float:
        """Half as far as two standard errors in probability could move it."""
        low, found, high = (points[self.quantile(level, shift * errors.above)] for shift in (-2, 0, 2))
        return float(max(high - found, found - low) / 2)


def by_quadrature(method: Analytic, defaults: Defaults, ledger: Ledger) -> Figures:
    return Figures.of(method.of_ledger(defaults, ledger)[:, 0], ledger.highs[0])


def by_simulation(
    engine: Engine, defaults: Defaults, ledger: Ledger, sampling: Sampling, interim: Callable[[float, float], Estimate]
) -> tuple[Figures, Figures, int]:
    """Estimates, their standard errors, and the scenarios that were run. `interim` words the mean and its error."""
    sampler, moments, unit = TrancheSampler(defaults, [ledger]), Moments(), ledger.highs[0]
    blocks = sampler.plan(sampling)
    scenarios = blocks.count * sampler.block_scenarios(blocks)
    engine.watch.expect(scenarios, "scenarios")

    def so_far() -> Estimate | None:
        return interim(moments.mean[2, 0], moments.standard_error[2, 0]) if moments.count >= MIN_BLOCKS else None

    for (shares,) in sampler.run(engine, blocks, so_far):
        found = Figures.of(shares[..., 0], unit)
        moments.add(np.stack([found.chances, found.above, found.excess], axis=1))
    worst = Figures.of(ledger.largest_shares(defaults.names.counts, np.asarray(defaults.names.hazards > 0))[:, 0], unit)
    one_scenario = np.array(
        [
            np.maximum(worst.above, np.r_[worst.above[:1], worst.above[:-1]]),
            worst.above,
            worst.above * ledger.amounts.max(),
        ]
    )
    errors = np.hypot(moments.standard_error, unseen(moments.standard_error, one_scenario / scenarios))
    return Figures(*moments.mean), Figures(*errors), scenarios
