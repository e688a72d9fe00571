"""What the routes that price CDS legs have in common."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError, Loc
from ..base import Request
from ..fields import WHOLE, BasisPoints, Date, Period
from .dates import BusinessDays
from .discount import DiscountCurve

Price = Annotated[float, Field(ge=-900, le=1100)]


class MarketRequest(BusinessDays):
    valuation_date: Date | None = None
    """The trade date. Needed under `isda`, and with any dated input or standard quote."""
    discount_curve: DiscountCurve
    """Discounts both legs."""
    convention: Literal["isda", "midpoint", "period_end"] = "isda"
    """Standard dated contracts, or exact year fractions with losses paid mid-period or at period end."""
    payments_per_year: Annotated[int, Field(ge=1, le=12), WHOLE] = 4
    """Premium payments a year. Always 4 under `isda`."""

    def require_suits(self, when: Period | date | float | None, loc: Loc, dated: str = "a date") -> None:
        """Standard contracts are in dates, and textbook ones in years."""
        if when is not None and isinstance(when, float) == (self.convention == "isda"):
            wanted = dated if self.convention == "isda" else "a number of years"
            raise InputError(f"must be {wanted} under the {self.convention} convention", *loc)

    def require_maturity(self, maturity: Period | date | float, *loc: str | int) -> None:
        self.require_suits(maturity, (*loc, "maturity"), 'a tenor such as "5Y", or a date,')

    @model_validator(mode="after")
    def _quarterly_under_isda(self) -> Self:
        if self.convention == "isda" and self.payments_per_year != 4:
            raise InputError("must be 4 under the isda convention", "payments_per_year")
        return self


QUOTE_FORMS = ("quoted_spread_bp", "upfront", "price")


class ScreenQuote(Request):
    """A contract's level, in any one of the market's three forms."""

    quoted_spread_bp: BasisPoints | None = None
    """In basis points a year: the par spread of one flat hazard rate."""
    upfront: Annotated[float, Field(ge=-10, le=10)] | None = None
    """Clean, as a fraction of notional, paid by the buyer at cash settlement."""
    price: Price | None = None
    """Per 100 of notional: 100 less the points upfront."""
