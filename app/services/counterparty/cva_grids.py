"""The dates that a netting set is simulated on, and the error that they leave in its adjustments."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_kernels.arrays import Floats, Ints
from gpu_kernels.blocks import Blocks

from ...compute.engine import Engine
from ...compute.simulation import MIN_SCENARIOS, Batches, Sampling
from ...errors import InputError, Loc
from ...schemas.counterparty.cva import MAX_GRID_DATES, CvaRequest
from ...xva.cross_asset.daily_grid import JumpGrid
from ...xva.cross_asset.netting import CrossAssetSet
from ...xva.cross_asset.simulation import ProgramSimulation
from ...xva.cross_asset.states import StateTimeline
from ...xva.daily_grid import DailyGrid
from ...xva.exposure import BLOCK_SIZE, Exposure, Simulation
from ...xva.measures import Funding, adjustments
from ...xva.netting import NettingSet
from ...xva.paths import Timeline
from ...xva.quadrature import Quadrature
from ...xva.rate_market import RateMarket
from ..warnings import Warnings
from .cva_limits import set_up_sizes

Figures = dict[str, Floats]
ADDED_ROOM = 2  # dates that the service adds may take a set's set-up to this many times its limits
TRIAL_SHARE = 32  # a grid's error is measured on one path in this many
_DENSE_SHARE = 0.9  # of all days; with so many dates, there is little left to measure
_JUMP_DATES = {False: 700, True: 120}  # that a cross-asset set may add; fewer where they only judge a stated grid


def simulation_on(engine: Engine, blocks: Blocks, line: Timeline, *, reports: bool = True) -> Simulation:
    if isinstance(line, StateTimeline):
        return ProgramSimulation(engine, blocks, line, reports)
    return Simulation(engine, blocks, line, reports)


@dataclass(frozen=True)
class SetGrid:
    request: CvaRequest
    groups: tuple[NettingSet, ...]  # the set, and then the same with any new trades
    rate_markets: list[RateMarket]  # the model's first
    row_days: Ints  # of the profile
    row_line: Timeline | None  # None if no row has any exposure
    check: Callable[[], None]

    @property
    def live_days(self) -> Ints:
        return self.row_days[self.row_days <= self.groups[-1].last_exposed_day]

    @cached_property
    def daily(self) -> DailyGrid | None:
        """As far as any stated `dates` go. None if the set never has exposure."""
        last_day = self.groups[-1].last_exposed_day
        if self.request.grid.dates:
            last_day = min(last_day, int(self.row_days[-1]))
        if last_day and isinstance(self.groups[0], CrossAssetSet):
            return JumpGrid(self.groups, self.rate_markets[0], last_day, _JUMP_DATES[self.request.states_grid])
        return DailyGrid(self.groups, self.rate_markets[0], last_day) if last_day else None

    @cached_property
    def line(self) -> Timeline | None:
        """The one that the adjustments are summed over."""
        if self.request.states_grid or not self.daily:
            return self.row_line
        return self.sample(self.daily, self.live_days, allocated=self.request.allocation)

    @property
    def row_dates(self) -> Ints | None:
        """The rows' places among its dates, if its run gives the profile too.

        It cannot where a row's exposure at default is for a whole period, and its own is for one day.
        """
        if not (self.line and self.row_line) or (self.line.daily and self.groups[-1].default_depends_on_exposure):
            return None
        return self.line.quadrature.days.searchsorted(self.live_days)

    def sample(self, daily: DailyGrid, given_days: Ints, *, allocated: bool, halved: bool = False) -> Timeline:
        """A timeline that stands in for the daily grid, as nearly as the limits allow. It has the given dates."""
        whole, square_root = self.groups[-1], any(each.square_root for each in self.rate_markets)
        most_dates = MAX_GRID_DATES + len(given_days)
        while True:
            self.check()
            days = daily.dates(given_days, most_dates)
            if halved:
                # The middles owe nothing to the normal approximation. They unbalance the dates around a jump, though.
                middles = np.setdiff1d((days[:-1] + days[1:]) // 2, days)
                days = daily.dates(np.union1d(days, middles[: max(most_dates - len(days), 0) // 2]), most_dates)
            self.check()
            line = whole.timeline(days, *self.rate_markets, shared_days=self.live_days)
            assert line is not None
            sizes = set_up_sizes(whole, line, allocated=allocated, square_root=square_root)
            excess = max(size / (ADDED_ROOM * limit) for size, limit, _ in sizes)
            if excess <= 1 or len(days) <= len(given_days) + 1:
                return line
            most_dates = int(0.95 * len(days) / excess)


@dataclass(frozen=True)
class GridGaps:
    """Each adjustment less a daily grid's, batch by batch."""

    by_group: list[Figures]
    batches: Batches


