"""A request's valuation date, calendar and convention."""

from datetime import date

from ...cds.market import Market, Terms, When
from ...cds.schedule import standard_maturity
from ...cds.textbook import Textbook
from ...errors import InputError, Loc
from ...schemas.fields import Period
from ...schemas.market.conventions import MarketRequest
from ..warnings import Warnings
from .dates import business_days, require_date
from .discount import discount_curve

QUOTED_TENOR_YEARS = 5
MAX_CONTRACT_YEARS = 51  # a 50Y tenor runs on to its roll date


def resolve_market(request: MarketRequest, warnings: Warnings) -> Market:
    today = request.valuation_date
    discount = discount_curve(request.discount_curve, today, warnings)
    calendar = business_days(request, today, (), warnings)
    if request.convention == "isda":
        return Market(require_date(today, "the isda convention"), discount, calendar, monitor=warnings.engine.monitor)
    textbook = Textbook(request.payments_per_year, request.convention == "midpoint")
    return Market(today, discount, calendar, textbook, warnings.engine.monitor)


def five_years(market: Market) -> Terms:
    """What a quoted spread refers to where nothing else fixes a maturity."""
    if market.textbook:
        return Terms(float(QUOTED_TENOR_YEARS))
    return Terms(standard_maturity(market.today, 12 * QUOTED_TENOR_YEARS))


def maturity_of(given: Period | When, market: Market, trade_date: date | None = None) -> When:
    return standard_maturity(trade_date or market.today, given.months) if isinstance(given, Period) else given


def contract_terms(
    given: Period | When, accrual_start: When | None, market: Market, loc: Loc, trade_date: date | None = None
) -> Terms:
    """A tenor that has run out, as 0M has for half the year, fails as matured whatever its `accrual_start`."""
    maturity = maturity_of(given, market, trade_date)
    run_out = isinstance(given, Period) and market.years(maturity) <= 0
    return checked_terms(maturity, None if run_out else accrual_start, market, loc)


def checked_terms(maturity: When, accrual_start: When | None, market: Market, loc: Loc) -> Terms:
    years = market.years(maturity)
    if years > MAX_CONTRACT_YEARS:
        raise InputError("must be within 50 years of the valuation date", *loc, "maturity")
    if isinstance(maturity, float) and 0 < years < 0.001:
        raise InputError("must be at least 0.001 years", *loc, "maturity")
    if accrual_start is not None:
        if isinstance(accrual_start, date) != isinstance(maturity, date):
            raise InputError("must be a date or years, as the maturity is", *loc, "accrual_start")
        if market.years(accrual_start) > years - 1e-6:
            raise InputError(f"must be before the maturity, {maturity}", *loc, "accrual_start")
    return Terms(maturity, accrual_start)
