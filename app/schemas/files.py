"""/v1/files/..."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from ..market.dates import BusinessDayRule, DayCount
from ..market.leg_schedules import Stub
from .base import Answer, Meta, Request, only_if_set
from .fields import BasisPoints, Date, Label, Recovery, Side
from .file_options import OPTION_MEANINGS, Compounding, CurveCount, QuoteForm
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
    tenor: Annotated[str, Field(max_length=20)] | None = _option("tenor")
    tenor_unit: Literal["years", "months"] | None = _option("tenor_unit")
    ignore: Annotated[str, Field(max_length=2000)] | None = _option("ignore")
    where: Annotated[str, Field(max_length=2000)] | None = _option("where")
    quote: QuoteForm | None = _option("quote")
    coupon_bp: BasisPoints | None = _option("coupon_bp")
    compounding: Compounding | None = _option("compounding")
    spread_unit: Unit | None = _option("spread_unit")
    history: bool | None = _option("history")
    tags: Annotated[str, Field(max_length=2000)] | None = _option("tags")
    curves: CurveCount | None = _option("curves")


class DeskFile(FileOptions):
    content: bytes
    """CSV, xlsx or xls; or for rates, ISDA's XML."""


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
    spread_bp: float | None = only_if_set()
    """The par spread, in basis points a year."""
    quoted_spread_bp: float | None = only_if_set()
    """Or the spread of one flat hazard rate, in basis points a year."""
    upfront: float | None = only_if_set()
    """Or the upfront, as a fraction of notional. A price is given as its upfront."""
    coupon_bp: float | None = only_if_set()
    """The running coupon that goes with either of those two, in basis points a year."""


class FileCurve(Answer):
    name: str | None
    """As the file first writes it."""
    recovery: float
    """A fraction of notional."""
    quotes: list[FileQuote]
    """Shortest first."""


class SpreadsDay(Answer):
    valuation_date: datetime.date
    """As in the file."""
    curves: list[FileCurve]
    """Those that were quoted on that date."""


class SpreadsAnswer(DatedFileAnswer):
    curves: list[FileCurve]
    """In the file's order, ready to post as curves or as a pool's names. Of a history, the last date's."""
    terms: dict[str, ContractTerms]
    """By name, if the file has any."""
    history: list[SpreadsDay] | None = None
    """With the `history` option: every date, earliest first."""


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


class FileCdsOption(Answer):
    id: str | None
    """As in the file."""
    underlying: Literal["single_name", "index"]
    """As in the file; or an index, where it does not say and the name has CDX or iTraxx in it."""
    credit_curve: str
    """The index or reference name, to be found in a request's `curves`."""
    right: Literal["payer", "receiver"]
    """As in the file."""
    position: Literal["long", "short"]
    """As in the file, or else long."""
    expiry: datetime.date
    """As in the file."""
    maturity: str
    """The underlying's: a date or a tenor."""
    notional: float
    """In currency."""
    strike_bp: float | None = None
    """In basis points a year, for a strike in spread."""
    strike_price: float | None = None
    """Per 100, for a strike in price."""
    volatility: float | None = None
    """A decimal a year."""
    premium: float | None = None
    """In currency, in place of a volatility."""
    coupon_bp: float | None
    """An index's, in basis points a year."""
    factor_at_trade: float
    """As in the file, or else 1."""
    volatility_of: Literal["spread", "price"]
    """As in the file, or else the spread."""
    knock_out: bool
    """False for a single name that the file says has none."""


class CdsOptionsFileAnswer(FileAnswer):
    options: list[FileCdsOption]
    """In the file's order, ready to post to `/v1/cds/options`."""
    terms: dict[str, ContractTerms]
    """By name, if the file has any."""


class FileCopula(Answer):
    type: Literal["gaussian"] = "gaussian"
    """Always."""
    correlation: float
    """Between any two of a basket's names, as a fraction."""


