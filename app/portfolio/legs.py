"""Tranche legs, which are linear in the expected loss and write-down by date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.cds.schedule import Schedule
from app.cds.segments import cut_contract
from app.cds.textbook import PeriodLegs
from app.market.curves import Curve
from app.portfolio.pool import Pool
from cpu_fallback.curve_bootstrap import segment_legs
from gpu_kernels.arrays import Floats

_MAX_PILLAR_KNOTS = 400  # beyond this, hazards are taken as flat between the other knots
_CHUNK_CELLS = 2**18


@dataclass(frozen=True)
class TrancheLegs:
    losses: PeriodLegs
    write_downs: PeriodLegs | None = None
    accrued_years: float = 0.0
    settlement_discount: float = 1.0

    @property
    def rebate(self) -> float:
        return self.accrued_years * self.settlement_discount

    def value(self, fractions: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Protection and clean annuity, from each ledger's share of the tranche, with dates on the last axis."""
        annuity = self.losses.coupon.sum() - self.rebate - self.losses.premium_forgone(fractions[0])
        if self.write_downs is not None and len(fractions) > 1:
            annuity = annuity - self.write_downs.premium_forgone(fractions[1])
        return self.losses.protection_leg(fractions[0]), annuity


def isda_legs(schedule: Schedule, discount: Curve, pool: Pool) -> TrancheLegs:
    """Tranches are observed once a period, and lose within it as the pool's curves do.

    So tranches add up to the pool, and the whole pool is exactly its names' ISDA contracts.
    """
    ends = schedule.observed_years
    knots = np.unique([end for each in pool.curves.families for end in each.pillars_years[:-1] if end < ends[-1]])
    cut = cut_contract(schedule, discount, knots if len(knots) <= _MAX_PILLAR_KNOTS else [])
    sizes = pool.counts * pool.weights * np.array([1 - pool.recoveries, pool.recoveries])

    totals = np.zeros((2, 3, len(cut.segments)))
    chunk = max(1, _CHUNK_CELLS // len(cut.segments))
    for start in range(0, len(pool.counts), chunk):
        groups = slice(start, start + chunk)
        cumulative = pool.curves.cumulative_hazards(cut.edges_years, groups)
        growth = np.diff(cumulative)
        protection, accrued, _ = segment_legs(cut.segments, growth / cut.segments["years"])
        defaults = -np.expm1(-growth) * np.exp(-cumulative[:, :-1])
        totals += np.einsum("lg,kgs->lks", sizes[:, groups], np.array([defaults, protection, accrued]))

    coupon = np.bincount(cut.periods, cut.segments["coupon"]).astype(float)

    def per_default(total: Floats) -> PeriodLegs:
        defaults, protection, accrued = (np.bincount(cut.periods, row) for row in total)
        divisor = np.where(defaults > 0, defaults, 1.0)
        return PeriodLegs(ends, coupon, protection / divisor, accrued / divisor)

    return TrancheLegs(per_default(totals[0]), per_default(totals[1]), cut.accrued_years, cut.settlement_discount)
