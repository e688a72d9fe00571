"""A request for each operation, which runs as it stands. Their quotes are made up."""

from typing import Any

_MARKET = {"valuation_date": "2026-04-15", "discount_curve": {"flat_rate": 0.03}}

CALIBRATE: dict[str, Any] = _MARKET | {
    "curves": [
        {"name": "UTILITY", "quotes": [{"tenor": "1Y", "spread_bp": 22}, {"tenor": "5Y", "spread_bp": 55}]},
        {"name": "RETAILER", "recovery": 0.25, "quotes": [{"tenor": "5Y", "upfront": 0.12, "coupon_bp": 500}]},
    ]
}

_TEN_MILLION = {"maturity": "5Y", "notional": 10_000_000}

CDS: dict[str, Any] = CALIBRATE | {
    "risk": "bucketed",
    "trades": [
        {"id": "new", "credit_curve": "UTILITY", "coupon_bp": 100} | _TEN_MILLION,
        {"id": "old", "credit_curve": "RETAILER", "coupon_bp": 500, "trade_date": "2024-10-01"} | _TEN_MILLION,
    ],
}

CONVERT: dict[str, Any] = _MARKET | {
    "trades": [
        {"id": "by spread", "coupon_bp": 100, "quoted_spread_bp": 162} | _TEN_MILLION,
        {"id": "by price", "coupon_bp": 500, "price": 91.25, "recovery": 0.3} | _TEN_MILLION,
    ]
}

INDEX: dict[str, Any] = _MARKET | {
    "pool": {"names": [{"spread_bp": 45, "count": 100}, {"spread_bp": 180, "count": 24}]},
    "defaulted": [{"name": "AIRLINE", "notional": 1, "recovery": 0.18}],
    "contracts": [{"coupon_bp": 100, "quoted_spread_bp": 67} | _TEN_MILLION],
}

_OIS_RATES = {"1M": 0.0312, "6M": 0.0305, "1Y": 0.0298, "2Y": 0.0294, "5Y": 0.0307, "10Y": 0.0331}
RATES: dict[str, Any] = _MARKET | {
    "discount_curve": {"quotes": [{"type": "ois", "tenor": tenor, "rate": rate} for tenor, rate in _OIS_RATES.items()]}
}

_ISSUER = {
    "riskless_curve": {"times": [1, 2, 5], "par_yields": [0.025, 0.026, 0.028]},
    "issuer_curve": {"times": [1, 2, 5], "par_yields": [0.034, 0.037, 0.042]},
}
IMPLIED_DEFAULT: dict[str, Any] = _ISSUER | {"recovery": 0.4, "maturity": 5}
BONDS: dict[str, Any] = _MARKET | _ISSUER | {"bonds": [{"id": "4% 2030", "maturity": "2030-11-15", "coupon": 0.04}]}

_DEBT = {"debt_face": 80, "maturity": 5, "rate": 0.03}
MERTON: dict[str, Any] = {"firms": [{"equity": 45, "equity_volatility": 0.4} | _DEBT]}
BLACK_COX: dict[str, Any] = {"firms": [{"assets": 120, "asset_volatility": 0.2, "horizons": [1, 3, 5]} | _DEBT]}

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

RISK: dict[str, Any] = TRANCHES | {"method": {"type": "semi_analytic"}}

_UNPRICED = {field: given for field, given in TRANCHES.items() if field != "tranches"}
LOSS: dict[str, Any] = _UNPRICED | {"maturity": "1Y", "levels": [0.99, 0.999]}

FIT: dict[str, Any] = _MARKET | {
    "pool": TRANCHES["pool"],
    "maturity": "5Y",
    "fit": "base",
    "quotes": [
        {"attachment": 0, "detachment": 0.03, "coupon_bp": 500, "upfront": 0.41},
        {"attachment": 0.03, "detachment": 0.07, "coupon_bp": 260},
        {"attachment": 0.07, "detachment": 0.15, "coupon_bp": 62},
    ],
}

BASKETS: dict[str, Any] = _UNPRICED | {
    "pool": {"names": [{"spread_bp": 60, "count": 3}, {"spread_bp": 210, "recovery": 0.2, "count": 2}]},
    "ranks": [1, 2],
}

CDO_SQUARED: dict[str, Any] = _UNPRICED | {
    "pool": {
        "names": [{"name": name, "spread_bp": bp, "count": 40} for name, bp in (("A", 50), ("B", 80), ("C", 110))]
    },
    "model": {"type": "local_correlation", "correlation": 0.05, "alpha": 0.4},
    "children": [{"names": names, "attachment": 0.05, "detachment": 0.1} for names in (["A", "B"], ["B", "C"])],
    "tranches": [{"attachment": 0, "detachment": 0.3}, {"attachment": 0.3, "detachment": 1}],
}

PATHS: dict[str, Any] = {
    "short_rate": {
        "type": "cir",
        "initial_rate": 0.03,
        "long_run_rate": 0.04,
        "mean_reversion": 0.4,
        "volatility": 0.08,
    },
    "times": [1, 2, 5],
    "scenarios": 10_000,
    "sample_paths": 3,
}

