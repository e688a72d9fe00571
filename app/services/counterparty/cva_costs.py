"""The cost of an exposure run."""

from collections.abc import Sequence
from datetime import date
from math import inf

from ...schemas.counterparty.cva import MAX_GRID_DATES, CvaRequest, NettingSet
from ...schemas.counterparty.trades import Trade
from ..costs import Cost, years_to
from . import cva_limits
from .program_costs import program_cost

_OPTIONS = "swaption", "cap", "floor", "cds"
_FIXING_DAYS = 130  # the most that half-yearly coupons can have running at once


def cva_cost(request: CvaRequest) -> Cost:
    """One that is plainly past a limit on its grid is refused here, before it can queue."""
    step, today, sets = request.grid.step, request.valuation_date, request.netting_sets
    step_years = (step.months / 12 or step.days / 365.25) if step else 0
    lives = [_lives([*each.trades, *each.new_trades], today) for each in sets]
    listed = sum(day > today for day in request.grid.dates or [])
    surely = (
        int(max(max(its[: len(x.trades)]) for x, its in zip(sets, lives, strict=True)) / step_years) if step else listed
    )
    rows = int(max(map(max, lives)) / step_years) if step else listed
    # Other trades, and a break, can end well before their maturity.
    if surely < MAX_GRID_DATES and (not step or all(map(_runs_to_maturity, sets))):
        cva_limits.check_rows(len(sets) * surely, request.method.scenarios)
    set_cost = program_cost if request.is_cross_asset else _set_cost
    costs = [
        set_cost(request, each, its, min(max(its) / step_years, rows) if step else rows)
        for each, its in zip(sets, lives, strict=True)
    ]
    return Cost(
        sum(each.seconds for each in costs),
        max(each.megabytes for each in costs) + 1e-3 * len(sets) * rows,
        sum(each.simulation_seconds for each in costs),
        len(sets) * (19 * rows + 60) + 6 * request.allocation * sum(len(each.trades) for each in sets),
        len(sets) * rows,
    )


def _set_cost(request: CvaRequest, given: NettingSet, lives: list[float], dates: float) -> Cost:
    """A path's nanoseconds are counted as `observation_work` counts them, from the trades' lives alone."""
    trades, terms = [*given.trades, *given.new_trades], given.collateral
    years = max(*lives, 0.01)
    alive = sum(lives) / years  # on an average date
    ends = {(each.maturity.month % 6, each.maturity.day) for each in trades if isinstance(each.maturity, date)}
    fixings = min(max(len(ends) * alive / len(trades), 1), _FIXING_DAYS)
    if not request.states_grid:  # dates are added at the start, and round payments
        dates = min(dates + 25 + years * fixings * (4 if terms else 1), 365 * years)
    observations = dates
    if terms:
        calls = years * 365 / (terms.call_frequency.days or 30 * terms.call_frequency.months)
        observations += calls if terms.minimum_transfer else min(dates, calls)

    by_trade, square_root = request.allocation or not given.netting, request.model.type not in ("hull_white", "vasicek")
    options = sum(each.type in _OPTIONS for each in trades)
    pieces = observations * (1 + alive * by_trade + options / 2)
    fixing_terms = observations * fixings * bool(terms or square_root or not given.netting)
    steps = years * 365 / getattr(request.model, "max_step_days", inf)
    unpooled = fixing_terms if square_root or by_trade else min(fixing_terms, 4 * observations)
    path_ns = 12 * dates + pieces * (4 + 4 * square_root + 9 * by_trade) + 0.8 * unpooled + 7 * steps

    runs = 1 + bool(request.stressed_model) + 2 * (request.sensitivities == "all") + bool(given.new_trades)
    runs *= (1 + 2 * bool(given.wrong_way)) * (1 + 8 * bool(given.wrong_way and request.sensitivities != "none"))
    flows = observations * min(alive * years * 1.5, 365 * years * (1 + alive * by_trade))
    set_up = 0.015 + 1e-4 * len(trades) + 1e-5 * pieces + 1e-7 * flows + 1e-4 * options * dates + 1e-4 * dates
    megabytes = 8 + 0.018 * dates + 1e-3 * min(pieces, 2 * cva_limits.MAX_VALUATIONS) + 3e-4 * fixing_terms
    return Cost((runs + 1) * set_up, megabytes, 1e-9 * request.method.scenarios * path_ns * runs)


def _lives(trades: Sequence[Trade], today: date) -> list[float]:
    """In years, or a little less, since a last date can roll back."""
    return [max(years_to(each.maturity, today) - 0.02, 0) for each in trades]


def _runs_to_maturity(given: NettingSet) -> bool:
    return not given.break_date and all(
        each.type in ("swap", "bond") and not each.break_date and not getattr(each, "notionals", None)
        for each in given.trades
    )
