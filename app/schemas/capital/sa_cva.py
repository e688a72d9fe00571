"""The sensitivities that SA-CVA takes, and its parts of the answer of /v1/capital/cva"""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from ...capital import sa_cva_tables as tables
from ...errors import InputError
from ..base import Answer, Request
from ..fields import WHOLE, CurrencyCode, SignedAmount
from ..rows import BulkRow, bulk_row
from .terms import Name

Risk = Literal[
    "rate_delta",
    "rate_vega",
    "inflation_delta",
    "inflation_vega",
    "fx_delta",
    "fx_vega",
    "counterparty_delta",
    "reference_delta",
    "reference_vega",
    "equity_delta",
    "equity_vega",
    "commodity_delta",
    "commodity_vega",
]
_OPTIONAL_FIELDS = "currency", "tenor", "name", "bucket", "investment_grade", "group"
# Those that each kind needs, and those that it may have.
_BY_CURRENCY, _BY_BUCKET = (("currency",), ()), (("bucket",), ("name",))
_FIELDS = dict.fromkeys(("rate", "inflation", "fx"), _BY_CURRENCY) | dict.fromkeys(tables.DELTA_WEIGHTS, _BY_BUCKET)
_OWN_FIELDS = {
    "rate_delta": (("currency",), ("tenor",)),
    "counterparty_delta": (("name", "bucket", "investment_grade", "tenor"), ("group",)),
}


def _bucket(given: object) -> int | str:
    if given in ("1a", "1b"):
        return str(given)
    if isinstance(given, str) and given in map(str, range(1, 18)):  # a column that holds "1a" is all text
        return int(given)
    if isinstance(given, int | float) and not isinstance(given, bool) and given in range(1, 18):
        return int(given)
    raise ValueError('must be a whole number from 1 to 17, or "1a" or "1b"')


BucketNumber = Annotated[int | str, PlainValidator(_bucket, json_schema_input_type=int | str)]


class FactorSensitivity(Request):
    """A change in value, in the reporting currency, over the shift that made it.

    A rate, an inflation rate or a spread rises by 0.0001. A price or a volatility rises by 0.01 of itself.
    So it is 10,000 times the change for 1 bp, or 100 times the change for 1%.
    """

    risk: Risk
    """Inflation is in its currency's interest-rate bucket."""
    cva: SignedAmount = 0.0
    """Of the CVA, as a positive amount: positive if the expected loss rises."""
    hedge: SignedAmount = 0.0
    """Of the eligible hedges' value to us. It offsets a `cva` of the same sign."""
    currency: CurrencyCode | None = None
    """For rates, inflation and FX. An exchange rate is the price of one unit, in the reporting currency."""
    tenor: Literal["6M", "0.5Y", "1Y", "2Y", "3Y", "5Y", "10Y", "30Y"] | None = None
    """1Y, 2Y, 5Y, 10Y or 30Y for `rate_delta`; 6M, 1Y, 3Y, 5Y or 10Y for `counterparty_delta`."""
    name: Name | None = None
    """For `counterparty_delta`: the counterparty, a hedge's reference, or an index's series. Elsewhere, a label."""
    bucket: BucketNumber | None = None
    """MAR50's number: "1a", "1b" or 2 to 8 for a counterparty; to 17 for references, 13 equity and 11 commodities."""
    investment_grade: bool | None = None
    """For `counterparty_delta`. False if it is high yield or has no rating."""
    group: Name | None = None
    """A label shared by names that are legally related, or by an index's series; the `name` unless stated."""

    @model_validator(mode="after")
    def _suits_risk(self) -> Self:
        if not self.model_fields_set & {"cva", "hedge"}:
            raise InputError("is required, unless there is a hedge", "cva")
        kind = self.risk.split("_")[0]
        needed, allowed = _OWN_FIELDS.get(self.risk) or _FIELDS[kind]
        for field in _OPTIONAL_FIELDS:
            if (getattr(self, field) is None) == (field in needed) and field not in allowed:
                raise InputError(f"{'is required for' if field in needed else 'does not apply to'} {self.risk}", field)
        tenors = tables.RATE_TENOR_YEARS if kind == "rate" else tables.CREDIT_TENOR_MONTHS
        if self.tenor and self.basel_tenor not in tenors:
            raise InputError(f"must be one of {', '.join(tenors)} for {self.risk}", "tenor")
        if kind == "counterparty" and str(self.bucket) not in tables.COUNTERPARTY_WEIGHTS:
            raise InputError(
                'must be "1a" (sovereigns), "1b" (local government) or 2 to 8 for a counterparty', "bucket"
            )
        if (weights := tables.DELTA_WEIGHTS.get(kind)) and self.bucket not in weights:
            raise InputError(f"must be from 1 to {len(weights)} for {self.risk}", "bucket")
        return self

    @property
    def basel_tenor(self) -> str | None:
        return "6M" if self.tenor == "0.5Y" else self.tenor


class ReferenceBucket(Request):
    name: Name
    """Of the CDS's `credit_curve`."""
    bucket: Annotated[int, Field(ge=1, le=17), WHOLE]
    """MAR50's, for reference credit spreads."""


class ClassCapital(Answer):
    risk_class: str
    """Such as `rate_delta`, which holds inflation too."""
    capital: float
    """After the multiplier, in currency."""
    unhedged_capital: float
    """With no hedge, in currency."""


@bulk_row
class BucketCapital(BulkRow):
    risk_class: str
    """Such as `rate_delta`."""
    bucket: str
    """A currency, or MAR50's number. 1a and 1b are bucket 1."""
    capital: float
    """K_b: for this bucket alone, before the multiplier, in currency."""
    weighted_sensitivity: float
    """S_b: the sum of its weighted sensitivities, net of hedges and held within K_b, in currency."""


@bulk_row
class WeightedFactor(BulkRow):
    risk: str
    """As in `sensitivities`."""
    bucket: str
    """A currency, or MAR50's number."""
    name: str | None
    """Of a counterparty's spread."""
    tenor: str | None
    """Null where all tenors move."""
    cva: float
    """The CVA's sensitivity, in currency for a shift of 1."""
    hedge: float
    """The hedges', likewise."""
    weight: float
    """Its risk weight."""
