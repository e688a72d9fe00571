"""What a book's trades earn, and are paid, between two dates."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.market import Terms
from ...cds.schedule import ACCRUAL_DAYS_PER_YEAR, Schedule
from ...schemas.book.trades import BookBond, BookOption
from .resolved import ResolvedBook
from .single_names import flows_of


def income(book: ResolvedBook, day: date, rows: list[int]) -> Floats:
    """[3, trades], in their own currencies: what those rows earn up to that day, their coupons, and their redemptions.

    A swap earns coupon * notional outstanding * days / 360. Its coupon counts as paid once its value has lost it,
    which is on the day before the coupon date, because a contract steps in on the day after its valuation.
    """
    found, step_in = np.zeros((3, len(book.terms))), (day - book.today).days + 1

    @cache
    def accruals(currency: int, terms: Terms) -> tuple[float, float, float]:
        schedule = book.markets[currency].schedule(terms)
        assert isinstance(schedule, Schedule)
        first, last = np.clip([1, step_in], schedule.start_days[0], schedule.end_days[-1]).tolist()
        return (last - first) / ACCRUAL_DAYS_PER_YEAR, schedule.accruals[schedule.end_days <= step_in].sum(), 0.0

    for row in book.warnings.engine.monitor.checked(rows):
        trade, currency = book.request.trades[row], int(book.currency_of[row])
        if isinstance(trade, BookBond):
            found[:, row] = _of_bond(trade, book, currency, day)
        elif not isinstance(trade, BookOption):
            premium = -trade.coupon_bp / 1e4 * book.outstanding.get(row, 1.0)
            found[:, row] = [premium * each for each in accruals(currency, book.terms[row])]
    return found * book.amounts


def _of_bond(trade: BookBond, book: ResolvedBook, currency: int, day: date) -> tuple[float, float, float]:
    market, is_redeemed = book.markets[currency], trade.maturity <= day
    before, after = (
        flows_of(trade, market),
        None if is_redeemed else flows_of(trade, replace(market, valuation_date=day)),
    )
    coupons = (len(before.years) - (len(after.years) if after else 0)) * trade.coupon / trade.coupons_per_year
    return coupons + (after.accrued if after else 0) - before.accrued, coupons, float(is_redeemed)
