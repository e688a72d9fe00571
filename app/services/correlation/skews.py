"""A request's base correlations at its tranches' strikes, mapped from an index if it names one."""

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.market import Terms
from ...dependence.elliptical import Uniform
from ...errors import Loc
from ...portfolio.analytic import Analytic
from ...portfolio.base_correlation import Equity, Index, MappedCorrelations, Mapping, Skew, first_arbitrage
from ...portfolio.deal import BaseCorrelations, BaseLosses, Defaults, Knots
from ...portfolio.ledger import CapitalStructure
from ...portfolio.pool import Pool
from ...schemas.correlation.models import BaseCorrelation
from ..market.constituents import Constituents, constituents_of
from ..market.pools import ResolvedPool, calibrated_pool
from ..names import loosely
from ..warnings import Warnings
from .surfaces import blended, skews_at

_INDEX_POOL, _INDEX_DEFAULTED = ("model", "index_pool"), ("model", "index_defaulted")
_REMEDY = '; "interpolation": "expected_loss" adds no arbitrage between or beyond the points'


def read_skew(
    model: BaseCorrelation, resolved: ResolvedPool, strikes: Floats, method: Analytic, warnings: Warnings
) -> BaseCorrelations:
    """`strikes` is [tranches, 2]."""
    skews = skews_at(model, resolved.maturity, resolved.market, warnings)
    skew, remedy = blended(skews), "" if model.index_pool else _REMEDY
    equity, read_at, mapping = equity_of(resolved.pool, resolved.structure, resolved, method), strikes, None
    if model.interpolation == "expected_loss":
        for _, each in skews:
            points = dict(zip(each.strikes.tolist(), each.correlations.tolist(), strict=True))
            _check_points(points, equity, "", warnings)
        return unmapped(model, skews, resolved, strikes)
    if model.index_pool:
        constituents = constituents_of(model.index_pool, model.index_defaulted or [], _INDEX_DEFAULTED)
        _warn_of_unshared_defaults(model, constituents, resolved.constituents, warnings)
        pool = calibrated_pool(
            constituents,
            _INDEX_POOL,
            model.stochastic_recovery,
            Terms(resolved.maturity),
            resolved.market,
            method.engine,
            warnings,
        )
        mapping = Mapping.of(Index(equity_of(pool, constituents.structure, resolved, method), skew), equity, strikes)
        read_at = mapping.index_strikes
    edges = equity.edges(strikes)
    matter = (edges > 0) & (edges < (equity.amounts.max(axis=0) * resolved.pool.counts).sum())
    lowest, highest = max(each.strikes[0] for _, each in skews), min(each.strikes[-1] for _, each in skews)
    if (matter & ((read_at < lowest) | (read_at > highest))).any() and len(skew.strikes) > 1:
        message = "do not reach every strike; beyond them the correlation is held flat"
        warnings.add("flat", ("model", "points"), message + remedy)

    correlations = skew.at(read_at)
    points = dict(zip(strikes[strikes > 0].tolist(), correlations[strikes > 0].tolist(), strict=True))
    if not model.index_pool:
        points |= dict(zip(skew.strikes.tolist(), skew.correlations.tolist(), strict=True))
    _check_points(points, equity, remedy, warnings)
    return (
        BaseCorrelations(*correlations.T)
        if mapping is None
        else MappedCorrelations(correlations[:, 0], correlations[:, 1], mapping)
    )


def unmapped(
    model: BaseCorrelation, skews: list[tuple[float, Skew]], resolved: ResolvedPool, strikes: Floats
) -> BaseCorrelations:
    """The weighted skews, read at these strikes as they stand."""
    at_attachments, at_detachments = blended(skews).at(strikes).T
    if model.interpolation == "correlation":
        return BaseCorrelations(at_attachments, at_detachments)
    knots = (Knots(weight, resolved.structure.edges(each.strikes), each.correlations) for weight, each in skews)
    return BaseLosses(at_attachments, at_detachments, tuple(knots))


def _check_points(correlations: dict[float, float], equity: Equity, remedy: str, warnings: Warnings) -> None:
    """`correlations` is by strike."""
    strikes, theirs = np.transpose(sorted((correlations | {1.0: 0.0}).items()))
    losses = np.array([equity.loss(*point) for point in zip(strikes, theirs, strict=True)])
    warn_of_arbitrage(strikes, equity.edges(strikes), losses, ("model", "points"), warnings, remedy)


def warn_of_arbitrage(
    strikes: Floats, edges: Floats, equity_losses: Floats, loc: Loc, warnings: Warnings, remedy: str = ""
) -> None:
    if wrong := first_arbitrage(strikes, edges, equity_losses):
        cause = "has a negative expected loss at maturity, or a greater share than the slice under it"
        warnings.add(
            "arbitrage", loc, f"implies arbitrage: the slice from {wrong[0]:g} to {wrong[1]:g} {cause}{remedy}"
        )


def equity_of(pool: Pool, structure: CapitalStructure, resolved: ResolvedPool, method: Analytic) -> Equity:
    defaults = Defaults(Uniform(0.0), pool.names(resolved.schedule.observed_years[-1:]), pool.deep_shares)
    return Equity(method, defaults, pool.weights * (1 - pool.recoveries_by_state), structure.size, structure.lost)


def _warn_of_unshared_defaults(
    model: BaseCorrelation, index: Constituents, own: Constituents, warnings: Warnings
) -> None:
    if own.defaulted and model.index_defaulted is None:
        cause = "is not given, so the index is taken to have had no defaults, though the priced pool has had some"
        warnings.add("index defaults", _INDEX_DEFAULTED, f"{cause}; list the index's, or give [] if it has had none")
    for defaulted, live, loc, other in (
        (own.defaulted, index.live, ("defaulted",), "model.index_pool"),
        (index.defaulted, own.live, _INDEX_DEFAULTED, "pool"),
    ):
        labels = {loosely(each.name) for each in live.values() if each.name} if defaulted else set()
        for row, each in enumerate(defaulted):
            if each.name and loosely(each.name) in labels:
                warnings.add(f"live in {other}", (*loc, row, "name"), f"{each.name!r} is still live in {other}")
