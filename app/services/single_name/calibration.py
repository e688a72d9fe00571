"""Calibrate CDS curves."""

from datetime import date
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...market.curves import SteppedCurve
from ...market.dates import date_at
from ...schemas.base import RowError
from ...schemas.single_name.calibration import (
    CalibrateAnswer,
    CalibratedCurve,
    CalibratedPillar,
    CalibrateRequest,
    DatedCurve,
    TimedPillar,
)
from ..costs import Cost
from ..figures import finite
from ..market.conventions import five_years, resolve_market
from ..market.credit import CreditBatch
from ..market.examples import MARKET, RETAILER, UTILITY
from ..operation import Operation
from ..warnings import Warnings


def calibrate_curves(request: CalibrateRequest, engine: Engine) -> CalibrateAnswer:
    warnings = Warnings(engine)
    market = resolve_market(request, warnings)
    batch, priced, today = CreditBatch(market, warnings), five_years(market), market.valuation_date
    for row, given in enumerate(request.curves):
        batch.add(given, ("curves", row), priced)
    batch.warn_of_standard_quotes()
    curves, rows = batch.solve(engine), list[Any]()
    kind = CalibratedCurve if market.textbook or any(each.pillars for each in request.curves) else DatedCurve
    laid_out: dict[int, _Pillars] = {}
    places = zip(request.curves, curves.family_of.tolist(), curves.members.tolist(), strict=True)
    for row, (given, number, member) in enumerate(places):
        pillars, error = [], None
        if row in curves.failures:
            error = RowError.of(curves.failures[row])
        elif given.hazard_rate is not None:
            flat = SteppedCurve((market.years(priced.maturity),), (given.hazard_rate,))
            pillars = pillar_rows(flat, None if market.textbook else today)
        else:
            if number not in laid_out:
                family = curves.families[number]
                laid_out[number] = _Pillars(family.pillars_years, np.nan_to_num(family.hazards), today)
            pillars = laid_out[number].rows(member, dated=kind is DatedCurve or given.is_dated(not market.textbook))
        rows.append(kind(name=given.name, recovery=given.recovery, as_of=today, pillars=pillars, error=error))
    return CalibrateAnswer.model_construct(curves=rows, meta=warnings.meta())


class _Pillars:
    """Of curves that share their times."""

    def __init__(self, years: tuple[float, ...], hazards: Floats, today: date | None) -> None:
        self._years, self._dates = years, [date_at(today, each) for each in years] if today else []
        survivals = np.exp(-(hazards * np.diff(years, prepend=0.0)).cumsum(axis=1))
        self._hazards, self._survivals = finite(hazards), finite(survivals)

    def rows(self, curve: int, *, dated: bool) -> list[Any]:
        if dated:
            return list(map(CalibratedPillar, self._dates, self._hazards[curve], self._survivals[curve]))
        return list(map(TimedPillar, self._years, self._hazards[curve], self._survivals[curve]))


def pillar_rows(curve: SteppedCurve, dated_from: date | None) -> list[Any]:
    """As dates, or else in years."""
    return _Pillars(curve.ends_years, np.array([curve.rates]), dated_from).rows(0, dated=dated_from is not None)


def calibration_cost(request: CalibrateRequest) -> Cost:
    schedules = {each.quotes[-1].get("maturity"): len(each.quotes) for each in request.curves if each.quotes}
    pillars = sum(len(each.quotes or each.pillars or [1]) for each in request.curves)
    return Cost(
        1e-3 * (1 + sum(schedules.values())), 2, figures=4 * len(request.curves) + 3 * pillars, inner_rows=pillars
    )


CALIBRATE_CURVES = Operation(
    route="cds/calibrate",
    run=calibrate_curves,
    cost=calibration_cost,
    name="calibrate",
    tag="CDS",
    summary="Calibrate CDS curves",
    description="Piecewise-flat hazards from par spreads or upfronts. A curve with no solution gets its own `error`.",
    example=MARKET | {"curves": [UTILITY, RETAILER]},
)
