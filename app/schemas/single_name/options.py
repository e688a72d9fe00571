"""The request of /v1/cds/options"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...errors import InputError
from ..base import Request
from ..fields import Amount, BasisPoints, Date, Fraction, Label, Maturity, Notional
from ..market.curves import MAX_CURVES
from ..market.dates import BusinessDays
from ..market.discount import DiscountCurve
from ..market.named_curves import CurveOrName, NamedCurve, curves_by_name, require_named

MAX_OPTIONS = 20_000
MAX_EXPIRY_YEARS = 10
MAX_SMILES, MAX_SMILE_POINTS = 100, 1000
_INDEX_ONLY = (
    *("strike_price", "coupon_bp", "factor_at_trade", "defaults_since_trade", "volatility_of"),
    *("forward_upfront", "exercise_upfront"),
)
_NAME_ONLY = "knock_out", "forward_spread_bp"
_NEUTRAL = {"factor_at_trade": 1.0, "volatility_of": "spread", "knock_out": True}  # any other is None


def _volatility(value: float) -> float:
    if not 0.0001 <= value <= 5:
        raise ValueError(f"must be from 0.0001 to 5, as a decimal fraction (45% is 0.45), not {value:g}")
    return value


OptionVolatility = Annotated[
    float, AfterValidator(_volatility), Field(json_schema_extra={"minimum": 0.0001, "maximum": 5})
]
StrikeSpread = Annotated[float, Field(ge=0.0001, le=100_000)]
StrikePrice = Annotated[float, Field(gt=0, le=1100)]
_Upfront = Annotated[float, Field(ge=-10, lt=1)]


class IndexDefault(Request):
    weight: Annotated[float, Field(gt=0, le=1)]
    """The name's share of the original index, as a fraction: 0.008 for one of 125."""
    recovery: Fraction
    """What its auction settled at, as a fraction of notional."""


class Struck(Request):
    strike_bp: StrikeSpread | None = None
    """In basis points a year. For an index it is a quoted spread, which is converted on the expiry date."""
    strike_price: StrikePrice | None = None
    """For an index, in place of `strike_bp`: per 100 of notional."""

    @property
    def strike_field(self) -> str:
        return "strike_bp" if self.strike_price is None else "strike_price"

    @property
    def strike(self) -> float:
        return getattr(self, self.strike_field)


class SmilePoint(Struck):
    """With one of `strike_bp` and `strike_price`."""

    expiry: Date
    """After the valuation date."""
    volatility: OptionVolatility
    """Lognormal, as a decimal a year."""

    @model_validator(mode="after")
    def _one_strike(self) -> Self:
        self.exactly_one_of("strike_bp", "strike_price")
        return self


class Smile(Request):
    """As `/v1/cds/smile` returns it, or written out."""

    name: Label
    """For options to find it by."""
    as_of: Date | None = None
    """The date that it was fitted for. If it is given, it must be the valuation date."""
    underlying: Literal["single_name", "index"]
    """As on the options that use it."""
    volatility_of: Literal["spread", "price"] = "spread"
    """As on the options that use it."""
    points: Annotated[list[SmilePoint], Field(min_length=1, max_length=MAX_SMILE_POINTS)]
    """In any order, one for each expiry and strike, all struck in spread or all in price."""

    @property
    def strike_field(self) -> str:
        return self.points[0].strike_field

    @model_validator(mode="after")
    def _one_point_each(self) -> Self:
        rows: dict[tuple[date, str], int] = {}
        for row, point in enumerate(self.points):
            if point.strike_field != self.strike_field:
                message = f"cannot be mixed with the {self.strike_field} of points[0]"
                raise InputError(message, "points", row, point.strike_field)
            if (first := rows.setdefault((point.expiry, f"{point.strike:.10g}"), row)) != row:
                raise InputError(f"has the expiry and strike of points[{first}]; give one for each", "points", row)
        return self


