"""What each column holds. A term may be the trade's, or one leg's: "Notional", "Leg 1 Notional" or "Pay Notional"."""

import re

from ..cells import Cell, squeezed
from ..headers import Column, Layout
from ..swap_columns import PARTIES
from ..table import Table
from ..trade_stops import ENDINGS, RESULTS, is_plain_term, stop_ended
from ..trades import TRADE_HEADERS, scale_by_title
from ..unread import OWN_LABELS, is_flag, stop_other_products

_SCOPES = {
    "leg1": "leg1 lega firstleg l1",
    "leg2": "leg2 legb secondleg l2",
    "pay": "pay payleg paid paying payside sell sold",
    "receive": "receive receiveleg rec recleg rcv recv received receiving receiveside buy bought",
    "fixed": "fixed fixedleg fix fxd",
    "float": "float floatleg floating floatingleg flt",
}
_LEG_TERMS = {
    "direction": "direction payreceive payrec payrcv payerreceiver payorreceive side legdirection",
    "leg_type": "legtype ratetype fixedfloat fixfloat fixedfloating fixedorfloating",
    "currency": "currency ccy curr crncy tradecurrency tradeccy legcurrency legccy",
    "notional": "notional notionalamount nominal amount principal legnotional",
    "rate": "rate fixedrate coupon couponrate",
    "index": "index floatindex floatingindex rateindex floatingrateindex floatingrateoption benchmark referencerate",
    "index_tenor": "indextenor designatedmaturity",
    "spread": "spread margin floatspread floatingspread",
    "frequency": "frequency freq",
    "payment_frequency": "paymentfrequency paymentfreq couponfrequency",
    "reset_frequency": "resetfrequency resetfreq fixingfrequency",
    "day_count": "daycount daycountconvention daycountfraction daycounter daycountbasis dcc dcf basis",
    "start": "start startdate effective effectivedate",
    "maturity": "maturity maturitydate enddate end terminationdate",
    "business_day": "businessday businessdayconvention busdayconvention businessdayrule bdc dateconvention convention",
    "calendar": "calendar calendars datecalendar holidays holidaycalendar businesscentres businesscenters",
    "fixing_calendar": "fixingcalendar fixingoffsetcalendar resetcalendar",
    "payment_calendar": "paymentcalendar paymentoffsetcalendar",
    "stub": "stub stubtype stubconvention",
    "end_of_month": "endofmonth eom",
    "roll": "roll rollconvention rollday",
    "fixing_lag": "fixinglag fixinglagdays fixingdays fixingoffsetdays fixingoffset resetlag",
    "payment_lag": "paymentlag paymentlagdays paylag paymentdelay paydelay paymentoffsetdays paymentoffset",
    "fixing": "fixing lastfixing currentfixing fixingrate",
    "fixing_date": "fixingdate lastfixingdate resetdate lastresetdate",
    "exchange": "exchange notionalexchange exchangenotional principalexchange",
    "initial_exchange": "initialexchange notionalinitialexchange",
    "interim_exchange": "intermediateexchange interimexchange notionalintermediateexchange",
    "final_exchange": "finalexchange notionalfinalexchange",
    "notional_currency": "notionalcurrency notionalccy",
    "resets": "resets resetting resettable fxreset mtmreset notionalreset",
    "reset_index": "fxresetindex",
    "fx_fixing": "fxfixing lastfxfixing fxresetrate",
    "fx_fixing_date": "fxfixingdate fxresetdate",
    "payment_date": "paymentdate valuedate settlementdate deliverydate",
}
_ONLY_OF_A_LEG = {"leg_type": "type", "index_tenor": "tenor"}
_TRADE_TERMS = {
    "tenor": "tenor term swaptenor underlyingtenor",
    "pay": "pay wepay payleg",
    "receive": "receive wereceive receiveleg recleg",
    "pays_fixed": "payfixed paysfixed",
    "reset_leg": "resetleg resettingleg mtmleg",
    "position": "buysell longshort position boughtsold bs",
    "right": "right optiontype callput putcall",
    "strike": "strike strikerate strikeprice",
    "fx_rate": "fxrate forwardrate contractrate dealrate",
    "pair": "pair currencypair ccypair",
    "expiry": "expiry expirydate expiration expirationdate optionexpiry",
    "style": "style exercisestyle exercisetype optionstyle",
    "settlement": "settlement settlementtype payoffsettlementtype settlementmethod delivery",
    "exercise_dates": "exercisedates calldates cancellationdates canceldates",
    "first_exercise": "firstexercise firstexercisedate firstcall firstcalldate firstcancellationdate",
    "exercise_frequency": "exercisefrequency callfrequency cancellationfrequency",
    "cancelled_by": "cancellableby cancelableby callableby cancellationright optionholder",
    "break_date": "mandatorybreak mandatorybreakdate",
    "premium": "premium premiumamount",
}
_LABELS = {
    "id": f"{TRADE_HEADERS['id']} dealno dealnumber reference",
    "product": f"stratatradetype {TRADE_HEADERS['product']}",
    "subtype": "subtype productsubtype swapsubtype swaptype subproduct",
    "status": TRADE_HEADERS["status"],
    "date": TRADE_HEADERS["date"],
    "counterparty": "counterparty cpty counterpartyname cptyname contrepartie client customer counterpartyid cptyid",
    "netting_set": "nettingset nettingsetid",
    "leg": "leg legno legnumber legid",
}


