"""Seasoned trades' latent, realised and break-even figures."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache, partial

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.book import Values
from ...cds.market import Market, Terms, When, worded
from ...cds.seasoned import Funding, Past, standard_past, textbook_past
from ...errors import InputError
from ...schemas.single_name.cds_prices import Seasoned
from ...schemas.single_name.cds_trades import BookRequest, CdsContract
from ..warnings import Warnings
from .cds_rows import Holdings


class _History:
    def __init__(self, request: BookRequest, market: Market) -> None:
        rates = [(market.years(each.start), each.rate) for each in request.funding_rates or []]
        self._funding = Funding(*np.array(rates or [(-np.inf, request.funding_rate or 0.0)]).T)
        self._market = market
        self._running_from = cache(market.running_from)
        self._standard_past = cache(partial(standard_past, market, self._funding))

    def past(self, trade: CdsContract, terms: Terms, row: int) -> Past | None:
        """None for a trade that is new today."""
        market, start, maturity = self._market, trade.accrual_start, terms.maturity
        if market.textbook and isinstance(start, float) and isinstance(maturity, float) and start < 0:
            self._require_funding(start, row)
            return textbook_past(market.textbook, self._funding, start, maturity)
        running = self._running_from(terms)
        if not (isinstance(maturity, date) and isinstance(running, date)) or isinstance(start, float):
            return None
        if not (began := trade.trade_date or (start if start and start < running else None)):
            return None
        self._require_funding(began, row)
        # Beyond the running period the maturity makes no difference, so trades of one date share their past.
        horizon = min(maturity, max(market.today, running) + timedelta(2))
        return self._standard_past(trade.trade_date, start, horizon, running)

    def _require_funding(self, began: When, row: int) -> None:
        if self._market.years(began) < self._funding.starts_years[0]:
            since = worded(began) if isinstance(began, date) else f"at {began:g} years"
            raise InputError(f"must reach back to trades[{row}], which began {since}", "funding_rates", 0, "start")


def seasoned_rows(
    request: BookRequest,
    trades: Sequence[CdsContract],
    terms: Sequence[Terms],
    values: Values,
    held: Holdings,
    coupons: Floats,
    market: Market,
    warnings: Warnings,
) -> list[Seasoned | None]:
    warnings.check_rate(request.funding_rate or 0.0, ("funding_rate",))
    for row, each in enumerate(request.funding_rates or []):
        warnings.check_rate(each.rate, ("funding_rates", row, "rate"))
    history, settlement = _History(request, market), market.settlement_discount
    columns = values.upfront * settlement, values.accrued_years * settlement, values.annuity, values.par_spread
    rows: list[Seasoned | None] = [None] * len(trades)
    for row, trade in enumerate(trades):
        if trade.accrual_start is None and not trade.trade_date and not trade.traded_upfront:
            continue
        if np.isnan(values.upfront[row]):
            continue
        if (past := history.past(trade, terms[row], row)) is None:
            if trade.traded_upfront:
                message = "needs a trade_date; or, outside isda, a negative accrual_start"
                raise InputError(message, "trades", row, "traded_upfront")
            continue
        warnings.check_upfront(trade.traded_upfront, ("trades", row, "traded_upfront"))
        coupon, amount = float(coupons[row]), float(held.signs[row] * held.notionals[row])
        latent, rebate, annuity, par = (float(column[row]) for column in columns)
        realised = coupon * (past.rebate - past.coupons) - trade.traded_upfront * past.upfront_growth
        total = latent - coupon * rebate + realised
        rows[row] = Seasoned(
            coupons_paid=past.coupons_paid,
            latent=amount * latent,
            accrued=-amount * coupon * rebate,
            realised=amount * realised,
            total=amount * total,
            break_even_spread_bp=None if np.isnan(par) else 1e4 * (par - total / annuity),
        )
    return rows
