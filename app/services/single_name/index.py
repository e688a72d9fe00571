"""Price index CDS against their constituents."""

from typing import Any

import numpy as np

from ...cds.bootstrap import Quotes
from ...cds.conversion import quoted_spreads
from ...cds.families import calibrate
from ...cds.index import Index, IndexQuote, match_quotes
from ...cds.market import Market, Terms
from ...cds.segments import par_spreads
from ...compute.engine import Engine
from ...errors import InputError, RowFailure, matured
from ...schemas.base import RowError
from ...schemas.market.curves import MAX_PILLARS
from ...schemas.market.pools import PoolName
from ...schemas.single_name.index import (
    AdjustedName,
    AdjustedPool,
    IndexAnswer,
    IndexLevel,
    IndexRequest,
    IntrinsicLevel,
    PricedIndexContract,
)
from ..costs import Cost
from ..figures import nullable
from ..market.constituents import constituents_of
from ..market.conventions import checked_terms, five_years, maturity_of, resolve_market
from ..market.credit import CreditBatch
from ..market.examples import MARKET
from ..market.screen_quotes import flat_curve
from ..operation import Operation
from ..warnings import Warnings
from .calibration import pillar_rows
from .examples import TEN_MILLION

_USUAL_SCALES = (0.5, 2.0)


def price_index(request: IndexRequest, engine: Engine) -> IndexAnswer:
    warnings = Warnings(engine)
    market = resolve_market(request, warnings)
    constituents = constituents_of(request.pool, request.defaulted)
    live, factor, realised_loss = (
        constituents.live,
        1 / constituents.structure.size,
        constituents.structure.lost / constituents.structure.size,
    )
    terms = [
        checked_terms(maturity_of(each.maturity, market), None, market, ("contracts", row))
        for row, each in enumerate(request.contracts)
    ]
    running = {each for each in terms if market.years(each.maturity) > 0}
    batch, priced = CreditBatch(market, warnings), running.pop() if len(running) == 1 else five_years(market)
    for row, name in live.items():
        batch.add(name, ("pool", "names", row), priced)
    batch.warn_of_standard_quotes()
    index = Index.of(batch.require(engine), np.array([name.notional * name.count for name in live.values()]))

    rows, quotes = [], dict[int, IndexQuote]()
    for row, its in enumerate(terms):
        rows.append(_contract(request, row, its, index, factor, market, engine, warnings))
        if level := rows[-1].market:
            if same := [other for other, quote in quotes.items() if quote.terms == its]:
                message = f"is quoted at the maturity of contracts[{same[0]}]; give one quote per maturity"
                raise InputError(message, "contracts", row)
            quotes[row] = IndexQuote(its, request.contracts[row].coupon_bp / 1e4, level.upfront)

    pool = None
    if quotes:
        adjusted = _adjust(index, quotes, rows, market, warnings)
        if adjusted and not any(row.error and row.intrinsic for row in rows):
            pool = _pool(adjusted, live, market)
    return IndexAnswer(
        index_factor=factor, realised_loss=realised_loss, contracts=rows, pool=pool, meta=warnings.meta()
    )


