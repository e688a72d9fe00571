"""The market that a book is valued in, and a book with its market."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from ...errors import InputError
from ..base import Request
from ..correlation.models import AnyModel
from ..fields import CurrencyCode, Fraction, Label, Notional, Recovery
from ..market.curves import MAX_CURVES, MAX_QUOTES, CreditCurve, Quote, check_quotes
from ..market.dates import BusinessDays
from ..market.discount import DiscountCurve
from ..market.named_curves import FailedCurve, curve_state, curves_by_name, require_named
from ..single_name.options import MAX_SMILES, OptionMarket, Smile, check_smiles
from .trades import MAX_BOOK_TRADES, AnyBookTrade, BookBasket, BookOption, BookTrade, BookTranche, Tags

MAX_CURRENCIES = 20
MAX_INDICES = 500
MAX_CONSTITUENTS = 1000


class BookCurve(CreditCurve):
    """A named credit curve. It is calibrated on the discount curve of each currency in which it is traded."""

    tags: Tags | None = None
    """Up to 20 labels for scenarios to choose names by, and to net risk by, such as {"sector": "energy"}."""

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if self.pillars and self.pillars[0].date is None:
            raise InputError("must have dates in a book, whose scenarios move the spreads to those dates", "pillars")
        return self


class Constituent(Request):
    name: Label
    """That of a curve in `curves`."""
    weight: Notional = 1.0
    """In any unit that the index's names share."""


class IndexMemberDefault(Request):
    name: Label | None = None
    """If it is among the constituents it is taken out, and needs no curve. Otherwise it is counted beside them."""
    recovery: Fraction
    """What its auction settled at, as a fraction of notional."""
    weight: Notional | None = None
    """In the constituents' unit, and needed only where they differ. With no constituents, a fraction of the index."""


_ConstituentOrName = Annotated[
    Annotated[Label, Tag("<name>")] | Annotated[Constituent, Tag("<weighted>")],
    Discriminator(lambda given: "<name>" if isinstance(given, str) else "<weighted>"),
]


class BookIndex(Request):
    """With `constituents`, `quotes` or both."""

    name: Label
    """For trades to find it by. It must differ from every curve's."""
    constituents: Annotated[list[_ConstituentOrName], Field(max_length=MAX_CONSTITUENTS)] = Field(default_factory=list)
    """The names of curves, at equal weights; or each with its `weight`. With none, risk stays on the index itself."""
    defaulted: Annotated[list[IndexMemberDefault], Field(max_length=MAX_CONSTITUENTS)] = Field(default_factory=list)
    """Names that have defaulted and settled."""
    quotes: Annotated[list[Quote], Field(min_length=1, max_length=MAX_QUOTES), AfterValidator(check_quotes)] | None = (
        None
    )
    """Each with its `coupon_bp`. The names' hazards are scaled to match them. With none, it has its intrinsic value."""
    recovery: Recovery = 0.4
    """The fraction recovered by which its spread and upfront convert. High-yield indices use 0.3."""
    model: AnyModel | None = None
    """The model of dependence for its tranches, such as the base correlations that `/v1/tranches/calibrate` gives."""
    currency: CurrencyCode | None = None
    """That of its trades; the book's unless stated."""

    @property
    def weights(self) -> dict[str, float]:
        """Of the constituents, by name."""
        return dict((each, 1.0) if isinstance(each, str) else (each.name, each.weight) for each in self.constituents)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.constituents and not self.quotes:
            raise InputError("is required, unless the index has quotes", "constituents")
        _require_distinct([each if isinstance(each, str) else each.name for each in self.constituents], "constituents")
        for row, quote in enumerate(self.quotes or []):
            if quote.get("spread_bp") is not None:
                cure = "give its quoted_spread_bp with the index's coupon_bp"
                raise InputError(f"is a par spread, which no index is quoted in; {cure}", "quotes", row, "spread_bp")
            if quote.get("accrual_start") is not None:
                raise InputError("does not apply to an index", "quotes", row, "accrual_start")
        return self


class BookCurrency(BusinessDays):
    currency: CurrencyCode
    """Three capital letters."""
    discount_curve: DiscountCurve
    """Discounts the trades in this currency, and calibrates their curves."""
    fx_spot: Annotated[float, Field(ge=1e-9, le=1e9)]
    """The price of one unit of it, in the book's currency."""


_AnyCurve = Annotated[
    Annotated[BookCurve, Tag("<curve>")] | Annotated[FailedCurve, Tag("<failed>")], Discriminator(curve_state)
]


