"""Credit curves."""

from operator import itemgetter
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator, with_config
from typing_extensions import TypedDict

from ...errors import InputError
from ..base import Request, require_ascending, require_one_of, require_together
from ..bounded import few_keys_each
from ..fields import BasisPoints, Date, DateOrYears, Fraction, Label, Period, Recovery, Tenor

MAX_QUOTES = 40
MAX_PILLARS = 400
MAX_CURVES = 20_000
DEFAULT_RECOVERY = 0.4
_TENOR, _SPREAD = itemgetter("tenor"), itemgetter("spread_bp")
HazardRate = Annotated[float, Field(ge=0, le=1000)]


# Not a model: a request can hold a million quotes, and making their objects would be most of its time.
@with_config(Request.model_config)
class Quote(TypedDict, total=False):
    """A `tenor` or `maturity`, and a `spread_bp`; or an `upfront`, `price` or `quoted_spread_bp` with a `coupon_bp`."""

    tenor: Tenor | None
    """A standard tenor such as "0M", "6M" or "5Y"."""
    maturity: DateOrYears | None
    """A standard contract's last day of protection; or years, for a contract under a textbook convention."""
    spread_bp: BasisPoints | None
    """The par spread, in basis points a year."""
    upfront: Annotated[float, Field(ge=-10, le=10)] | None
    """Clean, as a fraction of notional, paid by the buyer at cash settlement."""
    price: Annotated[float, Field(ge=-900, le=1100)] | None
    """Per 100 of notional: 100 less the points upfront."""
    quoted_spread_bp: BasisPoints | None
    """In basis points a year: the par spread of the one flat hazard that gives its upfront, at the curve's recovery."""
    coupon_bp: BasisPoints | None
    """The running coupon that goes with `upfront`, `price` or `quoted_spread_bp`, in basis points a year."""
    accrual_start: DateOrYears | None
    """When premium starts to accrue, if not on the last coupon date. In years if `maturity` is."""


def plain_quotes(quotes: list[Quote]) -> tuple[tuple[Period, ...], tuple[float, ...]] | None:
    """The tenors and spreads, if each quote is just those two. Most curves are so, and need no step for each quote."""
    try:
        tenors, spreads_bp = tuple(map(_TENOR, quotes)), tuple(map(_SPREAD, quotes))
    except KeyError:
        return None
    is_plain = sum(map(len, quotes)) == 2 * len(quotes) and all(tenors) and all(spreads_bp)
    return (tenors, spreads_bp) if is_plain else None


def check_quotes(quotes: list[Quote]) -> list[Quote]:
    for row, quote in enumerate(() if plain_quotes(quotes) else quotes):
        try:
            require_one_of(quote, "tenor", "maturity")
            form = require_one_of(quote, "spread_bp", "upfront", "price", "quoted_spread_bp")
            require_together(quote, "upfront" if form == "spread_bp" else form, "coupon_bp")
        except InputError as fault:
            raise InputError(fault.message, row, *fault.loc) from None
    return quotes


class Pillar(Request):
    """A `date` or a `time`, with a `survival`, a `hazard_rate` or both."""

    date: Date | None = None
    """The pillar's date."""
    time: Annotated[float, Field(ge=1e-9, le=300)] | None = None
    """Years from now."""
    survival: Fraction | None = None
    """The probability of surviving to the pillar."""
    hazard_rate: HazardRate | None = None
    """A decimal a year, since the pillar before. Beside a `survival`, it must agree with it."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.date is None) == (self.time is None):
            self.exactly_one_of("date", "time")
        if self.survival is None and self.hazard_rate is None:
            raise InputError("is required, unless there is a hazard_rate", "survival")
        return self


def _not_failed(error: object) -> None:
    if error is not None:
        raise InputError("this curve failed to calibrate, so it cannot be priced on")


class CreditCurve(Request):
    """One of: `quotes`; `spread_bp`; `hazard_rate`; `pillars`, with `as_of` if they are dated."""

    # First, so that it is the first fault that a failed curve is told of.
    error: Annotated[None, BeforeValidator(_not_failed)] = None
    """Null, as on a curve that calibrated. A curve that failed is refused."""
    name: Label | None = None
    """Any label."""
    recovery: Recovery = DEFAULT_RECOVERY
    """The fraction of notional recovered on default."""
    quotes: (
        Annotated[
            list[Quote], Field(min_length=1, max_length=MAX_QUOTES), few_keys_each(Quote), AfterValidator(check_quotes)
        ]
        | None
    ) = None
    """CDS quotes in any order. Those with a tenor or a date are standard contracts under every convention."""
    spread_bp: BasisPoints | None = None
    """A quoted spread in basis points a year: one flat hazard that gives it at the priced maturity, or else at 5Y."""
    hazard_rate: HazardRate | None = None
    """A flat default intensity, as a decimal a year."""
    as_of: Date | None = None
    """The date that `pillars` were calibrated for. It must be the valuation date."""
    pillars: Annotated[list[Pillar], Field(min_length=1, max_length=MAX_PILLARS)] | None = None
    """In ascending order. Hazards are flat between pillars, and the last is carried on."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        undated = self.as_of is None and self.pillars is None
        if undated and (self.quotes is None) + (self.spread_bp is None) + (self.hazard_rate is None) == 2:
            return self
        if not (self.pillars and self.pillars[0].date is None):
            self.together("as_of", "pillars")
        self.exactly_one_of("quotes", "spread_bp", "hazard_rate", "pillars")
        if self.pillars:
            field = "date" if self.pillars[0].date else "time"
            places = [getattr(pillar, field) for pillar in self.pillars]
            if None in places:
                raise InputError(
                    f"is required, as the first pillar has a {field}", "pillars", places.index(None), field
                )
            require_ascending(places, "pillars", field)
        return self

    def is_dated(self, if_flat: bool) -> bool:
        if self.pillars:
            return self.pillars[0].date is not None
        return not isinstance(self.quotes[0].get("maturity"), float) if self.quotes else if_flat
