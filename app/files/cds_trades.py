"""Lists of CDS, a trade to a row."""

from datetime import date, timedelta
from typing import Any

from ..schemas.files import FileCds
from ..schemas.single_name import cds_trades
from .cells import Figure, as_text, shown, squeezed, tenor_months, tenor_text
from .fields import postable
from .headers import FILTERS, NAMES, Layout
from .kinds import Kind
from .levels import coupon_unit
from .options import no_effect
from .series import stated_months
from .sheets import Row
from .table import Table
from .trades import TRADE_HEADERS, Products, TradeChecks, adopt_common, refuse_second_side, refuse_terms, require
from .unread import adopt_terms, stop_rows, stop_tranches
from .vocabulary import DAY_COUNTS, FREQUENCIES, SIDES, meaning_of
from .whole_file import terms_of

_NEEDS: dict[str, tuple[Kind, ...]] = {
    "name": ("text",),
    "notional": ("numbers", "tenors"),
    "maturity": ("dates", "tenors"),
    "coupon": ("numbers",),
    "side": ("sides", "legs", "text"),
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
_PRODUCTS = Products(
    "single|name|singlename|sn|cds|credit|default|swap|creditdefaultswap|singlenamecds|corp(orate)?|sov(ereign)?|standard|buy|sell",
    "index|indices|cdx|itraxx|options?|payer|receiver|basket|ftd|ntd|bonds?|loan|lcds|trs|cln|cdo|digital|binary|quanto|irs",
    "swaption|tranche|todefault|totalreturn|recoverylock|fixedrecovery|cdsindex|indexcds",
)
_STEP_IN = timedelta(5)  # an effective date within this of the trade date is the standard one


def _settle_columns(table: Table) -> None:
    adopt_common(table)
    adopt_terms(table, "tier", "clause")
    if "product" in table.columns and "side" not in table.columns and table.kind(table.columns["product"]) == "sides":
        del table.columns["product"]
    table.adopt("side", table.unread("sides"))
    table.adopt(
        "name",
        [
            each
            for each in table.unread("text")
            if each.says(r"ticker|entity|issuer|obligor|underlying|reference") and not each.says("trade|deal|legal|our")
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
    require(table, {name: kinds for name, kinds in _NEEDS.items() if name != "maturity" or not table.options.tenor})
    if table.options.tenor and "maturity" in table.columns:
        raise no_effect("tenor", f"the file has its own, under {shown(table.columns['maturity'].header)}")
    refuse_second_side(table, "side")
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
    refuse_terms(table, r"notional\w*|upfront|factor|amort\w*", "notional", "upfront")


def _dates(table: Table, row: Row, end: int | date) -> dict[str, date | None]:
    """Protection starts the day after a standard trade, so an effective date matters only where it says otherwise."""
    traded, accruing, effective = (table.day(row, each) for each in ("trade_date", "accrual_start", "start"))
    if effective and not accruing and traded and effective > traded + _STEP_IN:
        accruing = effective
    elif effective and not accruing and not traded:
        table.warn(
            "effective", f"the list has no trade dates, so they were taken from {shown(table.columns['start'].header)}"
        )
        traded = effective - timedelta(isinstance(end, date))
    return {"trade_date": traded, "accrual_start": accruing}


def read_cds(table: Table) -> dict[str, Any]:
    _settle_columns(table)
    trades, rows, months = list[FileCds](), dict[str, Row](), stated_months(table)
    checks = TradeChecks(table, _PRODUCTS, cds_trades.MAX_TRADES, "side")
    standard_unit = None if table.options.unit else coupon_unit(table, table.columns["coupon"])

    def take(row: Row) -> None:
        checks.product(row)
        name = table.needed(table.text(row, "name"), "name")
        end = table.tenor_or_date(row, "maturity") if months is None else months
        side, coupon = (
            table.needed(table.choice(row, "side", SIDES), "side"),
            table.needed(table.figure(row, "coupon"), "coupon"),
        )
        fields: dict[str, Any] = {
            "id": table.text(row, "id"),
            "credit_curve": name,
            "maturity": tenor_text(end) if isinstance(end, int) else str(end),
            "coupon_bp": table.rate(row, "coupon", to="bp", found=Figure(coupon.value, coupon.unit or standard_unit)),
            "notional": checks.notional(row, side, SIDES),
            "side": side,
            **_dates(table, row, end),
            "traded_upfront": table.extra(row, "upfront", "upfront_unit") or 0.0,
        }
        postable(cds_trades.CdsTrade, fields)
        checks.add(row, name)
        trades.append(FileCds(**fields))
        rows[name] = row

    table.read(take)
    return {"trades": trades, "terms": terms_of(table, rows)}
