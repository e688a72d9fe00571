"""The kinds of field that requests share: dates, tenors, fractions and amounts."""

import re
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
)
from pydantic_core import core_schema

FIRST_DATE, LAST_DATE = date(1950, 1, 1), date(2199, 12, 31)


@lru_cache(maxsize=4096)
def _parse_date(text: str) -> date:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text, re.ASCII):
        raise ValueError("must be a date written YYYY-MM-DD")
    day = date.fromisoformat(text)
    if not FIRST_DATE <= day <= LAST_DATE:
        raise ValueError(f"must be between {FIRST_DATE} and {LAST_DATE}")
    return day


def _date(value: object) -> date:
    return _parse_date(value if isinstance(value, str) else str(value))


class Period(NamedTuple):
    months: int = 0
    days: int = 0

    def __str__(self) -> str:
        return f"{self.days}D" if self.days else f"{self.months}M"


@lru_cache(maxsize=256)
def _parse_period(text: str) -> Period:
    found = re.fullmatch(r"([1-9]\d{0,2})([DWMY])", text.upper(), re.ASCII)
    if not found:
        raise ValueError('must be a count from 1 and a unit of D, W, M or Y, such as "6M" or "5Y"')
    count, unit = int(found[1]), found[2]
    return Period(months=count * {"M": 1, "Y": 12}.get(unit, 0), days=count * {"D": 1, "W": 7}.get(unit, 0))


def _period(value: object) -> Period:
    return _parse_period(str(value))


@lru_cache(maxsize=256)
def _parse_cds_tenor(text: str) -> Period:
    if text.upper() == "0M":  # the contract that ends three months after the last roll date
        return Period()
    tenor = _parse_period(text)
    if tenor.days or tenor.months % 3 or tenor.months > 600:
        raise ValueError("a standard CDS tenor is a multiple of 3M, from 0M to 50Y; give a maturity date for any other")
    return tenor


def _frequency(value: object) -> Period:
    period = _period(value)
    if period.months not in (1, 2, 3, 4, 6, 12):
        raise ValueError("must be one of 1M, 2M, 3M, 4M, 6M and 1Y")
    return period


def _frequency_or_once(value: object) -> Period:
    if value in ("once", Period()):
        return Period()
    try:
        return _frequency(value)
    except ValueError:
        raise ValueError("must be one of 1M, 2M, 3M, 4M, 6M, 1Y and once") from None


def _maturity(value: object) -> Period | date | float:
    if isinstance(value, (str, date, Period)):
        return _parse_date(text) if "-" in (text := str(value)) else _parse_cds_tenor(text)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError('must be a tenor such as "5Y", a date, or a number of years')
    if not 0.001 <= value <= 30:
        raise ValueError("a maturity in years must be from 0.001 to 30")
    return float(value)


def _date_or_period(value: object) -> date | Period:
    return _parse_date(text) if "-" in (text := str(value)) else _parse_period(text)


def _date_or_years(value: object) -> date | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not -100 <= value <= 100:
            raise ValueError("a number of years must be from -100 to 100")
        return float(value)
    return _date(value)


def _divides_year(count: int) -> int:
    if count not in (1, 2, 3, 4, 6, 12):
        raise ValueError("must be one of 1, 2, 3, 4, 6 and 12")
    return count


def _whole(value: object) -> object:
    """JSON has one kind of number, so 1e6 is an integer. Past 2^53 a float may not be the one that was meant."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53 else value


def _decimal(low: float, high: float) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"must be from {low:g} to {high:g}, as a decimal fraction (3% is 0.03), not {value:g}")
        return value

    return AfterValidator(check)


def _shown(low: float, high: float) -> Any:
    return Field(json_schema_extra={"minimum": low, "maximum": high})


def _as_text(value: object) -> object:
    return value if isinstance(value, float) else str(value)


WHOLE = BeforeValidator(_whole)
_AS_TEXT = PlainSerializer(_as_text)
Date = Annotated[date, BeforeValidator(_date)]
Step = Annotated[Period, PlainValidator(_period, json_schema_input_type=str), _AS_TEXT]
# Text goes straight to the cache, which is compiled code: a request can hold a million tenors.
_TENOR = core_schema.no_info_after_validator_function(
    _parse_cds_tenor, core_schema.str_schema(coerce_numbers_to_str=True, strict=False)
)
Tenor = Annotated[Period, GetPydanticSchema(lambda *_: _TENOR), _AS_TEXT]
Frequency = Annotated[Period, PlainValidator(_frequency, json_schema_input_type=str), _AS_TEXT]
FrequencyOrOnce = Annotated[
    Period,
    PlainValidator(_frequency_or_once, json_schema_input_type=str),
    PlainSerializer(lambda period: str(period) if period.months else "once", return_type=str),
]
Maturity = Annotated[Period | date | float, PlainValidator(_maturity, json_schema_input_type=str | float), _AS_TEXT]
DateOrYears = Annotated[date | float, PlainValidator(_date_or_years, json_schema_input_type=date | float), _AS_TEXT]
DateOrPeriod = Annotated[date | Period, PlainValidator(_date_or_period, json_schema_input_type=str), _AS_TEXT]
PerYear = Annotated[int, AfterValidator(_divides_year), _shown(1, 12), WHOLE]
Fraction = Annotated[float, _decimal(0, 1), _shown(0, 1)]
Recovery = Annotated[float, _decimal(0, 0.9999), _shown(0, 0.9999)]
Rate = Annotated[float, _decimal(-0.5, 1), _shown(-0.5, 1)]
Volatility = Annotated[float, _decimal(0, 0.2), _shown(0, 0.2)]
AssetVolatility = Annotated[float, _decimal(0.0001, 5), _shown(0.0001, 5)]
BasisPoints = Annotated[float, Field(ge=0, le=1e6)]
Notional = Annotated[float, Field(ge=1e-9, le=1e15)]
Label = Annotated[str, Field(max_length=200)]
CurrencyCode = Annotated[str, Field(pattern="^[A-Z]{3}$")]
Side = Literal["buy", "sell"]
Amount = Annotated[float, Field(ge=0, le=1e18)]
SignedAmount = Annotated[float, Field(ge=-1e18, le=1e18)]
AS_SPELT = PlainSerializer(str, return_type=str)
Years = Annotated[float, Field(gt=0, le=100)]
