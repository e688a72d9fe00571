"""Lists of CDS, a trade to a row."""

from typing import Any

from ..schemas.files import FileCds
from ..schemas.single_name import cds_trades
from .cells import tenor_text
from .fields import postable
from .headers import FILTERS, NAMES, Layout
from .sheets import Row
from .table import Table
from .trades import TRADE_HEADERS, TradeChecks
from .whole_file import terms_of

_NEEDS = {"name", "notional", "maturity", "coupon", "side"}
LAYOUT = Layout(
    "a name, a notional, a maturity, a coupon and a side",
    TRADE_HEADERS
    | {
        "tier": FILTERS["tier"],
        "clause": FILTERS["clause"],
        "maturity": f"{TRADE_HEADERS['maturity']} tenor tenoryears",
        "name": f"creditcurve curve {NAMES}",
        "coupon": "coupon runningcoupon fixedcoupon couponrate fixedrate premium",
        "side": "side buysell bs protection direction",
        "trade_date": "tradedate traded",
        "accrual_start": "accrualstart accrualstartdate",
        "upfront": "tradedupfront upfront upfrontfee",
    },
    _NEEDS.issubset,
    "upfront|notional|factor|freq|daycount|effective|^start",
)
# Long and short are left out: desks use them for the risk and for the protection alike.
_SIDES = {"buy": "buy b buyer bought buyprotection", "sell": "sell s seller sold sellprotection"}


def read_cds(table: Table) -> dict[str, Any]:
    trades, rows = list[FileCds](), dict[str, Row]()
    checks = TradeChecks(table, "(singlename)?(cds|creditdefaultswap)|singlename", cds_trades.MAX_TRADES)

    def take(row: Row) -> None:
        checks.product(row)
        name, end = table.needed(table.text(row, "name"), "name"), table.tenor_or_date(row, "maturity")
        fields: dict[str, Any] = {
            "id": table.text(row, "id"),
            "credit_curve": name,
            "maturity": tenor_text(end) if isinstance(end, int) else str(end),
            "coupon_bp": table.needed(table.rate(row, "coupon", to="bp"), "coupon"),
            "notional": table.amount(row, "notional"),
            "side": table.needed(table.choice(row, "side", _SIDES), "side"),
            "trade_date": table.day(row, "trade_date"),
            "accrual_start": table.day(row, "accrual_start"),
            "traded_upfront": table.extra(row, "upfront", "upfront_unit") or 0.0,
        }
        postable(cds_trades.CdsTrade, fields)
        checks.add(row, name)
        trades.append(FileCds(**fields))
        rows[name] = row

    table.read(take)
    return {"trades": trades, "terms": terms_of(table, rows)}