def _legs_spellings() -> dict[str, str]:
    found: dict[str, str] = {}
    for scope, names in _SCOPES.items():
        for term, spellings in _LEG_TERMS.items():
            for word in f"{spellings} {_ONLY_OF_A_LEG.get(term, '')}".split():
                keys = [key for name in names.split() for key in (name + word, word + name)]
                keys += [word + scope[-1]] * scope[-1].isdigit()
                found |= dict.fromkeys(keys, f"{scope}_{term}")
    whole = {word for each in (_LABELS | _TRADE_TERMS | _LEG_TERMS).values() for word in each.split()}
    return {key: field for key, field in found.items() if key not in whole - {"fixedrate"}}


LAYOUT = Layout(
    "a notional, a direction, a rate or an index, a start and a maturity",
    _LABELS | _TRADE_TERMS | _LEG_TERMS | {"rate": "rate coupon couponrate"},
    lambda fields: len(fields) > 3 and any(each.endswith("notional") for each in fields),
    "date tenor_unit spread_unit curves",
    bands=r"(fixed|float(ing)?|pay|receive) leg|leg [12]",
    of_legs=_legs_spellings(),
)
LABELS = frozenset(_LABELS)
SHARED_CURRENCY = "trade_currency"  # under its own name, the table would choose rows by it, and so part a trade's legs
_DATED = "start", "maturity", "date", "expiry", "first_exercise"
_DESCRIBES = (
    rf"{OWN_LABELS}|{RESULTS}|comments?|notes?|remarks?|description|scheme|uti|usi|lei|isin|time|zone|version|premium"
    r"|created|updated|tradedate|dealdate|next"
)
_PRICES = (
    r"notional\w*|nominal|principal|reset\w*|amort\w*|break|cap|floor|call\w*|strike|spread|margin|nett\w*|csa|direction"
    r"|side"
)
# Values that say what a leg does anyway, by the ends of their headers.
_STANDARD = {
    "paymentrelativeto": "periodend",
    "(fixing|fxreset)relativeto": "periodstart",
    "negativeratemethod": "allownegative",
    "adjustmentconvention": "noadjust",
    "adjustmentcalendar": "noholidays",
    "accrualmethod": "compounded",
}
_OTHER_PRODUCTS = "caps?|floors?|collar|fra|cms|cds|trs|ndf|equity|commodity|cpi|yoy|zc"
_NEVER_READ = r"amorti[sz]|accreting|inflation|zerocoupon|inarrears|totalreturn|barrier|digital|knock"


def field_of(scope: str, term: str) -> str:
    return f"{scope}_{term}" if scope else SHARED_CURRENCY if term == "currency" else term


def settle_columns(table: Table) -> list[Column]:
    """Gives back the columns that were not understood, and so may hold terms."""
    columns = table.columns
    for first, second, *_ in table.twins.values():
        raise table.alike(first, second)
    if "currency" in columns:
        columns[SHARED_CURRENCY] = columns.pop("currency")
    table.in_headers.add("currency")
    _settle_paid_and_received(columns)
    if not (notionals := [each for each in columns if each.endswith("notional")]):
        raise table.lacking("notional", "numbers")
    for field in notionals:
        scale_by_title(table, field)
    for column in (column for field, column in columns.items() if field.endswith(_DATED)):
        table.dates_in_headers |= {each for each in table.values(column) if isinstance(each, str)}
    # Without a product column, no option is looked for.
    anywhere = _NEVER_READ + "|swaption|callable|cancel+able" * ("product" not in columns)
    stop_other_products(table, "interest|rates?|ir|swaps?|vanilla|payer|receiver", _OTHER_PRODUCTS, anywhere)
    stop_ended(table)
    return [each for each in table.unread() if not _only_describes(table, each)]


def _settle_paid_and_received(columns: dict[str, Column]) -> None:
    """With no column for a received leg, "Pay Frequency" is how often the trade pays."""
    if any(each.startswith("receive_") for each in columns):
        for side in ("pay", "receive"):
            if side in columns and f"{side}_leg_type" not in columns:
                columns[f"{side}_leg_type"] = columns.pop(side)
    elif "pay_frequency" in columns and "payment_frequency" not in columns:
        columns["payment_frequency"] = columns.pop("pay_frequency")


def _only_describes(table: Table, column: Column) -> bool:
    if column.place in table.in_where or column.says(r"equiv\w*|nextresetdate|premiumdirection"):
        return True
    if is_flag(table, column) and column.says(f"{ENDINGS}|active|live|alive|open|outstanding"):
        return True  # the rows that it calls dead are skipped already
    if column.says(PARTIES) and column.says("id|name|code"):
        return "counterparty" in table.columns
    is_id = column.says("id|ref|reference") and column.says("trade|deal|ticket|external|internal")
    is_reset_flag = column.says("mtm|market") and is_flag(table, column)
    return (is_id or column.says(_DESCRIBES)) and not (is_reset_flag or column.says(_PRICES))


def changes_nothing(column: Column, cell: Cell) -> bool:
    """Of a cell in a column that was not understood."""
    if column.says(r"nett\w*"):
        return squeezed(cell) in ("y", "yes", "true", "1")
    standard = (value for ending, value in _STANDARD.items() if re.search(f"{ending}$", column.key))
    return squeezed(cell) in standard or (is_plain_term(column, cell) and not column.says(r"adjust(ed)?"))