class FileBookTrade(Answer):
    """Only the fields of its own type are there. Each means what it does in a book's `trades`."""

    type: Literal["cds", "index", "tranche", "basket", "option", "bond"]
    """As the file's product column says, or else its filled columns."""
    id: str | None
    """As in the file."""
    credit_curve: str | None = only_if_set()
    """The name of a single name or an issuer, to be found in a book's `curves`."""
    index: str | None = only_if_set()
    """The name of an index, with its series, to be found in a book's `indices`."""
    names: list[str] | None = only_if_set()
    """Of a basket."""
    currency: str | None = only_if_set()
    """If the file has one."""
    notional: float
    """In that currency."""
    side: Side | None = only_if_set()
    """Of protection."""
    position: Literal["long", "short"] | None = only_if_set()
    """Of an option or a bond."""
    maturity: str
    """A date or a tenor."""
    coupon_bp: float | None = only_if_set()
    """In basis points a year."""
    trade_date: datetime.date | None = only_if_set()
    """Of a CDS."""
    accrual_start: datetime.date | None = only_if_set()
    """Of a CDS."""
    attachment: float | None = only_if_set()
    """A fraction of the pool."""
    detachment: float | None = only_if_set()
    """A fraction of the pool."""
    rank: int | None = only_if_set()
    """Which default a basket pays on."""
    model: FileCopula | None = only_if_set()
    """Of a basket."""
    right: Literal["payer", "receiver"] | None = only_if_set()
    """Of an option."""
    expiry: datetime.date | None = only_if_set()
    """Of an option."""
    strike_bp: float | None = only_if_set()
    """In basis points a year."""
    strike_price: float | None = only_if_set()
    """Per 100."""
    volatility: float | None = only_if_set()
    """A decimal a year."""
    premium: float | None = only_if_set()
    """Today's, in currency, in place of a volatility."""
    volatility_of: Literal["spread", "price"] | None = only_if_set()
    """Of an index option."""
    factor_at_trade: float | None = only_if_set()
    """Of an index option, if the file has it."""
    knock_out: bool | None = only_if_set()
    """Of a single name's option."""
    coupon: float | None = only_if_set()
    """A bond's, as a decimal a year."""
    coupons_per_year: int | None = only_if_set()
    """Of a bond."""
    day_count: str | None = only_if_set()
    """Of a bond."""
    price: float | None = only_if_set()
    """A bond's clean price today, per 100 of face value."""
    tags: dict[str, str] | None = only_if_set()
    """Its labels, by their headers in lower case."""


class BookFileAnswer(DatedFileAnswer):
    trades: list[FileBookTrade]
    """In the file's order, ready to post as a book's `trades`."""
    lines: list[int]
    """The line of each of those trades."""
    terms: dict[str, ContractTerms]
    """By single name, its tier and clause, if the file has any. Each trade has its own currency."""


class FileConstituent(Answer):
    name: str
    """To be found in a book's `curves`."""
    weight: float
    """As in the file, or else 1."""


class FileIndexDefault(Answer):
    name: str
    """One of the constituents."""
    recovery: float
    """What its auction settled at, as a fraction of notional."""


class FileIndex(Answer):
    name: str
    """As the file first writes it, with its series."""
    constituents: list[FileConstituent]
    """In the file's order, with those that have defaulted."""
    defaulted: list[FileIndexDefault]
    """Those that have defaulted and settled."""


class ConstituentsAnswer(FileAnswer):
    indices: list[FileIndex]
    """In the file's order, ready to post as a book's `indices`."""


class FileFixing(Answer):
    date: datetime.date
    """When the running period fixed."""
    rate: float
    """A decimal a year; or an exchange rate."""


class FileCancellation(Answer):
    by: Literal["us", "counterparty"]
    """Who may end the swap."""
    dates: list[datetime.date]
    """Ascending."""


class _FileTrade(Answer):
    """Each field means what it does in a netting set's `trades`."""

    type: str
    id: str | None
    """As in the file. With `curves=several`, a trade that has none is named by its line."""
    break_date: datetime.date | None = only_if_set()
    """Of a mandatory break, with `curves=several`."""