class CdsOptionTerms(Struck):
    id: Label | None = None
    """Any label."""
    underlying: Literal["single_name", "index"]
    """A name's CDS, whose coupon is the strike; or an index, which has its own coupon and front-end protection."""
    credit_curve: CurveOrName
    """A curve, or the name of one in `curves`. An index's quotes are per unit of its live notional."""
    maturity: Maturity
    """The underlying's last day of protection: a date, or a tenor from the valuation date."""
    expiry: Date
    """The day of exercise, within ten years. It is not moved, and settles three business days later."""
    right: Literal["payer", "receiver"]
    """A payer may buy protection, and a receiver may sell it."""
    notional: Notional = 1.0
    """In currency, before any index factor."""
    volatility: OptionVolatility | None = None
    """Lognormal, as a decimal a year."""
    premium: Amount | None = None
    """In place of `volatility`, which is then implied: in currency, on the whole notional, paid today."""
    knock_out: bool = True
    """Whether a single name's default before expiry cancels the option. An index option is never cancelled."""
    coupon_bp: BasisPoints | None = None
    """The index's running premium, in basis points a year. Required for an index."""
    factor_at_trade: Annotated[float, Field(ge=1e-6, le=1)] = 1.0
    """The factor of the index's version that the option was struck on."""
    defaults_since_trade: Annotated[list[IndexDefault], Field(max_length=250)] | None = None
    """Names of that version that have since defaulted. Their losses are settled on exercise."""
    volatility_of: Literal["spread", "price"] = "spread"
    """Which of an index's spread and price is lognormal."""
    forward_upfront: _Upfront | None = None
    """Replaces an index's forward: clean, with front-end protection, as a fraction of the live notional."""
    exercise_upfront: _Upfront | None = None
    """Replaces the conversion of an index's `strike_bp`: clean, as a fraction, paid by the protection buyer."""
    forward_spread_bp: StrikeSpread | None = None
    """Replaces a single name's forward spread, in basis points a year. The annuity is still the curve's."""

    @model_validator(mode="after")
    def _suits_underlying(self) -> Self:
        given, is_index = vars(self), self.underlying == "index"
        if isinstance(self.maturity, float):
            raise InputError('must be a tenor such as "5Y", or a date', "maturity")
        for field in _NAME_ONLY if is_index else _INDEX_ONLY:
            if given[field] not in (_NEUTRAL.get(field), []):
                raise InputError(f"does not apply to an option on {'an index' if is_index else 'a single name'}", field)
        if not is_index and self.strike_bp is None:
            raise InputError("is required for a single name", "strike_bp")
        if (self.strike_bp is None) == (self.strike_price is None):
            self.exactly_one_of("strike_bp", "strike_price")
        if is_index and self.coupon_bp is None:
            raise InputError("is required for an index", "coupon_bp")
        if self.exercise_upfront is not None and self.strike_price is not None:
            raise InputError("cannot be given with strike_price, which fixes it", "exercise_upfront")
        if self.defaults_since_trade and self.factor < 1e-6:
            message = f"their weights leave nothing of the factor_at_trade of {self.factor_at_trade:g}"
            raise InputError(message, "defaults_since_trade")
        return self

    @property
    def factor(self) -> float:
        return self.factor_at_trade - sum(each.weight for each in self.defaults_since_trade or ())

    @property
    def realised_loss(self) -> float:
        return sum(each.weight * (1 - each.recovery) for each in self.defaults_since_trade or ())


class CdsOption(CdsOptionTerms):
    """With one of `strike_bp` and `strike_price`, and one of `volatility`, `premium` and `smile`."""

    position: Literal["long", "short"] = "long"
    """Whether the option was bought or sold. A short one's value and greeks change sign, and its `premium` does not."""
    smile: Label | None = None
    """In place of `volatility`: the name of one in `smiles`, which is read at the option's expiry and strike."""

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.volatility is None) + (self.premium is None) + (self.smile is None) != 2:
            self.exactly_one_of("volatility", "premium", "smile")
        return self


class OptionMarket(BusinessDays):
    valuation_date: Date
    """The day on which values are given and premiums are paid."""
    discount_curve: DiscountCurve
    """Discounts every amount. Its forward rates convert an index's spread on the expiry date."""
    curves: Annotated[list[NamedCurve], Field(max_length=MAX_CURVES)] = Field(default_factory=list)
    """Curves for options to name. Each is calibrated once."""

    def check_options(self, options: Mapping[int, CdsOptionTerms], field: str) -> None:
        """By their rows of that field."""
        named, last = curves_by_name(self.curves), _years_on(self.valuation_date, MAX_EXPIRY_YEARS)
        for row, option in options.items():
            require_named(option.credit_curve, named, field, row, "credit_curve")
            if option.expiry > last:
                message = f"must be within {MAX_EXPIRY_YEARS} years of the valuation date"
                raise InputError(message, field, row, "expiry")


def _years_on(day: date, years: int) -> date:
    return date(day.year + years, day.month, min(day.day, 28) if day.month == 2 else day.day)


class CdsOptionsRequest(OptionMarket):
    options: Annotated[list[CdsOption], Field(min_length=1, max_length=MAX_OPTIONS)]
    """Each is priced on its own. They may have up to 500 different pairs of expiry and maturity."""
    smiles: Annotated[list[Smile], Field(max_length=MAX_SMILES)] = Field(default_factory=list)
    """Volatilities by expiry and strike, for options to name."""
    greeks: bool = True
    """Whether to work out `cs01`, `delta`, `gamma`, `vega` and `theta`, which take five more valuations."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        options = dict(enumerate(self.options))
        self.check_options(options, "options")
        check_smiles(self.smiles, options, "options", self.valuation_date)
        return self


def check_smiles(smiles: Sequence[Smile], options: Mapping[int, CdsOption], field: str, today: date) -> None:
    named = _smiles_by_name(smiles, today)
    for row, option in options.items():
        if option.smile is None:
            continue
        if (smile := named.get(option.smile)) is None:
            raise InputError(f"no smile in smiles is named {option.smile!r}", field, row, "smile")
        for trait in ("underlying", "volatility_of", "strike_field"):
            if (its := getattr(smile, trait)) != (own := getattr(option, trait)):
                raise InputError(f"is a smile for {its}, and this option has {own}", field, row, "smile")


def _smiles_by_name(smiles: Sequence[Smile], today: date) -> dict[str, Smile]:
    named = dict[str, Smile]()
    for row, smile in enumerate(smiles):
        if named.setdefault(smile.name, smile) is not smile:
            raise InputError("is also the name of an earlier smile", "smiles", row, "name")
        if smile.as_of not in (None, today):
            message = f"is {smile.as_of}, but the valuation_date is {today}; fit it again"
            raise InputError(message, "smiles", row, "as_of")
        for at in (at for at, point in enumerate(smile.points) if point.expiry <= today):
            raise InputError("must be after the valuation date", "smiles", row, "points", at, "expiry")
    return named
