"""A book's nth-to-default baskets."""

from collections import defaultdict

import numpy as np

from ...portfolio.analytic import Analytic
from ...schemas.book.trades import BookBasket
from ...schemas.market.pools import PoolName
from ..correlation.models import defaults_of
from ..market.constituents import Constituents
from .costs import basket_seconds
from .pools import calibrated_pool
from .resolved import Relocation, ResolvedBook
from .slices import BasketRanks


def add_baskets(book: ResolvedBook, rows: list[int], currency: int) -> None:
    """Those that differ only in rank, coupon and size are priced together."""
    trades = {row: each for row in rows if isinstance(each := book.request.trades[row], BookBasket)}
    alike, engine = defaultdict(list), book.warnings.engine
    for row, each in engine.monitor.checked(trades.items()):
        alike[*each.names, book.terms[row], each.model.model_dump_json()].append(row)
    for its in engine.monitor.checked(alike.values()):
        basket, terms = trades[its[0]], book.terms[its[0]]
        live = {at: PoolName.model_construct(name=name) for at, name in enumerate(basket.names)}
        if (pool := calibrated_pool(book, its, currency, Constituents(live, []), terms)) is None:
            continue
        ranks, first, rank_of = np.unique([trades[row].rank for row in its], True, True)
        places = Relocation([its[each] for each in first], "tranches", ("trades", its[0]))
        with book.warnings.relocated(places) as warnings:
            resolved = pool.resolved(terms, basket.model, len(live))
            defaults = defaults_of(
                basket.model, resolved, resolved.years[-1:], np.zeros((0, 2)), Analytic(engine), warnings
            )
            work_ns = 1e9 * basket_seconds(basket, book.recoveries, book.today)
            pool.add_pricer(
                [(its, pool.swaps(resolved, BasketRanks(defaults.model, ranks), rank_of, its, work_ns, warnings))]
            )
