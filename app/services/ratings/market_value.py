"""A market-value CDO's coverage tests."""

from collections import defaultdict

from ...compute.engine import Engine
from ...errors import InputError
from ...schemas.ratings.market_value import CoverageTest, MarketValueAnswer, MarketValueRequest, TestedNote
from ..costs import Cost
from ..operation import Operation
from ..warnings import Warnings

_ROUNDING = 1e-12


def check_market_value(request: MarketValueRequest, engine: Engine) -> MarketValueAnswer:
    warnings, by_class, tests, debt = Warnings(engine), defaultdict[str, float](float), [], 0.0
    for asset in request.assets:
        by_class[asset.asset_class] += asset.market_value
    for row, note in enumerate(request.notes):
        if missing := [each for each in by_class if each not in note.advance_rates]:
            raise InputError(f"has none for the asset class {missing[0]!r}", "notes", row, "advance_rates")
        debt += note.amount
        advanced = sum(note.advance_rates[each] * value for each, value in by_class.items())
        tests.append(TestedNote(name=note.name, **dict(_coverage(advanced, 0.0, debt))))
    value, rule = sum(by_class.values()), request.net_worth
    worth = _coverage(value, debt, rule.minimum_share * rule.equity) if rule else None
    passes = all(each.passes for each in (*tests, worth) if each)
    return MarketValueAnswer(market_value=value, notes=tests, net_worth=worth, passes=passes, meta=warnings.meta())


def _coverage(assets: float, owed: float, required: float) -> CoverageTest:
    headroom = assets - owed - required
    return CoverageTest(
        available=assets - owed,
        required=required,
        headroom=headroom,
        passes=headroom >= -_ROUNDING * assets,
        tolerable_fall=headroom / assets if assets > 1e-100 else None,
    )


def market_value_cost(request: MarketValueRequest) -> Cost:
    rates = sum(len(each.advance_rates) for each in request.notes)
    return Cost(1e-3 + 3e-7 * (len(request.assets) + rates), 1, figures=6 * len(request.notes) + 8)


CHECK_MARKET_VALUE = Operation(
    route="ratings/market-value",
    run=check_market_value,
    cost=market_value_cost,
    name="market_value",
    tag="Ratings",
    summary="Run market-value tests",
    description="Advance rates for each note, and minimum net worth.",
    example={
        "assets": [{"asset_class": "loans", "market_value": 300}, {"asset_class": "high yield", "market_value": 180}],
        "notes": [
            {"name": "A", "amount": 330, "advance_rates": {"loans": 0.85, "high yield": 0.7}},
            {"name": "B", "amount": 60, "advance_rates": {"loans": 0.92, "high yield": 0.82}},
        ],
        "net_worth": {"equity": 100, "minimum_share": 0.6},
    },
)
