"""A request's model of dependence, and its method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...dependence.affine import Affine
from ...dependence.base import Model
from ...dependence.elliptical import Full, Loaded, Sectored, Uniform
from ...dependence.regimes import Implied, Mixture, OrdinalSum
from ...dependence.skewed import DoubleT, LocalCorrelation, Stressed
from ...errors import InputError, Loc
from ...market.short_rate import SquareRoot
from ...portfolio.analytic import Analytic
from ...portfolio.deal import Defaults
from ...schemas.correlation import models as given
from ...schemas.correlation.methods import LargePool, ModelRequest, SemiAnalytic, TrancheMonteCarlo
from ..market.pools import ResolvedPool, resolve_pool
from ..names import warn_of_near_matches
from ..warnings import Warnings
from .skews import read_skew

Pricer = TrancheMonteCarlo | Analytic


def resolve_pool_and_method(
    request: ModelRequest, engine: Engine, warnings: Warnings, *, simulate: bool = True
) -> tuple[ResolvedPool, Pricer]:
    """`simulate` says which method serves where the request names none and the model allows either."""
    method, is_base = request.method, isinstance(request.model, given.BaseCorrelation)
    if method is None:
        method = TrancheMonteCarlo() if simulate and not is_base else SemiAnalytic(type="semi_analytic")
    if is_base and isinstance(method, TrancheMonteCarlo):
        raise InputError(
            "base_correlation is no one distribution of defaults, so cannot be simulated; use semi_analytic", "method"
        )
    resolved = resolve_pool(request, getattr(request.model, "stochastic_recovery", None), engine, warnings)
    return resolved, method if isinstance(method, TrancheMonteCarlo) else Analytic(
        engine, isinstance(method, LargePool)
    )


def defaults_of(
    model: given.AnyModel, resolved: ResolvedPool, years: Floats, strikes: Floats, method: Pricer, warnings: Warnings
) -> Defaults:
    """`strikes` is [tranches, 2], which only base correlation needs."""
    if isinstance(model, given.ImpliedScenario):
        warnings.add(
            "scenario", ("model",), "prices as if the factor were under its cut, so the names' curves are not kept"
        )
    _warn_of_sectors(model, ("model",), warnings)
    built = (
        read_skew(model, resolved, strikes, method, warnings)
        if isinstance(model, given.BaseCorrelation) and isinstance(method, Analytic)
        else build_model(model, resolved)
    )
    return Defaults(built, resolved.pool.names(years), resolved.pool.deep_shares)


def _warn_of_sectors(model: given.AnyModel, loc: Loc, warnings: Warnings) -> None:
    if isinstance(model, given.Mixture):
        for row, each in enumerate(model.components):
            _warn_of_sectors(each.model, (*loc, "components", row, "model"), warnings)
    elif isinstance(model, given.Gaussian | given.Student) and model.sectors:
        warn_of_near_matches(warnings, model.sectors.labels, lambda row: (*loc, "sectors", "labels", row), "sectors")


def build_model(model: given.AnyModel, resolved: ResolvedPool, loc: Loc = ("model",)) -> Model:
    match model:
        case given.Gaussian() | given.Student():
            return _elliptical(model, resolved, loc)
        case given.DoubleT() if 0 < model.correlation < 1 and (model.factor_dof or model.name_dof):
            return DoubleT(model.correlation, model.factor_dof, model.name_dof)
        case given.LocalCorrelation() if model.correlation < 1 and model.alpha:
            return LocalCorrelation(model.correlation, model.alpha)
        case given.DoubleT() | given.LocalCorrelation():
            return Uniform(model.correlation)
        case given.OrdinalSum():
            return OrdinalSum(model.probability, model.lower_correlation, model.upper_correlation)
        case given.Implied():
            return Implied(np.array(model.multipliers), np.array(model.weights) / sum(model.weights))
        case given.ImpliedScenario():
            return Stressed(model.correlation, model.cut)
        case given.AffineIntensity():
            if resolved.pool.recovery_states:
                raise InputError("has no latent values, which stochastic_recovery needs", *loc)
            betas = model.betas or [1.0 if model.beta is None else model.beta] * resolved.rows
            return Affine(common_intensity(model), _by_row(betas, resolved, (*loc, "betas")))
        case given.Mixture():
            total = sum(each.weight for each in model.components)
            parts = (
                build_model(each.model, resolved, (*loc, "components", i, "model"))
                for i, each in enumerate(model.components)
            )
            return Mixture(tuple(zip((each.weight / total for each in model.components), parts, strict=True)))
    raise InputError("base_correlation prices tranches of the pool itself, and nothing else", *loc, "type")


def common_intensity(model: given.AffineIntensity) -> SquareRoot:
    levels = model.initial_level, model.mean_reversion, model.long_run_level
    return SquareRoot(*levels, model.volatility, model.jump_rate, model.jump_mean)


def _by_row(values: Sequence[Any], resolved: ResolvedPool, loc: Loc) -> Floats:
    if len(values) != resolved.rows:
        raise InputError(f"has {len(values):,} entries for the pool's {resolved.rows:,} rows", *loc)
    return np.array(values)


def _elliptical(model: given.Gaussian | given.Student, resolved: ResolvedPool, loc: Loc) -> Model:
    dof = model.dof if isinstance(model, given.Student) else None
    if model.loadings:
        return Loaded(_by_row(model.loadings, resolved, (*loc, "loadings")), dof=dof)
    if sectors := model.sectors:
        numbers = {label: number for number, label in enumerate(dict.fromkeys(sectors.labels))}
        by_row = _by_row([numbers[label] for label in sectors.labels], resolved, (*loc, "sectors", "labels"))
        within = np.array([sectors.within_by_sector.get(label, sectors.within) for label in numbers])
        if np.all(within == sectors.between):
            return Uniform(sectors.between, dof=dof)
        return Sectored(by_row.astype(np.int64), within, sectors.between, dof=dof)
    if model.matrix:
        if resolved.pool.counts.max() > 1:
            row = int(resolved.pool.places[resolved.pool.counts.argmax()])
            raise InputError("must be 1 under a matrix, which has a row for each name", "pool", "names", row, "count")
        return Full(_by_row(model.matrix, resolved, (*loc, "matrix")), dof=dof)
    return Uniform(model.correlation or 0.0, dof=dof)
