"""Lists of swaps for one curve, a trade to a row."""

from datetime import date
from functools import partial
from typing import Any

from ..errors import InputError
from ..market.dates import add_months, as_date
from ..schemas.counterparty import cva
from ..schemas.counterparty.trades import SwapTrade
from ..schemas.files import FileSwap, NeededCurrency
from .cells import currency_code, currency_of, is_figure, is_missing, shown, tenor_months, tenor_text
from .conventions import spread_in
from .fields import RowError, postable
from .kinds import days_in
from .netting_sets import NettingSets
from .sheets import Row
from .sides import Sides
from .swap_columns import settle_columns
from .table import Table
from .trades import Products, TradeChecks
from .unread import says_something
from .vocabulary import DAY_COUNTS, FREQUENCIES

_PRODUCTS = Products(
    "vanilla|plain|interest|rates?|ir|ird|irs|payer|receiver|pay|receive|rec|swaps?|fix(ed)?|float(ing)?|to|vs|for|"
    "fixedfloat|(vanilla|interestrate|ir|payer|receiver)swap|ois",
    "caps?|floors?|collar|fra|options?|basis|ccs|ccirs|fx|forward|fwd|cms|cds|trs|equity|commodity|bonds?|loan|deposit|"
    "futures?|zero|zc|coupon|european|bermudan|american|asset|cpi|yoy|step(up)?|repo",
    "swaption|xccy|crossc(urren)?cy|fix(ed)?(to|vs)?fix|float(ing)?(to|vs)?float|amorti[sz]|accreting|callable|cancel+able|"
    "inflation|basisswap|zerocoupon|inarrears|totalreturn|^(us|uk|eu|fr)?(cpi|rpi|hicp)",
)
_LEGS_TERMS = (
    r"index|benchmark|lag|delay|offset|stub\w*|calendars?|holidays?|eom|endofmonth|roll|bdc|businessday|convention"
)
_WIDEST_BARE_SPREAD_BP = 200  # where one `unit` serves the fixed rates too, a wider one is likelier to be in another


