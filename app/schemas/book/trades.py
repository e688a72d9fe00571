"""The trades of a book."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...errors import InputError
from ...issuer.bonds import BondDayCount
from ..base import Request
from ..correlation.baskets import MAX_BASKET_NAMES
from ..correlation.models import AnyModel
from ..fields import WHOLE, BasisPoints, CurrencyCode, Date, Fraction, Label, Maturity, Notional, PerYear, Side
from ..market.pools import Slice
from ..single_name.options import CdsOption

MAX_BOOK_TRADES = 100_000
MAX_TAGS = 20
Tags = Annotated[dict[Label, Label], Field(max_length=MAX_TAGS)]


def _dated(maturity: object) -> object:
    if isinstance(maturity, float):
        raise ValueError('must be a tenor such as "5Y", or a date')
    return maturity


DatedMaturity = Annotated[Maturity, AfterValidator(_dated)]


class _Position(Request):
    id: Label | None = None
    """Any label. Faults are reported by it, and `/v1/book/explain` matches trades by it."""
    currency: CurrencyCode | None = None
    """Of its notional: the book's `currency`, or one in `foreign`. Unless stated it is its index's, or the book's."""
    tags: Tags | None = None
    """Up to 20 labels to net by, such as {"desk": "flow"}."""


class _Swap(_Position):
    maturity: DatedMaturity
    """The last day of protection: a date, or a standard tenor such as "5Y"."""
    coupon_bp: BasisPoints = 0.0
    """The running premium, in basis points a year."""
    notional: Notional = 1.0
    """In the trade's currency, before any default."""
    side: Side = "buy"
    """Whether the holder buys or sells protection."""


class BookCds(_Swap):
    type: Literal["cds"]
    """A standard single-name contract, as `/v1/cds/price` values it."""
    credit_curve: Label
    """The name of a curve in `curves`."""
    accrual_start: Date | None = None
    """When premium first accrues. A future date defers protection too."""
    trade_date: Date | None = None
    """When it was traded, if not on the valuation date. A tenor runs from here."""


class BookIndexSwap(_Swap):
    type: Literal["index"]
    """An index CDS, as `/v1/cds/index` values it. The index factor is applied to its notional."""
    index: Label
    """The name of an index in `indices`."""


class BookTranche(_Swap, Slice):
    type: Literal["tranche"]
    """A tranche under its index's model, as `/v1/tranches/price` values it by recursion."""
    index: Label
    """The name of an index in `indices` that has constituents and a model."""


class BookBasket(_Swap):
    type: Literal["basket"]
    """An nth-to-default basket, as `/v1/baskets/price` values it by recursion."""
    names: Annotated[list[Label], Field(min_length=1, max_length=MAX_BASKET_NAMES)]
    """Its live names, each that of a curve in `curves`."""
    rank: Annotated[int, Field(ge=1, le=MAX_BASKET_NAMES), WHOLE] = 1
    """Which default among those names it pays on: 1 for the first."""
    model: AnyModel
    """How the names' defaults depend on each other."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rank > len(self.names):
            raise InputError(f"is {self.rank}, but the basket has {len(self.names)} names", "rank")
        for row, name in enumerate(self.names):
            if name in self.names[:row]:
                raise InputError(f"{name!r} is listed twice", "names", row)
        if self.model.type == "base_correlation":
            raise InputError("gives correlations to strikes, and a basket has none", "model", "type")
        if getattr(self.model, "stochastic_recovery", None):
            cause = "marks recoveries down over time, and a basket settles at its default"
            raise InputError(cause, "model", "stochastic_recovery")
        return self


class BookOption(_Position, CdsOption):
    """With `credit_curve` or `index`. Its other fields are those of `/v1/cds/options`."""

    type: Literal["option"]
    """An option on a single name or an index, as `/v1/cds/options` values it."""
    underlying: Literal["single_name", "index"] = "single_name"
    """Unless stated, it follows from whether `credit_curve` or `index` is given."""
    credit_curve: Label | None = None  # type: ignore[assignment]
    """For a single name: the name of a curve in `curves`."""
    index: Label | None = None
    """For an index: the name of one in `indices`."""
    factor_at_trade: Annotated[float, Field(ge=1e-6, le=1)] = 1.0
    """The factor of the version that it was struck on: the index's, unless it or `defaults_since_trade` is given."""

    @model_validator(mode="before")
    @classmethod
    def _underlying_follows(cls, given: Any) -> Any:
        return {"underlying": "index"} | given if isinstance(given, dict) and given.get("index") is not None else given

    @model_validator(mode="after")
    def _one_reference(self) -> Self:
        wanted = "index" if self.underlying == "index" else "credit_curve"
        if self.exactly_one_of("credit_curve", "index") != wanted:
            raise InputError(f"is required where the underlying is {self.underlying}", wanted)
        return self


class BookBond(_Position):
    type: Literal["bond"]
    """A fixed-coupon bullet bond, as `/v1/bonds/price` values it on a credit curve. It recovers a share of its face."""
    credit_curve: Label
    """The name of its issuer's curve in `curves`."""
    maturity: Date
    """Within 50 years. Coupon dates roll back from here."""
    coupon: Fraction
    """A decimal a year."""
    coupons_per_year: PerYear = 1
    """Each pays the same amount."""
    day_count: BondDayCount = "ACT/ACT"
    """How its interest accrues. ACT/ACT is ICMA's."""
    price: Annotated[float, Field(ge=0.001, le=10_000)] | None = None
    """The market's clean price, per 100 of face value. The bond then moves in proportion to its value on the curve."""
    notional: Notional = 1.0
    """The face value, in the trade's currency."""
    position: Literal["long", "short"] = "long"
    """Whether the bond is held or was sold short."""


BookTrade = BookCds | BookIndexSwap | BookTranche | BookBasket | BookOption | BookBond
AnyBookTrade = Annotated[BookTrade, Field(discriminator="type")]
