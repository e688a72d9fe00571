"""/v1/intensity/calibrate"""

from typing import Annotated

from pydantic import Field

from ..base import Answer, Meta
from ..fields import WHOLE
from ..market.conventions import MarketRequest
from ..market.curves import CreditCurve
from .rate_models import IntensityModel, IntensityVolatility, Level, LongRunLevel, Reversion


class IntensityRequest(MarketRequest):
    credit_curve: CreditCurve
    """The curve to fit, which the shift then reprices exactly."""
    volatility: IntensityVolatility
    """It multiplies the square root of the level, per square-root year. CDS quotes alone do not determine it."""
    mean_reversion: Reversion | None = None
    """Per year; fitted unless stated."""
    initial_level: Level | None = None
    """A decimal a year; fitted unless stated."""
    long_run_level: LongRunLevel | None = None
    """A decimal a year; fitted unless stated."""
    horizon: Annotated[float, Field(ge=0.1, le=60)] | None = None
    """The years to fit over; unless stated, up to the last quote or pillar, or about five for a flat curve."""
    scenarios: Annotated[int, Field(ge=0, le=10**6), WHOLE] = 0
    """A count of paths to draw from the process's exact law, to see them reprice the curve."""
    seed: Annotated[int, Field(ge=0, le=2**64 - 1), WHOLE] = 1
    """One seed gives one answer."""


class SurvivalError(Answer):
    simulated_survival: float
    """A probability."""


class IntensityPoint(Answer):
    time: float
    """In years."""
    survival: float
    """The curve's, and so the model's."""
    unshifted_survival: float
    """That of the square-root process alone."""
    shift: float
    """Just before this time, as a decimal a year."""
    simulated_survival: float | None
    """Null without `scenarios`."""
    standard_error: SurvivalError | None
    """Null without `scenarios`."""


class IntensityAnswer(Answer):
    model: IntensityModel
    """Give it a `correlation`, and post it as a netting set's `wrong_way`."""
    feller: bool
    """Whether the process never reaches zero. If not, there is a warning."""
    least_shift: float
    """Up to the horizon, as a decimal a year. If it is negative, there is a warning."""
    rms_shift_bp: float
    """The shift's root mean square, which the fit minimises, in basis points a year."""
    points: list[IntensityPoint]
    """At the curve's pillars, each whole year and the horizon."""
    meta: Meta
    """How the answer was made."""
