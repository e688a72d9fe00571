"""The base correlations of several maturities, joined as one surface."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...cds.market import worded
from ...errors import Loc
from ...fitting.parametric import root_mean_square
from ...portfolio.analytic import Analytic
from ...schemas.correlation.models import BaseCorrelation
from ...schemas.correlation.tranche_fit import Fitted
from ..market.pools import ResolvedPool
from ..warnings import Warnings
from .skews import equity_of

_ROUNDING = 1e-7  # of the pool


@dataclass(frozen=True)
class MaturityFit:
    rows: list[int]  # the places of its quotes in the request
    resolved: ResolvedPool
    method: Analytic
    fitted: Fitted


def surface_of(fits: list[MaturityFit], loc: Loc, warnings: Warnings) -> Fitted:
    fits = sorted(fits, key=lambda each: each.resolved.market.years(each.resolved.maturity))
    skews = []
    for each in fits:
        if isinstance(each.fitted.model, BaseCorrelation):
            skews.append((each, each.fitted.model))
        else:
            message = f"those that mature {worded(each.resolved.maturity)} gave no correlation"
            warnings.add("no skew", loc, f"{message}, so the surface has no skew there")
    _warn_of_falling_losses(skews, loc, warnings)
    points = [point for _, model in skews for point in model.points]
    quotes = {row: quote for each in fits for row, quote in zip(each.rows, each.fitted.quotes or [], strict=True)}
    shares = [each.fitted.protection_share for each in fits if each.fitted.protection_share is not None]
    return Fitted(
        model=skews[0][1].model_copy(update={"points": points}) if skews else None,
        rmse_bp=root_mean_square(np.array([quote.error_bp for quote in quotes.values()])),
        converged=all(each.fitted.converged for each in fits),
        protection_share=max(shares, key=lambda share: abs(share - 1), default=None),
        quotes=[quotes[row] for row in sorted(quotes)],
    )


def _warn_of_falling_losses(skews: list[tuple[MaturityFit, BaseCorrelation]], loc: Loc, warnings: Warnings) -> None:
    """Each maturity is fitted alone, so nothing else stops a tranche from losing less by a later one."""
    curves = []
    for fit, model in skews:
        equity = equity_of(fit.resolved.pool, fit.resolved.structure, fit.resolved, fit.method)
        losses = {point.detachment: equity.loss(point.detachment, point.correlation) for point in model.points}
        curves.append((fit.resolved.maturity, {0.0: 0.0} | losses | {1.0: equity.whole_loss}))
    for (earlier, before), (later, after) in pairwise(curves):
        for low, high in pairwise(sorted(before.keys() & after.keys())):
            if after[high] - after[low] < before[high] - before[low] - _ROUNDING:
                message = f"the slice from {low:g} to {high:g} is expected to have lost less {worded(later)}"
                warnings.add("calendar", loc, f"imply arbitrage: {message} than {worded(earlier)}")
