"""Tranches' risk, and the index and single-name CDS that match it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.families import Curves
from ...cds.market import Terms
from ...cds.risk import widened_hazards
from ...cds.segments import par_spreads
from ...compute.engine import Engine
from ...dependence.base import Model
from ...errors import InputError
from ...portfolio.analytic import Analytic
from ...portfolio.analytic_risk import analytic_risk
from ...portfolio.base_correlation import MappedCorrelations, Mapping
from ...portfolio.deal import Deal
from ...portfolio.estimates import Estimates
from ...portfolio.risk import BumpedInputs, Sensitivities, with_more_correlation
from ...portfolio.simulated_risk import base_run, simulated_risk
from ...schemas.base import Meta
from ...schemas.correlation.tranche_risk import (
    NameErrors,
    NameRisk,
    RiskAnswer,
    RiskBumps,
    RiskFigures,
    RiskRequest,
    TrancheRisk,
)
from ..figures import nullable
from ..market.pools import ResolvedPool
from ..operation import Operation
from ..warnings import Warnings
from .estimates import warn_of_estimates
from .maturities import answer_by_maturity
from .models import resolve_pool_and_method
from .pool_costs import pool_cost
from .risk_measures import CORRELATION_BUMP, SPREAD_BUMP_BP, Repricer
from .timing import on_enough_dates, timing_errors, within_limits
from .tranche_rows import contract_rows, coupons_of
from .tranches import PRICE_TRANCHES, held_amounts, resolve_deal


def tranche_risk(request: RiskRequest, engine: Engine) -> RiskAnswer:
    bumps: list[RiskBumps] = []

    def measured(its: RiskRequest, warnings: Warnings) -> tuple[list[TrancheRisk], Meta]:
        answer = _of_one_maturity(its, engine, warnings)
        bumps.append(answer.bumps)
        return answer.tranches, answer.meta

    maturity, rows, meta = answer_by_maturity(request, measured, Warnings(engine))
    return RiskAnswer(maturity=maturity, tranches=rows, bumps=bumps[0], meta=meta)


def _of_one_maturity(request: RiskRequest, engine: Engine, warnings: Warnings) -> RiskAnswer:
    resolved, method = resolve_pool_and_method(request, engine, warnings, simulate=False)
    deal, factors = resolve_deal(request, resolved, method, warnings)
    coupons, amounts = coupons_of(request.tranches, ("tranches",), warnings), held_amounts(request, factors)
    added = widened_hazards(resolved.pool.curves, SPREAD_BUMP_BP / 1e4, resolved.market, engine)
    if (unfit := resolved.pool.places[np.isnan(added.cumulative_hazards(resolved.years[-1:])[:, 0])]).size:
        raise InputError("no curve fits once its quotes have risen 1 bp", "pool", "names", int(unfit[0]))
    if not isinstance(method, Analytic) and method.target_error_bp is not None:
        raise InputError("is for prices; give risk a number of scenarios", "method", "target_error_bp")

    mapping = _mapping(request, deal.defaults.model, warnings)
    more_correlation = mapping.with_more_correlation if mapping else partial(with_more_correlation, deal.defaults.model)
    step, model = CORRELATION_BUMP, more_correlation(CORRELATION_BUMP)
    if model is None:
        step, model = -step, more_correlation(-step)
    recoveries = resolved.pool.recoveries if request.by_name else None

    def moves(its: Deal) -> BumpedInputs:
        names = its.defaults.names
        widened = np.maximum.accumulate(names.hazards + added.cumulative_hazards(names.years), axis=1)
        return BumpedInputs(
            coupons, widened, model, recoveries, resolved.pool.weights, mapping, resolved.structure.left
        )

    def price(dated: ResolvedPool) -> tuple[tuple[Estimates, Callable[[], Sensitivities]], Floats]:
        """The unmoved price chooses the dates, and every move keeps them."""
        its = dated.dated(deal)
        if isinstance(method, Analytic):
            shares = method.fractions(its)
            base = Estimates.of(its.legs, shares)
            measure = partial(analytic_risk, method, its, shares, moves(its))
        else:
            run = base_run(engine, its, coupons, method.plan(), 2 + bool(model), by_name=request.by_name)
            base, shares, measure = run.estimates, run.fractions, partial(simulated_risk, engine, its, run, moves(its))
        return (base.only(factors > 0), measure), timing_errors(its.legs, shares, base, coupons)[factors > 0]

    def measured(dated: ResolvedPool, its_warnings: Warnings) -> tuple[Sensitivities, ResolvedPool]:
        dated, (base, measure) = on_enough_dates(price, ("tranches",), dated, its_warnings)
        warn_of_estimates(base, deal.defaults.model, method, "tranches", its_warnings)
        contract_rows(base, dated.legs, coupons, amounts, resolved.market, "tranches", its_warnings)  # for its warnings
        return measure(), dated

    found, dated = within_limits(resolved, measured, warnings)
    further: list[dict[str, Any]] = [{} for _ in request.tranches]
    if request.measures and isinstance(method, Analytic):
        further = Repricer(request, dated, method, deal.defaults.model, mapping, coupons, amounts, warnings).measures()
    coupon = (
        None if request.index_coupon_bp is None else warnings.from_bp(request.index_coupon_bp, ("index_coupon_bp",))
    )
    hedges, seed = _hedges(resolved, added, coupon), None if isinstance(method, Analytic) else method.seed
    totals, names = _figures(found, amounts, found.value - coupons * deal.legs.rebate, step, hedges, resolved)
    total_errors = name_errors = None
    if errors := found.errors:
        total_errors, name_errors = _figures(errors, np.abs(amounts), errors.value, abs(step), np.abs(hedges), resolved)

    rows, labels = [], [(row, name.name) for row, name in resolved.constituents.live.items()]
    for row, tranche in enumerate(request.tranches):
        by_name = None
        if request.by_name:
            own_errors = [NameErrors(*each) for each in name_errors[row]] if name_errors else [None] * len(labels)
            by_name = [
                NameRisk(place, label, cs01, delta, jump, error)
                for (cs01, delta, jump), (place, label), error in zip(names[row], labels, own_errors, strict=True)
            ]
        its_errors = total_errors[row] if total_errors else None
        terms = tranche.model_dump(include={"attachment", "detachment", "id"}) | {"maturity": resolved.maturity}
        rows.append(TrancheRisk(**dict(totals[row]), **terms, **further[row], standard_error=its_errors, names=by_name))
    bumps = RiskBumps(spread_bp=SPREAD_BUMP_BP, correlation=step if model else None, remapped=mapping is not None)
    return RiskAnswer(maturity=resolved.maturity, tranches=rows, bumps=bumps, meta=warnings.meta(found.scenarios, seed))


def _mapping(request: RiskRequest, model: Model, warnings: Warnings) -> Mapping | None:
    """What maps the skew again after each move, if that is to be done."""
    if not isinstance(model, MappedCorrelations):
        if request.remap:
            warnings.add("remap", ("remap",), "has no effect, as the model has no index_pool to map from")
        return None
    if not request.remap:
        cause = "the mapped correlations are held still under every move, so risk can be far from the change in a price"
        warnings.add("held", ("model", "index_pool"), f"{cause}; set remap to true to map them again")
    return model.mapping if request.remap else None


def _hedges(resolved: ResolvedPool, added: Curves, coupon: float | None) -> Floats:
    """What the bump adds to the buyer's value per unit of each name's CDS, and last, of the index. NaN for nothing."""
    pool, terms = resolved.pool, Terms(resolved.maturity)
    legs = np.empty((2, 2, len(pool.counts)))  # before and after; protection and annuity
    alike: dict[tuple[float, ...], list[int]] = {}
    curves, rises = (
        [each.credit(group).survival for group in range(len(pool.counts))] for each in (pool.curves, added)
    )
    for group, (curve, more) in enumerate(zip(curves, rises, strict=True)):
        alike.setdefault(tuple(sorted({*curve.ends_years, *more.ends_years})), []).append(group)
    for pillars, groups in alike.items():
        before = np.array([curves[group].rates_to(pillars) for group in groups])
        after = before + [rises[group].rates_to(pillars) for group in groups]
        legs[:, :, groups] = [resolved.market.cut(terms, pillars).legs(hazards) for hazards in (before, after)]
    legs[:, 0] *= 1 - pool.recoveries
    legs = np.dstack([legs, (legs * pool.weights * pool.counts).sum(axis=2)])
    change = legs[1] - legs[0]
    gains = change[0] - (par_spreads(*legs[0]) if coupon is None else coupon) * change[1]
    return np.where(np.abs(gains) > 1e-12, gains, np.nan)


def _figures(
    changes: Sensitivities, amounts: Floats, values: Floats, step: float, hedges: Floats, resolved: ResolvedPool
) -> tuple[list[RiskFigures], list[list[list[Any]]]]:
    """By tranche; and by tranche and name."""
    settled = amounts / resolved.market.settlement_discount
    delta = changes.spread / hedges[-1] * (amounts != 0)
    columns = (
        amounts * values,
        settled * changes.spread,
        delta,
        amounts * delta,
        settled * changes.correlation * CORRELATION_BUMP / step,
    )
    totals = [
        RiskFigures(**dict(zip(RiskFigures.model_fields, row, strict=True))) for row in nullable(np.transpose(columns))
    ]
    moved, jump = changes.by_name
    return totals, nullable(
        np.transpose([settled * moved, amounts * moved / hedges[: len(moved), None], settled * jump])
    )


TRANCHE_RISK = Operation(
    route="tranches/risk",
    run=tranche_risk,
    cost=pool_cost,
    name="risk",
    tag="Tranches",
    summary="Tranche risk",
    description=(
        "CS01, delta to the index, value per point of correlation, and each name's delta and jump to default. "
        "On request: risk by correlation point, by tenor, to recovery and to rates, and theta."
    ),
    example=PRICE_TRANCHES.example | {"method": {"type": "semi_analytic"}},
)
