"""Fit a CIR++ intensity to a credit curve."""

import numpy as np

from gpu_kernels.arrays import Floats
from gpu_kernels.blocks import Blocks

from ...compute.engine import Engine
from ...compute.simulation import Moments, Sampling
from ...fitting.intensity import FixedParameters, fit_intensity
from ...market.cir_plus_plus import CirPlusPlus, curve_rates
from ...market.short_rate import SquareRoot
from ...schemas.counterparty.intensity_fit import IntensityAnswer, IntensityPoint, IntensityRequest, SurvivalError
from ...schemas.counterparty.rate_models import IntensityModel
from ..costs import Cost
from ..market.conventions import five_years, resolve_market
from ..market.credit import require_credits
from ..market.examples import MARKET, UTILITY
from ..market.path_blocks import BLOCK_SIZE, CIR_STEP_YEARS, block_summaries
from ..operation import Operation
from ..warnings import Warnings
from .rate_models import check_intensity

_HORIZON_RANGE = 0.1, 60.0


def calibrate_intensity(request: IntensityRequest, engine: Engine) -> IntensityAnswer:
    warnings, given = Warnings(engine), request.credit_curve
    market = resolve_market(request, warnings)
    (credit,) = require_credits([(("credit_curve",), given)], five_years(market), market, engine, warnings)
    curve = credit.survival
    last_years = curve.ends_years[-1] if given.hazard_rate is None else market.years(five_years(market).maturity)
    horizon = request.horizon or float(np.clip(last_years, *_HORIZON_RANGE))
    held = FixedParameters(request.volatility, request.mean_reversion, request.initial_level, request.long_run_level)
    model = CirPlusPlus(process := fit_intensity(curve, horizon, held))
    least_shift = check_intensity(model, curve, horizon, ("credit_curve",), warnings)

    times = np.unique(np.r_[curve.knots(horizon), np.arange(1, horizon), horizon])
    blocks = Sampling(request.scenarios, request.seed, stratified=False).blocks(BLOCK_SIZE)
    shifted = np.exp(np.minimum(process.integral(times) - curve.integral(times), 700))
    simulated = (
        (shifted * _unshifted_survival(process, times, blocks, engine)).T.tolist() if request.scenarios else None
    )
    shifts = curve.rates_to(tuple(times.tolist())) - model.forwards(times)
    points = [
        IntensityPoint(
            time=time,
            survival=float(curve.factor(time)),
            unshifted_survival=float(process.factor(time)),
            shift=shifts[row],
            simulated_survival=simulated[row][0] if simulated else None,
            standard_error=SurvivalError(simulated_survival=simulated[row][1]) if simulated else None,
        )
        for row, time in enumerate(times.tolist())
    ]
    years, hazards, spans = curve_rates(curve, horizon)
    return IntensityAnswer(
        model=IntensityModel(
            type="ssrd",
            initial_level=process.initial,
            long_run_level=process.long_run,
            mean_reversion=process.mean_reversion,
            volatility=process.volatility,
        ),
        feller=model.feller,
        least_shift=least_shift,
        rms_shift_bp=1e4 * float(np.sqrt(np.average((hazards - model.forwards(years)) ** 2, weights=spans))),
        points=points,
        meta=warnings.meta(blocks.scenarios, blocks.seed) if request.scenarios else warnings.meta(),
    )


def _unshifted_survival(process: SquareRoot, times: Floats, blocks: Blocks, engine: Engine) -> Floats:
    """[2, times]: the mean, and its standard error."""

    def mean_survival(_: Floats, integrals: Floats) -> Floats:
        return np.exp(-integrals).mean(axis=1)[None]

    moments = Moments()
    for means in block_summaries(process, times, CIR_STEP_YEARS, blocks, engine, mean_survival):
        moments.add(means)
    return np.array([moments.mean, moments.standard_error])


def intensity_cost(request: IntensityRequest) -> Cost:
    years = request.horizon or 10
    return Cost(0.2 + 4e-7 * request.scenarios * years / CIR_STEP_YEARS, 5, figures=6 * years)


CALIBRATE_INTENSITY = Operation(
    route="intensity/calibrate",
    run=calibrate_intensity,
    cost=intensity_cost,
    name="intensity",
    tag="Counterparty risk",
    summary="Fit a CIR++ intensity",
    description="The square-root process that leaves the least shift under a credit curve.",
    example=MARKET | {"credit_curve": UTILITY, "volatility": 0.04},
)
