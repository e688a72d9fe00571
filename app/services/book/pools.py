"""A book's pools of names, calibrated; and tranches or baskets on them, priced today."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...book.index_basis import IndexBasis
from ...book.moves import Moves
from ...book.pool_curves import MovedCurves, PoolCurves
from ...book.pools import MarketPool, PoolPricer, Product
from ...cds.market import Market, Terms
from ...errors import InputError, Loc
from ...portfolio.analytic import Analytic
from ...portfolio.pool import Pool
from ...schemas.correlation.models import AnyModel
from ...schemas.market.curves import CreditCurve
from ...schemas.market.named_curves import FailedCurve
from ..correlation.estimates import warn_of_estimates
from ..market.constituents import Constituents
from ..market.credit import CreditBatch
from ..market.pools import ResolvedPool, require_pool_maturity
from ..warnings import Warnings
from .pool_swaps import PoolSwaps, corrections, on_own_dates
from .resolved import ResolvedBook
from .slices import Slices


@dataclass(frozen=True)
class BookPool:
    """Its names come first among those of its pricer; then its index, if it has one."""

    book: ResolvedBook
    currency: int
    names: Ints
    constituents: Constituents
    pool: MarketPool
    still: Moves
    today: MovedCurves

    @property
    def market(self) -> Market:
        return self.book.markets[self.currency]

    def resolved(self, terms: Terms, model: AnyModel, listed: int) -> ResolvedPool:
        """`listed` is the number of names that the model's lists must have, live or not."""
        require_pool_maturity(terms.maturity, self.market)
        states, places = getattr(model, "stochastic_recovery", None), np.array([*self.constituents.live])
        recoveries = self.today.recoveries[:, 0]
        for at in np.flatnonzero((recoveries < states.low) | (recoveries > states.high)) if states else ():
            message = f"must hold the recovery of {self.book.names[self.names[at]]!r}, {recoveries[at]:g}"
            raise InputError(message, "model", "stochastic_recovery")
        curves, counts = self.today.stacked(np.zeros(1, np.int64)), np.ones(len(places), np.int64)
        pool = Pool(curves, self.pool.weights, counts, places, (states.high, states.low) if states else None)
        return ResolvedPool(self.market, terms.maturity, self.constituents, pool, listed, self.market.monitor)

    def swaps(
        self,
        resolved: ResolvedPool,
        slices: Slices,
        slice_of: Ints,
        rows: list[int],
        work_ns: float,
        warnings: Warnings,
    ) -> PoolSwaps:
        coupons, highest = coupons_of(self.book, rows), np.zeros(slice_of.max() + 1)
        np.maximum.at(highest, slice_of, coupons)
        dated, (found, error) = on_own_dates(resolved, slices, highest, warnings)
        left = slices.after(np.zeros(0), np.zeros(0))[1].left
        warn_of_estimates(found.only(left > 0), slices.model, Analytic(warnings.engine), "tranches", warnings)
        self.book.outstanding |= zip(rows, left[slice_of].tolist(), strict=True)
        corrected = corrections(dated, slices, warnings.engine)
        return PoolSwaps(dated, slices, highest, error, corrected, slice_of, self.book.amounts[rows], coupons, work_ns)

    def add_pricer(self, products: Sequence[tuple[list[int], Product]]) -> None:
        if rows := [row for its, _ in products for row in its]:
            kept = [each for its, each in products if its]
            self.book.pricers.append(
                PoolPricer(
                    currency=self.currency, trades=np.array(rows), names=self.names, pool=self.pool, products=kept
                )
            )


def coupons_of(book: ResolvedBook, rows: list[int]) -> Floats:
    return np.array([vars(book.request.trades[row])["coupon_bp"] for row in rows]) / 1e4


def calibrated_pool(
    book: ResolvedBook,
    rows: list[int],
    currency: int,
    constituents: Constituents,
    priced: Terms,
    index: int | None = None,
    quotes: tuple[CreditCurve, Loc] | None = None,
) -> BookPool | None:
    """None if a curve has no solution, which fails those rows. An index with no constituents is its own one name."""
    market, engine = book.markets[currency], book.warnings.engine
    members = [book.number_of[each.name or ""] for each in constituents.live.values()]
    has_basis = quotes is not None and members != [index]
    names = np.array(members + [index] * (index is not None and members != [index]))
    batch = CreditBatch(market, book.warnings)
    for name in names[: len(members) + has_basis].tolist():
        curve, loc = quotes if quotes and name == index else (book.request.curves[name], ("curves", name))
        if isinstance(curve, FailedCurve):
            book.curve_failed(rows, name, curve.failure, members)
            return None
        batch.add(curve, loc, priced)
    curves = batch.solve(engine)
    for source, failure in sorted(curves.failures.items())[:1]:
        book.curve_failed(rows, int(names[source]), failure, members)
        return None

    places, weights = np.arange(len(members)), np.array([each.notional for each in constituents.live.values()])
    pool = MarketPool(PoolCurves.of(curves, places, places, market, engine), weights / weights.sum())
    still = book.still(1).moves(np.zeros(1, np.int64), names, currency)
    if has_basis:
        last = np.array([len(members)])
        own, terms = PoolCurves.of(curves, last, last, market, engine), curves.families[curves.family_of[-1]].terms
        unscaled = pool.curves.moved(engine.kernels, still)
        pool = replace(pool, basis=IndexBasis.of(own, terms, unscaled, still, market, engine.kernels))
    today, failures = pool.moved(engine.kernels, still)
    for _, name, failure in failures[:1]:
        book.curve_failed(rows, int(names[name]), failure, members)
        return None
    return BookPool(book, currency, names, constituents, pool, still, today)
