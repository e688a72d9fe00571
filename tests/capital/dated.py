"""A market in three currencies, and trades on it."""

from tests.counterparty.exposure import hull_white
from tests.support import TODAY

SPOTS = {"USD": 0.9, "GBP": 1.2}
RATES = {"EUR": 0.03, "USD": 0.04, "GBP": 0.05}
ONE_CURVE = {"valuation_date": TODAY, "discount_curve": {"flat_rate": 0.03}, "model": hull_white(0.03, 0.01)}
MARKET = ONE_CURVE | {
    "currency": "EUR",
    "foreign": [
        {"currency": code, "discount_curve": {"flat_rate": RATES[code]}, "model": hull_white(0.02, 0.008)}
        | {"fx_spot": spot, "fx_volatility": 0.1}
        for code, spot in SPOTS.items()
    ],
}


def after(years, month=4):
    return f"{2026 + years}-{month:02}-15"


def forward(bought, amount, sold, price, years=2, **changes):
    sides = {"buy": {"currency": bought, "amount": amount}, "sell": {"currency": sold, "amount": price}}
    return {"type": "fx_forward", "maturity": after(years)} | sides | changes


def cds(name, years, notional=1e7, **changes):
    terms = {"type": "cds", "notional": notional, "maturity": after(years), "coupon_bp": 100}
    return terms | {"credit_curve": {"name": name, "spread_bp": 100}} | changes
