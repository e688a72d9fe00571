"""Tables' figures as a person reads them, on a terminal or in a notebook."""

from math import floor, log10
from statistics import median
from typing import Any

from ..errors import printable
from .flat import SUMMARY, Record, columns_of

# What a screen shows of the widest tables, if they have the last two of these.
_FIRST_LOOK = (
    ("trades", "id type reference currency maturity value cs01 jump_to_default rate_dv01 correlation01"),
    ("trades", "id status pnl carry roll_down rates defaults spreads new_trades ended_trades"),
    ("trades", "id credit_curve side notional maturity quoted_spread_bp price cash_amount cs01 value"),
    (
        "options",
        "id right position strike_bp strike_price coupon_bp expiry maturity volatility atm_strike_bp delta vega "
        "theta cs01 value",
    ),
    ("tranches", "id maturity attachment detachment par_spread_bp upfront expected_loss value"),
    ("netting_sets", "id value cva grid_error.cva dva mva cva_bp epe peak_pfe"),
    ("netting_sets.sensitivities.hedges", "id maturity cs01 notional"),
    ("netting_sets.sensitivities.rates", "id currency date dv01"),
    ("netting_sets.sensitivities.curves", "id currency index date quote dv01"),
    ("netting_sets.sensitivities.fx", "id currency delta vega"),
    ("netting_sets.sensitivities.volatilities", "id currency factor until vega"),
    ("netting_sets.sensitivities.references", "id name trade maturity cs01"),
    ("curves.pillars", "name recovery date time hazard_rate survival"),
)


def column_texts(rows: list[Record], column: str) -> list[str]:
    """A column's numbers share their decimals, and each has its standard error beside it."""
    parent, _, name = column.rpartition(".")
    errors = [row.get(f"{parent}.standard_error.{name}".lstrip(".")) for row in rows]
    values = [row.get(column) for row in rows]
    sizes = [abs(each) for each in values if isinstance(each, float) and each]
    decimals = 2 if max(sizes, default=1e3) >= 100 else 4 if max(sizes) >= 1 else 6
    if any(errors):  # digits past the error's second are noise
        decimals = min(max(1 - floor(log10(median(filter(None, errors)))), 0), decimals + 2)

    def text(value: Any) -> str:
        if not isinstance(value, float):
            return "" if value is None else printable(str(value))
        if column in ("attachment", "detachment", "recovery"):
            return f"{100 * value:g}%"
        return f"{value:.2g}" if 0 < abs(value) < 10**-decimals else f"{value:,.{decimals}f}"

    return [text(value) + (f" ± {text(error)}" if error else "") for value, error in zip(values, errors, strict=True)]


def first_look(name: str, rows: list[Record]) -> list[str]:
    """The columns that a screen shows of a table."""
    columns = columns_of(rows)
    for few in (each.split() for table, each in _FIRST_LOOK if table == name):
        if {*few[-2:]} <= {*columns}:
            return [*(each for each in few if each != "mva" or any(row.get(each) for row in rows)), "error.code"]
    return [each for each in columns if not each.endswith(".row")]


def texts_of(rows: list[Record], columns: list[str]) -> dict[str, list[str]]:
    """By column, without the empty ones. Standard errors stand beside their figures."""
    texts = {name: column_texts(rows, name) for name in columns if "standard_error" not in name}
    return {name: cells for name, cells in texts.items() if any(cells)}


def summary_lines(tables: dict[str, list[Record]]) -> list[str]:
    """The figures that are in no list."""
    columns = [name for name in tables[SUMMARY][0] if not name.startswith("meta.")]
    return [f"{printable(name)}: {text}" for name, (text,) in texts_of(tables[SUMMARY], columns).items()]


def how_made(meta: Record) -> str:
    draws = f"{meta['scenarios']:,} scenarios, seed {meta['seed']}, " if meta["scenarios"] else ""
    return f"{draws}{meta['compute_ms']:,.0f} ms on {meta['backend']}."
