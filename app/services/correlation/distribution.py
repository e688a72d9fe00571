"""A pool's loss distribution at a horizon."""

import numpy as np

from ...compute.engine import Engine
from ...compute.progress import Estimate, with_errors
from ...errors import InputError
from ...portfolio.analytic import Analytic
from ...portfolio.deal import Defaults
from ...portfolio.distribution import (
    FEW_TAIL_SCENARIOS,
    LossDistribution,
    Quantile,
    by_quadrature,
    by_simulation,
    lattice,
    points_of,
)
from ...portfolio.ledger import CapitalStructure, Ledger
from ...portfolio.quantiles import by_finer_buckets, of_large_pool
from ...schemas.correlation.distribution import LossAnswer, LossPoint, LossRequest, MeanLoss, Tail, TailFigures
from ...schemas.correlation.models import BaseCorrelation
from ...schemas.market.simulation import PointFigures
from ..operation import Operation
from ..warnings import Warnings
from .examples import SIMULATED_POOL
from .models import defaults_of, resolve_pool_and_method
from .pool_costs import pool_cost


def loss_distribution(request: LossRequest, engine: Engine) -> LossAnswer:
    warnings = Warnings(engine)
    if isinstance(request.model, BaseCorrelation):
        raise InputError(
            "is no one distribution of defaults; fit the implied copula to the same quotes", "model", "type"
        )
    resolved, method = resolve_pool_and_method(request, engine, warnings)
    amounts = resolved.pool.weights * (1 - resolved.pool.recoveries_by_state)
    ledger, exact = lattice(
        amounts, resolved.pool.counts, continuous=isinstance(method, Analytic) and method.large_pool
    )
    defaults = defaults_of(request.model, resolved, resolved.years[-1:], np.zeros((0, 2)), method, warnings)
    errors, scenarios, seed = None, None, None
    size, lost = resolved.structure.size, resolved.structure.lost

    def interim(mean: float, error: float) -> Estimate:
        return with_errors(expected_loss=((lost + mean) / size, error / size))

    if isinstance(method, Analytic):
        found = by_quadrature(method, defaults, ledger)
        if exact:
            quantiles = [found.quantile(level, points_of(ledger)) for level in request.levels]
        else:
            quantiles = _resolved(method, defaults, ledger, found, request.levels, resolved.structure, warnings)
        tails = [
            _tail(level, each, None, resolved.structure) for level, each in zip(request.levels, quantiles, strict=True)
        ]
    else:
        if method.target_error_bp is not None:
            raise InputError("is for par spreads, and a distribution has none", "method", "target_error_bp")
        run = by_simulation(engine, defaults, ledger, method.plan(), interim, exact=exact)
        found, errors, scenarios, seed = run.even.found, run.even.errors, run.scenarios, method.seed
        tails = [_tail(level, *run.fine.quantile(level), resolved.structure) for level in request.levels]
        if scenarios * (1 - max(request.levels)) < FEW_TAIL_SCENARIOS:
            warnings.add(
                "tail", ("levels",), "leave few scenarios in the tail, so its figures and their errors are rough"
            )

    losses = (lost + points_of(ledger)) / size
    points = [
        LossPoint(
            loss=loss,
            probability=max(found.chances[i], 0),  # a difference of two figures can round below zero
            cumulative_probability=1 - found.above[i],
            standard_error=errors
            and PointFigures(probability=errors.chances[i], cumulative_probability=errors.above[i]),
        )
        for i, loss in enumerate(losses)
    ]
    return LossAnswer(
        maturity=resolved.maturity,
        expected_loss=(lost + found.excess[0]) / size,
        standard_error=errors and MeanLoss(expected_loss=errors.excess[0] / size),
        exact_lattice=exact,
        tails=tails,
        distribution=points,
        meta=warnings.meta(scenarios, seed),
    )


def _resolved(
    method: Analytic,
    defaults: Defaults,
    ledger: Ledger,
    coarse: LossDistribution,
    levels: list[float],
    structure: CapitalStructure,
    warnings: Warnings,
) -> list[Quantile]:
    if method.large_pool:
        brackets = of_large_pool(defaults, ledger.amounts, levels, method.engine.monitor)
    else:
        brackets = by_finer_buckets(method, defaults, ledger, coarse, levels)
    for row, level in enumerate(levels):
        if not (each := brackets[level]).resolved:
            low, high = ((structure.lost + end) / structure.size for end in (each.low, each.high))
            message = f"its value at risk is known only to lie from {low:.4g} to {high:.4g}; check it with monte_carlo"
            warnings.add("unresolved", ("levels", row), message)
    return [brackets[level].quantile for level in levels]


def _tail(level: float, found: Quantile, errors: Quantile | None, structure: CapitalStructure) -> Tail:
    its_errors = errors and TailFigures(
        value_at_risk=errors.value_at_risk / structure.size,
        expected_shortfall=errors.expected_shortfall / structure.size,
    )
    return Tail(
        level=level,
        value_at_risk=(structure.lost + found.value_at_risk) / structure.size,
        expected_shortfall=(structure.lost + found.expected_shortfall) / structure.size,
        standard_error=its_errors,
    )


LOSS_DISTRIBUTION = Operation(
    route="pools/loss",
    run=loss_distribution,
    cost=pool_cost,
    name="loss",
    tag="Tranches",
    summary="A pool's loss distribution",
    description="The probability of each loss by a horizon, with value at risk and expected shortfall.",
    example=SIMULATED_POOL | {"maturity": "1Y", "levels": [0.99, 0.999]},
)
