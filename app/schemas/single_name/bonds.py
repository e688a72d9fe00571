"""/v1/bonds/price"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...errors import InputError
from ...issuer.bonds import BondDayCount
from ..base import Answer, Meta, Request, RowError
from ..fields import DateOrYears, Fraction, Label, Notional, PerYear, Recovery
from ..market.conventions import MarketRequest
from ..market.curves import CreditCurve
from ..market.discount import DiscountCurve

MAX_BONDS = 10_000


class BondTerms(Request):
    id: Label | None = None
    """Any label."""
    maturity: DateOrYears
    """A date under `isda`, otherwise years; up to 50 years. Coupon dates roll back from here."""
    coupon: Fraction
    """A decimal a year."""
    coupons_per_year: PerYear = 1
    """Each pays the same amount."""
    day_count: BondDayCount = "ACT/ACT"
    """How a dated bond's interest accrues. ACT/ACT is ICMA's."""
    price: Annotated[float, Field(ge=0.001, le=10_000)] | None = None
    """The market's clean price, per 100 of face value. Without it, margins are on `model_price`."""
    notional: Notional = 1.0
    """The face value, in currency."""


class BondRequest(MarketRequest):
    """Bonds of one issuer. The convention is that of the CDS they are compared with, and of the floating leg."""

    discount_curve: DiscountCurve
    """The swap curve."""
    riskless_curve: DiscountCurve | None = None
    """The government's, for its margin and the theoretical basis."""
    issuer_curve: DiscountCurve | None = None
    """The issuer's zero curve. It prices the bonds; with `riskless_curve` and no `credit_curve`, the CDS too."""
    credit_curve: CreditCurve | None = None
    """The issuer's CDS curve. It prices the CDS; with no `issuer_curve`, the bonds too."""
    recovery: Recovery = 0.4
    """The fraction recovered, for a CDS implied from `issuer_curve`. A `credit_curve` has its own."""
    recovery_of: Literal["face", "cash_flows"] = "face"
    """On a `credit_curve`, what a defaulted bond recovers a fraction of: its face at once, or each flow when due."""
    bonds: Annotated[list[BondTerms], Field(min_length=1, max_length=MAX_BONDS)]
    """Fixed-coupon bullets, for settlement on the valuation date."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.credit_curve and "recovery" in self.model_fields_set and self.recovery != self.credit_curve.recovery:
            raise InputError(f"differs from credit_curve.recovery, {self.credit_curve.recovery:g}", "recovery")
        for row, bond in enumerate(self.bonds):
            self.require_suits(bond.maturity, ("bonds", row, "maturity"))
            if bond.price is None and not (self.issuer_curve or self.credit_curve):
                raise InputError("is required when there is no issuer_curve or credit_curve", "bonds", row, "price")
        return self


class PricedBond(Answer):
    """Prices are per 100 of face value. A figure is null without the curves it needs, or with an `error`."""

    id: str | None
    """As given."""
    price: float | None = None
    """Clean: the market's if it was given, or else `model_price`."""
    accrued: float | None = None
    """Interest since the last coupon date, per 100."""
    dirty_price: float | None = None
    """`price` plus `accrued`."""
    value: float | None = None
    """The notional at `dirty_price`, in currency."""
    model_price: float | None = None
    """Clean, on `issuer_curve`, or else on `credit_curve`."""
    swap_price: float | None = None
    """Clean, on `discount_curve` with no default."""
    government_price: float | None = None
    """Clean, on `riskless_curve`."""
    z_spread_bp: float | None = None
    """What is added to the swap curve's continuous zero rates to give `price`, in basis points."""
    floating_annuity: float | None = None
    """The asset swap's floating leg per unit of margin and of notional, with no default."""
    asset_swap_margin_bp: float | None = None
    """Par-par, in basis points a year: `swap_price` less `price`, over `floating_annuity`."""
    margin_payment: float | None = None
    """That margin on the notional, over `payments_per_year`, in currency."""
    government_margin_bp: float | None = None
    """The margin of the same bond at `government_price`, in basis points a year."""
    cds_spread_bp: float | None = None
    """The par spread of a CDS to the bond's maturity, in basis points a year."""
    basis_bp: float | None = None
    """`cds_spread_bp` less `asset_swap_margin_bp`, in basis points."""
    theoretical_basis_bp: float | None = None
    """Minus `government_margin_bp`: the basis, in basis points, of protection that made the bond riskless."""
    error: RowError | None = None
    """Why the bond has no price, or null."""


class BondAnswer(Answer):
    bonds: list[PricedBond]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