@dataclass(frozen=True)
class GridErrors:
    grid: SetGrid
    blocks: Blocks
    funding: Funding
    loc: Loc
    warnings: Warnings

    def of(self, runs: list[Exposure], amounts: list[Figures]) -> GridGaps | None:
        """From each of the grid's groups' run, and its adjustments by batch. None if no estimate can be made."""
        daily, line, batches = self.grid.daily, self.grid.line, Batches(self.blocks)
        days = line.quadrature.days if line else np.zeros(0, np.int64)
        if daily is None or len(days) == daily.last_day:
            return GridGaps([{name: 0 * each for name, each in its.items()} for its in amounts], batches)
        if daily.nearly_normal or len(days) >= _DENSE_SHARE * daily.last_day:
            found = [self._filled_in(daily, i, days, *each) for i, each in enumerate(zip(runs, amounts, strict=True))]
            return GridGaps(found, batches)
        try:
            return self._measured(daily, days)
        except InputError as error:  # the request did not ask for the dates that fail
            self.warnings.add("no grid error", self.loc, f"its grid_error is null, as a finer grid {error.message}")
            return None

    def _adjustments(self, exposure: Exposure, rule: Quadrature) -> Figures:
        return adjustments(exposure, self.grid.groups[0].parties, self.funding, rule)

    def _filled_in(self, daily: DailyGrid, number: int, days: Ints, run: Exposure, amounts: Figures) -> Figures:
        """With no more paths: the normal approximation gives the exposure between the dates."""
        mean = Batches(self.blocks).mean
        every_day = daily.filled_in(number, days, run.changed(lambda each: mean(each)[None, : len(days)]))
        exact = self._adjustments(every_day, daily.quadrature)
        return {name: np.full(len(each), mean(each) - exact[name][0]) for name, each in amounts.items()}

    def _measured(self, daily: DailyGrid, days: Ints) -> GridGaps:
        """A few paths are run on a finer grid that has this one's dates, and are summed over each."""
        grid, engine, line = self.grid, self.warnings.engine, self.grid.line
        scenarios = max(self.blocks.scenarios // TRIAL_SHARE, MIN_SCENARIOS)
        blocks = Sampling(scenarios, self.blocks.seed, self.blocks.stratified).blocks(BLOCK_SIZE)
        finer = grid.sample(daily, days, allocated=False, halved=bool(line and line.daily))
        gaps = []
        for group in grid.groups:
            run = simulation_on(engine, blocks, finer, reports=False).exposure(group, daily.rate_market)
            exact = self._adjustments(run, finer.quadrature)
            rough = {name: 0 * each for name, each in exact.items()}
            if line and group.default_depends_on_exposure and not line.daily:  # given default in a period, not a day
                own = simulation_on(engine, blocks, line, reports=False).exposure(group, daily.rate_market)
                rough = self._adjustments(own, line.quadrature)
            elif line:
                rough = self._adjustments(run.on(finer.quadrature.days.searchsorted(days)), line.quadrature)
            gaps.append({name: rough[name] - exact[name] for name in exact})
        return GridGaps(gaps, Batches(blocks))
