"""/v1/bonds/implied-default"""

from typing import Annotated

from pydantic import Field

from ..base import Answer, Meta, Request
from ..fields import WHOLE, Date, Notional, Recovery
from ..market.discount import DiscountCurve
from .calibration import CalibratedCurve


class ImpliedDefaultRequest(Request):
    valuation_date: Date | None = None
    """Needed with any dated curve or quotes."""
    riskless_curve: DiscountCurve
    """The government's."""
    issuer_curve: DiscountCurve
    """The price of the issuer's zero-coupon bonds."""
    discount_curve: DiscountCurve | None = None
    """Discounts the CDS: usually the swap curve. `riskless_curve` unless stated."""
    recovery: Recovery = 0.4
    """The fraction of face value that a defaulted zero pays at its maturity."""
    maturity: Annotated[float, Field(ge=0.001, le=30)]
    """In years. Periods roll back from here, so a short one comes first."""
    payments_per_year: Annotated[int, Field(ge=1, le=12), WHOLE] = 4
    """Periods a year."""
    notional: Notional = 1.0
    """Of the CDS, in currency."""


class DefaultPeriod(Answer):
    time: float
    """The period's end, in years."""
    default_probability: float
    """Of default in the period, given survival to its start."""
    cumulative_default_probability: float
    """Of default by its end."""
    zero_spread_bp: float
    """The issuer's zero rate less the riskless one, both annually compounded, in basis points."""


class ImpliedCds(Answer):
    """To `maturity`, under the `period_end` convention."""

    upfront: float
    """The price of protection with no running premium, as a fraction of notional."""
    par_spread_bp: float | None
    """The running premium that needs no upfront, in basis points a year."""
    risky_annuity: float
    """The premium leg per unit of coupon and of notional."""
    premium: float | None
    """A whole period's premium at the par spread, in currency."""


class ImpliedDefaultAnswer(Answer):
    periods: list[DefaultPeriod]
    """In order."""
    cds: ImpliedCds
    """The CDS that these probabilities imply."""
    credit_curve: CalibratedCurve
    """The same probabilities, ready to post."""
    meta: Meta
    """How the answer was made."""
