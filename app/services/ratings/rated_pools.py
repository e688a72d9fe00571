"""A request's rating tables, and its assets' places in them and among sectors."""

from collections.abc import Sequence

import numpy as np

from gpu_kernels.arrays import Ints

from ...ratings.tables import Tables
from ...schemas.ratings import rated_pools as given
from ...schemas.ratings.tables import TablesRequest, moodys_tables
from ..names import warn_of_near_matches
from ..warnings import Warnings

Group = tuple[str, str | None]


def tables_of(request: TablesRequest) -> Tables:
    own = request.tables or moodys_tables()
    factors, stresses = np.transpose([(row.factor, row.stress) for row in own.rows])
    losses = np.array([row.expected_losses for row in own.rows])
    return Tables([row.rating for row in own.rows], factors, stresses, np.array(own.years), losses, own.loss_severity)


def rating_rows(assets: Sequence[given.Asset], tables: Tables, warnings: Warnings) -> Ints:
    rows = [tables.row(asset.rating, ("assets", i, "rating")) for i, asset in enumerate(assets)]
    for i, (asset, row) in enumerate(zip(assets, rows, strict=True)):
        if asset.rating.notch != tables.ratings[row].notch:
            message = f"{asset.rating} has no row of its own in the tables, and was read as {tables.ratings[row]}"
            warnings.add("broad", ("assets", i, "rating"), message)
    return np.array(rows)


def sector_groups(
    assets: Sequence[given.Asset], global_sectors: list[str], warnings: Warnings
) -> tuple[list[Group], Ints]:
    """Each sector and region as it first appears, and each asset's number among them."""
    whole, numbers = set(global_sectors), dict[Group, int]()
    keys = ((asset.sector, None if asset.sector in whole else asset.region) for asset in assets)
    of_assets = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    sectors = dict.fromkeys(sector for sector, _ in numbers)
    for row, sector in enumerate(global_sectors):
        if sector not in sectors:
            warnings.add("global", ("global_sectors", row), f"no asset's sector is {sector!r}")
    warn_of_near_matches(warnings, [asset.sector for asset in assets], lambda row: ("assets", row, "sector"), "sectors")
    regions = [None if asset.sector in whole else asset.region for asset in assets]
    warn_of_near_matches(warnings, regions, lambda row: ("assets", row, "region"), "regions")
    split = {sector for sector, region in numbers if region is not None}
    for sector, region in numbers:
        if region is None and sector in split:
            warnings.add(
                "region", ("assets",), f"those of sector {sector!r} with no region count as a region of their own"
            )
    return list(numbers), of_assets
