"""Default probabilities from an issuer's zero curve and a riskless one.

See Jarrow and Turnbull (1995), "Pricing Derivatives on Financial Securities Subject to Credit Risk".
"""

import numpy as np

from gpu_kernels.arrays import Floats

from ..errors import InputError
from ..market.curves import Curve, SteppedCurve

_ROUNDING = 1e-14  # in the log of a discount factor: two forms of one curve can differ by this


def implied_survival(riskless: Curve, issuer: Curve, recovery: float, ends_years: Floats) -> SteppedCurve:
    """A risky zero pays its recovery R at maturity, so its price over the riskless one is R + (1 - R) * survival.

    The chance of default by each end is therefore (1 - P_issuer / P_riskless) / (1 - R). Hazards are flat between ends.
    """
    gaps = issuer.integral(ends_years) - riskless.integral(ends_years)
    highest = np.maximum.accumulate(np.maximum(gaps, 0))
    if (falls := gaps < highest - _ROUNDING).any():
        message = f"yields less than the riskless curve over the period to {ends_years[falls.argmax()]:g} years"
        raise InputError(f"{message}, which needs a negative default probability", "issuer_curve")
    defaulted = -np.expm1(-highest) / (1 - recovery)
    if (gone := defaulted >= 1).any():
        message = f"prices the zero at {ends_years[gone.argmax()]:g} years at or under its recovery of {recovery:g}"
        raise InputError(f"{message}, which no default probability gives", "issuer_curve")
    return SteppedCurve.through(tuple(ends_years.tolist()), -np.log1p(-defaulted))
