"""Price tranches of one pool."""

from functools import partial
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...portfolio.analytic import Analytic
from ...portfolio.deal import BaseCorrelations, BaseLosses, Deal
from ...portfolio.estimates import Estimates
from ...portfolio.ledger import CapitalStructure, Children
from ...portfolio.legs import TrancheLegs
from ...portfolio.monte_carlo import TrancheSampler
from ...portfolio.semi_analytic import bucket_size
from ...schemas.base import Meta
from ...schemas.correlation.tranches import PricedTranche, TrancheAnswer, TrancheRequest
from ..market.pools import ResolvedPool, strikes_of
from ..operation import Operation
from ..warnings import Warnings
from .estimates import meta_of, simulated, warn_of_estimates
from .examples import SIMULATED_POOL
from .maturities import answer_by_maturity
from .models import Pricer, defaults_of, resolve_pool_and_method
from .pool_costs import pool_cost
from .timing import on_enough_dates, timing_errors, within_limits
from .tranche_rows import contract_figures, coupons_of

_THIN_TRANCHE_BUCKETS = 20


def price_tranches(request: TrancheRequest, engine: Engine) -> TrancheAnswer:
    def priced(its: TrancheRequest, warnings: Warnings) -> tuple[list[PricedTranche], Meta]:
        resolved, method = resolve_pool_and_method(its, engine, warnings)
        return priced_tranches(its, resolved, method, None, engine, warnings)

    maturity, rows, meta = answer_by_maturity(request, priced, Warnings(engine))
    return TrancheAnswer(maturity=maturity, tranches=rows, meta=meta)


def resolve_deal(
    request: TrancheRequest,
    resolved: ResolvedPool,
    method: Pricer,
    warnings: Warnings,
    parent: tuple[CapitalStructure, Children] | None = None,
) -> tuple[Deal, Floats]:
    """The deal, and the share of each tranche that is outstanding."""
    ledgers, factors = resolved.slices(request.tranches, parent)
    for row in np.flatnonzero(factors == 0).tolist():
        warnings.add("gone", ("tranches", row), "past defaults have left nothing of it")
    if isinstance(method, Analytic) and not method.large_pool:
        unit, exact = bucket_size(ledgers[0].amounts, resolved.pool.counts)
        for row in np.flatnonzero(
            (ledgers[0].highs - ledgers[0].lows < _THIN_TRANCHE_BUCKETS * unit) & (not exact)
        ).tolist():
            message = f"is thin beside the loss buckets of {unit:.1e} that this pool needs; check it with monte_carlo"
            warnings.add("thin", ("tranches", row), message)
    defaults = defaults_of(request.model, resolved, resolved.years, strikes_of(request.tranches), method, warnings)
    return Deal(defaults, ledgers, resolved.legs), factors


def held_amounts(request: TrancheRequest, factors: Floats) -> Floats:
    return factors * [each.notional * (1 if each.side == "buy" else -1) for each in request.tranches]


def priced_tranches(
    request: TrancheRequest,
    resolved: ResolvedPool,
    method: Pricer,
    parent: tuple[CapitalStructure, Children] | None,
    engine: Engine,
    warnings: Warnings,
) -> tuple[list[PricedTranche], Meta]:
    """For tranches of one maturity."""
    deal, factors = resolve_deal(request, resolved, method, warnings, parent)
    coupons, amounts = coupons_of(request.tranches, ("tranches",), warnings), held_amounts(request, factors)

    def figures(legs: TrancheLegs, found: Estimates, its_warnings: Warnings) -> list[dict[str, Any]]:
        return contract_figures(
            found.only(factors > 0), legs, coupons, amounts, resolved.market, "tranches", its_warnings
        )

    def price(dated: ResolvedPool) -> tuple[Estimates, Floats]:
        its = dated.dated(deal)
        if isinstance(method, Analytic):
            shares = method.fractions(its)
            found = Estimates.of(its.legs, shares)
        else:
            sampler, rows = TrancheSampler(its.defaults, its.ledgers), partial(figures, its.legs)
            found, shares = simulated(method, sampler, its.legs, its.largest_shares, rows, "tranches", engine)
        return found.only(factors > 0), timing_errors(its.legs, shares, found, coupons)[factors > 0]

    resolved, estimates = within_limits(resolved, partial(on_enough_dates, price, ("tranches",)), warnings)
    model, correlations = deal.defaults.model, [None] * len(factors)
    warn_of_estimates(estimates, model, method, "tranches", warnings)
    if isinstance(model, BaseCorrelations) and not isinstance(model, BaseLosses):
        correlations = np.column_stack([model.at_attachments, model.at_detachments]).tolist()

    rows = [
        PricedTranche(
            **row,
            attachment=each.attachment,
            detachment=each.detachment,
            id=each.id,
            maturity=resolved.maturity,
            tranche_factor=factor,
            base_correlations=pair,
        )
        for row, each, factor, pair in zip(
            figures(resolved.legs, estimates, warnings), request.tranches, factors, correlations, strict=True
        )
    ]
    return rows, meta_of(estimates, method, warnings)


PRICE_TRANCHES = Operation(
    route="tranches/price",
    run=price_tranches,
    cost=pool_cost,
    name="tranches",
    tag="Tranches",
    summary="Price tranches",
    description="Legs, par spread, upfront, value and expected loss by date, for tranches of one pool.",
    example=SIMULATED_POOL
    | {
        "tranches": [
            {"attachment": 0, "detachment": 0.03, "coupon_bp": 500, "notional": 10_000_000},
            {"attachment": 0.03, "detachment": 0.07, "coupon_bp": 100, "notional": 10_000_000},
        ],
    },
)
