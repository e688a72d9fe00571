"""Made-up terms, which this desk's examples share."""

TEN_MILLION = {"maturity": "5Y", "notional": 10_000_000}
ISSUER = {
    "riskless_curve": {"times": [1, 2, 5], "par_yields": [0.025, 0.026, 0.028]},
    "issuer_curve": {"times": [1, 2, 5], "par_yields": [0.034, 0.037, 0.042]},
}
INDEX_CURVE = {"name": "IG", "quotes": [{"tenor": "5Y", "quoted_spread_bp": 58, "coupon_bp": 100}]}
INDEX_OPTION = {"underlying": "index", "credit_curve": "IG", "coupon_bp": 100, "expiry": "2026-07-15"} | TEN_MILLION
