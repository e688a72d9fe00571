"""A level given as a quoted spread, an upfront or a price."""

from math import nan

from ...cds.families import QuotedCurve
from ...cds.market import Terms
from ...errors import Loc
from ...schemas.market.conventions import ScreenQuote
from ..warnings import Warnings


def flat_curve(
    quote: ScreenQuote, terms: Terms, coupon: float, recovery: float, loc: Loc, warnings: Warnings
) -> QuotedCurve:
    if quote.quoted_spread_bp is not None:
        spread = warnings.from_bp(quote.quoted_spread_bp, (*loc, "quoted_spread_bp"))
        return QuotedCurve((terms,), (spread,), (nan,), recovery)
    warnings.check_upfront(quote.upfront or 0.0, (*loc, "upfront"))
    upfront = quote.upfront if quote.price is None else 1 - warnings.from_price(quote.price, (*loc, "price"))
    return QuotedCurve((terms,), (coupon,), (upfront or 0.0,), recovery)
