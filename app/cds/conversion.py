"""Between an upfront and its quoted spread: the par spread of the one flat hazard that gives that upfront."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpu_kernels.arrays import Floats

from ..compute.engine import Engine
from .bootstrap import FLAT, Quotes, bootstrap
from .market import Market


def quoted_spreads(sheets: Sequence[Quotes], market: Market, engine: Engine) -> list[Floats]:
    """For sheets of one quote each. NaN where no flat hazard gives the upfront."""
    return [
        market.cut(sheet.terms[0], FLAT).par_spreads(solved.hazards, sheet.recoveries)
        for sheet, solved in zip(sheets, bootstrap(sheets, market, engine), strict=True)
    ]


def quoted_upfronts(
    sheets: Sequence[Quotes], spreads: Sequence[Floats], market: Market, engine: Engine
) -> list[Floats]:
    """The inverse: the upfronts that these spreads give at each sheet's coupons."""
    at_par = [
        replace(sheet, coupons=spread[:, None], upfronts=np.zeros_like(sheet.upfronts))
        for sheet, spread in zip(sheets, spreads, strict=True)
    ]
    return [
        market.cut(sheet.terms[0], FLAT).upfronts(solved.hazards, sheet.recoveries, sheet.coupons[:, 0])
        for sheet, solved in zip(sheets, bootstrap(at_par, market, engine), strict=True)
    ]
