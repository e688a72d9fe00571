"""The answer of /v1/cds/options"""

import datetime

from ..base import Answer, Meta, RowError
from ..rows import BulkRow, bulk_row


@bulk_row
class PricedCdsOption(BulkRow):
    """Amounts are in currency, at the valuation date. A figure that does not apply is null."""

    id: str | None
    """As given."""
    expiry: datetime.date
    """As given."""
    maturity: datetime.date
    """The underlying's last day of protection."""
    value: float | None = None
    """The option's premium; negative for a short position."""
    volatility: float | None = None
    """As a decimal a year: as given, implied by the premium, or read from the smile."""
    forward_spread_bp: float | None = None
    """In basis points: the forward contract's par spread, with no front-end protection; or a name's, as given."""
    atm_strike_bp: float | None = None
    """In basis points: what converts to `forward_upfront`, or a name's forward. Past defaults do not move it."""
    cs01: float | None = None
    """The change in value when every credit quote rises by 1 bp."""
    delta: float | None = None
    """`cs01` over the change in `hedge_value`."""
    gamma: float | None = None
    """The change in `delta` when every credit quote rises by 10 bp."""
    vega: float | None = None
    """The change in value when the volatility rises by 0.01."""
    theta: float | None = None
    """The change in value over a calendar day, at the same quotes and volatility."""
    hedge_value: float | None = None
    """The clean upfront of protection bought today on the live notional, at the index's coupon or the name's strike."""
    front_end_protection: float | None = None
    """The value of losses between today and expiry: an index's, or a name's without knock-out. A payer collects it."""
    forward_annuity: float | None = None
    """Clean, per unit of coupon and of live notional, with survival to expiry."""
    exercise_settlement: datetime.date | None = None
    """The third business day after expiry."""
    adjusted_forward_spread_bp: float | None = None
    """An index's forward spread with its front-end protection, on the curve, in basis points."""
    forward_upfront: float | None = None
    """An index's forward with front-end protection: clean, as a fraction of the live notional."""
    forward_price: float | None = None
    """The same, as a price per 100."""
    exercise_upfront: float | None = None
    """What the protection buyer pays for an index on exercise: clean, as a fraction of the notional that was struck."""
    lognormal_mean_bp: float | None = None
    """In basis points: the mean of an index's lognormal spread, at which its expected upfront is `forward_upfront`."""
    index_factor: float | None = None
    """`factor_at_trade` less the weights that have since defaulted."""
    realised_loss: float | None = None
    """What those defaults lost, as a fraction of `notional`."""
    error: RowError | None = None
    """Why the option has no price, or null."""


class CdsOptionsAnswer(Answer):
    options: list[PricedCdsOption]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
