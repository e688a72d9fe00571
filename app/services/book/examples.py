"""A small made-up book, which the operations' examples share."""

from typing import Any

from ..market.examples import MARKET


def curves(factor: float = 1.0) -> list[dict[str, Any]]:
    levels = {"UTILITY": (22, 55), "RETAILER": (160, 310), "BANK": (35, 80), "AIRLINE": (120, 240)}
    return [
        {
            "name": name,
            "quotes": [{"tenor": "1Y", "spread_bp": factor * short}, {"tenor": "5Y", "spread_bp": factor * long}],
        }
        for name, (short, long) in levels.items()
    ]


_INDEX = {"name": "IDX", "constituents": [each["name"] for each in curves()]}
_FIVE_YEARS = {"maturity": "2031-06-20", "coupon_bp": 100, "notional": 10_000_000}
BOOK_MARKET = MARKET | {"curves": curves(), "indices": [_INDEX | {"model": {"type": "gaussian", "correlation": 0.3}}]}
BOOK = BOOK_MARKET | {
    "trades": [
        {"id": "name", "type": "cds", "credit_curve": "RETAILER", "tags": {"desk": "flow"}} | _FIVE_YEARS,
        {"id": "index", "type": "index", "index": "IDX", "side": "sell", "tags": {"desk": "flow"}} | _FIVE_YEARS,
        {"id": "tranche", "type": "tranche", "index": "IDX", "attachment": 0.15, "detachment": 0.3} | _FIVE_YEARS,
    ]
}
