"""A pool's loss distribution at a horizon."""

import numpy as np

from app.compute.engine import Engine
from app.compute.watch import Estimate, with_errors
from app.errors import InputError
from app.portfolio.analytic import Analytic
from app.portfolio.distribution import FEW_TAIL_SCENARIOS, Figures, by_quadrature, by_simulation, lattice
from app.schemas.distribution import LossAnswer, LossPoint, LossRequest, MeanLoss, PointFigures, Tail, TailFigures
from app.schemas.models import BaseCorrelation
from app.services.models import defaults_of, open_with_method
from app.services.notes import Notes
from gpu_kernels.arrays import Floats


def loss_distribution(request: LossRequest, engine: Engine) -> LossAnswer:
    notes = Notes(engine)
    if isinstance(request.model, BaseCorrelation):
        raise InputError(
            "is no one distribution of defaults; fit the implied copula to the same quotes", "model", "type"
        )
    opened, method = open_with_method(request, engine, notes)
    amounts = opened.pool.weights * (1 - opened.pool.recoveries_by_state)
    ledger, exact = lattice(amounts, opened.pool.counts, continuous=isinstance(method, Analytic) and method.large_pool)
    defaults = defaults_of(request.model, opened, opened.years[-1:], np.zeros((0, 2)), method, notes)
    errors, scenarios, seed = None, None, None
    size, lost = opened.stack.size, opened.stack.lost

    def interim(mean: float, error: float) -> Estimate:
        return with_errors(expected_loss=((lost + mean) / size, error / size))

    if isinstance(method, Analytic):
        found = by_quadrature(method, defaults, ledger)
    else:
        if method.target_error_bp is not None:
            raise InputError("is for par spreads, and a distribution has none", "method", "target_error_bp")
        (found, errors, scenarios), seed = by_simulation(engine, defaults, ledger, method.plan(), interim), method.seed
        if scenarios * (1 - max(request.levels)) < FEW_TAIL_SCENARIOS:
            notes.warn(
                "tail", ("levels",), "leave few scenarios in the tail, so its figures and their errors are rough"
            )

    losses = (lost + np.append(ledger.lows, ledger.highs[-1])) / size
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
        maturity=opened.maturity,
        expected_loss=(lost + found.excess[0]) / size,
        standard_error=errors and MeanLoss(expected_loss=errors.excess[0] / size),
        exact_lattice=exact,
        tails=[_tail(level, found, errors, losses, size) for level in request.levels],
        distribution=points,
        meta=notes.meta(scenarios, seed),
    )


def _tail(level: float, found: Figures, errors: Figures | None, losses: Floats, size: float) -> Tail:
    point, its_errors = found.quantile(level), None
    if errors:
        shortfall_error = errors.excess[point] / size / (1 - level)
        its_errors = TailFigures(
            value_at_risk=found.quantile_error(level, errors, losses), expected_shortfall=shortfall_error
        )
    shortfall = losses[point] + found.excess[point] / size / (1 - level)
    return Tail(level=level, value_at_risk=losses[point], expected_shortfall=shortfall, standard_error=its_errors)
