"""A book's trades on one index: the index itself, its tranches and options on it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...book.options import IndexCurve, IndexOptions
from ...book.pool_curves import PoolLegs
from ...book.pools import IndexSwaps, Product
from ...cds.market import Terms
from ...errors import InputError, Loc
from ...portfolio.analytic import Analytic
from ...portfolio.base_correlation import MappedCorrelations
from ...schemas.book.market import BookIndex
from ...schemas.book.trades import BookOption, BookTranche
from ...schemas.correlation.tranches import MAX_TRANCHES, TrancheRequest
from ...schemas.market.curves import CreditCurve, Quote
from ...schemas.market.pools import DefaultedName, Pool, PoolName, Slice
from ..correlation.tranches import resolve_deal
from ..market.constituents import Constituents, DefaultedConstituent, constituents_of
from ..market.conventions import five_years, maturity_of
from .costs import tranche_seconds
from .options import in_batches, resolve_options
from .pools import BookPool, calibrated_pool, coupons_of
from .resolved import Relocation, ResolvedBook
from .slices import TrancheSlices

_Products = Iterator[tuple[list[int], Product]]
_FACTOR_AGREEMENT = 1e-4


def add_index(book: ResolvedBook, number: int, rows: list[int], currency: int) -> None:
    place, market = number - len(book.request.curves), book.markets[currency]
    index, loc = book.request.indices[place], ("indices", place)
    constituents, quotes = constituents_in(index, loc), None
    # A name's flat spread is quoted to the maturity that is priced, as in the trades' own routes.
    given = (book.request.curves[book.number_of[name]] for name in index.weights if name in book.number_of)
    by_maturity = not index.quotes and any(getattr(each, "spread_bp", None) is not None for each in given)
    priced = five_years(market)
    if index.quotes:
        quotes = CreditCurve.model_construct(quotes=index.quotes, recovery=index.recovery), loc
        only = index.quotes[0].get("tenor") or index.quotes[0].get("maturity")
        if len(index.quotes) == 1 and only is not None and not isinstance(only, float):
            priced = Terms(maturity_of(only, market))
    alike = defaultdict(list)
    for row in rows:
        alike[book.terms[row] if by_maturity else priced].append(row)
    for terms, its in book.warnings.engine.monitor.checked(alike.items()):
        if pool := calibrated_pool(book, its, currency, constituents, terms, number, quotes):
            by_type = defaultdict(list)
            for row in its:
                by_type[book.request.trades[row].type].append(row)
            swaps, tranches = _swaps(pool, by_type["index"]), _tranches(pool, by_type["tranche"], index, loc)
            pool.add_pricer([*swaps, *tranches, *_options(pool, by_type["option"], index)])


def constituents_in(index: BookIndex, loc: Loc) -> Constituents:
    weights = index.weights
    if not weights:
        return _as_one_name(index, loc)
    equal = next(iter(weights.values())) if len(set(weights.values())) == 1 else None
    defaulted = [
        DefaultedName.model_construct(
            name=each.name, recovery=each.recovery, notional=each.weight or (None if each.name in weights else equal)
        )
        for each in index.defaulted
    ]
    names = [PoolName.model_construct(name=name, notional=weight) for name, weight in weights.items()]
    try:
        return constituents_of(Pool.model_construct(names=names), defaulted, (*loc, "defaulted"))
    except InputError as error:
        raise InputError(error.message, *("weight" if each == "notional" else each for each in error.loc)) from None


def _as_one_name(index: BookIndex, loc: Loc) -> Constituents:
    for row in (row for row, each in enumerate(index.defaulted) if each.weight is None):
        raise InputError("is required, as the index has no constituents", *loc, "defaulted", row, "weight")
    defaulted = [DefaultedConstituent(each.name, each.weight or 0.0, each.recovery) for each in index.defaulted]
    if (left := 1 - sum(each.notional for each in defaulted)) < 1e-6:
        raise InputError(
            "leave nothing of the index; with no constituents, weights are fractions of it", *loc, "defaulted"
        )
    return Constituents({0: PoolName.model_construct(name=index.name, notional=left)}, defaulted)


def _swaps(pool: BookPool, rows: list[int]) -> _Products:
    if rows:
        book, market, factor = pool.book, pool.market, 1 / pool.constituents.structure.size
        numbers = dict[Terms, int]()
        contract_of = np.array([numbers.setdefault(book.terms[row], len(numbers)) for row in rows])
        accrued_years = np.array([market.schedule(each).accrued_years for each in numbers])[contract_of]
        legs, amounts = PoolLegs.of(pool.today, [*numbers], market), factor * book.amounts[rows]
        book.outstanding |= dict.fromkeys(rows, factor)
        yield (
            rows,
            IndexSwaps(legs, pool.pool.weights, contract_of, amounts, coupons_of(book, rows), accrued_years, market),
        )


def _tranches(pool: BookPool, rows: list[int], index: BookIndex, loc: Loc) -> _Products:
    book, method = pool.book, Analytic(pool.book.warnings.engine)
    alike: dict[Terms, dict[tuple[float, float], list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if isinstance(trade := book.request.trades[row], BookTranche):
            alike[book.terms[row]][trade.attachment, trade.detachment].append(row)
    for terms, by_strikes in alike.items():
        for start in pool.market.monitor.checked(range(0, len(by_strikes), MAX_TRANCHES)):
            strikes, groups = zip(*[*by_strikes.items()][start : start + MAX_TRANCHES], strict=True)
            assert index.model is not None
            with book.warnings.relocated(
                _TranchesRelocation([each[0] for each in groups], "tranches", loc)
            ) as warnings:
                resolved = pool.resolved(terms, index.model, len(index.constituents))
                slices = [Slice.model_construct(attachment=low, detachment=high) for low, high in strikes]
                given: dict[str, Any] = {"model": index.model, "tranches": slices}
                request = TrancheRequest.model_construct(**given)
                model = resolve_deal(request, resolved, method, warnings)[0].defaults.model
                if isinstance(model, MappedCorrelations):
                    warnings.add(
                        "held", ("model", "index_pool"), "the mapped correlations are held still under every move"
                    )
                    model = model.mapping.correlations
                its, slice_of = (
                    [row for each in groups for row in each],
                    np.arange(len(groups)).repeat([*map(len, groups)]),
                )
                work_ns = 1e9 * tranche_seconds(index, strikes, book.recoveries, pool.market.years(terms.maturity))
                priced = TrancheSlices(model, np.array(strikes), resolved.structure)
                swaps = pool.swaps(resolved, priced, slice_of, its, work_ns, warnings)
            yield its, swaps


class _TranchesRelocation(Relocation):
    def __call__(self, loc: Loc) -> Loc:
        """In a book the maturity is a trade's, and there is no method to blame."""
        own: dict[Loc, Loc] = {("maturity",): ("tranches", 0, "maturity"), ("method",): ("model",)}
        return super().__call__(own.get(loc, loc))


