"""Made-up trades and quotes, which this desk's examples share."""

HULL_WHITE = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01}
FIVE_YEARS = {"notional": 10_000_000, "start": "2026-04-17", "maturity": "2031-04-17"}
SWAP = {"type": "swap", "id": "5Y payer", "pay": "fixed", "fixed_rate": 0.03} | FIVE_YEARS
SWAPTIONS = [
    {"type": "swaption", "expiry": expiry, "tenor": tenor, "normal_volatility": volatility}
    for expiry, tenor, volatility in (("1Y", "2Y", 0.0098), ("2Y", "5Y", 0.0093), ("5Y", "10Y", 0.0083))
]
