"""/v1/capital/exposure"""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ...errors import InputError
from ..base import Answer, Meta, Request, only_if_set
from ..counterparty.cva import NettingSet
from ..fields import WHOLE, Amount, Fraction, Label, Notional, Side, SignedAmount, Years
from ..market.pools import Slice
from .dated_sets import DatedMarket, DatedSet, SupervisoryTrade
from .terms import MAX_CAPITAL_ROWS as MAX_CAPITAL_ROWS
from .terms import Name as Name
from .terms import RatingOrGrade as RatingOrGrade
from .terms import is_grade as is_grade

BusinessDayCount = Annotated[int, Field(ge=1, le=250), WHOLE]


class OptionTerms(Request):
    right: Literal["call", "put"]
    """On the risk factor: a payer swaption and a caplet are calls."""
    underlying: SignedAmount
    """Its forward price or rate."""
    strike: SignedAmount
    """In the same unit."""
    expiry: Annotated[float, Field(ge=1e-6, le=100)]
    """The last exercise, in years."""
    shift: Amount = 0.0
    """Added to both, where a rate can be negative."""

    @model_validator(mode="after")
    def _positive(self) -> Self:
        for field in ("underlying", "strike"):
            if getattr(self, field) + self.shift <= 0:
                raise InputError("must be positive, after any shift", field)
        return self


class _Derivative(Request):
    id: Label | None = None
    """Any label."""
    notional: Notional
    """In the reporting currency. For equity and commodities, the price times the units."""
    value: SignedAmount
    """To us, in the reporting currency."""
    maturity: Years
    """The last day on which it may be live, in years."""
    side: Side | None = None
    """`buy` pays fixed, or has bought the protection, the option or the asset. SA-CCR needs it."""
    option: OptionTerms | None = None
    """Under SA-CCR."""
    basis: Name | None = None
    """Under SA-CCR, the pair of risk factors whose difference it is on."""
    on_volatility: bool = False
    """Under SA-CCR, whether its risk factor is a volatility."""
    add_on: Fraction | None = None
    """Under the current exposure method, a fraction of notional in place of the table's."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.basis and self.on_volatility:
            raise InputError("cannot be given with basis", "on_volatility")
        return self


class _OverPeriod(_Derivative):
    start: Annotated[float, Field(ge=0, le=100)] = 0.0
    """Of the period that it refers to, in years; 0 if that has begun."""
    end: Years | None = None
    """Of that period, in years; the maturity unless stated."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start >= (end := self.end or self.maturity):
            raise InputError(f"must be before the end, {end:g}", "start")
        return self


class RatesDerivative(_OverPeriod):
    asset_class: Literal["rates"]
    """Each currency is a hedging set."""
    currency: Annotated[str, Field(pattern="^[A-Za-z]{3}$")] | None = None
    """Such as "USD". SA-CCR needs it."""


class CreditDerivative(_OverPeriod):
    asset_class: Literal["credit"]
    """Trades on one reference offset fully."""
    reference: Name
    """The name or index."""
    rating: RatingOrGrade
    """The reference's; for an index, IG or SG will do."""
    index: bool = False
    """Whether the reference is one."""
    tranche: Slice | None = None
    """Of an index or a basket, under SA-CCR."""

    @model_validator(mode="after")
    def _one_delta(self) -> Self:
        if self.tranche and self.option:
            raise InputError("cannot be given with option", "tranche")
        return self


class FxDerivative(_Derivative):
    asset_class: Literal["fx"]
    """Each pair is a hedging set."""
    pair: Annotated[str, Field(pattern="^[A-Za-z]{3}/[A-Za-z]{3}$")]
    """Such as "EUR/USD", of which `buy` buys the first."""


class EquityDerivative(_Derivative):
    asset_class: Literal["equity"]
    """Trades on one reference offset fully."""
    reference: Name
    """The share or index."""
    index: bool = False
    """Whether the reference is one."""


class CommodityDerivative(_Derivative):
    asset_class: Literal["commodity"]
    """Trades on one reference offset fully."""
    reference: Name
    """The type of commodity, such as "oil"."""
    group: Literal["electricity", "energy", "gold", "precious_metal", "metals", "agricultural", "other"]
    """Under SA-CCR, electricity is hedged with energy, and gold and other precious metals with metals."""


Derivative = RatesDerivative | CreditDerivative | FxDerivative | EquityDerivative | CommodityDerivative