class _FileSwapTerms(_FileTrade):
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
    currency: str | None = only_if_set()
    """With `curves=several`, if the file has one."""
    index: str | None = only_if_set()
    """With `curves=several`, one of the answer's `indices`."""
    business_day: BusinessDayRule | None = only_if_set()
    """With `curves=several`."""


class FileSwap(_FileSwapTerms):
    type: Literal["swap"] = "swap"
    """Fixed against floating."""
    fixings: list[FileFixing]
    """The running period's, if the file has it."""
    cancellation: FileCancellation | None = only_if_set()
    """With `curves=several`, a right to end it early."""


class FileSwaption(_FileSwapTerms):
    type: Literal["swaption"]
    """The right to enter that swap, whose `pay` is the holder's."""
    side: Side
    """Whether we bought the option or sold it."""
    settlement: Literal["physical", "cash"]
    """As in the file, or else physical."""
    expiry: datetime.date | None = only_if_set()
    """Of a European."""
    exercise_dates: list[datetime.date] | None = only_if_set()
    """Of a Bermudan."""


class FileLeg(Answer):
    """Each field means what it does in a trade's `legs`."""

    direction: Literal["pay", "receive"]
    """Ours."""
    currency: str | None = only_if_set()
    """If the file or the index gives one."""
    notional: float
    """In that currency, or in `notional_currency`."""
    frequency: str
    """The file's, or else the index's."""
    day_count: DayCount
    """Likewise."""
    stub: Stub
    """As in the file, or else a short first period."""
    payment_lag_days: int
    """As in the file, or else none."""
    exchange_notional: bool
    """As in the file; or else whether the trade has two currencies."""
    fixed_rate: float | None = only_if_set()
    """A decimal a year."""
    index: str | None = only_if_set()
    """One of the answer's `indices`."""
    overnight: bool | None = only_if_set()
    """Whether a floating rate is compounded daily."""
    spread_bp: float | None = only_if_set()
    """Of a floating leg, in basis points a year."""
    fixing_lag_days: int | None = only_if_set()
    """The file's, or else the index's."""
    fixings: list[FileFixing] | None = only_if_set()
    """The running period's, if the file has it."""
    notional_currency: str | None = only_if_set()
    """Of a leg whose notional resets."""
    fx_fixings: list[FileFixing] | None = only_if_set()
    """The running period's, if the file has it."""


class FileLegsTrade(_FileTrade):
    type: Literal["legs"]
    """A swap of any kind that cannot be cancelled."""
    start: datetime.date
    """As in the file."""
    maturity: datetime.date
    """As in the file."""
    business_day: BusinessDayRule
    """As in the file, or else modified following."""
    end_of_month: bool
    """As in the file, or else false."""
    calendars: list[str]
    """The file's, or else those of its currencies."""
    legs: list[FileLeg]
    """In the file's order."""


class FileAmount(Answer):
    currency: str
    """As in the file."""
    amount: float
    """In that currency."""


class FileFxForward(_FileTrade):
    type: Literal["fx_forward"]
    """An exchange of two amounts."""
    maturity: datetime.date
    """When both are paid."""
    buy: FileAmount
    """What we receive."""
    sell: FileAmount
    """What we pay."""


class FileFxOption(_FileTrade):
    type: Literal["fx_option"]
    """A European option on a currency."""
    currency: str
    """The one that a call buys."""
    right: Literal["call", "put"]
    """On that currency."""
    notional: float
    """In that currency."""
    strike: float
    """The price of one unit, in `strike_currency`."""
    strike_currency: str
    """The other one."""
    expiry: datetime.date
    """As in the file."""
    side: Side
    """Whether we bought the option or sold it."""


FileTrade = Annotated[
    FileSwap | FileSwaption | FileLegsTrade | FileFxForward | FileFxOption, Field(discriminator="type")
]


