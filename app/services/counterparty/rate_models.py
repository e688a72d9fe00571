"""A request's model of rates or of an intensity, and what is worth a warning in it."""

from datetime import date, timedelta

from ...errors import InputError, Loc
from ...market.cir_plus_plus import CirPlusPlus
from ...market.cross_asset import Piecewise
from ...market.curves import Curve, ShiftedCurve
from ...market.hull_white import HullWhite, PiecewiseHullWhite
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
from ...xva.option_strips import OptionModel
from ...xva.rate_market import RateMarket
from ..market.discount import discount_curve, short_rate
from ..warnings import Warnings

SHIFT_ROUNDING = 1e-9


def piecewise(given: float | PiecewiseVolatility, today: date, loc: Loc) -> Piecewise:
    if not isinstance(given, PiecewiseVolatility):
        return Piecewise((), (given,))
    if given.until and given.until[0] <= today:
        raise InputError("must be after the valuation date", *loc, "until", 0)
    return Piecewise(tuple((day - today).days for day in given.until), tuple(given.values))


def dated_volatility(found: Piecewise, today: date) -> PiecewiseVolatility:
    """The inverse of `piecewise`."""
    return PiecewiseVolatility(until=[today + timedelta(day) for day in found.until_days], values=list(found.values))


def option_model(given: AnyRateModel, today: date, loc: Loc) -> OptionModel:
    if isinstance(given, HullWhiteModel) and given.is_piecewise:
        return PiecewiseHullWhite(given.mean_reversion, piecewise(given.volatility, today, (*loc, "volatility")))
    return rate_model(given)


def rate_model(given: AnyRateModel) -> HullWhite | CirPlusPlus:
    """One with constant parameters."""
    if isinstance(given, HullWhiteModel) or given.type == "vasicek":
        if isinstance(given.volatility, PiecewiseVolatility):
            raise InputError("must be one number here", "model", "volatility")
        return HullWhite(given.mean_reversion, given.volatility)
    if isinstance(given, UnshiftedModel):
        process = SquareRoot(given.initial_rate, given.mean_reversion, given.long_run_rate, given.volatility)
    else:
        process = SquareRoot(given.initial_level, given.mean_reversion, given.long_run_level, given.volatility)
    return CirPlusPlus(process, given.scheme, given.max_step_days)


def intensity_model(given: IntensityModel | ReferenceSpreadModel) -> CirPlusPlus:
    process = SquareRoot(given.initial_level, given.mean_reversion, given.long_run_level, given.volatility)
    return CirPlusPlus(process) if given.scheme == "exact" else CirPlusPlus(process, given.scheme, given.max_step_days)


def resolve_discount(request: RateModelRequest, warnings: Warnings, rate_shift: float = 0.0) -> Curve:
    if isinstance(request.model, UnshiftedModel):
        return ShiftedCurve(short_rate(request.model, ("model",), warnings), rate_shift)
    assert request.discount_curve
    return discount_curve(request.discount_curve, request.valuation_date, warnings, shift=rate_shift)


def resolve_rate_market(request: RateModelRequest, warnings: Warnings, rate_shift: float = 0.0) -> RateMarket:
    return RateMarket(rate_model(request.model), resolve_discount(request, warnings, rate_shift))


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
