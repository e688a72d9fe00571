"""Lists of CDS, a trade to a row."""

import re
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from ..errors import InputError
from ..schemas.files import FileCds
from ..schemas.single_name import cds_trades
from .cells import Cell, Figure, as_text, figures, shown, squeezed, tenor_months, tenor_text
from .fields import postable
from .headers import FILTERS, NAMES, Column, Layout
from .kinds import Kind
from .levels import coupon_unit
from .options import no_effect
from .series import stated_months
from .sheets import Row
from .sides import Sides, cds_sides, take_other_side
from .table import Table
from .trade_stops import refuse_terms
from .trades import TRADE_HEADERS, Products, TradeChecks, adopt_common, require
from .unread import adopt_terms, says_something, stop_rows, stop_tranches
from .vocabulary import DAY_COUNTS, FREQUENCIES, meaning_of
from .whole_file import terms_of

_NEEDS: dict[str, tuple[Kind, ...]] = {
    "name": ("text",),
    "notional": ("numbers", "tenors"),
    "maturity": ("dates", "tenors"),
    "coupon": ("numbers",),
    "side": ("sides", "legs"),
}
LAYOUT = Layout(
    "a name, a notional, a maturity, a coupon and a side",
    TRADE_HEADERS
    | {
        "tier": FILTERS["tier"],
        "clause": FILTERS["clause"],
        "name": f"creditcurve curve {NAMES}",
        "coupon": "coupon runningcoupon fixedcoupon couponrate fixedrate premium",
        "side": "side buysell bs protection direction",
        "trade_date": "tradedate traded",
        "accrual_start": "accrualstart accrualstartdate",
        "start": "effective effectivedate start startdate",
        "upfront": "tradedupfront upfront upfrontfee",
    },
    lambda fields: fields >= _NEEDS.keys(),
    "upfront_unit tier clause date tenor tenor_unit",
)
PRODUCTS = Products(
    "single|name|singlename|sn|sncds|cds|credit|default|swap|creditdefaultswap|singlenamecds|corp(orate)?|sov(ereign)?|standard|buy|sell",
    "index|indices|cdx|itraxx|options?|payer|receiver|basket|ftd|ntd|bonds?|loan|lcds|trs|cln|cdo|digital|binary|quanto|irs",
    "swaption|tranche|todefault|totalreturn|recoverylock|fixedrecovery|cdsindex|indexcds",
)
_NAMED_TRANCHE = re.compile(r"[0-9]%? ?[-\u2013] ?[0-9.]+ ?%|\btranche\b", re.I)
_ROLL_MONTH = re.compile(r"(mar|jun|sep|dec)[a-z]*[-' /]?([0-9]{2}|20[0-9]{2})")
STEP_IN = timedelta(5)  # an effective date within this of the trade date is the standard one


def _settle_columns(table: Table) -> Sides:
    adopt_common(table)
    take_other_side(table, "side")
    adopt_terms(table, "tier", "clause")
    if "product" in table.columns and "side" not in table.columns and table.kind(table.columns["product"]) == "sides":
        del table.columns["product"]
    table.adopt("side", table.unread("sides") or table.unread("legs"))
    table.adopt(
        "name",
        [
            each
            for each in table.unread("text")
            if each.says(r"ticker|entity|issuer|obligor|underlying|reference|index")
            and not each.says("trade|deal|legal|our")
        ],
    )
    table.adopt(
        "coupon",
        [
            each
            for each in table.unread("numbers")
            if each.says("coupon|cpn|running|premium") and not each.says("amount|freq\\w*|next|accrued")
        ],
    )
    table.adopt("trade_date", [each for each in table.unread("dates") if each.says("traded?|deal|execution")])
    table.adopt("start", [each for each in table.unread("dates") if each.says("effective|start")])
    _adopt_signs(table)
    require(table, {name: kinds for name, kinds in _NEEDS.items() if name != "maturity" or not table.options.tenor})
    if table.options.tenor and "maturity" in table.columns:
        raise no_effect("tenor", f"the file has its own, under {shown(table.columns['maturity'].header)}")
    sides = cds_sides(table)
    _require_one_series(table)
    stop_tranches(table)
    for column in table.unread("day counts"):
        stop_rows(
            table,
            column,
            {each for each in table.values(column) if meaning_of(each, DAY_COUNTS) != "ACT/360"},
            "is not a standard CDS's ACT/360",
        )
    for column in (each for each in table.unread() if each.says(r"freq\w*") or table.kind(each) == "frequencies"):
        others = {
            each
            for each in table.values(column)
            if not (
                meaning_of(each, FREQUENCIES) == "3M"
                or tenor_months(as_text(each)) == 3
                or squeezed(each) in ("3", "4")
            )
        }
        stop_rows(table, column, others, "is not a standard CDS's quarter")
    for column in (each for each in table.unread() if each.says("recovery") and each.says(r"fixed|lock\w*|digital")):
        fixed = {each for each in table.values(column) if says_something(each) or "%" in as_text(each)}
        stop_rows(table, column, fixed, "is a fixed recovery")
    refuse_terms(
        table, r"notional\w*|upfront|factor|amort\w*|multiplier|option\w*|fixedrecovery\w*|lock", "notional", "upfront"
    )
    for column in table.unread("numbers"):
        if column.says("price|px") and column.says("traded?|deal|entry|execution") and "upfront" not in table.columns:
            raise table.unsettled(column, "is what was paid, and only a column of upfronts can say that")
    return sides


