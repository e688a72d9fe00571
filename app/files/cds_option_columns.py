"""The columns of a list of credit options, and the words in them."""

from ..errors import InputError
from .cells import shown, squeezed
from .headers import FILTERS, NAMES, Column, Layout
from .kinds import Kind
from .table import Table
from .trade_stops import refuse_terms, stop_ended
from .trades import TRADE_HEADERS, require
from .unread import adopt_terms, says_something, stop_rows
from .vocabulary import meaning_of

# Calls and puts are left out: a payer is a call on the spread and a put on the price. So is a lone P.
RIGHTS = {"payer": "payer pay payers", "receiver": "receiver rec rcv receive receivers"}
POSITIONS = {"long": "long buy b bought", "short": "short sell sold written"}
UNDERLYINGS = {
    "index": "index indexoption cdsindex indexcds",
    "single_name": "singlename name sn singlenameoption singlenamecds",
}
QUOTED_IN = {"spread": "spread", "price": "price px"}
KNOCK_OUTS = {"yes": "yes y true 1 ko knockout", "no": "no n false 0 noko noknockout"}
_BY_VALUES: dict[str, dict[str, str]] = {"right": RIGHTS, "underlying": UNDERLYINGS}
_NEEDS: dict[str, tuple[Kind, ...]] = {
    "name": ("text",),
    "right": ("legs", "text"),
    "expiry": ("dates",),
    "maturity": ("dates", "tenors"),
    "notional": ("numbers", "tenors"),
}
_STRIKES, _LEVELS = {"strike", "strike_spread", "strike_price"}, {"volatility", "premium"}
LAYOUT = Layout(
    "a name, payer or receiver, an expiry, a maturity, a notional, a strike, and a volatility or a premium",
    {name: TRADE_HEADERS[name] for name in ("id", "status", "currency", "date", "notional")}
    | {
        "tier": FILTERS["tier"],
        "clause": FILTERS["clause"],
        "name": f"creditcurve curve {NAMES} index indexname",
        "underlying": "underlyingtype underlying",
        "right": "right payerreceiver payrec optiontype",
        "position": "position longshort buysell bs",
        "expiry": "expiry expirydate expiration expirationdate optionexpiry exercisedate",
        "maturity": "underlyingmaturity cdsmaturity indexmaturity maturity maturitydate tenor term",
        "strike": "strike",
        "strike_spread": "strikespread spreadstrike",
        "strike_price": "strikeprice pricestrike",
        "strike_type": "striketype",
        "volatility": "volatility vol impliedvol impliedvolatility spreadvol spreadvolatility",
        "volatility_of": "volatilityof voltype volatilitytype",
        "premium": "premium premiumamount optionpremium",
        "coupon": "coupon indexcoupon runningcoupon",
        "knock_out": "knockout ko",
        "factor_at_trade": "factorattrade tradefactor",
    },
    lambda fields: fields >= {"expiry", "notional"} and bool(fields & _STRIKES),
    "tier clause date quote tenor_unit",
)
_TERMS = r"notional\w*|factor|loss(es)?|strikes?|knock\w*|barrier|exercise|attach\w*|detach\w*|fep"


def holds(table: Table, column: Column, spellings: dict[str, str]) -> bool:
    values = table.values(column)[:200]
    return 2 * sum(meaning_of(each, spellings) is not None for each in values) >= max(len(values), 1)


def settle_columns(table: Table) -> None:
    if table.options.quote not in (None, *QUOTED_IN):
        raise InputError("must be spread or price for this kind of file, and says which the strikes are", "quote")
    underlying = table.columns.get("underlying")
    if underlying and "underlying" not in table.chosen and not holds(table, underlying, UNDERLYINGS):
        table.adopt("name", [table.columns.pop("underlying")])
    for field, spellings in _BY_VALUES.items():
        table.adopt(field, [each for each in table.unread() if holds(table, each, spellings)])
    adopt_terms(table, "currency", "tier", "clause")
    require(table, _NEEDS)
    for field, any_of in (("strike", _STRIKES), ("volatility", _LEVELS)):
        if not any_of & table.columns.keys():
            raise table.lacking(field, "numbers")
    # Beside payer and receiver, "Buy" may be of the option or of the protection.
    for column in table.unread():
        if table.kind(column) in ("sides", "legs") or holds(table, column, POSITIONS):
            raise table.unsettled(column, "may say whether the option was bought or sold", "position")
        if column.says("coupon|cpn") and table.kind(column) == "numbers" and "coupon" not in table.columns:
            raise table.unsettled(column, "may be the index's coupon", "coupon")
    exotic = ("american", "bermudan", "straddle", "strangle", "tranche")
    for column in table.unread():
        others = {each for each in table.values(column) if any(word in squeezed(each) for word in exotic)}
        stop_rows(table, column, others, "is not a European payer or receiver")
    volatility = table.columns.get("volatility")
    if volatility and volatility.says("price|px") and "volatility_of" not in table.columns:
        raise InputError(f"{shown(volatility.header)} is of the price; add a column 'Volatility of' that says so")
    stop_ended(table)
    refuse_terms(table, _TERMS, "notional", "factor_at_trade", "knock_out", "strike")
    for column in table.unread():  # a count of 1 must not pass for a repeat of a coupon of 100
        if column.says("defaults?|defaulted") and any(map(says_something, table.values(column))):
            raise table.unsettled(column, "could change a price, and a file cannot give defaults since the trade")