_HULL_WHITE = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01}
_FIVE_YEARS = {"notional": 10_000_000, "start": "2026-04-17", "maturity": "2031-04-17"}
_SWAP = {"type": "swap", "id": "5Y payer", "pay": "fixed", "fixed_rate": 0.03} | _FIVE_YEARS
CVA: dict[str, Any] = _MARKET | {
    "model": _HULL_WHITE,
    "method": {"type": "monte_carlo", "scenarios": 100_000, "seed": 1},
    "grid": {"step": "2W"},
    "own": {"spread_bp": 60},
    "sensitivities": "credit",
    "netting_sets": [
        {"id": "BANK", "counterparty": {"spread_bp": 120}, "trades": [_SWAP], "collateral": {"threshold": 100_000}},
        {
            "id": "CORPORATE",
            "counterparty": CALIBRATE["curves"][0],
            "trades": [_SWAP],
            "new_trades": [{"type": "floor", "id": "5Y floor", "strike": 0.025} | _FIVE_YEARS],
        },
    ],
}

CVA_QUOTE: dict[str, Any] = _MARKET | {
    "counterparty": {"spread_bp": 120},
    "exposure": {"type": "swaption_strip", "swap": _SWAP | {"maturity": "2036-04-17"}, "normal_volatility": 0.0095},
}

_SWAPTIONS = [
    {"type": "swaption", "expiry": expiry, "tenor": tenor, "normal_volatility": volatility}
    for expiry, tenor, volatility in (("1Y", "2Y", 0.0098), ("2Y", "5Y", 0.0093), ("5Y", "10Y", 0.0083))
]
RATE_FIT: dict[str, Any] = _MARKET | {"fit": "hull_white", "instruments": _SWAPTIONS}
OPTIONS: dict[str, Any] = _MARKET | {
    "model": _HULL_WHITE,
    "instruments": [
        _SWAPTIONS[1],
        {"type": "cap", "maturity": "5Y", "strike": 0.04},
        {"type": "bond_option", "right": "call", "expiry": "2Y", "maturity": "5Y", "strike": 0.91},
    ],
}
INTENSITY: dict[str, Any] = _MARKET | {"credit_curve": CALIBRATE["curves"][0], "volatility": 0.04}

_ASSETS = [
    {"notional": 8 + row % 5, "rating": ("Ba1", "BB-", "B1", "Baa3")[row % 4], "sector": sector, "region": "US"}
    for row, sector in enumerate(("Retail", "Energy", "Telecoms", "Health", "Media") * 4)
]
RATED_POOL: dict[str, Any] = {"horizon_years": 6, "target_rating": "Aa2", "assets": _ASSETS}
DEFAULT_RATES: dict[str, Any] = {"horizon_years": 6, "within_sector": 0.3, "between_sectors": 0.1, "assets": _ASSETS}
BINOMIAL: dict[str, Any] = {
    "diversity_score": 30,
    "default_probability": 0.18,
    "recovery": 0.4,
    "maturity": 5,
    "payments_per_year": 1,
    "collateral_coupon": 0.07,
    "default_timing": [0.4, 0.3, 0.1, 0.1, 0.1],
    "notes": [
        {"name": "A", "size": 0.75, "coupon": 0.045, "over_collateralisation": 1.2, "interest_cover": 1.3},
        {"name": "B", "size": 0.12, "coupon": 0.07, "deferrable": True},
        {"name": "Equity", "size": 0.13, "coupon": 0.15},
    ],
}
MARKET_VALUE: dict[str, Any] = {
    "assets": [{"asset_class": "loans", "market_value": 300}, {"asset_class": "high yield", "market_value": 180}],
    "notes": [
        {"name": "A", "amount": 330, "advance_rates": {"loans": 0.85, "high yield": 0.7}},
        {"name": "B", "amount": 60, "advance_rates": {"loans": 0.92, "high yield": 0.82}},
    ],
    "net_worth": {"equity": 100, "minimum_share": 0.6},
}

_LONG = {"notional": 10_000_000, "maturity": 5, "side": "buy"}
EAD: dict[str, Any] = {
    "approach": "sa_ccr",
    "netting_sets": [
        {
            "id": "BANK",
            "variation_margin": 50_000,
            "margin": {"minimum_transfer": 25_000},
            "trades": [
                {"asset_class": "rates", "currency": "USD", "value": 90_000} | _LONG,
                {"asset_class": "credit", "reference": "UTILITY", "rating": "A-", "value": -30_000} | _LONG,
                {"asset_class": "fx", "pair": "EUR/USD", "value": 5_000} | _LONG,
            ],
        }
    ],
}
CAPITAL: dict[str, Any] = {
    "approach": "ba_cva_full",
    "counterparties": [
        {"id": "BANK", "rating": "A2", "sector": "financial", "ead": 900_000, "maturity": 4}
        | {"hedges": [{"notional": 300_000, "maturity": 5}]},
        {"id": "SHOP", "rating": "BB+", "sector": "consumer_transport", "ead": 400_000, "maturity": 7},
    ],
    "index_hedges": [{"weight": 0.035, "notional": 500_000, "maturity": 5}],
}
