"""A book with a trade of every kind, moved by hand and valued through each trade's own route."""

from copy import deepcopy

import numpy as np

from tests.support import EXACT, MARKET, copula, par_curve, post

NOTIONAL = 1e7
NAMES = [*"ABCDEF"]
SIZE = {"coupon_bp": 100, "notional": NOTIONAL}
FIVE_YEARS = SIZE | {"maturity": "2031-06-20"}
OPTION = {"type": "option", "maturity": "2031-06-20", "expiry": "2026-09-16", "notional": NOTIONAL, "volatility": 0.5}
SKEW = {
    "type": "base_correlation",
    "points": [{"detachment": 0.1, "correlation": 0.3}, {"detachment": 0.3, "correlation": 0.45}],
}
_QUOTED = [{"tenor": tenor, "quoted_spread_bp": bp, "coupon_bp": 100} for tenor, bp in (("3Y", 110), ("5Y", 150))]
CURVES = [
    par_curve({"1Y": 30, "3Y": 50, "5Y": 70, "10Y": 90}, name="A", tags={"sector": "banks"}),
    par_curve({"1Y": 180, "3Y": 250, "5Y": 310, "10Y": 350}, name="B", tags={"sector": "energy"}),
    par_curve({"2Y": 90, "5Y": 130}, name="C", recovery=0.25, tags={"sector": "energy"}),
    {"name": "D", "quotes": _QUOTED},
    {"name": "E", "spread_bp": 95},
    par_curve({"1Y": 60, "5Y": 140}, name="F"),
]
INDICES = [
    {"name": "PLAIN", "constituents": NAMES, "model": copula(0.3)},
    {
        "name": "QUOTED",
        "constituents": [{"name": name, "weight": 1 + (name == "B")} for name in "ABCDF"],
        "defaulted": [{"name": "GONE", "recovery": 0.2, "weight": 0.25}],
        "quotes": [{"tenor": "5Y", "quoted_spread_bp": 170, "coupon_bp": 100}],
        "model": SKEW,
    },
    {"name": "BARE", "quotes": [{"tenor": "5Y", "quoted_spread_bp": 340, "coupon_bp": 500}], "recovery": 0.3},
]
BOND = {"type": "bond", "maturity": "2030-11-15", "coupon": 0.05, "coupons_per_year": 2, "notional": NOTIONAL}
_TRADES = {
    "cds": FIVE_YEARS | {"type": "cds", "credit_curve": "B"},
    "sold cds": SIZE | {"type": "cds", "credit_curve": "D", "maturity": "2028-12-20", "side": "sell"},
    "flat cds": SIZE | {"type": "cds", "credit_curve": "E", "maturity": "7Y"},
    "forward cds": FIVE_YEARS | {"type": "cds", "credit_curve": "B", "accrual_start": "2027-03-22"},
    "bond": BOND | {"credit_curve": "B"},
    "short bond": BOND | {"credit_curve": "C", "position": "short", "day_count": "30/360"},
    "index": FIVE_YEARS | {"type": "index", "index": "PLAIN"},
    "quoted index": FIVE_YEARS | {"type": "index", "index": "QUOTED", "side": "sell"},
    "bare index": FIVE_YEARS | {"type": "index", "index": "BARE", "coupon_bp": 500},
    "tranche": FIVE_YEARS | {"type": "tranche", "index": "PLAIN", "attachment": 0.05, "detachment": 0.25},
    "skew tranche": FIVE_YEARS | {"type": "tranche", "index": "QUOTED", "attachment": 0.1, "detachment": 0.3},
    "basket": FIVE_YEARS | {"type": "basket", "names": [*"ABF"], "rank": 2, "model": copula(0.4, 6)},
    "name option": OPTION | {"credit_curve": "B", "right": "payer", "strike_bp": 320, "knock_out": False},
    "receiver": OPTION | {"credit_curve": "F", "right": "receiver", "strike_bp": 130, "position": "short"},
    "index option": OPTION | {"index": "QUOTED", "right": "payer", "strike_bp": 180, "coupon_bp": 100},
    "bare option": OPTION | {"index": "BARE", "right": "receiver", "strike_price": 106.0, "coupon_bp": 500},
}
TRADES = {name: {"id": name} | each for name, each in _TRADES.items()}
EURO = {"currency": "EUR", "discount_curve": {"flat_rate": 0.015}, "fx_spot": 1.1}


def book(*trades, **changes):
    """With every trade, unless some are named or given."""
    held = [TRADES[each] if isinstance(each, str) else each for each in trades or TRADES]
    market = MARKET | {"currency": "USD", "foreign": [EURO], "curves": CURVES, "indices": INDICES}
    return deepcopy(market | {"trades": held} | changes)


def named(rows, name, key="name"):
    (found,) = (each for each in rows if each[key] == name)
    return found


def move_quotes(curve, factor=1.0, shift_bp=0.0):
    for quote in curve.get("quotes", [curve]):
        for field in quote.keys() & {"spread_bp", "quoted_spread_bp"}:
            quote[field] = quote[field] * factor + shift_bp


