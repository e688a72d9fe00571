"""Tranche legs, which are linear in the expected loss and write-down by date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import leggauss

from cpu_fallback.curve_bootstrap import segment_legs
from gpu_kernels.arrays import Floats, Ints

from ..cds.schedule import Schedule
from ..cds.segments import CutContract, cut_contract
from ..cds.textbook import PeriodLegs
from ..market.curves import Curve
from .curvature import Curvature
from .pool import Pool

_MAX_PILLAR_KNOTS = 400  # beyond this, hazards are taken as flat between the other knots
_CHUNK_CELLS = 2**16
_NIL_LOSS = 1e-200
_POINTS, _WEIGHTS = leggauss(3)


@dataclass(frozen=True)
class Timing:
    """How the legs of an ISDA contract depend on the time of a loss within its step."""

    period_ends: Ints  # among the dates
    curvatures: tuple[Curvature, ...]  # by ledger
    protection_slopes: Floats  # at each point of integration, times its weight: the change in what a loss is paid
    accrued_slopes: Floats  # and in the premium that is owed on it

    def error_bounds(self, fractions: Sequence[Floats]) -> tuple[Floats, Floats]:
        """[tranches, steps]: estimates of what each step's timing leaves wrong in the protection and the annuity."""
        by_ledger = zip(self.curvatures, fractions, strict=False)
        annuity = np.sum([each.error_bounds(self.accrued_slopes, shares) for each, shares in by_ledger], axis=0)
        return self.curvatures[0].error_bounds(np.abs(self.protection_slopes), fractions[0]), annuity


@dataclass(frozen=True)
class TrancheLegs:
    losses: PeriodLegs
    write_downs: PeriodLegs | None = None
    accrued_years: float = 0.0
    settlement_discount: float = 1.0
    timing: Timing | None = None  # the textbook conventions fix the time of a loss

    @property
    def rebate(self) -> float:
        return self.accrued_years * self.settlement_discount

    @property
    def for_baskets(self) -> "TrancheLegs":
        """A basket's recoveries fall with its losses."""
        timing = self.timing and replace(self.timing, curvatures=self.timing.curvatures[:1] * 2)
        return replace(self, write_downs=self.losses, timing=timing)

    def value(self, fractions: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Protection and the clean annuity per unit of notional, from each ledger's shares: [..., dates].

        With L_i and W_i the shares that are lost and written down by date i, and the weights of `PeriodLegs`,

            protection = sum of protection_i dL_i
            annuity = sum of (coupon_i (1 - L_i - W_i) + accrued_i dL_i + accrued'_i dW_i) - rebate

        where d is the change since the date before, and accrued' is the write-downs' own. See O'Kane (2008), "Modelling
        Single-name and Multi-name Credit Derivatives".
        """
        annuity = self.losses.coupon.sum() - self.rebate - self.losses.premium_forgone(fractions[0])
        if self.write_downs is not None and len(fractions) > 1:
            annuity = annuity - self.write_downs.premium_forgone(fractions[1])
        return self.losses.protection_leg(fractions[0]), annuity


def isda_legs(schedule: Schedule, discount: Curve, pool: Pool, years: Floats, check: Callable[[], None]) -> TrancheLegs:
    """For tranches that are observed at these times, among which is the end of every period.

    A leg is the integral of w dF, where w is what a loss at that time is worth to it. Within each step F first keeps
    pace with the pool's own loss, whose integral is exact. What F's curvature C adds is, by parts, -(integral of C dw).
    Both are linear in F, and C is nil for the pool itself. So tranches add up to the pool, and the whole pool is
    exactly its names' ISDA contracts.

    This timing is the project's own. It builds on the single-name integrals of `segment_legs`.
    """
    knots = np.unique([end for each in pool.curves.families for end in each.pillars_years[:-1] if end < years[-1]])
    cut = cut_contract(schedule, discount, np.union1d(knots if len(knots) <= _MAX_PILLAR_KNOTS else [], years))
    steps, (points, *slopes) = years.searchsorted(cut.edges_years[1:]), _slopes(cut)
    sizes = pool.counts * pool.weights * np.array([1 - pool.recoveries, pool.recoveries])
    if 0 < pool.recoveries.min() == pool.recoveries.max() < 1:  # then recoveries fall just as losses do
        sizes = sizes[:1]

    totals, at_points = np.zeros((len(sizes), 3, len(cut.segments))), np.zeros((len(sizes), len(points)))
    chunk = max(1, _CHUNK_CELLS // len(cut.segments))
    for start in range(0, len(pool.counts), chunk):
        check()
        groups = slice(start, start + chunk)
        cumulative = pool.curves.cumulative_hazards(cut.edges_years, groups)
        growth = np.diff(cumulative)
        protection, accrued, _ = segment_legs(cut.segments, growth / cut.segments["years"])
        defaults = -np.expm1(-growth) * np.exp(-cumulative[:, :-1])
        totals += np.einsum("lg,kgs->lks", sizes[:, groups], np.array([defaults, protection, accrued]))
        at_points -= np.einsum("lg,gp->lp", sizes[:, groups], np.expm1(-pool.curves.cumulative_hazards(points, groups)))

    coupon, segments = np.bincount(steps, cut.segments["coupon"]).astype(float), cut.segments
    # Where the pool cannot lose, a move in its curves still can, and does so evenly.
    paid = segments["years"] * segments["protects"] * segments["discount"] * np.sqrt(segments["forward_decay"])
    evenly = segments["years"], paid, paid * (segments["accrued"] + segments["accrual"] / 2)
    legs, curvatures = [], []
    for total, within in zip(totals, at_points, strict=True):
        lost = np.bincount(steps, total[0]).astype(float)
        defaults, *amounts = (np.bincount(steps, row) for row in np.where(lost[steps] > _NIL_LOSS, total, evenly))
        curvatures.append(Curvature.of(lost.cumsum(), within, steps.repeat(len(_POINTS))))
        protection, accrued = np.divide(amounts, defaults) - [*map(curvatures[-1].integral, slopes)]
        legs.append(PeriodLegs(years, coupon, protection, accrued))
    timing = Timing(years.searchsorted(schedule.observed_years), (curvatures[0], curvatures[-1]), *slopes)
    return TrancheLegs(legs[0], legs[-1], cut.accrued_years, cut.settlement_discount, timing)


def _slopes(cut: CutContract) -> tuple[Floats, Floats, Floats]:
    """Gauss's points on each segment, in the root of time; and dw at them, for protection and for accrued premium."""
    starts, ends = np.sqrt(cut.edges_years[:-1, None]), np.sqrt(cut.edges_years[1:, None])
    roots, segments = starts + (ends - starts) * (1 + _POINTS) / 2, cut.segments[:, None]
    passed, shares = (roots**2 - starts**2) / segments["years"], _WEIGHTS * roots / (starts + ends)
    paid = shares * segments["protects"] * segments["discount"] * np.exp(-segments["forward_growth"] * passed)
    owed = segments["accrued"] + segments["accrual"] * passed
    accrued = paid * (segments["accrual"] - segments["forward_growth"] * owed)
    return (roots**2).ravel(), (-segments["forward_growth"] * paid).ravel(), accrued.ravel()
