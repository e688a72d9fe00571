"""Calibrate CDS curves that come and go as columns. No object is made for a curve or a quote."""

from collections import defaultdict
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...cds.bootstrap import Quotes, bootstrap
from ...compute.engine import Engine
from ...errors import InputError, Loc
from ...market.curves import survivals_at_ends
from ...schemas.market.curves import DEFAULT_RECOVERY
from ...schemas.single_name.curve_columns import (
    CalibrateColumnsAnswer,
    CalibrateColumnsRequest,
    CalibratedColumns,
    CurveError,
    PillarColumn,
    QuoteColumn,
)
from ..costs import Cost
from ..figures import nullable
from ..market.conventions import resolve_market
from ..market.credit import by_maturity
from ..market.examples import MARKET
from ..operation import Operation
from ..warnings import DOUBTFUL_BELOW_BP, Warnings

_QUOTES = "curves", "quotes"


def calibrate_columns(request: CalibrateColumnsRequest, engine: Engine) -> CalibrateColumnsAnswer:
    warnings, given = Warnings(engine), request.curves
    market = resolve_market(request, warnings)
    contracts = tuple((each.tenor or each.maturity, each.accrual_start) for each in given.quotes)
    order, terms = by_maturity(contracts, market, _QUOTES)
    levels = np.array([_levels(given.quotes[at], (*_QUOTES, at), warnings) for at in engine.monitor.checked(order)])
    count = levels.shape[2]  # it is [contracts, 3, curves]
    recoveries = given.recovery or [DEFAULT_RECOVERY] * count
    groups, sheets, recovered = _quoted_alike(levels[:, 0].T), [], np.array(recoveries)
    for rows, columns in engine.monitor.checked(groups):
        coupons, upfronts, spreads = levels.take(rows, 2).take(columns, 0).transpose(1, 2, 0)
        in_upfront, flat = ~np.isnan(upfronts), None if np.isnan(spreads).all() else spreads
        its_terms, amounts = tuple(terms[at] for at in columns), np.where(in_upfront, upfronts, 0)
        sheets.append(Quotes(its_terms, coupons, amounts, recovered[rows], in_upfront, flat))

    figures, errors = np.full((2, len(terms), count), np.nan), list[CurveError]()
    results = zip(groups, sheets, bootstrap(sheets, market, engine), strict=True)
    for (rows, columns), sheet, solved in engine.monitor.checked(results):
        survivals = survivals_at_ends(sheet.pillars_years(market), solved.hazards)
        cells = np.ix_(columns, rows) if len(groups) > 1 else columns
        figures[0][cells], figures[1][cells] = solved.hazards.T, survivals.T
        errors += [CurveError(row=rows[at], code=its.code, message=its.message) for at, its in solved.failures.items()]
    figures[..., [each.row for each in errors]] = np.nan
    pillars = [
        PillarColumn.model_construct(date=each.maturity, hazard_rate=nullable(hazards), survival=nullable(survivals))
        for each, hazards, survivals in engine.monitor.checked(zip(terms, *figures, strict=True))
    ]
    curves = CalibratedColumns.model_construct(
        as_of=market.today,
        name=given.name or [None] * count,
        recovery=recoveries,
        pillars=pillars,
        errors=sorted(errors, key=lambda each: each.row),
    )
    return CalibrateColumnsAnswer.model_construct(curves=curves, meta=warnings.meta())


def _levels(column: QuoteColumn, loc: Loc, warnings: Warnings) -> tuple[Floats, Floats, Floats]:
    """Each curve's coupon, upfront and quoted spread, as decimals. Each is NaN where it is not so quoted."""
    form, levels = column.form, np.fromiter(column.levels, float)  # None becomes NaN
    blank = np.full(len(levels), np.nan)
    if form == "spread_bp":
        return _from_bp(levels, (*loc, form), warnings), blank, blank
    coupons_bp = np.where(np.isnan(levels), np.nan, np.array(column.coupon_bp, float))
    coupons = _from_bp(coupons_bp, (*loc, "coupon_bp"), warnings)
    if form == "quoted_spread_bp":
        return coupons, blank, _from_bp(levels, (*loc, form), warnings)
    warn = warnings.from_price if form == "price" else warnings.check_upfront
    for row, level in enumerate(column.levels):
        if level is not None:
            warn(level, (*loc, form, row))
    return coupons, 1 - levels / 100 if form == "price" else levels, blank


def _from_bp(levels_bp: Floats, loc: Loc, warnings: Warnings) -> Floats:
    for row in np.flatnonzero(levels_bp < DOUBTFUL_BELOW_BP).tolist():
        warnings.from_bp(levels_bp[row], (*loc, row))
    return levels_bp / 1e4


def _quoted_alike(coupons: Floats) -> list[tuple[Ints, Ints]]:
    """The curves that are quoted on the same contracts, and those contracts."""
    quoted, groups = ~np.isnan(coupons), defaultdict[int, list[int]](list)
    if quoted.all():
        return [(np.arange(quoted.shape[0]), np.arange(quoted.shape[1]))]
    for row, pattern in enumerate((quoted @ (1 << np.arange(quoted.shape[1]))).tolist()):
        groups[pattern].append(row)
    if 0 in groups:
        raise InputError(
            f"are all null for the curve in row {groups[0][0]}; give it a quote, or leave it out", *_QUOTES
        )
    return [(np.array(rows), np.flatnonzero(quoted[rows[0]])) for rows in groups.values()]


def columns_cost(request: CalibrateColumnsRequest) -> Cost:
    columns: list[Any] = [each.levels for each in request.curves.quotes]
    ragged = [np.isnan(np.array(each, float)) << place for place, each in enumerate(columns) if not all(each)]
    patterns, cells = len(np.unique(sum(ragged))) if ragged else 1, len(columns) * len(columns[0])
    seconds = 1e-3 + 8e-5 * patterns * len(columns) + 2e-7 * cells
    # A table has every figure of the rows' form, where JSON has two short ones a cell.
    return Cost(seconds, 2 + 2e-4 * cells + 4e-3 * patterns, figures=cells / 2, inner_rows=1.5 * cells)


CALIBRATE_COLUMNS = Operation(
    route="cds/calibrate/columns",
    run=calibrate_columns,
    cost=columns_cost,
    name="calibrate_columns",
    tag="CDS",
    summary="Calibrate CDS curves, as columns",
    description="The figures of `/v1/cds/calibrate` for a large batch, with a list for each field and not an object "
    "for each quote. A curve with no solution has nulls, and an entry in `errors`.",
    example=MARKET
    | {
        "curves": {
            "name": ["UTILITY", "RETAILER"],
            "recovery": [0.4, 0.25],
            "quotes": [
                {"tenor": "1Y", "spread_bp": [35, 310]},
                {"tenor": "3Y", "spread_bp": [52, None]},
                {"tenor": "5Y", "spread_bp": [70, 455]},
            ],
        }
    },
)
