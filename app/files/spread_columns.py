"""What each column of a spread file holds, whichever way round the file is laid out."""

import re
from functools import partial
from math import inf

from ..errors import InputError
from .cells import TENOR, Cell, as_text, figures, shown, tenor_months, tenor_text
from .headers import FILTERS, NAMES, Column, Layout
from .headings import heading_of
from .kinds import CONTRACT, is_tenor
from .series import Series, check_tenor_option, find_series
from .table import Table
from .unread import LABELS, adopt_dates, adopt_tenor_units, adopt_terms, stop_other_products, stop_tranches

_SPREAD = "(?:cds|par|mid|spreads?|sprd)*"
_CONTRACT_PARTS = "name", "tier", "currency", "clause", "coupon", "maturity"
_NAME_WORDS = "name|ticker|entity|issuer|company|instrument|credit|curve|index|id"
_NOT_SPREADS = re.compile(r"up-?front|\bpuf\b|hazard|intensit|probabilit|survival|\byields?\b", re.I)
_DIVIDERS = "series|version|scenario|seniority|snap\\w*"  # each value has curves of its own


def tenor_field(key: str) -> str | None:
    """Rating5y and CompositeLevel5y are not spreads."""
    found = re.fullmatch(rf"{_SPREAD}({TENOR}){_SPREAD}(?:bps?)?", key)
    months = tenor_months(found[1]) if found else None
    return None if months is None else tenor_text(months)


QUOTE_HEADERS = {
    "tenor": "tenor horizon term tenoryears tenormonths horizonyears maturityyears",
    "maturity": "maturity maturitydate",
    "spread": "parspread parspreadmid spread midspread spreadmid cdsspread parcdsspread mid",
    "quoted_spread": "convspread conventionalspread quotedspread",
    "upfront": "upfront upfrontmid upfrontfee uf puf",
    "price": "price eodprice settlementprice",
    "bid": "bid",
    "ask": "ask offer",
    "coupon": "coupon running runningcoupon runningspread fixedcoupon",
    "quote_type": "quotetype quoteconvention quotestyle",
}
LAYOUT = Layout(
    "tenors such as 5Y, or a tenor and a (par) spread column",
    FILTERS
    | QUOTE_HEADERS
    | {
        "name": f"{NAMES} redcode",
        "recovery": "recovery recoveryrate realrecovery cdsrealrecovery assumedrecovery cdsassumedrecovery "
        "recov rec rr recouvrement tauxderecouvrement",
        "unit": "unit units",
        "primary": "primarycoupon",
    },
    lambda fields: (
        bool(fields & {"tenor", "maturity"} and "spread" in fields) or any(each[0].isdigit() for each in fields)
    ),
    "upfront_unit tier clause date recovery tenor tenor_unit quote coupon_bp history",
    other=tenor_field,
)


def settle_columns(table: Table) -> list[Series]:
    _release_mislabelled(table)
    if "name" in table.columns and table.kind(table.columns["name"]) == "contracts":
        del table.columns["name"]
    contracts = table.unread("contracts")
    for place, field in enumerate(_CONTRACT_PARTS, 1):
        table.adopt(field, contracts, partial(_contract_part, place))
    adopt_terms(table, "currency", "tier", "clause")
    adopt_dates(table)
    names_run_across = "name" not in table.columns and not _has_plain_quotes(table)
    recoveries = table.columns.get("recovery")
    if names_run_across and recoveries and recoveries.header in ("RR", "REC") and "recovery" not in table.chosen:
        del table.columns["recovery"]  # it is a ticker among others
    _adopt_tenors(table, may_be_bare=not (names_run_across and "date" in table.columns))
    recovery = r"recov\w*" if names_run_across else r"recov\w*|rr"
    table.adopt("recovery", [each for each in table.unread("numbers") if each.says(recovery)])
    if "recovery" not in table.columns and (lgd := [each for each in table.unread("numbers") if each.says("lgd")]):
        raise table.unsettled(lgd[0], "is a loss given default, and only a recovery can be read")
    _adopt_names(table)
    if not (series := find_series(table)):
        raise table.lacking("spread", "numbers")
    if any(re.fullmatch("[0-9]+[.,][0-9]+", each.heading.name) for each in series):
        raise InputError(f"line {table.header.line} has quotes where a header should be; add a row of names or tenors")
    _refuse_daily_range(table, series)
    _refuse_by_title(table, series)
    _adopt_securities(table, series)
    check_tenor_option(table)
    has_tenors = table.options.tenor or table.columns.keys() & {"tenor", "maturity"}
    for each in (each for each in series if not (has_tenors or each.months is not None or each.maturity)):
        header = table.columns[next(iter(each.fields.values()))].header
        raise InputError(
            f"nothing gives the tenor of the quotes under {shown(header)}; give one, as in tenor=5Y", "tenor"
        )
    stop_tranches(table)
    stop_other_products(table, "cds|single|name|index", "options?|payer|receiver|bonds?|loan|trs", "swaption|tranche")
    _warn_of_unread(table, series)
    return series