def moved(request, stress):
    """The book as it would be posted after a stress of the whole market."""
    after = deepcopy(request)
    for each in (*after["curves"], *after["indices"]):
        move_quotes(each, stress.get("spread_factor", 1), stress.get("spread_shift_bp", 0))
        each["recovery"] = each.get("recovery", 0.4) + stress.get("recovery_shift", 0)
    for each in (after, *after["foreign"]):
        each["discount_curve"] = {
            "flat_rate": each["discount_curve"]["flat_rate"] + stress.get("rate_shift_bp", 0) / 1e4
        }
    for each in (*after["indices"], *after["trades"]):
        if "model" in each:
            each["model"] = model = deepcopy(each["model"])
            for point in model.get("points", [model]):
                point["correlation"] += stress.get("correlation_shift", 0)
        if "volatility" in each:
            each["volatility"] = each["volatility"] * stress.get("volatility_factor", 1)
    return after


def own_values(engine, request):
    return np.array([own_value(engine, request, each) for each in request["trades"]])


def own_value(engine, request, trade):
    """In the book's currency."""
    where = named(request["foreign"], trade["currency"], "currency") if "currency" in trade else request
    market = {"valuation_date": request["valuation_date"], "discount_curve": where["discount_curve"]}
    terms = {key: each for key, each in trade.items() if key not in ("id", "type", "currency", "tags", "index")}
    curves = {each["name"]: {key: each[key] for key in each.keys() - {"tags"}} for each in request["curves"]}
    if "credit_curve" in terms:
        terms["credit_curve"] = curves[terms["credit_curve"]]
    index = named(request["indices"], trade["index"]) if "index" in trade else None
    return where.get("fx_spot", 1) * _ROUTES[trade["type"]](engine, market, terms, curves, index)


def _cds(engine, market, terms, curves, index):
    return post(engine, "cds/price", market | {"trades": [terms]})["trades"][0]["value"]


def _bond(engine, market, terms, curves, index):
    sign, curve = -1 if terms.pop("position", "long") == "short" else 1, terms.pop("credit_curve")
    return sign * post(engine, "bonds/price", market | {"credit_curve": curve, "bonds": [terms]})["bonds"][0]["value"]


def _pool(engine, market, curves, index):
    """With the names adjusted to the index's quotes, if it has both."""
    members = [{"name": each} if isinstance(each, str) else each for each in index["constituents"]]
    gone = {each["name"] for each in index.get("defaulted", ())}
    weights = {each["name"]: each.get("weight", 1) for each in members}
    given = {
        "pool": {"names": [curves[name] | {"notional": each} for name, each in weights.items() if name not in gone]},
        "defaulted": [
            {
                "name": each["name"],
                "recovery": each["recovery"],
                "notional": weights.get(each["name"], each.get("weight")),
            }
            for each in index.get("defaulted", ())
        ],
    }
    if "quotes" not in index:
        return given
    contracts = [{"maturity" if key == "tenor" else key: it for key, it in each.items()} for each in index["quotes"]]
    quoted = {"contracts": contracts, "index_recovery": index.get("recovery", 0.4)}
    return given | {"pool": post(engine, "cds/index", market | given | quoted)["pool"]}


def _own_curve(index):
    return {"quotes": index["quotes"], "recovery": index.get("recovery", 0.4)}


def _index(engine, market, terms, curves, index):
    if "constituents" not in index:
        return _cds(engine, market, terms | {"credit_curve": _own_curve(index)}, curves, None)
    request = market | _pool(engine, market, curves, index) | {"contracts": [terms]}
    return post(engine, "cds/index", request)["contracts"][0]["intrinsic"]["value"]


def _tranche(engine, market, terms, curves, index):
    deal = {"maturity": terms.pop("maturity"), "model": index["model"], "method": EXACT, "tranches": [terms]}
    return post(engine, "tranches/price", market | _pool(engine, market, curves, index) | deal)["tranches"][0]["value"]


def _basket(engine, market, terms, curves, index):
    pool, ranks = {"names": [curves[each] for each in terms.pop("names")]}, [terms.pop("rank")]
    return post(engine, "baskets/price", market | terms | {"pool": pool, "ranks": ranks, "method": EXACT})["baskets"][
        0
    ]["value"]


def _option(engine, market, terms, curves, index):
    terms["underlying"] = "index" if index else "single_name"
    if index:
        live = sum(each["weight"] for each in index.get("constituents", [{"weight": 1}]))
        factor = live / (live + sum(each["weight"] for each in index.get("defaulted", ())))
        terms = {"credit_curve": _own_curve(index), "factor_at_trade": factor} | terms
    return post(engine, "cds/options", market | {"options": [terms], "greeks": False})["options"][0]["value"]


_ROUTES = {"cds": _cds, "bond": _bond, "index": _index, "tranche": _tranche, "basket": _basket, "option": _option}
