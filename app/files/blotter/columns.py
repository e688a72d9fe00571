"""The columns of a blotter, and those of them that all its products share."""

import re
from functools import partial

from ...errors import InputError
from ...schemas.book.trades import MAX_TAGS
from .. import cds_option_columns, cds_trades
from ..cells import currency_code, shown
from ..fields import RowError
from ..headers import Column, Layout
from ..index_names import SERIES
from ..kinds import days_in
from ..sheets import Row
from ..table import Table
from ..trade_stops import stop_ended
from ..trades import TRADE_HEADERS, adopt_common
from ..unread import adopt_terms, is_flag

_SWAP, _OPTION = cds_trades.LAYOUT.spellings, cds_option_columns.LAYOUT.spellings
NAME = f"curvename {_SWAP['name']} referenceentityname entityname issuername underlying underlyingname legalentityid"
INDEX = "index indexname cdsindex cdsindexid underlyingindex"
SIDE = f"{_SWAP['side']} longshort position"
SHARED = "id", "status", "currency", "date", "tier", "clause"
TRANCHE = {
    "attachment": "attachment attach attachmentpoint attachpoint att ap lowerstrike k1",
    "detachment": "detachment detach detachmentpoint detachpoint det dp exhaustion exhaustionpoint upperstrike k2",
    "tranche": "tranche strikes tranchestrikes attachdetach",
}
BASKET = {
    "names": "names basketnames basket constituents referenceentities entities",
    "rank": "nth n basketrank nthtodefault ntd defaultrank",
    "correlation": "correlation corr correl rho",
}
BOND = {
    "price": "marketprice mktprice mark currentprice midprice closeprice cleanprice bondprice price px",
    "frequency": "couponfrequency couponfreq cpnfreq frequency freq couponsperyear paymentfrequency",
    "day_count": "daycount daycountconvention dcc daycountbasis",
    "face": "face facevalue faceamount par paramount parvalue",
}
LAYOUT = Layout(
    "a product, a name, a side, a notional, a coupon and a maturity",
    {name: each for name, each in {**_OPTION, **_SWAP}.items() if name != "upfront"}
    | {"name": NAME, "index": INDEX, "side": SIDE, "series": SERIES, "underlying": "underlyingtype"}
    # An "Instrument" is as often a description, so only its values can make it the product.
    | {"product": "product producttype instrumenttype securitytype assettype tradetype type"}
    | {"id": f"{TRADE_HEADERS['id']} positionid ref"}
    | TRANCHE
    | BASKET
    | BOND,
    lambda fields: all(
        fields & each for each in ({"name", "index", "names"}, {"notional", "face"}, {"maturity", "expiry"})
    ),
    "tier clause date quote tenor_unit tags",
)
_PRODUCT = re.compile(r".*(trade|product|instrument|security|deal)type")
_TAG = re.compile(
    r"(trading|sub)?(desk|book|trader|strategy|portfolio|fund|account|counterparty|cpty|ctpy|sector|region)"
    r"(name|id|code)?"
)


def currency_in(column: Column) -> str | None:
    """That of a header such as "Notional (EUR)"."""
    codes = {*filter(None, map(currency_code, (*column.words, *re.findall("[$€£¥]", column.header))))}
    return codes.pop() if len(codes) == 1 else None


def tag_columns(table: Table) -> tuple[dict[str, Column], set[int]]:
    """By tag; and the places of those that are the desk's own labels, which are never terms."""
    used = {each.place for each in table.columns.values()}
    own = [each for each in table.offered if each.place not in used and _TAG.fullmatch(each.key)]
    tags: dict[str, Column] = {}
    for column in (*own, *table.named_in("tags")):
        if (first := tags.setdefault(column.header.lower()[:100], column)).place != column.place:
            raise table.alike(first, column)
    if len(tags) > MAX_TAGS:
        raise InputError(f"the file has {len(tags)} columns of tags, and the limit is {MAX_TAGS}", "tags")
    return tags, {each.place for each in own}


def _require_full_term(table: Table, column: Column, row: Row) -> None:
    ends, maturities = days_in(cell := table.under(row, column)), days_in(table.cell(row, "maturity"))
    if ends and maturities and not {*ends} & {*maturities}:
        cure = f"ignore={column.header} passes over that column"
        raise RowError(f"{shown(cell)} under {shown(column.header)} is not its maturity, so it may have ended; {cure}")


def settle_shared(table: Table) -> None:
    columns = table.columns
    table.adopt("product", [each for each in table.unread() if _PRODUCT.fullmatch(each.key)])
    if "tier" in columns and "tier" not in table.chosen and table.kind(columns["tier"]) == "numbers":
        table.adopt("rank", [columns.pop("tier")])  # "Rank" is a seniority or a basket's default
    # A data frame numbers its rows under "Index", and some lists have a yes or a no there.
    index = columns.get("index")
    if index and "index" not in table.chosen and (table.kind(index) == "numbers" or is_flag(table, index)):
        if table.kind(index) == "numbers":
            table.offered.remove(index)
        del columns["index"]
    # Each product finds its own among columns that are alike, since it may fill only one of them.
    table.twins = {name: its for name, its in table.twins.items() if name in SHARED}
    adopt_common(table)
    adopt_terms(table, "tier", "clause")
    stop_ended(table)
    for column in (each for each in table.unread("dates") if each.says(r"terminat\w*") and not each.says("scheduled")):
        table.guards.append(partial(_require_full_term, table, column))
    if "expiry" in columns:
        table.dates_in_headers |= set(map(str, table.values(columns["expiry"])))
