"""The cost of an exposure run."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from math import inf

from ...compute.simulation import MIN_SCENARIOS
from ...schemas.counterparty.cva import MAX_GRID_DATES, CopulaWrongWay, CvaRequest, NettingSet
from ...schemas.counterparty.trades import Trade
from ..costs import Cost, years_to
from . import cva_limits

_OPTIONS = "swaption", "cap", "floor", "cds"
GRADIENT_RUNS = 4  # what a run costs with its gradient
_FIXING_DAYS = 130  # the most that half-yearly coupons can have running at once


def cva_cost(request: CvaRequest) -> Cost:
    """One that is plainly past a limit on its grid is refused here, before it can queue."""
    step, today, sets = request.grid.step, request.valuation_date, request.netting_sets
    step_years = (step.months / 12 or step.days / 365.25) if step else 0
    lives = [max(_lives([*each.trades, *each.new_trades], today)) for each in sets]
    listed = sum(day > today for day in request.grid.dates or [])
    surely = int(max(max(_lives(each.trades, today)) for each in sets) / step_years) if step else listed
    rows = int(max(lives) / step_years) if step else listed
    # Other trades, and a break, can end well before their maturity.
    if surely < MAX_GRID_DATES and (not step or all(map(_runs_to_maturity, sets))):
        cva_limits.check_rows(len(sets) * surely, request.method.scenarios)
    set_cost = _cross_asset_cost if request.is_cross_asset else _set_cost
    costs = [
        set_cost(request, each, min(years / step_years, rows) if step else rows)
        for each, years in zip(sets, lives, strict=True)
    ]
    return Cost(
        sum(each.seconds for each in costs),
        max(each.megabytes for each in costs) + 1e-3 * len(sets) * rows,
        sum(each.simulation_seconds for each in costs),
        len(sets) * (19 * rows + 60) + 6 * request.allocation * sum(len(each.trades) for each in sets),
        len(sets) * rows,
    )


def _set_cost(request: CvaRequest, given: NettingSet, dates: float) -> Cost:
    """A path's nanoseconds are counted as `observation_work` counts them, from the trades' lives alone."""
    trades, terms = [*given.trades, *given.new_trades], given.collateral
    lives = _lives(trades, request.valuation_date)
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
    path_ns = 18 * dates + pieces * (12 + 6 * square_root + 18 * by_trade) + 1.5 * fixing_terms + 10 * steps

    runs = 1 + bool(request.stressed_model) + 2 * (request.sensitivities == "all") + bool(given.new_trades)
    runs *= (1 + 2 * bool(given.wrong_way)) * (1 + 8 * bool(given.wrong_way and request.sensitivities != "none"))
    flows = observations * min(alive * years * 1.5, 365 * years * (1 + alive * by_trade))
    set_up = 0.015 + 1e-4 * len(trades) + 1e-5 * pieces + 1e-7 * flows + 1e-4 * options * dates + 1e-4 * dates
    megabytes = 8 + 0.018 * dates + 1e-3 * min(pieces, 2 * cva_limits.MAX_VALUATIONS) + 3e-4 * fixing_terms
    return Cost((runs + 1) * set_up, megabytes, 1e-9 * request.method.scenarios * path_ns * runs)


def _cross_asset_cost(request: CvaRequest, given: NettingSet, dates: float) -> Cost:
    """Counted as `program_size` counts, from the trades' lives and legs alone."""
    trades, terms = [*given.trades, *given.new_trades], given.collateral
    lives = _lives(trades, request.valuation_date)
    years = max(*lives, 0.01)
    legs = [(leg, x.maturity) for x in trades for leg in getattr(x, "legs", [x]) if not x.type.startswith("fx")]
    codes = {getattr(x, "currency", None) for x in (*trades, *(leg for leg, _ in legs))} | {request.currency}
    forwards = sum(x.type == "fx_forward" for x in trades)
    currencies = min(len(codes - {None}) + 2 * forwards, 1 + len(request.foreign)) or 1
    alive = sum(lives) / years  # on an average date
    by_trade = request.allocation or not given.netting
    rolls = {(end.month % 3, end.day) for _, end in legs if isinstance(end, date)}
    fixing_days = min(4 * len(rolls), 250) * years * min(alive / len(trades) * 1.5, 1)
    running = alive if by_trade else min(alive, 1.5 * len(rolls) * currencies)
    running += (
        sum(years_to(end, request.valuation_date) ** 2 for leg, end in legs if getattr(leg, "notional_currency", None))
        * 8
        / years
    )
    kinds = Counter(x.type for x in trades)
    running += alive / len(trades) * (3 * kinds["fx_option"] + 6 * years * kinds["cds"])
    if not request.states_grid:
        dates = min(dates + 25 + min(fixing_days * (4 if terms else 2), max(700, 3 * dates)), 365 * years)
    seen = dates
    if terms:
        calls = years * 365 / (terms.call_frequency.days or 30 * terms.call_frequency.months)
        seen += calls if terms.minimum_transfer else min(dates, calls)
    stepped = (given.wrong_way is not None) + sum(getattr(x, "spread_model", None) is not None for x in trades)
    nodes, tripled = (
        min(seen + fixing_days + 12 * years * bool(stepped), 365 * years),
        1 + 2 * bool(given.initial_margin),
    )
    operands = nodes * (2 * currencies**2 + 22 * currencies + 25 * stepped) + 30 * dates
    operands += seen * (tripled * (25 * currencies + 10 * running) + 30 * alive * by_trade)
    options = alive / len(trades) * sum(kinds[kind] for kind in ("swaption", "cap", "floor"))
    options += sum(getattr(x, "cancellation", None) is not None for x in trades)
    on_curves = (
        0.002
        + 4e-8 * operands
        + 1.5e-7 * seen * min(alive * years * 3, 365 * years * currencies * (1 + alive * by_trade))
    )
    on_curves += 2.5e-5 * seen * options * years
    set_up = 0.02 + 0.004 * currencies + 6e-7 * operands + on_curves

    runs = 1 + bool(request.stressed_model) + 2 * (request.sensitivities == "all") + bool(given.new_trades)
    if isinstance(given.wrong_way, CopulaWrongWay):
        runs = 2 * (runs + 8 * (request.sensitivities != "none"))
    seconds, megabytes = (
        (runs + 3) * set_up + 3e-4 * len(trades),
        12 + 0.06 * dates + 4e-4 * operands + 2e-3 * len(trades),
    )
    if request.sensitivities == "bucketed":
        curves = [request.discount_curve, *(x.discount_curve for x in request.foreign)]
        curves += [x.curve for x in request.projection_curves]
        pillars = sum(len(x.dates or x.times or x.quotes or range(5)) for x in curves if x)
        seconds += pillars * on_curves + 4 * currencies * set_up / 2
        runs, megabytes = runs + GRADIENT_RUNS, megabytes + 6e-4 * operands + 0.15 * seen * min(options, currencies)
    path_seconds = 0.35e-9 * operands
    return Cost(seconds, megabytes, path_seconds * (request.method.scenarios * runs + 5 * MIN_SCENARIOS))


def _lives(trades: Sequence[Trade], today: date) -> list[float]:
    """In years, or a little less, since a last date can roll back."""
    return [max(years_to(each.maturity, today) - 0.02, 0) for each in trades]


def _runs_to_maturity(given: NettingSet) -> bool:
    return not given.break_date and all(
        each.type in ("swap", "bond") and not each.break_date and not getattr(each, "notionals", None)
        for each in given.trades
    )
