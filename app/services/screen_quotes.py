"""A level given as a quoted spread, an upfront or a price."""

from math import nan

from app.cds.families import QuotedCurve
from app.cds.market import Terms
from app.errors import Loc
from app.schemas.market import ScreenQuote
from app.services.notes import Notes


def flat_curve(quote: ScreenQuote, terms: Terms, coupon: float, recovery: float, loc: Loc, notes: Notes) -> QuotedCurve:
    if quote.quoted_spread_bp is not None:
        spread = notes.from_bp(quote.quoted_spread_bp, (*loc, "quoted_spread_bp"))
        return QuotedCurve((terms,), (spread,), (nan,), recovery)
    notes.check_upfront(quote.upfront or 0.0, (*loc, "upfront"))
    upfront = quote.upfront if quote.price is None else 1 - notes.from_price(quote.price, (*loc, "price"))
    return QuotedCurve((terms,), (coupon,), (upfront or 0.0,), recovery)
