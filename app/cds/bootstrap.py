"""Survival curves from CDS quotes under the ISDA standard model, in batches."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from app.cds.schedule import cds_schedule
from app.cds.segments import CutContract, cut_contract
from app.compute.engine import Engine
from app.errors import RowFailure
from app.market.curves import Curve, SteppedCurve
from app.market.dates import Calendar, years_after
from gpu_kernels.contract import CONTRACT, CurveBootstrapJob, Floats, Rows
from gpu_kernels.sources import table

MAX_HAZARD = 1000.0
TOLERANCE = 1e-11  # in upfront and in spread, both as decimals


class Terms(NamedTuple):
    maturity: date
    accrual_start: date | None = None


@dataclass(frozen=True)
class QuotedCurve:
    """Quotes by ascending maturity. A par spread is a coupon with no upfront."""

    terms: tuple[Terms, ...]
    coupons: tuple[float, ...]
    upfronts: tuple[float, ...]
    recovery: float


@dataclass(frozen=True)
class Market:
    valuation_date: date
    discount: Curve
    calendar: Calendar


def bootstrap(curves: Sequence[QuotedCurve], market: Market, engine: Engine) -> list[SteppedCurve | RowFailure]:
    """Each curve's hazards, flat between its maturities. Curves that are quoted on like contracts share a launch."""
    alike: dict[tuple[Terms, ...], list[int]] = defaultdict(list)
    results: dict[int, SteppedCurve | RowFailure] = {}
    for row, curve in enumerate(curves):
        if curve.terms[0].maturity > market.valuation_date:
            alike[curve.terms].append(row)
        else:
            message = f"the quote maturing on {curve.terms[0].maturity} does not outlive the valuation date"
            results[row] = RowFailure("matured_quote", message)

    def solve(task: tuple[list[int], CurveBootstrapJob]) -> tuple[list[int], Floats, Floats]:
        return task[0], *engine.kernels.curve_bootstrap(task[1])

    for rows, hazards, residuals in engine.map(solve, _jobs(curves, alike, market, engine)):
        maturities = [terms.maturity for terms in curves[rows[0]].terms]
        years = years_after(market.valuation_date, maturities)
        missed = ~(np.abs(residuals) <= TOLERANCE)
        for column, (row, rates) in enumerate(zip(rows, hazards.T.tolist(), strict=True)):
            if missed[:, column].any():
                pillar = int(missed[:, column].argmax())
                results[row] = _failure(maturities[pillar], rates[pillar])
            else:
                results[row] = SteppedCurve(years, tuple(rates))
    return [results[row] for row in range(len(curves))]


def _jobs(
    curves: Sequence[QuotedCurve], alike: dict[tuple[Terms, ...], list[int]], market: Market, engine: Engine
) -> Iterator[tuple[list[int], CurveBootstrapJob]]:
    schedule = cache(partial(cds_schedule, market.valuation_date, calendar=market.calendar))
    for terms, rows in alike.items():
        pillars = years_after(market.valuation_date, (each.maturity for each in terms))
        schedules = (schedule(each.maturity, accrual_start=each.accrual_start) for each in terms)
        segments, contracts = _tables([cut_contract(each, market.discount, pillars) for each in schedules])
        size = engine.items_per_task(work_each=30 * len(segments), bytes_each=64 * len(segments))
        for start in range(0, len(rows), size):
            batch = [curves[row] for row in rows[start : start + size]]
            coupons = np.array([curve.coupons for curve in batch], float).T
            upfronts = np.array([curve.upfronts for curve in batch], float).T
            losses = np.array([1.0 - curve.recovery for curve in batch])
            job = CurveBootstrapJob(segments, contracts, coupons, upfronts, losses, MAX_HAZARD, TOLERANCE)
            yield rows[start : start + size], job


def _tables(cuts: list[CutContract]) -> tuple[Rows, Rows]:
    bounds = np.cumsum([0] + [len(cut.segments) for cut in cuts])
    contracts = table(
        CONTRACT,
        rebate=[cut.rebate for cut in cuts],
        settlement_discount=[cut.settlement_discount for cut in cuts],
        first_segment=bounds[:-1],
        first_open_segment=bounds[:-1] + [cut.segments["piece"].searchsorted(i) for i, cut in enumerate(cuts)],
        end_segment=bounds[1:],
    )
    return np.concatenate([cut.segments for cut in cuts], dtype=cuts[0].segments.dtype), contracts


def _failure(maturity: date, hazard: float) -> RowFailure:
    quote = f"the quote maturing on {maturity}"
    if hazard == 0:
        cause = "even with no default after any earlier pillar, the contract is worth more than is quoted"
        return RowFailure("negative_hazard", f"{quote} needs a negative hazard rate: {cause}")
    if hazard == MAX_HAZARD:
        cause = "it asks more than the protection can pay at this recovery, given any earlier quotes"
        return RowFailure("unreachable_quote", f"no hazard rate up to {MAX_HAZARD:g} reaches {quote}: {cause}")
    return RowFailure("not_converged", f"the solve for {quote} did not reach {TOLERANCE:g}")
