"""A request's model of rates or of an intensity, and what is worth a warning in it."""

from ...errors import Loc
from ...market.cir_plus_plus import CirPlusPlus
from ...market.curves import Curve, ShiftedCurve
from ...market.hull_white import HullWhite
from ...market.short_rate import SquareRoot
from ...schemas.counterparty.rate_models import (
    AnyRateModel,
    HullWhiteModel,
    IntensityModel,
    PiecewiseVolatility,
    RateModelRequest,
    ReferenceSpreadModel,
    UnshiftedModel,
)
from ...xva.rate_market import RateMarket
from ..market.discount import discount_curve, short_rate
from ..warnings import Warnings

SHIFT_ROUNDING = 1e-9


def rate_model(given: AnyRateModel) -> HullWhite | CirPlusPlus:
    if isinstance(given, HullWhiteModel) or given.type == "vasicek":
        assert not isinstance(given.volatility, PiecewiseVolatility)
        return HullWhite(given.mean_reversion, given.volatility)
    if isinstance(given, UnshiftedModel):
        process = SquareRoot(given.initial_rate, given.mean_reversion, given.long_run_rate, given.volatility)
    else:
        process = SquareRoot(given.initial_level, given.mean_reversion, given.long_run_level, given.volatility)
    return CirPlusPlus(process, given.scheme, given.max_step_days)


def intensity_model(given: IntensityModel | ReferenceSpreadModel) -> CirPlusPlus:
    process = SquareRoot(given.initial_level, given.mean_reversion, given.long_run_level, given.volatility)
    return CirPlusPlus(process) if given.scheme == "exact" else CirPlusPlus(process, given.scheme, given.max_step_days)


def resolve_rate_market(request: RateModelRequest, warnings: Warnings, rate_shift: float = 0.0) -> RateMarket:
    if isinstance(request.model, UnshiftedModel):
        return RateMarket(
            rate_model(request.model), ShiftedCurve(short_rate(request.model, ("model",), warnings), rate_shift)
        )
    assert request.discount_curve
    discount = discount_curve(request.discount_curve, request.valuation_date, warnings, shift=rate_shift)
    return RateMarket(rate_model(request.model), discount)


def check_feller(model: CirPlusPlus, loc: Loc, warnings: Warnings) -> None:
    if not model.feller:
        pull = 2 * model.process.mean_reversion * model.process.long_run
        sizes = f"2 x reversion x long-run level is {pull:.4g}, under the volatility squared, {model.volatility**2:.4g}"
        warnings.add(
            f"feller {loc[-1] == 'model'}", loc, f"fails the Feller condition, so the process can reach zero: {sizes}"
        )


def check_intensity(model: CirPlusPlus, survival: Curve, horizon_years: float, loc: Loc, warnings: Warnings) -> float:
    """Gives the least shift."""
    check_feller(model, loc, warnings)
    shift, years = model.least_shift(survival, horizon_years)
    if shift < -SHIFT_ROUNDING:
        cause = f"the shift that fits the curve goes negative, to {shift:.3g} at {years:.3g} years"
        warnings.add("shift", loc, f"{cause}, so the intensity can too")
    return shift