def _adopt_signs(table: Table) -> None:
    """A list with no sides may have signed notionals. Desks sign them both ways, so `columns` must say which."""
    side, notional = table.columns.get("side"), table.columns.get("notional")
    if side and table.chosen.keys() & {"side", "other_side"} and holds_amounts(table, side):
        table.columns |= {"notional": notional or side, "side": replace(side, part=side_by_sign)}
    elif not side and notional and "sell" in map(side_by_sign, table.values(notional)):
        cure = f"give columns=side:{notional.header} if a positive one buys protection"
        raise InputError(
            f"only the notionals' signs give the sides; {cure}, or else columns=other_side:{notional.header}", "columns"
        )


def holds_amounts(table: Table, column: Column) -> bool:
    """A column of short amounts such as -5m is of no kind."""
    return table.kind(column) in ("numbers", "tenors") or all(map(side_by_sign, table.values(column)[:200]))


def side_by_sign(cell: Cell) -> Cell:
    found = next(iter(figures(as_text(cell), amount=True).values()), None)
    return "" if not found else "sell" if found.value < 0 else "buy"


def maturity_in(table: Table, row: Row) -> int | date:
    """Dealers write the 20th of June 2031 as Jun-31."""
    if not (found := _ROLL_MONTH.fullmatch(table.key(row, "maturity"))):
        return table.tenor_or_date(row, "maturity")
    day = table.needed(table.date_in(row, f"20 {found[1]} {found[2]}"), "maturity")
    table.warn("month", f"line {row.line}: {shown(table.cell(row, 'maturity'))} was read as {day}")
    return day


def _require_one_series(table: Table) -> None:
    """Two series of an index under one name would be priced on one curve."""
    for column in (each for each in table.unread() if each.says("series") and each.place not in table.in_where):
        pairs = {(table.key(row, "name"), table.under(row, column)) for row in table.checked(table.body)}
        if len(pairs) > len({name for name, _ in pairs}):
            cure = f"choose one, as in where={column.header}:{as_text(table.values(column)[0])}"
            raise InputError(f"one name is under two values of {shown(column.header)}; {cure}", "where")


def _dates(table: Table, row: Row, end: int | date) -> dict[str, date | None]:
    """Protection starts the day after a standard trade, so an effective date matters only where it says otherwise."""
    traded, accruing, effective = (table.day(row, each) for each in ("trade_date", "accrual_start", "start"))
    if effective and not accruing and traded and effective > traded + STEP_IN:
        accruing = effective
    elif effective and not accruing and not traded:
        table.warn(
            "effective", f"the list has no trade dates, so they were taken from {shown(table.columns['start'].header)}"
        )
        traded = effective - timedelta(isinstance(end, date))
    return {"trade_date": traded, "accrual_start": accruing}


class CdsRows:
    """The terms that a CDS shares with an index, a tranche and a basket."""

    def __init__(self, table: Table, products: Products, *, prefers_standard_coupons: bool = False) -> None:
        self._table, self._sides, self._months = table, _settle_columns(table), stated_months(table)
        self.checks = TradeChecks(table, products, cds_trades.MAX_TRADES, self._sides)
        is_stated = table.options.unit and not prefers_standard_coupons
        self._standard_unit = None if is_stated else coupon_unit(table, table.columns["coupon"])

    def fields(self, row: Row) -> dict[str, Any]:
        table = self._table
        self.checks.product(row)
        name = table.needed(table.text(row, "name"), "name")
        end = maturity_in(table, row) if self._months is None else self._months
        if _NAMED_TRANCHE.search(name) and "name" not in table.chosen:
            raise table.fault(row, "name", "is a tranche")
        side, coupon = self._sides.ours(row), table.needed(table.figure(row, "coupon"), "coupon")
        coupon = Figure(coupon.value, coupon.unit or self._standard_unit)
        return {
            "id": table.text(row, "id"),
            "credit_curve": name,
            "maturity": tenor_text(end) if isinstance(end, int) else str(end),
            "coupon_bp": table.rate(row, "coupon", to="bp", found=coupon),
            "notional": self.checks.notional(row),
            "side": side,
            **_dates(table, row, end),
        }


def read_cds(table: Table) -> dict[str, Any]:
    reader, trades, rows = CdsRows(table, PRODUCTS), list[FileCds](), dict[str, Row]()

    def take(row: Row) -> None:
        fields = reader.fields(row)
        fields["traded_upfront"] = table.extra(row, "upfront", "upfront_unit") or 0.0
        if abs(fields["traded_upfront"]) > 10:
            cure = f"write it as a share of the notional, or give ignore={table.columns['upfront'].header}"
            raise table.fault(row, "upfront", f"is an amount; {cure}")
        postable(cds_trades.CdsTrade, fields)
        reader.checks.add(row, name := fields["credit_curve"])
        trades.append(FileCds(**fields))
        rows[name] = row

    table.read(take)
    return {"trades": trades, "terms": terms_of(table, rows)}
