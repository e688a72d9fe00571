"""A request's discount curve, resolved against its valuation date."""

from datetime import date

import numpy as np

from ...errors import InputError, Loc
from ...market.curves import Curve, ShiftedCurve, SteppedCurve, ZeroCurve
from ...market.dates import as_date, as_days, years_after
from ...market.rate_quotes import FORWARD_RANGE, ParInstrument, ProjectedSwap, SpotMarket, bootstrap_discount, par_bond
from ...market.short_rate import MeanReverting, SquareRoot, Vasicek
from ...schemas.fields import Period
from ...schemas.market.discount import DiscountCurve, ShortRate
from ..warnings import Warnings
from .dates import business_days, require_date

_SHORTEST_STEP_YEARS = 1e-6
_PERIODS_PER_YEAR: dict[str | None, int] = {"continuous": 0, "annual": 1, "semiannual": 2}


def discount_curve(
    given: DiscountCurve,
    valuation_date: date | None,
    warnings: Warnings,
    field: str = "discount_curve",
    shift: float = 0.0,
) -> Curve:
    """`shift` is added to the rates that the curve is given by, or to its continuous zero rates if it has none."""
    loc = (field,)
    if given.flat_rate is not None:
        warnings.check_rate(given.flat_rate, (*loc, "flat_rate"))
        return SteppedCurve.flat(given.flat_rate + shift)
    if given.short_rate:
        process = short_rate(given.short_rate, (*loc, "short_rate"), warnings)
        return ShiftedCurve(process, shift) if shift else process
    if given.times and given.zero_rates:
        for index, rate in enumerate(given.zero_rates):
            warnings.check_rate(rate, (*loc, "zero_rates", index))
        rates = tuple(rate + shift for rate in given.zero_rates)
        return ZeroCurve(tuple(given.times), rates, _PERIODS_PER_YEAR[given.compounding])
    if given.discount_factors:
        curve = _through_factors(given, valuation_date, loc)
        return SteppedCurve(curve.ends_years, tuple(rate + shift for rate in curve.rates))

    if given.times and given.par_yields:
        at, instruments = (*loc, "par_yields"), []
        for index, (time, rate) in enumerate(zip(given.times, given.par_yields, strict=True)):
            warnings.check_rate(rate, (*at, index))
            instruments.append(par_bond(time, given.coupons_per_year, rate + shift))
    else:
        at, instruments = (*loc, "quotes"), _quoted(given.with_conventions(), valuation_date, shift, loc, warnings)
    try:
        return warnings.engine.cache.fetch("discount_curve", instruments, lambda: bootstrap_discount(instruments))
    except InputError as error:
        raise InputError(error.message, *at, *error.loc) from None


def projection_curve(
    given: DiscountCurve,
    discount: Curve,
    period_months: int,
    today: date | None,
    warnings: Warnings,
    shift: float = 0.0,
) -> Curve:
    """Of an index with that tenor. Faults are placed under `curve`."""
    if not given.quotes:
        return discount_curve(given, today, warnings, "curve", shift)
    terms, loc = given.with_conventions(), ("curve",)
    floating = terms.model_copy(update={"swap_frequency": Period(months=period_months)})
    legs = _quoted(terms, today, shift, loc, warnings), _quoted(floating, today, shift, loc, warnings.attempt())
    instruments = [
        fixed
        if quote.type == "deposit"
        else ProjectedSwap(fixed.years, fixed.accruals, fixed.rate, other.years, discount)
        for quote, fixed, other in zip(given.quotes, *legs, strict=True)
    ]
    try:
        return bootstrap_discount(instruments)
    except InputError as error:
        raise InputError(error.message, *loc, "quotes", *error.loc) from None


def short_rate(given: ShortRate, loc: Loc, warnings: Warnings) -> MeanReverting:
    for field in ("initial_rate", "long_run_rate"):
        warnings.check_rate(getattr(given, field), (*loc, field))
    process = Vasicek if given.type == "vasicek" else SquareRoot
    return process(given.initial_rate, given.mean_reversion, given.long_run_rate, given.volatility)


def _through_factors(given: DiscountCurve, valuation_date: date | None, loc: Loc) -> SteppedCurve:
    factors, years = given.discount_factors or [], tuple(given.times or ())
    if dates := given.dates:
        if dates[0] < (today := require_date(valuation_date, (*loc, "dates"))):
            raise InputError(f"{dates[0]} is before the valuation date, {today}", *loc, "dates", 0)
        years = years_after(today, dates)
    skipped = int(years[0] == 0)
    if skipped and abs(factors[0] - 1) > 1e-12:
        raise InputError(f"must be 1 on the valuation date, not {factors[0]}", *loc, "discount_factors", 0)
    if len(years) == skipped:
        raise InputError(
            f"needs a {'date' if dates else 'time'} after the valuation date", *loc, "dates" if dates else "times"
        )
    if np.diff(years[skipped:], prepend=0.0).min() < _SHORTEST_STEP_YEARS:
        raise InputError(f"must be at least {_SHORTEST_STEP_YEARS:g} apart, and as far from 0", *loc, "times")
    curve = SteppedCurve.through(years[skipped:], -np.log(factors[skipped:]))
    for index, rate in enumerate(curve.rates, skipped):
        if not FORWARD_RANGE[0] <= rate <= FORWARD_RANGE[1]:
            end = dates[index] if dates else f"{years[index]:g} years"
            message = f"implies a forward rate of {rate:.0%} a year up to {end}, outside -100% to 200%"
            raise InputError(message, *loc, "discount_factors", index)
    return curve


def _quoted(
    given: DiscountCurve, valuation_date: date | None, shift: float, loc: Loc, warnings: Warnings
) -> list[ParInstrument]:
    today = require_date(valuation_date, (*loc, "quotes"))
    calendar = business_days(given, today, loc, warnings)
    spot = (
        calendar.business_days_after(today, given.spot_days)
        if given.spot_days
        else as_date(calendar.following(as_days(today)))
    )
    legs = {
        "deposit": (0, given.day_count),
        "ois": (12, given.day_count),
        "swap": (given.swap_frequency.months, given.swap_day_count),
    }
    market, instruments = SpotMarket(today, spot, calendar), []
    for index, quote in enumerate(given.quotes or []):
        warnings.check_rate(quote.rate, (*loc, "quotes", index, "rate"))
        instruments.append(
            market.instrument(quote.tenor.months, quote.tenor.days, *legs[quote.type], quote.rate + shift)
        )
    return instruments
