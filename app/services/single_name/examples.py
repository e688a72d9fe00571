"""Made-up terms, which this desk's examples share."""

TEN_MILLION = {"maturity": "5Y", "notional": 10_000_000}
ISSUER = {
    "riskless_curve": {"times": [1, 2, 5], "par_yields": [0.025, 0.026, 0.028]},
    "issuer_curve": {"times": [1, 2, 5], "par_yields": [0.034, 0.037, 0.042]},
}
