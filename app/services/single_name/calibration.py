"""Calibrate CDS curves."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

import numpy as np
from pydantic import InstanceOf
from pydantic_core import to_json

from gpu_kernels.arrays import Floats

from ...cds.bootstrap import Quotes, bootstrap
from ...cds.market import Market, Terms
from ...cds.schedule import standard_maturity
from ...compute.engine import Engine
from ...market.curves import SteppedCurve, survivals_at_ends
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
from ..json_body import EncodedRows
from ..market.conventions import five_years, resolve_market
from ..market.credit import CreditBatch
from ..market.examples import MARKET, RETAILER, UTILITY
from ..market.par_spreads import CURVES_PER_STEP, ParSpreads, par_spreads
from ..operation import Operation
from ..problems import parsed
from ..warnings import Warnings


class _ParRequest(CalibrateRequest):
    """Its curves are in `spreads`, and `curves` has only the first."""

    spreads: InstanceOf[ParSpreads]


def _read_par_request(decoded: Any, check: Callable[[], None]) -> _ParRequest | None:
    is_standard = isinstance(decoded, dict) and decoded.get("convention", "isda") == "isda"
    if not is_standard or not (spreads := par_spreads(decoded.get("curves"), check)):
        return None
    market = parsed(CalibrateRequest, decoded | {"curves": decoded["curves"][:1]}, check)
    return _ParRequest.model_construct(market.model_fields_set, **dict(market), spreads=spreads)


def calibrate_curves(request: CalibrateRequest, engine: Engine) -> CalibrateAnswer:
    warnings = Warnings(engine)
    market = resolve_market(request, warnings)
    if isinstance(request, _ParRequest):
        return CalibrateAnswer.model_construct(
            curves=_par_curves(request.spreads, market, engine), meta=warnings.meta()
        )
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


def _par_curves(given: ParSpreads, market: Market, engine: Engine) -> list[Any]:
    today, recoveries, sheets = market.today, np.array(given.recoveries), []
    for each in engine.monitor.checked(given.sheets):
        terms = tuple(Terms(standard_maturity(today, months)) for months in each.tenors_months)
        coupons = each.spreads_bp / 1e4
        sheets.append(Quotes(terms, coupons, np.zeros_like(coupons), recoveries[each.rows]))
    rows = EncodedRows([b""] * len(recoveries))
    for each, sheet, solved in zip(given.sheets, sheets, bootstrap(sheets, market, engine), strict=True):
        places = each.rows.tolist()
        for row, text in zip(places, _encoded(sheet, solved.hazards, market), strict=True):
            rows[row] = b'{"name":%b,%b' % (to_json(given.names[row]), text)
        for member, failure in engine.monitor.checked(solved.failures.items()):
            row = places[member]
            failed = DatedCurve(given.names[row], given.recoveries[row], today, [], RowError.of(failure))
            rows[row] = failed.model_dump_json().encode()
    return rows


def _encoded(sheet: Quotes, hazards: Floats, market: Market) -> Iterator[bytes]:
    """Each curve's JSON after its name. Making and writing an object for each pillar would take twice as long."""
    hazards = np.nan_to_num(hazards)
    pairs = np.dstack([hazards, survivals_at_ends(sheet.pillars_years(market), hazards)]).reshape(len(hazards), -1)
    figures = np.column_stack([sheet.recoveries, pairs])
    pillars = ",".join(f'{{"date":"{each.maturity}","hazard_rate":%b,"survival":%b}}' for each in sheet.terms)
    template = f'"recovery":%b,"as_of":"{market.today}","pillars":[{pillars}],"error":null}}'.encode()
    for start in market.monitor.checked(range(0, len(figures), CURVES_PER_STEP)):
        for curve in to_json(finite(figures[start : start + CURVES_PER_STEP]))[2:-2].split(b"],["):
            yield template % tuple(curve.split(b","))


class _Pillars:
    """Of curves that share their times."""

    def __init__(self, years: tuple[float, ...], hazards: Floats, today: date | None) -> None:
        self._years, self._dates = years, [date_at(today, each) for each in years] if today else []
        self._hazards, self._survivals = finite(hazards), finite(survivals_at_ends(years, hazards))

    def rows(self, curve: int, *, dated: bool) -> list[Any]:
        if dated:
            return list(map(CalibratedPillar, self._dates, self._hazards[curve], self._survivals[curve]))
        return list(map(TimedPillar, self._years, self._hazards[curve], self._survivals[curve]))


def pillar_rows(curve: SteppedCurve, dated_from: date | None) -> list[Any]:
    """As dates, or else in years."""
    return _Pillars(curve.ends_years, np.array([curve.rates]), dated_from).rows(0, dated=dated_from is not None)


def calibration_cost(request: CalibrateRequest) -> Cost:
    if isinstance(request, _ParRequest):
        curves, sheets = len(request.spreads.names), request.spreads.sheets
        pillars = sum(each.spreads_bp.size for each in sheets)
        # Less what `reading_cost` has charged for the quotes' validation and their objects, which were never made.
        own = Cost(1e-3 + 1e-4 * sum(len(each.tenors_months) for each in sheets) - 6e-6 * pillars, 2 - 7e-4 * pillars)
    else:
        schedules = {each.quotes[-1].get("maturity"): len(each.quotes) for each in request.curves if each.quotes}
        curves, own = len(request.curves), Cost(1e-3 * (1 + sum(schedules.values())), 2)
        pillars = sum(len(each.quotes or each.pillars or [1]) for each in request.curves)
    return own + Cost(0, figures=4 * curves + 3 * pillars, inner_rows=pillars)


CALIBRATE_CURVES = Operation(
    route="cds/calibrate",
    run=calibrate_curves,
    cost=calibration_cost,
    name="calibrate",
    tag="CDS",
    summary="Calibrate CDS curves",
    description="Piecewise-flat hazards from par spreads or upfronts. A curve with no solution gets its own `error`.",
    example=MARKET | {"curves": [UTILITY, RETAILER]},
    read_quickly=_read_par_request,
)
