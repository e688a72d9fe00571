"""Simulate a rated pool's default rate."""

import numpy as np

from ...compute.engine import Engine
from ...compute.progress import with_errors
from ...dependence.base import Names
from ...dependence.elliptical import Sectored, Uniform
from ...errors import InputError
from ...portfolio.deal import Defaults
from ...portfolio.distribution import FEW_TAIL_SCENARIOS, by_simulation, lattice
from ...ratings.tables import Tables
from ...schemas.market.simulation import PointFigures
from ...schemas.ratings import rated_pools as given
from ..costs import Cost
from ..operation import Operation
from ..warnings import Warnings
from .examples import ASSETS
from .rated_pools import rating_rows, sector_groups, tables_of


def default_rates(request: given.DefaultRatesRequest, engine: Engine) -> given.DefaultRatesAnswer:
    warnings, tables, horizon = Warnings(engine), tables_of(request), request.horizon_years
    tables.require_horizon(horizon, ("horizon_years",))
    targets = request.target_ratings or tables.ratings
    rows = [tables.row(each, ("target_ratings", i)) for i, each in enumerate(targets)]
    allowed = (tables.losses_at(horizon)[rows] / tables.severity).tolist()

    defaults, notionals = _defaults(request, tables, warnings), np.array([asset.notional for asset in request.assets])
    ledger, exact = lattice(notionals[None] / notionals.sum(), defaults.names.counts, continuous=False)
    run = by_simulation(
        engine, defaults, ledger, request.method.plan(), lambda *mean: with_errors(mean_default_rate=mean), exact=exact
    )
    found, errors, scenarios = run.even.found, run.even.errors, run.scenarios
    rates, answers = np.minimum(run.even.points, 1), []
    for rating, chance in zip(targets, allowed, strict=True):
        if scenarios * chance < FEW_TAIL_SCENARIOS:
            message = f"leave fewer than {FEW_TAIL_SCENARIOS} beyond {rating}'s default rate, which may be understated"
            warnings.add("tail", ("method", "scenarios"), message)
        quantile, its_errors = run.fine.quantile(1 - chance)
        rate, error = min(quantile.value_at_risk, 1), given.ScenarioRate(default_rate=its_errors.value_at_risk)
        answers.append(
            given.TargetRate(rating=str(rating), default_probability=chance, default_rate=rate, standard_error=error)
        )
    return given.DefaultRatesAnswer(
        mean_default_rate=found.excess[0],
        standard_error=given.MeanRate(mean_default_rate=errors.excess[0]),
        targets=answers,
        exact_lattice=exact,
        distribution=[
            given.DefaultRatePoint(
                default_rate=rate,
                probability=max(found.chances[i], 0),
                cumulative_probability=1 - found.above[i],
                standard_error=PointFigures(probability=errors.chances[i], cumulative_probability=errors.above[i]),
            )
            for i, rate in enumerate(rates.tolist())
        ],
        meta=warnings.meta(scenarios, request.method.seed),
    )


def _defaults(request: given.DefaultRatesRequest, tables: Tables, warnings: Warnings) -> Defaults:
    assets, horizon = request.assets, request.horizon_years
    years = np.minimum([asset.maturity or horizon for asset in assets], horizon)
    tables.require_horizon(years.min(), ("assets", int(years.argmin()), "maturity"))
    chances = tables.default_probabilities(rating_rows(assets, tables, warnings), years)[:, None]
    names = Names(chances, np.array([horizon]), np.ones(len(assets), np.int64), np.arange(len(assets)))

    groups, of_assets = sector_groups(assets, request.global_sectors, warnings)
    if len(groups) > given.MAX_SIMULATED_SECTORS:
        raise InputError(f"are in {len(groups):,} sectors, and the limit is {given.MAX_SIMULATED_SECTORS:,}", "assets")
    if unknown := sorted(request.within_by_sector.keys() - {sector for sector, _ in groups}):
        raise InputError(f"no asset's sector is {unknown[0]!r}", "within_by_sector")
    within, between = (
        np.array([request.within_by_sector.get(s, request.within_sector) for s, _ in groups]),
        request.between_sectors,
    )
    model = (
        Uniform(float(within[0]))
        if len(groups) == 1 or np.all(within == between)
        else Sectored(of_assets, within, between)
    )
    return Defaults(model, names.with_probabilities(chances))


def default_rates_cost(request: given.DefaultRatesRequest) -> Cost:
    assets = len(request.assets)
    return Cost(0.02 + 1e-5 * assets, 10 + 0.003 * assets, 1e-9 * request.method.scenarios * (5 * assets + 200), 5000)


DEFAULT_RATES = Operation(
    route="ratings/default-rates",
    run=default_rates,
    cost=default_rates_cost,
    name="rates_of_default",
    tag="Ratings",
    summary="Simulate a rated pool's default rate",
    description="Its distribution under sector correlations, and the rate that each target rating must withstand.",
    example={"horizon_years": 6, "within_sector": 0.3, "between_sectors": 0.1, "assets": ASSETS},
)