class FileNettingSet(Answer):
    id: str | None
    """The file's netting set, or else its counterparty."""
    counterparty: str | None
    """Its name, to be found in the `curves` of a request to `/v1/cva/price`."""
    trades: list[FileTrade]
    """In the file's order. All are swaps, unless `curves=several`."""


class NeededCurrency(Answer):
    currency: str
    """To be a request's `currency`, or one of its `foreign`."""
    first_trade: str | None
    """The id of the first trade that is in it."""


class NeededIndex(Answer):
    name: str
    """To be found in a request's `projection_curves`, such as "EUR-EURIBOR-6M" or "USD-SOFR"."""
    currency: str
    """Of its rates."""
    frequency: str | None
    """Its tenor; null for an overnight rate."""
    first_trade: str | None
    """The id of the first trade that is on it."""


class SwapsAnswer(FileAnswer):
    netting_sets: list[FileNettingSet]
    """One for each counterparty and netting set that the file names."""
    currencies: list[NeededCurrency] = Field(default_factory=list)
    """Those that the trades are in, if the file says."""
    indices: list[NeededIndex] = Field(default_factory=list)
    """Those that the trades name, with `curves=several`."""


class FileTrancheQuote(Answer):
    attachment: float
    """A fraction of the pool."""
    detachment: float
    """A fraction of the pool."""
    coupon_bp: float
    """Running, in basis points a year."""
    upfront: float
    """Paid by the buyer, as a fraction of notional."""


class TrancheQuotesDay(Answer):
    label: str
    """Its date."""
    valuation_date: datetime.date
    """As in the file."""
    maturity: str | None
    """A date or a tenor, if the file has one."""
    quotes: list[FileTrancheQuote]
    """That date's."""


class TrancheQuotesAnswer(DatedFileAnswer):
    maturity: str | None
    """A date or a tenor, if the file has one."""
    quotes: list[FileTrancheQuote]
    """In the file's order, ready to post to `/v1/tranches/calibrate`. Of a history, the last date's."""
    history: list[TrancheQuotesDay] | None = None
    """With the `history` option: every date, earliest first, ready to post as that route's `history`."""


class FileRateQuote(Answer):
    type: Literal["deposit", "swap", "ois"]
    """As the file or the `quote` option says."""
    tenor: str
    """Such as "1W", "6M" or "10Y"."""
    rate: float
    """A decimal a year."""


class FileDiscountCurve(Answer):
    """Only the fields of its own form are there. Each means what it does in a request's `discount_curve`."""

    quotes: list[FileRateQuote] | None = only_if_set()
    """Shortest first."""
    currency: str | None = only_if_set()
    """If it is one with ISDA conventions."""
    spot_days: int | None = only_if_set()
    """If the file has a spot date."""
    day_count: DayCount | None = only_if_set()
    """If the file has one for deposits or OIS."""
    swap_frequency: str | None = only_if_set()
    """If the file has one."""
    swap_day_count: DayCount | None = only_if_set()
    """If the file has one."""
    calendars: list[str] | None = only_if_set()
    """If the file names any."""
    dates: list[datetime.date] | None = only_if_set()
    """Ascending."""
    times: list[float] | None = only_if_set()
    """Ascending, in years."""
    discount_factors: list[float] | None = only_if_set()
    """One for each date or time."""
    zero_rates: list[float] | None = only_if_set()
    """Decimals a year."""
    compounding: Compounding | None = only_if_set()
    """Of `zero_rates`."""
    par_yields: list[float] | None = only_if_set()
    """Decimals a year."""
    coupons_per_year: int | None = only_if_set()
    """Of the bonds in `par_yields`."""


class RatesDay(Answer):
    valuation_date: datetime.date
    """As in the file."""
    discount_curve: FileDiscountCurve
    """That date's."""


class RatesFileAnswer(DatedFileAnswer):
    discount_curve: FileDiscountCurve
    """Ready to post. Of a history, the last date's."""
    currency: str | None = None
    """The one that the file or the `currency` option names; or null."""
    history: list[RatesDay] | None = None
    """With the `history` option: every date, earliest first."""
