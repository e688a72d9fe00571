"""The answer of /v1/cds/price and /v1/cds/convert"""

import datetime
from typing import Literal

from ..base import Answer, Meta, RowError
from ..rows import BulkRow, bulk_row


@bulk_row
class Bucket(BulkRow):
    maturity: datetime.date | float
    """Of the quote that was moved."""
    cs01: float | None
    """The change for the holder, in currency, per basis point; null if the moved quotes have no curve."""


class Seasoned(Answer):
    """The trade since its start, for the holder, in currency at the valuation date."""

    coupons_paid: int
    """How many periods have ended."""
    latent: float
    """Against an offsetting trade at the par spread: the gap in premiums, on the risky annuity. It is `clean_value`."""
    accrued: float
    """The running period's premium so far, which is `value` less `clean_value`."""
    realised: float
    """The past coupons and the cash that moved at the start, compounded at the funding rate."""
    total: float
    """The sum of those three."""
    break_even_spread_bp: float | None
    """The offsetting spread, in basis points a year, that makes `total` zero on today's annuity."""


@bulk_row
class CashFlow(BulkRow):
    """Amounts are positive, in currency, whatever the side. Dates and days are null outside `isda`."""

    accrual_start: datetime.date | None
    """The period's first day."""
    accrual_end: datetime.date | None
    """Its last day."""
    payment_date: datetime.date | None
    """When its coupon is paid."""
    days: int | None
    """From its first day to its last, both counted."""
    time: float
    """Years to the payment."""
    year_fraction: float
    """What the coupon rate is multiplied by."""
    amount: float
    """The coupon, if the name survives."""
    discount_factor: float
    """To the payment."""
    survival: float
    """The probability of surviving the period's last day."""
    default_probability: float
    """One less `survival`."""
    coupon_value: float
    """`amount` x `discount_factor` x `survival`."""
    accrual_on_default_value: float
    """Today's value of the premium owed on a default in the period."""
    protection_value: float
    """Today's value of the loss paid on a default in the period."""


@bulk_row
class PricedTrade(BulkRow):
    """With an `error`, every figure is null."""

    id: str | None
    """As given."""
    maturity: datetime.date | float
    """The last day of protection; or years, outside `isda`."""
    accrual_start: datetime.date | float | None = None
    """The start of the period that is accruing, or of a forward contract's first; in years outside `isda`."""
    accrued_days: int | None = None
    """From `accrual_start` to the day after valuation; null outside `isda`."""
    cash_settlement: datetime.date | None = None
    """When `cash_amount` is paid; null outside `isda`."""
    recovery: float | None = None
    """The curve's, as a fraction of notional."""
    par_spread_bp: float | None = None
    """The coupon, in basis points a year, that would need no upfront."""
    quoted_spread_bp: float | None = None
    """The traded spread, in basis points a year: the par spread of the one flat hazard that gives this upfront."""
    upfront: float | None = None
    """Clean, as a fraction of notional, paid by the buyer at cash settlement."""
    points_upfront: float | None = None
    """100 x `upfront`."""
    price: float | None = None
    """100 less `points_upfront`."""
    principal: float | None = None
    """`upfront` x notional, in currency, paid by the buyer."""
    accrued: float | None = None
    """The premium for `accrued_days`, in currency, as a positive amount."""
    cash_amount: float | None = None
    """`principal` less `accrued`, in currency, paid by the buyer."""
    value: float | None = None
    """Dirty, in currency, at the valuation date, to the holder."""
    clean_value: float | None = None
    """`value` without the accrued premium."""
    protection_leg: float | None = None
    """Per unit of notional, at the valuation date."""
    premium_leg: float | None = None
    """The coupon x `dirty_risky_annuity`. The buyer's `value` is notional x (`protection_leg` - `premium_leg`)."""
    risky_annuity: float | None = None
    """The premium leg per unit of coupon and of notional, clean, at the valuation date."""
    dirty_risky_annuity: float | None = None
    """The same, with the whole of the first coupon."""
    default_probability: float | None = None
    """From the valuation date to maturity."""
    jump_to_default: float | None = None
    """The holder's gain if the name defaults now, in currency: the loss paid out, less `principal`."""
    cs01: float | None = None
    """Spread DV01: the holder's gain at cash settlement, in currency, if every credit quote rises 1 bp."""
    rate_dv01: float | None = None
    """The same, if the discount curve's rates rise 1 bp and the credit quotes stay."""
    recovery_risk: float | None = None
    """The same, if recovery rises by 0.01 and the credit quotes stay."""
    bucketed_cs01: list[Bucket] | None = None
    """`cs01` for each quote alone, when `risk` is "bucketed"."""
    seasoned: Seasoned | None = None
    """For a trade that has a `trade_date`, or that began before the running period."""
    cash_flows: list[CashFlow] | None = None
    """The remaining periods, when asked for."""
    error: RowError | None = None
    """Why the trade has no price, or null."""


class BumpsMade(Answer):
    """Each is one-sided, and followed by a new calibration."""

    spread_bp: float
    """Added to each credit quote, in basis points. An upfront moves as its quoted spread makes it."""
    rate_bp: float
    """Added to each of `rates_moved`, in basis points."""
    rates_moved: Literal["quotes", "par_yields", "zero_rates", "flat_rate", "continuous_zero_rates"]
    """The discount curve's field that moved; for discount factors or a short rate, the continuous zero rates."""
    recovery: float
    """Added to recovery, as a fraction of notional."""


class CdsAnswer(Answer):
    trades: list[PricedTrade]
    """In the request's order."""
    settlement_discount_factor: float
    """From cash settlement to the valuation date."""
    bumps: BumpsMade | None
    """What the risk figures come from; null when `risk` is "none"."""
    meta: Meta
    """How the answer was made."""
