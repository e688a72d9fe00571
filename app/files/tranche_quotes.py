"""Tranche quotes of one index and maturity, down the rows or across the columns; and for a history, on each date."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from ..errors import InputError, TooLargeError
from ..schemas.correlation.tranche_fit import MAX_QUOTES, TrancheQuote
from ..schemas.files import FileTrancheQuote, TrancheQuotesDay
from . import cells
from .cells import Figure, as_text, is_missing, shown, tenor_text
from .fields import NotWantedError, RowError, postable
from .headers import FILTERS, Layout
from .headings import Heading
from .levels import STANDARD_COUPONS_BP, LevelReader, coupon_unit, has_two_units
from .series import Series, check_tenor_option, find_series, keep_only, maturity_of, stated_months
from .sheets import Row
from .spread_columns import QUOTE_HEADERS
from .table import Table
from .unread import LABELS, adopt_dates, adopt_terms
from .whole_file import MAX_HISTORY_QUOTES, date_of, require_alike, require_dates, shares

LAYOUT = Layout(
    "a tranche, or an attachment and a detachment; and an upfront with its coupon, or a spread",
    QUOTE_HEADERS
    | {
        "date": FILTERS["date"],
        "currency": FILTERS["currency"],
        "name": "index indexname series",
        "attachment": "attachment attach attachmentpoint att lower k1",
        "detachment": "detachment detach detachmentpoint det upper k2",
        "tranche": "tranche strikes",
        "coupon": f"{QUOTE_HEADERS['coupon']} premium",
    },
    lambda fields: (
        bool(fields & {"coupon", "spread"}) and (fields >= {"attachment", "detachment"} or "tranche" in fields)
    ),
    "upfront_unit date tenor tenor_unit quote coupon_bp history",
)
_NO_PRICES = (
    r"\w*corr\w*|delta|leverage|dv|pv|cs|duration|annuity|notional|size|width|thickness|loss|el"
    r"|recovery|rating|series|version|ref\w*|index|model|change|chg|volume|rate"
)
_COUPON_STEP_BP = 25
_MOST_ROWS = 1000  # of one date, so that other maturities and repeats are told of before the limit is


@dataclass(frozen=True)
class _Quote:
    row: Row
    day: date | None
    maturity: int | date | None
    strikes: list[Figure]
    coupon_bp: float
    upfront: float


def _settle_columns(table: Table) -> list[Series]:
    if (name := table.columns.get("name")) and table.kind(name) == "numbers" and not name.says("series"):
        del table.columns["name"]  # the index's own spread
    adopt_terms(table, "currency")
    adopt_dates(table)
    table.adopt("tenor", table.unread("tenors"))
    for field, word in (("attachment", r"attach\w*|lower"), ("detachment", r"detach\w*|upper")):
        table.adopt(field, [each for each in table.unread("numbers") if each.says(word)])
    if (
        "tranche" in table.columns
        and table.kind(table.columns["tranche"]) == "dates"
        and table.columns["tranche"].place == 0
    ):
        _mend_corner(table)
    if "tranche" in table.columns and table.kind(table.columns["tranche"]) == "text" and table.unread("strikes"):
        del table.columns["tranche"]  # it has names such as Equity
    table.adopt("tranche", table.unread("strikes"))
    series = find_series(table, with_strikes=True)
    if any(each.heading.strikes for each in series):
        series = keep_only(table, series, [each for each in series if each.heading.strikes])
    elif not (table.columns.keys() >= {"attachment", "detachment"} or "tranche" in table.columns):
        raise table.lacking("tranche", "text")
    check_tenor_option(table)
    series = series or [Series(Heading())]
    _require_prices(table, series)
    return series


def _mend_corner(table: Table) -> None:
    """A spreadsheet turns 3-7 into the third of July, which no reader can undo."""
    column = table.columns.pop("tranche")
    if table.columns.keys() & {"coupon", "spread", "upfront"} and not table.columns.keys() >= {
        "attachment",
        "detachment",
    }:
        cause = f"{shown(column.header)} holds dates such as {shown(table.values(column)[0])}"
        raise InputError(f"{cause}, as a spreadsheet makes of 3-7; write each with a % sign, as 3-7%")
    table.adopt("date", [column])


def _require_prices(table: Table, series: list[Series]) -> None:
    """A price that is under a header that is not known must not be taken for zero."""
    forms = {form for each in series for form, _ in each.fields}
    is_said = table.options.quote or "quote_type" in table.columns or table.unread("credit forms")
    has_coupon = "coupon" in table.columns or "coupon" in forms or table.options.coupon_bp is not None
    vague = [
        table.columns[name]
        for each in series
        if not has_two_units(table, each)
        for (form, _), name in each.fields.items()
        if not form
    ]
    for column in vague if not is_said and not forms & {"upfront", "price", "spread"} else ():
        in_percent = column.unit == "percent" or any("%" in as_text(each) for each in table.values(column)[:50])
        if has_coupon or in_percent:
            cure = "give quote=upfront, quote=price or quote=spread"
            raise InputError(f"{shown(column.header)} may hold upfronts, prices or spreads; {cure}", "quote")
    if not (forms & {"upfront", "price", ""}) and not any(each.heading.strikes for each in series):
        for column in table.unread("numbers"):
            is_price = column.says("upfront|price|points|fee|uf|puf") or (
                "spread" not in forms and not column.says(_NO_PRICES)
            )
            if is_price:
                raise table.unsettled(column, "may be the tranches' price", "upfront", "spread")
    if not forms and "coupon" not in table.columns:
        raise table.lacking("spread", "numbers")
    spread = next(
        (table.columns[name] for each in series for (form, _), name in each.fields.items() if form == "spread"), None
    )
    if forms & {"upfront", "price"} and not has_coupon and spread and spread.key == "parspread":
        raise InputError(
            "an upfront goes with a running coupon, and not with a par spread; give one, as in coupon_bp=100",
            "coupon_bp",
        )


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table, self._series = table, _settle_columns(table)
        self._levels, self._months = LevelReader(table, self._series), stated_months(table)
        self._levels.tell_by_unit(self._series)
        require_dates(table)
        # A fit takes one index, so the rows must agree on whatever names it.
        self._labels = [each for each in table.unread(*LABELS) if each.says("index|name|ticker|portfolio|pool")]
        self._labels += [each for each in table.unread() if each.says("series|version")]
        self._labels = [each for each in self._labels if not each.says("tranche")]
        self.quotes: list[_Quote] = []

    def take(self, row: Row) -> None:
        faults = []
        for series in self._series:
            try:
                self._add(self._quote(row, series))
            except RowError as fault:
                faults.append(fault)
        if len(faults) == len(self._series):
            raise faults[0]
        for cause in (each for each in faults if not isinstance(each, NotWantedError)):
            self._table.skip(row, f"one of its quotes was left out: {cause}")

    def _quote(self, row: Row, series: Series) -> _Quote:
        table = self._table
        day = table.needed(table.day(row, "date"), "date") if table.options.history else None
        maturity = maturity_of(table, row, series, self._months)
        return _Quote(row, day, maturity, self._strikes(row, series), *self._price(row, series))

    def _strikes(self, row: Row, series: Series) -> list[Figure]:
        table = self._table
        if pair := series.heading.strikes:
            low, high = map(Decimal, pair)
            return [Figure(each, "percent" if high > 1 else None) for each in (low, high)]
        if table.columns.keys() >= {"attachment", "detachment"}:
            return [table.needed(table.figure(row, each), each) for each in ("attachment", "detachment")]
        if not (pair := cells.strikes(as_text(table.cell(row, "tranche")))):
            raise table.fault(row, "tranche", "is not a pair of strikes such as 3-7%")
        first, second = (table.needed(table.figure(row, "tranche", each), "tranche") for each in pair)
        return [Figure(first.value, first.unit or second.unit), second]

    def _price(self, row: Row, series: Series) -> tuple[float, float]:
        """The running coupon, and the upfront that goes with it. Without an upfront, the quote is the spread."""
        table, forms = self._table, self._levels.forms(series)
        for name in (name for (form, _), name in series.fields.items() if form in ("upfront", "price")):
            if is_missing(cell := table.cell(row, name)) and any(map(str.isalpha, str(cell))):
                raise table.fault(row, name, "is missing; leave it blank if there is none")
        found, coupon_bp = self._levels.levels(row, series, every_form=True), self._levels.coupon_bp(row, series)
        spread_bp = found.get("spread", found.get("quoted_spread"))
        if "upfront" in found:
            if coupon_bp is not None or spread_bp is None:
                level = self._levels.with_coupon(row, series, "upfront", found["upfront"])
                return level.coupon_bp or 0.0, level.value
            if found["upfront"] and spread_bp and spread_bp % _COUPON_STEP_BP:
                header = table.columns[
                    next(name for (form, _), name in series.fields.items() if form != "upfront")
                ].header
                cure = f"give the coupon, as in coupon_bp=100; or if that is it, columns=coupon:{header}"
                cause = f"line {row.line} has an upfront, and {spread_bp:g} bp looks like its price again as a spread"
                raise InputError(f"{cause}; {cure}", "coupon_bp")
            if found["upfront"]:
                table.warn("running", f"line {row.line} has an upfront, so its spread was read as the running coupon")
            return spread_bp, found["upfront"]
        if spread_bp is not None:
            return spread_bp, 0.0
        is_own = "coupon" in table.columns or ("coupon", "") in series.fields
        if coupon_bp is None or not is_own or {"spread", ""} & {*forms}:
            about = f"{'-'.join(series.heading.strikes)}%" if series.heading.strikes else "it"
            raise RowError(f"{about} has no upfront or spread")
        if coupon_bp in STANDARD_COUPONS_BP and (forms or not self._has_running_spreads):
            raise RowError(
                f"it has a standard coupon of {coupon_bp:g} bp and no upfront; write 0 if that is its upfront"
            )
        return coupon_bp, 0.0

    @cached_property
    def _has_running_spreads(self) -> bool:
        """Whether the column of coupons holds any that is not a standard one."""
        return "coupon" in self._table.columns and coupon_unit(self._table, self._table.columns["coupon"]) is None

    def _add(self, quote: _Quote) -> None:
        table, first = self._table, self.quotes[0] if self.quotes else quote
        require_alike(table, "the quotes are", first.row, quote.row, dated=True)
        for column in (*self._labels, *([table.columns["name"]] if "name" in table.columns else [])):
            one, other = (table.under(each.row, column) for each in (first, quote))
            if as_text(one).casefold() != as_text(other).casefold() and not (
                table.options.history and first.day != quote.day and column.says("series|version")
            ):
                both = f"{shown(one)} on line {first.row.line} and {shown(other)} on line {quote.row.line}"
                cure = f"choose it, as in where={column.header}:{as_text(one)}, or give ignore={column.header}"
                raise InputError(f"the quotes are for {both}; a fit takes one, so {cure}", "where")
        self.quotes.append(quote)
        most = MAX_HISTORY_QUOTES if table.options.history else MAX_QUOTES
        if len(self.quotes) > max(most, _MOST_ROWS):
            raise TooLargeError(f"the file has over {most:,} quotes, which is the limit")


def _worded(end: int | date | None) -> str | None:
    return tenor_text(end) if isinstance(end, int) else str(end) if end else None


def _one_day(table: Table, quotes: list[tuple[_Quote, float, float]]) -> dict[str, Any]:
    first, found = quotes[0][0], dict[tuple[float, float], tuple[FileTrancheQuote, int]]()
    for quote, low, high in quotes:
        line, fields = (
            quote.row.line,
            {"attachment": low, "detachment": high, "coupon_bp": quote.coupon_bp, "upfront": quote.upfront},
        )
        if quote.maturity != first.maturity:
            both = f"{_worded(first.maturity)} on line {first.row.line} and {_worded(quote.maturity)} on line {line}"
            column = table.columns.get("tenor") or table.columns.get("maturity")
            by_tenor = not column or table.kind(column) != "dates"
            example = (
                f"tenor={_worded(first.maturity) if isinstance(first.maturity, int) else '5Y'}"
                if by_tenor or not column
                else f"where={column.header}:{as_text(table.under(first.row, column))}"
            )
            raise InputError(
                f"the quotes are for {both}; a fit takes one, so send each by itself, or give {example}",
                "tenor" if by_tenor else "where",
            )
        try:
            postable(TrancheQuote, fields)
        except RowError as fault:  # it may have set the unit of the others, so it cannot just be skipped
            raise InputError(f"line {line}: {fault}") from None
        if not low and not quote.upfront and high < 1:
            table.warn("equity", f"line {line} has no upfront, which an equity tranche usually has")
        kept, kept_line = found.setdefault((low, high), (FileTrancheQuote(**fields), line))
        if kept != FileTrancheQuote(**fields):
            raise InputError(
                f"lines {kept_line} and {line} quote one tranche at two prices; remove one, or choose with where="
            )
        if kept_line != line:
            table.skip(quote.row, f"it repeats line {kept_line}")
    if len(found) > MAX_QUOTES:
        raise InputError(f"the file has over {MAX_QUOTES} quotes, which is the limit")
    return {"quotes": [each for each, _ in found.values()], "maturity": _worded(first.maturity)}


def read_quotes(table: Table) -> dict[str, Any]:
    reader = _Reader(table)
    table.read(reader.take)
    fractions = shares(table, "strikes", [strike for each in reader.quotes for strike in each.strikes])
    by_day = defaultdict[Any, list[tuple[_Quote, float, float]]](list)
    for each in zip(reader.quotes, fractions[::2], fractions[1::2], strict=True):
        by_day[each[0].day].append(each)
    if not table.options.history:
        return _one_day(table, by_day[None]) | {"date": date_of(table, [each.row for each in reader.quotes])}
    history = [
        TrancheQuotesDay(label=str(day), valuation_date=day, **_one_day(table, by_day[day]))
        for day in table.checked(sorted(by_day))
    ]
    return {
        "quotes": history[-1].quotes,
        "maturity": history[-1].maturity,
        "date": history[-1].valuation_date,
        "history": history,
    }
