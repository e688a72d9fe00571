"""A rated pool's rating factor and diversity score."""

import numpy as np

from ...compute.engine import Engine
from ...errors import InputError
from ...ratings.diversity import diversity
from ...schemas.ratings import rated_pools as given
from ..costs import Cost
from ..names import warn_of_near_matches
from ..operation import Operation
from ..warnings import Warnings
from .examples import ASSETS
from .rated_pools import rating_rows, sector_groups, tables_of


def score_pool(request: given.PoolRatingRequest, engine: Engine) -> given.PoolRatingAnswer:
    warnings, tables, assets = Warnings(engine), tables_of(request), request.assets
    tables.require_horizon(request.horizon_years, ("horizon_years",))
    notionals = np.array([asset.notional for asset in assets])
    warf = float(np.average(tables.factors[rating_rows(assets, tables, warnings)], weights=notionals))
    nearest, chances = tables.nearest(warf), tables.losses_at(request.horizon_years) / tables.severity
    factor = warf if request.mapping == "interpolated" else tables.factors[nearest]
    chance, stress = (float(np.interp(factor, tables.factors, column)) for column in (chances, tables.stresses))
    stressed = None
    if request.target_rating:
        stressed = min(chance * tables.stresses[tables.row(request.target_rating, ("target_rating",))] / stress, 1)

    groups, of_assets = sector_groups(assets, request.global_sectors, warnings)
    warn_of_near_matches(
        warnings, [asset.obligor for asset in assets], lambda row: ("assets", row, "obligor"), "obligors"
    )
    first_rows = dict[str | int, int]()
    firsts = np.array([first_rows.setdefault(asset.obligor or row, row) for row, asset in enumerate(assets)])
    for row in np.flatnonzero(of_assets != of_assets[firsts])[:1].tolist():
        raise InputError(f"is in another sector or region in assets[{firsts[row]}]", "assets", row, "obligor")
    distinct, obligors = np.unique(firsts, return_inverse=True)
    counts, scores = diversity(notionals, obligors, of_assets[distinct])
    return given.PoolRatingAnswer(
        warf=warf,
        rating=str(tables.ratings[nearest]),
        diversity_score=scores.sum(),
        default_probability=chance,
        stressed_default_probability=stressed,
        groups=[
            given.DiversityGroup(sector=sector, region=region, count=count, score=score)
            for (sector, region), count, score in zip(groups, counts.tolist(), scores.tolist(), strict=True)
        ],
        meta=warnings.meta(),
    )


def score_cost(request: given.PoolRatingRequest) -> Cost:
    return Cost(1e-3 + 4e-6 * len(request.assets), 1, figures=10)


SCORE_POOL = Operation(
    route="ratings/pool",
    run=score_pool,
    cost=score_cost,
    name="pool",
    tag="Ratings",
    summary="Score a rated pool",
    description="Moody's rating factor, diversity score and stressed default probability.",
    example={"horizon_years": 6, "target_rating": "Aa2", "assets": ASSETS},
)