class MarginAgreement(Request):
    """Under which the counterparty posts variation margin, on trades that are not cleared."""

    threshold: Amount = 0.0
    """What it may owe without posting."""
    minimum_transfer: Amount = 0.0
    """Its own."""
    remargin_days: BusinessDayCount = 1
    """Business days between calls."""
    margin_period_days: BusinessDayCount | None = None
    """Your estimate in business days, which counts if it is above the supervisory floor."""
    illiquid: bool = False
    """Whether any collateral is illiquid, or any trade hard to replace."""
    disputed: bool = False
    """Whether more than two long disputes in the last two quarters double the floor."""


class RegulatorySet(Request):
    id: Label | None = None
    """Any label."""
    trades: Annotated[
        list[Annotated[Derivative, Field(discriminator="asset_class")]],
        Field(min_length=1, max_length=MAX_CAPITAL_ROWS),
    ]
    """Under one enforceable netting agreement. Send a trade that is under none as a set of its own."""
    independent_collateral: SignedAmount = 0.0
    """Held, less what we have posted unsegregated, after haircuts."""
    variation_margin: SignedAmount = 0.0
    """Held, after haircuts; negative if we have posted it."""
    margin: MarginAgreement | None = None
    """Under SA-CCR; the set is unmargined without it."""


def _set_form(given: object) -> str:
    """By its first trade: a dated one has a `type`, and no `asset_class`."""
    if not isinstance(given, dict):
        return "<dated>" if isinstance(given, DatedSet) else "<stated>"
    first = trades[0] if isinstance(trades := given.get("trades"), list) and trades else {}
    fields = first if isinstance(first, dict) else getattr(first, "__dict__", {})
    return "<dated>" if "asset_class" not in fields and ("type" in fields or "counterparty" in given) else "<stated>"


def _as_fields(given: object) -> object:
    """So that a `NettingSet` that was made for /v1/cva/price will do."""
    return dict(given) if type(given) is NettingSet else given


AnySet = Annotated[
    Annotated[RegulatorySet, Tag("<stated>")] | Annotated[DatedSet, Tag("<dated>")],
    Discriminator(_set_form),
    BeforeValidator(_as_fields),
]


class EadRequest(DatedMarket):
    approach: Literal["sa_ccr", "current_exposure"]
    """The method in force, or the one that it replaced."""
    netting_sets: Annotated[list[AnySet], Field(min_length=1, max_length=MAX_CAPITAL_ROWS)]
    """Up to 200,000 trades in all, each with its `asset_class` and `value`; or the sets of `/v1/cva/price`."""

    @property
    def dated_sets(self) -> list[DatedSet]:
        return [each for each in self.netting_sets if isinstance(each, DatedSet)]

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if (total := sum(len(each.trades) for each in self.netting_sets)) > MAX_CAPITAL_ROWS:
            raise InputError(f"hold {total:,} trades in all, and the limit is {MAX_CAPITAL_ROWS:,}", "netting_sets")
        return self

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        dated = [isinstance(each, DatedSet) for each in self.netting_sets]
        if (not dated[0]) in dated:
            cause = "every set's trades must have a type, or every set's an asset_class; send the two kinds apart"
            raise InputError(cause, "netting_sets", dated.index(not dated[0]), "trades")
        if dated[0] and self.approach != "sa_ccr":
            raise InputError("must be sa_ccr for trades that have a type", "approach")
        for field in ("valuation_date", "model") if dated[0] else ():
            if getattr(self, field) is None:
                raise InputError("is required, to value trades that have a type", field)
        for field in () if dated[0] else DatedMarket.model_fields:
            if getattr(self, field):
                raise InputError("is only for trades that have a type; these state their own figures", field)
        return self


class SetExposure(Answer):
    id: str | None
    """As given."""
    ead: float
    """Exposure at default, in the reporting currency."""
    maturity: float
    """The trades' mean by notional, in years, and at least 1: the effective maturity for CVA capital."""
    replacement_cost: float
    """In the reporting currency."""
    add_on: float
    """After netting, and before SA-CCR's multiplier."""
    add_ons: dict[str, float] | None = None
    """Under SA-CCR, by asset class."""
    multiplier: float | None = None
    """Under SA-CCR."""
    margin_period_days: int | None = None
    """In business days; null unless the figures are the margined ones, which they are only if that gives less."""
    net_to_gross: float | None = None
    """Under the current exposure method."""
    value: float | None = only_if_set()
    """Only for trades that have a `type`: their value to us, in the reporting currency."""
    incremental_ead: float | None = only_if_set()
    """Only with `new_trades`: what they would add. They enter no other figure."""
    trades: list[SupervisoryTrade] | None = only_if_set()
    """Only for trades that have a `type`: how each was read, in the request's order."""


class EadAnswer(Answer):
    ead: float
    """Of all the sets."""
    netting_sets: list[SetExposure]
    """In the request's order."""
    meta: Meta
    """How the answer was made."""