def _frequency(table: Table, row: Row, field: str) -> str | None:
    if (text := table.key(row, field)).isdigit():
        column = table.columns[field]
        # Nobody pays every two or four months, so those are payments a year.
        if column.says("months?") != (column.says("year|annum|annual") or text in ("2", "4")):
            return tenor_text(int(text) if column.says("months?") else 12 // max(int(text), 1))
        raise table.fault(row, field, "may be months, or payments a year; write it as a period, such as 6M")
    months = tenor_months(text)
    return table.choice(row, field, FREQUENCIES) if months is None else tenor_text(months)


def _field_of(table: Table, leg: str, term: str, *, is_paid: bool) -> str:
    by_direction = f"{'paid' if is_paid else 'received'}_{term}"
    return by_direction if by_direction in table.columns else f"{leg}_{term}"


def _spread_in_rate(table: Table, row: Row, field: str) -> float | None:
    """Of the floating leg's cell in a pair such as "Pay Rate" and "Receive Rate"."""
    if is_figure(cell := table.cell(row, field)) and says_something(cell):
        table.warn(
            "floating", f"line {row.line}: the floating leg's {shown(cell)} was taken for a fixing, and not a spread"
        )
    if is_figure(cell) or not (spread := spread_in(cell)):
        return None
    return table.rate(row, field, "spread_unit", "bp", table.figure(row, field, spread))


def _float_spread_bp(table: Table, row: Row, rate_field: str) -> float | None:
    if table.options.spread_unit or not table.options.unit:
        return table.extra(row, "float_spread", "spread_unit", to="bp")
    spread_bp = table.extra(row, "float_spread", "unit", to="bp")
    if (
        spread_bp
        and abs(spread_bp) >= _WIDEST_BARE_SPREAD_BP
        and not table.needed(table.figure(row, "float_spread"), "").unit
        and not table.needed(table.figure(row, rate_field), rate_field).unit
    ):
        cause = f"line {row.line}: the spread under {shown(table.columns['float_spread'].header)}"
        raise InputError(
            f"{cause} would be {spread_bp:,g} bp by unit={table.options.unit}; give its own, as in spread_unit=bp",
            "spread_unit",
        )
    return spread_bp


def _is_time_left(table: Table) -> bool:
    return table.columns["maturity"].says("remaining|residual|left|to|ttm")


def _after_today(table: Table, row: Row, field: str, months: int) -> date:
    if not (today := table.day(row, "date") or table.options.date):
        cause = f"line {row.line}: {shown(table.cell(row, field))} under {shown(table.columns[field].header)}"
        raise InputError(
            f"{cause} runs from a date that the list does not give; give one, as in date=2026-04-15", "date"
        )
    return as_date(add_months(today, months))


def _life(table: Table, row: Row) -> tuple[date, date]:
    """Its start and its maturity. A tenor runs from the start, but a time that is left runs from the list's date."""
    is_dated = table.kind(table.columns["start"]) == "dates" or days_in(table.cell(row, "start"))
    if is_dated or is_missing(table.cell(row, "start")):
        begins: int | date = table.needed(table.day(row, "start"), "start")
    else:
        begins = 0 if table.key(row, "start") in ("0", "0.0") else table.tenor_or_date(row, "start")
    start = begins if isinstance(begins, date) else _after_today(table, row, "start", begins)
    if isinstance(end := table.tenor_or_date(row, "maturity"), date):
        return start, end
    # A start in years beside a "maturity" in years are two times on one axis.
    is_a_time = isinstance(begins, int) and not table.columns["maturity"].says(r"tenor\w*|term|length")
    if is_a_time or _is_time_left(table):
        return start, _after_today(table, row, "maturity", end)
    return start, as_date(add_months(start, end))


def _swap(table: Table, row: Row, checks: TradeChecks, sides: Sides) -> FileSwap:
    fixing, fixed_on = table.rate(row, "fixing"), table.day(row, "fixing_date")
    if fixing is not None and fixed_on is None:
        raise RowError("its fixing has no fixing date")
    pay, (start, maturity) = sides.ours(row), _life(table, row)
    fixed, floating = (partial(_field_of, table, leg, is_paid=leg.startswith(pay[:5])) for leg in ("fixed", "float"))
    fields = {
        "type": "swap",
        "id": table.text(row, "id"),
        "notional": checks.notional(row),
        "pay": pay,
        "fixed_rate": (fixed_rate := table.needed(table.rate(row, fixed("rate")), fixed("rate"))),
        "start": start,
        "maturity": maturity,
        "fixed_frequency": _frequency(table, row, fixed("frequency")),
        "float_frequency": _frequency(table, row, floating("frequency")),
        "fixed_day_count": table.choice(row, fixed("day_count"), DAY_COUNTS),
        "float_day_count": table.choice(row, floating("day_count"), DAY_COUNTS),
        "float_spread_bp": _spread_in_rate(table, row, floating("rate")) or _float_spread_bp(table, row, fixed("rate")),
        "fixings": None if fixing is None else [{"date": fixed_on, "rate": fixing}],
    }
    if (
        0 < abs(fixed_rate) < 1e-3
        and table.options.unit
        and not table.needed(table.figure(row, fixed("rate")), "").unit
    ):
        table.warn(
            "small rate",
            f"line {row.line} has a fixed rate of only {fixed_rate:.4%}; is unit={table.options.unit} right for it?",
        )
    is_stated = all(fields[f"{leg}_{term}"] for leg in ("fixed", "float") for term in ("frequency", "day_count"))
    if not is_stated and (currency := currency_code(table.cell(row, "currency"))) not in (None, "EUR"):
        taken = "yearly 30/360 against half-yearly ACT/360"
        table.warn("conventions", f"line {row.line} is in {currency}, and any conventions that it lacks are {taken}")
    swap = postable(SwapTrade, {name: each for name, each in fields.items() if each is not None})
    frequencies = {each: tenor_text(getattr(swap, each).months) for each in ("fixed_frequency", "float_frequency")}
    return FileSwap.model_validate(swap.model_dump(exclude={"business_day"}) | frequencies)


def _warn_of_one_curve(table: Table) -> None:
    """Of the columns that several curves would read, and that change a price."""
    # On one curve, a fixing's lag or calendar moves no forward rate.
    unread = [each for each in table.unread() if each.says(_LEGS_TERMS) and not each.says("fixing|reset")]
    terms = [each for each in unread if any(map(says_something, table.values(each)))]
    terms += [each for each in table.offered if table.kind(each) == "indices" and each not in terms]
    if terms:
        headers = ", ".join(shown(each.header) for each in terms[:10])
        cause = "every rate is projected on the discount curve, with no lags, stubs or holidays of its own"
        table.warn("one curve", f"on one curve {cause}, whatever is under {headers}; curves=several reads such terms")


def read_swaps(table: Table) -> dict[str, Any]:
    sides, sets, currencies = settle_columns(table), NettingSets(table), dict[str, str | None]()
    if table.kind(table.columns["start"]) != "dates" or _is_time_left(table):
        table.in_headers.add("date")
    checks = TradeChecks(table, _PRODUCTS, cva.MAX_TRADES, sides)

    def take(row: Row) -> None:
        checks.product(row)
        swap = _swap(table, row, checks, sides)
        if "ois" in table.key(row, "product"):
            table.warn(
                "ois", f"line {row.line} is an OIS, and was read as a swap whose floating periods fix at their start"
            )
        if "counterparty" in table.columns:
            table.needed(table.text(row, "counterparty"), "counterparty")
        checks.add(row)
        sets.add(row, swap)
        if code := currency_code(table.cell(row, "currency")) or currency_of(table.cell(row, "notional")):
            currencies.setdefault(code, swap.id)

    table.read(take)
    _warn_of_one_curve(table)
    needed = [NeededCurrency(currency=code, first_trade=its) for code, its in currencies.items()]
    return {"netting_sets": sets.found, "currencies": needed}
