"""A book's options. `/v1/cds/options` resolves them, so their volatilities and their faults are that route's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...book.options import HeldOptions, NameOptions
from ...book.pool_curves import PoolCurves
from ...book.pools import MarketPool, PoolPricer
from ...cds.families import Curves
from ...schemas.book.trades import BookOption
from ...schemas.single_name.options import CdsOptionsRequest
from ..single_name.option_batch import MAX_CONTRACTS, fail_unconverged, option_batch, volatilities_of
from ..single_name.smiles import read_smiles
from .resolved import Relocation, ResolvedBook, Unpriced


class ResolvedOptions(NamedTuple):
    rows: list[int]  # of those that have a price
    held: HeldOptions
    curves: Curves


def in_batches(book: ResolvedBook, rows: list[int]) -> list[dict[int, BookOption]]:
    """By row. Like contracts stay together, and no batch has more of them than one request may."""
    options = {row: each for row in rows if isinstance(each := book.request.trades[row], BookOption)}
    order = sorted(options, key=lambda row: (options[row].expiry, book.terms[row].maturity))
    batches = (order[start : start + MAX_CONTRACTS] for start in range(0, len(order), MAX_CONTRACTS))
    return [{row: options[row] for row in each} for each in batches]


def resolve_options(
    book: ResolvedBook, options: dict[int, BookOption], names: dict[int, Sequence[int]], currency: int
) -> ResolvedOptions:
    """Each option has its curve in place of that curve's name. `names` are those that each depends on."""
    rows, market = [*options], book.request
    request = CdsOptionsRequest.model_construct(
        valuation_date=book.today,
        discount_curve=market.discount_curve,
        options=[*options.values()],
        smiles=market.smiles,
    )
    with book.warnings.relocated(Relocation(rows, "options")) as warnings:
        batch = option_batch(request, request.options, "options", warnings, book.markets[currency])
        volatilities = volatilities_of(batch)
        read_smiles(request, batch, volatilities, warnings)
    fail_unconverged(batch, batch.underlyings.payoffs.values(volatilities, batch.market.monitor))
    book.unpriced += [Unpriced([rows[at]], cause, None, names[rows[at]]) for at, cause in batch.failures.items()]
    kept = np.flatnonzero(~np.isin(batch.rows, [*batch.failures]))
    priced, amounts = np.array(rows)[batch.rows[kept]].tolist(), book.amounts[rows][batch.rows]
    book.volatilities |= zip(priced, volatilities[kept].tolist(), strict=True)
    return ResolvedOptions(
        priced, HeldOptions.of(batch.underlyings, kept, volatilities, amounts, batch.market), batch.curves
    )


def add_name_options(book: ResolvedBook, rows: list[int], currency: int) -> None:
    market, engine = book.markets[currency], book.warnings.engine
    for options in engine.monitor.checked(in_batches(book, rows)):
        name_of = {row: book.number_of[each.credit_curve or ""] for row, each in options.items()}
        on_curves = {
            row: each.model_copy(update={"credit_curve": book.request.curves[name_of[row]]})
            for row, each in options.items()
        }
        priced, held, curves = resolve_options(
            book, on_curves, {row: [name] for row, name in name_of.items()}, currency
        )
        if not priced:
            continue
        # A flat spread is one curve for each maturity, so a name can have several places in the pool.
        sources, first, held.options.sources[:] = np.unique(held.options.sources, True, True)
        names = np.array([name_of[priced[each]] for each in first])
        pool = PoolCurves.of(curves, sources, np.arange(len(sources)), market, engine)
        settlements = [market.years(market.calendar.business_days_after(options[row].expiry, 3)) for row in priced]
        book.pricers.append(
            PoolPricer(
                currency=currency,
                trades=np.array(priced),
                names=names,
                name_of=held.options.sources,
                pool=MarketPool(pool, np.full(len(names), 1 / len(names))),
                products=[NameOptions(held, np.array(settlements))],
            )
        )
