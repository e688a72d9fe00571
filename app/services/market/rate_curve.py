"""Bootstrap a discount curve, and read it."""

from collections.abc import Sequence
from datetime import date
from math import exp, expm1

from ...compute.engine import Engine
from ...errors import InputError
from ...market.curves import SteppedCurve
from ...market.dates import date_at, years_after
from ...schemas.market.rate_curve import RatePoint, RatesAnswer, RatesRequest
from ..costs import Cost
from ..operation import Operation
from ..warnings import Warnings
from .dates import require_date
from .discount import discount_curve
from .examples import MARKET


def read_rates(request: RatesRequest, engine: Engine) -> RatesAnswer:
    warnings, given = Warnings(engine), request.discount_curve
    curve = discount_curve(given, request.valuation_date, warnings)
    times: Sequence[float]
    today: date | None = None
    if request.dates:
        today = require_date(request.valuation_date, ("dates",))
        times = years_after(today, request.dates)
        if min(times) < 0:
            raise InputError(f"is before the valuation date, {today}", "dates", times.index(min(times)))
    elif in_years := request.times or given.times:
        times = in_years
    elif isinstance(curve, SteppedCurve) and given.flat_rate is None:
        times, today = curve.ends_years, request.valuation_date
    else:
        raise InputError("or dates are required with a curve that has no points of its own", "times")

    points = [
        RatePoint(
            date=today and date_at(today, time),
            time=time,
            discount_factor=exp(-integral),
            zero_rate=integral / time if time else None,
            annual_zero_rate=expm1(integral / time) if time else None,
        )
        for time, integral in zip(times, curve.integral(times).tolist(), strict=True)
    ]
    return RatesAnswer(points=points, meta=warnings.meta())


def curve_cost(request: RatesRequest) -> Cost:
    quotes, points = len(request.discount_curve.quotes or ()), len(request.dates or request.times or ())
    return Cost(1e-3 * (1 + quotes), 2, figures=5 * (points or quotes + 1))


READ_RATES = Operation(
    route="rates/curve",
    run=read_rates,
    cost=curve_cost,
    name="rates",
    tag="Rates",
    summary="Bootstrap a discount curve",
    description="The discount factors and zero rates of a curve in any form, as every other route would use it.",
    example=MARKET
    | {
        "discount_curve": {
            "quotes": [
                {"type": "ois", "tenor": tenor, "rate": rate}
                for tenor, rate in {
                    "1M": 0.0312,
                    "6M": 0.0305,
                    "1Y": 0.0298,
                    "2Y": 0.0294,
                    "5Y": 0.0307,
                    "10Y": 0.0331,
                }.items()
            ]
        }
    },
)
