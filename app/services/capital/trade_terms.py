"""Any trade of /v1/cva/price, as SA-CCR's terms. Paragraph numbers are the Basel Framework's, in CRE52."""

from typing import assert_never

from ...capital import sa_ccr
from ...capital.dated_terms import Term
from ...errors import InputError, Loc
from ...market.dates import DAYS_PER_YEAR
from ...schemas.counterparty import trades
from ...schemas.counterparty.fx_trades import FxForwardTrade, FxOptionTrade
from ...schemas.counterparty.legs import LegsTrade
from ...xva.book import Book
from ..counterparty.trades import cds_terms
from . import rate_terms
from .leg_terms import leg_terms
from .supervisory_market import SupervisoryMarket


def supervisory_terms(trade: trades.AnyTrade, book: Book, market: SupervisoryMarket, loc: Loc) -> list[Term]:
    """None for a trade that has matured. `book` is the trade as it was valued."""
    try:
        return _terms(trade, book, market, loc)
    except InputError as error:
        raise trade.refusal(error.message, *loc, *error.loc) from None


def _terms(trade: trades.AnyTrade, book: Book, market: SupervisoryMarket, loc: Loc) -> list[Term]:
    match trade:
        case trades.BondTrade():
            raise InputError("SA-CCR is for derivatives, and has no treatment for a bond", "type")
        case trades.SwapTrade():
            return rate_terms.swap_terms(trade, book, market)
        case trades.SwaptionTrade():
            return rate_terms.swaption_terms(trade, book, market)
        case trades.FraTrade():
            return rate_terms.fra_terms(trade, market)
        case trades.CapTrade():
            return rate_terms.cap_terms(trade, market)
        case LegsTrade():
            return leg_terms(trade, market, loc)
        case trades.ProtectionTrade():
            return [_protection(trade, market)] if book.protections else []
        case FxForwardTrade() | FxOptionTrade():
            if (day := (trade.maturity - market.market.today).days) <= 0:
                return []
            return [_forward(trade, day, market) if isinstance(trade, FxForwardTrade) else _option(trade, day, market)]
    assert_never(trade)


def _protection(trade: trades.ProtectionTrade, market: SupervisoryMarket) -> Term:
    if not (name := trade.credit_curve.name):
        raise InputError("is required, to find the reference's rating in references", "credit_curve", "name")
    if (reference := market.references.get(name)) is None:
        raise InputError(f"{name!r} has no rating: add it to references", "credit_curve", "name")
    end = market.years.of(round(market.market.years(cds_terms(trade, market.market, ()).maturity) * DAYS_PER_YEAR))
    notional = trade.notional * market.spots[market.currencies.number(trade.currency)]
    figures = sa_ccr.credit_figures(reference.rating, index=reference.index)
    return Term("credit", name, figures, notional, 1 if trade.side == "buy" else -1, end, (0.0, end))


def _forward(trade: FxForwardTrade, day: int, market: SupervisoryMarket) -> Term:
    bought, sold = (market.currencies.number(each.currency) for each in (trade.buy, trade.sell))
    amounts = {bought: trade.buy.amount * market.spots[bought], sold: trade.sell.amount * market.spots[sold]}
    return market.fx_term(amounts, 1 if market.pair(bought, sold)[0] == bought else -1, day)


def _option(trade: FxOptionTrade, day: int, market: SupervisoryMarket) -> Term:
    """52.40, on the forward. It is restated on the pair's first currency: a call on one is a put on the other."""
    own, other = (market.currencies.number(each) for each in (trade.currency, trade.strike_currency))
    amounts = {own: trade.notional, other: trade.notional * trade.strike}
    first, second = market.pair(own, other)
    prices = [market.spots[x] * float(market.curves[x].factor(day / DAYS_PER_YEAR)) for x in (first, second)]
    forward, strike = prices[0] / prices[1], amounts[second] / amounts[first]
    call = (trade.right == "call") == (own == first)
    delta = sa_ccr.option_delta(forward, strike, market.years.of(day), sa_ccr.FX.volatility, call=call)
    converted = {currency: amount * market.spots[currency] for currency, amount in amounts.items()}
    return market.fx_term(converted, delta if trade.side == "buy" else -delta, day)
