"""Fit a short-rate model to quotes of caps and swaptions."""

from pydantic import TypeAdapter, ValidationError

from ...compute.engine import Engine
from ...errors import InputError
from ...fitting.parametric import Parameter, best_fit, root_mean_square
from ...fitting.rate_volatility import bootstrap_rate_volatility
from ...market.dates import DAYS_PER_YEAR
from ...market.hull_white import PiecewiseHullWhite
from ...schemas.base import label_of
from ...schemas.counterparty.rate_models import MAX_RATE_VOLATILITY, FittedRateModel, HullWhiteModel
from ...schemas.counterparty.rate_options import RateFitAnswer, RateFitRequest
from ...xva.rate_market import RateMarket
from ..costs import Cost
from ..market.discount import discount_curve
from ..market.examples import MARKET
from ..market.projections import projections_cost
from ..operation import Operation
from ..searches import require_parameters, warn_of_bounds, warn_unsettled
from ..warnings import Warnings
from .examples import SWAPTIONS
from .rate_models import check_feller, dated_volatility, rate_model
from .rate_options import LEAST_TIME_VALUE, QuotedInstruments

_MODEL: TypeAdapter[FittedRateModel] = TypeAdapter(FittedRateModel)
_SEARCHES = {
    "hull_white": {
        "mean_reversion": Parameter(0, 1, (0.01, 0.1, 0.4), "root"),
        "volatility": Parameter(1e-5, 0.1, (0.003, 0.008, 0.02), "root"),
    },
    "cir_plus_plus": {
        "initial_level": Parameter(0, 0.5, (0.005, 0.04), "root"),
        "long_run_level": Parameter(1e-4, 0.5, (0.02, 0.1), "root"),
        "mean_reversion": Parameter(0.001, 1, (0.03, 0.3), "root"),
        "volatility": Parameter(0.005, 0.3, (0.03, 0.08), "root"),
    },
}


def _held(kind: str, values: dict[str, float]) -> FittedRateModel:
    """Only a value that was held can be out of range."""
    try:
        return _MODEL.validate_python({"type": kind} | values)
    except ValidationError as failure:
        first = failure.errors()[0]
        field = [step for step in first["loc"] if step in values][-1]
        raise InputError(first["msg"].removeprefix("Value error, "), "hold", field) from None


def fit_rates(request: RateFitRequest, engine: Engine) -> RateFitAnswer:
    warnings = Warnings(engine)
    discount = discount_curve(request.discount_curve, request.valuation_date, warnings)
    quoted = QuotedInstruments(request, discount, warnings)
    time_values = quoted.market_prices - quoted.optionlets.normal_prices(0 * quoted.market_prices)
    if time_values.min() < LEAST_TIME_VALUE:
        raise InputError(
            "is so far from the money that its price says nothing of its volatility",
            "instruments",
            int(time_values.argmin()),
        )
    if request.fit == "piecewise_hull_white":
        return _bootstrapped(request, quoted, warnings)
    require_parameters(sorted(request.hold), request.fit, search := _SEARCHES[request.fit])

    def model_at(values: dict[str, float]) -> FittedRateModel:
        return _held(request.fit, values | request.hold)

    free = {name: each for name, each in search.items() if name not in request.hold}
    fit = best_fit(lambda values: quoted.errors(rate_model(model_at(values))), free, 2, engine.monitor)
    if len(free) > len(quoted.rows):
        warnings.add("few", ("instruments",), f"are too few to determine {len(free)} parameters; hold some")
    warn_of_bounds(fit, ("instruments",), warnings)
    if not fit.converged:
        warn_unsettled(("instruments",), warnings)

    rate_market = RateMarket(rate_model(model := model_at(fit.values)), discount)
    if shifted := rate_market.square_root:
        check_feller(shifted, ("model",), warnings)
    return RateFitAnswer(
        model=model,
        rmse_bp=1e4 * root_mean_square(quoted.errors(rate_market.model)),
        converged=fit.converged,
        on_bounds=fit.on_bounds,
        feller=shifted.feller if shifted else None,
        least_shift=shifted.least_shift(discount, quoted.strip.days.max() / DAYS_PER_YEAR)[0] if shifted else None,
        instruments=quoted.priced(rate_market.model),
        meta=warnings.meta(),
    )


def _bootstrapped(request: RateFitRequest, quoted: QuotedInstruments, warnings: Warnings) -> RateFitAnswer:
    require_parameters(sorted(request.hold), request.fit, _SEARCHES["hull_white"])
    reversion = _held("hull_white", {"volatility": 0.0} | request.hold).mean_reversion
    try:
        found = bootstrap_rate_volatility(
            quoted.strip,
            quoted.optionlets,
            quoted.market_prices,
            quoted.discount,
            reversion,
            MAX_RATE_VOLATILITY,
            warnings.engine.monitor.check,
        )
    except InputError as error:
        label = label_of("instrument", request.instruments[int(error.loc[0])].id)
        raise InputError(label + error.message, "instruments", *error.loc) from None
    model, volatility = PiecewiseHullWhite(reversion, found), dated_volatility(found, request.valuation_date)
    return RateFitAnswer(
        model=HullWhiteModel(type="hull_white", mean_reversion=reversion, volatility=volatility),
        rmse_bp=1e4 * root_mean_square(quoted.errors(model)),
        converged=True,
        on_bounds=[],
        feller=None,
        least_shift=None,
        instruments=quoted.priced(model),
        meta=warnings.meta(),
    )


def rate_fit_cost(request: RateFitRequest) -> Cost:
    count = len(request.instruments)
    seconds = (0.2 + 0.02 * count) * (12 if request.fit == "cir_plus_plus" else 1)
    megabytes = 10 + count * (0.3 if request.fit == "piecewise_hull_white" else 0.04)
    return Cost(seconds, megabytes, figures=9 * count) + projections_cost(request)


FIT_RATES = Operation(
    route="rates/calibrate",
    run=fit_rates,
    cost=rate_fit_cost,
    name="rate_fit",
    tag="Counterparty risk",
    summary="Calibrate a short-rate model",
    description="Hull-White, constant or piecewise, or CIR++, to the quoted volatilities of caps and swaptions.",
    example=MARKET | {"fit": "hull_white", "instruments": SWAPTIONS},
)
