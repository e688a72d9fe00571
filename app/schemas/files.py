"""/v1/files/..."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from ..market.dates import DayCount
from .base import Answer, Meta, Request
from .fields import Date, Label, Recovery, Side
from .file_options import OPTION_MEANINGS
from .file_options import FileKind as FileKind
from .file_options import Unit as Unit


def _option(name: str) -> Any:
    return Field(None, description=OPTION_MEANINGS[name])


class FileOptions(Request):
    """What a file may leave unsaid. They come as a query, so numbers are in text."""

    model_config = ConfigDict(strict=False)

    unit: Unit | None = _option("unit")
    upfront_unit: Unit | None = _option("upfront_unit")
    decimal: Literal["point", "comma"] | None = _option("decimal")
    date_order: Literal["dmy", "mdy"] | None = _option("date_order")
    encoding: Annotated[str, Field(max_length=40)] | None = _option("encoding")
    sheet: Label | None = _option("sheet")
    columns: Annotated[str, Field(max_length=2000)] | None = _option("columns")
    tier: Label | None = _option("tier")
    currency: Label | None = _option("currency")
    clause: Label | None = _option("clause")
    date: Date | None = _option("date")
    recovery: Recovery | None = _option("recovery")


class DeskFile(FileOptions):
    content: bytes
    """CSV or xlsx."""


class Skipped(Answer):
    line: int
    """From 1, as an editor or a spreadsheet counts."""
    reason: str
    """Why it was not read."""
    by_option: bool = False
    """Whether it was left out on purpose: by an option, or as a spot tenor or a second coupon."""


class FileAnswer(Answer):
    skipped: list[Skipped]
    """Every row that holds something and is not in the answer, but for titles and headers."""
    unused_columns: list[str]
    """The headers of columns that were not read."""
    meta: Meta
    """How the answer was made."""


class DatedFileAnswer(FileAnswer):
    date: datetime.date | None
    """The one date that the rows, or the title, have; or null."""


class ContractTerms(Answer):
    """What no price takes account of. A trade and its curve should agree on them."""

    tier: str | None
    """As in the file."""
    currency: str | None
    """As in the file."""
    clause: str | None
    """As in the file."""


class FileQuote(Answer):
    tenor: str | None = None
    """Such as "6M" or "5Y"."""
    maturity: datetime.date | None = None
    """Where the file has dates in place of tenors."""
    spread_bp: float
    """The par spread, in basis points a year."""


class FileCurve(Answer):
    name: str | None
    """As the file first writes it."""
    recovery: float
    """A fraction of notional."""
    quotes: list[FileQuote]
    """Shortest first."""


class SpreadsAnswer(DatedFileAnswer):
    curves: list[FileCurve]
    """In the file's order, ready to post as curves or as a pool's names."""
    terms: dict[str, ContractTerms]
    """By name, if the file has any."""


class FileCds(Answer):
    id: str | None
    """As in the file."""
    credit_curve: str
    """The reference name, to be found in a request's `curves`."""
    maturity: str
    """A date or a tenor."""
    coupon_bp: float
    """In basis points a year."""
    notional: float
    """In currency."""
    side: Side
    """Of protection."""
    trade_date: datetime.date | None
    """As in the file."""
    accrual_start: datetime.date | None
    """As in the file."""
    traded_upfront: float
    """Paid by the buyer, as a fraction of notional."""


class CdsTradesAnswer(FileAnswer):
    trades: list[FileCds]
    """In the file's order, ready to post to `/v1/cds/price`."""
    terms: dict[str, ContractTerms]
    """By name, if the file has any."""


class FileFixing(Answer):
    date: datetime.date
    """The start of the running floating period."""
    rate: float
    """A decimal a year."""


class FileSwap(Answer):
    type: Literal["swap"] = "swap"
    """Always."""
    id: str | None
    """As in the file."""
    notional: float
    """In currency."""
    pay: Literal["fixed", "floating"]
    """The leg that we pay."""
    fixed_rate: float
    """A decimal a year."""
    start: datetime.date
    """As in the file."""
    maturity: datetime.date
    """As in the file."""
    fixed_frequency: str
    """The file's, or else the service's default."""
    fixed_day_count: DayCount
    """Likewise."""
    float_frequency: str
    """Likewise."""
    float_day_count: DayCount
    """Likewise."""
    float_spread_bp: float
    """In basis points a year."""
    fixings: list[FileFixing]
    """The running period's, if the file has it."""


class FileNettingSet(Answer):
    id: str | None
    """The file's netting set, or else its counterparty."""
    counterparty: str | None
    """Its name. Put its credit curve here to post the set to `/v1/cva/price`."""
    trades: list[FileSwap]
    """In the file's order."""


class SwapsAnswer(FileAnswer):
    netting_sets: list[FileNettingSet]
    """One for each counterparty and netting set that the file names."""


class FileTrancheQuote(Answer):
    attachment: float
    """A fraction of the pool."""
    detachment: float
    """A fraction of the pool."""
    coupon_bp: float
    """Running, in basis points a year."""
    upfront: float
    """Paid by the buyer, as a fraction of notional."""


class TrancheQuotesAnswer(DatedFileAnswer):
    maturity: str | None
    """A date or a tenor, if the file has one."""
    quotes: list[FileTrancheQuote]
    """In the file's order, ready to post to `/v1/tranches/calibrate`."""
