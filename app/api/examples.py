"""The requests that the OpenAPI page offers to run. Their quotes are made up."""

from typing import Any

_MARKET = {"valuation_date": "2026-04-15", "discount_curve": {"flat_rate": 0.03}}

CALIBRATE: dict[str, Any] = _MARKET | {
    "curves": [
        {"name": "UTILITY", "quotes": [{"tenor": "1Y", "spread_bp": 22}, {"tenor": "5Y", "spread_bp": 55}]},
        {"name": "RETAILER", "recovery": 0.25, "quotes": [{"tenor": "5Y", "upfront": 0.12, "coupon_bp": 500}]},
    ]
}

TRANCHES: dict[str, Any] = _MARKET | {
    "pool": {"names": [{"spread_bp": 45, "count": 100}, {"spread_bp": 180, "count": 25}]},
    "maturity": "5Y",
    "model": {"type": "gaussian", "correlation": 0.3},
    "method": {"type": "monte_carlo", "scenarios": 500_000, "seed": 1},
    "tranches": [
        {"attachment": 0, "detachment": 0.03, "coupon_bp": 500, "notional": 10_000_000},
        {"attachment": 0.03, "detachment": 0.07, "coupon_bp": 100, "notional": 10_000_000},
    ],
}

_SWAP = {"type": "swap", "id": "5Y payer", "notional": 10_000_000, "pay": "fixed", "fixed_rate": 0.03}
CVA: dict[str, Any] = _MARKET | {
    "model": {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01},
    "method": {"type": "monte_carlo", "scenarios": 100_000, "seed": 1},
    "grid": {"step": "3M"},
    "netting_sets": [
        {
            "id": "BANK",
            "counterparty": {"spread_bp": 120},
            "trades": [_SWAP | {"start": "2026-04-17", "maturity": "2031-04-17"}],
        }
    ],
}
