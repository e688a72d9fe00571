"""Made-up collateral, which this desk's examples share."""

ASSETS = [
    {"notional": 8 + row % 5, "rating": ("Ba1", "BB-", "B1", "Baa3")[row % 4], "sector": sector, "region": "US"}
    for row, sector in enumerate(("Retail", "Energy", "Telecoms", "Health", "Media") * 4)
]