def _contract_part(place: int, cell: Cell) -> Cell:
    found = CONTRACT.fullmatch(as_text(cell)[:200])
    return found[place] + "bp" * (_CONTRACT_PARTS[place - 1] == "coupon") if found else ""


def _release_mislabelled(table: Table) -> None:
    """A corner cell may name what runs across, and not what runs down: "Ticker" over dates, or "Date" over names."""
    corner = next((name for name, each in table.columns.items() if each.place == 0 and name not in table.chosen), "")
    kind = table.kind(table.columns[corner]) if corner else None
    across = any(name[0].isdigit() for name in table.columns)
    if (corner == "name" and kind == "dates") or (corner == "date" and kind in ("tenors", "text")):
        del table.columns[corner]
    elif corner in ("tenor", "maturity") and across and kind in ("dates", "text"):
        column = table.columns.pop(corner)
        table.adopt("date" if kind == "dates" else "name", [column])
    elif (
        corner == "name"
        and not across
        and len(names := table.values(table.columns["name"])) > 1
        and all(map(is_tenor, names))
    ):
        del table.columns[corner]


def _adopt_tenors(table: Table, *, may_be_bare: bool) -> None:
    if (
        "maturity" in table.columns
        and table.kind(table.columns["maturity"]) != "dates"
        and "tenor" not in table.columns
    ):
        table.columns["tenor"] = table.columns.pop("maturity")
    if not any(name[0].isdigit() for name in table.columns):
        table.adopt("tenor", [each for each in table.unread("tenors") if not each.says(r"freq\w*|index|notional|size")])
    if not table.columns.keys() & {"tenor", "maturity"}:
        # Among names, T is a company.
        bare = r"ttm|years?|yrs?|months?|tenors?|term|matur\w*|horizon" + "|t|time" * may_be_bare
        table.adopt(
            "tenor",
            [
                each
                for each in table.unread("numbers")
                if each.says(bare) and not heading_of(each.header).tenor and not _holds_years(table, each)
            ],
        )
    adopt_tenor_units(table)


def _holds_years(table: Table, column: Column) -> bool:
    """Such as 2024."""
    return any(len(as_text(each)) == 4 and as_text(each).isdigit() for each in table.values(column)[:5])


def _has_plain_quotes(table: Table) -> bool:
    """Whether any column of numbers is headed only by what it holds, and not by a name."""
    if any(name in QUOTE_HEADERS or name[0].isdigit() for name in table.columns.keys() - {"tenor", "maturity"}):
        return True
    headings = (heading_of(each.header) for each in table.unread("numbers"))
    return any(not each.name and (each.is_quote or each.tenor) for each in headings)


