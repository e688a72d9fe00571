"""Options to start from."""

from tests.support import MARKET, post

IG = {"quotes": [{"tenor": "5Y", "quoted_spread_bp": 58, "coupon_bp": 100}]}
HY = {"recovery": 0.3, "quotes": [{"tenor": "5Y", "price": 106.4, "coupon_bp": 500}]}
_COMMON = {"maturity": "2031-06-20", "expiry": "2026-09-16", "right": "payer", "notional": 1e7, "volatility": 0.5}


def _changed(option, changes):
    """A premium or a smile takes the volatility's place, and a price the spread's."""
    option = option | {"volatility": None} if changes.keys() & {"premium", "smile"} else option
    option = option | {"strike_bp": None} if "strike_price" in changes else option
    return {field: given for field, given in (option | changes).items() if given is not None}


def on_index(**changes):
    return _changed(_COMMON | {"underlying": "index", "credit_curve": IG, "coupon_bp": 100, "strike_bp": 60}, changes)


def on_high_yield(**changes):
    return on_index(**{"credit_curve": HY, "coupon_bp": 500, "strike_price": 105} | changes)


def on_name(**changes):
    return _changed(
        _COMMON | {"underlying": "single_name", "credit_curve": {"spread_bp": 120}, "strike_bp": 125}, changes
    )


def answer(engine, *options, **changes):
    return post(engine, "cds/options", MARKET | {"options": options} | changes)


def priced(engine, *options, **changes):
    return answer(engine, *options, **{"greeks": False} | changes)["options"]
