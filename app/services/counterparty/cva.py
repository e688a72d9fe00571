"""Price netting sets' exposure and valuation adjustments."""

from dataclasses import replace

import numpy as np

from ...cds.risk import bumped_curves
from ...compute.engine import Engine
from ...compute.program import ProgramTooLargeError
from ...errors import InputError, Loc
from ...market.cir_plus_plus import CirPlusPlus
from ...market.dates import DAYS_PER_YEAR
from ...schemas.counterparty.cva import CvaRequest
from ...schemas.counterparty.cva_prices import CvaAnswer, PricedNettingSet
from ...xva.cross_asset.market import CrossAssetMarket
from ...xva.cross_asset.netting import CrossAssetSet, cross_asset
from ...xva.cross_asset.simulation import NET_SIZE
from ...xva.exposure import BLOCK_SIZE
from ...xva.measures import Funding
from ...xva.netting import Intensity, RankCopula
from ...xva.rate_market import RateMarket
from ...xva.sensitivities import needs_new_paths
from ..market.examples import MARKET, UTILITY
from ..operation import Operation
from ..warnings import Warnings
from . import cva_limits
from .currencies import Currencies
from .cva_buckets import Pillars
from .cva_costs import cva_cost
from .cva_grids import SetGrid
from .cva_risk import RATE_BUMP, RECOVERY_BUMP, SPREAD_BUMP, BumpedMarkets, sensitivities
from .cva_rows import SetPricer
from .examples import FIVE_YEARS, HULL_WHITE, SWAP
from .netting_sets import ResolvedSets, resolve_netting_sets
from .program_costs import GRADIENT_RUNS
from .rate_models import check_feller, rate_model


def price_cva(request: CvaRequest, engine: Engine) -> CvaAnswer:
    warnings = Warnings(engine)
    resolved = resolve_netting_sets(request, engine, warnings)
    rate_markets = _rate_markets(request, resolved, warnings)
    last_day = max(each.book.last_day() for each in engine.monitor.checked(resolved.enlarged))  # trades are netted here
    grid_days = cva_limits.grid_days(request.grid, request.valuation_date, last_day, warnings)
    blocks = request.method.plan().blocks(
        NET_SIZE if isinstance(resolved.rate_market, CrossAssetMarket) else BLOCK_SIZE
    )
    cva_limits.check_rows(len(resolved.sets) * len(grid_days), blocks.scenarios)
    for field, rate_market in rate_markets.items():
        for loc, variance in _log_variances(rate_market, resolved, field, last_day).items():
            cva_limits.check_volatility(variance, blocks.scenarios, loc, warnings)
        if isinstance(rate_market.model, CirPlusPlus):
            check_feller(rate_market.model, (field,), warnings)
    cva_limits.check_tail(blocks.scenarios, request.pfe_level, warnings)

    bumps = None
    if request.sensitivities != "none":
        curves = bumped_curves(resolved.counterparties, SPREAD_BUMP, RECOVERY_BUMP, resolved.market, engine)
        shifted = (
            resolve_netting_sets(request, engine, Warnings(engine), RATE_BUMP)
            if request.sensitivities != "credit"
            else None
        )
        bumps = BumpedMarkets(curves, shifted)
        if request.sensitivities == "bucketed":
            pillars = Pillars(Currencies(request), cross_asset(resolved.rate_market), warnings)
            bumps = replace(bumps, pillars=pillars, references=resolved.references.bumped(SPREAD_BUMP))

    grids = [grid_days] * len(resolved.sets)
    if request.grid.step:
        closing = (
            base.closing_days() + whole.closing_days()
            for base, whole in zip(resolved.sets, resolved.enlarged, strict=True)
        )
        grids = [np.union1d(grid_days, np.array(days, np.int64)) for days in closing]
    lines, work, all_runs = [], 0, 0
    square_root = any(each.square_root for each in rate_markets.values())
    for row, (group, days) in enumerate(zip(resolved.enlarged, grids, strict=True)):
        engine.monitor.check()
        lines.append(line := group.timeline(days, *rate_markets.values()))
        if line:
            engine.monitor.check()
            loc = "netting_sets", row
            count = cva_limits.valuations(group, line, loc, allocated=request.allocation, square_root=square_root)
            count += len(line.days) * (square_root + isinstance(group.wrong_way, Intensity))
            runs = len(rate_markets) + (group is not resolved.sets[row]) + 2 * (request.sensitivities == "all")
            runs += 2 + len(bumps.curves[row].buckets) if bumps and needs_new_paths(group) else 0
            runs *= 1 + (isinstance(group.wrong_way, RankCopula) or group.has_correlated_cds)
            bucketed = request.sensitivities == "bucketed"
            work, all_runs = work + count * (runs + GRADIENT_RUNS * bucketed), all_runs + runs + bucketed
            all_runs += group.default_depends_on_exposure and not request.states_grid  # the profile's own run
    cva_limits.check_work(work, blocks.scenarios, "valuations and steps, over all runs,")
    engine.monitor.expect(all_runs * blocks.scenarios, "scenarios")

    rows, funding = list[PricedNettingSet](), _funding(request, warnings)
    for row, line in enumerate(lines):
        base, whole = resolved.sets[row], resolved.enlarged[row]
        groups = (base,) if whole is base else (base, whole)
        grid = SetGrid(request, groups, list(rate_markets.values()), grids[row], line, engine.monitor.check)
        spreads = funding
        if terms := request.netting_sets[row].initial_margin:
            at = "netting_sets", row, "initial_margin", "funding_spread_bp"
            spreads = replace(funding, margin_spread=warnings.from_bp(terms.funding_spread_bp, at))
        pricer = SetPricer(request, row, resolved, grid, blocks, spreads, warnings, rows)
        try:
            rows.append(pricer.answer(rate_markets.get("stressed_model")))
            if bumps:
                rows[-1].sensitivities = sensitivities(pricer, bumps)
        except ProgramTooLargeError:
            raise InputError("is too large to set up; use fewer dates, calls or trades", *pricer.loc) from None
    return CvaAnswer(netting_sets=rows, meta=warnings.meta(blocks.scenarios, blocks.seed))


