"""The limits and the cost of SA-CCR on dated trades."""

from datetime import date

from ...errors import InputError
from ...schemas.capital.exposure_at_default import EadRequest
from ...schemas.capital.terms import MAX_CAPITAL_ROWS
from ...schemas.counterparty.legs import LegsTrade
from ...schemas.counterparty.trades import AnyTrade, CapTrade, SwaptionTrade, SwapTrade
from ..costs import Cost, years_to

MAX_PERIODS = 5_000_000
MAX_EXERCISE_DATES = 50_000


def dated_cost(request: EadRequest) -> Cost:
    """One that is past a limit is refused here, before it can queue."""
    sets, bonds = request.dated_sets, [0]  # those that each option prices
    periods = caplets = exercises = options = legs = 0
    trades = [trade for each in sets for trade in (*each.trades, *each.new_trades)]
    for trade in trades:
        periods += (count := _periods(trade, request.valuation_date))
        caplets += count * isinstance(trade, CapTrade)
        exercises += (dates := _exercise_dates(trade))
        options += bool(dates)
        legs += len(trade.legs) if isinstance(trade, LegsTrade) else 2
        bonds.append(count * dates)
    for count, most, what in (
        (periods, MAX_PERIODS, "coupon periods"),
        (caplets, MAX_CAPITAL_ROWS, "caplets"),
        (exercises, MAX_EXERCISE_DATES, "exercise dates"),
    ):
        if count > most:
            raise InputError(f"hold about {count:,} {what} in all, and the limit is {most:,}", "netting_sets")
    rows = len(trades) + caplets + options
    seconds = 5e-3 + 4e-4 * len(sets) + 1.3e-4 * legs + 2e-6 * periods + 7e-5 * caplets + 3e-4 * exercises
    seconds += 3e-6 * sum(bonds)
    megabytes = 5 + 3e-3 * len(trades) + 5e-4 * periods + 2e-3 * caplets + 2e-4 * max(bonds)
    megabytes += 0.3 * sum(each.collateral is not None for each in sets)  # their days of margin calls
    return Cost(seconds, megabytes, figures=16 * len(sets) + 11 * rows, inner_rows=rows)


def _periods(trade: AnyTrade, today: date | None) -> int:
    """Of all its legs, from the valuation date or a later start."""
    if isinstance(trade, LegsTrade):
        frequencies = [each.frequency for each in trade.legs]
    else:
        frequencies = [
            x for name in ("frequency", "fixed_frequency", "float_frequency") if (x := vars(trade).get(name))
        ]
    years = years_to(trade.maturity, today) - years_to(vars(trade).get("start"), today)
    return sum(1 + int(12 * years / each.months) if each.months else 1 for each in frequencies)


def _exercise_dates(trade: AnyTrade) -> int:
    if isinstance(trade, SwaptionTrade):
        return len(trade.exercise_dates or [trade.start])
    return len(trade.cancellation.dates) if isinstance(trade, SwapTrade) and trade.cancellation else 0
