"""Hazard rates from CDS quotes, in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gpu_kernels.arrays import Floats, Rows
from gpu_kernels.contract import CONTRACT, CurveBootstrapJob
from gpu_kernels.sources import table

from ..compute.engine import Engine
from ..errors import RowFailure
from .market import Market, Terms, When, worded
from .segments import CutContract

MAX_HAZARD = 1000.0
FLAT = (1.0,)  # the pillars of a curve that has one hazard rate
TOLERANCE = 1e-11  # in upfront and in spread, both as decimals


@dataclass(frozen=True)
class Quotes:
    """Curves that are quoted on the same contracts, by ascending maturity. A par spread is a coupon with no upfront.

    A quote that is NaN has no solution.
    """

    terms: tuple[Terms, ...]
    coupons: Floats  # [curves, quotes]
    upfronts: Floats  # [curves, quotes]
    recoveries: Floats
    in_upfront: NDArray[np.bool_] | bool = False  # which were quoted so; an upfront of zero is bumped as one too
    quoted_spreads: Floats | None = None  # where not NaN, each sets its upfront anew in every market

    def pillars_years(self, market: Market) -> tuple[float, ...]:
        return tuple(market.years(each.maturity) for each in self.terms)


@dataclass(frozen=True)
class Solved:
    hazards: Floats  # [curves, pillars]; NaN from a curve's first missed quote on
    failures: dict[int, RowFailure]


def bootstrap(sheets: Sequence[Quotes], market: Market, engine: Engine) -> list[Solved]:
    """Each curve's hazard rates a year, flat between its maturities.

    In order of maturity, each is the rate in [0, MAX_HAZARD] at which its quote is worth nothing:

        (1 - recovery) * protection - coupon * clean annuity - upfront * settlement discount = 0.

    Coupons and upfronts are decimals, and a positive upfront is paid by the buyer. A curve that misses a quote by more
    than TOLERANCE is a failure. `cpu_fallback.curve_bootstrap` has the legs and the solver. See White (2013), "The
    Pricing and Risk Management of Credit Default Swaps, with a Focus on the ISDA Model".
    """
    if not sheets:
        return []
    inputs = engine.name, engine.detail, market.digest, sheets
    return engine.cache.fetch("credit_curves", inputs, lambda: _solve(sheets, market, engine))


def _solve(sheets: Sequence[Quotes], market: Market, engine: Engine) -> list[Solved]:
    results = [Solved(np.full(sheet.coupons.shape, np.nan), {}) for sheet in sheets]
    live = []
    for sheet, result in zip(sheets, results, strict=True):
        if market.years(first := sheet.terms[0].maturity) > 0:
            live.append((_with_upfronts(sheet, market, engine), result))
        else:
            message = f"the quote maturing {worded(first)} does not outlive the valuation date"
            result.failures.update(dict.fromkeys(range(len(sheet.coupons)), RowFailure("matured_quote", message)))

    def solve(task: tuple[int, slice, CurveBootstrapJob]) -> tuple[int, slice, Floats, Floats]:
        return task[0], task[1], *engine.kernels.curve_bootstrap(task[2])

    tasks = ((i, rows, job) for i, (sheet, _) in enumerate(live) for rows, job in _jobs(sheet, market, engine))
    for index, rows, hazards, residuals in engine.map(solve, tasks):
        sheet, result = live[index]
        missed = ~(np.abs(residuals.T) <= TOLERANCE) | np.isnan(sheet.coupons[rows] + sheet.upfronts[rows])
        result.hazards[rows] = hazards.T
        for curve in np.flatnonzero(missed.any(axis=1)).tolist() if missed.any() else ():
            pillar = int(missed[curve].argmax())
            result.hazards[rows.start + curve, pillar:] = np.nan
            result.failures[rows.start + curve] = missed_quote(
                sheet.terms[pillar].maturity, hazards[pillar, curve], pillar > 0
            )
    return results


def _with_upfronts(sheet: Quotes, market: Market, engine: Engine) -> Quotes:
    """A quoted spread's upfront is that of its contract on the one flat hazard at which it is the par spread."""
    if sheet.quoted_spreads is None:
        return sheet
    upfronts = sheet.upfronts.copy()
    for quote, (terms, spreads) in enumerate(zip(sheet.terms, sheet.quoted_spreads.T, strict=True)):
        if len(rows := np.flatnonzero(~np.isnan(spreads))):
            at_par = Quotes((terms,), spreads[rows, None], np.zeros((len(rows), 1)), sheet.recoveries[rows])
            (flat,) = _solve([at_par], market, engine)
            cut = market.cut(terms, FLAT)
            upfronts[rows, quote] = cut.upfronts(flat.hazards, at_par.recoveries, sheet.coupons[rows, quote])
    return replace(sheet, upfronts=upfronts, quoted_spreads=None)


def _jobs(sheet: Quotes, market: Market, engine: Engine) -> Iterator[tuple[slice, CurveBootstrapJob]]:
    pillars = sheet.pillars_years(market)
    segments, contracts = _tables([market.cut(terms, pillars) for terms in sheet.terms])
    size = engine.items_per_launch(
        30 * len(segments), bytes_each=64 * len(segments), host_work_each=20 * len(contracts)
    )
    for start in range(0, len(sheet.coupons), size):
        rows = slice(start, start + size)
        coupons, upfronts = (
            np.where(np.isnan(each), 0.0, each).T for each in (sheet.coupons[rows], sheet.upfronts[rows])
        )
        losses = 1.0 - sheet.recoveries[rows]
        yield rows, CurveBootstrapJob(segments, contracts, coupons, upfronts, losses, MAX_HAZARD, TOLERANCE)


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


def missed_quote(maturity: When, hazard: float, follows_others: bool) -> RowFailure:
    quote = f"the quote maturing {worded(maturity)}"
    if hazard == 0:
        cause = f"even with no default{' after the pillar before' * follows_others}, it is worth more than is quoted"
        return RowFailure("negative_hazard", f"{quote} needs a negative hazard rate: {cause}")
    if hazard == MAX_HAZARD:
        cause = f"it asks more than the protection can pay at this recovery{', given earlier quotes' * follows_others}"
        return RowFailure("unreachable_quote", f"no hazard rate up to {MAX_HAZARD:g} reaches {quote}: {cause}")
    return RowFailure("not_converged", f"the solve for {quote} did not reach {TOLERANCE:g}")
