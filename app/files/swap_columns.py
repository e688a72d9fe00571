"""What each column of a list of swaps holds."""

import re
from functools import partial

from . import cells
from .cells import Cell, as_text, shown, squeezed, words_of
from .conventions import day_count_in, frequency_in, spread_in, with_day_counts, without_spread
from .headers import Column, Layout
from .headings import heading_of
from .kinds import Kind
from .sides import Sides, swap_sides, take_other_side
from .table import Table
from .trade_stops import RESULTS, refuse_terms
from .trades import TRADE_HEADERS, adopt_common, require
from .unread import OWN_LABELS, is_flag, product_words, says_something, stop_rows
from .vocabulary import INDEX_CURRENCIES, NOT_LIVE

_NEEDS: dict[str, tuple[Kind, ...]] = {
    "notional": ("numbers", "tenors"),
    "pay": ("legs", "sides"),
    "fixed_rate": ("numbers",),
    "start": ("dates",),
    "maturity": ("dates", "tenors"),
}
LAYOUT = Layout(
    "a notional, the leg paid, a fixed rate, a start and a maturity",
    TRADE_HEADERS
    | {
        "counterparty": "counterparty cpty counterpartyname contrepartie",
        "netting_set": "nettingset nettingsetid nettingagreement",
        "pay": "pay wepay payleg payreceive payrec payerreceiver payrcv side direction",
        "fixed_rate": "fixedrate rate coupon strike",
        "start": "start startdate effective effectivedate",
        "fixed_frequency": "fixedfrequency fixedfreq fixedlegfrequency",
        "float_frequency": "floatfrequency floatfreq floatingfrequency floatlegfrequency floatinglegfrequency",
        "fixed_day_count": "fixeddaycount fixedbasis fixedlegdaycount fixeddcc",
        "float_day_count": "floatdaycount floatingdaycount floatlegdaycount floatbasis floatdcc",
        "float_spread": "floatspread floatingspread floatlegspread floatinglegspread spread margin",
        "fixing": "fixing lastfixing currentfixing fixingrate",
        "fixing_date": "fixingdate lastfixingdate resetdate",
        "pays_fixed": "payfixed paysfixed ispayer payer",
    },
    lambda fields: fields >= _NEEDS.keys(),
    "date tenor_unit spread_unit curves",
    bands=r"(fixed|float(ing)?|pay|receive) leg",
)
PARTIES = r"counterpart\w*|cpty\w*|ctpy|cpy|cp|client|customer|party|facing"
_OF_PARTIES = rf"{OWN_LABELS}|type|class|spread|recovery|lgd|pd|cds|risk|weight|limit|rw"  # what describes one
_LEGS = {"fixed": r"fix(ed)?|fxd", "float": r"float\w*|flt|reset|index"}
_TERMS = (
    r"notional\w*|amort\w*|freq\w*|daycount|dcc|basis|spread|margin|fixing|break|cap|floor|strike|call(able)?|leverage"
    r"|gearing|upfront|collateral\w*|csa|threshold|mta|netting|exercise|entity"
    r"|multiplier|ofindex|eto|step(up|down)?|cancel+able|interval"
)
_RATE_INDEX = re.compile(
    r"\w*(bor|onia)|ois|bbr|bbsy|fed|funds?|ff|float\w*|flt|term|compound\w*|bba|rate|index|[dwmy]"
)
_ANSWERS = "y", "n", "yes", "no", "true", "false"
_COUNTS = rf"{RESULTS}|days?|lag|years?|months?|life|age|amount|cash|fee|version|count|column|unnamed|row|line"


def settle_columns(table: Table) -> Sides:
    adopt_common(table)
    take_other_side(table, "pay")
    _adopt_direction(table)
    _adopt_by_direction(table)
    table.adopt("start", [each for each in table.unread("dates") if each.says("start|effective|value")])
    rates = [
        each
        for each in table.unread("numbers")
        if each.says("rate|coupon") and not each.says(f"{RESULTS}|{_LEGS['float']}|recovery|fx|discount")
    ]
    if len(rates) == 1 and table.adopt("fixed_rate", rates):
        rates = []
    if (
        not any(each.says(_LEGS["float"]) for each in table.unread("dates"))
        and "start" not in table.columns
        and table.adopt("start", [each for each in table.unread("dates") if each.says("traded?|deal")])
    ):
        table.warn(
            "start", f"the list has no start dates, so {shown(table.columns['start'].header)} was taken for them"
        )
    stand_ins = {"pay": "pays_fixed", "fixed_rate": "paid_rate"}
    require(table, {name: kinds for name, kinds in _NEEDS.items() if stand_ins.get(name) not in table.columns})
    sides = swap_sides(table)
    _refuse_numbered_legs(table)
    for column in rates if "fixed_rate" in table.columns.keys() - table.chosen.keys() else ():
        if table.columns["fixed_rate"].key == "rate":
            raise table.unsettled(column, "may be the fixed rate", "fixed_rate")
    indices = table.unread("indices")
    _adopt_index_spread(table)
    _adopt_conventions(table, indices)
    _adopt_parties(table)
    table.adopt(
        "float_spread",
        [each for each in table.unread("numbers") if each.says("spread|margin") and each.says(_LEGS["float"])],
    )
    for column in table.unread():  # a counterparty's spread and an initial margin are no terms of a swap
        if column.says(r"cds|credit|initial|variation|im|vm") or (column.says(PARTIES) and column.says(_OF_PARTIES)):
            table.offered.remove(column)
    refuse_terms(table, _TERMS, *LAYOUT.spellings)
    return sides


