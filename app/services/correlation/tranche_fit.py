"""Calibrate a model of dependence to tranche quotes, for one date or a history."""

from dataclasses import replace
from functools import partial
from typing import Any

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
from .dealer_quotes import Reference, outright_upfronts, reference_of
from .fitter import Fitter
from .maturities import maturity_groups
from .pool_costs import fit_cost
from .surface_fit import MaturityFit, surface_of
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
    fields: dict[str, Any] = {
        name: getattr(request, name) if getattr(day, name, None) is None else getattr(day, name)
        for name in PoolRequest.model_fields
    }
    groups = maturity_groups([each.maturity for each in day.quotes], fields["maturity"], fields["valuation_date"])
    if len(groups) > 1 and request.fit not in ("base", "base_correlation"):
        message = f"differs from that of quotes[0], but {request.fit} fits one maturity; only base fits a surface"
        raise InputError(message, "quotes", groups[1].rows[0], "maturity")

    def resolve(its_warnings: Warnings, **changes: Any) -> ResolvedPool:
        given = PoolRequest.model_construct(**fields | changes)
        return resolve_pool(given, request.stochastic_recovery, engine, its_warnings)

    reference = None
    if levels := day.index_levels or request.index_levels:
        at = loc if day.index_levels else ()
        reference = reference_of(levels, request.index_recovery, fields["pool"], resolve(warnings), at, warnings)
        fields["pool"] = reference.pool

    fits = []
    for group in engine.monitor.checked(groups):
        with group.reporting("quotes", warnings, loc) as own:
            given, resolved = [day.quotes[row] for row in group.rows], resolve(own, maturity=group.maturity)
            quotes = _quotes_of(request, given, reference, resolved, loc, own)
            fitted = within_limits(
                resolved, partial(_fit_on_enough_dates, request, given, group.rows, quotes, loc), own
            )
            if not fitted.converged:
                warn_unsettled((*loc, "quotes"), own)
            fits.append(MaturityFit(group.rows, resolved, quotes.method, fitted))
    fitted = fits[0].fitted if len(fits) == 1 else surface_of(fits, (*loc, "quotes"), warnings)
    if reference:
        fitted.index_levels, fitted.pool = reference.matched, reference.pool
    return fitted


def _quotes_of(
    request: FitRequest,
    given: list[TrancheQuote],
    reference: Reference | None,
    resolved: ResolvedPool,
    loc: Loc,
    warnings: Warnings,
) -> TrancheQuotes:
    ledgers, factors = resolved.slices(given)
    if not factors.all():
        raise InputError("past defaults have left nothing of this tranche", "quotes", int(factors.argmin()))
    defaults = Defaults(Uniform(0.0), resolved.pool.names(resolved.years), resolved.pool.deep_shares)
    return TrancheQuotes(
        Analytic(warnings.engine, isinstance(request.method, LargePool)),
        Deal(defaults, ledgers, resolved.legs),
        coupons_of(given, (*loc, "quotes"), warnings),
        outright_upfronts(given, reference, resolved, loc, warnings),
    )


def _fit_on_enough_dates(
    request: FitRequest,
    given: list[TrancheQuote],
    places: list[int],
    quotes: TrancheQuotes,
    loc: Loc,
    resolved: ResolvedPool,
    warnings: Warnings,
) -> Fitted:
    """A search keeps its dates, so that its errors are smooth. It is repeated if a price of its result takes others."""
    dated = resolved
    for _ in range(_MAX_SEARCHES):
        its_quotes = replace(quotes, deal=dated.dated(quotes.deal))
        fitter = Fitter(request, given, places, dated, its_quotes, loc, warnings.attempt())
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
        "Compound or base correlations, the implied copula, or the best fit of a model; for one date or a history. "
        "Quotes may be in price, against a reference level of the index, and of several maturities."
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
