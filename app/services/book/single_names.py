"""A book's CDS and bonds."""

from collections import defaultdict

import numpy as np

from ...book.single_names import NameTrades, single_name_pricers
from ...cds.families import Curves
from ...cds.market import Market
from ...errors import RowFailure
from ...issuer.bonds import Bond, dated_bond
from ...schemas.book.trades import BookBond, BookCds
from ...schemas.market.named_curves import FailedCurve
from ..market.credit import CreditBatch
from .resolved import ResolvedBook, Unpriced

_LEAST_BOND_VALUE = 1e-9  # of its face


def add_single_names(book: ResolvedBook, rows: list[int], currency: int) -> None:
    if not rows:
        return
    market, engine, given = book.markets[currency], book.warnings.engine, book.request.curves
    trades = {row: each for row in rows if isinstance(each := book.request.trades[row], BookCds | BookBond)}
    batch, sources, failed = CreditBatch(market, book.warnings), dict[int, int](), defaultdict(list)
    names = {row: book.number_of[each.credit_curve] for row, each in trades.items()}
    for row, name in engine.monitor.checked(names.items()):
        if isinstance(curve := given[name], FailedCurve):
            failed[name, curve.failure].append(row)
        else:
            sources[row] = batch.share(curve, ("curves", name), book.terms[row])
    curves = batch.solve(engine)
    for row in [row for row, source in sources.items() if source in curves.failures]:
        failed[names[row], curves.failures[sources.pop(row)]].append(row)
    for (name, failure), its_rows in failed.items():
        book.curve_failed(its_rows, name, failure)

    bonds = {}
    for row in engine.monitor.checked([*sources]):
        if isinstance(trade := trades[row], BookBond):
            bonds[row] = _bond(trade, row, sources[row], curves, book, market)
            if np.isnan(bonds[row][1]):
                cause = RowFailure("no_root", "it is worth nothing on its curve, so its price cannot move with that")
                book.unpriced.append(Unpriced([row], cause, None, [names[row]]))
                del sources[row]
            else:
                book.price_ratios[row] = bonds[row][1]
    if kept := [*sources]:
        held = NameTrades(
            rows=np.array(kept),
            sources=np.array([*sources.values()]),
            names=np.array([names[row] for row in kept]),
            terms=[book.terms[row] for row in kept],
            amounts=book.amounts[kept],
            coupons=np.array([vars(trades[row]).get("coupon_bp", 0.0) for row in kept]) / 1e4,
            bonds={at: bonds[row] for at, row in enumerate(kept) if row in bonds},
        )
        book.pricers += single_name_pricers(held, curves, currency, market, engine)


def flows_of(trade: BookBond, market: Market) -> Bond:
    return dated_bond(
        market.today, trade.maturity, trade.coupon, trade.coupons_per_year, trade.day_count, market.calendar
    )


def _bond(
    trade: BookBond, row: int, source: int, curves: Curves, book: ResolvedBook, market: Market
) -> tuple[Bond, float]:
    """With its dirty price over its value on the curve."""
    book.warnings.check_rate(trade.coupon, ("trades", row, "coupon"))
    bond = flows_of(trade, market)
    if trade.price is None:
        return bond, 1.0
    credit = curves.credit(source)
    on_default, _ = market.cut(book.terms[row], credit.survival.ends_years).legs(np.array([credit.survival.rates]))
    modelled = bond.surviving_value(market.discount, credit) + credit.recovery * float(on_default[0])
    dirty = book.warnings.from_price(trade.price, ("trades", row, "price")) + bond.accrued
    return bond, dirty / modelled if modelled > _LEAST_BOND_VALUE else np.nan
