"""A request's discount curve, resolved against its valuation date."""

from datetime import date

import numpy as np

from app.errors import InputError, Loc, path
from app.market.curves import Curve, SteppedCurve, ZeroCurve
from app.market.dates import years_after
from app.schemas.curves import DiscountCurve
from app.services.notes import Notes

FORWARD_RANGE = (-1.0, 2.0)


def require_date(valuation_date: date | None, needed_by: Loc | str) -> date:
    if valuation_date is None:
        cause = needed_by if isinstance(needed_by, str) else path(needed_by)
        raise InputError(f"is required by {cause}", "valuation_date")
    return valuation_date


def discount_curve(given: DiscountCurve, valuation_date: date | None, notes: Notes) -> Curve:
    loc = ("discount_curve",)
    if given.flat_rate is not None:
        notes.check_rate(given.flat_rate, (*loc, "flat_rate"))
        return SteppedCurve.flat(given.flat_rate)
    if given.times and given.zero_rates:
        for index, rate in enumerate(given.zero_rates):
            notes.check_rate(rate, (*loc, "zero_rates", index))
        return ZeroCurve(tuple(given.times), tuple(given.zero_rates), given.compounding == "annual")

    today = require_date(valuation_date, (*loc, "dates"))
    dates, factors = given.dates or [], given.discount_factors or []
    if dates[0] < today:
        raise InputError(f"{dates[0]} is before the valuation date, {today}", *loc, "dates", 0)
    skipped = int(dates[0] == today)
    if skipped and abs(factors[0] - 1) > 1e-12:
        raise InputError(f"must be 1 on the valuation date, not {factors[0]}", *loc, "discount_factors", 0)
    if len(dates) == skipped:
        raise InputError("needs a date after the valuation date", *loc, "dates")
    curve = SteppedCurve.through(years_after(today, dates[skipped:]), -np.log(factors[skipped:]))
    for index, rate in enumerate(curve.rates, skipped):
        if not FORWARD_RANGE[0] <= rate <= FORWARD_RANGE[1]:
            message = f"implies a forward rate of {rate:.0%} a year up to {dates[index]}, outside -100% to 200%"
            raise InputError(message, *loc, "discount_factors", index)
    return curve
