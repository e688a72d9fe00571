"""A pool's credit curves, calibrated again after a move in their quotes, their recoveries or the market."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cds.bootstrap import bootstrap
from ..cds.families import Curves, Family, GivenCurve, calibrate
from ..cds.market import Market
from ..cds.risk import implied_quotes
from ..compute.engine import Engine
from ..market.curves import Credit


def curves_of(credits: Sequence[Credit | None], market: Market, engine: Engine) -> Curves | None:
    """For pricing alone, as they have no quotes. None if any is missing."""
    given = [GivenCurve((), each.survival.ends_years, each.survival.rates, each.recovery) for each in credits if each]
    return calibrate(given, market, engine) if len(given) == len(credits) else None


def in_market(curves: Curves, market: Market, moved: Market, engine: Engine) -> Curves | None:
    """The curves that give the same quotes on the same contracts in the moved market. None if one has no solution.

    A curve with no quotes keeps its own par spreads.
    """
    sheets = [family.quotes or implied_quotes(family, market) for family in curves.families]
    if any(sheet.pillars_years(moved)[0] <= 0 for sheet in sheets):
        return None
    families = [
        Family(sheet.terms, sheet.pillars_years(moved), solved.hazards, sheet.recoveries, sheet)
        for sheet, solved in zip(sheets, bootstrap(sheets, moved, engine), strict=True)
    ]
    return None if any(np.isnan(each.hazards).any() for each in families) else replace(curves, families=families)