class BookMarket(OptionMarket):
    currency: CurrencyCode | None = None
    """That of `discount_curve`, and of every figure in the answer. Required where a trade names a currency."""
    discount_curve: DiscountCurve
    """Discounts the trades in the book's currency, and calibrates their curves."""
    foreign: Annotated[list[BookCurrency], Field(max_length=MAX_CURRENCIES)] = Field(default_factory=list)
    """The other currencies, each with its own calendar."""
    curves: Annotated[list[_AnyCurve], Field(max_length=MAX_CURVES)] = Field(default_factory=list)  # type: ignore[assignment]
    """Named credit curves. Only those that a trade depends on are calibrated."""
    indices: Annotated[list[BookIndex], Field(max_length=MAX_INDICES)] = Field(default_factory=list)
    """Indices and bespoke pools."""
    smiles: Annotated[list[Smile], Field(max_length=MAX_SMILES)] = Field(default_factory=list)
    """Volatilities by expiry and strike, for options to name."""

    @property
    def currencies(self) -> list[str | None]:
        """The book's own first."""
        return [self.currency, *(each.currency for each in self.foreign)]

    def require_currency(self, code: str | None, *loc: str | int) -> None:
        if code is not None and code not in self.currencies:
            cure = "add it to foreign" if self.currency else "state the book's currency, and any other in foreign"
            raise InputError(f"the market has no discount curve or FX rate for {code}; {cure}", *loc)

    def check_trades(self, trades: Sequence[BookTrade]) -> None:
        named, indices = curves_by_name(self.curves), {each.name: each for each in self.indices}
        for row, trade in enumerate(trades):
            given = vars(trade)
            if trade.currency is not None:
                self.require_currency(trade.currency, "trades", row, "currency")
            if (curve := given.get("credit_curve")) is not None:
                require_named(curve, named, "trades", row, "credit_curve")
            elif isinstance(trade, BookBasket):
                for at, name in enumerate(trade.names):
                    require_named(name, named, "trades", row, "names", at)
            elif (index := indices.get(given["index"])) is None:
                raise InputError(f"no index in indices is named {given['index']!r}", "trades", row, "index")
            elif isinstance(trade, BookTranche) and not (index.constituents and index.model):
                raise InputError(f"{index.name!r} needs constituents and a model for a tranche", "trades", row, "index")
            elif index.currency and trade.currency not in (None, index.currency):
                raise InputError(f"differs from that of {index.name!r}, {index.currency}", "trades", row, "currency")
        options = {row: each for row, each in enumerate(trades) if isinstance(each, BookOption)}
        self.check_options(options, "trades")
        check_smiles(self.smiles, options, "trades", self.valuation_date)

    @model_validator(mode="after")
    def _one_market(self) -> Self:
        if self.foreign and self.currency is None:
            raise InputError("is required with foreign, to say what the answer is in", "currency")
        for row, each in enumerate(self.foreign):
            if each.currency in self.currencies[: row + 1]:
                raise InputError(f"{each.currency} already has a discount curve", "foreign", row, "currency")
            _require_own_currency(each.discount_curve, each.currency, "foreign", row)
        _require_own_currency(self.discount_curve, self.currency)
        named = curves_by_name(self.curves)
        _require_distinct([each.name for each in self.indices], "indices", "name")
        for row, index in enumerate(self.indices):
            if index.name in named:
                raise InputError(f"is also the name of curves[{named[index.name]}]", "indices", row, "name")
            self.require_currency(index.currency, "indices", row, "currency")
            gone = {each.name for each in index.defaulted}
            for at, name in enumerate(index.weights):
                if name not in gone:
                    require_named(name, named, "indices", row, "constituents", at)
        return self


class Book(BookMarket):
    trades: Annotated[list[AnyBookTrade], Field(min_length=1, max_length=MAX_BOOK_TRADES)]
    """Up to 100,000, of any types."""

    @model_validator(mode="after")
    def _trades_suit(self) -> Self:
        self.check_trades(self.trades)
        return self


def _require_distinct(names: list[str], field: str, *inner: str) -> None:
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if rows.setdefault(name, row) != row:
            raise InputError(f"{name!r} is also {field}[{rows[name]}]", field, row, *inner)


def _require_own_currency(curve: DiscountCurve, code: str | None, *loc: str | int) -> None:
    if code and curve.currency not in (None, code):
        raise InputError(f"is {curve.currency}, but the curve discounts {code}", *loc, "discount_curve", "currency")