def _refuse_numbered_legs(table: Table) -> None:
    """A fixed leg's row would pass for a whole swap, without its floating leg's terms."""
    for column in table.unread("numbers") if "id" in table.columns else ():
        is_of_legs = column.key in ("leg", "legno", "legnumber", "legid") and column.place not in table.in_where
        if is_of_legs and table.values(column)[1:] and 2 * len(table.values(table.columns["id"])) <= len(table.body):
            raise table.unsettled(column, "gives each leg a row, and on one curve a row must be a whole swap")


def _adopt_direction(table: Table) -> None:
    if "pays_fixed" in table.columns and ("pay" in table.columns or not is_flag(table, table.columns["pays_fixed"])):
        del table.columns["pays_fixed"]
    if "pays_fixed" in table.columns:
        return
    if (
        "pay" in table.columns
        and "pay" not in table.chosen
        and table.kind(table.columns["pay"]) == "sides"
        and table.unread("legs")
    ):
        del table.columns["pay"]
    legs = table.unread("legs")
    if "product" in table.columns and table.kind(table.columns["product"]) == "legs":
        legs.append(table.columns["product"])
    table.adopt("pay", legs or [each for each in table.unread("text") if each.key in ("receiveleg", "recleg")])


def _adopt_by_direction(table: Table) -> None:
    """Pairs such as "Pay Rate" and "Receive Rate". Which of them is the fixed leg's differs by row."""
    for term, words in (("rate", "rate|coupon"), ("frequency", r"freq\w*"), ("day_count", r"\w*daycount|dcc|basis")):
        found = [each for each in table.unread() if each.says(words) and not each.says("|".join(_LEGS.values()))]
        paid = [each for each in found if each.says("pay|paid")]
        received = [each for each in found if each.says(r"rec(eive[sd]?)?|rcv") and each not in paid]
        if len(paid) == len(received) == 1 and f"fixed_{term}" not in table.columns:
            table.columns |= {f"paid_{term}": paid[0], f"received_{term}": received[0]}


def _adopt_parties(table: Table) -> None:
    """Trades that were netted across counterparties would lose most of their CVA."""
    sets = table.columns.get("netting_set")
    answers = [squeezed(each) in _ANSWERS for each in table.values(sets)] if sets and not sets.says("set") else []
    if answers and all(answers) and "netting_set" not in table.chosen:  # it says whether there is an agreement
        del table.columns["netting_set"]
    labels = [
        each
        for each in table.unread("text", "numbers", "indices", "strikes", "tenors")
        if not is_flag(table, each) or each.says("id")
    ]
    parties = [each for each in labels if each.says(PARTIES) and not each.says(f"{_OF_PARTIES}|netting")]
    table.adopt("counterparty", sorted(parties, key=lambda each: not each.says("name")))
    agreements = [each for each in labels if each.says(r"netting\w*|ns|isda|agreement")]
    table.adopt("netting_set", agreements or [each for each in labels if each.says("csa") and each.says("id")])
    for column in table.unread():
        if column.says(r"nett\w*") and is_flag(table, column):
            if all(map(says_something, table.values(column))):
                table.offered.remove(column)
            else:
                raise table.unsettled(column, "says that some trades do not net, and a list's trades do")
        elif (
            column.says("entity|csa")
            and table.kind(column) == "text"
            and not is_flag(table, column)
            and _follows(table, column)
        ):
            table.offered.remove(column)
        elif column.says(r"clear\w*|ccp") and table.kind(column) != "dates" and not _follows(table, column):
            raise table.unsettled(column, "parts trades that do not net with each other", "netting_set")
    if not table.columns.keys() & {"counterparty", "netting_set"}:
        _refuse_hidden_parties(table)


def _holds_codes(table: Table, column: Column) -> bool:
    return not column.says(_COUNTS) and all(as_text(each).isdigit() for each in table.values(column)[:200])


