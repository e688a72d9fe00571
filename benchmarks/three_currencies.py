"""W6's book: 30 swaps, 10 FX forwards and 10 cross-currency swaps in EUR, USD and GBP, on made-up curves."""

from datetime import date
from typing import Any

import numpy as np

from app.market.dates import add_months

TODAY = date(2026, 4, 15)
SPOTS = {"EUR": 1.0, "USD": 0.9, "GBP": 1.17}
_PILLAR_YEARS = 1, 2, 5, 10, 30
_ZERO_RATES_BP = {
    "EUR": (200, 210, 240, 270, 280),
    "EUR-6M": (225, 237, 268, 295, 300),
    "EUR-3M": (212, 223, 254, 283, 290),
    "USD": (410, 390, 380, 400, 410),
    "USD-3M": (400, 378, 365, 382, 390),
    "GBP": (400, 390, 400, 430, 460),
    "GBP-3M": (405, 397, 408, 437, 465),
}
_CORRELATIONS = {
    "rate:EUR": {"rate:USD": 0.55, "rate:GBP": 0.6, "fx:USD": -0.2, "fx:GBP": -0.1},
    "rate:USD": {"rate:GBP": 0.5, "fx:USD": 0.35, "fx:GBP": 0.15},
    "rate:GBP": {"fx:USD": 0.1, "fx:GBP": 0.25},
    "fx:USD": {"fx:GBP": 0.4},
}
_TENORS = {"EUR": "6M", "USD": "3M", "GBP": "3M"}
_MIDDLE_RATES_BP = {"EUR": 270, "USD": 380, "GBP": 410}


def months_on(months: int) -> str:
    return str(add_months(TODAY, np.array([months]))[0])


def _curve(name: str) -> dict[str, Any]:
    dates = [months_on(12 * years) for years in _PILLAR_YEARS]
    years = np.array([(date.fromisoformat(each) - TODAY).days / 365 for each in dates])
    return {"dates": dates, "discount_factors": np.exp(-years * _ZERO_RATES_BP[name] / 1e4).tolist()}


def _stepped(until_years: list[int], values: list[float]) -> dict[str, Any]:
    return {"until": [months_on(12 * years) for years in until_years], "values": values}


def market() -> dict[str, Any]:
    def rates(code: str, reversion: float, volatility: Any) -> dict[str, Any]:
        model = {"type": "hull_white", "mean_reversion": reversion, "volatility": volatility}
        return {"currency": code, "discount_curve": _curve(code), "model": model}

    dollars = rates("USD", 0.06, _stepped([2], [0.013, 0.01])) | {"fx_volatility": _stepped([1, 4], [0.08, 0.1, 0.12])}
    pounds = rates("GBP", 0.02, 0.011) | {"fx_volatility": 0.07}
    return rates("EUR", 0.03, _stepped([1, 3, 5], [0.006, 0.009, 0.011, 0.008])) | {
        "valuation_date": str(TODAY),
        "foreign": [dollars | {"fx_spot": SPOTS["USD"]}, pounds | {"fx_spot": SPOTS["GBP"]}],
        "projection_curves": [
            {"name": name, "currency": name[:3], "curve": _curve(name)} for name in _ZERO_RATES_BP if name not in SPOTS
        ],
        "correlations": [
            {"between": [one, other], "correlation": correlation}
            for one, its in _CORRELATIONS.items()
            for other, correlation in its.items()
        ],
    }


def leg(currency: str, notional: float, fixed_rate: float | None = None, **more: Any) -> dict[str, Any]:
    """Received if the notional is positive."""
    terms = {"direction": "receive" if notional > 0 else "pay", "currency": currency, "notional": abs(notional)}
    if fixed_rate is not None:
        return terms | {"fixed_rate": fixed_rate, "frequency": "1Y", "day_count": "30/360"} | more
    tenor = _TENORS.get(currency, "3M")
    return terms | {"index": f"{currency}-{tenor}", "frequency": tenor, "day_count": "ACT/360"} | more


def of_legs(years: int, *legs: dict[str, Any], **more: Any) -> dict[str, Any]:
    life = {"start": str(TODAY), "maturity": months_on(12 * years)}
    return {"type": "legs", "business_day": "unadjusted", "legs": list(legs)} | life | more


def fx_forward(months: int, currency: str, amount: float, euros: float) -> dict[str, Any]:
    """The currency is bought if its amount is positive."""
    sides = {"currency": currency, "amount": abs(amount)}, {"currency": "EUR", "amount": euros}
    return {"type": "fx_forward", "maturity": months_on(months), "buy": sides[amount < 0], "sell": sides[amount > 0]}


def _swap(i: int) -> dict[str, Any]:
    code, notional = [*SPOTS][i % 3], (-1) ** i * 5e6 * (2 + i % 4)
    rate = (_MIDDLE_RATES_BP[code] + 20 * (i % 5 - 2)) / 1e4
    return of_legs(1 + 7 * i % 10, leg(code, notional, rate), leg(code, -notional))


def _across(i: int) -> list[dict[str, Any]]:
    code = ("USD", "GBP")[i % 2]
    forward = fx_forward(6 * (i + 1), code, 5e6 if i % 3 else -5e6, round(5e6 * SPOTS[code] * (0.992 - 0.008 * i)))
    notional, rate = -1e7 if i % 4 == 3 else 1e7, _MIDDLE_RATES_BP[code] / 1e4 if i < 5 else None
    legs = leg(code, notional, rate), leg("EUR", -round(notional * SPOTS[code]))
    return [forward, of_legs(i + 1, *(each | {"exchange_notional": True} for each in legs))]


def trades(times: int = 1) -> list[dict[str, Any]]:
    return [
        each for _ in range(times) for each in (*map(_swap, range(30)), *(x for i in range(10) for x in _across(i)))
    ]


def three_currency_book(paths: int, times: int = 1) -> dict[str, Any]:
    """W6, on 40 quarterly dates. Every fixing falls on one."""
    return market() | {
        "method": {"type": "monte_carlo", "scenarios": paths},
        "grid": {"dates": [months_on(3 * quarter) for quarter in range(1, 41)]},
        "netting_sets": [{"counterparty": {"hazard_rate": 0.02}, "trades": trades(times)}],
    }