def _refuse_daily_range(table: Table, series: list[Series]) -> None:
    """Four columns close together, of which one is always the highest and one the lowest, are one name's day."""
    columns = [table.columns[next(iter(each.fields.values()))] for each in series if each.heading.name][:4]
    rows = []
    for row in table.body[:50] if len(columns) == 4 else ():
        readings = [figures(as_text(table.under(row, each))) for each in columns]
        rows += [[min(each.value for each in its.values()) for its in readings]] if all(readings) else []
    is_close = bool(rows) and all(4 * max(each) <= 5 * min(each) for each in rows)
    has_bounds = all(any(all(each[at] == end(each) for each in rows) for at in range(4)) for end in (min, max))
    if is_close and has_bounds and any(len(set(each)) in (2, 3) for each in rows) and len(series) < 8:
        headers = ", ".join(shown(each.header) for each in columns)
        cure = f"choose the close, as in columns=spread:{columns[0].header}"
        raise InputError(f"{headers} look like one name's close, open, high and low; {cure}", "columns")


def _refuse_by_title(table: Table, series: list[Series]) -> None:
    """A title may be all that says what the numbers are."""
    is_said = table.options.quote or "quote_type" in table.columns or table.unread("credit forms")
    if is_said or any(form for each in series for form, _ in each.fields):
        return
    for row in table.titles:
        title = " ".join(map(as_text, row.cells))[:200]
        if _NOT_SPREADS.search(title) and "spread" not in title.lower():
            cure = "give quote=upfront if they are upfronts, or quote=spread if they are spreads"
            raise InputError(
                f"line {row.line}, {shown(title.strip())}, says that these are not spreads; {cure}", "quote"
            )


def _adopt_names(table: Table) -> None:
    """Under any other header, or none, they are the first column of words, unless they run across."""
    is_plain = _has_plain_quotes(table)
    first_figures = min((each.place for each in table.offered if table.kind(each) == "numbers"), default=inf)
    found = [
        each
        for each in table.unread("text", "indices")
        if not (heading_of(each.header).tenor or each.says(r"(week)?day|comments?|notes?|remarks?|status"))
        # One word all the way down, after the quotes, is a remark.
        and (each.says(_NAME_WORDS) or each.place < first_figures or len(table.values(each)) > 1)
    ]
    found.sort(key=lambda each: not each.says(_NAME_WORDS))
    if (is_plain or not table.columns.keys() & {"date", "tenor", "maturity"}) and table.adopt("name", found):
        table.warn("names", f"column {found[0].place + 1} was taken for the names; columns=name:header chooses another")


def _adopt_securities(table: Table, series: list[Series]) -> None:
    """Where rows are named as a terminal names them, such as "HERON CDS USD SR 5Y D14 Corp"."""
    if table.columns.keys() & {"tenor", "maturity"} or any(each.months is not None or each.maturity for each in series):
        return
    names = [table.columns["name"]] if "name" in table.columns else []
    for column in (*names, *table.unread(*LABELS)):
        headings = [heading_of(as_text(each)) for each in table.values(column)[:200]]
        if headings and 2 * sum(bool(each.tenor and each.name) for each in headings) > len(headings):
            if column in names:
                del table.columns["name"]
            for field in ("name", "tenor", "tier", "currency", "clause"):
                if any(getattr(each, field) for each in headings):
                    table.adopt(field, [column], partial(_heading_part, field))
            return


def _heading_part(field: str, cell: Cell) -> Cell:
    return str(getattr(heading_of(as_text(cell)), field))


def _warn_of_unread(table: Table, series: list[Series]) -> None:
    has_names, months = any(each.heading.name for each in series), {each.months for each in series}
    for column in table.unread("numbers"):
        heading = heading_of(column.header)
        is_new_tenor = (
            heading.tenor and heading.name and None not in months and tenor_months(heading.tenor) not in months
        )
        if has_names or (is_new_tenor and not heading.is_other):
            table.warn("unread", f"the numbers under {shown(column.header)} were not read as quotes")
    if "maturity" not in table.columns and any(each.says("series") for each in table.unread()):
        table.warn(
            "series", "tenors run from the valuation date, so for an older series add a column of maturity dates"
        )


def dividers(table: Table) -> list[Column]:
    """The unread columns that two rows of one curve must agree on."""
    return [each for each in table.unread() if each.says(_DIVIDERS) and len(table.values(each)) > 1]
