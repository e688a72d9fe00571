"""An index as the sum of its names' CDS, and the scaling of their hazards that makes that sum its quote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from gpu_kernels.arrays import Floats, Ints

from ..errors import RowFailure
from ..market.curves import SteppedCurve
from .bootstrap import MAX_HAZARD, TOLERANCE
from .families import Curves
from .market import Market, Terms, worded

MAX_SCALE = 1e4


@dataclass(frozen=True)
class _Names:
    """Names that share their pillars."""

    rows: Ints
    weights: Floats
    recoveries: Floats
    pillars_years: tuple[float, ...]
    hazards: Floats


@dataclass(frozen=True)
class Index:
    """Its live names, weighted to add up to one."""

    parts: list[_Names]

    @classmethod
    def of(cls, curves: Curves, notionals: Floats) -> "Index":
        parts, weights = [], notionals / notionals.sum()
        for number, family in enumerate(curves.families):
            rows = np.flatnonzero(curves.family_of == number)
            parts.append(_Names(rows, weights[rows], family.recoveries, family.pillars_years, family.hazards))
        return cls(parts)

    def legs(self, terms: Terms, market: Market) -> tuple[float, float]:
        """Protection and the clean annuity, per unit of the notional still outstanding."""
        totals = np.zeros(2)
        for part in self.parts:
            protection, annuity = market.cut(terms, part.pillars_years).legs(part.hazards)
            totals += (part.weights * (1 - part.recoveries) * protection).sum(), (part.weights * annuity).sum()
        return float(totals[0]), float(totals[1])

    def with_pillars(self, more_years: Sequence[float]) -> "Index":
        parts = []
        for part in self.parts:
            pillars = np.union1d(part.pillars_years, more_years)
            pieces = np.searchsorted(part.pillars_years[:-1], pillars)
            parts.append(replace(part, pillars_years=tuple(pillars.tolist()), hazards=part.hazards[:, pieces]))
        return Index(parts)

    def scaled(self, maturities_years: Sequence[float], scales: Sequence[float]) -> "Index":
        """Scale i applies up to maturity i, which must be a pillar, and the last is carried on."""
        parts = []
        for part in self.parts:
            by_pillar = np.take(scales, np.searchsorted(maturities_years[: len(scales) - 1], part.pillars_years))
            parts.append(replace(part, hazards=np.minimum(part.hazards * by_pillar, MAX_HAZARD)))
        return Index(parts)

    def survival_curves(self) -> list[SteppedCurve]:
        """In the order of the names."""
        found = {
            row: SteppedCurve(part.pillars_years, tuple(rates))
            for part in self.parts
            for row, rates in zip(part.rows.tolist(), part.hazards.tolist(), strict=True)
        }
        return [found[row] for row in range(len(found))]


@dataclass(frozen=True)
class IndexQuote:
    terms: Terms
    coupon: float
    upfront: float


def match_quotes(index: Index, quotes: Sequence[IndexQuote], market: Market) -> tuple[list[float], Index | RowFailure]:
    """One scale for each quote, by ascending maturity, and the index so scaled; or the scales before a failure."""
    maturities = [market.years(quote.terms.maturity) for quote in quotes]
    refined, scales = index.with_pillars(maturities), list[float]()

    def miss(scale: float, quote: IndexQuote) -> float:
        protection, annuity = refined.scaled(maturities, [*scales, scale]).legs(quote.terms, market)
        return (protection - quote.coupon * annuity) / market.settlement_discount - quote.upfront

    for quote in quotes:
        which = f"the index quote maturing {worded(quote.terms.maturity)}"
        low, high, scale = 0.0, 1.0, 1.0
        if abs(gap := miss(1.0, quote)) > TOLERANCE:
            if (floor := miss(0.0, quote)) > TOLERANCE:
                return scales, RowFailure("negative_hazard", f"{which} is too low for any scaling, given earlier ones")
            while gap < 0 and high < MAX_SCALE:
                low, high = high, min(4 * high, MAX_SCALE)
                gap = miss(high, quote)
            if gap < 0:
                message = f"no scaling of the names' hazard rates up to {MAX_SCALE:g} reaches {which}"
                return scales, RowFailure("unreachable_quote", message)
            scale = 0.0 if floor >= 0 else brentq(miss, low, high, args=(quote,), xtol=1e-16, rtol=1e-14, disp=False)
            if abs(miss(scale, quote)) > TOLERANCE:
                return scales, RowFailure("not_converged", f"the solve for {which} did not reach {TOLERANCE:g}")
        scales.append(scale)
    return scales, refined.scaled(maturities, scales)
