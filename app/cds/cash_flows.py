"""A contract's legs, period by period."""

from dataclasses import dataclass

import numpy as np

from cpu_fallback.curve_bootstrap import segment_legs
from gpu_kernels.arrays import Floats

from .segments import CutContract


@dataclass(frozen=True)
class PeriodValues:
    """Each [curves, periods], per unit of notional."""

    survival: Floats
    coupon: Floats  # per unit coupon
    accrual_on_default: Floats  # per unit coupon
    protection: Floats  # per unit loss


def period_values(cut: CutContract, hazards: Floats) -> PeriodValues:
    protection, accrued, survival = segment_legs(cut.segments, cut.by_segment(hazards))
    firsts = np.flatnonzero(np.diff(cut.periods, prepend=-1))
    lasts = np.append(firsts[1:], len(cut.periods)) - 1
    return PeriodValues(
        survival=survival[:, lasts],
        coupon=survival[:, lasts] * cut.segments["coupon"][lasts],
        accrual_on_default=np.add.reduceat(accrued, firsts, axis=1),
        protection=np.add.reduceat(protection, firsts, axis=1),
    )
