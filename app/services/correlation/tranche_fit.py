"""Calibrate a model of dependence to tranche quotes, for one date or a history."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...compute.engine import Engine
from ...dependence.elliptical import Uniform
from ...errors import InputError, Loc
from ...fitting.parametric import root_mean_square
from ...fitting.quotes import TrancheQuotes
from ...portfolio.analytic import Analytic
from ...portfolio.deal import Deal, Defaults
from ...schemas.correlation.methods import LargePool
from ...schemas.correlation.tranche_fit import Day, FitAnswer, FitRequest, Fitted, FittedDay, TrancheQuote
from ...schemas.market.pools import PoolRequest
from ..market.examples import MARKET, POOL
from ..market.pools import ResolvedPool, resolve_pool
from ..names import warn_of_near_matches
from ..operation import Operation
from ..searches import warn_unsettled
from ..warnings import Warnings
from .fitter import Fitter
from .pool_costs import fit_cost
from .timing import on_enough_dates, within_limits
from .tranche_rows import coupons_of

_MAX_SEARCHES = 3


def fit_tranches(request: FitRequest, engine: Engine) -> FitAnswer:
    warnings = Warnings(engine)
    warn_of_near_matches(warnings, request.sectors or [], lambda row: ("sectors", row), "sectors")
    if request.quotes:
        return FitAnswer(
            **dict(_fit_day(request, Day(quotes=request.quotes), (), engine, warnings)), meta=warnings.meta()
        )
    days: list[FittedDay] = []
    engine.monitor.expect(len(request.history or []), "dates")
    for row, day in enumerate(request.history or []):
        try:
            days.append(FittedDay(**dict(_fit_day(request, day, ("history", row), engine, warnings)), label=day.label))
        except InputError as error:
            if error.loc and getattr(day, str(error.loc[0]), None) is not None:
                raise InputError(error.message, "history", row, *error.loc) from None
            raise InputError(f"for history[{row}]: {error.message}", *error.loc) from None
        engine.monitor.advance(
            1, "dates", lambda: {"history": [{"label": d.label, "rmse_bp": d.rmse_bp} for d in days]}
        )
    rmse_bp = root_mean_square(np.array([quote.error_bp for day in days for quote in day.quotes or []]))
    return FitAnswer(rmse_bp=rmse_bp, converged=all(day.converged for day in days), history=days, meta=warnings.meta())


def _fit_day(request: FitRequest, day: Day, loc: Loc, engine: Engine, warnings: Warnings) -> Fitted:
    fields = {
        name: getattr(request, name) if getattr(day, name, None) is None else getattr(day, name)
        for name in PoolRequest.model_fields
    }
    resolved = resolve_pool(PoolRequest.model_construct(**fields), request.stochastic_recovery, engine, warnings)
    ledgers, factors = resolved.slices(day.quotes)
    if not factors.all():
        raise InputError("past defaults have left nothing of this tranche", "quotes", int(factors.argmin()))
    deal = Deal(
        Defaults(Uniform(0.0), resolved.pool.names(resolved.years), resolved.pool.deep_shares), ledgers, resolved.legs
    )
    method, upfronts = (
        Analytic(engine, isinstance(request.method, LargePool)),
        np.array([each.upfront for each in day.quotes]),
    )
    quotes = TrancheQuotes(method, deal, coupons_of(day.quotes, (*loc, "quotes"), warnings), upfronts)
    fitted = within_limits(resolved, partial(_fit_on_enough_dates, request, day.quotes, quotes, loc), warnings)
    if not fitted.converged:
        warn_unsettled((*loc, "quotes"), warnings)
    return fitted


def _fit_on_enough_dates(
    request: FitRequest,
    given: list[TrancheQuote],
    quotes: TrancheQuotes,
    loc: Loc,
    resolved: ResolvedPool,
    warnings: Warnings,
) -> Fitted:
    """A search keeps its dates, so that its errors are smooth. It is repeated if a price of its result takes others."""
    dated = resolved
    for _ in range(_MAX_SEARCHES):
        its_quotes = replace(quotes, deal=dated.dated(quotes.deal))
        fitter = Fitter(request, given, dated, its_quotes, loc, Warnings(warnings.engine))
        fitted = fitter.fit()
        if resolved.market.textbook:
            break
        dated, _ = on_enough_dates(fitter.timing_errors, (*loc, "quotes"), resolved, fitter.warnings)
        if np.array_equal(dated.years, fitter.resolved.years):
            break
    warnings.adopt(fitter.warnings)
    return fitted


FIT_TRANCHES = Operation(
    route="tranches/calibrate",
    run=fit_tranches,
    cost=fit_cost,
    name="fit",
    tag="Tranches",
    summary="Calibrate to tranche quotes",
    description=(
        "Compound or base correlations, the implied copula, or the best fit of a model; for one date or a history."
    ),
    example=MARKET
    | {
        "pool": POOL,
        "maturity": "5Y",
        "fit": "base",
        "quotes": [
            {"attachment": 0, "detachment": 0.03, "coupon_bp": 500, "upfront": 0.41},
            {"attachment": 0.03, "detachment": 0.07, "coupon_bp": 260},
            {"attachment": 0.07, "detachment": 0.15, "coupon_bp": 62},
        ],
    },
)
