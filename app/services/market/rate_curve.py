"""Bootstrap a discount curve and any projection curves, and read them."""

from collections.abc import Sequence
from datetime import date
from math import exp, expm1

import numpy as np

from ...compute.engine import Engine
from ...errors import InputError
from ...market.calendars import joint_calendar
from ...market.curves import Curve, SteppedCurve
from ...market.dates import (
    DAYS_PER_YEAR,
    add_months,
    as_date,
    as_days,
    date_at,
    days_after,
    year_fractions,
    years_after,
)
from ...schemas.market.discount import DiscountCurve
from ...schemas.market.projections import ProjectionCurve
from ...schemas.market.rate_curve import ProjectedCurve, ProjectedPoint, RatePoint, RatesAnswer, RatesRequest
from ..costs import Cost
from ..figures import nullable
from ..operation import Operation
from ..warnings import Warnings
from .dates import require_date
from .discount import discount_curve
from .examples import MARKET
from .projections import Projections, check_conventions, projections_cost


def read_rates(request: RatesRequest, engine: Engine) -> RatesAnswer:
    warnings, today = Warnings(engine), request.valuation_date
    discount = discount_curve(request.discount_curve, today, warnings)
    check_conventions(request.discount_curve, request.currency, ("discount_curve",), warnings)
    points = _points(request, request.discount_curve, discount)
    curves, projected = Projections(request, discount, today, warnings).curves, []
    for each in engine.monitor.checked(request.projection_curves):
        if each.curve.form not in ("flat_rate", "short_rate"):
            own = _points(request, each.curve, curves[each.name])
        else:  # it has no points of its own
            own = _read(curves[each.name], [point.time for point in points], [point.date for point in points])
        projected.append(ProjectedCurve(name=each.name, points=_with_forwards(each, curves[each.name], own, today)))
    return RatesAnswer(points=points, projection_curves=projected, meta=warnings.meta())


def _points(request: RatesRequest, given: DiscountCurve, curve: Curve) -> list[RatePoint]:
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
    return _read(curve, times, [today and date_at(today, time) for time in times])


def _read(curve: Curve, times: Sequence[float], dates: Sequence[date | None]) -> list[RatePoint]:
    return [
        RatePoint(
            date=day,
            time=time,
            discount_factor=exp(-integral),
            zero_rate=integral / time if time else None,
            annual_zero_rate=expm1(integral / time) if time else None,
        )
        for day, time, integral in zip(dates, times, curve.integral(times).tolist(), strict=True)
    ]


def _with_forwards(
    given: ProjectionCurve, curve: Curve, points: list[RatePoint], today: date | None
) -> list[ProjectedPoint]:
    """The rate from s to e is (Q(s) / Q(e) - 1) / accrual, where Q is the curve's factor."""
    dates = [each.date for each in points if each.date]
    if not (dates and today and given.frequency):
        return [ProjectedPoint(**dict(each), forward_end=None, forward_rate=None) for each in points]
    if max(dates).year >= date.max.year:
        raise InputError(f"must be before the year {date.max.year} to start a forward rate", "dates")
    terms, starts = given.curve.with_conventions(), as_days(dates)
    ends = as_days([add_months(each, given.frequency.months) for each in dates])
    ends = joint_calendar(terms.calendars, terms.holidays).modified_following(ends)
    before, after = (curve.integral(days_after(today, each) / DAYS_PER_YEAR) for each in (starts, ends))
    accruals = year_fractions(terms.day_count, starts, ends)
    rates = nullable(np.expm1(after - before) / np.where(accruals > 0, accruals, np.nan))
    return [
        ProjectedPoint(**dict(each), forward_end=as_date(end), forward_rate=rate)
        for each, end, rate in zip(points, ends, rates, strict=True)
    ]


def curve_cost(request: RatesRequest) -> Cost:
    quotes, points = len(request.discount_curve.quotes or ()), len(request.dates or request.times or ())
    own = (each.curve.quotes or each.curve.dates or each.curve.times for each in request.projection_curves)
    discount = request.discount_curve.dates or request.discount_curve.times or range(quotes)
    rows = sum(points or len(each or discount) for each in own)
    return projections_cost(request) + Cost(
        1e-3 * (1 + quotes) + 3e-5 * rows, 2 + 1e-3 * rows, figures=5 * (points or quotes + 1) + 7 * rows
    )


READ_RATES = Operation(
    route="rates/curve",
    run=read_rates,
    cost=curve_cost,
    name="rates",
    tag="Rates",
    summary="Bootstrap a discount curve",
    description="The factors and rates of a discount curve and its projection curves, as other routes use them.",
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
