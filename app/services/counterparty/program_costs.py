"""The cost of a netting set in a cross-asset market, counted as `program_size` counts, from its trades' terms alone."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from ...compute.simulation import MIN_SCENARIOS
from ...schemas.counterparty.cva import CopulaWrongWay, CvaRequest, NettingSet
from ..costs import Cost, years_to

GRADIENT_RUNS = 4  # what a run costs with its gradient


@dataclass(frozen=True)
class _Outline:
    request: CvaRequest
    given: NettingSet
    lives: list[float]
    rows: float

    @cached_property
    def trades(self) -> list[Any]:
        return [*self.given.trades, *self.given.new_trades]

    @cached_property
    def years(self) -> float:
        return max(*self.lives, 0.01)

    @cached_property
    def alive(self) -> float:
        """Trades, on an average date."""
        return sum(self.lives) / self.years

    @cached_property
    def kinds(self) -> dict[str, float]:
        """Likewise, by type. A cancellable swap is an option too."""
        found = defaultdict[str, float](float)
        for trade, life in zip(self.trades, self.lives, strict=True):
            is_option = trade.type in ("swaption", "cap", "floor") or getattr(trade, "cancellation", None)
            found["option" if is_option else trade.type] += life / self.years
        return found

    @cached_property
    def legs(self) -> list[tuple[Any, Any]]:
        """With their maturities."""
        return [
            (leg, x.maturity) for x in self.trades if not x.type.startswith("fx") for leg in getattr(x, "legs", [x])
        ]

    @cached_property
    def currencies(self) -> int:
        sides = [side for each in self.trades if each.type == "fx_forward" for side in (each.buy, each.sell)]
        codes = {getattr(each, "currency", None) for each in (*self.trades, *sides, *(leg for leg, _ in self.legs))}
        return 1 + len(codes - {None, self.request.currency})

    @cached_property
    def rolls(self) -> int:
        """The days of a quarter on which periods start."""
        return len({(end.month % 3, end.day) for _, end in self.legs if isinstance(end, date)})

    @cached_property
    def fixing_days(self) -> float:
        return min(4 * self.rolls, 250) * self.years * min(1.5 * self.alive / len(self.trades), 1)

    @property
    def by_trade(self) -> bool:
        return self.request.allocation or not self.given.netting

    @cached_property
    def dates(self) -> float:
        if self.request.states_grid:
            return self.rows
        jumps = min(self.fixing_days * (4 if self.given.collateral else 2), max(700, 3 * self.rows))
        return min(self.rows + 25 + jumps, 365 * self.years)

    @cached_property
    def seen(self) -> float:
        """The days on which trades are valued."""
        if not (terms := self.given.collateral):
            return self.dates
        calls = self.years * 365 / (terms.call_frequency.days or 30 * terms.call_frequency.months)
        return min(self.dates + (calls if terms.minimum_transfer else min(self.dates, calls)), 365 * self.years)

    @cached_property
    def operands(self) -> float:
        today, currencies = self.request.valuation_date, self.currencies
        running = self.alive if self.by_trade else min(self.alive, 1.5 * self.rolls * currencies)
        resetting = [years_to(end, today) for leg, end in self.legs if getattr(leg, "notional_currency", None)]
        running += 8 * sum(each**2 for each in resetting) / self.years
        running += 3 * self.kinds["fx_option"] + 7 * self.years * self.kinds["cds"]
        stepped = bool(self.given.wrong_way) + sum(bool(getattr(x, "spread_model", None)) for x in self.trades)
        nodes = min(self.seen + self.fixing_days + 12 * self.years * bool(stepped), 365 * self.years)
        each_day = (25 * currencies + 7 * running) * (1.5 if self.given.initial_margin else 1)
        each_day += 12 * self.alive * self.by_trade
        return nodes * (2 * currencies**2 + 22 * currencies + 25 * stepped) + 30 * self.dates + self.seen * each_day

    @cached_property
    def curve_seconds(self) -> float:
        """To write the part of its program that the curves decide."""
        flows = min(3 * self.alive, 365 * self.currencies * (1 + self.alive * self.by_trade)) * self.years
        return 0.002 + 4e-8 * self.operands + self.seen * (6e-8 * flows + 2.5e-5 * self.kinds["option"] * self.years)


def _pillars_under_options(request: CvaRequest, trades: list[Any]) -> int:
    """Each has the program written again."""
    codes = {getattr(each, "currency", None) or request.currency for each in trades}
    curves = [(request.currency, request.discount_curve), *((x.currency, x.discount_curve) for x in request.foreign)]
    curves += [(each.currency or request.currency, each.curve) for each in request.projection_curves]
    return sum(len(x.dates or x.times or x.quotes or range(5)) for code, x in curves if x and code in codes)


def program_cost(request: CvaRequest, given: NettingSet, lives: list[float], rows: float) -> Cost:
    outline = _Outline(request, given, lives, rows)
    operands, count, options = outline.operands, len(outline.trades), outline.kinds["option"]
    set_up = 0.01 + 0.002 * outline.currencies + 3e-7 * operands + outline.curve_seconds
    runs = 1 + bool(request.stressed_model) + 2 * (request.sensitivities == "all") + bool(given.new_trades)
    if isinstance(given.wrong_way, CopulaWrongWay):
        runs = 2 * (runs + 8 * (request.sensitivities != "none"))
    seconds = (runs + 3) * set_up + 3e-4 * count
    megabytes = 24 + 0.02 * outline.dates + 2e-4 * operands + 2e-3 * count + 0.1 * outline.seen * min(options, 2)
    if request.sensitivities == "bucketed":
        rewrites = _pillars_under_options(request, outline.trades) if options else 0
        seconds += rewrites * outline.curve_seconds + 2 * outline.currencies * set_up
        runs, megabytes = runs + GRADIENT_RUNS, megabytes + 4e-4 * operands + 0.15 * outline.seen * min(options, 3)
    return Cost(seconds, megabytes, 0.2e-9 * operands * (request.method.scenarios * runs + 5 * MIN_SCENARIOS))
