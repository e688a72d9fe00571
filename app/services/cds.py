"""Calibrate CDS curves."""

from datetime import date
from math import exp

from app.cds.schedule import standard_maturity
from app.compute.engine import Engine
from app.errors import RowFailure
from app.market.curves import SteppedCurve
from app.market.dates import Calendar, date_at, years_after
from app.schemas.base import RowError
from app.schemas.cds import CalibrateAnswer, CalibratedCurve, CalibratedPillar, CalibrateRequest
from app.schemas.curves import CreditCurve
from app.services.credit import QUOTED_TENOR_MONTHS, CreditResolver
from app.services.discount import discount_curve
from app.services.notes import Notes


def calibrate_curves(request: CalibrateRequest, engine: Engine) -> CalibrateAnswer:
    notes, today = Notes(engine), request.valuation_date
    discount = discount_curve(request.discount_curve, today, notes)
    resolver = CreditResolver(today, discount, Calendar(tuple(request.holidays)), engine, notes)
    five_years = standard_maturity(today, QUOTED_TENOR_MONTHS)
    solved = resolver.solve([(("curves", row), curve) for row, curve in enumerate(request.curves)], five_years)
    rows = [_row(given, curve, today, five_years) for given, curve in zip(request.curves, solved, strict=True)]
    return CalibrateAnswer(curves=rows, meta=notes.meta())


def _row(given: CreditCurve, curve: SteppedCurve | RowFailure, today: date, five_years: date) -> CalibratedCurve:
    if isinstance(curve, RowFailure):
        error = RowError(code=curve.code, message=curve.message)
        return CalibratedCurve(name=given.name, recovery=given.recovery, as_of=today, pillars=[], error=error)
    ends = curve.ends_years if given.hazard_rate is None else years_after(today, [five_years])
    pillars, start, cumulative = [], 0.0, 0.0
    for end, hazard in zip(ends, curve.rates, strict=True):
        start, cumulative = end, cumulative + hazard * (end - start)
        pillars.append(CalibratedPillar(date=date_at(today, end), hazard_rate=hazard, survival=exp(-cumulative)))
    return CalibratedCurve(name=given.name, recovery=given.recovery, as_of=today, pillars=pillars)
