"""A book's market and trades, read again on a later date with nothing moved."""

from datetime import date, timedelta
from typing import Any

from ...schemas.book.market import Book, BookCurve, BookMarket
from ...schemas.book.trades import BookBond, BookOption, BookTrade
from ...schemas.market.curves import Quote
from ...schemas.market.dates import BusinessDays
from ...schemas.market.discount import DiscountCurve
from ...schemas.market.named_curves import FailedCurve
from .resolved import ResolvedBook

_RATE_FIELDS = "discount_curve", *BusinessDays.model_fields


def book_of(market: BookMarket, trades: list[BookTrade]) -> Book:
    fields: dict[str, Any] = vars(market) | {"trades": trades}
    return Book.model_construct(**fields)


def rolled(market: Book, day: date) -> Book:
    """Quotes keep their levels, and dated pillars their distance from the valuation date. Matured quotes drop out."""
    step = day - market.valuation_date
    foreign = [
        each.model_copy(update={"discount_curve": _discount(each.discount_curve, step)}) for each in market.foreign
    ]
    return market.model_copy(
        update={
            "valuation_date": day,
            "discount_curve": _discount(market.discount_curve, step),
            "foreign": foreign,
            "curves": [_credit(each, day, step) for each in market.curves],
            "indices": [each.model_copy(update={"quotes": _running(each.quotes, day)}) for each in market.indices],
            "smiles": [],
        }
    )


def _discount(curve: DiscountCurve, step: timedelta) -> DiscountCurve:
    return curve.model_copy(update={"dates": [each + step for each in curve.dates]}) if curve.dates else curve


def _credit(curve: BookCurve | FailedCurve, day: date, step: timedelta) -> BookCurve | FailedCurve:
    if isinstance(curve, BookCurve) and curve.pillars:
        pillars = [each.model_copy(update={"date": each.date and each.date + step}) for each in curve.pillars]
        return curve.model_copy(update={"as_of": day, "pillars": pillars})
    if isinstance(curve, BookCurve) and (quotes := _running(curve.quotes, day)) != curve.quotes:
        return curve.model_copy(update={"quotes": quotes})
    return curve


def _running(quotes: list[Quote] | None, day: date) -> list[Quote] | None:
    """If none is left they all stay, and the curve fails as any other with a matured quote."""
    kept = [each for each in quotes or () if not (isinstance(ends := each.get("maturity"), date) and ends <= day)]
    return kept or quotes


def with_rates_of(market: Book, later: BookMarket) -> Book:
    """With the later discount curves and calendars, in the currencies that both have."""
    others = {each.currency: each for each in later.foreign}
    foreign = [others.get(each.currency, each) for each in market.foreign]
    return market.model_copy(update={"foreign": foreign} | {name: vars(later)[name] for name in _RATE_FIELDS})


def have_same_rates(market: Book, other: Book) -> bool:
    pairs = zip((market, *market.foreign), (other, *other.foreign), strict=True)
    return all(vars(its)[name] == vars(theirs)[name] for its, theirs in pairs for name in _RATE_FIELDS)


def dated(book: ResolvedBook, row: int) -> BookTrade:
    """The trade with the maturity that its tenor had on this book's date."""
    trade, maturity = book.request.trades[row], book.terms[row].maturity
    return trade if trade.maturity == maturity else trade.model_copy(update={"maturity": maturity})


def unmarked(trade: BookTrade, volatility: float | None) -> BookTrade:
    """An option at this volatility, and a bond on its curve: a premium or a price holds for its own day alone."""
    if isinstance(trade, BookOption) and volatility is not None:
        return trade.model_copy(update={"volatility": volatility, "premium": None, "smile": None})
    return trade.model_copy(update={"price": None}) if isinstance(trade, BookBond) else trade
