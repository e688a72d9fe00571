"""Tranche quotes of one index, maturity and date."""

import re
from typing import Any

from ..errors import InputError
from ..schemas.correlation.tranche_fit import MAX_QUOTES, TrancheQuote
from ..schemas.files import FileTrancheQuote
from .cells import Figure, as_text, shown, tenor_text
from .fields import RowError, postable
from .headers import FILTERS, Layout
from .sheets import Row
from .table import Table
from .whole_file import date_of, require_alike, shares

LAYOUT = Layout(
    "a tranche, or an attachment and a detachment; and a running coupon or spread",
    {
        "date": FILTERS["date"],
        "currency": FILTERS["currency"],
        "name": "index indexname series",
        "maturity": "maturity maturitydate tenor",
        "attachment": "attachment attach attachmentpoint att lower k1",
        "detachment": "detachment detach detachmentpoint det upper k2",
        "tranche": "tranche strikes",
        "coupon": "coupon running runningcoupon runningspread premium",
        "spread": "spread parspread midspread",
        "upfront": "upfront upfrontmid upfrontfee uf puf",
    },
    lambda fields: (
        bool(fields & {"coupon", "spread"}) and (fields >= {"attachment", "detachment"} or "tranche" in fields)
    ),
)


def _strikes(table: Table, row: Row) -> list[Figure]:
    if table.columns.keys() >= {"attachment", "detachment"}:
        return [table.needed(table.figure(row, each), each) for each in ("attachment", "detachment")]
    text = as_text(table.cell(row, "tranche"))[:200]
    if not (found := re.fullmatch(r"[^\d]*?([\d.,]+ ?%?) ?(?:[-\u2013]|to) ?([\d.,]+ ?%?)[^\d]*", text)):
        raise table.fault(row, "tranche", "is not a pair of strikes such as 3-7%")
    low, high = (table.needed(table.figure(row, "tranche", each), "tranche") for each in found.groups())
    return [Figure(low.value, low.unit or high.unit), high]


def _price(table: Table, row: Row) -> dict[str, float]:
    """An upfront goes with the coupon. Without one, the quote is the spread."""
    upfront = table.extra(row, "upfront", "upfront_unit")
    coupon_bp, spread_bp = (table.rate(row, each, to="bp") for each in ("coupon", "spread"))
    if upfront is None:
        running_bp = spread_bp if "spread" in table.columns else coupon_bp
    else:
        running_bp = coupon_bp if "coupon" in table.columns else spread_bp
        if upfront and "coupon" not in table.columns:
            table.warn("running", f"line {row.line} has an upfront, so its spread was read as the running coupon")
    if running_bp is None:
        raise RowError("it has no running coupon or spread")
    return {"coupon_bp": running_bp, "upfront": upfront or 0.0}


def _check_columns(table: Table) -> None:
    prices = [each for each in table.unused_columns if re.search("upfront|price|points", each, re.I)]
    if prices and "upfront" not in table.columns:
        raise InputError(
            f"{shown(prices[0])} is not read as an upfront; name one, as in columns=upfront:header", "columns"
        )
    if "upfront" in table.columns and "coupon" not in table.columns and table.columns["spread"].key == "parspread":
        raise InputError("an upfront goes with a running coupon, and not with a par spread; add a Coupon column")


def read_quotes(table: Table) -> dict[str, Any]:
    _check_columns(table)
    rows, strikes, prices = list[Row](), list[Figure](), list[dict[str, float]]()
    maturities: list[str | None] = []

    def take(row: Row) -> None:
        its_strikes, price = _strikes(table, row), _price(table, row)
        end = table.tenor_or_date(row, "maturity") if table.text(row, "maturity") else None
        first = rows[0] if rows else row
        require_alike(table, "the quotes are", first, row)
        for field in ("name", "maturity"):
            if table.key(first, field) != table.key(row, field):
                both = " and ".join(f"{shown(table.cell(each, field))} on line {each.line}" for each in (first, row))
                raise InputError(f"the quotes are for {both}; a fit takes one, so send each by itself")
        if len(rows) == MAX_QUOTES:
            raise InputError(f"the file has over {MAX_QUOTES} quotes, which is the limit")
        rows.append(row)
        maturities.append(tenor_text(end) if isinstance(end, int) else str(end) if end else None)
        strikes.extend(its_strikes)
        prices.append(price)

    table.read(take)
    fractions, quotes = shares(table, "strikes", strikes), dict[tuple[float, float], tuple[FileTrancheQuote, int]]()
    for row, low, high, price in zip(rows, fractions[::2], fractions[1::2], prices, strict=True):
        fields = {"attachment": low, "detachment": high} | price
        try:
            postable(TrancheQuote, fields)
        except RowError as fault:  # it may have set the unit of the others, so it cannot just be skipped
            raise InputError(f"line {row.line}: {fault}") from None
        if not low and not price["upfront"]:
            table.warn("equity", f"line {row.line} has no upfront, which an equity tranche usually has")
        quote, line = quotes.setdefault((low, high), (FileTrancheQuote(**fields), row.line))
        if quote != FileTrancheQuote(**fields):
            raise InputError(f"lines {line} and {row.line} quote one tranche at two prices; remove one")
        if line != row.line:
            table.skip(row, f"it repeats line {line}")
    return {"quotes": [quote for quote, _ in quotes.values()], "date": date_of(table, rows), "maturity": maturities[0]}
