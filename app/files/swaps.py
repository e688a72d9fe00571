"""Lists of swaps, a trade to a row."""

from typing import Any

from ..schemas.counterparty import cva
from ..schemas.counterparty import trades as xva_trades
from ..schemas.files import FileNettingSet, FileSwap
from .cells import tenor_months, tenor_text
from .fields import RowError, postable
from .headers import Layout
from .sheets import Row
from .table import Table
from .trades import TRADE_HEADERS, TradeChecks

_NEEDS = {"notional", "pay", "fixed_rate", "start", "maturity"}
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
    },
    _NEEDS.issubset,
    "notional|amort|freq|daycount|basis|dcc|spread|margin|fixing|break|^cap|^floor",
)
_PAID = {
    "fixed": "pay p payer payfixed payfix receivefloating receivefloat",
    "floating": "receive r rec rcv receiver receivefixed recfixed payfloating payfloat",
}
_LEGS = {"fixed": f"{_PAID['fixed']} fixed fix", "floating": f"{_PAID['floating']} floating float"}
_FREQUENCIES = {
    "1M": "monthly m",
    "3M": "quarterly q",
    "6M": "semiannual semiannually semi s sa",
    "1Y": "annual annually a",
}
_DAY_COUNTS = {
    "30/360": "30360 bondbasis",
    "30E/360": "30e360",
    "ACT/360": "act360 actual360 a360",
    "ACT/365F": "act365f act365 actual365 actual365fixed act365fixed a365f a365",
    "ACT/ACT (ISDA)": "actactisda actualactualisda",
}


def _frequency(table: Table, row: Row, field: str) -> str | None:
    months = tenor_months(table.key(row, field))
    return table.choice(row, field, _FREQUENCIES) if months is None else tenor_text(months)


def _swap(table: Table, row: Row) -> FileSwap:
    # Under a header such as Side, "fixed" could be the leg that is received.
    legs = _LEGS if table.columns["pay"].key in ("pay", "wepay", "payleg") else _PAID
    fixing, fixed_on = table.rate(row, "fixing"), table.day(row, "fixing_date")
    if fixing is not None and fixed_on is None:
        raise RowError("its fixing has no fixing date")
    fields = {
        "type": "swap",
        "id": table.text(row, "id"),
        "notional": table.amount(row, "notional"),
        "pay": table.needed(table.choice(row, "pay", legs), "pay"),
        "fixed_rate": table.needed(table.rate(row, "fixed_rate"), "fixed_rate"),
        **{each: table.needed(table.day(row, each), each) for each in ("start", "maturity")},
        **{each: _frequency(table, row, each) for each in ("fixed_frequency", "float_frequency")},
        **{each: table.choice(row, each, _DAY_COUNTS) for each in ("fixed_day_count", "float_day_count")},
        "float_spread_bp": table.extra(row, "float_spread", None, to="bp"),
        "fixings": None if fixing is None else [{"date": fixed_on, "rate": fixing}],
    }
    swap = postable(xva_trades.SwapTrade, {name: each for name, each in fields.items() if each is not None})
    frequencies = {each: tenor_text(getattr(swap, each).months) for each in ("fixed_frequency", "float_frequency")}
    return FileSwap.model_validate(swap.model_dump() | frequencies)


def read_swaps(table: Table) -> dict[str, Any]:
    sets: dict[tuple[str, str], FileNettingSet] = {}
    checks = TradeChecks(table, "(vanilla|interestrate|ir|payer|receiver)?(swap)?|irs", cva.MAX_TRADES)

    def take(row: Row) -> None:
        checks.product(row)
        swap, party = _swap(table, row), table.text(row, "counterparty")
        if "counterparty" in table.columns:
            table.needed(party, "counterparty")
        if "netting_set" in table.columns and not table.text(row, "netting_set"):
            table.warn(
                "set",
                f"line {row.line} has no netting set, so it nets only with its counterparty's others that have none",
            )
        checks.add(row)
        empty = FileNettingSet(id=table.text(row, "netting_set") or party, counterparty=party, trades=[])
        sets.setdefault((table.key(row, "counterparty"), table.key(row, "netting_set")), empty).trades.append(swap)

    table.read(take)
    return {"netting_sets": list(sets.values())}
