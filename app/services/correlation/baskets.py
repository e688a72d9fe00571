"""Price nth-to-default baskets."""

from functools import partial
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...compute.engine import Engine
from ...errors import InputError
from ...portfolio.analytic import Analytic
from ...portfolio.baskets import basket_sampler, basket_shares, count_ledger
from ...portfolio.estimates import Estimates
from ...portfolio.legs import TrancheLegs
from ...schemas.correlation.baskets import MAX_BASKET_NAMES, BasketAnswer, BasketRequest, PricedBasket
from ...schemas.correlation.models import BaseCorrelation
from ..market.pools import ResolvedPool
from ..operation import Operation
from ..warnings import Warnings
from .estimates import meta_of, simulated, warn_of_estimates
from .examples import SIMULATED_POOL
from .models import defaults_of, resolve_pool_and_method
from .pool_costs import pool_cost
from .timing import on_enough_dates, timing_errors, within_limits
from .tranche_rows import contract_figures


def price_baskets(request: BasketRequest, engine: Engine) -> BasketAnswer:
    warnings = Warnings(engine)
    if isinstance(request.model, BaseCorrelation):
        raise InputError("gives correlations to strikes, and a basket has none", "model", "type")
    if getattr(request.model, "stochastic_recovery", None):
        raise InputError(
            "marks recoveries down over time, and a basket settles at its default", "model", "stochastic_recovery"
        )
    resolved, method = resolve_pool_and_method(request, engine, warnings)
    if isinstance(method, Analytic) and method.large_pool:
        raise InputError("a basket counts its names, so has no large-pool limit; use semi_analytic", "method")
    pool, ranks = resolved.pool, _ranks_to_go(request, resolved)
    model = defaults_of(request.model, resolved, resolved.years[-1:], np.zeros((0, 2)), method, warnings).model
    coupons = np.full(len(ranks), warnings.from_bp(request.coupon_bp, ("coupon_bp",)))
    amounts = np.full(len(ranks), request.notional * (1 if request.side == "buy" else -1))

    def figures(legs: TrancheLegs, found: Estimates, its_warnings: Warnings) -> list[dict[str, Any]]:
        return contract_figures(found, legs, coupons, amounts, resolved.market, "ranks", its_warnings)

    def price(dated: ResolvedPool) -> tuple[Estimates, Floats]:
        years, legs = dated.years, dated.legs.for_baskets
        if isinstance(method, Analytic):
            shares = basket_shares(method, model, pool, ranks, years)
            found = Estimates.of(legs, shares)
        else:
            possible = count_ledger(pool, ranks).largest_shares(pool.counts, np.asarray(pool.names(years).hazards > 0))
            largest = [(1 - pool.recoveries.min()) * possible, pool.recoveries.min() * possible]
            sampler = basket_sampler(model, pool, ranks, years)
            found, shares = simulated(method, sampler, legs, largest, partial(figures, legs), "ranks", engine)
        return found, timing_errors(legs, shares, found, coupons)

    resolved, estimates = within_limits(resolved, partial(on_enough_dates, price, ("ranks",)), warnings)
    warn_of_estimates(estimates, model, method, "ranks", warnings)
    by_rank = zip(figures(resolved.legs, estimates, warnings), request.ranks, strict=True)
    rows = [PricedBasket(**row, rank=rank) for row, rank in by_rank]
    return BasketAnswer(maturity=resolved.maturity, baskets=rows, meta=meta_of(estimates, method, warnings))


def _ranks_to_go(request: BasketRequest, resolved: ResolvedPool) -> Ints:
    pool, defaulted = resolved.pool, len(resolved.constituents.defaulted)
    if (names := int(pool.counts.sum()) + defaulted) > MAX_BASKET_NAMES:
        raise InputError(f"has {names:,} names, and a basket's limit is {MAX_BASKET_NAMES}", "pool", "names")
    if (unlike := pool.places[pool.notionals != pool.notionals[0]]).size:
        raise InputError("must be the same for every name of a basket", "pool", "names", int(unlike[0]), "notional")
    for row, rank in enumerate(request.ranks):
        if rank > names:
            raise InputError(f"is {rank}, but the basket has {names} names", "ranks", row)
        if rank <= defaulted:
            raise InputError(f"is {rank}, and {defaulted} names have defaulted already", "ranks", row)
    return np.array(request.ranks) - defaulted


PRICE_BASKETS = Operation(
    route="baskets/price",
    run=price_baskets,
    cost=pool_cost,
    name="baskets",
    tag="Tranches",
    summary="Price nth-to-default baskets",
    description="Legs, par spread and upfront for each rank. Names may differ in recovery.",
    example=SIMULATED_POOL
    | {
        "pool": {"names": [{"spread_bp": 60, "count": 3}, {"spread_bp": 210, "recovery": 0.2, "count": 2}]},
        "ranks": [1, 2],
    },
)