def _refuse_hidden_parties(table: Table) -> None:
    for column in table.unread("text") + [each for each in table.unread("numbers") if _holds_codes(table, each)]:
        is_id = column.says("id|ref|no|number|name|description|comments?|notes?") and not column.says(r"acc\w*")
        is_id &= len(table.values(column)) == len(table.body)
        is_id &= "id" not in table.columns or column.says("description|comments?|notes?")
        is_own = column.says(f"{OWN_LABELS}|type|subtype|class|status|convention|calendar|index|curve") or is_flag(
            table, column
        )
        if len(table.values(column)) > 1 and not (is_id or is_own or _are_product_words(table, column)):
            raise table.unsettled(column, "may tell counterparties apart, whose trades must not net", "counterparty")


def _are_product_words(table: Table, column: Column) -> bool:
    return all(
        re.search(f"swap|^irs|^ois|fixed|float|^live|^active|{NOT_LIVE.pattern}", squeezed(each))
        for each in table.values(column)[:200]
    )


def _follows(table: Table, column: Column) -> bool:
    """Whether it has one value within each netting set."""
    triples = {
        (table.key(row, "counterparty"), table.key(row, "netting_set"), table.under(row, column)) for row in table.body
    }
    return len(triples) == len({each[:2] for each in triples})


def _adopt_index_spread(table: Table) -> None:
    """As in "SOFR + 50bp". An index that is no rate of interest makes another product."""
    for column in table.unread("indices", "text"):
        is_index = column.says(r"index|benchmark") or (
            column.says(_LEGS["float"]) and column.key.endswith(("rate", "leg"))
        )
        if is_index and column not in with_day_counts(table):
            others = {each for each in table.checked(table.values(column)) if not _is_rate_index(each)}
            stop_rows(table, column, others, "is no index that a swap's curve projects")
        if (is_index or table.kind(column) == "indices") and any(map(spread_in, table.checked(table.values(column)))):
            if "float_spread" in table.columns:
                raise table.unsettled(column, f"has a spread, and so has {shown(table.columns['float_spread'].header)}")
            table.adopt("float_spread", [column], spread_in)


def _is_rate_index(cell: Cell) -> bool:
    if re.search(r"%|[0-9] ?[x*\u00d7]|[*\u00d7]", without_spread(cell)):  # it is geared
        return False
    words = product_words(without_spread(cell))
    return any(each in INDEX_CURRENCIES or _RATE_INDEX.fullmatch(each) for each in words) if words else True


def _index_part(field: str, cell: Cell) -> Cell:
    """Of an index such as "USD-LIBOR-3M" or "EURIBOR6M"."""
    cell = without_spread(cell)
    if field == "float_frequency":
        return tenor if (cells.tenor_months(tenor := heading_of(as_text(cell)).tenor) or 0) > 0 else ""
    words = words_of(as_text(cell))
    return next(filter(None, (cells.currency_code(each) or INDEX_CURRENCIES.get(each) for each in words)), "")


def _adopt_conventions(table: Table, indices: list[Column]) -> None:
    for column in with_day_counts(table):
        legs = [leg for leg, words in _LEGS.items() if column.says(words)]
        if len(legs) != 1 or not table.adopt(f"{legs[0]}_day_count", [column], day_count_in):
            raise table.unsettled(column, "has conventions that were not read")
        table.adopt(f"{legs[0]}_frequency", [column], frequency_in)
    frequencies = [
        each
        for each in table.unread()
        if table.kind(each) == "frequencies"
        or each.says(r"freq\w*|ppy|\w*(payments|coupons|periods)(per|a)(year|annum)")
    ]
    frequencies += [
        each for each in table.unread("tenors") if each.says("|".join(_LEGS.values())) and each not in frequencies
    ]
    day_counts = table.unread("day counts")
    for name, columns in (("frequency", frequencies), ("day_count", day_counts)):
        for leg, words in _LEGS.items():
            table.adopt(f"{leg}_{name}", [each for each in columns if each.says(words)])
    for field in ("float_frequency", "currency"):
        if indices and all(map(partial(_index_part, field), table.values(indices[0])[:200])):
            table.adopt(field, indices, partial(_index_part, field))
    for name, columns in (("frequency", frequencies), ("day_count", day_counts)):
        shared = [each for each in columns if not each.says("|".join([*_LEGS.values(), r"rec\w*|leg|[12]"]))]
        legs = [leg for leg in _LEGS if len(shared) == 1 and table.adopt(f"{leg}_{name}", shared)]
        if legs:
            which = "both legs" if legs[1:] else f"the {legs[0]} leg"
            table.warn(
                name, f"{shown(shared[0].header)} was read for {which}; columns=fixed_{name}:header reads one leg's"
            )
    for column in table.unread("frequencies", "day counts"):
        name = "frequency" if table.kind(column) == "frequencies" else "day_count"
        raise table.unsettled(column, "does not say which leg it is of", f"fixed_{name}", f"float_{name}")
