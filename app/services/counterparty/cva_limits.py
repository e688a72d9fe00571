"""The grid of an exposure run, and whether its size and its paths will do."""

from datetime import date, timedelta
from math import exp

import numpy as np

from gpu_kernels.arrays import Ints

from ...errors import InputError, Loc
from ...market.dates import days_after
from ...schemas.counterparty.cva import MAX_GRID_DATES, Grid
from ...xva.cross_asset.netting import CrossAssetSet
from ...xva.cross_asset.sizes import program_size
from ...xva.cross_asset.states import StateTimeline
from ...xva.netting import NettingSet
from ...xva.paths import Timeline
from ..warnings import Warnings
from .netting_sets import stepped_days

MAX_PROFILE_ROWS = 250_000
MAX_PATH_DATES = 1e11
MAX_VALUATIONS = 300_000  # of one netting set
MAX_OPTION_TABLES = 20_000
MAX_OPTION_FLOWS = {False: 2_000_000, True: 200_000}  # by whether the model is CIR++, whose formula is slow
# The same, of a set in a cross-asset market.
OPERANDS_PER_VALUATION, MAX_PROGRAM_VALUATIONS, MAX_OPTION_BONDS, MAX_BONDS = 20, 200_000, 1_000_000, 100_000_000
MAX_LOG_DISCOUNT_VARIANCE = 12.0
_FEW_EFFECTIVE_PATHS = 500
_FEW_TAIL_PATHS = 20


def grid_days(grid: Grid, today: date, last_day: int, warnings: Warnings) -> Ints:
    if grid.step is None:
        days = days_after(today, grid.dates)
        if days[-1] <= 0:
            raise InputError("needs a date after the valuation date", "grid", "dates")
        if days[0] < 0:
            warnings.add("past grid", ("grid", "dates"), "dates before the valuation date get no row")
        if days[-1] < last_day:
            message = f"stop short of the last payment, on {today + timedelta(last_day)}; CVA omits later defaults"
            warnings.add("short grid", ("grid", "dates"), message)
        return days[days > 0]

    days = stepped_days(today, grid.step, last_day)
    if len(days) > MAX_GRID_DATES:
        message = f"makes over {MAX_GRID_DATES:,} dates up to the last payment, which is the limit"
        raise InputError(message, "grid", "step")
    return np.append(days[:-1], last_day or days[0])


def check_rows(rows: int, paths: int) -> None:
    if rows > MAX_PROFILE_ROWS:
        raise InputError(f"netting sets x dates is {rows:,}, and the limit is {MAX_PROFILE_ROWS:,}", "grid")
    check_work(rows, paths, "netting sets x dates")


def check_work(each_path: float, paths: int, what: str) -> None:
    if each_path * paths > MAX_PATH_DATES:
        message = f"scenarios x {what} is {each_path * paths:.1e}, and the limit is {MAX_PATH_DATES:.0e}"
        raise InputError(message, "method", "scenarios")


def valuations(group: NettingSet, line: Timeline, loc: Loc, *, allocated: bool, square_root: bool) -> int:
    """Of a netting set, a trade, an exercised option or a CDS, on one path. Too many to set up are refused."""
    sizes = set_up_sizes(group, line, allocated=allocated, square_root=square_root)
    for size, limit, what in sizes:
        if size > limit:
            raise InputError(
                f"needs {size:,} {what}, and the limit is {limit:,}; use fewer dates, calls or trades", *loc
            )
    return sizes[0][0]


def set_up_sizes(
    group: NettingSet, line: Timeline, *, allocated: bool, square_root: bool
) -> list[tuple[int, int, str]]:
    """Each with its limit, and what it counts. The first is the valuations on one path."""
    if isinstance(group, CrossAssetSet) and isinstance(line, StateTimeline):
        size = program_size(group, line, allocated=allocated)
        return [
            (size.operands // OPERANDS_PER_VALUATION, MAX_PROGRAM_VALUATIONS, "valuations on each path"),
            (size.tables, MAX_OPTION_TABLES, "tables of option values"),
            (size.option_bonds, MAX_OPTION_BONDS, "prices of options' cash flows"),
            (size.bonds, MAX_BONDS, "prices of cash flows"),
        ]
    days, book = line.days[line.observed], group.book
    by_trade = allocated or not group.netted
    expired = days.searchsorted([each.expiry_day for each in book.options])
    ends = days.searchsorted([min(each.flows.ladder.days.max() - 1, each.until) for each in book.options], "right")
    copies = group.netted + by_trade
    count = len(days) * (group.netted + by_trade * len(group.trades) + copies * len(book.protections))
    count += copies * int(np.maximum(ends - expired, 0).sum())
    if line.every_fixing:  # each running fixing costs about an eighth of a valuation
        fixed_on, paid_on = book.flows.coupons.fixing_days, book.flows.coupons.payment_days
        count += int((days.searchsorted(paid_on) - days.searchsorted(fixed_on)).sum()) // 8
    lasts = [
        max(option.expiry_day for option in each.options) for each in (book, *group.trades * by_trade) if each.options
    ]
    flows = copies * int((expired * [len(set(each.flows.ladder.days.tolist())) for each in book.options]).sum())
    return [
        (count, MAX_VALUATIONS, "valuations on each path"),
        (int(days.searchsorted(lasts).sum()), MAX_OPTION_TABLES, "tables of option values"),
        (flows, MAX_OPTION_FLOWS[square_root], "prices of options' cash flows"),
    ]


def check_volatility(variance: float, paths: int, loc: Loc, warnings: Warnings) -> None:
    """Paths count in proportion to their discount factors. Where those spread widely, a few paths carry the mean."""
    cause = "spreads discount factors so widely by the last payment that"
    if variance > MAX_LOG_DISCOUNT_VARIANCE:
        limit = f"the variance of their log is {variance:.3g}, and the limit is {MAX_LOG_DISCOUNT_VARIANCE:g}"
        raise InputError(f"{cause} no simulation can be trusted: {limit}", *loc)
    if paths < _FEW_EFFECTIVE_PATHS * exp(variance):
        warnings.add("weights", loc, f"{cause} late dates rest on few paths; run more scenarios")


def check_tail(paths: int, pfe_level: float, warnings: Warnings) -> None:
    if paths * min(pfe_level, 1 - pfe_level) < _FEW_TAIL_PATHS:
        warnings.add("tail", ("pfe_level",), "leaves few paths in the tail, so PFE and its error are rough")
