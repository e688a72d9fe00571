"""/v1/cds/index"""

import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..base import Answer, Meta, RowError
from ..fields import BasisPoints, Maturity, Notional, Recovery, Side
from ..market.conventions import QUOTE_FORMS, MarketRequest, ScreenQuote
from ..market.pools import Defaulted, Pool
from .calibration import CalibratedCurve

MAX_CONTRACTS = 20


class IndexContract(ScreenQuote):
    """With one of `quoted_spread_bp`, `upfront` and `price`; or with none, for the intrinsic figures alone."""

    maturity: Maturity
    """Under `isda`, a tenor such as "5Y" or a date; otherwise a number of years."""
    coupon_bp: BasisPoints
    """The index's running premium, in basis points a year."""
    notional: Notional = 1.0
    """In currency, before any default: the index factor is applied to it."""
    side: Side = "buy"
    """Whether the holder buys or sells protection."""

    @property
    def is_quoted(self) -> bool:
        return any(getattr(self, form) is not None for form in QUOTE_FORMS)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.is_quoted:
            self.exactly_one_of(*QUOTE_FORMS)
        return self


class IndexRequest(MarketRequest):
    pool: Pool
    """The constituents. A flat `spread_bp` is quoted to the contracts' maturity, or to five years if they differ."""
    defaulted: Defaulted = Field(default_factory=list)
    """Constituents that have defaulted and settled."""
    contracts: Annotated[list[IndexContract], Field(min_length=1, max_length=MAX_CONTRACTS)]
    """In any order, with at most one quoted at each maturity."""
    index_recovery: Recovery = 0.4
    """The fraction recovered by which the index's spread and upfront convert. High-yield indices use 0.3."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for row, contract in enumerate(self.contracts):
            self.require_maturity(contract.maturity, "contracts", row)
        return self


class IndexLevel(Answer):
    """Fractions and prices are of the notional still outstanding."""

    quoted_spread_bp: float | None
    """In basis points a year, by one flat hazard at `index_recovery`; null if none gives this upfront."""
    upfront: float
    """Clean, as a fraction, paid by the buyer at cash settlement."""
    price: float
    """100 less the points upfront."""
    principal: float
    """`upfront` x notional x the index factor, in currency, paid by the buyer."""
    cash_amount: float
    """`principal` less the accrued premium, in currency, paid by the buyer."""
    value: float
    """Dirty, in currency, at the valuation date, to the holder."""


class IntrinsicLevel(IndexLevel):
    par_spread_bp: float | None
    """The coupon, in basis points a year, at which the constituents' contracts would need no upfront in all."""
    protection_leg: float
    """Per unit of outstanding notional, at the valuation date."""
    risky_annuity: float
    """Clean, per unit of coupon and of outstanding notional, at the valuation date."""


class PricedIndexContract(Answer):
    maturity: datetime.date | float
    """The last day of protection; or years, outside `isda`."""
    accrued: float | None = None
    """The premium accrued on the outstanding notional, in currency, as a positive amount."""
    intrinsic: IntrinsicLevel | None = None
    """The sum of the constituents' contracts, before any adjustment."""
    market: IndexLevel | None = None
    """The quote, in every form."""
    basis_bp: float | None = None
    """The market's quoted spread less the intrinsic one, in basis points."""
    basis_upfront: float | None = None
    """The market's upfront less the intrinsic one, as a fraction."""
    hazard_scale: float | None = None
    """What multiplies every name's hazard rate from the quoted maturity before to this one, to match the quote."""
    error: RowError | None = None
    """Why the contract has matured or its quote cannot be matched, or null."""


class AdjustedName(CalibratedCurve):
    notional: float
    """As given."""
    count: int
    """As given."""


class AdjustedPool(Answer):
    names: list[AdjustedName]
    """The live names, in the request's order."""


class IndexAnswer(Answer):
    index_factor: float
    """The live names' share of the original notional."""
    realised_loss: float
    """What defaults have cost the seller so far, as a fraction of the original notional."""
    contracts: list[PricedIndexContract]
    """In the request's order."""
    pool: AdjustedPool | None
    """Curves that match every quote, ready to post as a pool. Null with no quote, or if one cannot be matched."""
    meta: Meta
    """How the answer was made."""
