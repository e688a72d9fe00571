"""The skews that a surface of base correlations has for one maturity."""

from dataclasses import dataclass
from datetime import date
from itertools import groupby, pairwise

import numpy as np

from ...cds.market import Market, When, worded
from ...errors import InputError
from ...portfolio.base_correlation import Skew
from ...schemas.correlation.models import BaseCorrelation
from ...schemas.fields import Period
from ..market.conventions import maturity_of
from ..warnings import Warnings

FAR_YEARS = 0.75  # more than one roll of the index
WIDE_YEARS = 5.25  # between two skews: 5Y and 10Y are as far apart as the market's are
_POINTS = ("model", "points")


@dataclass(frozen=True)
class _DatedSkew:
    maturity: When
    years: float
    skew: Skew


def skews_at(model: BaseCorrelation, maturity: When, market: Market, warnings: Warnings) -> list[tuple[float, Skew]]:
    """With their weights: the two on either side of the maturity, linearly in time, or else the nearest alone."""
    groups = [list(rows) for _, rows in groupby(range(len(model.points)), lambda row: model.points[row].maturity)]
    skews = [
        Skew(*np.array([(model.points[row].detachment, model.points[row].correlation) for row in rows]).T)
        for rows in groups
    ]
    dated: list[_DatedSkew] = []
    for (row, *_), skew in zip(groups, skews, strict=True):
        if (given := model.points[row].maturity) is None:
            return [(1.0, skew)]
        if isinstance(given, Period | date) and market.valuation_date is None:
            if len(skews) > 1:
                raise InputError("is a tenor or a date, which needs a valuation_date", *_POINTS, row, "maturity")
            warnings.add("undated skew", _POINTS, "have a maturity that cannot be checked without a valuation_date")
            return [(1.0, skew)]
        its = maturity_of(given, market)
        if dated and market.years(its) <= dated[-1].years:
            message = f"is {worded(its)}, but must be later than that of the skew before, {worded(dated[-1].maturity)}"
            raise InputError(message, *_POINTS, row, "maturity")
        dated.append(_DatedSkew(its, market.years(its), skew))

    years = market.years(maturity)
    nearest = min(dated, key=lambda each: abs(each.years - years))
    used = [(1.0, nearest)]
    if dated[0].years < years < dated[-1].years and years != nearest.years:
        before, after = next(pair for pair in pairwise(dated) if pair[1].years > years)
        weight = (years - before.years) / (after.years - before.years)
        used = [(1 - weight, before), (weight, after)]
    is_bridged = len(used) == 2 and used[1][1].years - used[0][1].years <= WIDE_YEARS
    if (gap := abs(nearest.years - years)) > FAR_YEARS and not is_bridged:
        cause = f"the nearest skew matures {worded(nearest.maturity)}, {gap:.1f} years from a tranche"
        warnings.add("far skew", _POINTS, f"{cause} that matures {worded(maturity)}; fit one nearer to it")
    return [(weight, each.skew) for weight, each in used]


def blended(skews: list[tuple[float, Skew]]) -> Skew:
    """The weighted mean of their correlations, at every strike."""
    if len(skews) == 1:
        return skews[0][1]
    strikes = np.unique(np.concatenate([skew.strikes for _, skew in skews]))
    return Skew(strikes, np.minimum(np.sum([weight * skew.at(strikes) for weight, skew in skews], axis=0), 1))