def _contract(
    request: IndexRequest,
    row: int,
    terms: Terms,
    index: Index,
    factor: float,
    market: Market,
    engine: Engine,
    warnings: Warnings,
) -> PricedIndexContract:
    given, loc, recovery = request.contracts[row], ("contracts", row), np.array([request.index_recovery])
    if market.years(terms.maturity) <= 0:
        return PricedIndexContract(maturity=terms.maturity, error=RowError.of(matured(terms.maturity)))
    coupon, outstanding = warnings.from_bp(given.coupon_bp, (*loc, "coupon_bp")), given.notional * factor
    flat = market.cut(terms, (1.0,))
    accrued = outstanding * coupon * flat.accrued_years

    def level(upfront: float, spread: Any) -> dict[str, Any]:
        cash = outstanding * upfront - accrued
        return {
            "quoted_spread_bp": nullable(1e4 * spread)[0],
            "upfront": upfront,
            "price": 100 - 100 * upfront,
            "principal": outstanding * upfront,
            "cash_amount": cash,
            "value": (1 if given.side == "buy" else -1) * cash * market.settlement_discount,
        }

    protection, annuity = index.legs(terms, market)
    upfront = (protection - coupon * annuity) / market.settlement_discount
    (spread,) = quoted_spreads(
        [Quotes((terms,), np.array([[coupon]]), np.array([[upfront]]), recovery)], market, engine
    )
    par_bp = nullable(1e4 * par_spreads(np.array(protection), np.array(annuity)))
    intrinsic = IntrinsicLevel(
        **level(upfront, spread), par_spread_bp=par_bp, protection_leg=protection, risky_annuity=annuity
    )
    priced = PricedIndexContract(maturity=terms.maturity, accrued=accrued, intrinsic=intrinsic)
    if given.is_quoted:
        curves = calibrate([flat_curve(given, terms, coupon, request.index_recovery, loc, warnings)], market, engine)
        if curves.failures:
            priced.error = RowError.of(curves.failures[0])
        else:
            hazard = curves.families[0].hazards
            quoted = flat.par_spreads(hazard, recovery)
            priced.market = IndexLevel(**level(flat.upfronts(hazard, recovery, np.array(coupon)).item(), quoted))
            priced.basis_bp, priced.basis_upfront = (
                nullable(1e4 * (quoted - spread))[0],
                priced.market.upfront - upfront,
            )
    return priced


def _adjust(
    index: Index, quotes: dict[int, IndexQuote], rows: list[PricedIndexContract], market: Market, warnings: Warnings
) -> Index | None:
    """Fills in each quoted row's scale, or the failure that stopped the search."""
    order = sorted(quotes, key=lambda row: market.years(quotes[row].terms.maturity))
    scales, adjusted = match_quotes(index, [quotes[row] for row in order], market)
    for row, scale in zip(order, scales, strict=False):
        rows[row].hazard_scale = scale
        if not _USUAL_SCALES[0] <= scale <= _USUAL_SCALES[1]:
            message = f"needs the names' hazard rates multiplied by {scale:.3g}; check the quote and the curves"
            warnings.add("scale", ("contracts", row), message)
    if isinstance(adjusted, RowFailure):
        failed, *later = order[len(scales) :]
        rows[failed].error = RowError.of(adjusted)
        for row in later:
            rows[row].error = RowError(
                code=adjusted.code, message=f"has no scale, because contracts[{failed}] has none"
            )
        return None
    return adjusted


def _pool(adjusted: Index, live: dict[int, PoolName], market: Market) -> AdjustedPool:
    names, today = [], market.valuation_date
    for (row, given), curve in market.monitor.checked(zip(live.items(), adjusted.survival_curves(), strict=True)):
        if len(curve.rates) > MAX_PILLARS:
            message = f"with the index's maturities are over {MAX_PILLARS}, so the result could not be posted back"
            raise InputError(message, "pool", "names", row, "pillars")
        pillars = pillar_rows(curve, today if not market.textbook and given.is_dated(True) else None)
        kept = {"name": given.name, "recovery": given.recovery, "notional": given.notional, "count": given.count}
        names.append(AdjustedName.model_validate(kept | {"as_of": today, "pillars": pillars}))
    return AdjustedPool(names=names)


def index_cost(request: IndexRequest) -> Cost:
    contracts, names = len(request.contracts), len(request.pool.names)
    figures = 25 * contracts + names * (4 + 3 * contracts)
    return Cost(contracts * (0.01 + 1e-4 * names), 3 + 2e-3 * names, figures=figures)


PRICE_INDEX = Operation(
    route="cds/index",
    run=price_index,
    cost=index_cost,
    name="index",
    tag="CDS",
    summary="Price an index against its constituents",
    description="Intrinsic value, the index factor, the basis, and constituent curves that match the index's quotes.",
    example=MARKET
    | {
        "pool": {"names": [{"spread_bp": 45, "count": 100}, {"spread_bp": 180, "count": 24}]},
        "defaulted": [{"name": "AIRLINE", "notional": 1, "recovery": 0.18}],
        "contracts": [{"coupon_bp": 100, "quoted_spread_bp": 67} | TEN_MILLION],
    },
)
