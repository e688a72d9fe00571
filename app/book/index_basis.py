"""An index's own quotes under scenarios, and the scaling of its names' hazards that matches them."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.contract import Kernels

from ..cds.bootstrap import MAX_HAZARD
from ..cds.index import MAX_SCALE
from ..cds.market import Market, Terms, worded
from ..cds.roots import rising_roots
from ..errors import RowFailure
from .moves import Moves
from .pool_curves import MovedCurves, PoolCurves, PoolLegs

_TOLERANCE, _SLOPE_STEP = 1e-13, 1e-6  # of notional, and of a scale


@dataclass(frozen=True)
class IndexBasis:
    """With I the intrinsic value of a quoted contract and Q its value at the index's quote, a scenario's target is

        Q(the index's quote, moved) + I(the scenario) - I(the scenario's moves of the whole market alone).

    So the quote takes the market's moves and its own, and follows single names' moves and defaults at a constant
    basis. Then, as in `cds.index.match_quotes`, one scale for each maturity makes the names add up to the target.
    """

    own: PoolCurves  # the one curve of the index's quotes
    own_legs: PoolLegs
    terms: tuple[Terms, ...]
    maturities_years: list[float]
    coupons: Floats
    legs: list[PoolLegs]  # of the names, for each quote

    @classmethod
    def of(
        cls,
        own: PoolCurves,
        terms: tuple[Terms, ...],
        names: MovedCurves,
        still: Moves,
        market: Market,
        kernels: Kernels,
    ) -> "IndexBasis":
        years = [market.years(each.maturity) for each in terms]
        finer, coupons = names.with_pillars(years), own.sheets[0].curves.quotes["coupon"][:, 0]
        own_legs = PoolLegs.of(own.moved(kernels, still), terms, market)
        return cls(own, own_legs, terms, years, coupons, [PoolLegs.of(finer, [each], market) for each in terms])

    def work_ns(self, names: PoolCurves) -> float:
        return names.work_ns + 20 * sum(each.work_ns for each in self.legs)

    def matched(
        self, kernels: Kernels, moves: Moves, names: PoolCurves, curves: MovedCurves, weights: Floats
    ) -> tuple[MovedCurves, list[tuple[int, RowFailure]]]:
        """The names' curves, scaled; and the scenarios in which the index has no solution. `weights` add up to one."""
        own, curves = self.own.moved(kernels, moves), curves.with_pillars(self.maturities_years)
        failures = [(scenario, failure) for scenario, _, failure in own.failures]
        protection, annuity = self.own_legs.total(kernels, moves, own, np.ones((1, moves.scenarios)))
        targets, live = protection - self.coupons[:, None] * annuity, weights[:, None] * curves.is_live
        any_live = live.any(axis=0)
        live = np.where(any_live, live, weights[:, None])
        live /= live.sum(axis=0)

        def value(quote: int, its: MovedCurves, shares: Floats) -> Floats:
            protection, annuity = self.legs[quote].total(kernels, moves, its, shares)[:, 0]
            return protection - self.coupons[quote] * annuity

        own_moves = (moves.own_factors != 1).any() or moves.own_shifts.any() or moves.defaults.any()
        if own_moves and not moves.is_stated[self.own.names[0]]:
            whole = names.moved(kernels, moves.of_whole_market()).with_pillars(self.maturities_years)
            cause = "the basis cannot be held, as under the whole market's moves alone a name has no curve"
            failures += [
                (scenario, replace(each, message=f"{cause}: {each.message}")) for scenario, _, each in whole.failures
            ]
            for quote, target in enumerate(targets):
                target += value(quote, curves, live) - value(quote, whole, weights[:, None])

        scales = np.ones((len(targets), moves.scenarios))
        failed = (
            np.isin(np.arange(moves.scenarios), [at for at, _ in failures] + [at for at, _, _ in curves.failures])
            | ~any_live
        )
        for quote, target in enumerate(targets):

            def miss(rows: Ints, tried: Floats, quote: int = quote, target: Floats = target) -> tuple[Floats, Floats]:
                found = []
                for step in (0, _SLOPE_STEP):
                    scales[quote:, rows] = tried + step
                    found.append((value(quote, self._scaled(curves, scales), live) - target)[rows])
                return found[0], (found[1] - found[0]) / _SLOPE_STEP

            guess, nil = np.where(failed, np.nan, scales[quote]), np.zeros(moves.scenarios)
            roots = rising_roots(miss, guess, nil, nil + MAX_SCALE, _TOLERANCE)
            which = f"the index quote maturing {worded(self.terms[quote].maturity)}"
            unreached = RowFailure("unreachable_quote", f"no scaling of the names' hazard rates reaches {which}")
            failures += [(each, unreached) for each in np.flatnonzero(np.isnan(roots) & ~failed).tolist()]
            failed |= np.isnan(roots)
            scales[quote:] = np.where(failed, 1.0, roots)
        return self._scaled(curves, scales), failures

    def _scaled(self, curves: MovedCurves, scales: Floats) -> MovedCurves:
        """Scale i applies up to maturity i, and the last is carried on."""
        by_pillar = (scales[np.searchsorted(self.maturities_years[:-1], each)] for each in curves.pillars_years)
        pairs = zip(curves.hazards, by_pillar, strict=True)
        return replace(curves, hazards=[np.minimum(each * its[:, None], MAX_HAZARD) for each, its in pairs])