def _rate_markets(request: CvaRequest, resolved: ResolvedSets, warnings: Warnings) -> dict[str, RateMarket]:
    """By the field that gives each one's model."""
    market = resolved.rate_market
    if not request.stressed_model:
        return {"model": market}
    if not isinstance(market, CrossAssetMarket):
        return {"model": market, "stressed_model": replace(market, model=rate_model(request.stressed_model))}
    for row, each in enumerate(request.foreign):
        if each.stressed_model is None and each.stressed_fx_volatility is None:
            warnings.add("unstressed", ("foreign", row), "has no stressed_model or stressed_fx_volatility of its own")
    return {"model": market, "stressed_model": market.with_dynamics(Currencies(request).dynamics(stressed=True))}


def _log_variances(market: RateMarket, resolved: ResolvedSets, field: str, last_day: int) -> dict[Loc, float]:
    """Of each currency's discount factor on its last day, by the place of its model."""
    if not isinstance(market, CrossAssetMarket):
        return {(field, "volatility"): market.model.log_discount_variance(last_day / DAYS_PER_YEAR)}
    ends = sorted(
        end for each in resolved.enlarged if isinstance(each, CrossAssetSet) for end in each.last_days.items()
    )
    return {
        ("foreign", currency - 1) if currency else (field, "volatility"): market.dynamics.log_discount_variance(
            currency, day
        )
        for currency, day in dict(ends).items()
    }


def _funding(request: CvaRequest, warnings: Warnings) -> Funding:
    if (given := request.funding) is None:
        return Funding()
    borrowing = warnings.from_bp(given.borrowing_spread_bp, ("funding", "borrowing_spread_bp"))
    if given.lending_spread_bp is None:
        return Funding(borrowing, borrowing)
    return Funding(borrowing, warnings.from_bp(given.lending_spread_bp, ("funding", "lending_spread_bp")))


PRICE_CVA = Operation(
    route="cva/price",
    run=price_cva,
    cost=cva_cost,
    name="cva",
    tag="Counterparty risk",
    summary="Simulate exposure and CVA",
    description="Netting sets' exposure, CVA, DVA and FVA, with collateral, wrong-way risk, allocation and hedges.",
    example=MARKET
    | {
        "model": HULL_WHITE,
        "method": {"type": "monte_carlo", "scenarios": 100_000, "seed": 1},
        "grid": {"step": "2W"},
        "own": {"spread_bp": 60},
        "sensitivities": "credit",
        "netting_sets": [
            {"id": "BANK", "counterparty": {"spread_bp": 120}, "trades": [SWAP], "collateral": {"threshold": 100_000}},
            {
                "id": "CORPORATE",
                "counterparty": UTILITY,
                "trades": [SWAP],
                "new_trades": [{"type": "floor", "id": "5Y floor", "strike": 0.025} | FIVE_YEARS],
            },
        ],
    },
)
