"""Made-up market data, which the operations' examples share."""

from typing import Any

MARKET: dict[str, Any] = {"valuation_date": "2026-04-15", "discount_curve": {"flat_rate": 0.03}}
UTILITY = {"name": "UTILITY", "quotes": [{"tenor": "1Y", "spread_bp": 22}, {"tenor": "5Y", "spread_bp": 55}]}
RETAILER = {"name": "RETAILER", "recovery": 0.25, "quotes": [{"tenor": "5Y", "upfront": 0.12, "coupon_bp": 500}]}
POOL = {"names": [{"spread_bp": 45, "count": 100}, {"spread_bp": 180, "count": 25}]}