def _options(pool: BookPool, rows: list[int], index: BookIndex) -> _Products:
    book, market, factor = pool.book, pool.market, 1 / pool.constituents.structure.size
    quoted = (pool.pool.basis.own if pool.pool.basis else pool.pool.curves).sheets[0].curves
    alike = defaultdict[tuple[tuple[Terms, ...], tuple[float, ...]], list[int]](list)
    for row, coupon in zip(rows, coupons_of(book, rows).tolist(), strict=True):
        if index.quotes:
            alike[tuple(map(Terms, quoted.maturities)), tuple(quoted.quotes["coupon"][:, 0].tolist())].append(row)
        else:
            alike[(book.terms[row],), (coupon,)].append(row)
    for (terms, coupons), its in market.monitor.checked(alike.items()):
        legs, weights = PoolLegs.of(pool.today, terms, market), pool.pool.weights
        curve = IndexCurve(legs, terms, np.array(coupons), weights, index.recovery, len(pool.names) - 1)
        upfronts = curve.quotes(book.warnings.engine, pool.still, pool.today, market).upfronts[0].tolist()
        levels = zip(terms, coupons, upfronts, strict=True)
        quotes = [
            Quote(maturity=each.maturity, coupon_bp=1e4 * coupon, upfront=upfront) for each, coupon, upfront in levels
        ]
        given = CreditCurve.model_construct(quotes=quotes, recovery=index.recovery)
        for options in in_batches(book, its):
            on_curve = {row: _on_index(book, row, each, given, factor) for row, each in options.items()}
            priced, held, _ = resolve_options(
                book, on_curve, dict.fromkeys(options, pool.names.tolist()), pool.currency
            )
            yield priced, IndexOptions(held, curve, factor)


def _on_index(book: ResolvedBook, row: int, option: BookOption, curve: CreditCurve, factor: float) -> BookOption:
    if not option.defaults_since_trade and "factor_at_trade" not in option.model_fields_set:
        return option.model_copy(update={"credit_curve": curve, "factor_at_trade": factor})
    if abs(option.factor - factor) > _FACTOR_AGREEMENT:
        message = f"less its defaults_since_trade is {option.factor:.6g}, but the index's factor is {factor:.6g}"
        book.warnings.add("option factor", ("trades", row, "factor_at_trade"), message)
    return option.model_copy(update={"credit_curve": curve})
